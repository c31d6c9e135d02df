"""The cheapest allocation that also has a margin."""

import math

from reward_design.design.core.instance import Instance
from reward_design.design.goals.margin import is_safe
from reward_design.design.goals.pareto import Candidate
from reward_design.design.goals.safe_cost import SafeCost
from reward_design.design.questions.curves import VALUE_FIRST, LeastCost, cheapest
from reward_design.design.questions.optimum import safest_optimum
from reward_design.design.reductions.shortlist import shortlist
from reward_design.runtime.workers import Workers


def least_safe_cost(
    instance: Instance, workers: Workers, tolerance: float, target: float | None, margin: float
) -> LeastCost:
    """With no target, for the best pessimistic value that has the margin.

    Failing that, the answer has the best value at that margin, or else the largest margin.
    """
    few = shortlist(instance, workers, tolerance)
    least = _cheapest_safe(few.instance, workers, tolerance, target, margin)
    if few.sites is None:
        return least
    return LeastCost(few.restored(least.found, has_margin=False), 0.0, few.status(least.status))


def _cheapest_safe(
    instance: Instance, workers: Workers, tolerance: float, target: float | None, margin: float
) -> LeastCost:
    with instance.timed(instance.clock.part(VALUE_FIRST)):
        safest = safest_optimum(instance, workers, tolerance, margin)
    best, is_settled = safest.found, safest.status in ("optimal", "infeasible")
    closest = Candidate(best.value, -instance.cost(instance.respond(best.x)), best.x)
    has_margin = is_safe(best.score, margin)
    if not has_margin and (is_settled or target is None):
        return LeastCost(closest, math.inf if is_settled else 0.0, safest.status)
    wanted = best.value if target is None or (is_settled and best.value < target) else target
    goal = SafeCost(instance, tolerance, wanted, margin)
    if has_margin:
        goal.answers.front.add(closest)
        goal.visit(instance, instance.respond(best.x), instance.space.support(best.x))
    least, status = cheapest(instance, workers, goal)
    found = goal.best or closest
    if target is None:
        return LeastCost(found, least, status if is_settled else safest.status)
    if wanted < target - goal.precision.tolerance(target):
        return LeastCost(found, math.inf, "infeasible")
    return LeastCost(found, least, status)
