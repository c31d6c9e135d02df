"""The quantal follower of an import: one tau, or a scenario for each of several."""

from collections.abc import Iterable, Sequence
from typing import Any

from reward_design.errors import InputError
from reward_design.problem import Problem
from reward_design.problem.mappings import rewards_of
from reward_design.problem.values import as_list, as_positive, first_repeat, is_list

TAU_PURPOSE = (
    "the bonus, in the budget's money, that would make a choice 2.7 times as likely "
    "against the others if offered once. A log cannot tell it. If a bonus B once doubled "
    "those odds, it is 1.44 B. If unsure, give several, as in --tau 0.5,1,2"
)


def as_taus(given: float | Iterable[float] | None) -> list[float]:
    if given is None:
        return []
    values = as_list(given, "--tau", "numbers") if is_list(given) else [given]
    if not values:
        raise InputError("--tau: the list is empty. Give a value, or leave the option out.")
    taus = [as_positive(value, "--tau") for value in values]
    if repeat := first_repeat(f"{tau:.12g}" for tau in taus):
        raise InputError(f"--tau: {repeat} is given twice. Keep one.")
    return taus


def with_taus(problem: Problem, taus: Sequence[float]) -> Problem:
    """The rewards of a problem from a log are for a tau of 1, and are scaled to each."""
    if not taus:
        return problem
    followers: list[dict[str, Any]] = [{"tau": tau} for tau in taus]
    listed = " or ".join(f"{tau:g}" for tau in taus) + (" by scenario" if len(taus) > 1 else "")
    note = f"The follower is quantal, with tau {listed} (--tau)."
    if problem.observed:
        for follower in followers:
            scaled = follower["tau"] * problem.table.reward
            follower["follower_reward"] = rewards_of(problem.table, scaled)
        note = (
            f"The log cannot tell tau. It is assumed that a one-off bonus of {listed} multiplies "
            "the odds of a choice by 2.7; if it takes more, payments do less (--tau)."
        )
    problem = problem.replace(**followers[0], notes=[problem.notes[0], note, *problem.notes[1:]])
    if len(taus) == 1:
        return problem
    return problem.replace(scenarios=[{"name": f"tau {f['tau']:.12g}", **f} for f in followers])
