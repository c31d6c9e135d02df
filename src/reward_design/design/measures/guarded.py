"""The value in drawn worlds, of the allocations that have a margin in the problem as written."""

from dataclasses import replace

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.core.measure import Assessed, Guard, Measure
from reward_design.design.core.region import Region
from reward_design.design.goals.margin import is_safe
from reward_design.follower.mdp import SITES
from reward_design.tolerances import INSIDE, SAME_VISITS


class Guarded(Measure):
    """An allocation without the margin is moved towards the middle of its region until it has it.

    The margin is concave within a region, so it rises at least in proportion on that way.
    """

    kind = "guarded"

    def __init__(self, written: Instance, margin: float, sites: Ints | None = None) -> None:
        """`sites` are those of `written` that are searched, if not all."""
        self._written, self._margin = written, margin
        self._sites = np.arange(written.mdp.n_sites) if sites is None else sites
        self._middles: dict[tuple[object, ...], tuple[Floats | None, float]] = {}

    @property
    def guard(self) -> Guard | None:
        written = self._written
        has_all = written.has_columns and len(self._sites) == written.mdp.n_sites
        return Guard(written, self._margin) if has_all else None

    def assess(self, instance: Instance, x: Floats) -> Assessed | None:
        if not is_safe(margin := self._margin_at(x), self._margin):
            middle, widest = self._middle(instance, x)
            if middle is None:
                return None
            share = (self._margin * (1 + INSIDE) - margin) / (widest - margin)
            x = instance.afforded(x + min(share, 1.0) * (middle - x) if share else middle)
            if not is_safe(self._margin_at(x), self._margin):
                return None
        return super().assess(instance, x)

    def _margin_at(self, x: Floats) -> float:
        written = self._written
        return written.margin(written.respond(written.widened(self._sites, x))).radius

    def _middle(self, instance: Instance, x: Floats) -> tuple[Floats | None, float]:
        """The admissible centre of x's region and its margin, if that is enough."""
        moving = np.arange(len(x)) if instance.has_columns else np.flatnonzero(x)
        few, space = self._written, instance.space
        if self.guard is None:
            few, space = few.narrowed(self._sites[moving]), space.narrowed(moving)
        if not few.has_columns or not len(moving):
            return None, 0.0
        if payout := space.payout:  # the payout as written stands in for the mean
            weights = few.mdp.starts.rule.weights
            space = replace(space, payout=replace(payout, weights=weights / weights.sum()))
        response, support = few.respond(x[moving]), space.support(x[moving])
        visits = np.rint(response.total[SITES] / SAME_VISITS) + 0.0
        key = instance.budget, visits.tobytes(), moving.tobytes(), str(support)
        if key not in self._middles:
            least = self._margin * (1 - INSIDE)
            placed = Region.of(few.mdp, response).widest(
                space, instance.clock, support=support, beyond=least
            )
            middle = None if placed.x is None else instance.widened(moving, placed.x)
            self._middles[key] = middle, placed.limit
        return self._middles[key]

    def narrowed(self, sites: Ints) -> "Guarded":
        """The margin still allows for errors about every site that the follower can reach."""
        chosen = self._sites[sites]
        kept = np.union1d(chosen, self._written.reachable_sites)
        return Guarded(self._written.narrowed(kept), self._margin, np.searchsorted(kept, chosen))
