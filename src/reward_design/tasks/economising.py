"""`least_budget`: the cheapest allocation that reaches a value, is safe, or grants wishes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from reward_design.design.core.region import Region
from reward_design.design.goals.margin import is_safe
from reward_design.design.questions.curves import LeastCost, least_cost
from reward_design.design.questions.least_safe_cost import least_safe_cost
from reward_design.errors import InputError
from reward_design.follower.best import BestResponse, pessimistic_value
from reward_design.follower.mdp import Mdp
from reward_design.problem import Problem
from reward_design.problem.labels import named
from reward_design.problem.values import as_number
from reward_design.problem.wishes import as_wishes
from reward_design.results import LeastBudget
from reward_design.runtime.clock import ProgressCallback
from reward_design.tasks.explain import ONLY_A_SHORTLIST, none_within, remedy_for
from reward_design.tasks.payments import payments, remarks, response_at, searchable
from reward_design.tasks.session import Session, session
from reward_design.tasks.wishing import avoided, broken_wish, endless, taught, unmet, wishing
from reward_design.tolerances import DEFAULT_TOLERANCE, SAME_MARGIN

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
    workers: int = 1,
    scheduler: Any = None,
    progress: ProgressCallback | None = None,
) -> LeastBudget:
    """The cheapest allocation that reaches the best optimistic value, or `target`.

    With none of the first three options, the result also says whether an optimal allocation with a
    positive margin (an optimal interior allocation) exists. The others are those of `solve`.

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
    effort = time_limit, max_sites, workers, scheduler, progress
    with session(problem, budget, tolerance, *effort, budget_counts) as run:
        wishes = None if want is None else as_wishes(run.problem, want)
        run = run if wishes is None else wishing(run, wishes)
        lesson = taught(run, margin) if wishes else None
        if lesson is None:
            least = _searched(run := searchable(run), 0.0 if wishes else target, margin)
            response, notes = response_at(run, least.found.x, -least.found.score), list[str]()
        else:
            least, response, notes = lesson
        value = pessimistic_value(response) if margin else response.value
        measured = _margin(run, response, margin) if margin else None
        if measured is not None and not is_safe(measured, margin or 0.0):
            notes += _refusal(run, least, f"has a margin of {margin:g}", "Ask for less")
            least = replace(least, status="unproved") if least.status == "optimal" else least
        elif lesson is None:
            notes += _shortcomings(run, least, response, target, margin, bool(wishes))
        cost, is_met = run.instance.cost(response), least.status != "infeasible"
        if cost > 0 and is_met and not (notes or margin or run.instance.space.is_discrete):
            notes.append(_ON_A_TIE)
        if wishes and not is_met:
            notes = endless(run, wishes) or notes
        elif wishes and lesson is None:
            notes += avoided(run, response)
        if least.interior_exists is None and target is None and not (margin or wishes):
            notes.append(
                "The search ended before it showed whether an optimal allocation has a margin."
            )
        visits = np.abs(run.instance.mdp.site_visits(response.policy, run.problem.model.weights))
        return LeastBudget(
            status=least.status,
            budget=cost + 0.0,
            budget_bound=min(least.least_possible, cost)
            if least.status == "optimal"
            else least.least_possible,
            allocation=named(problem, response.x),
            value=(_own_value(run, response) if wishes else value) + 0.0,
            target=target,
            interior_exists=least.interior_exists,
            notes=(*notes, *remarks(run, response)),
            visits=named(problem, visits),
            **payments(run.problem, response.x, visits),
            min_margin=margin,
            margin=measured,
            want=wishes,
            seconds=run.clock.seconds,
        )


def _searched(run: Session, target: float | None, margin: float | None) -> LeastCost:
    if margin:
        least = least_safe_cost(run.instance, run.workers, run.tolerance, target, margin)
    else:
        least = least_cost(run.instance, run.workers, run.tolerance, target)
    is_free = target is not None and least.found.score == 0 and least.found.value >= target
    if least.status == "unproved" and is_free:  # no site that was left out can cost less
        least = replace(least, status="optimal")
    return _tidied(run, least, margin or 0.0) if run.instance.space.payout else least


def _tidied(run: Session, least: LeastCost, margin: float) -> LeastCost:
    """With no more than it needs of the amounts that cost nothing, such as charges."""
    instance, found = run.instance, least.found
    before = response_at(run, found.x, -found.score)
    if not found.x[instance.space.under(instance.mdp, before.worth).cost == 0].any():
        return least
    placed = Region.of(instance.mdp, before).cheapest(
        instance.space, run.clock.overtime(), support=found.x > 0, radius=margin
    )
    if placed.x is None:
        return least
    after = response_at(run, placed.x, -found.score)
    value, reached = (pessimistic_value(one) if margin else one.value for one in (before, after))
    is_as_good = (
        reached >= value - run.precision.slack(value)
        and instance.cost(after) <= -found.score * (1 + SAME_MARGIN / 100)
        and instance.affords(after)
        and (not margin or is_safe(instance.margin(after).radius, margin))
    )
    return replace(least, found=replace(found, x=placed.x)) if is_as_good else least


def _margin(run: Session, response: BestResponse, asked: float) -> float:
    """An answer on the edge has the margin asked for, whichever way the measurement rounds."""
    radius = run.instance.margin(response).radius
    return max(radius, asked) if is_safe(radius, asked) else radius


def _shortcomings(
    run: Session,
    least: LeastCost,
    response: BestResponse,
    target: float | None,
    margin: float | None,
    has_wishes: bool,
) -> list[str]:
    safely = f" with a margin of {margin:g}" if margin else ""
    if has_wishes and not margin:
        notes = unmet(run, response, least.status)
    elif has_wishes and least.found.value < -run.precision.tolerance(0.0):
        notes = _refusal(run, least, f"grants every wish{safely}", "Ask for a smaller margin")
        notes.append(broken_wish(run, response, least.status))
    elif target is not None and least.found.value < target - run.tolerance:
        notes = _refusal(run, least, f"reaches {target:.9g}{safely}", "Lower the target")
    else:
        notes = []
    is_listed = any(ONLY_A_SHORTLIST in note for note in notes)
    return [
        *filter(None, notes),
        *[ONLY_A_SHORTLIST] * (least.status == "unproved" and not is_listed),
    ]


def _refusal(run: Session, least: LeastCost, request: str, remedy: str) -> list[str]:
    is_sure = least.status == "infeasible"
    remedy = f"{remedy}, or raise the budget." if is_sure else remedy_for(least.status)
    return [f"{none_within(run, least.status, request)} This one comes closest. {remedy}"]


def _own_value(run: Session, response: BestResponse) -> float:
    """What a response to wishes earns by the problem's own leader reward."""
    model, pairs = run.problem.model, response.mdp.source[response.policy]
    return float(np.dot(Mdp.of(model).occupancy(pairs), model.leader[pairs]))
