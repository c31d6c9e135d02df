"""Good sets of funded sites: add greedily, exchange, and let an exact search place the amounts."""

import heapq
import math
from collections.abc import Callable

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.engines.sets.splits import even_splits
from reward_design.design.goals.value import BestValue

_FIRST_PASS = 0.6  # of the time left, for trying each site alone
_OTHERS = 5  # unfunded sites that join the funded in one exact search, which must stay small
_MOST_SEARCHED = 12  # sites in such a search


class SetFinder:
    def __init__(self, instance: Instance, goal: BestValue) -> None:
        self._instance, self._goal, self._random = instance, goal, np.random.default_rng(0)
        self._promise = instance.wanted * (instance.space.upper > 0)
        """For each site, its last known gain, or at first its visits in the leader's own plan."""
        self._rounds = 0

    @property
    def ranked(self) -> Ints:
        """The sites that can get something, the most promising first."""
        order = np.argsort(-self._promise, kind="stable")
        return order[self._instance.space.upper[order] > 0]

    def begin(self) -> None:
        instance, space = self._instance, self._instance.space
        with instance.timed(instance.clock.part(0.15)):
            splits = even_splits(instance, lambda x, _: self._value(x))
        count = space.most_funded
        if space.is_convex:  # as many as the caps let the budget fill, or else as did best
            full = np.count_nonzero(
                (space.cost * space.upper)[self.ranked].cumsum() <= space.budget
            )
            count = max(int(full), *(int(np.count_nonzero(x)) for _, x in splits[:1]), 1)
        self._add_lazily(count)

    def _value(self, x: Floats) -> float:
        value = self._instance.estimate(x)
        if value > self._goal.floor:
            self._goal.offer(self._instance, x, value)
        return value

    def _add_lazily(self, count: int) -> None:
        """Gains seldom rise as sites are added, so only the site that led last is tried again."""
        instance, space = self._instance, self._instance.space
        share = np.divide(
            space.budget / max(count, 1), space.cost, space.upper.copy(), where=space.cost > 0
        )
        amounts = np.where(space.whole, space.upper, np.minimum(share, space.upper))
        x = space.origin
        value, first_pass = instance.estimate(x), instance.clock.part(_FIRST_PASS)

        def with_site(site: int) -> Floats:
            return space.fit(np.where(np.arange(len(x)) == site, amounts, x))

        waiting: list[tuple[float, int, int]] = []
        for site in self.ranked.tolist():
            if first_pass.expired and len(waiting) >= count:
                break
            waiting.append((value - self._value(with_site(site)), site, 0))
        scale = max(-min(waiting, default=(0.0,))[0], 0.0) / (self._promise.max() or 1.0)
        self._promise *= scale or 1.0
        heapq.heapify(waiting)
        added = 0
        while waiting and added < count and not instance.clock.expired:
            loss, site, when = heapq.heappop(waiting)
            if when < added:
                heapq.heappush(waiting, (value - self._value(with_site(site)), site, added))
            elif loss < 0:
                x, value, added = with_site(site), value - loss, added + 1
        for loss, site, _ in waiting:
            self._promise[site] = max(self._promise[site], -loss)

    def improve(self, settle: Callable[[Ints], object]) -> None:
        """Try some exchanges, and then `settle` the amounts on the funded sites and a few more."""
        instance, space, answers = self._instance, self._instance.space, self._goal.answers
        self._rounds += 1
        luck = np.exp(self._random.normal(size=len(self._promise)) * math.log(self._rounds))
        odds = (self._promise + 1e-3 * (self._promise.max() or 1.0)) * luck * (space.upper > 0)
        others = np.argsort(-odds * (answers.x == 0), kind="stable")[:_OTHERS]
        others = others[(answers.x[others] == 0) & (space.upper[others] > 0)]
        for new in others.tolist():
            for old in np.flatnonzero(x := answers.x).tolist():
                if instance.clock.expired:
                    return
                moved = x.copy()
                moved[old], moved[new] = 0.0, space.upper[new] if space.whole[new] else x[old]
                self._value(space.fit(moved))
        sites = np.append(np.flatnonzero(answers.x), others)[:_MOST_SEARCHED]
        if not space.is_discrete and np.count_nonzero(answers.x) <= len(sites) > 0:
            settle(np.sort(sites))
