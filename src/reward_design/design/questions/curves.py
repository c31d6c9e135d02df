"""Value against margin, and value against budget."""

from reward_design.design.goals.cost import CostFrontier, Top
from reward_design.design.goals.margin import MarginFrontier
from reward_design.design.goals.pareto import ParetoFront
from reward_design.design.proof import curve_status, left_open
from reward_design.design.query import Curve, Query
from reward_design.design.questions.best_value import best_value
from reward_design.design.questions.safest import seed
from reward_design.design.reductions.shortlist import shortlist
from reward_design.design.search.scheduler import Search

_CURVE_TOP = 0.3  # of the time, for the best value: it is only one point of a curve


def margin_curve(query: Query) -> Curve:
    """The allocations that no other beats in both pessimistic value and margin."""
    few, front = shortlist(query), ParetoFront()
    goal = MarginFrontier(few.query.instance, query.tolerance)
    seed(few.query, goal)
    with Search(few.query.instance, goal, query.workers) as search:
        search.run("frontier")
        is_complete = search.is_finished and not goal.unsettled()
        status = curve_status(is_complete=is_complete, stop=search.stop_status)
    points = goal.answers.front.distinct(goal.precision.slack(goal.answers.value) / 2)
    for found in few.with_margins(points):
        front.add(found)
    return Curve(front.points, status if few.sites is None else left_open(status))


def cost_curve(query: Query) -> Curve:
    """The least cost of each value, by rising cost."""
    instance = query.instance
    goal = CostFrontier(instance, query.tolerance / 2)
    goal.keep(instance, instance.space.origin)
    with instance.timed(instance.clock.part(_CURVE_TOP)):
        best, bound, status = best_value(instance, query.workers, query.tolerance / 4)
    goal.top = Top(bound, status)
    goal.start_from(instance, best.x)
    with Search(instance, goal, query.workers) as search:
        search.run("budget curve")
        status = curve_status(is_complete=search.is_finished, stop=search.stop_status)
    return Curve(goal.answers.front.distinct(goal.precision.tolerance(best.value))[::-1], status)
