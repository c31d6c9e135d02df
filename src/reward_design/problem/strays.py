"""States that look like mistakes: those that no run reaches, and mistyped dead ends.

A next state that is mistyped becomes a state of its own, where the run ends for nothing. Names
that are one slip apart agree once at most one character is dropped from each, so an index of
those shortened names finds them in time linear in the states.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import compress, islice

import numpy as np

from reward_design.arrays import Bools
from reward_design.errors import counted, quote, some
from reward_design.problem.graph import reachable
from reward_design.problem.problem import Problem
from reward_design.problem.rows import folded
from reward_design.problem.table import END_ACTION

_SHORTEST = 3  # any two shorter names are a slip or two apart
_LONGEST = 100  # the work on a name grows with the square of its length
_MOST_ALIKE = 4  # dead ends kept under one shortened name, which bounds the work on each state
_MOST_NAMED = 5
_COUNTERS = re.compile(r"[\d\W_]+|(?<![^\W\d_])[^\W\d_](?![^\W\d_])|(?<=[a-z])[A-Z](?![a-z])")
"""What tells the members of a series apart, as in exit2, exit_b and exitC."""


def strays(problem: Problem) -> list[str]:
    """A sentence on each mistyped dead end, and one on the states that cannot be reached.

    Whoever reads a user's file gives these as warnings. Building a problem does not. An import
    keeps them as notes, and the last is not given again, since its goals often cut states off.
    """
    sentences: dict[str, None] = {}
    seen: set[str] = set()
    for world in problem.worlds:
        table = world.table
        reached = reachable(table.first, table.transitions, table.start)
        seen.update(compress(table.states, reached))
        for end, other in islice(_slips(table.states, _dead_ends(world), reached), _MOST_NAMED):
            sentence = (
                f"The state {quote(table.states[end])} has no actions, so the run ends there. If "
                f"it is meant to be {quote(table.states[other])}"
                f"{'' if reached[other] else ', which cannot be reached'}, spell them the same way."
            )
            sentences[sentence] = None
    lost = _unreached(problem, seen)
    return [
        *islice(sentences, _MOST_NAMED),
        *([lost] if lost and lost not in problem.notes else []),
    ]


def _unreached(problem: Problem, seen: set[str]) -> str | None:
    """`seen` are the states that some run reaches, in any scenario."""
    table, states = problem.table, problem.states
    if problem.grid is not None:  # a map has no names to mistype, and often a pocket of free cells
        paying = compress(table.states, np.logical_or.reduceat(table.reward != 0, table.first[:-1]))
        matters = {*paying, *(state for site in problem.sites for state in site.places)}
        states = tuple(filter(matters.__contains__, states))
    if not (lost := [state for state in states if state not in seen]):
        return None
    names = some(lost, _MOST_NAMED)
    return (
        f"{counted(len(lost), 'state')} cannot be reached from the start: {names}. If that "
        "is not meant, check the start and the transitions that should lead there."
    )


def _dead_ends(problem: Problem) -> list[int]:
    """The states without actions that no reward or site shows to be meant."""
    table = problem.table
    if END_ACTION not in table.actions:
        return []
    idle = (table.pair_action == table.actions.index(END_ACTION)) & (table.ends == 1)
    idle &= table.reward == 0
    if table.leader is not None:
        idle &= table.leader == 0
    sites = {state for site in problem.sites for state in site.places}
    ends = np.flatnonzero(idle[table.first[:-1]] & (np.diff(table.first) == 1)).tolist()
    return [state for state in ends if table.states[state] not in sites]


def _slips(names: Sequence[str], ends: list[int], reached: Bools) -> Iterator[tuple[int, int]]:
    """Dead ends, each with a state whose name is one slip away."""
    index: dict[str, dict[str, int]] = defaultdict(dict)
    lengths: set[int] = set()
    for end in ends:
        name = names[end].casefold()
        if _SHORTEST <= len(name) <= _LONGEST and any(map(str.isalpha, name)):
            lengths.update(range(len(name) - 1, len(name) + 2))
            series = _series(names[end])
            for key in _shortened(name):
                if len(index[key]) < _MOST_ALIKE:
                    index[key].setdefault(series, end)
    told: set[int] = set()
    for other, name in enumerate(names if index else ()):
        if len(name) not in lengths or other in told:
            continue
        keys = [key for key in _shortened(name.casefold()) if key in index]
        own_series = _series(name) if keys and reached[other] else None
        for series, end in (entry for key in keys for entry in index[key].items()):
            if series != own_series and end not in told and _is_slip(names[end], name):
                told.add(end)
                yield end, other


def _series(name: str) -> str:
    return _COUNTERS.sub("", name).casefold()


def _shortened(name: str) -> list[str]:
    return [name[:i] + name[i + 1 :] for i in range(len(name) + 1)]


def _is_slip(first: str, second: str) -> bool:
    """Whether one character was added, dropped or changed, or two neighbours were swapped."""
    if folded(first) == folded(second):  # reading the rows has warned of these
        return False
    short, long = sorted((first.casefold(), second.casefold()), key=len)
    at = next((i for i, (a, b) in enumerate(zip(short, long, strict=False)) if a != b), len(short))
    short, long = short[at:], long[at:]
    return long[1:] in (short, short[1:]) or long == short[1::-1] + short[2:]
