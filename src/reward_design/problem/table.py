"""The decision process as the user named it, before discount and horizon."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from reward_design.arrays import Floats, Ints, Sparse
from reward_design.errors import quote
from reward_design.problem import csr
from reward_design.problem.frozen import freeze
from reward_design.problem.values import unknown

END_ACTION = "end"
"""The one action of a state that was given none."""

_FEW_ACTIONS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Read-only arrays with an entry per state or per state-action pair, and their names."""

    states: tuple[str, ...]
    first: Ints
    """The pairs of state s are `first[s]:first[s + 1]`, and there is at least one."""
    actions: tuple[str, ...]
    """The distinct action names, in the order that the pairs first use them."""
    pair_action: Ints
    """Each pair's index in `actions`."""
    transitions: Sparse
    """Pairs by states: the probability of each successor."""
    ends: Floats
    """The probability that the run ends after each pair."""
    start: Floats
    reward: Floats
    """The follower's reward for each pair."""
    leader: Floats | None
    """The leader's reward for each pair, or None for the default, which follows the sites."""

    def __post_init__(self) -> None:
        freeze(*self._content())

    def _content(self) -> tuple[object, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))

    def __reduce__(self) -> tuple[object, ...]:
        return Table, self._content()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return NotImplemented
        return all(map(_same, self._content(), other._content()))

    @property
    def n_pairs(self) -> int:
        return len(self.ends)

    @property
    def size(self) -> int:
        """Its pairs and transitions together."""
        return self.n_pairs + self.transitions.nnz

    @cached_property
    def owner(self) -> Ints:
        """The state of each pair."""
        owner = csr.owners(self.first)
        freeze(owner)
        return owner

    @cached_property
    def _index(self) -> dict[str, int]:
        return numbered(self.states)

    @cached_property
    def _positions(self) -> dict[int, dict[str, int]]:
        return {}

    def _position(self, state: int, action: str) -> int | None:
        """Of an action among its state's. Those of a state with many are indexed once."""
        if state in self._positions:
            return self._positions[state].get(action)
        positions = numbered(self.actions_of(state))
        if len(positions) > _FEW_ACTIONS:
            self._positions[state] = positions
        return positions.get(action)

    def action(self, pair: int) -> str:
        """The name of a pair's action."""
        return self.actions[self.pair_action[pair]]

    def actions_of(self, state: int) -> tuple[str, ...]:
        """The names of a state's actions."""
        codes = self.pair_action[self.first[state] : self.first[state + 1]]
        return tuple(self.actions[code] for code in codes.tolist())

    def place(self, pair: int) -> str:
        """A pair as a message names it."""
        return f"state {quote(self.states[self.owner[pair]])}, action {quote(self.action(pair))}"

    def has(self, state: str, action: str | None = None) -> bool:
        index = self._index.get(state)
        return index is not None and (action is None or self._position(index, action) is not None)

    def has_pairs_of(self, other: "Table") -> bool:
        """Whether the two have the same states and actions, in the same order."""
        names = ("states", "first", "actions", "pair_action")
        return all(_same(getattr(self, name), getattr(other, name)) for name in names)

    def find_state(self, name: str, where: str) -> int:
        """The index of a state that the user named at `where`."""
        if name not in self._index:
            raise unknown("state", name, self.states, where)
        return self._index[name]

    def find_pairs(self, state: str, action: str | None, where: str) -> range:
        """The pair of a state and action, or all the state's pairs."""
        index = self.find_state(state, where)
        pairs = range(self.first[index], self.first[index + 1])
        if action is None:
            return pairs
        if (position := self._position(index, action)) is None:
            actions = self.actions_of(index)
            raise unknown("action", action, actions, f"{where}, state {quote(state)}")
        return pairs[position : position + 1]


def numbered(names: Sequence[str]) -> dict[str, int]:
    """The position of each of distinct names."""
    return dict(zip(names, range(len(names)), strict=True))


def _same(a: Sparse, b: Sparse) -> bool:
    if a is b or a is None or b is None:
        return a is b
    if isinstance(a, tuple):
        return a == b
    if isinstance(a, np.ndarray):
        return np.array_equal(a, b)
    return all(_same(getattr(a, part), getattr(b, part)) for part in ("indptr", "indices", "data"))
