"""A few sites among many, beside lazy greedy."""

import heapq
from pathlib import Path
from typing import Any

import numpy as np
from cases import Options
from isolation import isolated
from tables import Table, digits, duration
from tiers import tiered_network

import reward_design as rd

_TIERS = {
    "tiers-395": (1_000, 10),
    "tiers-1185": (3_000, 10),
    "tiers-3950": (10_000, 10),
    "tiers-39500": (100_000, 20),
}
_FILES = {"net-200": 4, "one-entrance": None, "overrun": None}
_LONG = ("tiers-3950", "tiers-39500")


def many(options: Options) -> None:
    table = Table(
        "Many sites",
        "Limits of 1 s and 10 s, or 30 s for the two largest. Lazy greedy has the longer limit and "
        "our fastest solve of the follower, and gives each site that it adds an equal share.",
        *("case", "funded", "status", "time", "value", "gap", "value at 1 s"),
        *("greedy", "its time", "greedy at 1 s", "peak memory"),
    )
    cases = funded_by_case(options)
    for name in options.chosen(cases):
        most, limit = cases[name], 30.0 if name in _LONG else 10.0
        rival = isolated(run_greedy, name, most, limit).figures

        def cells(found: dict[str, Any], rival: dict[str, Any] = rival) -> list[object]:
            return [
                *(found["funded"], found["status"], duration(found["seconds"])),
                *(digits(found["value"], ".7f"), digits(found["gap"], ".2g")),
                *(digits(found["early"], ".4f"), digits(rival["value"], ".4f")),
                *(duration(rival["seconds"]), digits(rival["early"], ".4f")),
            ]

        label = Path(name).name.partition(".")[0]
        table.measured(label, isolated(run_solve, name, most, limit), cells)


def funded_by_case(options: Options) -> dict[str, int | None]:
    cases = {name: decoys for name, (_, decoys) in _TIERS.items()} | _FILES
    return cases | {path: int(most) for path, _, most in (e.rpartition(":") for e in options.many)}


def problem_of(name: str) -> rd.Problem:
    """With the kernels loaded."""
    from reward_design import compiled

    compiled.require()
    if name in _TIERS:
        return tiered_network(*_TIERS[name], seed=1)
    return rd.load(Path(__file__).with_name("many") / f"{name}.json.gz" if name in _FILES else name)


def run_solve(name: str, most: int | None, limit: float) -> dict[str, Any]:
    problem = problem_of(name)
    result = rd.solve(problem, max_sites=most, time_limit=limit)
    early = result if result.seconds <= 1 else rd.solve(problem, max_sites=most, time_limit=1)
    return {
        "funded": int(np.count_nonzero(list(result.allocation.values()))),
        "status": result.status,
        "seconds": result.seconds,
        "value": result.value,
        "gap": result.value_bound - result.value,
        "early": early.value,
    }


def run_greedy(name: str, most: int | None, limit: float) -> dict[str, Any]:
    from reward_design.design.core.instance import Instance
    from reward_design.runtime.clock import Clock

    problem, clock = problem_of(name), Clock(limit)
    instance = Instance.of(problem.model, clock)
    space, count = instance.space, most or 1
    share, x = np.minimum(space.budget / count / space.cost, space.upper), space.origin
    value = best = early = instance.estimate(x)
    waiting, added = [(-np.inf, site, -1) for site in range(len(x))], 0
    while waiting and added < count and clock.seconds < limit:
        loss, site, when = heapq.heappop(waiting)
        more = np.where(np.arange(len(x)) == site, share, x)
        if when < added:
            tried = instance.estimate(more)
            best = max(best, tried)
            early = best if clock.seconds <= 1 else early
            heapq.heappush(waiting, (value - tried, site, added))
        else:
            x, value, added = more, value - loss, added + 1
    return {"value": best, "early": early, "seconds": clock.seconds}
