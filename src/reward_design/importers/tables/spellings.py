"""Names that differ only in case, spacing or leading zeros: one name, or several?"""

import re
import unicodedata
from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.errors import InputError, quote, some
from reward_design.importers.process import END, Transitions, adds_up
from reward_design.importers.wording import caution

_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")


def reconcile(rows: Transitions, starts: Container[str], notes: list[str]) -> Transitions:
    """Merge such names if the table makes sense only that way, and keep them apart otherwise.

    It makes no sense as typed if probabilities do not add up, or if one of the spellings of a
    state is never left or never entered.
    """
    targets = rows.target[rows.target != END]
    as_state = commonest_spellings(rows.states, np.concatenate([rows.state, targets]))
    as_action = commonest_spellings(rows.actions, rows.action)
    state_twins, action_twins = _twins(as_state), _twins(as_action)
    if not state_twins and not action_twins:
        return rows
    leaving = set(rows.state.tolist())
    entered = {*targets.tolist(), *(s for s in state_twins if rows.states[s] in starts)}
    partial = [s for s in state_twins if s not in leaving or s not in entered]
    whole = adds_up(rows)
    attempts = [_merged(rows, as_state, np.arange(len(as_action)))] if partial or not whole else []
    if not whole:
        attempts.append(_merged(rows, as_state, as_action))
    names = some([rows.states[s] for s in state_twins] + [rows.actions[a] for a in action_twins])
    for merged in attempts:
        if adds_up(merged):
            gone = {*rows.states} - {*merged.states} | {*rows.actions} - {*merged.actions}
            caution(
                notes,
                f"Read as other spellings of commoner names: {some(sorted(gone))}. "
                "Rename any that is meant to stand apart.",
            )
            return merged
    for state in partial:
        if state not in leaving:
            raise InputError(
                f"{rows.place(int(np.argmax(rows.target == state)))}: the next state "
                f"{quote(rows.states[state])} has no rows, and some names are spelled almost "
                f"alike: {names}. Spell each in one way, or rename them."
            )
    caution(notes, f"Names that are spelled almost alike are kept apart: {names}.")
    return rows


def commonest_spellings(names: Sequence[str], uses: Ints, weights: Floats | None = None) -> Ints:
    """For each name, the position of its most used spelling."""
    if len(set(map(spelling_key, names))) == len(names):
        return np.arange(len(names))
    first: dict[str, int] = {}
    commonest = np.empty(len(names), np.int64)
    order = np.argsort(-np.bincount(uses, weights, minlength=len(names)), kind="stable")
    commonest[order] = [first.setdefault(spelling_key(names[i]), i) for i in order.tolist()]
    return commonest


def spelling_key(name: str) -> str:
    if name.isascii() and name.isalnum() and name[0] != "0":
        return name.lower()
    key = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    number = _NUMBER.fullmatch(key) if len(key) < 100 else None
    return number[1] if number else key


def _twins(commonest: Ints) -> list[int]:
    return np.flatnonzero(np.bincount(commonest)[commonest] > 1).tolist()


def _merged(rows: Transitions, as_state: Ints, as_action: Ints) -> Transitions:
    states, state = np.unique(as_state, return_inverse=True)
    actions, action = np.unique(as_action, return_inverse=True)
    return replace(
        rows,
        states=[rows.states[s] for s in states.tolist()],
        actions=[rows.actions[a] for a in actions.tolist()],
        state=state[rows.state],
        action=action[rows.action],
        target=np.where(rows.target == END, END, state[rows.target]),
    )
