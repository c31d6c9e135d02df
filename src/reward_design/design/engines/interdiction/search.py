"""The engine: greedy sets, then a relaxation that grows, then a search that closes its gap."""

import math
from collections.abc import Iterator

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.engines.base import Stepwise
from reward_design.design.engines.interdiction.game import Game
from reward_design.design.engines.interdiction.greedy import Pick, Picker
from reward_design.design.engines.interdiction.limits import Limits
from reward_design.design.engines.interdiction.program import least_loss
from reward_design.design.engines.interdiction.recognise import opposition
from reward_design.design.engines.interdiction.reduce import only_deters, reduced
from reward_design.design.engines.interdiction.relaxation import Point, Relaxation
from reward_design.design.engines.interdiction.tree import Tree
from reward_design.runtime.clock import Clock

_UNLESS_EXACT = 0.5  # of the time, where tolls may be paid and other engines may do better
_MOST_ROUNDS = 200  # of inequalities before any branching
_MOST_ROWS = 20_000  # with more, an integer program seldom gets past its root
_STALLED, _PATIENCE = 0.01, 4  # so many rounds that close so little of the gap are the last
_MEMORY = 0.5  # of the earlier points, in the one at which inequalities are made


class Interdiction(Stepwise):
    def run(self) -> Iterator[None]:
        instance = self.instance
        opposed = opposition(instance.mdp)
        assert opposed is not None
        game = Game.of(instance.mdp, instance.space, opposed.rates)
        self._prove(game.loss(game.lowest.value))
        # Where the budget pays for any sites in full, a toll that deters might as well be whole.
        is_whole = game.whole.all() or Limits.of(instance.space, game).counts_only
        self._is_exact = opposed.is_exact and is_whole and only_deters(game)
        if self._is_exact:
            game = game.as_whole()
        self._share = None if self._is_exact else instance.clock.part(_UNLESS_EXACT)
        self._game = game = reduced(game)
        if not game.n_sites:
            self._offer_shares(np.zeros(0))
            return
        self._limits = Limits.of(instance.space, game)
        self._picker = Picker(game, self._limits)
        self._best = self._picker.solved(np.zeros(game.n_sites, dtype=bool))
        for _ in self._search():
            if self._clock.expired:
                return
            yield

    @property
    def _clock(self) -> Clock:
        return self._share or self.instance.clock

    def _cutoff(self) -> float:
        assert self.goal.floor is not None
        return -self.goal.floor

    def _prove(self, loss: float) -> None:
        self.proven = min(self.proven, -loss)

    def _search(self) -> Iterator[None]:
        game, limits = self._game, self._limits
        steps_suffice = self._is_exact and bool((game.successor != -2).all())
        if game.whole.all():
            yield from self._improve(self._picker.additions(self._best))
        relaxation = Relaxation(game, limits, steps_suffice=steps_suffice)
        yield from self._relax(relaxation)
        if game.whole.all():
            yield from self._improve(self._picker.exchanges(self._best))
        if not steps_suffice and (len(game.owner) <= _MOST_ROWS or not game.whole.any()):
            gap = self.goal.precision.tolerance(self.goal.answers.value) / 2
            bound, z = least_loss(game, limits, self._best.z, gap, self._clock.part(0.95))
            self._prove(bound)
            if z is not None:
                self._offer_shares(z)
            yield
        if game.whole.all():
            tree = Tree(relaxation, limits, self._consider, self._cutoff)
            while tree.has_work and tree.bytes < self.job.memory:
                tree.step(self._clock)
                self._prove(min(tree.bound, -self.goal.answers.value))
                yield

    def _relax(self, relaxation: Relaxation) -> Iterator[None]:
        game = self._game
        nothing, everything = np.zeros(game.n_sites, bool), np.ones(game.n_sites, bool)
        centre = _MEMORY * self._best.z
        point: Point | None = None
        bounds: list[float] = []
        for _ in range(_MOST_ROUNDS):
            if not relaxation.tighten(centre, point):
                assert point is not None
                if not relaxation.tighten(point.z, point):
                    break
            if (point := relaxation.solve(nothing, everything, self._clock)) is None:
                return
            self._prove(point.bound)
            if game.whole.all():
                self._consider(self._limits.rounded(point.z))
            yield
            bounds.append(point.bound)
            earlier = bounds[-_PATIENCE - 1] if len(bounds) > _PATIENCE else -math.inf
            if point.bound - earlier <= _STALLED * (self._best.loss - point.bound):
                break
            centre = _MEMORY * centre + (1 - _MEMORY) * point.z

    def _improve(self, picks: Iterator[Pick]) -> Iterator[None]:
        pick = self._best
        for pick in picks:
            if self._clock.expired:
                break
            if self.instance.mdp.is_large:
                self._keep(pick)
                yield
        self._keep(pick)
        yield

    def _consider(self, chosen: Bools) -> None:
        self._keep(self._picker.solved(chosen, self._best))

    def _keep(self, pick: Pick) -> None:
        value = self.goal.answers.value
        if -pick.loss > value + self.goal.precision.rounding(value):
            pick = self._picker.trimmed(pick) if self._is_exact else pick
            self._offer_shares(pick.z)
        if pick.score < self._best.score:
            self._best = pick

    def _offer_shares(self, z: Floats) -> None:
        instance, sites = self.instance, self._game.sites
        x = instance.widened(sites, z * instance.space.upper[sites])
        self.goal.offer(instance, x, math.inf)
