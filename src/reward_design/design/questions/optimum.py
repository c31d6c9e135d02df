"""The best value with a proven bound, and then the largest margin that has it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.core.region import Region
from reward_design.design.core.space import Space
from reward_design.design.engines.sets.search import SEVERAL_SITES
from reward_design.design.goals.base import Node
from reward_design.design.goals.margin import (
    LargestMargin,
    MarginGoal,
    OptimumGoal,
    ValueAtMargin,
    WidestOptimum,
)
from reward_design.design.goals.pareto import Candidate
from reward_design.design.questions.best_value import (
    best_worst_case,
    centred,
    head_start,
    proven_bound,
    started,
)
from reward_design.design.reductions.shortlist import shortlist
from reward_design.design.search.driver import Search
from reward_design.follower.best import pessimistic_value
from reward_design.results import Status
from reward_design.runtime.clock import Clock
from reward_design.runtime.workers import Workers

_REHEARSAL = 0.6  # of the time limit: when an unfinished search finds out how long a margin takes
_GRACE_SECONDS = 0.4  # past the limit, in which a small model still gets off its knife edge
_MARGIN_PROOF_SECONDS = 10.0  # what a user will wait for a proof that changes no value
_FEW_CELLS = 2  # a proof that has no time for the corners of so many is not begun
_FEW_GROUPS = 4  # of scenarios: about as many as bind, so leaving some out would gain nothing
_BINDING_FIRST = 0.85  # of the time: a search over all scenarios is then mostly for the margin
_BEFORE_CENTRING = 0.95  # of the time, among many sites: the rest moves the answer off its ties
_WHOLE_PROOF_SECONDS = 1.0  # where no amount can move, and it would have to try most sets
_CENTRING = 0.2  # of the time that the value took, if that is more
_SEEDING = 0.3  # of the time left, for each of the two ways to start a goal off
_SEEDS = 12  # early allocations whose regions are explored: each takes an LP and 2K solves
_NEARLY_FREE, _MUCH_WIDER = 0.01, 3.0  # the trade that is worth a remark: 1% for thrice the margin
_ALTERNATIVES_TRIED = 3  # each costs a margin, for an answer that nobody asked for


@dataclass(frozen=True)
class Optimum:
    found: Candidate
    """The allocation, with its margin as the score."""
    bound: float
    status: Status
    margin_is_largest: bool
    goal: MarginGoal


def widest_optimum(
    instance: Instance,
    workers: Workers,
    tolerance: float,
    then: type[OptimumGoal] = WidestOptimum,
    *,
    starts: Iterable[Floats] = (),
    proves_margin: bool = True,
) -> Optimum:
    """The allocation of best optimistic value whose margin is largest.

    The search begins from `starts`, if there are any.
    """
    clock, began = instance.clock, instance.clock.seconds
    value, proven = started(instance, tolerance, starts), math.inf
    if len(instance.mdp.starts.rule.shift) > _FEW_GROUPS:
        with instance.timed(clock.part(_BINDING_FIRST)):
            found, proven = best_worst_case(instance, workers, tolerance)
        value.answers.merge(found)
    if not value.is_met(proven):
        with instance.timed(clock.part(_BEFORE_CENTRING) if instance.is_wide else clock):
            proven = min(proven, head_start(instance, workers, value, lambda: False))
    goal = then(instance, tolerance, value.answers)
    if instance.is_wide:
        return _among_many(instance, goal, proven)

    def is_proved() -> bool:
        return value.is_met(proven)

    on_face = instance.spends_everything
    with Search(instance, value, workers, spend_all=on_face) as search:
        search.run("value", until=began + _REHEARSAL * clock.remaining, enough=is_proved)
        reserve = 1.2 * _widen(instance, goal)  # the last margin may take a little longer
        search.run("value", until=clock.deadline - reserve, enough=is_proved)
        is_hopeless = _FEW_CELLS * clock.reserved > _MARGIN_PROOF_SECONDS and not search.is_finished
        if proves_margin and not is_hopeless and (search.is_finished or is_proved()):
            _widen(instance, goal)
            # Where a scenario can change without the value, an optimal region may miss the face.
            search.pursue(goal, off_face=on_face and not instance.mdp.starts.rule.is_strict)
            search.run("margin", until=_margin_deadline(clock, began, instance.space))
            if search.is_finished:
                goal.resume(instance)
        _widen(instance, goal)
        return _conclude(instance, goal, search, min(search.rank, proven))


def _among_many(instance: Instance, goal: MarginGoal, proven: float) -> Optimum:
    """The best allocation, moved off its ties if its own sites allow. No margin is largest."""
    best, clock, space = goal.answers, instance.clock, instance.space
    spread = space.fit(best.x * space.budget / (space.cost @ best.x or space.budget or 1.0))
    with instance.timed(
        clock.overtime().part(0.5).lasting(max(_CENTRING * clock.seconds, _WHOLE_PROOF_SECONDS))
    ):
        x = centred(instance, best.x)
    if np.array_equal(x, best.x):
        is_safer = instance.respond(spread).value >= best.value - goal.precision.slack(best.value)
        x = spread if is_safer else x
    found, bound = goal.measure(instance, instance.respond(x)), proven_bound(instance, goal, proven)
    status: Status = "optimal"
    if bound > found.value + goal.precision.tolerance(found.value):
        status = (
            "unproved" if math.isinf(clock.limit) and not clock.interrupted else clock.stop_status
        )
    return Optimum(found, bound, status, math.isinf(found.score), goal)


def safest_optimum(instance: Instance, workers: Workers, tolerance: float, least: float) -> Optimum:
    """The allocation of best pessimistic value among those with a margin of `least` or more."""
    few = shortlist(instance, workers, tolerance)
    optimum = _safest(few.instance, workers, tolerance, least)
    if few.sites is None:
        return optimum
    found = few.restored(optimum.found, has_margin=True)
    is_best = few.bound <= found.value + optimum.goal.precision.tolerance(found.value)
    status = (
        "optimal" if is_best and optimum.goal.is_enough(found.score) else few.status(optimum.status)
    )
    return Optimum(found, few.bound, status, False, optimum.goal)


def _safest(instance: Instance, workers: Workers, tolerance: float, least: float) -> Optimum:
    clock, began = instance.clock, instance.clock.seconds
    goal = ValueAtMargin(instance, tolerance, least)
    free, best, precision = seed(instance, workers, goal), goal.answers, goal.precision
    if free.bound <= best.value + precision.slack(best.value):
        found = _chosen(goal, free.bound)
        return Optimum(found, free.bound, "optimal", free.margin_is_largest, goal)

    def proven() -> bool:
        return min(search.rank, free.bound) <= best.value + precision.tolerance(best.value)

    with Search(instance, goal, workers) as search:
        search.run("value", enough=proven)
        search.run("margin", until=_margin_deadline(clock, began, instance.space))
        regions = [region.value for region in goal.unsettled()]
        rank = min(max([search.rank, *regions]), free.bound)
        if best.value > -math.inf:
            return _conclude(instance, goal, search, rank)
        status: Status = "infeasible" if rank == -math.inf else search.stop_status
    closest = LargestMargin(instance, tolerance)
    closest.answers.front = best.front
    with Search(instance, closest, workers) as search:
        search.run("margin", until=_margin_deadline(clock, began, instance.space))
    return Optimum(best.front.points[-1], rank, status, False, goal)


def seed(instance: Instance, workers: Workers, goal: MarginGoal) -> Optimum:
    """Start a goal off with the unconstrained optimum and the coarse allocations on its way."""
    with instance.timed(instance.clock.part(_SEEDING)):
        free = widest_optimum(instance, workers, goal.precision.asked)
    response, space = instance.respond(free.found.x), instance.space
    goal.keep(Candidate(pessimistic_value(response), free.found.score, response.x))
    with instance.timed(instance.clock.part(_SEEDING)):
        for value, x in sorted(free.goal.answers.early, key=lambda sample: -sample[0])[:_SEEDS]:
            if not instance.clock.expired and goal.promising(Node(), value):
                goal.visit(instance, instance.respond(space.fit(x)), space.support(x))
    return free


def nearly_free(instance: Instance, optimum: Optimum) -> Candidate | None:
    """An allocation met on the way that gives up little value for a much larger margin."""
    goal, chosen, space = optimum.goal, optimum.found, instance.space
    least = chosen.value - _NEARLY_FREE * abs(chosen.value)
    wider = max(_MUCH_WIDER * chosen.score, 1e-6 * float(space.upper.max()))  # thrice 0 is not wide
    most = chosen.value - goal.precision.slack(chosen.value)
    close = [(value, x) for value, x in goal.answers.early if least <= value < most]
    # Allocations on few sites lie in the corners, where regions are widest.
    close.sort(key=lambda sample: (np.count_nonzero(sample[1]), -sample[0]))
    for _, x in close[:_ALTERNATIVES_TRIED]:
        if instance.clock.expired or math.isinf(wider) or instance.is_wide:
            break
        response = instance.respond(space.fit(x))
        region = Region.of(instance.mdp, response)
        if region.margin_limit <= wider:
            centre = region.widest(space, instance.clock, support=space.support(x), beyond=wider).x
            if centre is None:
                continue
            region = Region.of(instance.mdp, response := instance.respond(centre))
        other = Candidate(
            pessimistic_value(response), instance.margin(response, region)[0], response.x
        )
        if other.value >= least and other.score > wider and instance.affords(response):
            return other
    return None


def _margin_deadline(clock: Clock, began: float, space: Space) -> float:
    """Proving a margin largest means finding the optimum exactly, which can take far longer than
    finding it within the tolerance. So it gets at least as long again."""
    is_futile = space.is_discrete and len(space.cost) > SEVERAL_SITES
    least = _WHOLE_PROOF_SECONDS if is_futile else _MARGIN_PROOF_SECONDS
    return clock.seconds + max(least, clock.seconds - began)


def _widen(instance: Instance, goal: MarginGoal) -> float:
    """Move the best allocation to the middle of its region. Returns the seconds that took."""
    clock, began = instance.clock, instance.clock.seconds
    if goal.widest is None:
        response = instance.respond(goal.answers.x)
        late = clock.remaining < _GRACE_SECONDS
        if not late or clock.reserved < _GRACE_SECONDS:
            with instance.timed(Clock(_GRACE_SECONDS) if late else clock):
                goal.visit(instance, response, instance.space.support(response.x))
        if goal.widest is None:
            goal.measure(instance, instance.respond(goal.answers.x))
    return clock.seconds - began


def _chosen(goal: MarginGoal, bound: float) -> Candidate:
    """The widest exact optimum, unless it has no margin and one within the tolerance has."""
    found = goal.widest
    assert found is not None
    if found.score == 0:
        return goal.answers.front.last_with(bound - goal.precision.tolerance(bound)) or found
    return found


def _conclude(instance: Instance, goal: MarginGoal, search: Search, rank: float) -> Optimum:
    bound = proven_bound(instance, goal, rank)
    best = goal.answers
    tolerance = goal.precision.tolerance
    found = _chosen(goal, bound)
    if bound > found.value + tolerance(found.value):
        if bound > best.value + tolerance(best.value):
            return Optimum(found, bound, search.stop_status, False, goal)
        found = goal.measure(instance, instance.respond(best.x))
        return Optimum(found, bound, "optimal", False, goal)
    largest = search.goal is goal and search.is_finished and not goal.unsettled()
    interrupted = instance.clock.interrupted and not largest
    return Optimum(found, bound, "interrupted" if interrupted else "optimal", largest, goal)
