"""This version beside an earlier one, case by case, through the public functions alone."""

import json
import os
import warnings
from pathlib import Path
from typing import Any

import sites
from cases import LADDER, PAPER, Options, load
from isolation import isolated
from machine import compile_kernels
from tables import Table, digits, duration
from timing import median, timed

import reward_design as rd

_PATIENCE = 1.0  # seconds of repeats in one process
_QUICK, _ROUNDS = 5.0, 5  # a case that takes fewer seconds runs in so many processes, in turns
_PADDING = 41
_OTHERS = ("whole-41", "whole-40", "curve", "curve-padded")


def release(options: Options) -> None:
    if options.against is None:
        return
    earlier = {"PYTHONPATH": os.path.abspath(options.against)}
    isolated(compile_kernels, environment=earlier)
    table = Table(
        "Beside an earlier version",
        f"Each version in turn, with a limit of {options.time_limit:g} s and the kernels loaded. "
        "Short cases take turns in several processes, and the best median counts. The ratio is "
        "our time over the earlier version's.",
        *("case", "status", "value", "time", "earlier status", "earlier value", "earlier time"),
        "ratio",
    )
    cases = dict.fromkeys([*PAPER, *LADDER, *_OTHERS]) | sites.funded_by_case(options)
    for name in options.chosen(cases):
        runs: list[list[dict[str, Any]]] = [[], []]
        while len(runs[0]) < _ROUNDS and all(r["seconds"] < _QUICK for r in runs[0]):
            for own, environment in zip(runs, ({}, earlier), strict=True):
                arguments = name, cases[name], options.time_limit, options.repeats
                found = isolated(run_case, *arguments, environment=environment)
                own.append(found.figures or {"status": found.failure, "seconds": float("nan")})
        times = [min(run["seconds"] for run in own) for own in runs]
        cells = [
            cell
            for own, seconds in zip(runs, times, strict=True)
            for cell in (own[0]["status"], digits(own[0].get("value"), ".7f"), duration(seconds))
        ]
        table.row(Path(name).name.partition(".")[0], *cells, f"{times[0] / times[1]:.2f}")


def run_case(name: str, most: int | None, limit: float, repeats: int) -> dict[str, Any]:
    compile_kernels()
    rd.solve(rd.random_grid(5, sites=2, seed=0))
    problem = _problem(name)
    task = rd.budget_curve if name.startswith("curve") else rd.solve
    seconds, result = median(
        lambda: timed(lambda: task(problem, max_sites=most, time_limit=limit)), repeats, _PATIENCE
    )
    value = result.points[-1].value if isinstance(result, rd.BudgetCurve) else result.value
    return {"status": result.status, "value": value, "seconds": seconds}


def _problem(name: str) -> rd.Problem:
    if name.startswith("whole-"):
        graph = rd.random_attack_graph(301, sites=41, seed=3)
        whole = [rd.Site(site.state, max=1.1, whole=True) for site in graph.sites]
        leader = {site.state: 1 for site in whole}
        count = int(name.removeprefix("whole-"))
        return graph.replace(sites=whole[:count], budget=4.4, leader_reward=leader)
    if name == "curve":
        return load("attack-graph")
    if name == "curve-padded":
        return _padded(rd.examples.path("attack-graph"))
    return load(name) if name in (*PAPER, *LADDER) else sites.problem_of(name)


def _padded(path: Any) -> rd.Problem:
    """With sites that no run reaches."""
    given = json.loads(Path(path).read_text())
    del given["version"]
    islands = [f"island {k}" for k in range(_PADDING)]
    given["transitions"] += [[island, "end", None, 1] for island in islands]
    given["sites"] += islands
    with warnings.catch_warnings(action="ignore"):
        return rd.Problem(**given)
