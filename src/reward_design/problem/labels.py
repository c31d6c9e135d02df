"""Between the model's indices and the user's names. Every name on an answer is attached here."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.errors import InputError, quote
from reward_design.problem.frozen import FrozenMap
from reward_design.problem.problem import Problem
from reward_design.problem.values import as_name, as_number, by_name, describe, unknown

TYPED = 1e-6
"""How far each probability or occupancy may be off: room for six typed decimals, and for the
tolerance of an LP solver."""


def named(problem: Problem, vector: Floats) -> Mapping[str, float]:
    """A number for each site, by name and in site order."""
    names = [site.name for site in problem.sites]
    return FrozenMap(zip(names, (np.asarray(vector, np.float64) + 0.0).tolist(), strict=True))


def state_labels(problem: Problem) -> list[str]:
    """The name of each of the model's states: `state`, `state@step` or `scenario: state`."""
    if problem.scenarios:
        each = zip(problem.scenarios, map(state_labels, problem.worlds), strict=True)
        return [f"{scenario.name}: {label}" for scenario, labels in each for label in labels]
    model = problem.model
    names = list(map(problem.states.__getitem__, model.source_state.tolist()))
    if model.step is None:
        return names
    return [f"{name}@{step}" for name, step in zip(names, model.step.tolist(), strict=True)]


def action_labels(problem: Problem, pairs: Ints) -> list[str]:
    """The action of each of these pairs of the model."""
    each = [(world.table, world.model.source_pair) for world in problem.worlds]
    actions = [np.array(table.actions, object)[table.pair_action[own]] for table, own in each]
    return np.concatenate(actions)[pairs].tolist()


def named_policy(problem: Problem, pairs: Ints) -> Mapping[str, str]:
    return FrozenMap(zip(state_labels(problem), action_labels(problem, pairs), strict=True))


def named_choice(problem: Problem, pairs: Ints) -> tuple[str, str]:
    """For a sentence: the state that these pairs of the model share, and their actions."""
    model = problem.model
    state = model.owner[pairs[0]]
    k = 0 if model.blocks is None else model.blocks.scenario[state]
    place = f"state {quote(problem.worlds[k].states[model.source_state[state]])}"
    if model.step is not None:
        place += f" at step {model.step[state]}"
    if problem.scenarios:
        place += f" of scenario {quote(problem.scenarios[k].name)}"
    return place, " and ".join(map(quote, action_labels(problem, pairs)))


def read_weights(
    problem: Problem, entries: object, what: Literal["policy", "occupancy"]
) -> tuple[Floats, Bools]:
    """The weight that a policy or an occupancy gives each pair, and the states that it names."""
    if not isinstance(entries, Mapping):
        raise InputError(f"{what}: expected a mapping from states, but found {describe(entries)}.")
    if problem.scenarios:
        raise InputError(
            f"{what}: it cannot be read for a problem with scenarios. Use best_response, or a "
            "problem with one follower."
        )
    model, table = problem.model, problem.table
    weight, given = np.zeros(model.n_pairs), np.zeros(model.n_states, dtype=bool)
    rows = by_name(entries, what)
    exact = {label: [state] for state, label in enumerate(state_labels(problem))}
    every_step: dict[str, list[int]] = {name: [] for name in problem.states}
    for state, source in enumerate(model.source_state.tolist()):
        every_step[problem.states[source]].append(state)
    for name in sorted(rows, key=exact.__contains__):  # a step's own entry overrides a plain one
        where, row = f"{what}, state {quote(name)}", rows[name]
        if name in exact:
            states = exact[name]
            source = problem.states[model.source_state[states[0]]]
        elif name in every_step and (what == "policy" or model.step is None):
            states, source = every_step[name], name
        elif _is_unreached_step(problem, name, every_step):
            states, source = [], name.rpartition("@")[0]
        elif name in every_step:
            raise InputError(f"{where}: with a horizon, name the step too, as in 'state@0'.")
        else:
            raise unknown("state", name, [*(exact | every_step)], what)
        if not isinstance(row, Mapping):
            if what != "policy":
                raise InputError(f"{where}: expected a mapping from actions to numbers.")
            row = {as_name(row, where): 1.0}
        own = table.find_pairs(source, None, what)
        values = np.zeros(len(own))
        for action, number in by_name(row, where).items():
            pair = table.find_pairs(source, action, what)[0]
            value = as_number(number, f"{where}, action {quote(action)}")
            if value < -TYPED:
                raise InputError(f"{where}, action {quote(action)}: cannot be negative.")
            values[pair - own.start] = max(value, 0.0)
        if not states and what != "policy" and values.sum() > TYPED:
            raise InputError(f"{where}: no policy reaches it, so its occupancy must be 0.")
        for state in states:
            weight[model.first[state] : model.first[state + 1]], given[state] = values, True
    return weight, given


def split_step(name: str) -> tuple[str, int | None]:
    """The two parts of `state@step`, or the name and None if it has not that form."""
    state, _, step = name.rpartition("@")
    is_step = state and step.isascii() and step.isdecimal() and len(step) < 19
    return (state, int(step)) if is_step else (name, None)


def _is_unreached_step(problem: Problem, name: str, states: Mapping[str, object]) -> bool:
    state, step = split_step(name)
    return state in states and step is not None and step < (problem.horizon or 0)
