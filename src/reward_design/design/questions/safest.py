"""The best pessimistic value among the allocations that have a margin."""

import math
from dataclasses import replace

import numpy as np

from reward_design.design.engines.sets.greedy import best_splits
from reward_design.design.goals.base import Node
from reward_design.design.goals.margin import LargestMargin, MarginGoal, ValueAtMargin, is_safe
from reward_design.design.goals.pareto import Candidate
from reward_design.design.proof import left_open, value_status
from reward_design.design.query import Answer, Query
from reward_design.design.questions.optimum import (
    Optimum,
    chosen,
    concluded,
    margin_deadline,
    widest_optimum,
)
from reward_design.design.reductions.shortlist import shortlist
from reward_design.design.search.scheduler import Search
from reward_design.follower.best import pessimistic_value

_SEEDING = 0.3  # of the time left, for each of the two ways to start a goal off
_SEEDS = 12  # early allocations whose regions are explored: each takes an LP and 2K solves


def safest(query: Query) -> Answer:
    """If none has the margin, the answer is the allocation whose margin is largest."""
    return safest_optimum(query).answer


def safest_optimum(query: Query) -> Optimum:
    few, least = shortlist(query), query.margin or 0.0
    optimum = _safest(few.query, least)
    if few.sites is None:
        return optimum
    found = max(
        few.with_margins([optimum.found]),
        key=lambda one: (True, one.value) if is_safe(one.score, least) else (False, one.score),
    )
    value = found.value if is_safe(found.score, least) else -math.inf
    status = value_status(value, few.bound, query.precision, left_open(optimum.status))
    return Optimum(found, few.bound, status, False, optimum.goal)


def _safest(query: Query, least: float) -> Optimum:
    instance, clock = query.instance, query.instance.clock
    began = clock.seconds
    goal = ValueAtMargin(instance, query.tolerance, least)
    free, best, precision = seed(query, goal), goal.answers, goal.precision
    if free.bound <= best.value + precision.slack(best.value):
        found = chosen(goal, free.bound)
        status = value_status(best.value, free.bound, precision, free.status)
        return Optimum(found, free.bound, status, free.margin_is_largest, goal)

    def proven() -> bool:
        return min(search.rank, free.bound) <= best.value + precision.tolerance(best.value)

    with Search(instance, goal, query.workers) as search:
        search.run("value", enough=proven)
        search.run("margin", until=margin_deadline(clock, began, instance.space))
        regions = [region.value for region in goal.unsettled()]
        rank = min(max([search.rank, *regions]), free.bound)
        if best.value > -math.inf:
            return concluded(instance, goal, search, rank)
        status = value_status(best.value, rank, precision, search.stop_status)
    closest = LargestMargin(instance, query.tolerance)
    closest.answers.front = best.front
    with Search(instance, closest, query.workers) as search:
        search.run("margin", until=margin_deadline(clock, began, instance.space))
    return Optimum(best.front.points[-1], rank, status, False, goal)


def seed(query: Query, goal: MarginGoal) -> Optimum:
    """Start a goal off with the unconstrained optimum and the coarse allocations on its way."""
    instance, space = query.instance, query.instance.space
    with instance.timed(instance.clock.part(_SEEDING)):
        free = widest_optimum(replace(query, proves_margin=True))
    response = instance.respond(free.found.x)
    goal.keep(Candidate(pessimistic_value(response), free.found.score, response.x))
    with instance.timed(instance.clock.part(_SEEDING)), instance.optional():
        samples = sorted(free.goal.answers.early, key=lambda sample: -sample[0])[:_SEEDS]
        if np.count_nonzero(space.upper) > _SEEDS:  # the first corners then say little
            with instance.timed(instance.clock.part(_SEEDING)):
                splits = best_splits(instance)[:_SEEDS]
            samples = [(instance.estimate(x), x) for x in splits] + samples
        for value, x in samples:
            if not instance.clock.expired and goal.promising(Node(), value):
                goal.visit(instance, instance.respond(space.fit(x)), space.support(x))
    return free
