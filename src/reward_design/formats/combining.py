"""`combine`: one problem whose scenarios are several others."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeAlias

from reward_design.errors import InputError, counted, quote
from reward_design.formats.problem_file import load
from reward_design.formats.text import FilePath
from reward_design.problem.problem import Problem, as_problem
from reward_design.problem.scenario import REPLACED, Scenario, check_size, in_scenario, weighted
from reward_design.problem.site import Site
from reward_design.problem.values import as_list, as_number, by_name, is_list

Source: TypeAlias = Problem | FilePath

_SUFFIXES = (".gz", ".json", ".yaml", ".yml", ".zip", ".csv")


def combine(
    *problems: Source | Iterable[Source] | Mapping[Any, Source],
    weights: Iterable[float] | None = None,
) -> Problem:
    """One problem with a scenario for each of several problems or problem files.

    They need the same budget and horizon, and their sites are matched by name. A problem may lack
    a site only if it lacks that site's state. One that has scenarios already brings them all.

    Args:
        problems: One by one, as a list, or as a mapping from the scenarios' names. By default a
            scenario is named after its file, or else numbered.
        weights: One for each problem; equal by default.

    Example:
        >>> import reward_design
        >>> grid = reward_design.load("grid6")
        >>> reward_design.combine({"patient": grid, "hasty": grid.replace(discount=0.8)}).scenarios
        (<Scenario 'patient': weight 0.5>, <Scenario 'hasty': weight 0.5>)
    """
    sources = _named(problems)
    shares = [1] * len(sources) if weights is None else as_list(weights, "weights", "numbers")
    if len(shares) != len(sources):
        raise InputError(
            f"weights: expected one for each of the {counted(len(sources), 'problem')}, "
            f"but found {len(shares)}."
        )
    parts: dict[str, Problem] = {}
    scenarios: list[Scenario] = []
    for (name, source), share in zip(sources.items(), shares, strict=True):
        with in_scenario(name):
            weight = as_number(share, "weight", low=0)
            parts[name] = load(source) if _is_path(source) else as_problem(source)
        scenarios += _scenarios_of(name, weight, parts[name])
        check_size(len(scenarios), sum(scenario.table.size for scenario in scenarios))
    first, sites = next(iter(parts.values())), _shared_sites(parts)
    notes = dict.fromkeys(note for part in parts.values() for note in part.notes)
    origin = f"Combined from {counted(len(parts), 'problem')}."
    maps = {part.grid and part.grid.map for part in parts.values()}
    settings = sites, first.discount, first.budget, first.horizon, [origin, *notes]
    grid = first.grid if len(maps) == 1 else None
    whole = Problem.__new__(Problem)
    whole._fill(first.table, grid, *settings, first.budget_counts, weighted(scenarios))
    return whole._identify({k: v for part in parts.values() for k, v in part.objects.items()})


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _named(problems: Sequence[Any]) -> dict[str, Any]:
    given = problems[0] if len(problems) == 1 else problems
    if isinstance(given, Mapping):
        named = by_name(given, "problems")
    else:
        sources = as_list(given, "problems", "problems") if is_list(given) else [given]
        check_size(len(sources), 0)
        named = dict(zip(scenario_names(sources), sources, strict=True))
    if not named:
        raise InputError("problems: there are none. Give the problems or files to combine.")
    check_size(len(named), 0)
    return named


def scenario_names(sources: Sequence[Any]) -> list[str]:
    """Each file's own name, with its folder or a number where that is needed to tell it apart."""

    def short(source: Any, parts: int) -> str:
        name = "/".join(Path(source).parts[-parts:])
        for suffix in _SUFFIXES:
            name = name[: -len(suffix)] if name.lower().endswith(suffix) else name
        return name

    names = [short(s, 1) if _is_path(s) else str(k) for k, s in enumerate(sources, 1)]
    uses, found = Counter(names), dict[str, None]()
    for name, source in zip(names, sources, strict=True):
        name = stem = short(source, 2) if uses[name] > 1 and _is_path(source) else name or "1"
        copies = 1
        while name in found:
            name = f"{stem} ({(copies := copies + 1)})"
        found[name] = None
    return list(found)


def _scenarios_of(name: str, weight: float, problem: Problem) -> list[Scenario]:
    own = frozenset(REPLACED)
    if not problem.scenarios:
        return [Scenario(name, weight, problem.discount, problem.table, own, problem.tau)]
    return [
        replace(s, name=f"{name}/{s.name}", weight=weight * s.weight, own=own, tau=tau or None)
        for s, tau in zip(problem.scenarios, problem.taus, strict=True)
    ]


def _shared_sites(parts: Mapping[str, Problem]) -> list[Site]:
    """Every site once, after checking that the problems agree on all that they must share."""
    (leading, first), known = next(iter(parts.items())), dict[str, tuple[Site, str]]()
    for name, part in parts.items():
        with in_scenario(name):
            for key in ("budget", "budget_counts", "horizon"):
                _check_same(key, getattr(part, key), getattr(first, key), leading)
            if known and not any(site.name in known for site in part.sites):
                raise InputError(
                    f"sites: it shares none with {quote(leading)}. Sites are matched by name."
                )
            for site in part.sites:
                twin, source = known.setdefault(site.name, (site, name))
                for key in (field.name for field in fields(Site) if site != twin):
                    where = f"site {quote(site.name)}, {key}"
                    _check_same(where, getattr(site, key), getattr(twin, key), source)
    for name, part in parts.items():
        own = {site.name for site in part.sites}
        for site, source in known.values():
            held = (s for s in site.places if any(world.table.has(s) for world in part.worlds))
            if site.name not in own and (state := next(held, None)) is not None:
                raise InputError(
                    f"scenario {quote(name)}, sites: it has the state {quote(state)}, but not "
                    f"the site {quote(site.name)} of {quote(source)}. Give both the same sites."
                )
    return [site for site, _ in known.values()]


def _check_same(where: str, value: object, expected: object, source: str) -> None:
    if value != expected:
        here, there = ("not set" if one is None else quote(one) for one in (value, expected))
        raise InputError(
            f"{where}: it is {here}, but {there} in {quote(source)}. Scenarios share it, so make "
            "the two the same."
        )
