"""Budgets that count payout, and teaching a whole policy."""

import random
from typing import Any

from cases import PAPER, Options, load
from isolation import isolated
from tables import Table, digits, duration
from timing import median, timed

import reward_design as rd

_PATIENCE = 3.0  # seconds of runs behind a median
_TAUGHT = ("grid-10000s-6k", "net-9601s-4k")


def payments(options: Options) -> None:
    table = Table(
        "Counting payout",
        "The median time of `solve`. The budget on payout is what the optimum under the case's own "
        "budget pays out, and then that budget itself, which allows much larger amounts.",
        *("case", "counting amounts", "same payout", "same budget", "peak memory"),
    )

    def cells(found: dict[str, Any]) -> list[str]:
        (first, _), *others = found["runs"]
        times = [
            f"{duration(seconds)} ({seconds / first:.1f} times)"
            + ("" if gap is None else f", unproved by {digits(gap, '.1e')}")
            for seconds, gap in others
        ]
        return [duration(first), *times]

    for name in options.chosen([*PAPER, "grid-400s-4k"]):
        table.measured(name, isolated(run_payout, name, options.time_limit, options.repeats), cells)

    table = Table(
        "Teaching a whole policy",
        "One call of `least_budget`, with a site on every action and a random action wanted in "
        "every state.",
        *("case", "counting", "status", "time", "cost", "bound", "peak memory"),
    )
    for name in options.chosen(_TAUGHT):
        for counts in ("amounts", "payout"):
            found = isolated(run_teaching, name, counts, options.time_limit)
            table.measured(name, found, lambda figures: figures["cells"])


def run_payout(name: str, limit: float, repeats: int) -> dict[str, Any]:
    problem = load(name)
    counting = problem.replace(budget_counts="payout")
    runs, cases = [], [problem, counting.replace(budget=rd.solve(problem).payout), counting]
    for case in cases:
        spent, result = median(
            lambda case=case: timed(lambda: rd.solve(case, time_limit=limit)), repeats, _PATIENCE
        )
        gap = None if result.status == "optimal" else result.value_bound - result.value
        runs.append((spent, gap))
    return {"runs": runs}


def run_teaching(name: str, counts: str, limit: float) -> dict[str, Any]:
    problem, rng = load(name), random.Random(0)
    actions = {state: problem.actions(state) for state in problem.states}
    sites = [rd.Site(state, action) for state, own in actions.items() for action in own]
    problem = problem.replace(sites=sites, budget=1e9, budget_counts=counts)
    want = {state: rng.choice(own) for state, own in actions.items()}
    seconds, result = timed(lambda: rd.least_budget(problem, want=want, time_limit=limit))
    figures = (digits(figure, ".8g") for figure in (result.budget, result.budget_bound))
    return {"cells": [counts, result.status, duration(seconds), *figures]}
