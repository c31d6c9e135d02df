"""The admissible allocations: a budget, a cap at each site, and a limit on the sites in use."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.design.core import lattice
from reward_design.follower.mdp import Mdp
from reward_design.follower.payout import Payout
from reward_design.problem.model import Model
from reward_design.tolerances import ADMISSIBLE

_DUST = 1e-13
"""A smaller fraction is a solver's rounding, and would count as one more site in use."""


@dataclass(frozen=True, eq=False)
class Space:
    """All x with `0 <= x <= cap`, `cost @ x <= budget` and at most `max_sites` positive entries.

    A whole site gets 0 or its cap, and one with a `grain` a multiple of that. Such amounts cannot
    be trimmed, so their cost may pass the budget by rounding.
    """

    cost: Floats
    cap: Floats
    whole: Bools
    grain: Floats
    budget: float
    max_sites: int | None = None
    mirrored: bool = False
    """Whether the second half of the sites undoes the first, site for site."""
    payout: Payout | None = None
    """If the budget counts that, the other fields only enclose the admissible allocations."""
    prefers_small: bool = False
    """Whether an amount that costs nothing should still be as small as it can be."""

    @classmethod
    def of(cls, model: Model, max_sites: int | None = None) -> "Space":
        return cls(model.cost, model.cap, model.whole, model.grain, model.budget).limited(max_sites)

    @classmethod
    def box(cls, cost: Floats, cap: Floats, budget: float, *, mirrored: bool = False) -> "Space":
        whole, grain = np.zeros(len(cost), dtype=bool), np.zeros(len(cost))
        return cls(cost, cap, whole, grain, budget, None, mirrored)

    def limited(self, max_sites: int | None) -> "Space":
        """With a limit on the sites in use, which is left out if it rules nothing out."""
        if max_sites == 0:
            return replace(self, cap=0 * self.cost, max_sites=None)
        binds = max_sites is not None and max_sites < np.count_nonzero(self.upper)
        return replace(self, max_sites=max_sites if binds else None)

    def narrowed(self, sites: Ints) -> "Space":
        """The allocations that give the other sites nothing, as amounts for these."""
        cost, cap = self.cost[sites], self.cap[sites]
        some = Space(cost, cap, self.whole[sites], self.grain[sites], self.budget)
        if self.payout is not None:
            some = replace(some, payout=replace(self.payout, prices=self.payout.prices[sites]))
        return some.limited(self.max_sites)

    def under(self, mdp: Mdp, worth: Floats) -> "Space":
        """The allocations that are admissible while the follower keeps a policy of this worth."""
        return self if self.payout is None else self.at_rates(self.payout.rates(mdp, worth))

    def at_rates(self, rates: Floats) -> "Space":
        """The same, from what a unit at each site then pays out."""
        assert self.payout is not None
        return replace(
            self,
            cost=rates,
            cap=self.upper,
            budget=self.payout.limit,
            payout=None,
            prefers_small=True,
        )

    @cached_property
    def upper(self) -> Floats:
        """The most that each site can get."""
        affordable = np.full(len(self.cost), np.inf)
        np.divide(self.budget, self.cost, out=affordable, where=self.cost > 0)
        entire = np.where(self.cap <= affordable * (1 + ADMISSIBLE), self.cap, 0.0)
        most = np.where(self.whole, entire, np.minimum(self.cap, affordable))
        return lattice.rounded_down(most, self.grain) if self.has_steps else most

    @cached_property
    def has_steps(self) -> bool:
        return bool(self.grain.any())

    @cached_property
    def relaxed(self) -> "Space":
        """With any amount up to the last step, where this has steps."""
        cap = np.where(self.grain > 0, self.upper, self.cap)
        return replace(self, cap=cap, grain=0 * self.grain)

    def between_steps(self, x: Floats) -> Bools:
        return lattice.counts(x, self.grain) % 1 > 0

    @cached_property
    def most_funded(self) -> int:
        """The most sites that one allocation can use."""
        least = np.sort((self.cost * (self.upper * self.whole + self.grain))[self.upper > 0])
        affordable = int(np.count_nonzero(least.cumsum() <= self.budget * (1 + ADMISSIBLE)))
        return affordable if self.max_sites is None else min(affordable, self.max_sites)

    @cached_property
    def is_convex(self) -> bool:
        return self.max_sites is None and not (self.whole.any() or self.has_steps)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether every site that can get anything is whole."""
        return bool(self.whole.any() and self.whole[self.upper > 0].all())

    @cached_property
    def _reach(self) -> Floats:
        paid, free = (self.upper > 0) & (self.cost > 0), (self.upper > 0) & (self.cost == 0)
        reach = np.where(free, self.upper, 0.0)
        reach[paid] = min(self.budget, float(self.cost @ self.upper)) / self.cost[paid]
        return reach * (paid.any() + free.sum())

    @cached_property
    def tips(self) -> Floats:
        """With the origin, the corners of a simplex that holds every admissible allocation."""
        return np.diag(self._reach)[self.upper > 0]

    @cached_property
    def walls(self) -> Floats:
        """The limits that cut through that simplex, as rows w with `w @ x <= 1`."""
        scale = np.divide(1.0, self.upper, out=np.zeros(len(self.cost)), where=self.upper > 0)
        rows = np.vstack([np.diag(scale), self.cost / (self.budget or 1.0)])
        return rows[(rows * self._reach > 1 + ADMISSIBLE).any(axis=1)]

    @property
    def is_simplex(self) -> bool:
        """Whether the budget is the only limit, and lets every site have some."""
        within = self._reach <= self.upper * (1 + ADMISSIBLE)
        is_plain = self.is_convex and self.payout is None
        return is_plain and bool(((self.upper > 0) & (self.cost > 0) & within).all())

    @property
    def origin(self) -> Floats:
        """The allocation that gives nothing."""
        return np.zeros(len(self.cost))

    def spare(self, x: Floats) -> float:
        """The budget that an allocation leaves."""
        return self.budget - float(self.cost @ x)

    def admits(self, x: Floats) -> bool:
        """Whether a point of the simplex is admissible, up to rounding."""
        if self.max_sites is not None and np.count_nonzero(x) > self.max_sites:
            return False
        if not self.is_convex and (self.in_part(x) | self.between_steps(x)).any():
            return False
        return not len(self.walls) or bool((self.walls @ x).max() <= 1 + ADMISSIBLE)

    def in_part(self, x: Floats) -> Bools:
        """The whole sites that have neither nothing nor, up to rounding, their cap."""
        return self.whole & (x > 0) & (np.abs(x - self.upper) > ADMISSIBLE * self.upper)

    def support(self, points: Floats) -> Bools | None:
        """The sites that are open between these points, unless every site always is."""
        if self.is_convex:
            return None
        used = np.atleast_2d(points).max(axis=0) > 0
        return used | ~self.whole if self.max_sites is None else used

    def even(self, sites: Ints) -> Floats:
        """The same amount at each of these sites, as much as the budget allows."""
        x, split = self.origin, sites[~self.whole[sites]]
        x[sites] = self.upper[sites] * self.whole[sites]
        spent = self.cost[split].sum()
        x[split] = max(self.spare(x), 0.0) / spent if spent else self.upper.max()
        return self.fit(x)

    def fit(self, x: Floats) -> Floats:
        """A nearby allocation that is admissible."""
        if self.has_steps:
            allowance = self.budget * (1 + ADMISSIBLE)
            return lattice.rounded_within(self.relaxed.fit(x), self.grain, self.cost, allowance)
        x, budget, paid = np.clip(x, 0.0, self.upper) + 0.0, self.budget, self.cost > 0
        if not self.is_convex:
            x[self.whole & (2 * x < self.upper)] = 0.0
            funded = np.flatnonzero(x)
            ranked = funded[np.argsort(-x[funded], kind="stable")]
            x[ranked[self.most_funded :]] = 0.0
            entire = ranked[self.whole[ranked] & (x[ranked] > 0)]
            total = np.cumsum(self.cost[entire] * self.upper[entire])
            is_paid = (total <= budget * (1 + ADMISSIBLE)) | ~paid[entire]
            x[entire], paid = self.upper[entire] * is_paid, paid & ~self.whole
        while (spent := max(self.cost @ x, sum((self.cost * x)[x > 0].tolist()))) > budget:
            if not (flexible := self.cost[paid] @ x[paid]):
                break
            left = budget - (spent - flexible if self.whole.any() else 0.0)
            is_dust = left <= ADMISSIBLE * budget  # trimming it might never change the sum
            x[paid] *= 0.0 if is_dust else min(left / flexible, 1 - 2e-16)
        return x


class Fractions:
    """The same set, in fractions z of what each site could take alone.

    Allocation `largest * z` is admissible when `0 <= z <= 1` and `share @ z <= 1`.
    """

    def __init__(self, model: Model, support: Bools | None = None) -> None:
        self.largest: Floats = Space.of(model).upper.copy()
        if support is not None:
            self.largest[~support] = 0.0
        self.usable: Bools = self.largest > 0
        self.share: Floats = model.cost * self.largest / (model.budget or 1.0)

    def of(self, x: Floats) -> Floats:
        """The fractions of an allocation."""
        return np.divide(x, self.largest, out=np.zeros(len(x)), where=self.usable)

    def admitted(self, z: Floats) -> Floats:
        """Fractions clipped to their range, and scaled down until the budget covers them."""
        z = np.where(self.usable & (z > _DUST), np.minimum(z, 1.0), 0.0)
        return np.where(self.share > 0, z / max(float(self.share @ z), 1.0), z)
