"""Searches for amounts that come in steps."""
