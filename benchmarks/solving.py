"""`solve` on the paper's cases and on the ladder, beside the paper's programs on SCIP."""

import math
import tempfile
from typing import Any

from cases import LADDER, PAPER, Options, load
from isolation import isolated
from tables import Table, digits, duration, megabytes, yes
from timing import command, median, timed

import reward_design as rd
from reward_design.tolerances import DEFAULT_TOLERANCE

_PATIENCE = 15.0
_EARLY, _LATER = 5.0, 30.0


def paper(options: Options) -> None:
    names = options.chosen(PAPER)
    table = Table(
        "The paper's cases",
        f"Value and margin together, in process: the median of up to {options.repeats} runs after "
        "a warm-up. SCIP solves the paper's two programs, and its answer is checked by solving the "
        "follower. The command's times include starting Python.",
        *("case", "value", "margin", "time", "SCIP value", "SCIP margin", "SCIP time", "ratio"),
        *("command", "command, empty cache", "peak memory"),
    )
    totals, remarks = [0.0, 0.0], []
    for name in names:
        ours = isolated(time_search, name, options.repeats)
        scip = isolated(time_scip, name, options.time_limit, options.repeats)
        if failure := ours.failure or scip.failure:
            table.row(name, failure)
            continue
        both = ours.figures, scip.figures
        totals = [total + found["seconds"] for total, found in zip(totals, both, strict=True)]
        remarks += [f"{name}: {note}" for note in scip.figures["notes"]]
        cells = [cell for found in both for cell in _paper_cells(found)]
        cells.append(f"{scip.figures['seconds'] / ours.figures['seconds']:.0f}")
        cells += [duration(ours.figures[key]) for key in ("command", "first_command")]
        table.row(name, *cells, megabytes(ours.peak_bytes))
    if totals[0]:
        own, theirs = map(duration, totals)
        table.row("together", "", "", own, "", "", theirs, f"{totals[1] / totals[0]:.0f}")
    for remark in remarks:
        print(f"\n{remark}")


def _paper_cells(found: dict[str, Any]) -> list[str]:
    return [digits(found["value"]), digits(found["margin"], ".6f"), duration(found["seconds"])]


def ladder(options: Options) -> None:
    names = options.chosen(LADDER)
    table = Table(
        "The ladder",
        f"Value and margin, once, with a limit of {options.time_limit:g} s and {options.workers} "
        "worker(s). The time leaves out reading the file, and includes loading the compiled "
        "kernels.",
        *("case", "status", "time", "value", "gap", "margin", "largest", "value at 5 s"),
        *("gap at 30 s", "peak memory"),
    )
    values = {}
    for name in names:
        found = isolated(run_search, name, options.time_limit, options.workers)
        values[name] = found.figures.get("value", -math.inf)
        table.measured(name, found, _ladder_cells)
    if options.scip:
        _ladder_on_scip(values, options)


def _ladder_cells(found: dict[str, Any]) -> list[str]:
    return [
        *(found["status"], duration(found["seconds"]), digits(found["value"])),
        *(digits(found["gap"], ".2g"), digits(found["margin"], ".4g"), yes(found["largest"])),
        *(digits(found["early_value"]), digits(found["later_gap"], ".2g")),
    ]


def _ladder_on_scip(reached: dict[str, float], options: Options) -> None:
    table = Table(
        "The ladder on SCIP",
        "The paper's two programs, with the same limit. The value and margin are those of SCIP's "
        "allocation, or of no allocation if it found none. Its bound is only a claim, and is "
        "refuted when it lies below a value in the table above.",
        *("case", "time", "value", "claimed bound", "refuted", "margin", "notes", "peak memory"),
    )

    def cells(found: dict[str, Any]) -> list[str]:
        refuted = found["bound"] < reached[found["name"]] - DEFAULT_TOLERANCE
        return [
            *(duration(found["seconds"]), digits(found["value"]), digits(found["bound"])),
            *(yes(refuted), digits(found["margin"], ".4g"), " ".join(found["notes"])),
        ]

    for name in reached:
        table.measured(name, isolated(time_scip, name, options.time_limit, 1), cells)


def time_search(name: str, repeats: int) -> dict[str, Any]:
    problem = load(name)
    rd.solve(problem)
    seconds, result = median(lambda: timed(lambda: rd.solve(problem)), repeats, _PATIENCE)
    if result.status != "optimal" or not result.margin_is_largest:
        raise RuntimeError(f"not proved, with status {result.status}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty:
        first, _ = command("solve", name, XDG_CACHE_HOME=empty)
    return {
        "seconds": seconds,
        "value": result.value,
        "margin": result.margin,
        "command": median(lambda: command("solve", name), repeats, 3.0)[0],
        "first_command": first,
    }


def time_scip(name: str, limit: float, repeats: int) -> dict[str, Any]:
    from reward_design.design.engines.milp.solve import Claim, solve_programs
    from reward_design.runtime.clock import Clock

    def trial(problem: rd.Problem) -> tuple[float, Claim]:
        model = problem.model
        return timed(lambda: solve_programs(model, clock=Clock(limit), tolerance=DEFAULT_TOLERANCE))

    trial(load("example4-spare-budget"))
    problem = load(name)
    seconds, claim = median(lambda: trial(problem), repeats, _PATIENCE)
    checked = rd.evaluate(problem, claim.x)
    return {
        "name": name,
        "seconds": seconds,
        "value": checked.optimistic_value,
        "margin": checked.margin,
        "bound": claim.bound,
        "notes": claim.notes,
    }


def run_search(name: str, limit: float, workers: int) -> dict[str, Any]:
    reports: list[rd.Progress] = []
    result = rd.solve(load(name), time_limit=limit, workers=workers, progress=reports.append)
    final = result.value, result.value_bound - result.value

    def standing(seconds: float) -> tuple[float | None, float | None]:
        """The value and gap at that time, if the run was allowed to last so long."""
        if limit < seconds and result.status != "optimal":
            return None, None
        if result.seconds <= seconds:
            return final
        seen = [r for r in reports if r.seconds <= seconds and r.stage == "value"]
        if any(r.seconds <= seconds and r.stage == "margin" for r in reports):
            return final
        return (seen[-1].value, seen[-1].bound - seen[-1].value) if seen else (None, None)

    return {
        "name": name,
        "status": result.status,
        "seconds": result.seconds,
        "value": final[0],
        "gap": final[1],
        "margin": result.margin,
        "largest": result.margin_is_largest,
        "early_value": standing(_EARLY)[0],
        "later_gap": standing(_LATER)[1],
    }
