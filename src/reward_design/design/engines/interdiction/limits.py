"""The admissible allocations, as shares z of each site's largest amount."""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.core.space import Space
from reward_design.design.engines.interdiction.game import Game
from reward_design.tolerances import ADMISSIBLE

_MOST_PARTS = 100  # of the least price, among which a unit of all prices is looked for
_SAME_PRICE = 1e-9  # of a price: with so little rounding it counts as a multiple of the unit


@dataclass(frozen=True)
class Limits:
    prices: Floats
    budget: float
    most: int
    """Sites in use."""
    whole: Bools

    @classmethod
    def of(cls, space: Space, game: Game) -> "Limits":
        prices, budget = (space.cost * space.upper)[game.sites], space.budget * (1 + ADMISSIBLE)
        return cls(prices, budget, space.most_funded, game.whole)

    @property
    def counts_only(self) -> bool:
        """Whether the budget pays for any sites in full that are few enough."""
        return bool(np.sort(self.prices)[::-1][: self.most].sum() <= self.budget)

    def rows(self) -> tuple[Floats, Floats]:
        """A matrix and a vector, with `matrix @ z <= vector` at every admissible z."""
        budget = min(self.budget, self._spendable()) or 1.0
        matrix = np.array([self.prices / budget, np.ones(len(self.prices))])
        return matrix, np.array([1.0, self.most])

    def _spendable(self) -> float:
        """Whole sites whose prices are multiples of one unit can spend only such a multiple."""
        prices = np.unique(self.prices[self.prices > 0])
        for parts in range(1, _MOST_PARTS + 1) if len(prices) and self.whole.all() else ():
            unit = prices[0] / parts
            multiples = prices / unit
            if (error := np.abs(np.rint(multiples) / multiples - 1).max()) <= _SAME_PRICE:
                room = 1 + 2 * error + ADMISSIBLE
                return float(np.floor(self.budget / unit * room) * unit * room)
        return self.budget

    def admits(self, chosen: Bools) -> bool:
        return bool(self.prices @ chosen <= self.budget and np.count_nonzero(chosen) <= self.most)

    def affordable(self, chosen: Bools) -> Bools:
        """The sites of which any one can be added to these."""
        has_room = np.count_nonzero(chosen) < self.most
        return ~chosen & (self.prices <= self.budget - self.prices @ chosen) & has_room

    def rounded(self, z: Floats) -> Bools:
        """The sites with the largest shares, as far as the limits allow."""
        chosen, left, places = np.zeros(len(z), dtype=bool), self.budget, self.most
        used = np.flatnonzero(z > 0)
        for site in used[np.argsort(-z[used], kind="stable")].tolist():
            if places and self.prices[site] <= left:
                chosen[site], left, places = True, left - self.prices[site], places - 1
        return chosen
