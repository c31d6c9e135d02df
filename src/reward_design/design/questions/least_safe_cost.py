"""The cheapest allocation that also has a margin."""

import math
from dataclasses import replace

from reward_design.design.goals.margin import is_safe
from reward_design.design.goals.pareto import Candidate
from reward_design.design.goals.safe_cost import SafeCost
from reward_design.design.proof import cost_status, is_out_of_reach, left_open
from reward_design.design.query import LeastCost, Query
from reward_design.design.questions.least_cost import VALUE_FIRST, cheapest, tidied
from reward_design.design.questions.safest import safest_optimum
from reward_design.design.reductions.shortlist import shortlist


def least_safe_cost(query: Query) -> LeastCost:
    """With no target, for the best pessimistic value that has the margin.

    Failing that, the answer has the best value at that margin, or else the largest margin.
    """
    few, target = shortlist(query), query.target
    least = tidied(few.query, _cheapest_safe(few.query))
    if few.sites is None:
        return least
    found, stop = replace(least.found, x=few.widened(least.found.x)), left_open(least.status)
    if target is not None and is_out_of_reach(target, found.value, few.bound, query.precision):
        return LeastCost(found, math.inf, cost_status(math.inf, math.inf, stop))
    margin = query.instance.margin(query.instance.respond(found.x)).radius
    is_met = target is not None and found.value >= target and is_safe(margin, query.margin or 0.0)
    return LeastCost(found, 0.0, cost_status(-found.score if is_met else math.inf, 0.0, stop))


def _cheapest_safe(query: Query) -> LeastCost:
    instance, target, margin = query.instance, query.target, query.margin or 0.0
    with instance.timed(instance.clock.part(VALUE_FIRST)):
        safest = safest_optimum(query)
    best, is_settled = safest.found, safest.status in ("optimal", "infeasible")
    closest = Candidate(best.value, -instance.cost(instance.respond(best.x)), best.x)
    has_margin = is_safe(best.score, margin)
    if not has_margin and (is_settled or target is None):
        return LeastCost(closest, math.inf if is_settled else 0.0, safest.status)
    wanted = best.value if target is None or (is_settled and best.value < target) else target
    goal = SafeCost(instance, query.tolerance, wanted, margin)
    if has_margin:
        goal.answers.front.add(closest)
        with instance.optional():
            goal.visit(instance, instance.respond(best.x), instance.space.support(best.x))
    least, status = cheapest(instance, query.workers, goal)
    found = goal.best or closest
    if target is None:
        return LeastCost(found, least, status if is_settled else safest.status)
    if has_margin and is_out_of_reach(target, best.value, safest.bound, goal.precision):
        return LeastCost(found, math.inf, cost_status(math.inf, math.inf, status))
    return LeastCost(found, least, status)
