"""Gradient ascent on all sites at once, against a follower who is softened and then cooled."""
