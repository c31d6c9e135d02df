"""`frontier` and `budget_curve`: what value can be traded for."""

from typing import Any, Literal

from reward_design.design import planner
from reward_design.design.goals.pareto import Candidate
from reward_design.design.query import Curve
from reward_design.design.reductions.nominees import about
from reward_design.design.reductions.posing import Posed, pose
from reward_design.design.request.options import Request
from reward_design.errors import InputError
from reward_design.problem import Problem
from reward_design.problem.labels import named
from reward_design.results import BudgetCurve, BudgetPoint, Frontier, FrontierPoint
from reward_design.runtime.clock import Clock, ProgressCallback
from reward_design.tasks.narrowing import honest_status
from reward_design.tasks.payments import payments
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
    tau: float | None = None,
    workers: int = 1,
    scheduler: Any = None,
    progress: ProgressCallback | None = None,
) -> Frontier:
    """Every allocation that no other beats in both pessimistic value and margin.

    A point is left out if one with a larger margin comes within `tolerance` of its value. The
    options are those of `solve`. An incomplete frontier's points all hold, but may be beaten.
    A margin is about a follower who plans exactly, so a problem with a tau needs `tau=0`.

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
    ) as run:
        request = Request(tau=tau).checked().on(run.problem)
        if request.temperature:
            raise InputError(
                "A frontier trades value for margin, which is about a follower who plans exactly. "
                "Ask for that one with --tau 0."
            )
        posed = pose(run.problem, run.query, request)
        curve = planner.curve("frontier", posed)
        clock = run.clock.overtime()
        points = tuple(frontier_point(run, posed, point, clock) for point in curve.points)
    return Frontier(points=points, **_ending(run, curve))


def budget_curve(
    problem: Problem,
    *,
    budget: float | None = None,
    budget_counts: Literal["amounts", "payout"] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = 60.0,
    max_sites: int | None = None,
    step: float | None = None,
    tau: float | None = None,
    objective: Literal["mean", "worst"] = "mean",
    noise: float | None = None,
    overlook: float | None = None,
    draws: int | None = None,
    seed: int = 0,
    workers: int = 1,
    scheduler: Any = None,
    progress: ProgressCallback | None = None,
) -> BudgetCurve:
    """The best value at every budget up to the problem's own, as a staircase.

    The value at any budget is, within `tolerance`, that of the last point it pays for. The options
    are those of `solve`.

    Example:
        >>> import reward_design
        >>> curve = reward_design.budget_curve(reward_design.load("example4-spare-budget"))
        >>> [(point.budget, point.value) for point in curve.points]
        [(0.0, 0.0), (1.0, 1.0)]
    """
    request = Request(
        tau=tau, objective=objective, noise=noise, overlook=overlook, draws=draws, seed=seed
    ).checked(takes_regret=False)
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
        step,
    ) as run:
        posed = pose(run.problem, run.query, request.on(run.problem))
        curve = planner.curve("budget-curve", posed)
        clock = run.clock.overtime()
        points = tuple(
            BudgetPoint(budget=0.0 - point.score, **_point(run, posed, point, clock, -point.score))
            for point in curve.points
        )
    return BudgetCurve(
        points=points,
        budget_counts=run.problem.budget_counts,
        notes=(about(posed),) if posed.sample else (),
        **posed.request.worlds,
        step=None if step is None else float(step),
        **_ending(run, curve),
    )


def frontier_point(
    run: Session, posed: Posed, of: Candidate, clock: Clock | None = None
) -> FrontierPoint:
    return FrontierPoint(margin=of.score, **_point(run, posed, of, clock or Clock()))


def _point(
    run: Session, posed: Posed, of: Candidate, clock: Clock, cost: float | None = None
) -> dict[str, Any]:
    point = {"value": of.value + 0.0, "allocation": named(run.problem, of.x)}
    if not clock.expired:
        with run.instance.optional():
            paid = payments(run.problem, of.x, posed.outcome(of.x, cost).visits)
            point |= {key: paid[key] for key in ("payout", "revenue")}
    return point


def _ending(run: Session, curve: Curve) -> dict[str, Any]:
    status = honest_status(run.problem, curve.status)
    return {
        "status": status,
        "complete": status == "optimal",
        "statistics": run.instance.ledger.statistics(),
        "seconds": run.clock.seconds,
    }
