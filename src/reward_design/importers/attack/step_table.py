"""The user's own probabilities for steps."""

from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from reward_design.errors import InputError, quote, suggest
from reward_design.importers.attack.terms import StepTable
from reward_design.importers.source import Reader
from reward_design.importers.tables.cells import Layout
from reward_design.importers.tables.numerals import read_numbers
from reward_design.importers.tables.reading import read_table
from reward_design.problem.values import as_number, by_name

CHANCE_HEADINGS = {
    "probability": ("probability", "prob", "p", "success", "successprobability"),
    "detection": ("detection", "detected", "detectionprobability"),
}
_LAYOUT = Layout(
    headings={
        "step": ("step", "id", "vertex", "rule", "vulnerability", "cve", "name", "kind", "edge"),
        **CHANCE_HEADINGS,
    },
    required=("step", "probability"),
    advice="The table of steps needs the headings step and probability, and may have detection.",
)


def step_chances(
    given: StepTable,
    reader: Reader,
    decimal: str | None,
    *,
    known: Collection[str],
    fold: Callable[[str], str],
    what: str,
) -> dict[str, dict[str, float]]:
    """The probability and the detection of each row, by its folded name.

    That must be one of the `known` names, which are `what` the message calls them.
    """
    allowed = set(map(fold, known))
    found: dict[str, dict[str, float]] = {}
    for where, name, chances in _entries(given, reader, decimal):
        if fold(name) not in allowed:
            raise InputError(
                f"{where}: {quote(name)} is not {what}."
                f"{suggest(name, known) or ' Correct it or remove it.'}"
            )
        if fold(name) in found or not chances:
            fault = "is listed twice" if chances else "has no probability"
            raise InputError(f"{where}: {quote(name)} {fault}. Correct the row or remove it.")
        found[fold(name)] = {
            role: as_number(value, f"{where}, {role} of {quote(name)}", low=0, high=1)
            for role, value in chances.items()
        }
    return found


def _entries(
    given: StepTable, reader: Reader, decimal: str | None
) -> Iterator[tuple[str, str, dict[str, float]]]:
    """Each row's place, step and chances."""
    if isinstance(given, Mapping):
        where = "step_probabilities"
        yield from ((where, k, {"probability": v}) for k, v in by_name(given, where).items())
        return
    table = read_table(given, reader, _LAYOUT, "--step-probabilities")
    roles = [role for role in table.columns if role != "step"]
    numbers = read_numbers(table, roles, shares=roles, decimal=decimal)
    names = table.columns["step"]
    for row, code in enumerate(names.codes.tolist()):
        given_here = {role: v[row] for role, v in numbers.items() if not np.isnan(v[row])}
        yield table.place(row), names.values[code], given_here
