"""Tests the answer under errors in the model, tries the remedies, and sets a rival beside it.

The rival of a hedged answer is the plain optimum, and that of any other is the advised plan.
"""

from dataclasses import replace

from reward_design.analysis.spreads import Spreads, spreads
from reward_design.design.reductions.posing import pose
from reward_design.display.brief import Subject
from reward_design.problem.allocation import as_vector
from reward_design.problem.draws import Errors
from reward_design.reporting.case import Case, Comparison, Plan
from reward_design.reporting.schedule import Schedule
from reward_design.results import Solution
from reward_design.tasks import stressing
from reward_design.tasks.advising import advise
from reward_design.tasks.explain import UNMEASURED, judge
from reward_design.tasks.luring import with_stronger_lure
from reward_design.tasks.session import Session, session
from reward_design.tasks.solving import solve
from reward_design.tasks.suspects import suspects

_RIVAL, _DRAWS = 0.3, 0.25  # of the time that is left when each starts


def compared(case: Case, schedule: Schedule) -> tuple[Subject, Comparison | None]:
    """What the short answer is made from, and the plans side by side if they could be tested."""
    result, found, errors = replace(case.result, defence=case.defence), None, case.errors
    if errors is not None and (seconds := schedule.allow(_DRAWS)) is not None:
        result, found = _tested(case, schedule, errors, result, seconds)
    options = case.asked | case.effort(schedule)
    advice = advise(case.problem, result, options, schedule.allow(_RIVAL, is_capped=False) or 0.0)
    if found is not None and errors is not None:
        if advice and advice.aim == "errors" and isinstance(advice.result, Solution):
            found = _beside(case, schedule, errors, found, "hedged plan", advice.result)
        elif case.request.errors and (seconds := schedule.allow(_RIVAL)) is not None:
            options |= {"noise": None, "overlook": None, "draws": None}
            plain = solve(case.problem, **options, time_limit=seconds)
            label = _label(case, plain, "best found as written", "unhedged plan")
            found = _beside(case, schedule, errors, found, label, plain)
    return Subject(result, case.problem, advice), found


def _tested(
    case: Case, schedule: Schedule, errors: Errors, result: Solution, seconds: float
) -> tuple[Solution, Comparison | None]:
    """On the draws of the result's own test, if it has one, so that all figures agree."""
    label = "hedged plan"
    if not case.request.errors:
        label = _label(case, result, "best found", "plan asked for")
    count = result.stress.draws if result.stress else stressing.USUAL_DRAWS
    count = min(count, stressing.USUAL_DRAWS)
    with session(case.problem, None, result.tolerance, seconds, **case.effort(schedule)) as opened:
        run, plan = _as_written(case, opened, label, result)
        if (found := spreads(run, {label: case.x}, errors, count, case.request.taus)) is None:
            return result, None
        test = found.tests[label]
        if result.stress is None or (case.is_saved and found.is_complete):
            falls = None if case.request.errors else stressing.collapses(run, test)
            defence = with_stronger_lure(result.defence, run, test)
            result = replace(result, stress=test.summary, collapses=falls, defence=defence)
    named = suspects(case.problem, found.draws, case.x, test.values, schedule.clock)
    return result, Comparison([replace(plan, result=result)], found, named)


def _beside(
    case: Case, schedule: Schedule, errors: Errors, found: Comparison, label: str, rival: Solution
) -> Comparison:
    [own] = found.plans
    if rival.allocation == own.result.allocation or (seconds := schedule.allow(_DRAWS)) is None:
        return found
    count, x = len(found.spreads.values[own.label]), as_vector(case.problem, rival)
    with session(case.problem, None, rival.tolerance, seconds, **case.effort(schedule)) as opened:
        run, plan = _as_written(case, opened, label, rival)
        if (more := spreads(run, {label: x}, errors, count, case.request.taus)) is None:
            return found
    plan = replace(plan, result=replace(rival, stress=rival.stress or more.summary(label)))
    is_complete = found.spreads.is_complete and more.is_complete
    both = Spreads(more.draws, found.spreads.tests | more.tests, is_complete)
    return replace(found, plans=[own, plan], spreads=both)


def _as_written(case: Case, opened: Session, label: str, result: Solution) -> tuple[Session, Plan]:
    request, optima = case.request.as_written, case.result.own_optima
    posed = pose(case.problem, opened.query, request, own_optima=optima)
    run, x = opened.on(posed.written), as_vector(case.problem, result)
    scenarios = result.scenarios
    if scenarios and not case.request.temperature:
        scenarios = judge(run, x, UNMEASURED).scenarios
    return run, Plan(label, result, posed.outcome(x).value, scenarios)


def _label(case: Case, result: Solution, unproved: str, special: str) -> str:
    """For a plan for the problem as written. `special` is for one with a guard or a temperature."""
    if case.request.has_guard or case.request.temperature:
        return special
    return "exact optimum" if result.status == "optimal" else unproved
