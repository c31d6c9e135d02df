"""Value against margin, and value against budget."""

import math
from dataclasses import dataclass, replace

import numpy as np

from reward_design.design.core.instance import Instance
from reward_design.design.engines.sets.search import SEVERAL_SITES
from reward_design.design.goals.cost import CostAtValue, CostFrontier
from reward_design.design.goals.margin import MarginFrontier
from reward_design.design.goals.pareto import Candidate, ParetoFront
from reward_design.design.questions.best_value import best_value
from reward_design.design.questions.optimum import seed, widest_optimum
from reward_design.design.reductions.shortlist import shortlist
from reward_design.design.search.driver import Search
from reward_design.results import Status
from reward_design.runtime.workers import Workers
from reward_design.tolerances import SAME_MARGIN

_CURVE_TOP = 0.3  # of the time, for the best value: it is only one point of a curve
_MOST_TURNS = 30  # budgets that share the time, and sites dropped in turn for a start
VALUE_FIRST = 0.6  # of the time, for the value whose least cost is then the easier search


@dataclass(frozen=True)
class Curve:
    points: list[Candidate]
    status: Status


@dataclass(frozen=True)
class LeastCost:
    found: Candidate
    """The allocation, with minus its cost as the score."""
    least_possible: float
    status: Status
    interior_exists: bool | None = None


def margin_curve(instance: Instance, workers: Workers, tolerance: float) -> Curve:
    """The allocations that no other beats in both pessimistic value and margin."""
    few = shortlist(instance, workers, tolerance)
    curve, front = _margin_curve(few.instance, workers, tolerance), ParetoFront()
    for found in curve.points:
        front.add(few.restored(found, has_margin=True))
    return Curve(front.points, few.status(curve.status))


def _margin_curve(instance: Instance, workers: Workers, tolerance: float) -> Curve:
    goal = MarginFrontier(instance, tolerance)
    seed(instance, workers, goal)
    with Search(instance, goal, workers) as search:
        search.run("frontier")
        complete = search.is_finished and not goal.unsettled()
        points = goal.answers.front.distinct(goal.precision.slack(goal.answers.value) / 2)
        return Curve(points, "optimal" if complete else search.stop_status)


def cost_curve(instance: Instance, workers: Workers, tolerance: float) -> Curve:
    """The least cost of each value, by rising cost."""
    if instance.space.is_discrete and instance.space.payout is None:
        return _whole_curve(instance, workers, tolerance, -math.inf)
    few = shortlist(instance, workers, tolerance)
    curve = _cost_curve(few.instance, workers, tolerance)
    points = [few.restored(found, has_margin=False) for found in curve.points]
    return Curve(points, few.status(curve.status))


def _whole_curve(instance: Instance, workers: Workers, tolerance: float, least: float) -> Curve:
    """Whole sites allow few costs, so each is solved in turn: downwards, to the value `least`."""
    front, space, statuses = ParetoFront(), instance.space, list[Status]()
    prices, starts = space.cost * space.upper, [space.origin]
    step = prices[prices > 0].min(initial=math.inf)
    while True:
        turns = min(1 + space.budget // step, _MOST_TURNS) if math.isinf(least) else 2
        within = instance.but(space=space)
        within.clock = instance.clock.part(1 / turns)
        best, bound, status = best_value(within, workers, tolerance, starts=starts)
        front.add(Candidate(best.value, -(cost := float(space.cost @ best.x)), best.x))
        statuses.append("optimal" if bound < least else status)
        if cost == 0 or best.value < least:
            break
        space = replace(space, budget=0.0 if instance.clock.expired else cost * (1 - SAME_MARGIN))
        if instance.clock.expired:
            statuses.append(instance.clock.stop_status)
        funded = np.flatnonzero(best.x)[:_MOST_TURNS]
        starts = [space.fit(np.where(np.arange(len(prices)) == k, 0.0, best.x)) for k in funded]
    unfinished = [status for status in statuses if status != "optimal"]
    points = front.distinct(instance.precision(tolerance).slack(front.points[0].value))
    return Curve(points[::-1], unfinished[-1] if unfinished else "optimal")


def _cheapest_whole(
    instance: Instance, workers: Workers, tolerance: float, target: float | None
) -> LeastCost:
    with instance.timed(instance.clock.part(VALUE_FIRST)):
        best, bound, status = best_value(instance, workers, tolerance)
    precision = instance.precision(tolerance)
    wanted = min(best.value, math.inf if target is None else target)
    least = wanted - precision.slack(wanted)
    curve = _whole_curve(instance, workers, tolerance, least)
    enough = [found for found in curve.points if found.value >= least]
    found = (
        enough[0] if enough else Candidate(best.value, -float(instance.space.cost @ best.x), best.x)
    )
    if target is not None and bound < target and best.value < target - precision.tolerance(target):
        return LeastCost(found, math.inf, "infeasible")
    status = curve.status if status == "optimal" or wanted == target else status
    has_margin = target is None and instance.margin(instance.respond(found.x)).radius > 0
    return LeastCost(found, -found.score * (status == "optimal"), status, has_margin or None)


def _cost_curve(instance: Instance, workers: Workers, tolerance: float) -> Curve:
    goal = CostFrontier(instance, tolerance / 2)
    goal.keep(instance, instance.respond(instance.space.origin))
    with instance.timed(instance.clock.part(_CURVE_TOP)):
        best = instance.respond(best_value(instance, workers, tolerance)[0].x)
    goal.keep(instance, best)
    goal.visit(instance, best, instance.space.support(best.x))
    with Search(instance, goal, workers) as search:
        search.run("budget curve")
        points = goal.answers.front.distinct(goal.precision.tolerance(best.value))[::-1]
        return Curve(points, "optimal" if search.is_finished else search.stop_status)


def cheapest(instance: Instance, workers: Workers, goal: CostAtValue) -> tuple[float, Status]:
    """Run a goal of least cost. Returns a proven lower bound on that cost, and the status."""
    with Search(instance, goal, workers) as search:
        search.run("budget")
        least = goal.least_possible(search.rank)
        if goal.best is None:
            return least, "infeasible" if least == math.inf else search.stop_status
        tight = least >= -goal.best.score * (1 - 10 * SAME_MARGIN)
        return least, "optimal" if tight else search.stop_status


def least_cost(
    instance: Instance, workers: Workers, tolerance: float, target: float | None
) -> LeastCost:
    """The cheapest allocation that reaches a target, or with none the best value."""
    space = instance.space
    if space.is_discrete and len(space.cost) > SEVERAL_SITES and space.payout is None:
        return _cheapest_whole(instance, workers, tolerance, target)
    few = shortlist(instance, workers, tolerance)
    if target is None:
        least = _cheapest_optimum(few.instance, workers, tolerance)
    else:
        least = _cheapest_at(few.instance, workers, tolerance, target)
    if few.sites is None:
        return least
    found = few.restored(least.found, has_margin=False)
    if target is not None and few.bound < target and least.status == "infeasible":
        return LeastCost(found, math.inf, "infeasible")
    return LeastCost(found, 0.0, few.status(least.status))


def _cheapest_optimum(instance: Instance, workers: Workers, tolerance: float) -> LeastCost:
    """The cheapest allocation of best value, and whether some optimum has a positive margin."""
    with instance.timed(instance.clock.part(VALUE_FIRST)):
        optimum = widest_optimum(instance, workers, tolerance)
    best = optimum.goal.answers
    goal = CostAtValue(instance, tolerance, best.value)
    goal.offer(instance, best.x, best.value)
    least, status = cheapest(instance, workers, goal)
    widest, found = optimum.goal.widest, goal.best
    assert widest is not None and found is not None
    if optimum.status != "optimal":
        return LeastCost(found, least, optimum.status)
    # Spare budget, spread over all sites, keeps the value and enters the interior of a region.
    spare = instance.spends_everything and -found.score < instance.space.budget * (1 - SAME_MARGIN)
    known = widest.score > 0 or optimum.margin_is_largest or spare
    return LeastCost(found, least, status, widest.score > 0 or spare if known else None)


def _cheapest_at(
    instance: Instance, workers: Workers, tolerance: float, target: float
) -> LeastCost:
    """The cheapest allocation that reaches a value; failing that, the one that comes closest."""
    with instance.timed(instance.clock.part(VALUE_FIRST)):
        best, bound, status = best_value(
            instance, workers, tolerance, enough=lambda found: found.value >= target
        )
    closest = Candidate(best.value, -instance.cost(instance.respond(best.x)), best.x)
    hopeless = (
        best.value < target - instance.precision(tolerance).tolerance(target) and bound < target
    )
    out_of_reach = best.value < target and (hopeless or status == "optimal")
    goal = CostAtValue(instance, tolerance, best.value if out_of_reach else target)
    goal.offer(instance, best.x, best.value)
    least, status = cheapest(instance, workers, goal)
    if hopeless:
        return LeastCost(goal.best or closest, math.inf, "infeasible")
    return LeastCost(goal.best or closest, least, status)
