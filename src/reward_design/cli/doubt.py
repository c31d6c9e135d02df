"""Scenarios and stress tests as text for a terminal."""

import shlex
from collections.abc import Mapping

from reward_design.cli.layout import table
from reward_design.design.request.options import Request
from reward_design.display.doubt import scenario_entries, suspect_sentence
from reward_design.display.flags import as_flags
from reward_design.display.numbers import number
from reward_design.errors import counted, printable
from reward_design.results import Evaluation, Solution

_SCENARIOS_LISTED = 20  # of more than a screenful, the worst are what matters


def scenario_table(result: Solution | Evaluation) -> str:
    if not result.scenarios:
        return ""
    entries = scenario_entries(result, _SCENARIOS_LISTED)[:_SCENARIOS_LISTED]
    rest = len(result.scenarios) - len(entries)
    header = ["Scenario", "Weight", "Value", "Pessimistic"]
    if isinstance(result, Solution) and result.own_optima:
        header.append("Own optimum")
    rows = (
        [s.name, *map(number, (s.weight, s.value, s.pessimistic_value, own)[: len(header) - 1])]
        for s, own in entries
    )
    more = f"\nAnd {counted(rest, 'better one')}, which --json lists." if rest else ""
    return table([header, *rows]) + more


def suspect_table(result: Solution | Evaluation) -> str:
    if not result.suspects:
        return ""
    rows = ((suspect_sentence(s), f"{s.correlation:.2f}") for s in result.suspects)
    return table([("Worth measuring: in the worst draws", "Correlation"), *rows])


def remedy(name: str, result: Solution, limits: Mapping[str, object]) -> str:
    """The command that mends an answer which collapses. `limits` are its budget's options."""
    if not result.collapses or result.stress is None:
        return ""
    options = Request.of(result).hedged(result.stress.noise)
    flags = as_flags(options | {"max_sites": result.max_sites, **limits})
    return f"  reward-design solve {printable(shlex.quote(name))}{flags}"
