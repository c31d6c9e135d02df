"""An allocation in a defender's terms: what each decoy or cut stops, and what gets through."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reward_design.arrays import Floats
from reward_design.problem import Problem, disclosures
from reward_design.problem.objects import BESIDE, Identity, are_links
from reward_design.results import AttackRoute, Decoy, Defence, Outcomes, Step
from reward_design.runtime.clock import Clock
from reward_design.tasks.attacks import GOAL, Aim, Attacks, attacks_in
from reward_design.tasks.building import build
from reward_design.tasks.cuts import cuts_of, severed

WARY = 0.3
"""The chance of seeing through each decoy that is shown beside an attacker who believes all."""

_OPEN_ROUTES, _ROUTES_TO_A_DECOY = 5, 2  # what a screen and a figure have room for
_ROUTES_MERGED = 50  # of each scenario's likeliest, which are then added up over the scenarios
_WORK_FOR_ONE_MORE = 1_500_000  # states and pairs in all the trials: about half a second
_COST_OF_A_TRIAL = 2_000  # what the calls cost, in the same unit
_FEWEST_TRIALS = 3
_SMALL_TRIAL = 100_000  # a few hundredths of a second, which even an expired clock can spare
_WORK_PER_SECOND = 3_000_000
_FIXED_TRIALS = 7  # all but the trials takes as long as so many of them
_SEARCH = 0.3  # of a trial, for the routes to one decoy or cut
_RANKING = 0.1  # of a trial, for each decoy that it must rank
_MOST_WARY_WORK = 30_000_000  # in the searches from each decoy: about ten seconds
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

    def adding_each(self, x: Floats) -> "_World":
        """With an aim for each decoy, so that each can be seen through by itself."""
        aims = [self.attacks.at_decoys(_only(x, site)) for site in np.flatnonzero(x).tolist()]
        return replace(self, aims=[*self.aims[:-1], *aims, self.aims[-1]])

    @cached_property
    def weights(self) -> Floats:
        """Aims by starts: the share of all scenarios' attacks that set out for each."""
        return self.weight * self.attacks.weights(self.aims, self.overlook)


def defence_of(
    problem: Problem, x: Floats, overlook: float | None, clock: Clock | None = None
) -> Defence | None:
    """None unless this is a problem of decoys or of cuts. A cut is taken to hold, whatever
    `overlook` is.

    Once `clock` expires no further decoy is tried, except for the first in a small problem.
    """
    if not problem.objects:
        return None
    shares = [scenario.weight for scenario in problem.scenarios] or [1.0]
    if are_links(problem.sites):
        found = _of_cuts(problem, x, shares)
    else:
        found = _of_decoys(problem, x, shares, overlook or 0.0, clock or Clock())
    return found and replace(
        found,
        unrouted=disclosures.unrouted(problem.notes),
        not_derived=disclosures.not_derived(problem.notes),
    )


def _of_cuts(problem: Problem, x: Floats, shares: list[float]) -> Defence | None:
    parts = [part for world in problem.worlds if (part := severed(world, x))]
    if len(parts) < len(problem.worlds):
        return None
    weighted = list(zip(parts, shares, strict=True))
    worlds = [_World(part.attacks, weight, 0.0, [part.goals]) for part, weight in weighted]
    tally = _Tally(problem, worlds)
    return Defence(
        footholds=len(tally.footholds),
        uncovered=tuple(tally.footholds_of(GOAL)),
        overlook=0.0,
        before=_outcomes([_World(p.whole, w, 0.0, [p.whole.at_goals()]) for p, w in weighted]),
        after=_outcomes(worlds),
        decoys=(),
        routes=tally.routes(GOAL, _OPEN_ROUTES),
        one_more=None,
        with_one_more=None,
        one_more_is_best=False,
        cuts=cuts_of(problem, parts, shares),
    )


def _of_decoys(
    problem: Problem, x: Floats, shares: list[float], overlook: float, clock: Clock
) -> Defence | None:
    every = [attacks for attacks in map(attacks_in, problem.worlds) if attacks is not None]
    if len(every) < len(problem.worlds):
        return None
    bare = [_World(a, w, overlook, [a.at_goals()]) for a, w in zip(every, shares, strict=True)]
    funded, wary = np.flatnonzero(x).tolist(), None
    worlds = [world.adding_each(x) if overlook else world.adding(x) for world in bare]
    if funded and overlook < WARY and (overlook or _affords_wary(problem, len(funded), clock)):
        apart = worlds if overlook else (world.adding_each(x) for world in bare)
        wary = _outcomes(replace(world, overlook=WARY) for world in apart)
    after, tally = _outcomes(worlds), _Tally(problem, worlds)
    decoys = sorted(map(tally.decoy, funded), key=lambda decoy: -decoy.share)
    routes = tally.routes(GOAL, _OPEN_ROUTES)
    best, tried_all = _best_addition(problem, x, worlds, after, clock)
    return Defence(
        footholds=len(tally.footholds),
        uncovered=tuple(tally.footholds_of(GOAL)),
        overlook=overlook,
        before=_outcomes(bare),
        after=after,
        decoys=tuple(decoys),
        routes=routes,
        one_more=None if best is None else _Tally(problem, best.worlds).decoy(best.site),
        with_one_more=None if best is None else best.outcomes,
        one_more_is_best=tried_all and not disclosures.is_narrowed(problem.notes),
        wary=wary,
        wary_overlook=WARY if wary else None,
    )


def _affords_wary(problem: Problem, decoys: int, clock: Clock) -> bool:
    most = _WORK_PER_SECOND if clock.expired else _MOST_WARY_WORK
    return decoys * _work_of_a_trial(problem) <= most


def defence_seconds(problem: Problem, overlook: float | None = None, decoys: int = 10) -> float:
    """About how long `defence_of` takes, from the problem's size alone. 0 if it has no objects.

    It takes a search for each of the funded `decoys`, or cuts.
    """
    if not problem.objects:
        return 0.0
    work = _work_of_a_trial(problem)
    trials = min(_most_trials(work), sum(site.whole for site in problem.sites))
    searches = _FIXED_TRIALS + _SEARCH * min(decoys, _MOST_WARY_WORK / work)
    if not are_links(problem.sites):
        searches += trials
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


def _outcomes(worlds: Iterable[_World]) -> Outcomes:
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
            build=self._build(site),
        )

    def _build(self, site: int) -> str:
        routes = (world.attacks.route_past(site, world.aims[-1]) for world in self._worlds)
        name = self._problem.sites[site].state.removeprefix(BESIDE)
        return build(name, next(filter(None, routes), ()), self._problem.objects)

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
                steps = attacks.route(aim, attacks.starts[members[0]])
                names = attacks.names(members)
                key = tuple((step.kind, step.target) for step in steps) or names[0]
                shares[key] += totals[k]
                found.setdefault(key, (steps, {}))[1].update(dict.fromkeys(names))
        return tuple(
            AttackRoute(footholds=tuple(found[key][1]), share=shares[key], steps=found[key][0])
            for key in sorted(shares, key=shares.__getitem__, reverse=True)[:most]
        )
