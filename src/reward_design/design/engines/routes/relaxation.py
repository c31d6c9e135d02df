"""A proven bound on a route model's value, with each amount between given limits.

Let the leader send each start to any funded exit that can match what the follower has at the lower
limits. That is facility location, and no allocation does better. Now give each start a price: its
gain is at most the price, plus whatever each open exit earns above it. That frees the sites from
one another but for their number and the budget, which gets a price too, and leaves a sort.

Any prices give a bound. Good ones come from subgradient steps, on which nothing rests.

When sites are overlooked with probability Q, a start's r-th best exit counts (1 - Q) Q^(r - 1)
times. That is a weighted sum, over r, of its r best gains, and each such *layer* has its own price.
"""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.design.core.space import Space
from reward_design.design.engines.routes.choices import Choices
from reward_design.problem import csr
from reward_design.tolerances import ADMISSIBLE

_ROUNDING = 1e-13  # of the terms of a bound: more than sums of millions of them lose
_MOST_ENTRIES = 8_000_000  # choices times layers
_FAINT_LAYER = 1e-9  # a less likely fallback is covered by a constant
_DEFLECTION = 0.6  # of the last direction, which damps the zigzag of subgradients
_MIXING = 0.5  # the most that one step changes the logarithm of a group's weight


@dataclass(frozen=True)
class Limits:
    low: Floats
    high: Floats
    counted: Bools
    """The sites that count against the limit on sites, whatever they get."""


@dataclass
class Prices:
    starts: Floats
    """Layers by starts."""
    budget: float
    groups: Floats
    """Weights that add up to 1: the least of the groups' values is at most their mix."""

    def copy(self) -> "Prices":
        return Prices(self.starts.copy(), self.budget, self.groups.copy())


@dataclass(frozen=True)
class Relaxed:
    """The best that the leader can do at some prices."""

    bound: float
    chosen: Ints
    """Levels, at most one of each site."""
    if_funded: Floats
    """For each site that has levels, the bound if it must be funded."""


class Relaxation:
    """Its entries are the choices, by site and then by the amount that they need.

    A *level* is an amount at a site, and opens that site's entries up to its own.
    """

    def __init__(self, choices: Choices, space: Space, limits: Limits) -> None:
        self.space, self.limits = space, limits
        rival = choices.idle_own if choices.overlook else choices.noticed(limits.low)[0]
        needs = choices.needs(rival, leniently=True)
        self.choices = choices = choices.only(possible := needs <= limits.high[choices.site])
        """Without those that no amount within the limits can make the follower take."""
        # Once a start has left its idle route for good, that is no longer a fallback.
        gone = rival > choices.idle_own + 8 * choices.tie * (np.abs(choices.idle_own) + rival)
        self._base = np.where(gone, np.minimum(-choices.idle_leader, 0.0), 0.0)
        gain, site = choices.gain - self._base[choices.start], choices.site
        self.spare = space.budget * (1 + ADMISSIBLE) - float(space.cost @ limits.low)
        self.room = space.most_funded - int(limits.counted.sum())
        dearest = np.sort((space.cost * (limits.high - limits.low))[~limits.counted])[::-1]
        rest = float(space.cost @ ((limits.high - limits.low) * limits.counted))
        self.is_tight = rest + dearest[: self.room].sum() > self.spare
        """Whether the budget can bind."""
        varies = self.is_tight & ~space.whole[site]
        amount = np.where(varies, np.maximum(needs[possible], limits.low[site]), limits.high[site])
        order = np.lexsort((amount, site)) if varies.any() else np.arange(len(site))
        order = order[gain[order] > 0]
        self._start, self._gain = choices.start[order], gain[order]
        site, amount = site[order], amount[order]
        is_last = (np.diff(site, append=-1) != 0) | (np.diff(amount, append=-1.0) != 0)
        self._bounds = np.append(0, np.flatnonzero(is_last) + 1)
        self.site, self.amount = site[is_last], amount[is_last]
        """Of each level."""
        exact = np.maximum(choices.needs(rival)[order], limits.low[site])[is_last]
        self.enough = np.minimum(np.maximum(exact, self.amount), limits.high[self.site])
        """The amount that surely opens it, without the allowance for ties."""
        self._cost = space.cost[self.site] * (self.amount - limits.low[self.site]) * self.is_tight
        self.sites, self._heads, self.level_site = np.unique(
            self.site, return_index=True, return_inverse=True
        )
        self._counted = limits.counted[self.sites]
        self._best = np.zeros(len(choices.chance))
        np.maximum.at(self._best, self._start, self._gain)
        self._direction: tuple[Floats, float] | None = None

    def first_prices(self) -> Prices:
        """At these the bound gives every start its best exit."""
        choices, chance, layers = self.choices, self.choices.overlook, 1
        if 0 < chance < 1:
            useful = 1 + int(np.log(_FAINT_LAYER) / np.log(chance))
            affordable = _MOST_ENTRIES // (len(self._gain) + 1)
            layers = max(min(self.space.most_funded, useful, affordable), 1)
        groups = choices.rule.groups
        return Prices(np.tile(self._best, (layers, 1)), 0.0, np.full(groups, 1 / groups))

    def at(self, prices: Prices) -> Relaxed:
        choices, (shares, tail) = self.choices, self._layers(len(prices.starts))
        weight = self._weights(prices)
        excess = shares @ np.maximum(self._gain - prices.starts.take(self._start, axis=1), 0.0)
        excess *= weight.take(self._start)
        profit = np.add.reduceat(excess, self._bounds[:-1]) if len(excess) else excess
        if len(self.sites) < len(self.site):
            total = np.cumsum(profit)
            profit = total - (total - profit)[self._heads][self.level_site]
        profit = profit - prices.budget * self._cost
        best = np.maximum.reduceat(profit, self._heads) if len(profit) else profit
        free = np.flatnonzero(~self._counted & (best > 0))
        if len(free) > self.room:
            free = free[np.argpartition(-best[free], self.room)[: self.room]]
        funded = np.append(free, np.flatnonzero(self._counted & (best > 0)))
        capacity = shares * np.arange(1, len(shares) + 1)
        gains = self._base + capacity @ prices.starts + tail * self._best
        fixed = prices.groups @ choices.rule.by_group(choices.by_scenario(gains))
        size = weight @ (np.abs(choices.idle_leader) + self._best) + excess.sum()
        bound = fixed + best[funded].sum() + prices.budget * self.spare + _ROUNDING * size
        displaced = best[free].min(initial=np.inf) if len(free) == self.room else 0.0
        if_funded = np.minimum(bound - displaced + best, bound)
        if_funded[self._counted] = bound
        hits = np.flatnonzero(profit == best[self.level_site])
        chosen = hits[np.searchsorted(hits, self._heads[funded])]
        return Relaxed(float(bound), chosen, if_funded)

    def step(self, prices: Prices, relaxed: Relaxed, drop: float) -> bool:
        """Change the prices so that the bound might fall by `drop`. False if nothing can help."""
        choices, (shares, _) = self.choices, self._layers(len(prices.starts))
        spans = np.column_stack([self._heads[self.level_site[relaxed.chosen]], relaxed.chosen + 1])
        opened = csr.members(self._bounds[spans].ravel(), np.arange(0, spans.size, 2))
        start, gain = self._start[opened], self._gain[opened]
        layers, n = prices.starts.shape
        above = gain - prices.starts[:, start]
        served = np.array([np.bincount(start[row > 0], minlength=n) for row in above])
        slope = served - np.arange(1.0, layers + 1)[:, None]
        over = (self._cost[relaxed.chosen].sum() - self.spare) / (self.spare or 1.0) * self.is_tight
        if self._direction is not None:
            slope += _DEFLECTION * self._direction[0]
            over += _DEFLECTION * self._direction[1]
        slope[(prices.starts <= 0) & (slope < 0)] = 0.0
        over = 0.0 if prices.budget <= 0 and over < 0 else over
        self._direction = slope, over
        norm = shares @ (slope * slope) @ self._weights(prices) + over * over
        if len(prices.groups) > 1:
            earned = np.bincount(start, shares @ np.maximum(above, 0.0), n)
            capacity = shares * np.arange(1, layers + 1)
            gains = self._base + capacity @ prices.starts + earned
            values = choices.rule.by_group(choices.by_scenario(gains))
            spread = np.ptp(values) or 1.0
            prices.groups *= np.exp(-min(drop / spread, _MIXING) * (values - values.min()) / spread)
            prices.groups /= prices.groups.sum()
        if norm <= 0:
            return len(prices.groups) > 1
        prices.starts = np.clip(prices.starts + drop / norm * slope, 0.0, self._best)
        prices.budget = max(prices.budget + drop / norm * over / (self.spare or 1.0), 0.0)
        return True

    def opened(self, relaxed: Relaxed) -> Bools:
        """The levels at or below the chosen ones."""
        last = np.full(len(self.sites), -1)
        last[self.level_site[relaxed.chosen]] = relaxed.chosen
        return np.arange(len(self.site)) <= last[self.level_site]

    def _weights(self, prices: Prices) -> Floats:
        rule = self.choices.rule
        return (
            self.choices.chance * (rule.weights * prices.groups[rule.group])[self.choices.scenario]
        )

    def _layers(self, count: int) -> tuple[Floats, float]:
        """The weight of each layer, and of the best gain for the fallbacks past the last."""
        chance = self.choices.overlook
        counts = (1 - chance) * chance ** np.arange(count)
        return counts - np.append(counts[1:], 0.0), max(
            chance**count - chance**self.space.most_funded, 0.0
        )
