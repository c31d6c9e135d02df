"""The follower's policy as text: a map of arrows for a grid, and otherwise a table."""

import sys
from collections.abc import Mapping

from reward_design.cli.layout import WIDTH, paragraph, table
from reward_design.problem import Problem

_MOVES = ("up", "down", "left", "right")
_ARROWS, _ASCII_ARROWS = "↑↓←→", "^v<>"


def policy_text(problem: Problem, policy: Mapping[str, str], title: str) -> str:
    if problem.grid is None or problem.horizon is not None or problem.scenarios:
        state = "State" if problem.horizon is None else "State@step"
        header = (f"Scenario: {state}" if problem.scenarios else state, "Action")
        return f"{title}:\n{table([header, *policy.items()])}"
    arrows = dict(zip(_MOVES, _ARROWS if _can_print(_ARROWS) else _ASCII_ARROWS, strict=True))
    rows = problem.grid.map
    space = " " if 2 * len(rows[0]) <= WIDTH else ""
    lines = (
        space.join(
            arrows[policy[f"{r},{c}"]] if cell in ".S" and f"{r},{c}" in policy else cell
            for c, cell in enumerate(row)
        )
        for r, row in enumerate(rows)
    )
    start = problem.states[int(problem.table.start.argmax())]
    key = (
        f"The start is {start} (row,column from 0). G goal, D site, X trap, # wall, . out of reach."
    )
    return "\n".join([f"{title}:", *lines, paragraph(key)])


def _can_print(text: str) -> bool:
    try:
        text.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        return False
    return True
