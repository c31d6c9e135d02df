"""Any number of funded sites as four, for one allocation.

Worth has a dense column for each site, but at a fixed allocation few sums of them matter. Payments
go into two columns, one for the lowest price and one for the highest. Each amount is split between
them so that its own price is their mean, which keeps the payout of every policy. Charges go into a
third. The fourth pays nothing: it weighs the sites at random, so that two policies still differ in
some column when they differ in their visits.
"""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.follower.mdp import Mdp

AMOUNTS = np.array([1.0, 1.0, 1.0, 0.0])
"""The allocation of the folded process that stands for the one that was folded."""


@dataclass(frozen=True, eq=False)
class Folding:
    paying: Ints
    """The funded sites that pay."""
    split: Floats
    """For each of them, the shares of its amount at the lowest price and at the highest."""

    def prices(self, prices: Floats) -> Floats:
        """The price of each column, from that of each site."""
        own = prices[self.paying]
        if not np.array_equal(_split(own), self.split):
            raise ValueError("This response was folded for other prices.")
        if not len(own):
            return np.zeros(len(AMOUNTS))
        return np.array([own.min(), own.max(), 0.0, 0.0])


def fold(mdp: Mdp, x: Floats, prices: Floats | None) -> tuple[Mdp, Folding]:
    """The process that pays at `AMOUNTS` what this one pays at x. By default prices are equal."""
    charges = mdp.signs * x < 0
    paying = np.flatnonzero((x != 0) & ~charges)
    split = _split(np.ones(len(paying)) if prices is None else prices[paying])
    mixture = np.zeros((len(x), len(AMOUNTS)))
    mixture[paying, :2] = x[paying, None] * split
    mixture[charges, 2] = x[charges]
    marks = mdp.signs * np.random.default_rng(0).uniform(1, 2, len(x))
    mixture[:, 3] = np.where(x != 0, marks, 0.0)
    return mdp.with_mixed_sites(mixture), Folding(paying, split)


def _split(prices: Floats) -> Floats:
    if not len(prices) or prices.min() == prices.max():
        return np.tile([1.0, 0.0], (len(prices), 1))
    lowest, highest = prices.min(), prices.max()
    return np.column_stack([highest - prices, prices - lowest]) / (highest - lowest)
