"""Each turns a request into a simpler one, and restores the answer to that."""
