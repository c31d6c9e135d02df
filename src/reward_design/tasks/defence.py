"""An allocation in a defender's terms: which decoy catches whom, and what still gets through."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reward_design.arrays import Floats
from reward_design.problem import Problem
from reward_design.problem.objects import Identity
from reward_design.results import AttackRoute, Decoy, Defence, Outcomes, Step
from reward_design.runtime.clock import Clock
from reward_design.tasks.attacks import GOAL, Aim, Attacks, attacks_in

_OPEN_ROUTES, _ROUTES_TO_A_DECOY = 5, 2  # what a screen and a figure have room for
_ROUTES_MERGED = 50  # of each scenario's likeliest, which are then added up over the scenarios
_WORK_FOR_ONE_MORE = 1_500_000  # states and pairs in all the trials: about half a second
_COST_OF_A_TRIAL = 2_000  # what the calls cost, in the same unit
_FEWEST_TRIALS = 3
_SMALL_TRIAL = 100_000  # a few hundredths of a second, which even an expired clock can spare
_WORK_PER_SECOND = 3_000_000
_FIXED_TRIALS = 7  # all but the trials takes as long as so many of them
_RANKING = 0.1  # of a trial, for each decoy that it must rank
_WORTHWHILE = 1e-9  # a smaller rise of a share is rounding


@dataclass(frozen=True)
class _World:
    attacks: Attacks
    weight: float
    overlook: float
    aims: list[Aim]
    """The goals' is last."""

    def adding(self, x: Floats) -> "_World":
        return replace(self, aims=[*self.aims[:-1], self.attacks.at_decoys(x), self.aims[-1]])

    @cached_property
    def weights(self) -> Floats:
        """Aims by starts: the share of all scenarios' attacks that set out for each."""
        return self.weight * self.attacks.weights(self.aims, self.overlook)


def defence_of(
    problem: Problem, x: Floats, overlook: float | None, clock: Clock | None = None
) -> Defence | None:
    """None unless this is a decoy problem.

    Once `clock` expires no further decoy is tried, except for the first in a small problem.
    """
    if not problem.objects:
        return None
    every = [attacks for attacks in map(attacks_in, problem.worlds) if attacks is not None]
    if len(every) < len(problem.worlds):
        return None
    chance, funded = overlook or 0.0, np.flatnonzero(x).tolist()
    shares = [scenario.weight for scenario in problem.scenarios] or [1.0]
    worlds = [_World(a, w, chance, [a.at_goals()]) for a, w in zip(every, shares, strict=True)]
    before = _outcomes(worlds)
    for part in (_only(x, site) for site in funded) if chance else [x]:
        worlds = [world.adding(part) for world in worlds]
    after, tally = _outcomes(worlds), _Tally(problem, worlds)
    decoys = sorted(map(tally.decoy, funded), key=lambda decoy: -decoy.share)
    routes = tally.routes(GOAL, _OPEN_ROUTES)
    best, tried_all = _best_addition(problem, x, worlds, after, clock or Clock())
    return Defence(
        footholds=len(tally.footholds),
        uncovered=tuple(tally.footholds_of(GOAL)),
        overlook=chance,
        before=before,
        after=after,
        decoys=tuple(decoys),
        routes=routes,
        one_more=None if best is None else _Tally(problem, best.worlds).decoy(best.site),
        with_one_more=None if best is None else best.outcomes,
        one_more_is_best=tried_all,
    )


def defence_seconds(problem: Problem, overlook: float | None = None, decoys: int = 10) -> float:
    """About how long `defence_of` takes, from the problem's size alone. 0 if it has no objects.

    The number of funded `decoys` matters only where they can be overlooked.
    """
    if not problem.objects:
        return 0.0
    work = _work_of_a_trial(problem)
    trials = min(_most_trials(work), sum(site.whole for site in problem.sites))
    searches: float = _FIXED_TRIALS + trials
    if overlook:
        searches += decoys * (1 + _RANKING * (trials + 1))
    return searches * work / _WORK_PER_SECOND


def _work_of_a_trial(problem: Problem) -> int:
    return sum(w.table.n_pairs + len(w.states) + _COST_OF_A_TRIAL for w in problem.worlds)


def _most_trials(work: int) -> int:
    return max(_WORK_FOR_ONE_MORE // work, _FEWEST_TRIALS)


def _only(x: Floats, site: int) -> Floats:
    return np.where(np.arange(len(x)) == site, x, 0.0)


def _whole(problem: Problem, site: int) -> Floats:
    return _only(np.full(len(problem.sites), problem.sites[site].max), site)


def _outcomes(worlds: list[_World]) -> Outcomes:
    decoy = detected = goal = 0.0
    for world in worlds:
        starts, weights = world.attacks.starts, world.weights
        chances = np.array([aim.chance[starts] for aim in world.aims])
        sets_out = np.isfinite([aim.loss[starts] for aim in world.aims])
        decoy += (weights * chances)[:-1].sum()
        goal += weights[-1] @ chances[-1]
        detected += (weights * sets_out * (1 - chances)).sum()
    return Outcomes(decoy=decoy, detected=max(detected, 0.0), goal=goal)


class _Addition(NamedTuple):
    site: int
    worlds: list[_World]
    outcomes: Outcomes


def _best_addition(
    problem: Problem, x: Floats, worlds: list[_World], after: Outcomes, clock: Clock
) -> tuple[_Addition | None, bool]:
    """The whole decoy that raises the share caught most, and whether every one was tried."""
    work = _work_of_a_trial(problem)
    if work > _SMALL_TRIAL and clock.expired:
        return None, False
    promise = sum(world.attacks.promise(world.aims, world.weights) for world in worlds)
    is_free = (x == 0) & [site.whole for site in problem.sites]
    free = [site for site in np.argsort(-promise, kind="stable").tolist() if is_free[site]]
    trials = free[: _most_trials(work)]
    best, most = None, after.decoy + _WORTHWHILE
    for count, site in enumerate(trials):
        if count and clock.expired:
            return best, False
        more = [world.adding(_whole(problem, site)) for world in worlds]
        outcomes = _outcomes(more)
        if outcomes.decoy > most:
            best, most = _Addition(site, more, outcomes), outcomes.decoy + _WORTHWHILE
    return best, len(trials) == len(free) and any(site.whole for site in problem.sites)


class _Tally:
    """The attacks that arrive at each decoy, and at a goal from a foothold that no decoy draws."""

    def __init__(self, problem: Problem, worlds: list[_World]) -> None:
        self._problem, self._worlds = problem, worlds
        self._arrivals: defaultdict[int, list[tuple[Attacks, Aim, Floats]]] = defaultdict(list)
        for world in worlds:
            attacks = world.attacks
            weights = world.weights.copy()
            weights[-1] *= ~weights[:-1].any(axis=0)
            for aim, weight in zip(world.aims, weights, strict=True):
                sites, arriving = aim.site[attacks.starts], weight * aim.chance[attacks.starts]
                for site in np.unique(sites[arriving > 0]).tolist():
                    self._arrivals[site].append((attacks, aim, arriving * (sites == site)))

    @property
    def footholds(self) -> set[str]:
        names: set[str] = set()
        for world in self._worlds:
            names.update(world.attacks.names(np.arange(len(world.attacks.starts))))
        return names

    def footholds_of(self, site: int) -> list[str]:
        """The footholds whose attacks arrive there, those with the most first."""
        if len(self._arrivals[site]) == 1:  # no names to match between scenarios
            [(attacks, _, arriving)] = self._arrivals[site]
            starts = np.flatnonzero(arriving)
            return attacks.names(starts[np.argsort(-arriving[starts], kind="stable")])
        shares: defaultdict[str, float] = defaultdict(float)
        for attacks, _, arriving in self._arrivals[site]:
            starts = np.flatnonzero(arriving)
            for name, share in zip(attacks.names(starts), arriving[starts].tolist(), strict=True):
                shares[name] += share
        return sorted(shares, key=shares.__getitem__, reverse=True)

    def decoy(self, site: int) -> Decoy:
        name = self._problem.sites[site].name
        identity = self._problem.objects.get(name, Identity())
        return Decoy(
            name=name,
            id=identity.id,
            kind=identity.kind,
            share=sum(arriving.sum() for *_, arriving in self._arrivals[site]) + 0.0,
            footholds=tuple(self.footholds_of(site)),
            routes=self.routes(site, _ROUTES_TO_A_DECOY),
        )

    def routes(self, site: int, most: int) -> tuple[AttackRoute, ...]:
        """The likeliest. Footholds that take the same steps share a route."""
        shares: defaultdict[object, float] = defaultdict(float)
        found: dict[object, tuple[tuple[Step, ...], dict[str, None]]] = {}
        for attacks, aim, arriving in self._arrivals[site]:
            starts = np.flatnonzero(arriving)
            _, group = np.unique(attacks.first_steps(aim)[starts], return_inverse=True)
            totals = np.bincount(group, arriving[starts])
            for k in np.argsort(-totals, kind="stable")[:_ROUTES_MERGED].tolist():
                members = starts[group == k]
                steps, names = attacks.route(aim, members[0]), attacks.names(members)
                key = tuple((step.kind, step.target) for step in steps) or names[0]
                shares[key] += totals[k]
                found.setdefault(key, (steps, {}))[1].update(dict.fromkeys(names))
        return tuple(
            AttackRoute(footholds=tuple(found[key][1]), share=shares[key], steps=found[key][0])
            for key in sorted(shares, key=shares.__getitem__, reverse=True)[:most]
        )
