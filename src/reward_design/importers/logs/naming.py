"""From a tally to the counts that a problem keeps: one spelling for each name, in a fixed order."""

import re
from collections.abc import Sequence

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.errors import some
from reward_design.importers.logs.tally import Tally, added_up
from reward_design.importers.tables.spellings import commonest_spellings, spelling_key
from reward_design.importers.tables.transitions import LEADER_SIGNS
from reward_design.importers.wording import caution
from reward_design.problem.observed import Observed

_MISSING = {"na", "n/a", "#n/a", "<na>", "nan", "null", "\\n", "#value!", "#ref!", "#div/0!"}
_DIGITS = 12  # of a mean, so that the order of the rows cannot change it
_ROUNDING = 1e-6  # a spread below this share of its mean is the error of the sums


def observed_in(tally: Tally, notes: list[str]) -> tuple[Observed, Floats | None]:
    """The counts, and how many units begin in each state if the log has units."""
    count = tally.sums[:, 0]
    ends = np.concatenate([tally.state, tally.target])
    states, state_of = _renamed(tally.states, ends, np.tile(count, 2), notes)
    actions, action_of = _renamed(tally.actions, tally.action, count, notes)
    if len(set(map(spelling_key, tally.units))) < len(tally.units):
        caution(notes, "Units whose names differ only in case or spacing are kept apart.")
    shape = len(states), len(actions), len(states)
    entries = state_of[tally.state], action_of[tally.action], state_of[tally.target]
    keys, sums = added_up(np.ravel_multi_index(entries, shape), tally.sums)
    count, mean, square = sums[:, 0], sums[:, 1] / sums[:, 0], sums[:, 2] / sums[:, 0]
    spread = np.sqrt(np.maximum(square - mean**2, 0))
    spread[spread < _ROUNDING * np.abs(mean)] = 0
    has_leader = bool(tally.table.columns.keys() & LEADER_SIGNS.keys())
    leader = (_rounded(mean, _DIGITS), _rounded(spread, 4)) if has_leader else (None, None)
    state, action, target = np.unravel_index(keys, shape)
    observed = Observed(tuple(states), tuple(actions), state, action, target, count, *leader)
    if tally.starts is None:
        return observed, None
    is_used = state_of >= 0
    return observed, np.bincount(state_of[is_used], tally.starts[is_used], len(states)).astype(
        float
    )


def _renamed(
    names: Sequence[str], uses: Ints, counts: Floats, notes: list[str]
) -> tuple[list[str], Ints]:
    """The names that are used, and each old name's position among them, or -1."""
    commonest = commonest_spellings(names, uses, counts)
    if merged := sorted(names[i] for i, usual in enumerate(commonest.tolist()) if usual != i):
        caution(
            notes,
            f"Read as other spellings of commoner names: {some(merged)}. "
            "Rename any that is meant to stand apart.",
        )
    kept = sorted(np.unique(commonest[uses]).tolist(), key=lambda i: _natural(names[i]))
    if gaps := [names[i] for i in kept if names[i].casefold() in _MISSING]:
        caution(
            notes, f"Read as a name: {some(gaps)}. If that marks a missing value, remove its rows."
        )
    position = np.full(len(names), -1)
    position[kept] = np.arange(len(kept))
    return [names[i] for i in kept], position[commonest]


def _natural(name: str) -> tuple[str, str]:
    """Puts zone 9 before zone 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") + 0.0 for value in values.tolist()])
