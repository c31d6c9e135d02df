"""Wishes: the actions that the follower should take, wherever it reaches their states."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from reward_design.arrays import Bools
from reward_design.errors import InputError, quote
from reward_design.problem import graph
from reward_design.problem.frozen import FrozenMap
from reward_design.problem.labels import split_step
from reward_design.problem.problem import Problem
from reward_design.problem.scenario import check_place
from reward_design.problem.values import as_list, as_name, by_name, describe, is_list

_WHERE = "want"


def as_wishes(problem: Problem, given: Any) -> Mapping[str, str]:
    """An action for each of some states, from a mapping, or from pairs and `STATE=ACTION` texts.

    With a horizon a state may be `state@step`, which overrides the plain state at that step.
    """
    states = set(problem.states)
    if hasattr(given, "items"):
        entries = list(by_name(dict(given.items()), _WHERE).items())
    else:
        listed = [given] if isinstance(given, str) else as_list(given, _WHERE, "wishes")
        entries = [_pair(problem, states, entry) for entry in listed]
    if not entries:
        raise InputError(f"{_WHERE}: there are no wishes. Give one, as in home=bus.")
    return checked_wishes(problem, [(_WHERE, *entry) for entry in entries])


def checked_wishes(problem: Problem, rows: Iterable[tuple[str, str, Any]]) -> Mapping[str, str]:
    """From rows of where a wish was given, its state and its action."""
    wishes: dict[str, str] = {}
    states, tables = set(problem.states), [world.table for world in problem.worlds]
    for where, place, entry in rows:
        action = as_name(entry, f"{where}, state {quote(place)}")
        check_place(_split(problem, states, place)[0], action, tables, where)
        if wishes.setdefault(place, action) != action:
            raise InputError(
                f"{where}, state {quote(place)}: both {quote(wishes[place])} and {quote(action)} "
                "are wanted. Keep one."
            )
    return FrozenMap(wishes)


def unwanted_pairs(problem: Problem, wishes: Mapping[str, str]) -> Bools:
    """The model's pairs that go against a wish."""
    states, found = set(problem.states), []
    places = [(*_split(problem, states, place), action) for place, action in wishes.items()]
    for world in problem.worlds:
        table, model = world.table, world.model
        against, by_step = np.zeros(table.n_pairs, dtype=bool), dict[tuple[int, int], int]()
        for state, step, action in places:
            if table.has(state, action):
                wanted = table.find_pairs(state, action, _WHERE)[0]
                if step is None:
                    every = table.find_pairs(state, None, _WHERE)
                    against[every.start : every.stop], against[wanted] = True, False
                else:
                    by_step[int(table.owner[wanted]), step] = wanted
        against = against[model.source_pair]
        if by_step and model.step is not None:
            keys = zip(model.source_state.tolist(), model.step.tolist(), strict=True)
            own = np.array([by_step.get(key, -1) for key in keys])[model.owner]
            against = np.where(own < 0, against, own != model.source_pair)
        found.append(against)
    return np.concatenate(found)


def endless_loop(problem: Problem, wishes: Mapping[str, str]) -> list[tuple[str, str]]:
    """The states and actions of a loop, if no policy that grants the wishes is sure to end."""
    for world in (world for world in problem.worlds if world.model.loops is not None):
        table, pairs = world.table, world.model.source_pair
        allowed = np.zeros(table.n_pairs, dtype=bool)
        allowed[pairs] = ~unwanted_pairs(world, wishes)
        first, flow = table.first, table.transitions
        safe = graph.surely_ending(first, flow, table.ends > 0, allowed)
        is_lost = ~np.logical_or.reduceat(safe, first[:-1])
        if table.start[is_lost].any():
            kept = allowed & is_lost[table.owner]
            kept &= graph.reachable(first, flow, table.start * is_lost, kept)[table.owner]
            looping = graph.looping_pairs(first, flow, (table.ends > 0) | ~kept)
            loop = np.flatnonzero(graph.one_loop(first, flow, looping)).tolist()
            return [(table.states[table.owner[pair]], table.action(pair)) for pair in loop]
    return []


def _split(problem: Problem, states: set[str], place: str) -> tuple[str, int | None]:
    state, step = split_step(place)
    if place in states or state not in states or step is None or problem.horizon is None:
        return place, None
    if step >= problem.horizon:
        raise InputError(
            f"{_WHERE}, state {quote(place)}: the steps run from 0 to {problem.horizon - 1}."
        )
    return state, step


def _pair(problem: Problem, states: set[str], entry: Any) -> tuple[str, Any]:
    """A name may hold an equals sign, so a text is cut where that leaves a known state."""
    if is_list(entry) and len(pair := list(entry)) == 2:
        return as_name(pair[0], _WHERE), pair[1]
    if not isinstance(entry, str) or "=" not in entry:
        raise InputError(f"{_WHERE}: expected STATE=ACTION, but found {describe(entry)}.")
    cuts = [(entry[:k], entry[k + 1 :]) for k, letter in enumerate(entry) if letter == "="]
    cuts += [(state.strip(), action.strip()) for state, action in cuts]
    known = [cut for cut in cuts if _split(problem, states, cut[0])[0] in states]
    exact = [c for c in known if c[1] in problem.actions(_split(problem, states, c[0])[0])]
    return (exact or known[::-1] or cuts[::-1])[0]
