"""How the search grows with the cores that it has, and with the states of a problem."""

import math
from typing import Any

import psutil
from cases import LONG, Options, load
from isolation import isolated
from tables import Table, digits, duration, megabytes
from timing import timed

import reward_design as rd
from reward_design.tolerances import DEFAULT_TOLERANCE

_SIZES = (1_000, 10_000, 100_000)
_LARGE = ((316, 5), (316, 60), (1000, 60))  # sides and time limits
_SITES, _SEED = 4, 0


def workers(options: Options) -> None:
    many = max(options.workers, 2)
    table = Table(
        "Workers",
        f"The search for the value alone, for up to {options.time_limit:g} s. A step expands one "
        "cell or branch. The time includes starting the workers.",
        *("case", "workers", "time", "steps a second", "speed-up", "value", "gap", "peak memory"),
    )
    for name in options.chosen(LONG):
        alone = math.nan
        for count in (1, many):
            found = isolated(run_workers, name, options.time_limit, count)
            if found.failure:
                table.row(name, count, found.failure)
                continue
            figures = found.figures
            rate = figures["steps"] / figures["seconds"]
            alone = rate if count == 1 else alone
            table.row(
                *(name, count, duration(figures["seconds"]), f"{rate:,.1f}"),
                *(f"{rate / (alone or math.nan):.2f}", digits(figures["value"])),
                *(digits(figures["gap"], ".2g"), megabytes(found.peak_bytes)),
            )


def growth(options: Options) -> None:
    table = Table(
        "Growth",
        f"`random_grid` and `random_attack_graph` with {_SITES} sites and seed {_SEED}, solved "
        f"with a limit of {options.time_limit:g} s. Idle memory is the process with its libraries "
        "and kernels loaded. A search that runs longer also keeps more cells.",
        *("case", "states", "generating", "solving", "status", "value", "gap"),
        *("idle memory", "peak memory"),
    )

    def cells(found: dict[str, Any]) -> list[str]:
        return [
            *(f"{found['states']:,}", duration(found["making"]), duration(found["seconds"])),
            *(found["status"], digits(found["value"]), digits(found["gap"], ".2g")),
            megabytes(found["idle"]),
        ]

    for name in options.chosen(f"{kind}-{size}s" for kind in ("grid", "net") for size in _SIZES):
        table.measured(name, isolated(run_generated, name, options.time_limit), cells)


def large(options: Options) -> None:
    table = Table(
        "Large grids",
        "`random_grid(size, sites=6, seed=3)`. The time includes loading the kernels.",
        *("case", "limit", "status", "time", "value", "gap", "margin", "peak memory"),
    )

    def cells(found: dict[str, Any]) -> list[str]:
        return [
            *(duration(found["limit"]), found["status"], duration(found["seconds"])),
            *(digits(found["value"]), digits(found["gap"], ".2g"), found["margin"]),
        ]

    for size, limit in _LARGE:
        for name in options.chosen([f"grid-{size * size}s-6k"]):
            table.measured(name, isolated(run_large, size, limit), cells)


def run_large(size: int, limit: float) -> dict[str, Any]:
    result = rd.solve(rd.random_grid(size, sites=6, seed=3), time_limit=limit)
    return {
        "limit": limit,
        "seconds": result.seconds,
        "status": result.status,
        "value": result.value,
        "gap": result.value_bound - result.value,
        "margin": f"{'' if result.margin_is_exact else 'at least '}{result.margin:.4g}",
    }


def run_workers(name: str, limit: float, count: int) -> dict[str, Any]:
    from reward_design import compiled
    from reward_design.design.core.instance import Instance
    from reward_design.design.goals.value import BestValue
    from reward_design.design.search.scheduler import Search
    from reward_design.runtime.clock import Clock
    from reward_design.runtime.workers import Workers

    compiled.require()
    model = load(name).model
    instance = Instance.of(model, Clock(limit))
    goal = BestValue(instance, DEFAULT_TOLERANCE)
    goal.offer(instance, instance.space.origin, math.inf)
    with (
        Workers(count) as workers,
        Search(instance, goal, workers) as search,
    ):
        seconds, _ = timed(lambda: search.run("value"))
        value, bound = goal.progress(search.rank)
        return {"seconds": seconds, "steps": search.steps, "value": value, "gap": bound - value}


def run_generated(name: str, limit: float) -> dict[str, Any]:
    from reward_design import compiled

    compiled.require()
    rd.solve(rd.random_grid(6, sites=2, seed=_SEED))
    idle = psutil.Process().memory_info().rss
    kind, states = name.removesuffix("s").split("-")
    if kind == "grid":
        size = round(math.sqrt(int(states)))
        making, problem = timed(lambda: rd.random_grid(size, sites=_SITES, seed=_SEED))
    else:
        making, problem = timed(
            lambda: rd.random_attack_graph(int(states), sites=_SITES, seed=_SEED)
        )
    result = rd.solve(problem, time_limit=limit)
    return {
        "states": len(problem.states),
        "making": making,
        "seconds": result.seconds,
        "status": result.status,
        "value": result.value,
        "gap": result.value_bound - result.value,
        "idle": idle,
    }
