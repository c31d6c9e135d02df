"""The best allocation that we can find against a quantal follower, on a few sites.

The leader's value is smooth in the allocation but has many peaks, with wide plateaus between them
when tau is small. We sample the admissible set, climb from the best samples with exact gradients,
follow the peaks of a noisier follower down to tau, and then move whole amounts between sites until
that stops helping. None of this proves optimality.
"""

import itertools
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.engines.base import Stepwise
from reward_design.design.engines.quantal_climb import climb
from reward_design.design.measures.quantal import UNSPENT, AgainstQuantal

_SAMPLES, _SAMPLES_PER_SITE = 24, 8
"""Random starts, on top of the given ones and the corners."""

_CLIMBS = 6
"""How many of the best samples are climbed from."""

_APART = 0.15
"""Starts that are closer than this in every fraction would reach the same peak."""

_NOISIEST, _COOLING, _MOST_COOLINGS = 0.02, 4.0, 8
"""Continuation starts at this fraction of the largest amount, where plateaus have a slope, and
divides tau by this factor, at most this many times."""

_MOST_MOVES = 200
"""Transfers between sites that are tried in one round."""

_PRECISION = 1e-3
"""A climb stops when it gains less than this fraction of the tolerance in a step."""

_ROUGHLY = 1e-3
"""Of a payout budget: what a sample may leave unspent, since a climb finds the limit anyway."""


@dataclass(frozen=True, slots=True)
class _Point:
    x: Floats
    value: float


class QuantalClimbs(Stepwise):
    """Its starts are made as fractions z of the sites' largest amounts."""

    def run(self) -> Iterator[None]:
        space, measure = self.instance.space, self.instance.measure
        assert isinstance(measure, AgainstQuantal)
        self._measure, self._random = measure, np.random.default_rng(0)
        self._sites = np.flatnonzero(space.upper)
        self._share = space.cost * space.upper / (space.budget or 1.0)
        self._tolerance = self.goal.precision.tolerance(0.0)
        self._best = self._point(self.goal.answers.x)
        if not space.most_funded:
            self.proven = self._best.value
            return
        yield from self._search()

    def _search(self) -> Iterator[None]:
        tau, focus = self._measure.tau, self.job.hints.focus
        given = [self._best.x] if focus is None else [focus, self._best.x]
        points = yield from self._points(itertools.chain(given, self._corners()))
        self._climb(self._best.x, tau)
        points += yield from self._points(self._samples())
        yield from self._climb_from_best(points, _CLIMBS)
        for x in (self._best.x, self._filled(np.sign(self.instance.space.upper))):
            yield from self._cool(x)
        before = -np.inf
        while self._best.value > before + self._tolerance / 10:
            before = self._best.value
            points = yield from self._points(self._moves(self._best.x))
            yield from self._climb_from_best(points, 2)
            self._climb(self._best.x, tau)

    def _point(self, x: Floats, unspent: float = _ROUGHLY) -> _Point:
        """An admissible allocation near x, which the goal is told of."""
        instance = self.instance
        x = self._measure.afforded(instance, instance.space.fit(x), unspent)
        value = self._measure.estimate(instance, x)
        self.goal.offer(instance, x, value)
        return _Point(x, value)

    def _keep(self, point: _Point) -> _Point:
        if point.value > self._best.value:
            self._best = point
        return point

    def _points(self, xs: Iterable[Floats]) -> Generator[None, None, list[_Point]]:
        points = []
        for x in xs:
            points.append(self._keep(self._point(x)))
            yield
        return points

    def _fractions(self, x: Floats) -> Floats:
        upper = self.instance.space.upper
        return np.divide(x, upper, out=np.zeros(len(x)), where=upper > 0)

    def _filled(self, weights: Floats) -> Floats:
        """Spend the whole budget in these proportions, as far as the caps allow."""
        space, share = self.instance.space, self._share
        weights = np.where(space.whole, np.sign(weights), weights)
        z = self._fractions(space.fit(space.upper * weights))
        if space.payout is not None:  # `_point` scales them down to the budget
            is_paid = (space.payout.prices > 0) & ~space.whole
            z[is_paid] /= z[is_paid].max(initial=0.0) or 1.0
            return space.upper * z
        for _ in range(space.most_funded):
            growing = (z > 0) & (z < 1) & (share > 0)
            if not growing.any():
                break
            z[growing] *= 1 + max(1 - float(share @ z), 0.0) / (share @ (z * growing))
            z = np.minimum(z, 1.0)
        return space.fit(space.upper * z)

    def _corners(self) -> Iterator[Floats]:
        upper = self.instance.space.upper
        yield self.instance.space.origin
        for site in self._sites:
            yield np.where(np.arange(len(upper)) == site, upper, 0.0)
        yield self._filled(np.sign(upper))

    def _samples(self) -> Iterator[Floats]:
        """Points on random sets of sites. Two in three spend all that they can."""
        space = self.instance.space
        room = space.most_funded
        for count in range(_SAMPLES + _SAMPLES_PER_SITE * len(self._sites)):
            size = min(int(self._random.integers(2, max(room, 2) + 1)), room)
            chosen = self._random.choice(self._sites, size, replace=False)
            z = space.origin
            z[chosen] = self._random.random(size)
            x = self._filled(z)
            yield x if count % 3 else x * self._random.random(len(z))

    def _moves(self, x: Floats) -> Iterator[Floats]:
        """Points where one site's amount is dropped, or all or half of it goes to another."""
        space, share, z = self.instance.space, self._share, self._fractions(x)
        moves = list(itertools.product(np.flatnonzero(z), self._sites, (1.0, 0.5)))
        for index in self._random.permutation(len(moves))[:_MOST_MOVES]:
            giver, taker, part = moves[index]
            moved = z.copy()
            moved[giver] *= 1 - part
            if taker != giver:
                if space.whole[taker]:
                    moved[taker] = 1.0
                elif space.payout is not None:
                    moved[taker] += part * x[giver] / space.upper[taker]
                elif share[taker]:
                    moved[taker] += max(1 - float(share @ moved), 0.0) / share[taker]
                else:
                    moved[taker] += part
            if np.count_nonzero(moved) <= space.most_funded:
                yield space.upper * moved

    def _climb_from_best(self, points: list[_Point], count: int) -> Iterator[None]:
        tried: list[Floats] = []
        reach = np.max([point.x for point in points], axis=0, initial=0.0)
        for point in sorted(points, key=lambda point: -point.value):
            is_apart = all((np.abs(point.x - x) > _APART * reach).any() for x in tried)
            if len(tried) < count and is_apart:
                tried.append(point.x)
                self._climb(point.x, self._measure.tau)
                yield

    def _cool(self, x: Floats) -> Iterator[None]:
        tau = _NOISIEST * float(self.instance.space.upper.max())
        for _ in range(_MOST_COOLINGS):
            if tau <= self._measure.tau:
                break
            x = self._climb(x, tau)
            tau /= _COOLING
            yield
        self._climb(x, self._measure.tau)

    def _climb(self, x: Floats, tau: float) -> Floats:
        enough = _PRECISION * self._tolerance if tau == self._measure.tau else None
        tops = climb(self.instance, self._measure, x, tau, enough)
        for top in tops:
            self._keep(self._point(top, UNSPENT))
        return tops[0]
