"""A polytope of allocations, given by inequalities."""

from dataclasses import dataclass, replace

import numpy as np

from reward_design import compiled
from reward_design.arrays import Bools, Floats
from reward_design.design.core.space import Space
from reward_design.runtime.clock import Clock

_MOST_NEW_ROWS = 1500  # every pivot scans all rows, and shallow ones seldom bind
_SPARE_ROWS_PER_SITE = 4  # rows that nearly bind are kept, since a child's cuts may make them bind
_WORK = 5_000_000  # LPs times sites cubed between looks at the clock: a tenth of a second at most
_LEAST_WIDTH = 1e-7  # of a site's range: interpolating across less would magnify rounding


@dataclass(frozen=True, slots=True)
class Polytope:
    """`rows @ x <= limits` within a box, and a point near its middle. Row 0 is the budget."""

    rows: Floats
    limits: Floats
    low: Floats
    high: Floats
    middle: Floats
    least_cost: float = 0.0

    @classmethod
    def of(cls, space: Space) -> "Polytope":
        scale, middle = space.cost.max() or 1.0, space.fit(space.upper / 2)
        limits = np.array([space.budget / scale])
        return cls(space.cost[None] / scale, limits, space.origin, space.upper.copy(), middle)

    def maxima(self, aims: Floats, clock: Clock) -> tuple[Floats, Floats, Bools] | None:
        """Upper bounds on `aims @ x`, where they are reached, and the rows that prove them.

        None if the polytope is empty. The aims that time leaves get their bounds over the box.
        """
        binding = np.arange(len(self.limits)) == 0
        shape = self.rows, self.limits, self.low, self.high
        bounds = np.maximum(aims * self.low, aims * self.high).sum(axis=1)
        points, step = np.tile(self.middle, (len(aims), 1)), _WORK // len(self.low) ** 3 + 1
        for first in range(0, len(aims), step):
            if first and clock.expired:
                break
            some = slice(first, first + step)
            found = compiled.loaded.maximise_each(*shape, aims[some].copy(), binding)
            bounds[some], points[some] = found
            if found[0][-1] == -np.inf:
                return None
        return bounds, points, binding

    def reaches(self, space: Space) -> Floats:
        """Steps from `low`, one along each open site, that span a simplex around the polytope."""
        width = np.maximum(self.high - self.low, _LEAST_WIDTH * space.upper)
        spare = max(space.spare(self.low), 0.0) + _LEAST_WIDTH * space.budget
        return Space.box(space.cost, width, spare).tips

    def cut(self, kept: Bools, rows: Floats, limits: Floats) -> "Polytope | None":
        """With only the `kept` rows and the deepest of these. None if one can never hold."""
        steepness = np.abs(rows).max(axis=1)
        if (limits[steepness == 0] < 0).any():
            return None
        real = steepness > 0
        rows, limits = rows[real] / steepness[real, None], limits[real] / steepness[real]
        deepest = np.argsort(limits - rows @ self.middle)[:_MOST_NEW_ROWS]
        return replace(
            self,
            rows=np.vstack([self.rows[kept], rows[deepest]]),
            limits=np.concatenate([self.limits[kept], limits[deepest]]),
        )

    def within_payout(
        self, space: Space, rates: Floats, most: float, clock: Clock
    ) -> "Polytope | None":
        """As `trimmed`, where a unit at each site pays out these rates or more."""
        cut = self.cut(np.ones(len(self.limits), dtype=bool), rates[None], np.array([most]))
        cut = cut and cut.trimmed(space, np.inf, clock)
        return cut and replace(cut, least_cost=float(rates @ cut.low))

    def trimmed(self, space: Space, spending_limit: float, clock: Clock) -> "Polytope | None":
        """In its smallest box and without the rows that hardly matter, or None if it is empty."""
        k, limits = len(self.low), self.limits.copy()
        limits[0] = min(limits[0], spending_limit / (space.cost.max() or 1.0))
        aims = np.vstack([np.eye(k), -np.eye(k), -space.cost])
        if (found := replace(self, limits=limits).maxima(aims, clock)) is None:
            return None
        bounds, points, kept = found
        low, high = np.maximum(self.low, -bounds[k:-1]), np.minimum(self.high, bounds[:k])
        if (low > high).any():
            return None
        middle = points[:-1].mean(axis=0).clip(low, high)
        kept[np.argsort(limits - self.rows @ middle)[: _SPARE_ROWS_PER_SITE * k]] = True
        return Polytope(self.rows[kept], limits[kept], low, high, middle, -float(bounds[-1]))
