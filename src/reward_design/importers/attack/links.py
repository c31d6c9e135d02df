"""The links that an earlier plan has cut, and a graph without them."""

import os
from collections.abc import Mapping

import numpy as np

from reward_design.errors import InputError, counted, some
from reward_design.formats.result_file import load_allocation
from reward_design.formats.text import label
from reward_design.importers.attack.moves import Moves
from reward_design.importers.wording import caution
from reward_design.problem.objects import ARROW, link_name, readings
from reward_design.problem.table import numbered
from reward_design.problem.values import describe


def links_of(result: object) -> list[str]:
    """The names of the links that a result, or its file, cuts."""
    where, amounts = "without", getattr(result, "allocation", None)
    if isinstance(result, str | os.PathLike):
        where, amounts = f"--without: {label(result)}", load_allocation(result)
    if not isinstance(amounts, Mapping):
        raise InputError(f"{where}: expected a result or its file, but found {describe(result)}.")
    if not all(ARROW in name for name in amounts):
        raise InputError(
            f"{where}: this is no plan of cuts. Give the result of a problem that was imported "
            "with --cuts."
        )
    return [name for name, amount in amounts.items() if amount]


class Removed:
    """Takes links out of graphs, and remembers which of them it has met."""

    def __init__(self, links: list[str] | None) -> None:
        self._links = links
        self._is_met = dict.fromkeys(links or (), False)

    def has(self, source: str, target: str) -> bool:
        if (name := link_name(source, target)) in self._is_met:
            self._is_met[name] = True
        return name in self._is_met

    def from_moves(self, moves: Moves) -> Moves:
        """For moves whose states are the objects."""
        if not self._links:
            return moves
        number, count = numbered(moves.states), len(moves.states)
        named = {
            number[source] * count + number[target]: link
            for link in self._links
            for source, target in readings(link)
            if source in number and target in number
        }
        keys = moves.source * count + moves.target
        is_cut = np.isin(keys, list(named))
        self._is_met |= {named[key]: True for key in np.unique(keys[is_cut]).tolist()}
        return moves.with_steps(np.flatnonzero(~is_cut))

    def tell(self, name: str, notes: list[str]) -> None:
        if self._links is None:
            return
        met = [link for link in self._links if self._is_met[link]]
        listed = f": {some(met, 3)}" if met else ""
        notes.append(f"Left out, as cut already: {counted(len(met), 'link')}{listed} (--without).")
        if absent := [link for link in self._links if not self._is_met[link]]:
            caution(
                notes,
                f"{name} has no link {some(absent, 3)}, so the plan is for another graph, or "
                "those cuts are made already (--without).",
            )
