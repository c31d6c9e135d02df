"""Phrases that messages and notes share."""

from reward_design.errors import some
from reward_design.problem.values import warn

HIDES_ROUTES = "which can hide routes"
"""In each note on what an attack graph lacks."""


def caution(notes: list[str], message: str) -> None:
    """Record an assumption that may well be wrong, and warn of it too."""
    if message not in notes:
        notes.append(message)
        warn(message)


def note_lost_leader(notes: list[str], states: list[str]) -> None:
    """For states that lose their rows of a table, though the leader's column is filled there."""
    if states:
        caution(
            notes,
            f"The run ends on arrival in {some(states)}, so the leader's column is not used on "
            "the rows that start there. Give what an arrival earns with --leader-reward.",
        )
