"""`evaluate`: what any allocation earns, and how safely."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.questions.guarantee import radius_for, worst_within
from reward_design.design.request.options import as_draws, as_errors
from reward_design.errors import quote
from reward_design.follower.best import Outcome
from reward_design.problem import Problem
from reward_design.problem.allocation import as_vector
from reward_design.problem.counting import LIMITED
from reward_design.problem.draws import Draws
from reward_design.problem.labels import named
from reward_design.problem.loops import refuse_loops, room_to_err
from reward_design.problem.model import Model
from reward_design.problem.problem import as_problem
from reward_design.problem.site import paying
from reward_design.problem.values import as_list, as_number, as_positive
from reward_design.results import DeltaValue, Evaluation, Guarantee, Result, TauValue
from reward_design.runtime.clock import ProgressCallback
from reward_design.tasks import stressing
from reward_design.tasks.defence import defence_of
from reward_design.tasks.explain import judge, why_no_reward_margin
from reward_design.tasks.luring import with_stronger_lure
from reward_design.tasks.own_follower import followed, for_own_follower, own_request
from reward_design.tasks.payments import payments, remarks
from reward_design.tasks.session import Session, session
from reward_design.tasks.suspects import suspects
from reward_design.tolerances import DEFAULT_TOLERANCE, INSIDE

Numbers = float | Iterable[float]

_not_negative = partial(as_number, low=0)


def evaluate(
    problem: Problem,
    allocation: Iterable[float] | Mapping[Any, float] | Result,
    *,
    delta: Numbers = (),
    tau: Numbers = (),
    occupancy_tau: Numbers = (),
    radius: Numbers = (),
    loss: Numbers = (),
    reward_margin: bool = False,
    noise: float | None = None,
    overlook: float | None = None,
    draws: int | None = None,
    seed: int = 0,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = 25.0,
    workers: int = 1,
    scheduler: Any = None,
    progress: ProgressCallback | None = None,
) -> Evaluation:
    """The values and the margin of an allocation, which need not be within the budget.

    With scenarios each value is the weighted mean, and each margin the least. In a problem with
    a tau, `value`, the baseline, the visits, the payout and the stress test are that follower's.

    Args:
        allocation: Amounts in site order, a mapping in which absent sites get nothing, or a result.
        delta: For each, the value against the worst response within delta of the follower's best.
        tau: For each, the value against a quantal follower (policy entropy of that weight).
            In a problem with a tau, the first replaces that, and 0 asks for the exact follower.
        occupancy_tau: For each, the value against a follower regularised by occupancy entropy.
        radius: For each, the proven worst value when the follower misperceives the amounts by up
            to that much in total.
        loss: For each, the largest radius proved to cost at most that much pessimistic value.
        reward_margin: Also find the margin over all state-action rewards.
        noise, overlook: Run a stress test under these errors, as `solve` defines them.
        draws, seed: For that test, which makes 400 draws by default.
        tolerance, time_limit: For the test and the guarantees, which share the time. A guarantee
            that runs out of it is still proven, though it may not be tight.
        workers, scheduler, progress: As in `solve`.

    Example:
        >>> import reward_design
        >>> result = reward_design.evaluate(reward_design.load("example1-tie"), [1])
        >>> result.optimistic_value, result.pessimistic_value, result.margin
        (1.0, 0.0, 0.0)
    """
    taus = _each(tau, "tau", _not_negative if any(as_problem(problem).taus) else as_positive)
    request = own_request(problem, taus)
    asked = {
        "deltas": _each(delta, "delta", _not_negative),
        "taus": [tau for tau in taus if tau],
        "occupancy_taus": _each(occupancy_tau, "occupancy tau", as_positive),
    }
    radii, losses = _each(radius, "radius", _not_negative), _each(loss, "loss", _not_negative)
    errors = as_errors(noise, overlook, seed)
    count = as_draws(draws, noise, overlook) or stressing.USUAL_DRAWS
    with session(problem, None, tolerance, time_limit, None, workers, scheduler, progress) as run:
        instance, x = run.instance, as_vector(problem, allocation)
        if any(asked.values()) or reward_margin:
            what = "the reward margin" if reward_margin else "an imperfect follower"
            refuse_loops(problem.model, what)
        own, weights = followed(problem, instance, request), problem.model.weights
        baseline = own.measure.outcome(own, own.space.origin, weights).value
        verdict = judge(run, x)
        response = own.measure.outcome(own, x, weights)
        notes = _excesses(run, x, response) + verdict.notes
        notes += remarks(run, verdict.response, is_budgeted=own is instance)
        tested: dict[str, Any] = {"defence": defence_of(problem, x, errors.overlook, run.clock)}
        if noise is not None or overlook is not None:
            drawn = Draws(problem, errors)
            with instance.timed(run.clock.part(0.5 if radii or losses else 1.0)):
                [test] = stressing.tests(run, drawn, [x], count, request.taus)
            if test.summary is not None:
                tested["stress"] = test.summary
                tested["suspects"] = suspects(problem, drawn, x, test.values, run.clock)
                tested["defence"] = with_stronger_lure(tested["defence"], run, test)
            notes += stressing.cut_short(test, count)
        return Evaluation(
            **tested,
            scenarios=for_own_follower(problem, own, x, verdict.scenarios),
            allocation=named(problem, x),
            value=response.value + 0.0 if any(problem.taus) else None,
            tau=request.tau,
            scenario_taus=request.scenario_taus,
            optimistic_value=verdict.response.value + 0.0,
            pessimistic_value=verdict.pessimistic,
            follower_value=response.follower_value + 0.0,
            margin=verdict.margin.radius,
            margin_is_exact=verdict.margin.is_exact,
            robust=verdict.objection is None,
            costly_tie=verdict.costly_tie,
            baseline_value=baseline + 0.0,
            visits=named(problem, response.visits),
            **payments(problem, x, response.visits),
            **_imperfect(run, x, asked),
            reward_margin=_reward_margin(problem, x, notes) if reward_margin else None,
            guarantees=_guarantees(run, x, verdict.pessimistic, radii, losses, notes),
            notes=tuple(notes),
        )


def _each(given: Numbers, where: str, check: Callable[[object, str], float]) -> list[float]:
    values = [given] if isinstance(given, numbers.Real | str) else as_list(given, where, "numbers")
    return [check(value, where) for value in values]


def _excesses(run: Session, x: Floats, response: Outcome) -> list[str]:
    problem, model, allowance = run.problem, run.problem.model, 1 + 1e-9
    notes = [
        f"Site {quote(site.name)} gets {amount:.9g}, more than its largest amount of {cap:.9g}."
        for site, amount, cap in zip(problem.sites, x, model.cap, strict=True)
        if amount > cap * allowance
    ]
    notes += [
        f"Site {quote(problem.sites[k].name)} is whole, but gets {x[k]:.9g} of {model.cap[k]:.9g}."
        for k in np.flatnonzero(model.whole & (x > 0) & (x * allowance < model.cap))
    ]
    notes += [
        f"Site {quote(problem.sites[k].name)} gets {x[k]:.9g}, which is not a multiple of its "
        f"step of {model.grain[k]:.9g}."
        for k in np.flatnonzero(run.instance.space.between_steps(x))
    ]
    uses = response.visits * paying(problem.sites) if problem.budget_counts == "payout" else 1.0
    if (spent := float(model.cost @ (uses * x))) > model.budget * allowance:
        notes.append(
            f"This allocation costs {spent:.9g}, more than the budget of {model.budget:.9g} on "
            f"{LIMITED[problem.budget_counts]}."
        )
    return notes


def _imperfect(run: Session, x: Floats, asked: dict[str, list[float]]) -> dict[str, Any]:
    """The imperfect followers' fields. With workers, each value is a task of its own."""
    tasks = [{kind: [value]} for kind, values in asked.items() for value in values]
    if tasks and run.workers.is_alone:
        tasks = [asked]
    models = [world.model for world in run.problem.worlds] if tasks else []
    work = [(k, task) for k in range(len(models)) for task in tasks]
    parts = run.workers.map(_assess, (models, x), work)
    narrowest = min(parts, key=lambda part: part.response_gap, default=None)
    found = {
        "response_gap": narrowest and narrowest.response_gap,
        "response_gap_is_exact": narrowest and narrowest.response_gap_is_exact,
    }
    for kind in ("delta", "quantal", "occupancy_entropy"):
        values = [value for part in parts for value in getattr(part, kind)]
        count = len(values) // len(run.problem.worlds)
        found[kind] = tuple(_mean(run.problem, values[k::count]) for k in range(count))
    return found


def _mean(problem: Problem, each: list[DeltaValue | TauValue]) -> DeltaValue | TauValue:
    """One imperfect follower over the scenarios, in each of which it may give up as much."""
    if not problem.scenarios:
        return each[0]
    weights, bounds = problem.model.weights, [one.lower_bound for one in each]
    k = bounds.index(None) if None in bounds else int(np.argmax([bool(one.note) for one in each]))
    return replace(
        each[k],
        value=float(weights @ [one.value for one in each]),
        lower_bound=None if None in bounds else weights @ np.array(bounds),
        note=each[k].note and f"In scenario {quote(problem.scenarios[k].name)}: {each[k].note}",
    )


def _assess(shared: tuple[list[Model], Floats], task: tuple[int, dict[str, list[float]]]) -> Any:
    from reward_design.follower.imperfect.bounds import assess

    (models, x), (k, asked) = shared, task
    return assess(models[k], x, **asked)


def _reward_margin(problem: Problem, x: Floats, notes: list[str]) -> float:
    from reward_design.design.questions.reward_margin import reward_margin_at

    margins = [reward_margin_at(world.model, x) for world in problem.worlds]
    k = int(np.argmin(margins))
    if reason := margins[k] == 0 and why_no_reward_margin(problem.worlds[k], x):
        where = f"In scenario {quote(problem.scenarios[k].name)}: " if problem.scenarios else ""
        notes.append(where + reason)
    return margins[k]


def _guarantees(
    run: Session,
    x: Floats,
    pessimistic: float,
    radii: list[float],
    losses: list[float],
    notes: list[str],
) -> tuple[Guarantee, ...]:
    found, instance = [], run.instance
    most = room_to_err(run.problem.model, x) if radii or losses else math.inf
    for k, number in enumerate(radii + losses):
        with instance.timed(run.clock.part(1 / (len(radii) + len(losses) - k))):
            if k < len(radii):
                radius, loss = min(number, most), None
                sure = worst_within(instance, run.workers, x, radius, run.tolerance)
            else:
                least = pessimistic - number
                sure = radius_for(instance, run.workers, x, least, run.tolerance, most)
                loss = number
        seen = sure.witness
        witness = None if seen is None else named(run.problem, seen)
        distance = None if seen is None else float(np.abs(seen - x).sum())
        fields: dict[str, Any] = vars(sure) | {"witness": witness, "witness_radius": distance}
        found.append(Guarantee(**fields, loss=loss))
    if any(most * (1 - 2 * INSIDE) <= sure.radius < math.inf for sure in found):
        notes.append(
            f"No guarantee goes past a radius of {most:.6g}. Larger errors can make a loop seem "
            "free, and at discount 1 the follower would then never end."
        )
    return tuple(found)
