"""Checks that a saved result belongs to a problem."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from reward_design.design import plan
from reward_design.design.query import Answer
from reward_design.design.reductions.posing import pose
from reward_design.design.request.options import Request
from reward_design.errors import InputError, quote
from reward_design.formats.result_file import load_result
from reward_design.formats.text import FilePath, label
from reward_design.problem import Problem
from reward_design.problem.allocation import as_vector
from reward_design.problem.problem import stepped
from reward_design.reporting.case import LIMITS
from reward_design.results import Solution
from reward_design.tasks.explain import UNMEASURED
from reward_design.tasks.payments import payments
from reward_design.tasks.session import session
from reward_design.tasks.solving import figures

_SAME_VALUE = 1e-7  # of the largest value compared: above what two solves differ by
_SAME_MARGIN = 1e-4


def checked(problem: Problem, given: Solution | FilePath, options: Mapping[str, Any]) -> Solution:
    """The result, once the follower has been solved afresh at it. Its bound is taken on trust."""
    where = label(given) if isinstance(given, str | os.PathLike) else "result"
    result = load_result(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(result, Solution):
        raise InputError(
            f"{where}: a report needs the result of solve, not a {type(result).__name__}."
        )
    try:
        request = Request.of(result)
        plan.check(request.features)
    except InputError as error:
        raise mismatch(f"{where}: this result", str(error).rstrip(".")) from None
    saved = {name: getattr(result, name) for name in LIMITS} | vars(request)
    saved["tau"] = request.temperature
    for name, value in saved.items():
        if options.get(name, value) not in (value, "auto"):
            raise InputError(
                f"{where}: it was not solved with {name.replace('_', ' ')} {quote(options[name])}. "
                "Leave that option out, or leave the result out to solve afresh."
            )
    if difference := _difference(problem, result, request):
        raise mismatch(f"{where}: this result", difference)
    if result.payout is None:  # it was saved before results had one
        x, visits = (as_vector(problem, each) for each in (result.allocation, result.visits))
        paid = payments(problem.replace(budget_counts=result.budget_counts), x, visits)
        return replace(result, **paid)
    return result


def mismatch(subject: str, difference: str) -> InputError:
    return InputError(
        f"{subject} does not match the problem: {difference}. Give the problem that it was solved "
        "for, or leave the result out to solve afresh."
    )


def _difference(problem: Problem, result: Solution, request: Request) -> str | None:
    names = [site.name for site in problem.sites]
    if strangers := sorted(result.allocation.keys() - names):
        return f"the problem has no site {quote(strangers[0])}"
    if missing := [name for name in names if name not in result.allocation]:
        return f"it has no amount for site {quote(missing[0])}"
    problem = problem.replace(budget=result.budget, budget_counts=result.budget_counts)
    problem = stepped(problem, result.step)
    model, x = problem.model, as_vector(problem, result.allocation)
    if [s.name for s in result.scenarios] != [s.name for s in problem.scenarios]:
        return "its scenarios are not the problem's"
    if request.scenario_taus not in ((), problem.taus):
        return "its scenarios have other values of tau"
    if math.isinf(request.effort):  # its value is a proof, which like the bound is not repeated
        most = result.pessimistic_value + _SAME_VALUE * max(abs(result.value), 1.0)
        if result.value > most and not request.has_draws:
            return "it guarantees more than its pessimistic value"
        request = request.rule_only
        result = replace(result, value=math.nan, baseline_value=math.nan)
    with session(problem, result.budget, result.tolerance, None, result.max_sites) as opened:
        posed = pose(problem, opened.query, request, own_optima=result.own_optima)
        is_inside = np.allclose(posed.query.instance.space.fit(x), x, rtol=1e-9, atol=0)
        if not is_inside or posed.cost(x, posed.outcome(x)) > posed.query.instance.allowance:
            return "its amounts break the budget, a site's largest amount or the limit on sites"
        claims_a_margin = result.margin_is_exact or result.margin > 0
        answer = Answer(x, math.inf, result.status, None if claims_a_margin else UNMEASURED)
        fresh = replace(result, **figures(opened.on(posed.written), posed, answer))
        baseline = posed.outcome(0 * x).value
    value, follower = fresh.value, fresh.follower_value
    leader = _SAME_VALUE * max(abs(value), abs(baseline), float(np.abs(model.leader).max()))
    paid = _SAME_VALUE * max(abs(follower), float(np.abs(model.paid(x)).max()))
    margin = paid + (_SAME_MARGIN * fresh.margin if math.isfinite(fresh.margin) else 0.0)
    for name, claimed, found, slack in (
        ("value", result.value, value, leader),
        ("nominal value", _or_nan(result.nominal_value), _or_nan(fresh.nominal_value), leader),
        ("pessimistic value", result.pessimistic_value, fresh.pessimistic_value, leader),
        ("value with nothing allocated", result.baseline_value, baseline, leader),
        (
            "payout",
            _or_nan(result.payout),
            fresh.payout or 0.0,
            _SAME_VALUE * (fresh.payout or paid),
        ),
        ("follower's value", result.follower_value, follower, paid),
        (
            "margin",
            result.margin,
            fresh.margin if result.margin_is_exact else min(fresh.margin, result.margin),
            margin,
        ),
    ):
        if abs(claimed - found) > slack:  # never so for two infinities, or what is not checked
            return f"it gives the {name} as {claimed:.9g}, but here that is {found:.9g}"
    return None


def _or_nan(figure: float | None) -> float:
    return math.nan if figure is None else figure
