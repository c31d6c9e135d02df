"""How often each transition was seen in the log behind a problem."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.errors import InputError, quote
from reward_design.problem.assemble import encode
from reward_design.problem.frozen import freeze
from reward_design.problem.table import Table, numbered
from reward_design.problem.values import LARGEST, as_list, as_names, as_numbers, describe, is_list

MOST_COUNTED = 1e15
"""The largest count, up to which whole numbers are exact."""

_ROW = "state, action, next and count, and in every row or none the leader's mean reward and spread"


@dataclass(frozen=True, eq=False, repr=False)
class Observed:
    """One entry per transition. `state`, `action` and `target` index the names."""

    states: tuple[str, ...]
    actions: tuple[str, ...]
    state: Ints
    action: Ints
    target: Ints
    count: Floats
    leader: Floats | None = None
    """The mean of the leader's reward, if the log has that."""
    spread: Floats | None = None
    """Its standard deviation."""

    def __post_init__(self) -> None:
        freeze(*vars(self).values())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Observed):
            return NotImplemented
        return self is other or self.rows() == other.rows()

    def __repr__(self) -> str:
        return f"<Observed: {self.count.sum():,.0f} choices>"

    def rows(self) -> list[list[Any]]:
        """As a problem file holds them."""
        states, actions = np.array(self.states, object), np.array(self.actions, object)
        counts = [int(count) if count.is_integer() else count for count in self.count.tolist()]
        columns = [states[self.state], actions[self.action], states[self.target], counts]
        columns += [part.tolist() for part in (self.leader, self.spread) if part is not None]
        return list(map(list, zip(*columns, strict=True)))

    def only(self, entries: Bools) -> "Observed":
        parts: list[Any] = [
            self.state,
            self.action,
            self.target,
            self.count,
            self.leader,
            self.spread,
        ]
        kept: list[Any] = [None if part is None else part[entries] for part in parts]
        return Observed(self.states, self.actions, *kept)

    def located(self, table: Table) -> tuple[Ints, Ints]:
        """Each entry's pair and next state in a table, or -1 where it has none."""
        states, actions = _among(self.states, table.states), _among(self.actions, table.actions)
        state, action = states[self.state], actions[self.action]
        keys = table.owner * len(table.actions) + table.pair_action
        wanted, order = state * len(table.actions) + action, np.argsort(keys)
        pair = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
        is_there = (state >= 0) & (action >= 0) & (keys[pair] == wanted)
        return np.where(is_there, pair, -1), states[self.target]


def _among(names: Sequence[str], known: Sequence[str]) -> Ints:
    index = numbered(known)
    return np.array([index.get(name, -1) for name in names], np.int64)


def as_observed(given: object, tables: Sequence[Table]) -> Observed:
    """From the rows of a problem file, each of which must belong to one of the tables."""
    observed = given if isinstance(given, Observed) else _from_rows(given)
    if (largest := observed.count.max()) > MOST_COUNTED or largest == 0:
        raise InputError(
            f"observed: the largest count is {largest:g}. It must be above 0, and "
            f"{MOST_COUNTED:g} at most."
        )
    is_known = np.zeros(len(observed.count), bool)
    for table in tables:
        is_known |= np.minimum(*observed.located(table)) >= 0
        if is_known.all():
            return observed
    row = int(np.argmin(is_known))
    state, action, target = map(quote, observed.rows()[row][:3])
    raise InputError(
        f"observed, row {row + 1}: the problem has no action {action} in {state}, or no state "
        f"{target}. Remove the row, or import the log again."
    )


def _from_rows(given: object) -> Observed:
    rows = [list(row) if is_list(row) else row for row in as_list(given, "observed", "rows")]
    if not rows:
        raise InputError("observed: the list is empty. Leave it out.")
    width = 6 if isinstance(rows[0], list) and len(rows[0]) == 6 else 4
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != width:
            raise InputError(f"observed, row {number}: expected {_ROW}, but found {describe(row)}.")
    columns = list(map(list, zip(*rows, strict=True)))
    sources, chosen, targets = (as_names(column, "observed, row {}") for column in columns[:3])
    numbers = [
        as_numbers(column, lambda row: f"observed, row {row + 1}", low=low)
        for column, low in zip(columns[3:], (0, -LARGEST, 0), strict=False)
    ]
    states, both = encode([*sources, *targets])
    actions, action = encode(chosen)
    state, target = np.split(both, 2)
    return Observed(tuple(states), tuple(actions), state, action, target, *numbers)
