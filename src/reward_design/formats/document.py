"""A problem as the lists and mappings of a problem file, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from reward_design.errors import InputError
from reward_design.problem import Problem, Site
from reward_design.problem.counting import as_counts
from reward_design.problem.grid import grid_sites
from reward_design.problem.mappings import rows_of, start_of
from reward_design.problem.objects import plain_objects
from reward_design.problem.patch import differing_states, patched, unentered
from reward_design.problem.payoffs import payoffs_of
from reward_design.problem.table import Table
from reward_design.problem.values import as_number, describe, with_keys

VERSION = 3
"""The newest. A file is written in the lowest version that holds its problem."""

_KEYS = (
    *("version", "discount", "horizon", "budget", "start", "transitions", "sites"),
    *("follower_reward", "leader_reward", "grid", "notes", "scenarios", "objects", "budget_counts"),
    *("tau", "observed"),
)
_ORDER = (
    *("version", "notes", "discount", "tau", "budget", "budget_counts", "horizon", "start"),
    *("sites", "follower_reward", "leader_reward", "transitions", "grid", "scenarios", "objects"),
    "observed",
)


def from_document(document: Mapping[str, Any]) -> Problem:
    """The problem that a mapping with the keys of a problem file describes."""
    keys = document if isinstance(document, Mapping) else {}
    _check_version(keys.get("version"))  # first, since a newer version may well have new keys
    if "kind" in keys and "package_version" in keys:
        raise InputError("this is a result file. Give the problem file that it came from.")
    is_grid = keys.get("grid") is not None
    required = ["discount", "budget", *([] if is_grid else ["transitions", "start", "sites"])]
    if keys.get("scenarios"):
        required = [key for key in required if key in ("budget", "sites")]
    given = with_keys(document, "top level", allowed=_KEYS, required=required)
    if "budget_counts" in given:
        as_counts(given["budget_counts"])  # a blank here is more likely a slip than the default
    given = {key: value for key, value in given.items() if value is not None and key != "version"}
    if not is_grid:
        return Problem(**given)
    for key in ("start", "transitions", "objects", "observed"):
        if key in given:
            raise InputError(f"{key}: a grid stands in its place. Remove '{key}' or 'grid'.")
    grid = with_keys(
        given.pop("grid"), "grid", allowed=("map", "slip", "goal_reward"), required=["map"]
    )
    return Problem.from_grid(**grid, **given)


def _check_version(value: object) -> None:
    version = VERSION if value is None else as_number(value, "version")
    if version > VERSION:
        raise InputError(
            f"version: {describe(value)} is newer than format version {VERSION}, which this "
            "release reads. Upgrade reward-design."
        )
    if version not in range(1, VERSION + 1):
        raise InputError(f"version: must be from 1 to {VERSION}, but is {describe(value)}.")


def to_document(problem: Problem) -> dict[str, Any]:
    """Plain data, fit for JSON, from which `from_document` builds an equal problem."""
    table = problem.table
    changes = [_changed_rows(table, scenario.table) for scenario in problem.scenarios]
    has_base = all(rows is not None for rows in changes)
    grid = problem.grid if has_base and _map_says_it_all(problem) else None
    shared = {"discount": problem.discount} | payoffs_of(table, grid) if has_base else {}
    if any(scenario.table.leader is None for scenario in problem.scenarios):
        shared["leader_reward"] = None  # a scenario cannot go back to the default
    document: dict[str, Any] = shared | {
        "version": _lowest_version(problem),
        "notes": list(problem.notes) or None,
        "budget": problem.budget,
        "budget_counts": None if problem.budget_counts == "amounts" else problem.budget_counts,
        "horizon": problem.horizon,
        "tau": problem.tau,
        "follower_reward": shared.get("follower_reward") or None,
    }
    if problem.observed:
        document["observed"] = problem.observed.rows()
    if problem.objects:
        document["objects"] = plain_objects(problem.objects)
    if grid is None or problem.sites != grid_sites(grid):
        document["sites"] = [_site(site) for site in problem.sites]
    if grid is not None:
        document["start"] = None
        document["grid"] = {"slip": grid.slip, "goal_reward": grid.goal_reward, "map": [*grid.map]}
    elif has_base:
        document["transitions"] = rows_of(table)
    for scenario, rows in zip(problem.scenarios, changes, strict=True):
        values = {"discount": scenario.discount} | payoffs_of(scenario.table, grid)
        entry = {"name": scenario.name, "weight": scenario.weight}
        if scenario.tau is not None:
            entry["tau"] = scenario.tau
        for key, value in values.items():
            if value is not None and (key in scenario.own or value != shared.get(key)):
                entry[key] = value
        if rows := rows if has_base else rows_of(scenario.table):
            entry["transitions"] = rows
        document.setdefault("scenarios", []).append(entry)
    return {key: document[key] for key in _ORDER if document.get(key) is not None}


def _lowest_version(problem: Problem) -> int:
    has_tau = problem.tau or any(scenario.tau is not None for scenario in problem.scenarios)
    if has_tau or problem.observed or any(site.step for site in problem.sites):
        return 3
    has_new_sites = any(site.whole or site.states for site in problem.sites)
    has_new_keys = problem.scenarios or problem.objects or problem.budget_counts != "amounts"
    return 2 if has_new_sites or has_new_keys else 1


def _changed_rows(base: Table, table: Table) -> list[list[Any]] | None:
    """The rows that turn the problem's transitions into a scenario's, if any rows can."""
    if (states := differing_states(base, table)) is None:
        return None
    if unentered(table, len(base.states)):
        return None
    rows = rows_of(table, states) if states.any() else []
    made = patched(base, rows) if rows else base
    payoffs: dict[str, Any] = {key: getattr(table, key) for key in ("start", "reward", "leader")}
    return rows if replace(made, **payoffs) == table else None


def _map_says_it_all(problem: Problem) -> bool:
    """Whether the start and the sites are still those of the map, after any `replace`."""
    grid = problem.grid
    if grid is None or problem.objects or problem.observed:
        return False
    start = "".join(grid.map).replace("#", "").index("S")
    cells = {site.state for site in grid_sites(grid)}
    return (
        start_of(problem.table) == problem.table.states[start]
        and all(cells.issuperset(site.places) for site in problem.sites)
        and grid_sites(grid, problem.sites) == problem.sites
    )


def _site(site: Site) -> str | dict[str, Any]:
    plain = vars(Site(site.states or site.state, site.action)) | {"action": None}
    special = {key: value for key, value in vars(site).items() if value != plain[key]}
    if site.states:
        return {"states": list(site.states), **special}
    return {"state": site.state, **special} if special else site.state
