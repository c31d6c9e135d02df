"""The cheapest allocation that reaches a value."""

import math
from dataclasses import replace

from reward_design.design.core.instance import Instance
from reward_design.design.core.region import Region
from reward_design.design.goals.cost import CostAtValue, Top
from reward_design.design.goals.margin import is_safe
from reward_design.design.goals.pareto import Candidate
from reward_design.design.proof import cost_status, is_out_of_reach
from reward_design.design.query import LeastCost, Query
from reward_design.design.questions.best_value import best_value
from reward_design.design.questions.optimum import widest_optimum
from reward_design.design.search.scheduler import Search
from reward_design.follower.best import pessimistic_value
from reward_design.results import Status
from reward_design.runtime.workers import Workers
from reward_design.tolerances import SAME_MARGIN

VALUE_FIRST = 0.6
"""Of the time, for the value whose least cost is then the easier search."""


def least_cost(query: Query) -> LeastCost:
    """For a target, or with none for the best value. Failing that, the one that comes closest."""
    if query.target is None and query.instance.has_regions and query.proves_margin:
        return tidied(query, _cheapest_optimum(query))
    return tidied(query, _cheapest_at(query, math.inf if query.target is None else query.target))


def cheapest(instance: Instance, workers: Workers, goal: CostAtValue) -> tuple[float, Status]:
    """Run a goal of least cost. Returns a proven lower bound on that cost, and the status."""
    with Search(instance, goal, workers) as search:
        search.run("budget")
        least = goal.least_possible(search.rank)
        cost = math.inf if goal.best is None else -goal.best.score
        return least, cost_status(cost, least, search.stop_status)


def _cheapest_optimum(query: Query) -> LeastCost:
    """It also finds whether some optimum has a positive margin."""
    instance = query.instance
    with instance.timed(instance.clock.part(VALUE_FIRST)):
        optimum = widest_optimum(query)
    best = optimum.goal.answers
    goal = CostAtValue(instance, query.tolerance, best.value)
    goal.top = Top(optimum.bound, optimum.status)
    goal.start_from(instance, best.x)
    least, status = cheapest(instance, query.workers, goal)
    widest, found = optimum.goal.widest, goal.best
    assert widest is not None and found is not None
    if optimum.status != "optimal":
        return LeastCost(found, least, optimum.status)
    # Spare budget, spread over all sites, keeps the value and enters the interior of a region.
    spare = instance.spends_everything and -found.score < instance.space.budget * (1 - SAME_MARGIN)
    known = widest.score > 0 or optimum.margin_is_largest or spare
    return LeastCost(found, least, status, widest.score > 0 or spare if known else None)


def _cheapest_at(query: Query, target: float) -> LeastCost:
    """An infinite target stands for the best value."""
    instance, precision = query.instance, query.precision
    with instance.timed(instance.clock.part(VALUE_FIRST)):
        best, bound, top = best_value(
            instance, query.workers, query.tolerance, enough=lambda found: found.value >= target
        )
    if (closest := instance.assess(best.x)) is None:  # nothing has the margin that a guard asks for
        least = math.inf if bound == -math.inf else 0.0
        return LeastCost(Candidate(best.value, 0.0, best.x), least, top)
    is_hopeless = target < math.inf and is_out_of_reach(target, best.value, bound, precision)
    is_the_most = target == math.inf or is_hopeless or top == "optimal"
    goal = CostAtValue(
        instance, query.tolerance, min(target, best.value) if is_the_most else target
    )
    goal.top = Top(bound, top)
    goal.keep(instance, instance.space.origin)
    goal.start_from(instance, best.x)
    least, status = cheapest(instance, query.workers, goal)
    found = goal.best or Candidate(closest.value, -closest.cost, closest.x)
    if is_hopeless:
        return LeastCost(found, math.inf, cost_status(math.inf, math.inf, status))
    if target < math.inf:
        return LeastCost(found, least, status)
    has_margin = query.proves_margin and instance.measure.kind == "optimistic"
    has_margin = has_margin and instance.margin(instance.respond(found.x)).radius > 0
    return LeastCost(found, least, status if top == "optimal" else top, has_margin or None)


def tidied(query: Query, least: LeastCost) -> LeastCost:
    """Under a payout budget, with no more than it needs of the amounts that cost nothing."""
    whole, found, margin = query.instance, least.found, query.margin or 0.0
    if whole.space.payout is None or not whole.has_regions:
        return least
    instance = whole.paying_at_most(-found.score)
    before = instance.respond(found.x)
    if not found.x[instance.rates(before) == 0].any():
        return least
    placed = Region.of(whole.mdp, before).cheapest(
        whole.space, whole.clock.overtime(), support=found.x > 0, radius=margin
    )
    if placed.x is None:
        return least
    after = instance.respond(placed.x)
    value, reached = (pessimistic_value(one) if margin else one.value for one in (before, after))
    is_as_good = (
        reached >= value - query.precision.slack(value)
        and instance.affords(after)
        and (not margin or is_safe(instance.margin(after).radius, margin))
    )
    return replace(least, found=replace(found, x=placed.x)) if is_as_good else least
