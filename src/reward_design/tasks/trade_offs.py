"""`frontier` and `budget_curve`: what value can be traded for."""

from typing import Any, Literal

from reward_design.design.goals.pareto import Candidate
from reward_design.design.questions import curves as trade_offs
from reward_design.problem import Problem
from reward_design.problem.labels import named
from reward_design.results import BudgetCurve, BudgetPoint, Frontier, FrontierPoint
from reward_design.runtime.clock import Clock, ProgressCallback
from reward_design.tasks.payments import searchable, totals
from reward_design.tasks.session import Session, session
from reward_design.tolerances import DEFAULT_TOLERANCE, FRONTIER_TOLERANCE


def frontier(
    problem: Problem,
    *,
    budget: float | None = None,
    budget_counts: Literal["amounts", "payout"] | None = None,
    tolerance: float = FRONTIER_TOLERANCE,
    time_limit: float | None = 60.0,
    max_sites: int | None = None,
    workers: int = 1,
    scheduler: Any = None,
    progress: ProgressCallback | None = None,
) -> Frontier:
    """Every allocation that no other beats in both pessimistic value and margin.

    A point is left out if one with a larger margin comes within `tolerance` of its value. The
    options are those of `solve`. An incomplete frontier's points all hold, but may be beaten.

    Example:
        >>> import reward_design
        >>> points = reward_design.frontier(reward_design.load("grid6")).points
        >>> [round(point.margin, 3) for point in (points[0], points[-1])]
        [0.087, 1.869]
    """
    with session(
        problem,
        budget,
        tolerance,
        time_limit,
        max_sites,
        workers,
        scheduler,
        progress,
        budget_counts,
    ) as opened:
        run = searchable(opened)
        curve = trade_offs.margin_curve(run.instance, run.workers, run.tolerance)
        clock = run.clock.overtime()
        points = tuple(frontier_point(run, point, clock) for point in curve.points)
    return Frontier(points=points, **_ending(curve, run.clock.seconds))


def budget_curve(
    problem: Problem,
    *,
    budget: float | None = None,
    budget_counts: Literal["amounts", "payout"] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = 60.0,
    max_sites: int | None = None,
    workers: int = 1,
    scheduler: Any = None,
    progress: ProgressCallback | None = None,
) -> BudgetCurve:
    """The best optimistic value at every budget up to the problem's own, as a staircase.

    The value at any budget is, within `tolerance`, that of the last point it pays for. The options
    are those of `solve`.

    Example:
        >>> import reward_design
        >>> curve = reward_design.budget_curve(reward_design.load("example4-spare-budget"))
        >>> [(point.budget, point.value) for point in curve.points]
        [(0.0, 0.0), (1.0, 1.0)]
    """
    with session(
        problem,
        budget,
        tolerance,
        time_limit,
        max_sites,
        workers,
        scheduler,
        progress,
        budget_counts,
    ) as opened:
        run = searchable(opened)
        curve = trade_offs.cost_curve(run.instance, run.workers, run.tolerance)
        clock = run.clock.overtime()
        points = tuple(
            BudgetPoint(budget=0.0 - point.score, **_point(run, point, clock, -point.score))
            for point in curve.points
        )
    counts = run.problem.budget_counts
    return BudgetCurve(points=points, budget_counts=counts, **_ending(curve, run.clock.seconds))


def frontier_point(run: Session, of: Candidate, clock: Clock | None = None) -> FrontierPoint:
    return FrontierPoint(margin=of.score, **_point(run, of, clock or Clock()))


def _point(run: Session, of: Candidate, clock: Clock, cost: float | None = None) -> dict[str, Any]:
    paid = {} if clock.expired else totals(run, of.x, cost)
    return {"value": of.value + 0.0, "allocation": named(run.problem, of.x), **paid}


def _ending(curve: trade_offs.Curve, seconds: float) -> dict[str, Any]:
    return {"status": curve.status, "complete": curve.status == "optimal", "seconds": seconds}
