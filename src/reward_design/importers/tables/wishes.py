"""A table of wishes: a state and the action that is wanted there, on each row."""

import os

from reward_design.errors import InputError, quote
from reward_design.importers.source import Reader
from reward_design.importers.tables.cells import Layout
from reward_design.importers.tables.reading import read_table
from reward_design.problem import Problem
from reward_design.problem.wishes import checked_wishes

_LAYOUT = Layout(
    headings={
        "state": ("state", "s", "from", "idstate", "idstatefrom"),
        "action": ("action", "a", "want", "wanted", "wish", "idaction"),
    },
    required=("state", "action"),
    advice="A table of wishes needs the headings state and action.",
)


def read_wishes(path: str, problem: Problem) -> list[tuple[str, str]]:
    """The wishes in a text table or a workbook. A row with no action wishes nothing."""
    if not os.path.exists(path):
        raise InputError(f"want: expected STATE=ACTION or a table's file, but found {quote(path)}.")
    table = read_table(path, Reader(None, []), _LAYOUT, "--want")
    states, actions = (
        [column.values[code] for code in column.codes.tolist()]
        for column in (table.columns["state"], table.columns["action"])
    )
    rows = [(table.place(k), state, actions[k]) for k, state in enumerate(states) if actions[k]]
    return list(checked_wishes(problem, rows).items())
