"""What the follower of a route model can choose, and what it does choose."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.follower.starts import Rule
from reward_design.problem import csr


@dataclass(frozen=True, eq=False)
class Choices:
    """A choice is a start with an exit at a site. It pays the follower `own + rate * amount`.

    A start that takes none goes on as it would with nothing allocated.
    """

    site: Ints
    """Of each choice, rising."""
    start: Ints
    own: Floats
    rate: Floats
    leader: Floats
    chance: Floats
    """Of each start, as are the next three."""
    scenario: Ints
    idle_own: Floats
    idle_leader: Floats
    rule: Rule
    tie: float
    overlook: float = 0.0
    """The probability that the follower plans as if a site's amount were 0."""

    def only(self, kept: Bools | Ints) -> "Choices":
        names = ("site", "start", "own", "rate", "leader")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def overlooking(self, chance: float) -> "Choices":
        return replace(self, overlook=chance)

    @cached_property
    def gain(self) -> Floats:
        """What each choice earns the leader beyond its start's idle value."""
        return self.leader - self.idle_leader[self.start]

    def needs(self, rival: Floats, *, leniently: bool = False) -> Floats:
        """The amount from which each choice matches its start's `rival` value.

        Leniently, it is the amount below which not even the tie tolerance lets it.
        """
        lacking = rival[self.start] - self.own
        if leniently:
            lacking -= 4 * self.tie * (np.abs(rival[self.start]) + np.abs(self.own))
        return np.maximum(lacking / self.rate, 0.0)

    def _attractive(self, x: Floats) -> tuple[Ints, Floats, Floats]:
        """The funded choices that a start would take over its idle route, with the follower's pay
        and the tie tolerance of each."""
        funded = np.flatnonzero(x)
        spans = np.searchsorted(self.site, np.column_stack([funded, funded + 1]).ravel())
        some = csr.members(spans, np.arange(0, len(spans), 2))
        own, bonus = self.own[some], self.rate[some] * x[self.site[some]]
        pay, error = own + bonus, 2 * self.tie * (np.abs(own) + bonus)
        lead = pay - self.idle_own[self.start[some]]
        kept = (lead > error) | ((lead >= -error) & (self.gain[some] > 0))
        return some[kept], pay[kept], error[kept]

    def noticed(self, x: Floats) -> tuple[Floats, Floats]:
        """At each start, the follower's value and the leader's gain if every site is noticed."""
        some, pay, error = self._attractive(x)
        start = self.start[some]
        best = self.idle_own.copy()
        gains = np.full(len(self.chance), -np.inf)
        np.maximum.at(best, start, pay)
        tied = pay >= best[start] - error
        np.maximum.at(gains, start[tied], self.gain[some[tied]])
        return best, np.where(np.isinf(gains), 0.0, gains)

    def ranked(self, x: Floats) -> tuple[Ints, Ints]:
        """The attractive choices and their places in each start's order. Ties go to the leader."""
        some, pay, error = self._attractive(x)
        order = np.lexsort((-pay, self.start[some]))
        some, pay, error, start = some[order], pay[order], error[order], self.start[some[order]]
        if (is_tied := (np.diff(start) == 0) & (-np.diff(pay) <= error[1:])).any():
            level = np.append(0, np.cumsum(~is_tied))
            some = some[np.lexsort((-self.leader[some], level))]
        if self._has_twins:  # a site is noticed or not, however many exits it has
            key = start * len(x) + self.site[some]
            some = some[np.sort(np.unique(key, return_index=True)[1])]
            start = self.start[some]
        return some, np.arange(len(some)) - np.searchsorted(start, start)

    @cached_property
    def _has_twins(self) -> bool:
        key = self.site * len(self.chance) + self.start
        return bool((np.diff(np.sort(key)) == 0).any())

    def by_scenario(self, gains: Floats) -> Floats:
        """The leader's value in each scenario, from what it gains at each start."""
        earned = self.chance * (self.idle_leader + gains)
        return np.bincount(self.scenario, earned, minlength=len(self.rule.weights)).astype(float)

    def gains(self, x: Floats) -> Floats:
        """At each start, expected over what is overlooked."""
        if not self.overlook:
            return self.noticed(x)[1]
        taken, place = self.ranked(x)
        share = (1 - self.overlook) * self.overlook**place
        return np.bincount(self.start[taken], share * self.gain[taken], len(self.chance)).astype(
            float
        )

    def value(self, x: Floats) -> float:
        """The leader's optimistic value."""
        return self.rule(self.by_scenario(self.gains(x)))
