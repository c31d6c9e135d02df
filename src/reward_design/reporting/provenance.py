"""The end of the page: the inputs, the assumptions, the version, and how to make it again."""

import math
import shlex

from reward_design._version import __version__
from reward_design.display.flags import as_flags
from reward_design.display.markup import Html, bullets, facts, join, tag
from reward_design.display.numbers import exact, number
from reward_design.errors import counted
from reward_design.problem.counting import LIMITED
from reward_design.reporting.case import Case

_MOST_NOTES = 100


def provenance(case: Case, limit: float, seconds: float) -> Html:
    notes = case.problem.notes
    more = [f"And {len(notes) - _MOST_NOTES:,} more."] if len(notes) > _MOST_NOTES else []
    inputs = facts(_inputs(case, limit, seconds), class_="inputs")
    return join(
        tag(
            "div",
            tag("div", tag("h3", "Inputs"), inputs),
            tag("div", tag("h3", "Assumptions"), bullets(_assumptions(case))),
            class_="pair",
        ),
        (
            notes
            and join(tag("h3", "Notes from the problem"), bullets([*notes[:_MOST_NOTES], *more]))
        )
        or None,
        tag("h3", "To make this report again"),
        *(tag("pre", tag("code", line)) for line in _commands(case)),
    )


def _inputs(case: Case, limit: float, seconds: float) -> list[tuple[str, str]]:
    problem, result, grid = case.problem, case.result, case.problem.grid
    budget = exact(problem.budget)
    if problem.budget != case.own_budget:
        budget += f", in place of the problem's {exact(case.own_budget)}"
    entries = {
        "Problem": case.source,
        "Saved result": case.result_source,
        "Size": f"{counted(len(problem.states), 'state')}, "
        f"{counted(problem.table.n_pairs, 'state-action pair')}, "
        f"{counted(len(problem.sites), 'site')}",
        "Scenarios": f"{len(problem.scenarios):,}" if problem.scenarios else None,
        "Grid": grid and f"{len(grid.map)} by {len(grid.map[0])}, slip {exact(grid.slip)}",
        "Budget": f"{budget}, on {LIMITED[problem.budget_counts]}",
        "Discount": ", ".join(
            map(exact, sorted({w.discount for w in problem.worlds})[:_MOST_NOTES])
        ),
        "Step": result.step and exact(result.step),
        "Horizon": problem.horizon and counted(problem.horizon, "step"),
        "Method": f"{result.method}, to a tolerance of {number(result.tolerance)}",
        "Time": f"{result.seconds:.2f} s to solve, {seconds:.1f} s for the report"
        + (f", with a limit of {number(limit)}\u00a0s" if limit < float("inf") else ""),
        "Version": f"reward-design {__version__}",
    }
    return [(key, str(value)) for key, value in entries.items() if value]


def _meaning(case: Case) -> str:
    """What the value is, as a sentence."""
    problem = case.problem
    discounts = {world.discount for world in problem.worlds}
    rate = f"by {exact(min(discounts))} a step" if len(discounts) == 1 else "as its scenario says"
    discounted = f", discounted {rate}" if min(discounts) < 1 else ""
    if case.kind == "decoys":
        return f"The value is the chance that an attack ends in a decoy{discounted}."
    if case.kind == "cuts":
        return f"The value is minus the attacker's, which is its expected prize{discounted}."
    if all(world.table.leader is None for world in problem.worlds):
        return f"The value is the follower's expected number of steps at a site{discounted}."
    return f"The value is the expected sum of the problem's leader reward{discounted}."


def _assumptions(case: Case) -> list[str]:
    problem, acts = case.problem, case.words.follows
    assumptions = [
        _meaning(case),
        f"The follower knows the model, sees the amounts, and follows {acts}.",
        "The margin covers the follower's errors about the amounts. It does not cover errors in "
        "the model's probabilities or other rewards: the draws are for those.",
    ]
    if problem.horizon is not None:
        assumptions.append("The maps add the visits of all steps together.")
    if case.is_saved:
        trusted = ", but for its guarantee" if math.isinf(case.request.effort) else ""
        assumptions.append(f"The saved values and margin were confirmed on this problem{trusted}.")
        if case.result.expected_gain:
            assumptions.append("The gain that was judged on the log is the saved result's.")
    return assumptions


def _commands(case: Case) -> list[str]:
    solved = case.asked
    effort = {k: v for k, v in case.options.items() if k in ("time_limit", "workers")}
    if case.source is None:
        given = "".join(f", {key}={_python(value)}" for key, value in (solved | effort).items())
        return [f'reward_design.report(problem, "report.html"{given})']
    source = shlex.quote(case.source)
    afresh = f"reward-design report {source} -o report.html{as_flags(solved | effort)}"
    if case.result_source is None:
        return [afresh]
    saved = f"--result {shlex.quote(case.result_source)}"
    return [
        f"reward-design report {source} {saved} -o report.html{as_flags(effort)}",
        f"{afresh}  # solves afresh",
    ]


def _python(value: object) -> str:
    return repr(value) if isinstance(value, str) else str(value).replace("inf", "None")
