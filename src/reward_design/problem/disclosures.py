"""The notes of an attack graph's import that an answer draws on.

What an import left out is in no array. It travels in the problem's notes, where the user reads it
too, and where files of every version have it.
"""

import re
from collections.abc import Iterable

_REACH = re.compile(r"Footholds with a route to a goal: ([\d,]{1,15}) of (\d[\d,]{,14})\.")
_NOT_DERIVED = "Not derived, which can hide routes too: "
_BETWEEN_ABUSES = re.compile(r", (?![^()]{,100}\))(?:and )?")

FEWER_CANDIDATES = "A plan's bound is for those"
FEWER_DETOURS = "its bound is only for what is kept"
"""Each is in a note that says that a size limit left out something that a plan could use."""


def reach_note(routed: int, footholds: int) -> str:
    return f"Footholds with a route to a goal: {routed:,} of {footholds:,}."


def unrouted(notes: Iterable[str]) -> int | None:
    """The footholds with no route in any scenario, if the notes count them."""
    counts = [
        tuple(int("0" + count.replace(",", "")) for count in reversed(found.groups()))
        for found in filter(None, map(_REACH.search, notes))
    ]
    if not counts:
        return None
    footholds, routed = max(counts)
    return max(footholds - routed, 0)


def not_derived(notes: Iterable[str]) -> tuple[str, ...]:
    lists = (n.removeprefix(_NOT_DERIVED) for n in notes if n.startswith(_NOT_DERIVED))
    abuses = (one for text in lists for one in _BETWEEN_ABUSES.split(text.removesuffix(".")))
    return tuple(dict.fromkeys(abuses))


def is_narrowed(notes: Iterable[str]) -> bool:
    """Whether the graph allows plans, or ways to a decoy, that the problem lacks."""
    return any(mark in note for note in notes for mark in (FEWER_CANDIDATES, FEWER_DETOURS))
