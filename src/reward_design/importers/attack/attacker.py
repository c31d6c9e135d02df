"""The attacker, which problems of decoys and of cuts share.

It is the follower. A step succeeds, or fails and may be tried again, or fails and is detected,
which ends the run. The attacker may also give up.
"""

import math
from collections.abc import Mapping
from itertools import compress
from typing import Any, TypeAlias

import numpy as np

from reward_design.errors import InputError, counted, quote, some
from reward_design.formats.text import MAX_BYTES
from reward_design.importers.attack.moves import Moves
from reward_design.importers.attack.terms import Terms, scenario_note
from reward_design.importers.wording import HIDES_ROUTES, caution
from reward_design.problem.disclosures import FEWER_DETOURS, reach_note

ROOM = 0.6 * MAX_BYTES
"""What a decoy problem's file may take. The rest of the limit covers the error of the estimate."""

_Row: TypeAlias = tuple[str, str, str | None, float]


class Reach:
    """Cuts each scenario down to what matters, and counts the footholds that have a route."""

    def __init__(self, terms: Terms, graphs: int, notes: list[str]) -> None:
        self._terms, self._graphs, self._notes = terms, graphs, notes
        self._footholds: set[str] = set()
        self._routed: set[str] = set()
        self._told: set[str] = set()

    def routes(self, name: str, title: str, moves: Moves) -> Moves:
        """`name` opens a message, and `title` is the graph's."""
        terms, what = self._terms, "Only those routes are kept, with every detour"
        if terms.cuts is None:
            kept = self._for_decoys(moves)
            what = "Only those routes are kept, and what else a decoy could draw an attacker to"
        else:
            kept = moves.with_every_detour(terms.discount)
        footholds, routed = (set(compress(one.states, one.start)) for one in (moves, kept))
        if not routed:
            raise self._no_route(name, moves)
        self._footholds |= footholds
        self._routed |= routed
        self._told.add(count := reach_note(len(routed), len(footholds)))
        opening = f"In {title}: " if self._graphs > 1 else ""
        sizes = f"{counted(len(kept.states), 'object')} and {counted(len(kept.source), 'edge')}"
        self._notes.append(f"{opening}{count} {what}: {sizes}.")
        return kept

    def sum_up(self) -> None:
        count = reach_note(len(self._routed), len(self._footholds))
        if self._told and count not in self._told:
            self._notes.append(f"In any scenario: {count}")

    def _for_decoys(self, moves: Moves) -> Moves:
        terms = self._terms
        # A candidate that the user chose is kept whatever it looks worth, and so is a free amount.
        most = math.inf if terms.settings.sites or terms.decoys is None else moves.lure
        room = ROOM / self._graphs / len(terms.variants)
        kept, dropped = moves.on_routes(terms.discount, room, most * (moves.worth.max() or 1))
        if dropped:
            caution(
                self._notes,
                f"The routes pass the size limit of a problem file, so the {dropped:,} worst "
                "detours are left out. Every best route to a goal is kept, so a plan's value is "
                f"if anything understated, but {FEWER_DETOURS} (--start and --goal narrow it).",
            )
        return kept

    def _no_route(self, name: str, moves: Moves) -> InputError:
        goals = list(compress(moves.states, moves.worth))
        after = " after the cuts of --without" if self._terms.without else ""
        return InputError(
            f"{name}: no route leads to a goal ({some(goals, 3)}) from any foothold "
            f"({np.count_nonzero(moves.start):,} in all){after}, so there is nothing to defend. "
            "Choose another --goal or --start, or raise a step probability of 0."
            + "".join(f" {note}" for note in dict.fromkeys(self._notes) if HIDES_ROUTES in note)
        )


def process_of(
    moves: Moves, actions: list[str], terms: Terms, decoys: Mapping[str, str], effort: float
) -> dict[str, Any]:
    """A problem's transitions, start and follower's reward.

    `actions` names the steps, and `decoys` has the state of each candidate.
    """
    states, made = moves.states, list(decoys.values())
    rows: list[_Row] = []
    rewards: dict[str, float | dict[str, float]] = {}
    for state, worth, beside, steps in zip(
        states, moves.worth.tolist(), moves.beside, _step_rows(moves, actions), strict=True
    ):
        if worth and not terms.is_counted:
            rewards[state] = worth
            continue
        rows += steps
        if worth:  # taking the real thing is a step too, so a decoy next to it is the nearer
            made.append(prize := f"prize at {state}")
            rows.append((state, "take the prize", prize, 1))
            rewards[prize] = worth
            continue
        near = [decoys[decoy] for decoy in beside if decoy in decoys]
        rows += [(state, f"take the {decoy}", decoy, 1) for decoy in near]
        rows.append((state, "give up", None, 1))
        if near and effort:
            rewards[state] = {f"take the {decoy}": -effort for decoy in near}
    if clashes := set(made).intersection(states):
        raise InputError(f"the name {quote(min(clashes))} is needed for the model. Rename it.")
    start = moves.start / (moves.start.sum() if moves.objects else 1)
    return {
        "transitions": rows,
        "start": {states[state]: start[state] for state in np.flatnonzero(start).tolist()},
        "follower_reward": rewards,
    }


def _step_rows(moves: Moves, actions: list[str]) -> list[list[_Row]]:
    """For each state, the outcomes of its steps."""
    states = moves.states
    rows: list[list[_Row]] = [[] for _ in states]
    columns = moves.source, moves.target, moves.success, moves.detection
    for action, source, target, success, detection in zip(
        actions, *(column.tolist() for column in columns), strict=True
    ):
        state, after, failure = states[source], states[target], 1 - success
        outcomes = (after, success), (state, failure * (1 - detection)), (None, failure * detection)
        rows[source] += [(state, action, to, chance) for to, chance in outcomes if chance > 0]
    return rows


def top_worth(worlds: Mapping[str, Moves]) -> float:
    return max(float(moves.worth.max()) for moves in worlds.values())


def least_worth(worlds: Mapping[str, Moves]) -> float:
    return min(float(moves.worth[moves.worth > 0].min()) for moves in worlds.values())


def assumptions(worlds: Mapping[str, Moves], terms: Terms, own: list[str]) -> list[str]:
    """The notes on the attacker, around those on the defender's `own` means."""
    least, top = least_worth(worlds), top_worth(worlds)
    goal = f"Reaching a goal pays the attacker {top:g} and ends the run (--goal-reward)."
    if least < top:
        onwards = " The attacker may pass a lesser goal for a greater." if terms.is_counted else ""
        goal = (
            f"A goal pays the attacker from {least:g} to {top:g} and ends the run "
            f"(--goal NAME=WORTH).{onwards}"
        )
    notes = [goal, f"The discount is {terms.discount:g} a step (--discount).", *own]
    if terms.is_counted and terms.settings.horizon is not None:
        notes.append(
            "With --horizon an answer gives its value, but no footholds, shares or routes."
        )
    if len(worlds) > 1:
        notes.append(scenario_note(list(worlds)))
    return notes
