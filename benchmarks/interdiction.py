"""Links to cut or watch, beside greedy and the plain compact integer program. Prints Markdown.

It runs alone, or as a section of run.py.
"""

import argparse
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from cases import Options
from isolation import isolated
from tables import Table, digits, duration

_SENSORS = ("file", "half", "tenth", "nothing")
_COUNTS = range(30, 91, 10)
_NODES = (3000, 10_000, 100_000)
_CUTS = 10
_PROVED = 1.01e-6  # the gap, with its rounding
_METHODS = ("solve", "greedy", "program")

Case = tuple[str, str, int]
"""A path or nothing, a kind of sensor or `graph` or `tiers`, and a count."""


def _cases(snip: str | None, graphs: Sequence[str]) -> Iterator[tuple[str, Case]]:
    for kind in _SENSORS if snip else ():
        for count in _COUNTS:
            yield f"snip-{kind}-{count}", (str(snip), kind, count)
    for path in graphs:
        yield Path(path).name, (path, "graph", _CUTS)
    for nodes in _NODES:
        yield f"tiers-{nodes}n", ("", "tiers", nodes)


def interdiction(options: Options) -> None:
    compare(options.snip, options.graph, options.only, options.time_limit)


def compare(snip: str | None, graphs: Sequence[str], only: Sequence[str], seconds: float) -> None:
    table = Table(
        "Interdiction",
        f"The attacker's value, a bound below it and the CPU time, with {seconds:g} s for each "
        f"method. Graphs get {_CUTS} cuts. Our time is that of the whole `solve` call.",
        *("case", "ours", "bound", "time", "greedy", "time", "program", "bound", "time"),
    )
    proved = []
    for name, case in _cases(snip, graphs):
        if not any(part in name for part in only or [""]):
            continue
        runs = [isolated(run_case, case, method, seconds) for method in _METHODS]
        ours, greedy, program = (
            [run.failure, "", ""] if run.failure else _cells(run.figures) for run in runs
        )
        table.row(name, *ours, greedy[0], greedy[2], *program)
        if name.startswith("snip") and _is_proved(runs[2].figures) and not runs[0].failure:
            proved.append((runs[0].figures, runs[2].figures))
    if proved:
        ours_took, it_took = (sum(pair[k]["seconds"] for pair in proved) for k in (0, 1))
        same = sum(_is_proved(a) and abs(a["value"] - b["value"]) <= _PROVED for a, b in proved)
        print(
            f"\nThe program proves {len(proved)} cases of SNIP in {duration(it_took)}. We prove "
            f"{same} of them with the same value, in {ours_took / it_took:.2f} of that time."
        )


def _cells(found: dict[str, Any]) -> list[str]:
    figures = (digits(found[key], ".7f") for key in ("value", "bound"))
    return [*figures, duration(found["seconds"])]


def _is_proved(found: dict[str, Any]) -> bool:
    return found.get("value") is not None and found["value"] - found["bound"] <= _PROVED


def run_case(case: Case, method: str, seconds: float) -> dict[str, Any]:
    from cut_cases import snip, tiered_links
    from cut_rivals import compact_program, greedy

    import reward_design as rd
    from reward_design import compiled

    def solve(problem: rd.Problem, seconds: float) -> tuple[float, float]:
        result = rd.solve(problem, time_limit=seconds)
        return -result.value, -result.value_bound

    compiled.require()
    path, kind, count = case
    if kind == "graph":
        problem = rd.import_model(path, cuts=count)
    else:
        problem = (
            tiered_links(count, _CUTS, 1) if kind == "tiers" else snip(Path(path), kind, count)
        )
    assert problem.model.n_sites  # builds the arrays, which no method is charged for
    methods = {"solve": solve, "greedy": greedy, "program": compact_program}
    began = time.process_time()
    value, bound = methods[method](problem, seconds)
    return {"value": value, "bound": bound, "seconds": time.process_time() - began}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--snip", metavar="FOLDER", help="Pan and Morton's instance 0")
    add("--graph", action="append", default=[], metavar="PATH", help="an attack graph to cut")
    add("--only", action="append", default=[], metavar="TEXT", help="cases with this in their name")
    add("--time-limit", type=float, default=60.0, metavar="SECONDS", help="for each method (60)")
    given = parser.parse_args()
    compare(given.snip, given.graph, given.only, given.time_limit)


if __name__ == "__main__":
    import interdiction  # a fresh process finds `run_case` by this name

    interdiction.main()
