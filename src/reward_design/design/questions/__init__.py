"""What can be asked of an instance. Each question sets goals, and concludes from their searches."""
