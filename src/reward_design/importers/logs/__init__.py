"""Logs of who was where, what they chose and where they went next."""
