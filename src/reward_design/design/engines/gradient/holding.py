"""Whole sites, steps and a limit on sites, met by holding more and more sites at fixed amounts.

The others are climbed again after each batch, and so make up for what the rounding cost.
"""

import math

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core import lattice
from reward_design.design.core.space import Space
from reward_design.tolerances import ADMISSIBLE


class Box:
    """The range that is left to each site."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.low, self.high = space.origin, space.upper.copy()

    def narrow(self, x: Floats, visits: Floats, rates: Floats, batches: int) -> None:
        """Hold the first of so many batches. `rates` are the shares of the budget for a unit."""
        if self._space.max_sites is not None:
            self._close(x * visits, self._space.max_sites, batches)
        if self._space.whole.any():
            self._round(x, rates, batches)
        if self._space.has_steps:
            self._hold_on_steps(x, visits, rates, batches)

    def _hold_on_steps(self, x: Floats, visits: Floats, rates: Floats, batches: int) -> None:
        """The busiest go first, since the quieter ones can still make up for their rounding."""
        grain = self._space.grain
        held = np.flatnonzero((grain > 0) & (self.low < self.high))
        if batches > 1:
            funded = held[x[held] > 0]
            count = math.ceil(len(funded) / batches)
            held = funded[np.argsort(-visits[funded], kind="stable")[:count]]
        allowance = max(float(rates @ x), 1.0) + ADMISSIBLE
        is_held = np.isin(np.arange(len(x)), held)
        kept = np.where(is_held, x, self.low)
        fixed = lattice.rounded_within(kept, grain * is_held, rates, allowance)
        self.low[held] = self.high[held] = fixed[held]

    def _close(self, use: Floats, most: int, batches: int) -> None:
        """Close the sites through which least money moves."""
        use = np.where(self.low > 0, np.inf, use * (self.high > 0))
        funded = int(np.count_nonzero(use))
        if funded > most or batches == 1:
            kept = round(most * max(funded / most, 1.0) ** (1 - 1 / batches))
            order = np.lexsort((-self.high, -use))
            self.high[order[kept:]] = self.low[order[kept:]] = 0.0

    def _round(self, x: Floats, rates: Floats, batches: int) -> None:
        """Fill the whole sites that are fullest while the budget lasts, and close the emptiest."""
        space = self._space
        undecided = np.flatnonzero(space.whole & (self.low < self.high))
        fullness = x[undecided] / self.high[undecided]
        funded = undecided[np.argsort(-fullness, kind="stable")[: np.count_nonzero(fullness)]]
        if batches == 1:
            self.high[np.setdiff1d(undecided, funded)] = 0.0
        wanted = round(float(fullness.sum())) or 1
        filled = funded[: math.ceil(wanted / batches)]
        dropped = math.ceil(max(len(funded) - wanted, 0) / batches)
        self.high[funded[len(funded) - dropped :]] = 0.0
        spare = 1 + ADMISSIBLE - float(rates @ self.low)
        for site in filled.tolist():
            share = rates[site] * self.high[site]
            if share <= spare:
                self.low[site], spare = self.high[site], spare - share
            else:
                self.high[site] = 0.0
