"""The links that an allocation cuts, and what each of them closes."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.problem import Problem, Site
from reward_design.problem.objects import ARROW, BAR, Identity
from reward_design.results import Cut
from reward_design.tasks.attacks import GOAL, Aim, Attacks, goals_in


@dataclass(frozen=True)
class Severed:
    """One scenario, without and with the cuts."""

    whole: Attacks
    attacks: Attacks
    goals: Aim
    pairs: dict[int, Ints]
    """Of each site that is cut."""


def severed(world: Problem, x: Floats) -> Severed | None:
    """None unless the defender loses just what the attacker gains at the end of a route, and
    every amount is a toll that no attacker would pay."""
    table = world.table
    if table.leader is None or (table.leader != -table.reward).any():
        return None
    if (found := goals_in(world)) is None:
        return None
    moves, pays = found
    if table.reward[~moves.is_end[table.owner]].any() or (x[x > 0] < pays.max()).any():
        return None
    pairs = {site: _pairs(world, world.sites[site]) for site in np.flatnonzero(x).tolist()}
    closed = np.concatenate([np.empty(0, np.int64), *pairs.values()])
    if (moves.target[closed] < 0).any():
        return None
    no_decoys = np.full(len(pays), GOAL)
    attacks = Attacks(world, moves, no_decoys, pays, closed)
    return Severed(Attacks(world, moves, no_decoys, pays), attacks, attacks.at_goals(), pairs)


def _pairs(world: Problem, site: Site) -> Ints:
    table = world.table
    places = (state for state in site.places if table.has(state, site.action))
    return np.array([table.find_pairs(s, site.action, "sites")[0] for s in places], np.int64)


def cuts_of(problem: Problem, worlds: list[Severed], weights: list[float]) -> tuple[Cut, ...]:
    """Those that close most come first."""
    cuts = (_cut(problem, site, worlds, weights) for site in worlds[0].pairs)
    return tuple(sorted(cuts, key=lambda cut: -cut.closes))


def _cut(problem: Problem, number: int, worlds: list[Severed], weights: list[float]) -> Cut:
    shares: defaultdict[str, float] = defaultdict(float)
    for world, weight in zip(worlds, weights, strict=True):
        starts, more = world.attacks.reopened(world.pairs[number], world.goals)
        for name, share in zip(world.attacks.names(starts), more.tolist(), strict=True):
            shares[name] += weight * share
    site = problem.sites[number]
    source = site.state
    if not site.name.startswith(source + ARROW):
        source = site.name.partition(ARROW)[0]
    target = site.name.removeprefix(source + ARROW)
    return Cut(
        source=source,
        target=target,
        kinds=tuple((site.action or "").removesuffix(f" to {target}").split(BAR)),
        closes=max(sum(shares.values()), 0.0),
        footholds=tuple(sorted(shares, key=shares.__getitem__, reverse=True)),
        behind=problem.objects.get(site.name, Identity()).kind or None,
    )
