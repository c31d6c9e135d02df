"""Holds the answer beside its rival under errors in the model, and says which plan to take.

The rival of a hedged answer is the plain optimum, and that of any other is the hedged allocation.
"""

from typing import Any

from reward_design.analysis.spreads import spreads
from reward_design.design.reductions.posing import pose
from reward_design.design.request.options import Request
from reward_design.problem.allocation import as_vector
from reward_design.problem.draws import Errors
from reward_design.reporting.case import Case, Comparison, Plan
from reward_design.reporting.schedule import Schedule
from reward_design.results import Solution
from reward_design.tasks import stressing
from reward_design.tasks.explain import UNMEASURED, judge
from reward_design.tasks.session import session
from reward_design.tasks.solving import solve
from reward_design.tasks.suspects import suspects

_RIVAL, _DRAWS = 0.3, 0.25  # of the time that is left when each starts
_CLEARLY = 0.1  # of the gain: a smaller rise of the 5th percentile is no reason to change plans


def compared(case: Case, schedule: Schedule) -> Comparison | None:
    """None if there is no time for it, or if errors in the model could make a loop free."""
    if (errors := case.errors) is None:
        return None
    result, request = case.result, case.request
    own = "hedged plan" if request.errors else _label(result, "best found", "plan asked for")
    results = {own: result}
    if rival := _rival(case, schedule, errors):
        plain = _label(rival, "best found as written", "unhedged plan")
        results[plain if request.errors else "hedged plan"] = rival
    if (seconds := schedule.allow(_DRAWS)) is None:
        return None
    xs = {label: as_vector(case.problem, each) for label, each in results.items()}
    with session(case.problem, None, result.tolerance, seconds, **case.effort(schedule)) as opened:
        posed = pose(case.problem, opened.query, request.as_written, own_optima=result.own_optima)
        run = opened.on(posed.written)
        if (found := spreads(run, xs, errors, stressing.USUAL_DRAWS, request.temperature)) is None:
            return None
        verdicts = {label: judge(run, x, UNMEASURED) for label, x in xs.items()}
        plans = [
            Plan(label, each, posed.outcome(xs[label]).value, found.summary(label))
            for label, each in results.items()
        ]
        falls = stressing.collapses(run, found.tests[own])
        gain = plans[0].as_written - posed.outcome(0 * case.x).value
    is_better = falls and plans[-1].stress.low > plans[0].stress.low + _CLEARLY * gain
    return Comparison(
        plans=plans,
        advised=plans[-1] if is_better and not request.errors else plans[0],
        collapses=falls,
        spreads=found,
        suspects=suspects(case.problem, found.draws, case.x, found.values[own], schedule.clock),
        scenarios={label: verdict.scenarios for label, verdict in verdicts.items()},
    )


def _label(result: Solution, unproved: str, special: str) -> str:
    """For a plan for the problem as written. `special` is for one with a guard or a temperature."""
    request = Request.of(result)
    if not request.is_optimistic or request.bounds != "value":
        return special
    return "exact optimum" if result.status == "optimal" else unproved


def _rival(case: Case, schedule: Schedule, errors: Errors) -> Solution | None:
    if (seconds := schedule.allow(_RIVAL)) is None:
        return None
    result = case.result
    options: dict[str, Any] = case.request.hedged(errors.noise) | {"seed": errors.seed}
    if case.request.errors:
        options = case.request.unhedged()
    options |= {"tolerance": result.tolerance, "max_sites": result.max_sites}
    return solve(case.problem, time_limit=seconds, **options, **case.effort(schedule))
