"""From pairs in any order to a checked table: the step that every input form shares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reward_design.arrays import Floats, Ints, Sparse
from reward_design.errors import InputError, quote
from reward_design.problem import csr
from reward_design.problem.table import END_ACTION, Table, numbered
from reward_design.problem.values import (
    as_name,
    as_number,
    as_numbers,
    by_name,
    describe,
    unknown,
    warn,
)

MOST_RESCALED = 0.01 + 1e-12  # thirds typed as 0.33 pass; a forgotten row does not
_ROUNDING_NOISE = 2e-6  # what single precision or six printed digits lose merits no warning


def assemble(
    states: Sequence[str],
    actions: Sequence[str],
    pair_state: Ints,
    pair_action: Ints,
    transitions: Sparse,
    ends: Floats,
) -> tuple[Table, Ints]:
    """A table with no start or rewards yet, and the place in it of each given pair.

    Pairs are grouped by state, a state with no pair gets one that ends the run, and each pair's
    probabilities are made to add up to 1.
    """
    given = len(pair_state)
    idle = np.flatnonzero(np.bincount(pair_state, minlength=len(states)) == 0)
    if END_ACTION not in actions:
        actions = [*actions, END_ACTION]
    pair_state = np.concatenate([pair_state, idle])
    pair_action = np.concatenate([pair_action, np.full(len(idle), actions.index(END_ACTION))])
    order = np.argsort(pair_state, kind="stable")
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    used, codes = in_order_of_appearance(pair_action[order])
    entries = transitions.tocoo()
    table = Table(
        states=tuple(states),
        first=csr.offsets(np.bincount(pair_state)),
        actions=tuple(actions[code] for code in pair_action[order[used]].tolist()),
        pair_action=codes,
        transitions=csr.from_entries(
            position[entries.row], entries.col, entries.data, (len(order), len(states))
        ),
        ends=np.concatenate([ends, np.ones(len(idle))])[order],
        start=np.zeros(len(states)),
        reward=np.zeros(len(order)),
        leader=None,
    )
    return _rescaled(table), position[:given]


def in_order_of_appearance(keys: Ints) -> tuple[Ints, Ints]:
    """Where each distinct key first appears, rising, and each key's number in that order."""
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return firsts[order], rank[inverse]


def encode(names: list[str]) -> tuple[list[str], Ints]:
    """The distinct names in order of appearance, and each name's index among them."""
    distinct = list(dict.fromkeys(names))
    return distinct, np.fromiter(map(numbered(distinct).__getitem__, names), np.int64, len(names))


def find_repeat(keys: Ints) -> tuple[int, int] | None:
    """The positions of two equal keys, if there are any."""
    order = np.argsort(keys, kind="stable")
    equal = np.flatnonzero(np.diff(keys[order]) == 0)
    return (int(order[equal[0]]), int(order[equal[0] + 1])) if len(equal) else None


def _divisors(totals: Floats, terms: Ints, where: Callable[[int], str], remedy: str) -> Floats:
    """What to divide each distribution by, so that it adds up to 1."""
    miss = np.abs(totals - 1)
    for i in np.flatnonzero(miss > MOST_RESCALED)[:1].tolist():
        raise InputError(
            f"{where(i)}: the probabilities add up to {totals[i]:.10g}, not 1. "
            f"Correct them{remedy if totals[i] < 1 else ''}."
        )
    if noticed := np.count_nonzero(miss > _ROUNDING_NOISE):
        worst = int(miss.argmax())
        others = f" So were those of {noticed - 1:,} more." if noticed > 1 else ""
        warn(
            f"{where(worst)}: the probabilities add up to {totals[worst]:.10g}, "
            f"and were rescaled to 1.{others}"
        )
    # Dividing cannot get closer than this, and doing it again would change a saved problem.
    return np.where(miss <= 2 * np.finfo(float).eps * terms, 1.0, totals)


def _rescaled(table: Table) -> Table:
    counts = np.diff(table.transitions.indptr)
    divisors = _divisors(
        table.transitions @ np.ones(len(table.states)) + table.ends,
        counts + (table.ends > 0),
        lambda pair: f"transitions, {table.place(pair)}",
        ", or give the rest to the end of the run (next state null; `ends` with arrays)",
    )
    if (divisors == 1).all():
        return table
    transitions = table.transitions.copy()
    transitions.data /= np.repeat(divisors, counts)
    return replace(table, transitions=csr.canonical(transitions), ends=table.ends / divisors)


def start_vector(table: Table, start: object) -> Floats:
    """The start probabilities from a state, or from a mapping of states to probabilities."""
    if not isinstance(start, Mapping):
        start = {as_name(start, "start"): 1.0}
    vector = np.zeros(len(table.states))
    for state, value in by_name(start, "start").items():
        index = table.find_state(state, "start")
        vector[index] = as_number(value, f"start, state {quote(state)}", low=0)
    return normalised_start(vector)


def normalised_start(vector: Floats) -> Floats:
    """Non-negative start probabilities, made to add up to 1."""
    terms = np.array([np.count_nonzero(vector)])
    return vector / _divisors(vector.sum(keepdims=True), terms, lambda _: "start", "")


def reward_vector(table: Table, rewards: Any, where: str, base: Floats | None = None) -> Floats:
    """Each pair's reward from state -> number or state -> action -> number, or else `base`."""
    vector = np.zeros(table.n_pairs) if base is None else base.copy()
    if rewards is None:
        return vector
    if not isinstance(rewards, Mapping):
        raise InputError(
            f"{where}: expected a mapping from states to rewards, but found {describe(rewards)}."
        )
    first = table.first.tolist()
    actions = [table.actions[code] for code in table.pair_action.tolist()]
    pairs: list[int] = []
    values: list[Any] = []
    for state, entry in by_name(rewards, where).items():
        index = table.find_state(state, where)
        low, high = first[index], first[index + 1]
        if not isinstance(entry, Mapping):
            pairs += range(low, high)
            values += [entry] * (high - low)
        elif list(map(str, entry)) == actions[low:high]:  # the usual case, and much quicker
            pairs += range(low, high)
            values += entry.values()
        else:
            place, offset = f"{where}, state {quote(state)}", numbered(actions[low:high])
            for action, value in by_name(entry, place).items():
                if action not in offset:
                    raise unknown("action", action, offset, place)
                pairs.append(low + offset[action])
                values.append(value)
    vector[pairs] = as_numbers(values, lambda i: f"{where}, {table.place(pairs[i])}")
    return vector
