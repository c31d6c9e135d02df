"""Scenarios: the followers or worlds that one allocation must serve."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from reward_design.errors import InputError, quote
from reward_design.problem.graph import MAX_UNROLLED
from reward_design.problem.grid import Grid
from reward_design.problem.patch import patched, unentered
from reward_design.problem.payoffs import IN_TABLE, with_payoffs
from reward_design.problem.rows import table_from_rows
from reward_design.problem.table import Table
from reward_design.problem.values import (
    as_list,
    as_name,
    as_number,
    by_name,
    first_repeat,
    unknown,
    with_keys,
)

MAX_SCENARIOS = 1000
MAX_STACKED = MAX_UNROLLED
"""The most pairs and transitions in all scenarios together."""

REPLACED = ("discount", *IN_TABLE)
"""The keys of a scenario that replace the problem's whole."""

_KEYS = ("name", "weight", *REPLACED, "transitions", "tau")


@dataclass(frozen=True, repr=False)
class Scenario:
    """One of a problem's scenarios, with the rewards and process that it inherits filled in."""

    name: str
    weight: float
    """Its share of the mean. The weights add up to 1."""
    discount: float
    table: Table = field(hash=False)
    """Internal: the arrays behind the names."""
    own: frozenset[str] = field(compare=False)
    """Internal: the keys that it gives itself, which a change to the problem leaves alone."""
    tau: float | None = None
    """Its follower's temperature, in place of the problem's. 0 is a follower who plans exactly."""

    def __repr__(self) -> str:
        return f"<Scenario {quote(self.name)}: weight {self.weight:.6g}>"


@contextmanager
def in_scenario(name: str) -> Iterator[None]:
    """Open the message of any error with the scenario's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"scenario {quote(name)}, {error}") from None


def as_scenarios(
    entries: object, base: Table | None, grid: Grid | None, shared: Mapping[str, Any]
) -> tuple[Scenario, ...]:
    """Scenarios from mappings, on the problem's own table and with its values for `REPLACED`."""
    items = as_list(entries, "scenarios", "mappings, each with a name")
    check_size(len(items), 0 if base is None else len(items) * base.size)
    given = [item if isinstance(item, Scenario) else _keys(item, i) for i, item in enumerate(items)]
    found, size = [], 0
    for entry in given:
        found.append(entry if isinstance(entry, Scenario) else _own_part(entry, base, grid))
        check_size(len(items), size := size + found[-1].table.size)
    fresh = [s for s, entry in zip(found, given, strict=True) if s is not entry]
    filled = iter(inheriting(fresh, grid, shared, base))
    found = [s if s is entry else next(filled) for s, entry in zip(found, given, strict=True)]
    if base is not None:
        for scenario, entry in zip(found, given, strict=True):
            if scenario is not entry:
                _check_entered(scenario, len(base.states))
    return weighted(found)


def _check_entered(scenario: Scenario, inherited: int) -> None:
    """A mistyped state would leave the pairs that it was meant for as they were."""
    states = scenario.table.states
    for state in unentered(scenario.table, inherited)[:1]:
        with in_scenario(scenario.name):
            raise unknown("state", states[state], states[:inherited], "transitions")


def check_size(count: int, size: int) -> None:
    if count > MAX_SCENARIOS:
        raise InputError(
            f"scenarios: there are {count:,}, and the limit is {MAX_SCENARIOS:,}. Use fewer."
        )
    if size > MAX_STACKED:
        raise InputError(
            f"scenarios: together they pass the limit of {MAX_STACKED:,} actions and transitions. "
            "Use fewer scenarios, or a smaller model."
        )


def weighted(scenarios: Sequence[Scenario]) -> tuple[Scenario, ...]:
    """Distinct scenarios whose weights add up to 1."""
    if repeat := first_repeat(scenario.name for scenario in scenarios):
        raise InputError(f"scenarios: the name {quote(repeat)} is repeated. Rename one.")
    total = math.fsum(scenario.weight for scenario in scenarios)
    if scenarios and total == 0:
        raise InputError(
            f"scenario {quote(scenarios[0].name)}, weight: it is 0, and so is every other. "
            "Give at least one scenario a positive weight."
        )
    if abs(total - 1) <= 1e-15:  # dividing again would change a saved problem
        return tuple(scenarios)
    return tuple(replace(scenario, weight=scenario.weight / total) for scenario in scenarios)


def inheriting(
    scenarios: Sequence[Scenario], grid: Grid | None, shared: Mapping[str, Any], base: Table | None
) -> list[Scenario]:
    """The scenarios with these values of the problem's, where they give none of their own."""
    tables = [scenario.table for scenario in scenarios] + ([] if base is None else [base])
    for key in ("follower_reward", "leader_reward"):
        _check_known(shared.get(key), key, tables)
    found = []
    for scenario in scenarios:
        taken = {key: value for key, value in shared.items() if key not in scenario.own}
        with in_scenario(scenario.name):
            for key in ("discount", "start"):
                if key in taken and taken[key] is None:
                    raise InputError(f"{key}: it has none. Give it here, or for the whole problem.")
            discount = as_number(
                taken.get("discount", scenario.discount), "discount", low=0, high=1
            )
            table = with_payoffs(scenario.table, grid, known_to(scenario.table, taken))
        found.append(replace(scenario, discount=discount, table=table))
    return found


def known_to(table: Table, shared: Mapping[str, Any]) -> dict[str, Any]:
    """The problem's values, without the rewards for states and actions that a table lacks."""
    kept = dict(shared)
    for key in ("follower_reward", "leader_reward"):
        if isinstance(rewards := shared.get(key), Mapping):
            kept[key] = {
                state: {a: r for a, r in by_name(entry, key).items() if table.has(state, a)}
                if isinstance(entry, Mapping)
                else entry
                for state, entry in by_name(rewards, key).items()
                if table.has(state)
            }
    return kept


def check_place(state: str, action: str | None, tables: Sequence[Table], where: str) -> None:
    """Refuse a state, or an action of it, that none of the tables has."""
    if not any(table.has(state, action) for table in tables):
        if holders := [table for table in tables if table.has(state)]:
            holders[0].find_pairs(state, action, where)
        raise unknown("state", state, dict.fromkeys(s for t in tables for s in t.states), where)


def _check_known(rewards: object, key: str, tables: Sequence[Table]) -> None:
    for state, entry in by_name(rewards, key).items() if isinstance(rewards, Mapping) else ():
        for action in by_name(entry, key) if isinstance(entry, Mapping) else [None]:
            check_place(state, action, tables, key)


def _keys(entry: object, index: int) -> dict[str, Any]:
    where = f"scenarios, entry {index + 1}"
    if isinstance(entry, Mapping) and entry.get("name") is not None:
        where = f"scenario {quote(as_name(entry['name'], f'{where}, name'))}"
    given = with_keys(entry, where, allowed=_KEYS, required=["name"])
    return {key: value for key, value in given.items() if value is not None}


def _own_part(entry: dict[str, Any], base: Table | None, grid: Grid | None) -> Scenario:
    """A scenario that has yet to inherit."""
    with in_scenario(name := as_name(entry["name"], "name")):
        rows = entry.get("transitions")
        if base is None and rows is None:
            raise InputError("transitions: it has none. Give them here, or for the whole problem.")
        if base is None:
            table = table_from_rows(rows)
        else:
            table = base if rows is None or _is_empty(rows) else patched(base, rows)
        return Scenario(
            name,
            as_number(entry.get("weight", 1), "weight", low=0),
            as_number(entry.get("discount", 0), "discount", low=0, high=1),
            with_payoffs(table, grid, entry),
            frozenset(entry),
            None if "tau" not in entry else as_number(entry["tau"], "tau", low=0),
        )


def _is_empty(rows: object) -> bool:
    return isinstance(rows, list | tuple) and not rows
