"""Good sets of funded sites: even splits, greedy additions, and exchanges.

An even split lies far from most ties, so it often holds up best when the model is wrong.
"""

import heapq
import math
from collections.abc import Callable, Iterator

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.engines.base import Engine, Stepwise

_SHORTLIST = 12  # sites tried in each round, which keeps a round's cost apart from their number
_SPLITTING = 0.15  # of the time, before sites are added one by one
_FIRST_PASS = 0.6  # of the time left, for trying each site alone
_OTHERS = 5  # unfunded sites that join the funded in one exact search, which must stay small
_MOST_SEARCHED = 12  # sites in such a search
_TURN = 0.25  # of the time so far, so that many short searches come first and few long ones later
_LEAST_TURN = 0.2  # seconds

Split = tuple[float, Floats]


def splits(
    instance: Instance, score: Callable[[Floats, float], float], *, polish: bool = True
) -> Iterator[Split]:
    """Even splits with their scores, met by adding, dropping and exchanging sites while that helps.

    `score(x, best)` may return any value below `best` once it knows that x is no better.
    Without `polish`, only the splits over the first few sites that the leader wants are tried.
    """
    space, visits = instance.likely_space, instance.preferred_visits
    liked = [k for k in np.argsort(-visits, kind="stable").tolist() if space.upper[k] > 0]
    most = space.most_funded
    tried: set[frozenset[int]] = set()
    best, chosen = -math.inf, frozenset[int]()
    waiting = [frozenset(liked[:count]) for count in range(1, min(most, _SHORTLIST) + 1)]
    while waiting and not instance.clock.expired:
        sites = waiting.pop(0)
        if sites and len(sites) <= most and sites not in tried:
            tried.add(sites)
            x = space.even(np.array(sorted(sites)))
            if (value := score(x, best)) > best:
                best, chosen = value, sites
            yield value, x
        if polish and not waiting:
            others = [k for k in liked[: _SHORTLIST + len(chosen)] if k not in chosen][:_SHORTLIST]
            near = [chosen - {k} for k in chosen] + [chosen | {k} for k in others]
            near += [chosen - {old} | {new} for new in others for old in chosen]
            waiting = [s for s in near if 0 < len(s) <= most and s not in tried]


def best_splits(
    instance: Instance, score: Callable[[Floats, float], float] | None = None
) -> list[Floats]:
    """Those that there is time for, best first. By default they are scored by the measure."""

    def by_measure(x: Floats, _: float) -> float:
        return instance.measure.estimate(instance, instance.afforded(x))

    found: list[Split] = []
    with instance.ledger.running("even splits"), instance.optional():
        for split in splits(instance, score or by_measure):
            found.append(split)
    return [x for _, x in sorted(found, key=lambda split: -split[0])]


def ranked_sites(engine: Engine) -> Ints:
    """The sites that can get something, the most promising first."""
    order = np.argsort(-_promise(engine), kind="stable")
    return order[engine.instance.space.upper[order] > 0]


def _promise(engine: Engine) -> Floats:
    """For each site, its last known gain, or at first its visits in the leader's own plan."""
    hints, instance = engine.job.hints, engine.instance
    if hints.promise is None:
        hints.promise = instance.preferred_visits * (instance.space.upper > 0)
    return hints.promise


class EvenSplits(Stepwise):
    """The splits over the sites that the leader's own policy visits, and then that very policy."""

    def run(self) -> Iterator[object]:
        instance = self.instance
        yield from splits(instance, self._score, polish=False)
        if instance.has_regions and not instance.mdp.is_large:
            x = instance.induce(instance.preferred_plan.policy, self.goal.answers.x)
            if x is not None:
                self.goal.offer(instance, x, math.inf)

    def _score(self, x: Floats, _: float) -> float:
        found = self.instance.assess(self.instance.afforded(x))
        if found is None:
            return -math.inf
        self.goal.offer(self.instance, found.x, found.value)
        return found.value


class Greedy(Stepwise):
    """The best even split, and then one site after another by its gain."""

    def run(self) -> Iterator[object]:
        space, splitting = self.instance.likely_space, self.instance.clock.part(_SPLITTING)
        best: Split = (-math.inf, space.origin)
        for split in splits(self.instance, lambda x, _: self.attempt(x)):
            best = max(best, split, key=lambda entry: entry[0])
            yield split
            if splitting.expired:
                break
        count = space.most_funded
        if space.is_convex:  # as many as the caps let the budget fill, or else as did best
            spent = (space.cost * space.upper)[ranked_sites(self)].cumsum()
            count = int(max(np.count_nonzero(spent <= space.budget), np.count_nonzero(best[1])))
        yield from self._add_lazily(max(count, 1))

    def _add_lazily(self, count: int) -> Iterator[None]:
        """Gains seldom rise as sites are added, so only the site that led last is tried again."""
        instance, space, promise = self.instance, self.instance.likely_space, _promise(self)
        share = np.divide(
            space.budget / count, space.cost, space.upper.copy(), where=space.cost > 0
        )
        amounts = np.where(space.whole, space.upper, np.minimum(share, space.upper))
        x = space.origin
        value, first_pass = self.attempt(x), instance.clock.part(_FIRST_PASS)

        def with_site(site: int) -> Floats:
            return np.where(np.arange(len(x)) == site, amounts, x)

        waiting: list[tuple[float, int, int]] = []
        for site in ranked_sites(self).tolist():
            if first_pass.expired and len(waiting) >= count:
                break
            waiting.append((value - self.attempt(with_site(site)), site, 0))
            yield
        largest_gain = max(-min(waiting, default=(0.0,))[0], 0.0)
        promise *= largest_gain / (promise.max() or 1.0) or 1.0
        heapq.heapify(waiting)
        added = 0
        while waiting and added < count:
            loss, site, when = heapq.heappop(waiting)
            if when < added:
                heapq.heappush(waiting, (value - self.attempt(with_site(site)), site, added))
                yield
            elif loss < 0:
                x, value, added = instance.space.fit(with_site(site)), value - loss, added + 1
        for loss, site, _ in waiting:
            promise[site] = max(promise[site], -loss)


class Exchanges(Stepwise):
    """Puts a few promising sites in the place of each funded one, and searches their amounts."""

    is_endless = True

    def run(self) -> Iterator[None]:
        instance, space, best = self.instance, self.instance.space, self.goal.answers
        random, rounds = np.random.default_rng(0), 0
        while True:
            rounds += 1
            promise = _promise(self)
            luck = np.exp(random.normal(size=len(promise)) * math.log(rounds))
            odds = (promise + 1e-3 * (promise.max() or 1.0)) * luck * (space.upper > 0)
            others = np.argsort(-odds * (best.x == 0), kind="stable")[:_OTHERS]
            others = others[(best.x[others] == 0) & (space.upper[others] > 0)]
            for new in others.tolist():
                for old in np.flatnonzero(x := best.x).tolist():
                    moved = x.copy()
                    moved[old], moved[new] = 0.0, space.upper[new] if space.whole[new] else x[old]
                    self.attempt(moved)
                    yield
            if not space.is_discrete and np.count_nonzero(best.x) <= _MOST_SEARCHED:
                sites = np.append(np.flatnonzero(best.x), others[best.x[others] == 0])
                clock = instance.clock
                with instance.timed(clock.lasting(max(_TURN * clock.seconds, _LEAST_TURN))):
                    self.settle(np.sort(sites[:_MOST_SEARCHED]))
            yield
