"""Rounds of gradient ascent, each from a hot follower down to the real one.

An exact follower's value is flat between jumps. A hot one gives every site a slope, and has few
peaks. As it cools, the summit moves to where the choices that are worth their money are only just
induced. The summits are offered to the goal, which solves the real follower at each.

A hot follower has to be paid more for the same choices, so a plan that keeps to the budget while
hot leaves money unspent when cold, with no slope left to spend it on. So a round aims above a
payout budget until it is cool, by what the last one left. Later rounds reheat the best answer of
any engine, by a random amount. The search ends once some rounds in a row have gained nothing.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.engines.base import Stepwise
from reward_design.design.engines.gradient.ascent import ascend
from reward_design.design.engines.gradient.holding import Box
from reward_design.design.engines.gradient.landscape import Landscape, Point
from reward_design.design.measures.quantal import AgainstQuantal
from reward_design.follower.best import plan_at
from reward_design.follower.imperfect.softened import SoftenedFollower
from reward_design.follower.mixed import occupancy_of

_COOLING = 0.55  # of tau, from one stage to the next
_COLDEST = 1e-3  # of the first heat: the real follower's choices are settled by then
_COOL = 0.04  # of the first heat: from here on a round's aim falls to the real budget
_REHEATS = 0.1, 1.5  # of the first heat: the range in which a later round starts
_FIRST_AIM, _MOST_AIM, _AIM_SPREAD = 1.1, 1.5, 0.05  # budgets
_HOLDING_STAGES = 8  # over which whole sites are rounded and surplus sites closed
_SETTLINGS = 4  # more stages at the end, which bring the cost to the budget
_THAW, _MOST_CUT = 4.0, 0.1  # times the last tau, and of the budget, for each that must cut back
_SOFTNESS = 0.05  # of the stake, for the least of several groups at the first heat
_WORTH_A_ROUND = 1e-4  # of the stake: a smaller gain does not renew the patience
_FEWEST_IDLE, _MOST_IDLE = 2, 12  # rounds in a row without a gain
_SITES_PER_IDLE = 20  # more sites have more peaks


@dataclass(frozen=True)
class _Round:
    start: Floats
    heat: float
    """Its first tau, as a share of the first round's."""
    aim: float
    """The budgets that it spends while hot."""


class Gradient(Stepwise):
    def run(self) -> Iterator[None]:
        instance, measure = self.instance, self.instance.measure
        idle = measure.estimate(instance, instance.space.origin)
        self._stake = instance.best_conceivable() - idle
        if not self._stake > self.goal.precision.tolerance(idle):
            return
        self._heat = max(self._first_heat(), measure.tau)
        self._coldest = max(_COLDEST * self._heat, measure.tau)
        yield
        mdp = measure.mdp if isinstance(measure, AgainstQuantal) else instance.mdp
        self._follower = SoftenedFollower(mdp)
        self._price, self._is_first = 0.0, True
        yield from self._rounds()

    def _rounds(self) -> Iterator[None]:
        space, answers = self.instance.space, self.goal.answers
        random, idle, patience = np.random.default_rng(0), 0, _FEWEST_IDLE
        is_sharp = self.instance.measure.tau < _COOL * self._heat
        if is_sharp or not space.is_convex:
            patience = min(patience + len(space.cost) // _SITES_PER_IDLE, _MOST_IDLE)
        best_aim = _FIRST_AIM if is_sharp and space.payout else 1.0
        plan = _Round(space.origin, 1.0, best_aim)
        if answers.x.any() and self._coldest == self.instance.measure.tau:
            yield from self._cool(_Round(answers.x, self._coldest / self._heat, 1.0))
        while idle < patience:
            before = answers.value
            top = yield from self._cool(plan)
            idle, self._is_first = idle + 1, False
            if answers.value > before + _WORTH_A_ROUND * self._stake:
                idle, best_aim = 0, plan.aim / float(np.clip(top.used, 1 / _MOST_AIM, 1.0))
            aim = min(best_aim * math.exp(random.normal(0.0, _AIM_SPREAD)), _MOST_AIM)
            plan = _Round(answers.x, math.exp(random.uniform(*np.log(_REHEATS))), aim)

    def _first_heat(self) -> float:
        """About what the follower loses by a choice that the leader wants and it does not."""
        instance = self.instance
        own = plan_at(instance.mdp, instance.space.origin)
        loss = np.where(own.tied, 0.0, -own.advantage)
        uses = occupancy_of(instance.mdp, instance.preferred_plan.policy) * (loss > 0)
        most = float(instance.space.upper.max())
        if not uses.any():
            return _COOL * most
        return float(uses @ np.minimum(loss, most) / uses.sum())

    def _temperatures(self, first: float) -> list[float]:
        count = max(math.ceil(math.log(self._coldest / first) / math.log(_COOLING) - 0.1), 0)
        falling = np.geomspace(first, self._coldest, count + 1)[:-1].tolist()
        least = 1 if self.instance.space.is_convex else _HOLDING_STAGES + 1
        return falling + [self._coldest] * max(least - len(falling), 1)

    def _cool(self, plan: _Round) -> Generator[None, None, Point]:
        """One round. Returns its summit at the last tau."""
        instance, space = self.instance, self.instance.space
        landscape = Landscape(self._follower, space, self._stake, instance.measure.taus())
        box, x = Box(space), plan.start
        landscape.price = self._price
        taus = self._temperatures(plan.heat * self._heat)
        for stage, tau in enumerate(taus):
            warmth = min((tau - self._coldest) / (_COOL * self._heat), 1.0)
            landscape.tau, landscape.limit = tau, 1 + (plan.aim - 1) * math.sqrt(warmth)
            landscape.softness = _SOFTNESS * self._stake * math.sqrt(tau / self._heat)
            # The first round must get cold in time, however large the model.
            clock = instance.clock.part(1 / (len(taus) - stage + 1) if self._is_first else 1.0)
            top = yield from ascend(landscape, x, box.low, box.high, clock)
            landscape.learn(top)
            x = top.x
            if self._is_first and stage % 2 == 0:  # there may be no time for anything better
                self.attempt(x)
            elif warmth < 1:
                self._offer(x)
            if warmth == 1:
                self._price = top.price
            if stage < _HOLDING_STAGES:
                box.narrow(x, top.visits, landscape.rates(top.visits), _HOLDING_STAGES - stage)
            yield
        yield from self._settle(landscape, box, top)
        return top

    def _settle(self, landscape: Landscape, box: Box, top: Point) -> Iterator[None]:
        """Let the price converge, or else aim lower until the real follower can be paid."""
        instance = self.instance
        for _ in range(_SETTLINGS):
            self.attempt(top.x)
            if self._coldest > instance.measure.tau:
                if (excess := self._excess(top.x)) <= 0:
                    return
                landscape.limit = min(landscape.limit, top.used) - min(excess, _MOST_CUT)
                landscape.tau = _THAW * self._coldest
            top = yield from ascend(landscape, top.x, box.low, box.high, instance.clock)
            landscape.learn(top)
        self.attempt(top.x)

    def _offer(self, x: Floats) -> None:
        """As `attempt`, without the many solves that cutting back a payout can take."""
        if (found := self.instance.assess(x)) is not None:
            self.goal.offer(self.instance, found.x, found.value)

    def _excess(self, x: Floats) -> float:
        """The share of the budget by which x costs too much, with the real follower."""
        instance, measure = self.instance, self.instance.measure
        if instance.space.payout is None:
            cost = float(instance.space.cost @ x)
        elif isinstance(measure, AgainstQuantal):
            cost = measure.cost(instance, x)
        else:
            cost = instance.cost(instance.respond(x))
        return (cost - instance.budget) / (instance.budget or 1.0)
