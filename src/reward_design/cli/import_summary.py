"""What `import` prints: one screen, or with `--details` everything."""

import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from reward_design.cli.layout import WIDTH, paragraph, wrapped
from reward_design.errors import counted, printable

if TYPE_CHECKING:
    from reward_design.problem import Problem

_SCREEN = 24
_LEAST_ASSUMED = 5  # lines that the warnings leave to the assumptions
_LONGEST = 4  # lines of one note
_SITES_SHOWN = 3
_WEIGHTY = ("hide routes", "(--tau)", "The leader wants", "(--goal)", "(--start)")
"""Marks the assumptions that an answer depends on most."""
_HEADING = "Assumptions, with the options that change them:"


def summary_of(problem: "Problem", output: str) -> dict[str, Any]:
    return {
        "output": output,
        "states": len(problem.states),
        "state_action_pairs": problem.table.n_pairs,
        "sites": [site.name for site in problem.sites],
        "discount": problem.discount,
        "horizon": problem.horizon,
        "tau": problem.tau,
        "budget": problem.budget,
        "budget_counts": problem.budget_counts,
        "scenarios": [scenario.name for scenario in problem.scenarios],
        "notes": list(problem.notes),
    }


def in_full(summary: dict[str, Any]) -> str:
    read, *notes = summary["notes"]
    lines = [paragraph(_written(summary)), paragraph(read), "", _HEADING]
    lines += [paragraph(note, "  - ") for note in notes]
    lines += ["", f"Sites ({len(summary['sites']):,}):"]
    lines += [f"  {printable(site)}" for site in summary["sites"]]
    return "\n".join([*lines, "", _next_step(summary)])


def in_short(summary: dict[str, Any], warned: Sequence[str]) -> tuple[str, str]:
    """The warnings and the summary, which share one screen and do not repeat each other."""
    read, *notes = summary["notes"]
    sites = summary["sites"]
    more = f" and {len(sites) - _SITES_SHOWN:,} more" if len(sites) > _SITES_SHOWN else ""
    head = [*_lines(_written(summary)), *_lines(read)]
    head += _lines(", ".join(sites[:_SITES_SHOWN]) + more, "Sites: ", most=2)
    ending = ["", _next_step(summary)]
    room = _SCREEN - len(head) - len(ending) - 3  # for a blank line, the heading and the rest
    room -= len(ending[-1]) // WIDTH
    warnings = _fitting([_lines(text, "warning: ") for text in warned], room - _LEAST_ASSUMED)
    notes = [note for note in notes if note not in warned]
    notes.sort(key=lambda note: not any(words in note for words in _WEIGHTY))
    room -= sum(map(len, warnings))
    assumed = _fitting([_lines(note, "  - ") for note in notes], room)
    left_out = [
        counted(count, f"more {noun}")
        for count, noun in (
            (len(warned) - len(warnings), "warning"),
            (len(notes) - len(assumed), "assumption"),
        )
        if count
    ]
    lines = [*head, "", _HEADING, *(line for note in assumed for line in note)]
    if left_out or any(note[-1].endswith("...") for note in warnings + assumed):
        rest = " and ".join(left_out) or "The full text"
        lines.append(f"  {rest}: --details, or the file's notes.")
    return "\n".join(line for text in warnings for line in text), "\n".join(lines + ending)


def _fitting(texts: list[list[str]], room: int) -> list[list[str]]:
    """In order, each that there is still room for."""
    kept = []
    for lines in texts:
        if len(lines) <= room:
            kept.append(lines)
            room -= len(lines)
    return kept


def _lines(text: str, opening: str = "", most: int = _LONGEST) -> list[str]:
    return wrapped(text, opening, most, indent=4)


def _written(summary: dict[str, Any]) -> str:
    from reward_design.problem.counting import LIMITED

    horizon = f", horizon {summary['horizon']}" if summary["horizon"] else ""
    scenarios = f", {len(summary['scenarios']):,} scenarios" if summary["scenarios"] else ""
    return (
        f"Wrote {summary['output']}: {summary['states']:,} states, "
        f"{summary['state_action_pairs']:,} state-action pairs, "
        f"discount {summary['discount']:.10g}{horizon}, "
        f"budget {summary['budget']:.10g} on {LIMITED[summary['budget_counts']]}{scenarios}."
    )


def _next_step(summary: dict[str, Any]) -> str:
    return f"Next: reward-design solve {printable(shlex.quote(summary['output']))}"
