"""A walk among allocations in steps, one site at a time.

A move is kept if it gains more than the money that it takes is worth. That price rises while the
walk is over the budget and falls while it is under, so the walk keeps crossing the budget, and
hands steps from one site to another on the way. Small losses are accepted too, to leave a peak.
"""

import math
from collections.abc import Iterator

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core import lattice
from reward_design.design.engines.base import Stepwise
from reward_design.design.measures.quantal import AgainstQuantal
from reward_design.follower.best import plan_near
from reward_design.follower.mdp import LEADER, SITES, Plan
from reward_design.follower.mixed import occupancy_of

_FREE_STEPS = 32  # over the range of a site that takes any amount
_ROUGH = 1e-9  # of the largest reward, for a solve that only ranks moves
_ONE_STEP = 0.65  # the chance that a move is no longer than it is so far
_OPENING = 0.25  # the chance that a move may be at a site that has nothing
_DRIFT = 0.003  # of the price, after each move
_STIFFNESS = 10.0  # a tenth over the budget doubles the price
_HEAT = 0.015  # of the gain for each funded site: about the loss that is accepted
_MOVES_PER_SITE = 12  # in one walk, after which the next starts from the best answer


class Moves(Stepwise):
    is_endless = True

    def run(self) -> Iterator[None]:
        instance, space = self.instance, self.instance.space
        grain = np.where(space.grain > 0, space.grain, space.upper / _FREE_STEPS)
        self._grain = np.where(space.whole, space.upper, grain)
        self._random = np.random.default_rng(0)
        self._plan: Plan | None = None
        self._idle = self._figures(space.origin)[0]
        self._stake = instance.best_conceivable() - self._idle
        self._price = 0.5
        """What the whole budget is worth at the margin, as a share of the gain so far."""
        while space.upper.any():
            yield from self._walk()

    def _walk(self) -> Iterator[None]:
        answers, random = self.goal.answers, self._random
        x = answers.x
        here = self._figures(x)
        gain = max(answers.value - self._idle, 0.0) or self._stake
        heat = _HEAT * gain / max(int(np.count_nonzero(x)), 1) * random.exponential()
        moves = _MOVES_PER_SITE * max(int(np.count_nonzero(x)), 4)
        for move in range(moves):
            moved = self._moved(x)
            there = self._figures(moved)
            rise = self._height(there, gain) - self._height(here, gain)
            if rise >= -heat * (1 - move / moves) * random.exponential():
                x, here = moved, there
            if there[1] <= 1 and there[0] > answers.value:
                self.goal.offer(self.instance, moved, there[0])
            drift = _DRIFT if here[1] > 1 else -_DRIFT
            self._price = min(max(self._price * math.exp(drift), 0.01), 10.0)
            yield

    def _height(self, figures: tuple[float, float], gain: float) -> float:
        value, used = figures
        return value - self._price * gain * (used + _STIFFNESS / 2 * (used - 1) ** 2 * (used > 1))

    def _moved(self, x: Floats) -> Floats:
        """With a few steps more or fewer at one site, which takes another's place if it must."""
        space, random = self.instance.space, self._random
        funded = np.flatnonzero(x)
        is_open = not len(funded) or random.random() < _OPENING
        site = random.choice(np.flatnonzero(space.upper) if is_open else funded)
        is_up = not x[site] or (x[site] < space.upper[site] and random.random() < 0.5)
        length = random.geometric(_ONE_STEP) if x[site] else self._opening_length(site)
        moved = x.copy()
        moved[site] += self._grain[site] * (length if is_up else -length)
        if space.max_sites is not None and not x[site] and len(funded) >= space.max_sites:
            moved[random.choice(funded)] = 0.0
        moved = moved.clip(0.0, space.upper)
        return lattice.at_counts(moved, space.grain, np.rint(lattice.counts(moved, space.grain)))

    def _opening_length(self, site: int) -> int:
        """A site may need many steps before they change anything."""
        most = self.instance.space.upper[site] / self._grain[site]
        return round(most ** self._random.random())

    def _figures(self, x: Floats) -> tuple[float, float]:
        """The value and the share of the budget that is used, with no care for ties."""
        instance, measure, payout = self.instance, self.instance.measure, self.instance.space.payout
        budget = instance.budget or 1.0
        if isinstance(measure, AgainstQuantal):
            return measure.estimate(instance, x), measure.cost(instance, x) / budget
        if payout is None:
            return measure.estimate(instance, x), float(instance.space.cost @ x) / budget
        mdp, starts = instance.mdp, instance.mdp.starts
        self._plan = plan_near(mdp, x, self._plan, _ROUGH)
        uses, scenario = occupancy_of(mdp, self._plan.policy), starts.scenario[mdp.owner]
        earned = np.bincount(scenario, uses * mdp.leader, len(starts.offset))
        paid = np.bincount(scenario, uses * payout.by_pair(mdp, x), len(starts.offset))
        cost = float(payout.weights @ (paid + starts.offset[:, SITES] @ (payout.prices * x)))
        return starts.rule(earned + starts.offset[:, LEADER]), cost / budget
