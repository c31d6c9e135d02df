"""Where runs begin, and so how the worth of each state adds up to a total."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Floats, Ints

_SOFTNESS = 0.01  # of the leader's scale: a group this far above the least still counts for 1/e


@dataclass(frozen=True, eq=False)
class Rule:
    """How the scenarios' values make the leader's: the least, over groups of scenarios, of the
    group's weighted sum less its shift.

    It never falls when a scenario's value rises. So the same rule on their bounds is a bound, and
    what is best or worst for the leader in each scenario is so on the whole.
    """

    weights: Floats
    group: Ints
    """Of each scenario, rising."""
    shift: Floats

    @classmethod
    def mean(cls, weights: Floats) -> "Rule":
        return cls(weights, np.zeros(len(weights), np.int64), np.zeros(1))

    @classmethod
    def least(cls, shift: Floats) -> "Rule":
        return cls(np.ones(len(shift)), np.arange(len(shift)), shift)

    @property
    def groups(self) -> int:
        return len(self.shift)

    @property
    def is_strict(self) -> bool:
        """Whether it rises with every scenario's value."""
        return self.groups == 1 and bool(self.weights.all())

    def by_group(self, values: Floats) -> Floats:
        return np.bincount(self.group, self.weights * values) - self.shift

    def each(self, values: Floats) -> Floats:
        """The leader's value for each row of scenarios' values."""
        heads = np.searchsorted(self.group, np.arange(self.groups))
        return (np.add.reduceat(values * self.weights, heads, axis=-1) - self.shift).min(axis=-1)

    def __call__(self, values: Floats) -> float:
        if self.groups == 1:
            return float(self.weights @ values - self.shift[0])
        return float(self.by_group(values).min())

    def emphasis(self, values: Floats, scale: float) -> Floats:
        """How much a small change in each scenario matters, with the least taken softly."""
        above = (sums := self.by_group(values)) - sums.min()
        return self.weights * np.exp(-above / (_SOFTNESS * scale))[self.group]

    def room(self, values: Floats, floor: float) -> Floats:
        """What each scenario alone can lose before the leader's value is below a floor."""
        spare = (self.by_group(values) - floor)[self.group]
        return np.divide(spare, self.weights, np.full(len(spare), np.inf), where=self.weights > 0)


@dataclass(frozen=True, eq=False)
class Starts:
    """The states fall into scenarios, which no run leaves. Each has its own start and total."""

    chance: Floats
    """The probability of starting in each state, given its scenario."""
    scenario: Ints
    offset: Floats
    """Scenarios by columns: the worth collected before any of these states is reached."""
    rule: Rule
    endless: float = math.inf
    """Where loops only cost: a loss that no run has unless it stays on one."""

    @property
    def has_loops(self) -> bool:
        return self.endless < math.inf

    @cached_property
    def rows(self) -> Any:
        """Scenarios by states."""
        if len(self.offset) == 1:
            return self.chance[None]
        states = np.flatnonzero(self.chance)
        shape = len(self.offset), len(self.chance)
        return sp.csr_array((self.chance[states], (self.scenario[states], states)), shape=shape)

    def totals(self, worth: Floats, columns: int | slice = slice(None)) -> Floats:
        """Each scenario's total, from these columns of worth."""
        return self.offset[:, columns] + self.rows @ worth
