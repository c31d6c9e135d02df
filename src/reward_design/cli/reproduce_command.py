"""`reward-design reproduce`: the paper's experiments beside its published figures."""

import argparse
import dataclasses
import json
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from reward_design.cli.layout import blocks, paragraph, table
from reward_design.cli.options import add_details

if TYPE_CHECKING:
    from reward_design.experiments.records import Curve, Optimum, Reproduction, Row, Table

EXAMPLES = """\
examples:
  reward-design reproduce
  reward-design reproduce --details
"""

_FOLLOWERS = {
    "epsilon": "the worst value against an epsilon-optimal follower",
    "tau": "the value against a quantal follower",
}
_LEGEND = (
    "The paper's MILP solution is whichever optimum its solver returned, and the cheapest optimum "
    "stands in for it. A * marks a computed figure that does not round to the published one. "
    "Tables 2 and 3 head two columns 1e-6 in the paper, and the second is read as 1e-7."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what should be printed?")
    add_details(group)
    group.add_argument("--json", action="store_true", help="print the result as one JSON object")


def run(args: argparse.Namespace) -> int:
    from reward_design.experiments import reproduce

    result = reproduce()
    if args.json:
        print(json.dumps(dataclasses.asdict(result), indent=1, allow_nan=False))
    else:
        print(_in_detail(result) if args.details else _in_short(result))
    return 0


def _in_short(result: "Reproduction") -> str:
    rows = [
        (found.environment, figure, f"{published:g}", f"{computed:.6f}")
        for found in result.optima
        for figure, published, computed in (
            ("best value", found.published_value, found.value),
            ("largest margin", found.published_margin, found.margin),
        )
    ]
    return blocks(
        paragraph(f"The experiments of {result.source}."),
        table([("Problem", "Figure", "Published", "Computed"), *rows]),
        paragraph(_tally(result)),
        "--details gives every table, and says why figures differ.",
    )


def _in_detail(result: "Reproduction") -> str:
    return blocks(
        paragraph(f"The experiments of {result.source}."),
        paragraph(_LEGEND),
        *map(_optimum, result.optima),
        *map(_table, result.tables),
        _curve(result.curve),
        paragraph(_tally(result)),
    )


def _tally(result: "Reproduction") -> str:
    rows = [row for part in result.tables for row in part.rows]
    total = sum(len(row.published) for row in rows)
    differing = sum(len(row.differing) for row in rows)
    unexplained = sum(len(row.unexplained) for row in rows)
    return (
        f"Of the tables' {total} figures, {total - differing} agree, {differing - unexplained} "
        f"more agree when retraced, and {unexplained} are not matched. Computed in "
        f"{result.seconds:.1f} s."
    )


def _optimum(found: "Optimum") -> str:
    rows = [
        (f"Optimum of {found.environment}", "published", "computed"),
        ("  best value", f"{found.published_value:g}", f"{found.value:.9f}"),
        ("  largest margin", f"{found.published_margin:g}", f"{found.margin:.6f}"),
        ("  interior point", _listed(found.published_interior), _listed(found.interior)),
        ("  MILP solution", _listed(found.published_milp), _listed(found.cheapest)),
    ]
    note = (
        f"{found.note} The published interior point earns {found.value_at_published:.6f} with a "
        f"margin of {found.margin_at_published:.6f}."
    )
    return f"{table(rows)}\n{paragraph(note, '  ')}"


def _table(part: "Table") -> str:
    lines = [[f"  {part.parameter}", *map(_power, part.parameters)]]
    for row in part.rows:
        marks = ["*" if at in row.differing else "" for at in part.parameters]
        computed = [_ours(value) + mark for value, mark in zip(row.computed, marks, strict=True)]
        lines.append([f"  {row.label}", *[""] * len(computed)])
        lines.append(["    published", *map(_theirs, row.published)])
        lines.append(["    computed", *computed])
        if row.retraced:
            lines.append(["    retraced", *map(_ours, row.retraced)])
    title = f"Table {part.number}, {part.environment}: {_FOLLOWERS[part.parameter]}"
    notes = [_explanation(row, part.parameter) for row in part.rows if row.differing]
    return "\n".join([title, table(lines), *notes])


def _explanation(row: "Row", parameter: str) -> str:
    text = f"{row.label}: {row.note}"
    if row.unexplained:
        text += f" Not matched at {parameter} {_listed(row.unexplained, _power)}."
    return paragraph(text, "  * ")


def _curve(curve: "Curve") -> str:
    points = zip(curve.epsilons, curve.cheapest, curve.interior, strict=True)
    rows = [(f"  {_power(at)}", _ours(one), _ours(other)) for at, one, other in points]
    note = (
        f"At {_power(curve.epsilons[-1])} the MILP solution is still {curve.final_loss:.4f} below "
        f"the best value. The paper says more than {curve.published_least_loss:g}."
    )
    return "\n".join(
        [
            f"Epsilon curve, {curve.environment}: {_FOLLOWERS['epsilon']}",
            table([("  epsilon", "MILP solution", "interior point"), *rows]),
            paragraph(note, "  "),
        ]
    )


def _listed(values: Iterable[float], show: Callable[[float], str] = "{:.7g}".format) -> str:
    return ", ".join(map(show, values))


def _power(value: float) -> str:
    return f"{value:.0e}".replace("e-0", "e-")


def _theirs(value: float) -> str:
    return f"{value:.3f}" if value >= 0.01 else f"{value:#.3g}"


def _ours(value: float) -> str:
    return f"{value:.6f}"
