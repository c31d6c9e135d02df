"""What the user asked for, as independent parts, and the words for it."""
