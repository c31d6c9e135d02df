"""Rounds of gradient ascent, each from a hot follower down to the real one.

An exact follower's value is flat between jumps. A hot one gives every site a slope, and has few
peaks. As it cools, the summit moves to where the choices that are worth their money are only just
induced. The summits are offered to the goal, which solves the real follower at each.

A hot follower has to be paid more for the same choices, so a plan that keeps to the budget while
hot leaves money unspent when cold, with no slope left to spend it on. Later rounds therefore aim
above the budget until they are cool. They also vary the heat, and reheat the best answer of any
engine. The search ends after some rounds in a row have gained nothing.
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
from reward_design.follower.mdp import Mdp
from reward_design.follower.mixed import occupancy_of

_COOLING = 0.55  # of tau, from one stage to the next
_COLDEST = 1e-3  # of the first heat: the real follower's choices are settled by then
_COOL = 0.04  # of the first heat: from here on a round keeps to the real budget
_HOLDING_STAGES = 8  # over which whole sites are rounded and surplus sites closed
_SETTLINGS = 4  # more stages at the last tau, in which the price and the mix converge
_SOFTNESS = 0.05  # of the stake, for the least of several groups at the first heat
_WORTH_A_ROUND = 1e-4  # of the stake: a smaller gain does not renew the patience
_FEWEST_IDLE, _MOST_IDLE = 2, 12  # rounds in a row without a gain
_SITES_PER_IDLE = 8  # more sites have more peaks
_MOST_AIM = 1.4  # budgets


@dataclass(frozen=True)
class _Round:
    start: Floats
    heat: float
    """Its first tau, as a share of the first round's."""
    aim: float
    """The budgets that it spends while hot."""


class Gradient(Stepwise):
    def run(self) -> Iterator[None]:
        instance, answers = self.instance, self.goal.answers
        measure = instance.measure
        mdp = measure.mdp if isinstance(measure, AgainstQuantal) else instance.mdp
        self._stake = instance.best_conceivable() - measure.estimate(
            instance, instance.space.origin
        )
        if not self._stake > 0:
            return
        self._heat = max(self._first_heat(mdp), measure.tau)
        yield
        self._follower = SoftenedFollower(mdp)
        self._price = 0.0
        random, idle = np.random.default_rng(0), 0
        patience = min(_FEWEST_IDLE + mdp.n_sites // _SITES_PER_IDLE, _MOST_IDLE)
        plan, best_aim = _Round(instance.space.origin, 1.0, 1.0), 1.0
        while self._heat > 0 and idle < (_FEWEST_IDLE if measure.tau else patience):
            before = answers.value
            top = yield from self._cool(plan)
            idle += 1
            if answers.value > before + _WORTH_A_ROUND * self._stake:
                idle, best_aim = 0, plan.aim
            aim = min(best_aim / min(max(top.used, 1 / _MOST_AIM), 1.0), _MOST_AIM)
            aim = max(aim * math.exp(random.normal(0.0, 0.05)), 0.9)
            plan = _Round(answers.x, math.exp(random.uniform(math.log(0.05), math.log(1.5))), aim)

    def _first_heat(self, mdp: Mdp) -> float:
        """About what the follower loses by a choice that the leader wants and it does not."""
        instance = self.instance
        own = plan_at(instance.mdp, instance.space.origin)
        loss = np.where(own.tied, 0.0, -own.advantage)
        uses = occupancy_of(instance.mdp, instance.preferred_plan.policy) * (loss > 0)
        most = float(instance.space.upper.max())
        if not uses.any():
            return _COOL * most
        return min(float(uses @ np.minimum(loss, most) / uses.sum()), most)

    def _temperatures(self, first: float) -> list[float]:
        real = self.instance.measure.tau
        last = max(real, _COLDEST * self._heat)
        count = max(math.ceil(math.log(last / first) / math.log(_COOLING)), 0)
        falling = np.geomspace(first, last, count + 1)[:-1].tolist()
        least = 1 if self.instance.space.is_convex else _HOLDING_STAGES + 1
        return [*falling, *[last] * max(least - len(falling), 1)]

    def _cool(self, plan: _Round) -> Generator[None, None, Point]:
        instance, space = self.instance, self.instance.space
        landscape, box, x = Landscape(self._follower, space, self._stake), Box(space), plan.start
        landscape.price = self._price
        taus = self._temperatures(plan.heat * self._heat)
        for stage, tau in enumerate(taus):
            landscape.tau = tau
            landscape.softness = _SOFTNESS * self._stake * math.sqrt(tau / self._heat)
            is_hot = tau > _COOL * self._heat and tau != taus[-1]
            landscape.limit = plan.aim if is_hot else 1.0
            top = yield from self._stage(landscape, x, box, len(taus) - stage + 1)
            x = top.x
            if is_hot:
                self._price = top.price
            if stage < _HOLDING_STAGES:
                box.narrow(x, top.visits, landscape.rates(top.visits), _HOLDING_STAGES - stage)
        summit = top
        for left in range(_SETTLINGS, 0, -1):
            if not instance.measure.tau:
                if (excess := self._excess(top.x)) <= 0:
                    break
                landscape.limit = min(landscape.limit, top.used) - min(excess, 0.1)
                landscape.tau = 4 * taus[-1]
            top = yield from self._stage(landscape, top.x, box, left)
        return summit

    def _excess(self, x: Floats) -> float:
        """The share of a payout budget by which the exact follower is paid too much."""
        instance = self.instance
        if instance.space.payout is None or not instance.budget:
            return 0.0
        return instance.cost(instance.respond(instance.space.fit(x))) / instance.budget - 1

    def _stage(
        self, landscape: Landscape, x: Floats, box: Box, left: int
    ) -> Generator[None, None, Point]:
        """Climb at one tau, for no more than one in `left` of the time."""
        clock = self.instance.clock.part(1 / left)
        top = yield from ascend(landscape, x, box.low, box.high, clock)
        landscape.learn(top)
        self.attempt(top.x)
        yield
        return top
