"""Goals that weigh value against the budget spent."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.core.region import Region
from reward_design.design.goals.base import Goal, Node
from reward_design.design.goals.explored import Explored
from reward_design.design.goals.pareto import Candidate
from reward_design.design.goals.value import BestValue, TargetValue
from reward_design.follower.best import BestResponse, value_and_size
from reward_design.results import Status
from reward_design.tolerances import SAME_MARGIN

NUDGES = (0.0, 0.0, 10.0, 1e4)
"""In tie tolerances, to enter a region whose very edge rounding misses. Each try starts from the
last one's point, where the cuts are most accurate."""


class Top(NamedTuple):
    """How the search for the best value under the whole budget ended."""

    bound: float
    status: Status


class CostGoal(Goal):
    """Finds the cheapest points of regions, and keeps a front of value against cost.

    A node that one region fills needs no `cover`: its cheapest point of each value is a corner.
    """

    wants_regions = weighs_cost = True
    top = Top(math.inf, "time_limit")

    def keep(self, instance: Instance, x: Floats) -> None:
        """Solve the follower at an allocation, and add what it can be had for to the front."""
        if (found := instance.assess(x)) is None:
            return
        if instance.space.payout is not None and instance.measure.is_exact:
            for trade in instance.trades(found.x).points:
                self.answers.front.add(Candidate(trade.value, -trade.cost, found.x))
        else:
            self.answers.front.add(Candidate(found.value, -found.cost, found.x))

    def take(self, instance: Instance, x: Floats) -> bool:
        self.keep(instance, x)
        return True

    def start_from(self, instance: Instance, x: Floats) -> None:
        """Keep an allocation, and the cheapest that draws the same response."""
        self.keep(instance, x)
        if instance.has_regions:
            with instance.optional():
                self.visit(instance, instance.respond(x), instance.space.support(x))

    @property
    @abstractmethod
    def steps(self) -> list[Candidate]:
        """The answers so far, by falling cost."""

    @abstractmethod
    def value_goal(self, instance: Instance) -> BestValue:
        """What to look for under one smaller budget."""

    def explore(self, instance: Instance, response: BestResponse, region: Explored) -> Explored:
        mdp, space, anchor, limit = instance.mdp, instance.space, response.x, 0.0
        for nudge in NUDGES:
            cuts = Region(mdp, response.policy, response.worth, anchor)
            radius = nudge * mdp.tie * value_and_size(mdp, response.worth, anchor)[:, 1].max()
            placed = cuts.cheapest(space, instance.clock, support=region.support, radius=radius)
            # The response's own point shows that the region is not empty, if it is admissible.
            if not nudge and (placed.limit < math.inf or not instance.affords(response)):
                limit = placed.limit
            if placed.x is None:
                break
            there = instance.respond(placed.x, response)
            self.keep(instance, placed.x)
            if there.value >= response.value - self.precision.slack(response.value):
                break
            anchor = placed.x
        return replace(region, limit=limit)


class CostFrontier(CostGoal):
    """The least cost of every value."""

    aim = "the least cost of every value"

    @property
    def steps(self) -> list[Candidate]:
        return self.answers.front.points

    def value_goal(self, instance: Instance) -> BestValue:
        return BestValue(instance, self.precision.asked / 2)

    def rank(self, node: Node) -> float | None:
        known = self.answers.front.value_at(-node.least_cost)
        gain = node.bound - known - self.precision.tolerance(node.bound)
        return gain if gain > 0 else None

    def is_met(self, rank: float) -> bool:
        return rank <= 0

    def _is_of_use(self, value: float, cost: float) -> bool:
        return value > self.answers.front.value_at(-cost) + self.precision.rounding(value)

    def offer(self, instance: Instance, x: Floats, value: float, payout: float = 0.0) -> None:
        if self._is_of_use(value, _least_cost(instance, x, payout)):
            self.keep(instance, x)

    def promising(self, node: Node, value: float) -> bool:
        return self._is_of_use(value - self.precision.tolerance(value), node.least_cost)


class CostAtValue(CostGoal):
    """The least cost of a target value. Ranks are minus costs."""

    aim = "the least cost of a value"

    def __init__(self, instance: Instance, tolerance: float, target: float) -> None:
        super().__init__(instance, tolerance)
        self._target = target
        self._enough = target - self.precision.rounding(target) - self.precision.slack(target)

    @property
    def best(self) -> Candidate | None:
        return self.answers.front.last_with(self._enough)

    @property
    def steps(self) -> list[Candidate]:
        return [] if (best := self.best) is None else [best]

    def value_goal(self, instance: Instance) -> BestValue:
        return TargetValue(instance, self.precision.asked, self._enough, self.floor)

    @property
    def floor(self) -> float:
        return self.precision.just_below(self._target)

    @property
    def spending_limit(self) -> float:
        return math.inf if (best := self.best) is None else -best.score * (1 - SAME_MARGIN)

    def rank(self, node: Node) -> float | None:
        wanted = node.bound >= self.floor and node.least_cost < self.spending_limit
        return -node.least_cost if wanted else None

    def is_met(self, rank: float) -> bool:
        return -rank >= self.spending_limit

    def offer(self, instance: Instance, x: Floats, value: float, payout: float = 0.0) -> None:
        if value >= self._enough and _least_cost(instance, x, payout) < self.spending_limit:
            self.start_from(instance, instance.space.fit(x))

    def promising(self, node: Node, value: float) -> bool:
        return value >= self._enough

    def least_possible(self, rank: float) -> float:
        """A proven lower bound on the least cost, given the rank of what is still open."""
        regions = (r.limit for r in self.regions if r.value >= self._enough)
        return max(min(-rank, self.spending_limit, *regions), 0.0) + 0.0

    def progress(self, rank: float) -> tuple[float, float]:
        return self.spending_limit, self.least_possible(rank)


def _least_cost(instance: Instance, x: Floats, payout: float) -> float:
    return payout if instance.space.payout else float(instance.space.cost @ x)
