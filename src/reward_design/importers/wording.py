"""Phrases that messages and notes share."""

from reward_design.problem.values import warn

HIDES_ROUTES = "which can hide routes"
"""In each note on what an attack graph lacks."""


def caution(notes: list[str], message: str) -> None:
    """Record an assumption that may well be wrong, and warn of it too."""
    if message not in notes:
        notes.append(message)
        warn(message)
