"""Scenarios and stress tests as text for a terminal."""

from reward_design.cli.layout import table
from reward_design.display.doubt import scenario_entries, suspect_sentence
from reward_design.display.numbers import number
from reward_design.results import Evaluation, Solution

_IN_THEIR_ORDER = 20  # of more than a screenful, the worst are what matters


def scenario_table(result: Solution | Evaluation) -> str:
    if not result.scenarios:
        return ""
    entries = scenario_entries(result, _IN_THEIR_ORDER)
    header = ["Scenario", "Weight", "Value", "Pessimistic"]
    if isinstance(result, Solution) and result.own_optima:
        header.append("Own optimum")
    rows = (
        [s.name, *map(number, (s.weight, s.value, s.pessimistic_value, own)[: len(header) - 1])]
        for s, own in entries
    )
    return table([header, *rows])


def suspect_table(result: Solution | Evaluation) -> str:
    if not result.suspects:
        return ""
    rows = ((suspect_sentence(s), f"{s.correlation:.2f}") for s in result.suspects)
    return table([("Worth measuring: in the worst draws", "Correlation"), *rows])
