"""`solve`: the best allocation, with the widest margin."""

from typing import Any, Literal

from reward_design.arrays import Floats
from reward_design.design import planner
from reward_design.design.core.ledger import BASELINE
from reward_design.design.goals.margin import is_safe
from reward_design.design.query import Answer
from reward_design.design.reductions.posing import Posed, pose
from reward_design.design.request.options import Request
from reward_design.design.request.wording import wording_for
from reward_design.problem import Problem
from reward_design.problem.draws import Draws, Errors
from reward_design.problem.labels import named, named_policy
from reward_design.results import Solution, Status
from reward_design.runtime.clock import ProgressCallback
from reward_design.tasks import stressing
from reward_design.tasks.defence import defence_of, defence_seconds
from reward_design.tasks.expected_gain import judged_on_log, search_clock
from reward_design.tasks.explain import judge, why_no_reward_margin, why_open
from reward_design.tasks.luring import with_stronger_lure
from reward_design.tasks.narrowing import for_all_candidates
from reward_design.tasks.own_follower import for_own_follower
from reward_design.tasks.payments import no_gain, payments, remarks
from reward_design.tasks.session import Session, session
from reward_design.tasks.suspects import suspects
from reward_design.tasks.trade_offs import frontier_point
from reward_design.tolerances import DEFAULT_TOLERANCE


def solve(
    problem: Problem,
    *,
    budget: float | None = None,
    budget_counts: Literal["amounts", "payout"] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = 60.0,
    method: Literal["auto", "search", "milp", "milp-bisection"] = "auto",
    min_margin: float | None = None,
    max_sites: int | None = None,
    step: float | None = None,
    tau: float | None = None,
    maximise: str = "margin",
    objective: Literal["mean", "worst", "regret"] = "mean",
    noise: float | None = None,
    overlook: float | None = None,
    draws: int | None = None,
    seed: int = 0,
    radius: float | None = None,
    stress: bool = False,
    workers: int = 1,
    scheduler: Any = None,
    progress: ProgressCallback | None = None,
) -> Solution:
    """Find the leader's best value with a proven bound, then the largest margin that has it.

    At the time limit or on Ctrl-C this returns the best allocation so far, with its own margin and
    the true gap.

    Args:
        budget: Replaces the problem's budget.
        budget_counts: Replaces what it limits: the `amounts` per use, or the expected `payout`.
        tolerance: The gap to the bound at which a value is optimal. It shrinks in proportion when
            the leader's largest reward is below 1.
        time_limit: In seconds; None for no limit.
        method: `milp` and `milp-bisection` are the paper's programs, which need PySCIPOpt.
        min_margin: Maximise the pessimistic value among allocations with at least this margin.
            With draws it is their value, and the margin is that of the problem as written.
        max_sites: Fund at most this many sites.
        step: Every amount is a multiple of this, but at whole sites.
        tau: Maximise the value against a quantal follower of this temperature, in place of the
            problem's own. 0 asks for the exact follower.
        maximise: Which margin decides between optimal allocations: `margin` or `reward-margin`.
        objective: Judge scenarios, or draws, by their weighted `mean` or their `worst`. `regret`
            is the worst of each scenario's value less its own optimum.
        noise: Do best when every probability and reward is off by a random factor of about this
            relative size. The value and bound are then about a sample, and `stress` about others.
        overlook: Do best when each site goes unnoticed with this probability.
        draws: How many draws of those errors the search uses: 32, or fewer in a large model.
        seed: For all draws.
        radius: Maximise the value that is proved while the follower's errors about the amounts
            add up to this at most.
        stress: Test the answer at noise 0.1 if that adds little time, as the command does.
        workers: The processes to search with.
        scheduler: A Dask client, or the address of a scheduler, whose workers join the search.
        progress: Called with a `Progress` a few times a second.

    Example:
        A decoy needs 1 to draw level with the real goal. Spending 2 buys a margin of 1.

        >>> import reward_design
        >>> result = reward_design.solve(reward_design.load("example4-spare-budget"))
        >>> result.allocation, result.value, result.margin, result.robust
        ({'decoy': 2.0}, 1.0, 1.0, True)
    """
    request = Request(
        min_margin=min_margin,
        tau=tau,
        maximise=maximise,
        method=method,
        objective=objective,
        noise=noise,
        overlook=overlook,
        draws=draws,
        seed=seed,
        radius=radius,
    ).checked()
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
    ) as opened:
        request = request.on(opened.problem)
        posed = pose(opened.problem, opened.query, request)
        run, judged = opened.on(posed.written), posed.query.instance
        with judged.ledger.running(BASELINE):
            judged.open()
            baseline = posed.outcome(judged.space.origin).value
        kept_back = defence_seconds(
            run.problem, overlook=request.overlook, decoys=judged.space.most_funded
        )
        if stress:
            kept_back += stressing.quick_seconds(problem, request, run.clock.limit)
        with posed.timed(search_clock(run.problem, run.clock.leaving(kept_back))):
            answer = planner.best(posed)
        found = figures(run, posed, answer)
        found |= for_all_candidates(run.problem, found, run.precision.tolerance(found["value"]))
        found["notes"] += tuple(no_gain(run, answer.x, found["value"], baseline, found["status"]))
        found["defence"] = defence_of(
            run.problem, answer.x, overlook=request.overlook, clock=run.clock
        )
        quick = stressing.quick_draws(problem, request, run.clock.seconds) if stress else 0
        if request.errors or (quick and not run.clock.expired):
            found |= _tested(run, posed.request, answer.x, quick, found)
        found |= judged_on_log(run, posed.request, answer.x, max_sites, found)
        return Solution(
            **found,
            **vars(posed.request),
            baseline_value=run.precision.cleaned(baseline),
            budget=run.problem.budget,
            tolerance=opened.tolerance,
            max_sites=None if max_sites is None else int(max_sites),
            step=None if step is None else float(step),
            statistics=judged.ledger.statistics(),
            seconds=run.clock.seconds,
        )


def _tested(
    run: Session, request: Request, x: Floats, quick: int, found: dict[str, Any]
) -> dict[str, Any]:
    """The fields of a stress test: under the request's own errors, or else the usual ones."""
    count = stressing.USUAL_DRAWS if request.errors else quick
    draws = Draws(run.problem, request.errors or Errors(stressing.USUAL_NOISE, 0.0, request.seed))
    [test] = stressing.tests(run, draws, [x], count, request.taus)
    notes = found["notes"] + tuple(stressing.cut_short(test, count))
    if test.summary is None:
        return {"notes": notes}
    falls = None if request.errors else stressing.collapses(run, test)
    if falls:
        noise = test.summary.noise
        notes += (
            f"This answer collapses if the model is a little wrong: at noise {noise:g} it earns "
            f"{test.summary.low:.3g} or less in one draw of twenty.",
        )
    named = () if falls is False else suspects(run.problem, draws, x, test.values, run.clock)
    tested = {"stress": test.summary, "suspects": named, "collapses": falls, "notes": notes}
    return tested | {"defence": with_stronger_lure(found["defence"], run, test)}


def figures(run: Session, posed: Posed, answer: Answer) -> dict[str, Any]:
    """Solve the follower at an answer, and give the fields of a solution that follow."""
    problem, x, other = run.problem, answer.x, answer.alternative
    verdict, outcome = judge(run, x, answer.margin), posed.outcome(x)
    if answer.margin_is_largest:
        verdict = verdict.as_the_widest()
    notes = verdict.notes + _unmet(posed, verdict.margin.radius, answer.status) + answer.notes
    if answer.reward_margin == 0 and (reason := why_no_reward_margin(problem, x)):
        notes.append(reason)
    with run.instance.optional():
        is_budgeted = not (posed.request.has_draws or posed.request.temperature)
        notes += remarks(run, verdict.response, is_budgeted=is_budgeted)
    if averaged := wording_for(problem, posed.request).averaged:
        notes.append(averaged)
    value, pessimistic = map(run.precision.cleaned, (outcome.value, verdict.pessimistic))
    is_on_value = posed.request.bounds == "value" and answer.status != "infeasible"
    return {
        "status": answer.status,
        "allocation": named(problem, x),
        "value": value,
        "value_bound": (max(answer.bound, value) if is_on_value else answer.bound) + 0.0,
        "bound_is_proven": answer.bound_is_proven,
        "pessimistic_value": pessimistic,
        "margin": verdict.margin.radius,
        "margin_is_exact": verdict.margin.is_exact,
        "margin_is_largest": answer.margin_is_largest,
        "robust": verdict.objection is None,
        "costly_tie": verdict.costly_tie,
        "follower_value": outcome.follower_value + 0.0,
        "visits": named(problem, outcome.visits),
        "policy": named_policy(problem, outcome.policy),
        "notes": tuple(notes),
        **payments(problem, x, outcome.visits),
        "nominal_value": verdict.nominal + 0.0,
        "scenarios": for_own_follower(problem, posed.plain.instance, x, verdict.scenarios),
        "own_optima": posed.own_optima.values if posed.own_optima else (),
        "alternative": other and frontier_point(run, posed, other),
        "reward_margin": answer.reward_margin,
    }


def _unmet(posed: Posed, margin: float, status: Status) -> list[str]:
    """A note, if the answer lacks the margin that was asked for."""
    least = posed.plain.margin
    if least is None or is_safe(margin, least):
        return []
    is_sure = status == "infeasible"
    verdict = "has" if is_sure else "was found with"
    note = f"No allocation {verdict} a margin of {least:g}. This one has the largest margin found."
    return [note if is_sure else f"{note} {why_open(status)}"]
