"""`least_budget`: the cheapest allocation that reaches a value, is safe, or grants wishes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from reward_design.arrays import Floats
from reward_design.design import planner
from reward_design.design.engines.teaching.program import respond_to_many
from reward_design.design.goals.margin import is_safe
from reward_design.design.proof import left_open
from reward_design.design.query import LeastCost
from reward_design.design.reductions.nominees import about
from reward_design.design.reductions.posing import Posed, pose
from reward_design.design.request.options import Request
from reward_design.errors import InputError
from reward_design.follower.best import BestResponse
from reward_design.follower.mdp import Mdp
from reward_design.problem import Problem
from reward_design.problem.disclosures import is_narrowed
from reward_design.problem.draws import Draws
from reward_design.problem.labels import named
from reward_design.problem.values import as_number
from reward_design.problem.wishes import as_wishes
from reward_design.results import LeastBudget, Stress
from reward_design.runtime.clock import ProgressCallback
from reward_design.tasks import stressing
from reward_design.tasks.explain import none_within, why_open
from reward_design.tasks.narrowing import honest_status
from reward_design.tasks.payments import payments, remarks
from reward_design.tasks.session import Session, session
from reward_design.tasks.wishing import avoided, broken_wish, endless, lesson_notes, unmet
from reward_design.tolerances import DEFAULT_TOLERANCE

_SEARCHING = 0.85  # of the time, where a stress test is to follow
_ON_A_TIE = "A cheapest allocation sits on a tie, so any less or any misjudgement may lose it."


def least_budget(
    problem: Problem,
    *,
    target: float | None = None,
    min_margin: float | None = None,
    want: Mapping[Any, Any] | Iterable[Any] | None = None,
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
) -> LeastBudget:
    """The cheapest allocation that reaches the best value, or `target`.

    For the plain optimum the result also says whether an optimal allocation with a positive margin
    (an optimal interior allocation) exists. The options after the first three are those of `solve`.
    With `noise` or `overlook`, a mean that reaches the target must do so on other draws too.

    Args:
        min_margin: The allocation must have this margin, and values are pessimistic ones. With no
            target, it reaches the best value that has this margin.
        want: In place of a value, actions that the follower must take wherever it reaches their
            states: a mapping from states, or a list of pairs or of texts `STATE=ACTION`.

    Example:
        >>> import reward_design
        >>> result = reward_design.least_budget(reward_design.load("attack-graph"))
        >>> round(result.budget, 6), result.interior_exists
        (1.218045, True)
    """
    target = None if target is None else as_number(target, "target")
    margin = None if min_margin is None else as_number(min_margin, "min margin", low=0)
    if want is not None and target is not None:
        raise InputError("Cannot combine wanted actions with a target. Leave one of them out.")
    request = Request(
        min_margin=margin or None,
        tau=tau,
        objective=objective,
        noise=noise,
        overlook=overlook,
        draws=draws,
        seed=seed,
    ).checked(takes_regret=False)
    effort = time_limit, max_sites, workers, scheduler, progress
    with session(problem, budget, tolerance, *effort, budget_counts, step) as opened:
        request = request.on(opened.problem)
        wishes = None if want is None else as_wishes(opened.problem, want)
        posed = pose(opened.problem, opened.query, request, wishes=wishes)
        run = opened.on(posed.written)
        with posed.timed(run.clock.part(_SEARCHING) if request.errors else run.clock):
            least = planner.cheapest(posed, target if wishes is None else 0.0)
        if is_narrowed(run.problem.notes):  # a candidate that was left out may be cheaper
            status = honest_status(run.problem, least.status)
            least = replace(least, status=status, least_possible=0.0)
        x, cost = least.found.x, 0.0 - least.found.score
        response = _response(run, least)
        measured = _margin(run, response, margin) if margin else None
        if margin and measured is not None and not is_safe(measured, margin):
            notes = _refusal(run, least, f"has a margin of {margin:g}")
            least = (
                least
                if least.status == "infeasible"
                else replace(least, status=left_open(least.status))
            )
        elif wishes:
            notes = _on_wishes(run, posed, least, response)
        else:
            notes = _on_a_target(run, least, target, margin)
        if wishes and least.status == "infeasible":
            notes = endless(run, wishes) or notes
        is_plain = target is None and not (margin or wishes) and request.is_optimistic
        notes += _caveats(run, posed, least, is_plain=is_plain, has_notes=bool(notes))
        if wishes and least.lesson is None and least.status != "infeasible":
            notes += avoided(run, response)
        visits = _visits(run, posed, least, response)
        stress = _stress(opened if wishes else run, posed.request, x, notes)
        return LeastBudget(
            status=least.status,
            budget=cost,
            budget_bound=min(least.least_possible, cost)
            if least.status == "optimal"
            else least.least_possible,
            allocation=named(problem, x),
            value=_value(opened, posed, least, response) + 0.0,
            target=target,
            interior_exists=least.interior_exists if is_plain else None,
            notes=(
                *notes,
                *remarks(run, response, is_budgeted=posed.query.instance is run.instance),
            ),
            visits=named(problem, visits),
            **payments(run.problem, x, visits),
            min_margin=margin,
            margin=measured,
            want=wishes,
            **posed.request.worlds,
            step=None if step is None else float(step),
            stress=stress,
            statistics=run.instance.ledger.statistics(),
            seconds=run.clock.seconds,
        )


def _response(run: Session, least: LeastCost) -> BestResponse:
    """The exact follower's in the problem as written, with ties broken as the cost assumes."""
    if least.lesson is not None:
        return respond_to_many(run.instance.mdp, least.found.x, least.lesson.plan)
    return run.instance.paying_at_most(-least.found.score).respond(least.found.x)


def _visits(run: Session, posed: Posed, least: LeastCost, response: BestResponse) -> Floats:
    if posed.query.instance is not run.instance:
        return posed.outcome(least.found.x, -least.found.score).visits
    return np.abs(run.instance.mdp.site_visits(response.policy, run.problem.model.weights))


def _value(opened: Session, posed: Posed, least: LeastCost, response: BestResponse) -> float:
    """With wishes, what the follower's response earns by the problem's own leader reward."""
    if "wishes" not in posed.features:
        return least.found.value
    if posed.query.instance is not posed.written.instance:
        own = pose(opened.problem, opened.query, posed.request)
        return own.outcome(least.found.x).value
    model, pairs = opened.problem.model, response.mdp.source[response.policy]
    return float(np.dot(Mdp.of(model).occupancy(pairs), model.leader[pairs]))


def _stress(run: Session, request: Request, x: Floats, notes: list[str]) -> Stress | None:
    if request.errors is None:
        return None
    draws, count = Draws(run.problem, request.errors), stressing.USUAL_DRAWS
    [test] = stressing.tests(run, draws, [x], count, request.taus)
    notes += stressing.cut_short(test, count)
    return test.summary


def _margin(run: Session, response: BestResponse, asked: float) -> float:
    """An answer on the edge has the margin asked for, whichever way the measurement rounds."""
    radius = run.instance.margin(response).radius
    return max(radius, asked) if is_safe(radius, asked) else radius


def _on_a_target(
    run: Session, least: LeastCost, target: float | None, margin: float | None
) -> list[str]:
    if target is None or least.found.value >= target - run.precision.tolerance(target):
        return []
    safely = f" with a margin of {margin:g}" if margin else ""
    return _refusal(run, least, f"reaches {target:.9g}{safely}")


def _on_wishes(run: Session, posed: Posed, least: LeastCost, response: BestResponse) -> list[str]:
    if least.lesson is not None:
        return lesson_notes(run, least, response)
    is_granted, margin = least.found.value >= -run.precision.tolerance(0.0), posed.plain.margin
    if posed.query.instance is not run.instance:  # the response at hand is not the one in question
        return [] if is_granted else _refusal(run, least, "grants every wish")
    if not margin:
        return unmet(run, response, least.status)
    if is_granted:
        return []
    request = f"grants every wish with a margin of {margin:g}"
    notes = _refusal(run, least, request)
    return [*notes, *filter(None, [broken_wish(run, response, least.status)])]


def _caveats(
    run: Session, posed: Posed, least: LeastCost, *, is_plain: bool, has_notes: bool
) -> list[str]:
    notes = list(least.notes)
    if posed.sample is not None:
        notes.append(about(posed))
    space = run.instance.space
    can_shrink = least.found.score < 0 and not (space.is_discrete or space.has_steps)
    is_on_a_tie = can_shrink and posed.request.ends_on_ties
    if is_on_a_tie and not has_notes and least.status != "infeasible":
        notes.append(_ON_A_TIE)
    if is_plain and least.interior_exists is None:
        notes.append(
            "The search ended before it showed whether an optimal allocation has a margin."
        )
    return notes


def _refusal(run: Session, least: LeastCost, request: str) -> list[str]:
    note = f"{none_within(run, least.status, request)} This one comes closest."
    return [note if least.status == "infeasible" else f"{note} {why_open(least.status)}"]
