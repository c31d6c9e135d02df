"""`report`: solve, investigate and write the page."""

import math
import os
from collections.abc import Mapping
from typing import Any, Literal

from reward_design.display.brief import Subject, brief_of
from reward_design.errors import InputError
from reward_design.formats.text import FilePath, label, write_atomically
from reward_design.problem.allocation import as_vector
from reward_design.problem.problem import Problem, as_problem, stepped
from reward_design.problem.values import as_number, describe
from reward_design.reporting.case import Case, Findings
from reward_design.reporting.page import render, unfinished
from reward_design.reporting.plans import compared
from reward_design.reporting.saved import checked
from reward_design.reporting.schedule import Schedule
from reward_design.reporting.wording import PARTS
from reward_design.results import Solution
from reward_design.runtime.clock import ProgressCallback
from reward_design.tasks.defence import defence_of
from reward_design.tasks.solving import solve

_TIME_LIMIT = 60.0
_NOT_FOR_SOLVE = ("problem", "path", "result", "overwrite", "time_limit", "progress")


def report(
    problem: Problem,
    path: FilePath,
    *,
    result: Solution | FilePath | None = None,
    overwrite: bool = False,
    time_limit: float | None = _TIME_LIMIT,
    budget: float | None = None,
    budget_counts: Literal["amounts", "payout"] | None = None,
    tolerance: float | None = None,
    method: Literal["auto", "search", "milp", "milp-bisection"] | None = None,
    min_margin: float | None = None,
    max_sites: int | None = None,
    step: float | None = None,
    tau: float | None = None,
    maximise: str | None = None,
    objective: Literal["mean", "worst", "regret"] | None = None,
    noise: float | None = None,
    overlook: float | None = None,
    draws: int | None = None,
    seed: int | None = None,
    radius: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: ProgressCallback | None = None,
) -> Solution:
    """Write one self-contained HTML page that explains the answer, and return that answer.

    On Ctrl-C the page is written with what there is.

    Args:
        result: A result of `solve`, or its file, to explain in place of solving. It is checked
            against the problem, and brings its own budget and options.
        overwrite: Replace the file if it exists.
        time_limit: In seconds, for the whole report. A part that is cut short says so. With None,
            the solve has no limit and each other part has a minute.

    The other options are those of `solve`, and None leaves one at its default.
    """
    options = {k: v for k, v in locals().items() if v is not None and k not in _NOT_FOR_SOLVE}
    if time_limit != _TIME_LIMIT:
        options["time_limit"] = math.inf if time_limit is None else time_limit
    return write(problem, path, options, result=result, overwrite=overwrite, progress=progress)[0]


def write(
    problem: Problem,
    path: FilePath,
    options: Mapping[str, Any],
    *,
    result: Solution | FilePath | None,
    overwrite: bool,
    progress: ProgressCallback | None,
    source: str | None = None,
    spent: float = 0.0,
) -> tuple[Solution, Subject, list[str]]:
    """The answer, the same as the page has it, and the titles of unfinished parts.

    `spent` seconds of the limit are gone.
    """
    limit = options.get("time_limit", _TIME_LIMIT)
    limit = math.inf if limit == math.inf else as_number(limit, "time limit", low=0)
    schedule = Schedule(limit, progress, spent)
    result_source = os.fspath(result) if isinstance(result, str | os.PathLike) else None
    _check_arguments(problem, path, overwrite, result_source)
    if result is None:
        effort = {"time_limit": schedule.solve_seconds, "stress": True, "progress": progress}
        answer = solve(problem, **{**options, **effort})
    else:
        answer = checked(problem, result, options)
    with schedule.clock.catching_interrupts():
        budgeted = problem.replace(budget=answer.budget, budget_counts=answer.budget_counts)
        budgeted = stepped(budgeted, answer.step)
        defence = answer.defence
        if result is not None:  # a saved one is not taken on trust
            x = as_vector(budgeted, answer.allocation)
            defence = defence_of(budgeted, x, overlook=answer.overlook, clock=schedule.clock)
        case = Case(
            problem=budgeted,
            defence=defence,
            result=answer,
            is_saved=result is not None,
            own_budget=problem.budget,
            own_counts=problem.budget_counts,
            options=options,
            source=source,
            result_source=result_source,
        )
        schedule.solved(
            problem.model.n_pairs,
            interrupted=result is None and answer.status == "interrupted",
            is_brisk=case.kind == "bonuses",
        )
        subject, comparison = compared(case, schedule)
        brief = brief_of(subject)  # it rounds amounts by solves, which must come out of the limit
        findings = Findings(subject, PARTS[case.kind], comparison=comparison)
        if case.kind != "general":
            findings.guarantees = ()
        if schedule.can_start(problem.model.n_pairs, is_quantal=case.request.temperature > 0):
            from reward_design.reporting.figures import investigate

            investigate(case, schedule, findings)
        write_atomically(path, render(case, brief, findings, schedule), overwrite=overwrite)
    return answer, subject, unfinished(findings)


def _check_arguments(problem: object, path: object, overwrite: bool, saved: str | None) -> None:
    """Find what would stop the page from being written, before the time is spent on it."""
    as_problem(problem, " Pass a result as result=...")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: expected the name of a file to write, but found {describe(path)}.")
    if os.path.isdir(path):
        raise InputError(f"{label(path)}: this is a folder. Name a file in it.")
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise InputError(f"{label(path)}: its folder does not exist. Create the folder first.")
    if os.path.isfile(path):
        if saved is not None and os.path.isfile(saved) and os.path.samefile(path, saved):
            raise InputError(f"{label(path)}: this is the saved result. Give another name.")
        if not overwrite:
            raise InputError(
                f"{label(path)}: the file exists already. Choose another name, or pass "
                "overwrite=True."
            )
