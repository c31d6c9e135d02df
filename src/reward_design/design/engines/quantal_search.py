"""The best allocation that we can find against a quantal follower with a known tau.

The leader's value is smooth in the allocation but has many peaks, with wide plateaus between them
when tau is small. We sample the admissible set, climb from the best samples with exact gradients,
follow the peaks of a noisier follower down to tau, and then move whole amounts between sites until
that stops helping. None of this proves optimality: the bound is the most that any policy gives.
"""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.core.centring import centred
from reward_design.design.core.measure import Measure
from reward_design.design.core.space import Fractions
from reward_design.design.engines.base import Stepwise
from reward_design.design.goals.value import BestValue
from reward_design.design.measures.quantal import AgainstQuantal
from reward_design.follower.imperfect.quantal import Quantal, QuantalFollower, StoppedError
from reward_design.follower.mdp import process_of
from reward_design.follower.regret import most
from reward_design.problem.model import Model
from reward_design.runtime.clock import Clock

_RATIONAL_FIRST = 0.25
"""Of the time: the optimum against an exact follower is only a starting point."""

_SAMPLES, _SAMPLES_PER_SITE = 24, 8
"""Random starts, on top of the given ones and the corners."""

_CLIMBS = 6
"""How many of the best samples are climbed from."""

_APART = 0.15
"""Starts that are closer than this in every fraction would reach the same peak."""

_MOST_STEPS = 80
"""Quasi-Newton steps in one climb. The best point is climbed from again while it improves."""

_FIRST_STEP = 0.1
"""The length of a climb's first step, as a fraction of the sites' range."""

_NOISIEST, _COOLING, _MOST_COOLINGS = 0.02, 4.0, 8
"""Continuation starts at this fraction of the largest amount, where plateaus have a slope, and
divides tau by this factor, at most this many times."""

_MOST_MOVES = 200
"""Transfers between sites that are tried in one round."""

_PRECISION = 1e-3
"""A climb stops when it gains less than this fraction of the tolerance in a step."""


class QuantalClimbs(Stepwise):
    def run(self) -> Iterator[None]:
        instance, measure = self.instance, self.instance.measure
        assert isinstance(measure, AgainstQuantal)
        exact = instance.with_measure(Measure())
        exact.clock = instance.clock.part(_RATIONAL_FIRST)
        rational = BestValue(exact, self.goal.precision.asked)
        rational.offer(exact, exact.space.origin, np.inf)
        self.job.subsearch(exact, rational, None)
        self.attempt(start := centred(exact, rational.answers.x))
        yield
        space = instance.likely_space
        model = replace(measure.model, cost=space.cost, cap=space.upper, budget=space.budget)
        found = best_against_quantal(
            model,
            measure.tau,
            clock=instance.clock,
            tolerance=self.goal.precision.tolerance(0.0),
            max_sites=space.max_sites,
            starts=[start, self.goal.answers.x],
        )
        self.attempt(found.x)


@dataclass(frozen=True, slots=True)
class QuantalOptimum:
    """The best allocation found."""

    x: Floats
    value: float
    bound: float
    """A proven upper bound on the value of every admissible allocation."""
    finished: bool
    """False if the clock cut the search short. True does not mean optimal."""


def best_against_quantal(
    model: Model,
    tau: float,
    *,
    clock: Clock,
    tolerance: float,
    max_sites: int | None = None,
    starts: Iterable[Floats] = (),
) -> QuantalOptimum:
    """Search from `starts` and from seeded points. One point is solved even with no time left."""
    search = _Search(model, tau, clock, tolerance, max_sites, starts)
    with contextlib.suppress(StoppedError):
        search.run()
    best = search.best
    x = search.space.largest * best.z
    return QuantalOptimum(x, best.value, max(search.bound, best.value), not search.cut_short)


@dataclass(frozen=True, slots=True)
class _Point:
    z: Floats
    value: float


class _Search:
    """One search, over fractions z of the sites' largest amounts."""

    def __init__(
        self,
        model: Model,
        tau: float,
        clock: Clock,
        tolerance: float,
        max_sites: int | None,
        starts: Iterable[Floats],
    ) -> None:
        mdp = process_of(model)
        self.space = Fractions(model)
        self.cut_short = False
        self._follower = QuantalFollower(mdp)
        self._tau, self._clock, self._tolerance = tau, clock, tolerance
        self._sites = np.flatnonzero(self.space.usable)
        self._room = len(self._sites) if max_sites is None else min(max_sites, len(self._sites))
        self._random = np.random.default_rng(0)
        self._given = [self._admitted(self.space.of(x)) for x in starts]
        first = self._given[0] if self._given else np.zeros(model.n_sites)
        self._latest = self._follower.respond(self.space.largest * first, tau)
        self.best = _Point(first, self._latest.value)
        self.bound = most(mdp, mdp.leader) if self._room else self.best.value

    def run(self) -> None:
        given = [self._point(z) for z in self._given]
        corners = [self._point(z) for z in self._corners()]
        self._climb(self.best.z, self._tau)
        samples = [self._point(z) for z in self._samples()]
        self._climb_from_best(given + corners + samples, _CLIMBS)
        for z in (self.best.z, self._filled(self.space.usable.astype(np.float64))):
            self._cool(z)
        before = -np.inf
        while self.best.value > before + self._tolerance / 10:
            before = self.best.value
            self._climb_from_best([self._point(z) for z in self._moves(self.best.z)], 2)
            self._climb(self.best.z, self._tau)

    def _should_stop(self) -> bool:
        if self.bound - self.best.value <= _PRECISION * self._tolerance:
            return True
        self.cut_short = self._clock.expired
        return self.cut_short

    def _respond(self, z: Floats, tau: float) -> Quantal:
        """Solve the follower at z, and keep z if it is the best admissible point so far."""
        x = self.space.largest * z
        self._latest = response = self._follower.respond(x, tau, self._latest, self._should_stop)
        if tau == self._tau and response.value > self.best.value:
            self.best = _Point(z, response.value)
        self._clock.report("quantal", self.best.value, self.bound)
        return response

    def _point(self, z: Floats) -> _Point:
        return _Point(z, self._respond(z, self._tau).value)

    def _admitted(self, z: Floats) -> Floats:
        kept = np.argsort(-z * self.space.largest, kind="stable")[: self._room]
        return self.space.admitted(np.where(np.isin(np.arange(len(z)), kept), z, 0.0))

    def _filled(self, weights: Floats) -> Floats:
        """Spend the whole budget in these proportions, as far as the caps allow."""
        z, share = self._admitted(weights), self.space.share
        for _ in range(self._room):
            growing = (z > 0) & (z < 1) & (share > 0)
            if not growing.any():
                break
            z[growing] *= 1 + max(1 - float(share @ z), 0.0) / (share @ (z * growing))
            z = np.minimum(z, 1.0)
        return self.space.admitted(z)

    def _corners(self) -> Iterator[Floats]:
        yield np.zeros(len(self.space.usable))
        for site in self._sites:
            yield self._admitted((np.arange(len(self.space.usable)) == site).astype(np.float64))
        yield self._filled(self.space.usable.astype(np.float64))

    def _samples(self) -> Iterator[Floats]:
        """Points on random sets of sites. Two in three spend all that they can."""
        for count in range(_SAMPLES + _SAMPLES_PER_SITE * len(self._sites)):
            size = min(int(self._random.integers(2, max(self._room, 2) + 1)), self._room)
            chosen = self._random.choice(self._sites, size, replace=False)
            z = np.zeros(len(self.space.usable))
            z[chosen] = self._random.random(size)
            yield self._filled(z) if count % 3 else self._filled(z) * self._random.random(len(z))

    def _moves(self, z: Floats) -> Iterator[Floats]:
        """Points where one site's amount is dropped, or all or half of it goes to another."""
        moves = list(itertools.product(np.flatnonzero(z), self._sites, (1.0, 0.5)))
        share = self.space.share
        for index in self._random.permutation(len(moves))[:_MOST_MOVES]:
            giver, taker, part = moves[index]
            moved = z.copy()
            moved[giver] *= 1 - part
            if taker != giver:
                freed = max(1 - float(share @ moved), 0.0)
                moved[taker] += freed / share[taker] if share[taker] else part
            if np.count_nonzero(moved) <= self._room:
                yield self.space.admitted(moved)

    def _climb_from_best(self, points: list[_Point], count: int) -> None:
        tried: list[Floats] = []
        for point in sorted(points, key=lambda point: -point.value):
            if len(tried) < count and all(np.abs(point.z - z).max() > _APART for z in tried):
                tried.append(point.z)
                self._climb(point.z, self._tau)

    def _cool(self, z: Floats) -> None:
        tau = _NOISIEST * float(self.space.largest.max())
        for _ in range(_MOST_COOLINGS):
            if tau <= self._tau:
                break
            z = self._climb(z, tau)
            self._point(z)
            tau /= _COOLING
        self._climb(z, self._tau)

    def _open_sites(self, z: Floats, slope: Floats) -> Bools:
        """The sites in use, and as many of the most promising others as are allowed."""
        promise = np.where(z > 0, np.inf, slope / np.maximum(self.space.share, 1e-9))
        ranked = self._sites[np.argsort(-promise[self._sites], kind="stable")]
        return np.isin(np.arange(len(z)), ranked[: self._room])

    def _climb(self, z: Floats, tau: float) -> Floats:
        """Go uphill from z by sequential quadratic programming. Returns the highest point met."""
        from scipy.optimize import minimize

        response = self._respond(z, tau)
        slope = response.gradient() * self.space.largest
        sites = self._open_sites(z, slope)
        top, base = _Point(z, response.value), response.value
        unit = float(np.abs(slope[sites]).max()) / _FIRST_STEP
        if not unit > 1e-12 * abs(base) + 1e-100:
            return z

        def downhill(amounts: Floats) -> tuple[float, Floats]:
            nonlocal top
            trial = np.zeros(len(z))
            trial[sites] = amounts
            trial = self.space.admitted(trial)
            response = self._respond(trial, tau)
            if response.value > top.value:
                top = _Point(trial, response.value)
            slope = response.gradient() * self.space.largest
            return (base - response.value) / unit, -slope[sites] / unit

        share = self.space.share[sites]
        enough = _PRECISION * self._tolerance / unit if tau == self._tau else 1e-6
        minimize(
            downhill,
            z[sites],
            jac=True,
            method="SLSQP",
            bounds=[(0.0, 1.0)] * len(share),
            constraints={"type": "ineq", "fun": lambda v: 1 - share @ v, "jac": lambda _: -share},
            options={"maxiter": _MOST_STEPS, "ftol": min(max(enough, 1e-15), 1e-4)},
        )
        return top.z
