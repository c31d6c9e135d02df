"""Shares the time between the ways of choosing a few sites among many."""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.engines.routes.choices import Choices
from reward_design.design.engines.routes.recognise import choices_of
from reward_design.design.engines.routes.search import RouteSearch
from reward_design.design.engines.sets.greedy import SetFinder
from reward_design.design.engines.sets.tree import SetTree
from reward_design.design.goals.value import BestValue
from reward_design.design.search.driver import Search
from reward_design.runtime.clock import Clock
from reward_design.runtime.workers import Workers

SEVERAL_SITES = 8
"""With no more, the searches over cells and branches need no help."""

_RECOGNISING = 0.6  # of the time: past it, the rest is better spent without the routes
_HEAD_START = 0.3  # of the time, when a complete search is to follow
_TURN = 0.25  # of the time so far, so that many short turns come first and few long ones later
_LEAST_TURN = 0.2  # seconds
_FEW_SETS = 20_000  # the tree can hope to try them all
_MOST_SETTLED = 24  # sites, past which an exact search would only use up the time


def search_sets(
    instance: Instance, workers: Workers, goal: BestValue, enough: Callable[[], bool]
) -> float:
    """Offer the goal good allocations, and return a proven bound.

    In a wide instance this is the whole search. In any other it is a head start, if one can help.
    """
    space, clock = instance.space, instance.clock
    if (space.mirrored or space.payout) and not instance.is_wide:
        return math.inf
    if np.count_nonzero(space.upper) <= SEVERAL_SITES and not instance.is_wide:
        return math.inf
    with instance.timed(clock if instance.is_wide else clock.part(_HEAD_START)):
        with instance.timed(instance.clock.part(_RECOGNISING)):
            choices = choices_of(instance)
        sets, bound = _Sets(instance, workers, goal, enough), math.inf
        if choices is not None:
            bound = sets.by_routes(choices)
        elif instance.is_wide or not space.is_convex:
            sets.finder.begin()
        if instance.is_wide:
            bound = sets.in_turns(bound)
    return bound


class _Sets:
    def __init__(
        self, instance: Instance, workers: Workers, goal: BestValue, enough: Callable[[], bool]
    ) -> None:
        self._instance, self._workers, self._goal, self._enough = instance, workers, goal, enough

    @cached_property
    def finder(self) -> SetFinder:
        return SetFinder(self._instance, self._goal)

    def settle(self, sites: Ints) -> tuple[Floats, float]:
        """The exact search on these sites alone, for as long as the instance's clock allows."""
        instance, best = self._instance, self._goal.answers
        if len(sites) > _MOST_SETTLED:
            return best.x, math.inf
        small, conceivable = instance.narrowed(sites), instance.best_conceivable()
        goal = BestValue(small, self._goal.precision.asked)
        goal.offer(small, best.x[sites], math.inf)
        goal.answers.value = max(goal.answers.value, best.value)  # nothing less is of use
        small.clock = small.clock.showing(lambda: ("value", best.value, conceivable))
        with Search(small, goal, Workers(), spend_all=small.spends_everything) as search:
            search.run("value")
            bound = goal.answers.bound(search.rank)
        self._goal.offer(instance, x := instance.widened(sites, goal.answers.x), goal.answers.value)
        return x, bound

    def by_routes(self, choices: Choices) -> float:
        instance, goal = self._instance, self._goal

        def briefly(sites: Ints) -> tuple[Floats, float]:
            with instance.timed(instance.clock.part(_TURN)):
                return self.settle(sites)

        search = RouteSearch(instance, choices, goal.precision.asked, briefly)
        search.offer(goal.answers.x)
        search.begin()
        while True:
            goal.offer(instance, search.x, search.value)
            if not search.has_work or instance.clock.expired or self._enough():
                return max(search.bound, goal.answers.value)
            search.run(self._turn())
            if not (instance.space.is_discrete or search.is_proved):
                with instance.timed(self._turn().part(_TURN)):
                    goal.offer(instance, search.x, search.value)
                    search.offer(self.settle(np.flatnonzero(search.x))[0])

    def in_turns(self, bound: float) -> float:
        """Better sets, the tree and the search over actions, until the gap is closed."""
        instance, goal, clock = self._instance, self._goal, self._instance.clock
        if goal.is_met(bound) or self._enough():
            return bound
        space, dense = instance.space, instance.but(is_wide=False)
        tree = SetTree(instance, goal, self.finder.ranked, lambda sites: self.settle(sites)[1])
        sites = int(np.count_nonzero(space.upper))
        is_hopeful = space.most_funded < 20 and math.comb(sites, space.most_funded) <= _FEW_SETS
        with contextlib.ExitStack() as stack:
            search = None
            if dense.fits_branches:
                options = {"spend_all": dense.spends_everything, "cells": dense.fits_cells}
                search = stack.enter_context(Search(dense, goal, self._workers, **options))

            def is_over() -> bool:
                nonlocal bound
                bound = min(
                    bound, max(tree.bound, goal.answers.value), search.rank if search else bound
                )
                clock.report("value", *goal.progress(bound))
                return goal.is_met(bound) or clock.expired or self._enough()

            while not is_over():
                turn = self._turn().part(1.0 if is_hopeful or search is None else 0.1)
                while tree.has_work and not turn.expired and not is_over():
                    with instance.timed(clock.part(_TURN)):
                        tree.step()
                if search is not None:
                    search.run(
                        "value", until=clock.seconds + 2 * self._turn().remaining, enough=is_over
                    )
                turn = self._turn()
                while not turn.expired and not is_over():
                    with instance.timed(turn):
                        self.finder.improve(self.settle)
                if (
                    not tree.has_work
                    and math.isinf(clock.limit)
                    and not (search and search.has_work)
                ):
                    break
        return bound

    def _turn(self) -> Clock:
        clock = self._instance.clock
        return clock.lasting(max(_TURN * clock.seconds, _LEAST_TURN))
