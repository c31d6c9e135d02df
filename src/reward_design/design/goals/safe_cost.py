"""The goal of the least cost that has both a pessimistic value and a margin."""

import math
from dataclasses import replace

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.core.region import Region
from reward_design.design.goals.base import Node
from reward_design.design.goals.cost import NUDGES, CostAtValue
from reward_design.design.goals.explored import Explored
from reward_design.design.goals.margin import is_safe
from reward_design.design.goals.pareto import Candidate
from reward_design.follower.best import BestResponse, pessimistic_value, value_and_size


class SafeCost(CostAtValue):
    """An allocation with a margin lies inside one region, where the pessimistic value is constant.
    So each region that is good enough is settled by one LP: its cheapest centre of such a ball."""

    aim = "the least cost at a margin"
    pessimistic = needs_margin_bounds = True

    def __init__(self, instance: Instance, tolerance: float, target: float, margin: float) -> None:
        super().__init__(instance, tolerance, target)
        self._margin = margin

    def rank(self, node: Node) -> float | None:
        return super().rank(node) if is_safe(node.margin_bound, self._margin) else None

    def offer(self, instance: Instance, x: Floats, value: float, payout: float = 0.0) -> None:
        """A corner has no margin."""

    def take(self, instance: Instance, x: Floats) -> bool:
        response = instance.respond(x)
        margin = instance.margin(response)
        if is_safe(margin.radius, self._margin) and instance.affords(response):
            value = pessimistic_value(response)
            self.answers.front.add(Candidate(value, -instance.cost(response), x))
        return margin.is_exact

    def cover(self, instance: Instance, region: Explored) -> None:
        assert region.resume_at is not None
        if self.regions.with_visits(region.visits, region.support) is None:
            self.visit(instance, instance.respond(region.resume_at), region.support)

    def explore(self, instance: Instance, response: BestResponse, region: Explored) -> Explored:
        mdp, anchor, limit = instance.mdp, response.x, math.inf
        for nudge in NUDGES if response.value >= self._enough else ():
            blur = nudge * mdp.tie * value_and_size(mdp, response.worth, anchor)[:, 1].max()
            placed = Region(mdp, response.policy, response.worth, anchor).cheapest(
                instance.space, instance.clock, support=region.support, radius=self._margin + blur
            )
            limit = limit if nudge else placed.limit
            if placed.x is None or limit >= self.spending_limit:
                break
            there = instance.trimmed(instance.respond(anchor := placed.x, response))
            if is_safe(instance.margin(there).radius, self._margin):
                value = pessimistic_value(there)
                self.answers.front.add(Candidate(value, -instance.cost(there), there.x))
                if there.value >= response.value - self.precision.slack(response.value):
                    return replace(region, value=value, limit=limit)
        return replace(region, limit=limit)
