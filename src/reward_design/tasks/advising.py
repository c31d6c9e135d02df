"""Tries the remedies for a weak answer, and gives the first that helped.

A trial is the very call that the user would make, so its result is what the advice promises.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from reward_design.design.request.options import Request
from reward_design.display.numbers import rounded_up
from reward_design.errors import InputError
from reward_design.problem import Problem
from reward_design.results import LeastBudget, Result, Solution
from reward_design.runtime.clock import Clock
from reward_design.tasks.economising import least_budget
from reward_design.tasks.solving import solve

Aim: TypeAlias = Literal["errors", "tie", "request"]
"""To hold up under errors in the model, to get off a costly tie, or to meet the request."""

_PATIENCE = 5.0  # seconds that trials may add to a quick answer. A slow one may take as long again
_LEAST_SECONDS = 0.2
_CLEARLY = 0.1  # of the gain: a smaller rise is no reason to change plans
_SMALL_MARGIN = 1e-3  # of the largest amount
_A_LITTLE_MORE, _MUCH_MORE = (1.1,), (2.0, 10.0)  # times the budget
_EFFORT = ("workers", "scheduler", "progress")
_NOT_REPEATED = ("time_limit", "stress", "method", "maximise", "progress")


@dataclass(frozen=True, kw_only=True)
class Advice:
    aim: Aim
    changes: Mapping[str, Any]
    """The options that make the difference."""
    options: Mapping[str, Any]
    """All the options to give."""
    result: Solution | LeastBudget
    """What they gave."""


def advise(
    problem: Problem, result: Result, options: Mapping[str, Any], seconds: float
) -> Advice | None:
    """`options` are those that gave the result, and `seconds` what is left of the time limit."""
    if not isinstance(result, Solution | LeastBudget) or result.status == "interrupted":
        return None
    clock = Clock(min(seconds, max(_PATIENCE, result.seconds)))
    if result.status == "time_limit" and clock.remaining < result.seconds / 2:
        return None  # a harder search in far less time would be no fair trial
    task: Callable[..., Any] = solve if isinstance(result, Solution) else least_budget
    kept = {key: value for key, value in options.items() if key not in _NOT_REPEATED}
    effort = {key: options[key] for key in _EFFORT if key in options}
    for aim, changes in _remedies(problem, result):
        if clock.remaining < _LEAST_SECONDS:
            break
        try:
            tried = task(problem, **(kept | effort | changes), time_limit=clock.remaining)
        except InputError:  # the remedy does not go with this problem or these options
            continue
        if tried.status == "interrupted":
            break
        if _helps(aim, result, tried):
            return Advice(aim=aim, changes=changes, options=kept | changes, result=tried)
    return None


def _remedies(
    problem: Problem, result: Solution | LeastBudget
) -> Iterator[tuple[Aim, dict[str, Any]]]:
    def budgets(aim: Aim, factors: tuple[float, ...]) -> Iterator[tuple[Aim, dict[str, Any]]]:
        budget = result.budget if isinstance(result, Solution) else problem.budget
        for factor in factors if 0 < budget < math.inf else ():
            yield aim, {"budget": float(rounded_up(factor * budget, 2))}

    request = Request.of(result)
    if result.status == "infeasible":
        yield from budgets("request", _MUCH_MORE)
    if result.status == "infeasible" or isinstance(result, LeastBudget):
        return
    if result.defence and result.defence.stronger_lure:
        return  # that remedy was tried already
    if result.collapses and result.stress and not result.own_optima:  # no hedge has a regret
        yield "errors", {"noise": result.stress.noise}
    largest = max(result.allocation.values())
    if result.costly_tie and request.is_optimistic and not request.has_guard and largest > 0:
        yield "tie", {"min_margin": float(rounded_up(_SMALL_MARGIN * largest, 1))}
        yield from budgets("tie", _A_LITTLE_MORE)


def _helps(aim: Aim, result: Solution | LeastBudget, tried: Solution | LeastBudget) -> bool:
    if aim == "request":
        return tried.status == "optimal"
    assert isinstance(result, Solution) and isinstance(tried, Solution)
    if aim == "tie":
        at_stake = result.value - result.pessimistic_value
        rise = tried.pessimistic_value - result.pessimistic_value
        return tried.margin > 0 and tried.status != "infeasible" and rise > _CLEARLY * at_stake
    if result.stress is None or tried.stress is None or tried.stress.draws < result.stress.draws:
        return False
    rise = tried.stress.low - result.stress.low
    is_other = tried.allocation != result.allocation
    return is_other and rise > _CLEARLY * abs(result.value - result.baseline_value)
