"""Good allocations for a route model: add the amount that gains most, and exchange sites."""

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.space import Space
from reward_design.design.engines.routes.choices import Choices
from reward_design.runtime.clock import Clock
from reward_design.tolerances import ADMISSIBLE

_BETTER = 1e-12  # of the value: a smaller gain is rounding, and could cycle


class Greedy:
    def __init__(self, choices: Choices, space: Space, scale: float, clock: Clock) -> None:
        self._choices, self._space, self._scale, self._clock = choices, space, scale, clock
        dearest = np.sort(space.cost * space.upper)[::-1][: space.most_funded]
        self.is_tight = dearest.sum() > space.budget * (1 + ADMISSIBLE)
        """Whether the budget can bind."""
        self._varies = self.is_tight and not space.is_discrete

    def filled(self, x: Floats, thrift: float = 0.0, barred: int = -1) -> Floats:
        """With amounts added while that helps, by their gain over their cost to the `thrift`."""
        value = self._choices.value(x)
        while not self._clock.expired and (more := self._raised(x, thrift, barred)) is not None:
            # The worst scenario may need two more sites before its value moves.
            least = _BETTER * self._scale if self._choices.rule.groups == 1 else 0.0
            if (earned := self._choices.value(more)) < value + least:
                break
            x, value = more, earned
        return x

    def improved(self, x: Floats) -> Floats:
        """With one site after another emptied and the budget spent again, until none helps."""
        best, tried = self._choices.value(x := self.filled(x)), set[int]()
        while not self._clock.expired and (left := set(np.flatnonzero(x).tolist()) - tried):
            tried.add(site := min(left))
            without = np.where(np.arange(len(x)) == site, 0.0, x)
            ways = [(0.0, -1), (1.0, -1), (0.0, site)] if self.is_tight else [(0.0, -1)]
            for thrift, barred in ways:
                other = self.filled(without, thrift, barred)
                if (value := self._choices.value(other)) > best + _BETTER * self._scale:
                    x, best, tried = other, value, set()
                    break
        return x

    def _raised(self, x: Floats, thrift: float, barred: int) -> Floats | None:
        """With the one amount raised that gains most."""
        choices, space = self._choices, self._space
        reach = np.divide(
            space.spare(x) + ADMISSIBLE * space.budget,
            space.cost,
            np.full(len(x), np.inf),
            where=space.cost > 0,
        )
        high = np.minimum(space.upper, x + reach)
        high[(high < space.upper) & space.whole] = 0.0
        high[(x == 0) & (np.count_nonzero(x) >= space.most_funded)] = 0.0
        high[(np.arange(len(x)) == barred) | (high <= x)] = 0.0
        gain, needs = self._effects(x)
        some = np.flatnonzero((needs <= high[choices.site]) & (high[choices.site] > 0))
        if not len(some):
            return None
        site, amount = choices.site[some], high[choices.site[some]]
        if self._varies:
            amount = np.where(space.whole[site], amount, np.maximum(needs[some], x[site]))
            order = np.lexsort((amount, site))
            some, amount = some[order], amount[order]
        total = np.cumsum(gain[some])
        is_first = np.diff(site, prepend=-1) != 0
        last = np.flatnonzero(np.append(is_first[1:] | (np.diff(amount) != 0), True))
        heads = np.flatnonzero(is_first)
        before = (total - gain[some])[heads[np.searchsorted(heads, last, side="right") - 1]]
        site, amount, score = site[last], amount[last], total[last] - before
        score /= (
            np.maximum(space.cost[site] * (amount - x[site]), 1e-9 * space.budget or 1.0) ** thrift
        )
        best = int(np.where(amount > x[site], score, 0.0).argmax())
        if score[best] <= 0 or amount[best] <= x[site[best]]:
            return None
        return space.fit(np.where(np.arange(len(x)) == site[best], amount[best], x))

    def _effects(self, x: Floats) -> tuple[Floats, Floats]:
        """What the leader would gain if each choice came to be taken, and from which amount."""
        choices = self._choices
        best, gains = (
            (choices.idle_own, choices.gains(x)) if choices.overlook else choices.noticed(x)
        )
        emphasis = choices.rule.emphasis(choices.by_scenario(gains), self._scale)
        weight = (choices.chance * emphasis[choices.scenario])[choices.start]
        if not choices.overlook:
            return weight * (choices.gain - gains[choices.start]), choices.needs(best)
        # It goes before the exits that gain less, and makes each of them that much less likely.
        (taken, place), chance = choices.ranked(x), choices.overlook
        share, effect = (1 - chance) * chance**place, (1 - chance) * choices.gain
        for rank in range(int(place.max(initial=-1)) + 1):
            ranked = taken[place == rank]
            rival = np.bincount(choices.start[ranked], choices.gain[ranked], len(gains))
            effect -= (
                (1 - chance)
                * share[place == rank][0]
                * np.minimum(rival[choices.start], choices.gain)
            )
        return weight * effect * (x[choices.site] == 0), choices.needs(best)
