"""The best value with a proven bound, by any allocation."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.core.region import Region
from reward_design.design.engines.sets.search import search_sets
from reward_design.design.engines.sets.splits import even_splits
from reward_design.design.goals.answers import Answers
from reward_design.design.goals.base import Goal
from reward_design.design.goals.value import BestValue
from reward_design.design.search.driver import Search
from reward_design.follower.mdp import LEADER
from reward_design.follower.shrink import with_groups
from reward_design.results import Status
from reward_design.runtime.workers import Workers
from reward_design.tolerances import DEFAULT_TOLERANCE

_SPLITTING = 0.1  # of the time: a good first answer keeps scenarios that never bind out of it
_OPENING = 0.3  # of the time, in a large model
_DWELLING = 0.02  # of the time so far, for a search to better its first find before a restart
_LEAST_DWELL = 0.05  # seconds: small searches finish in that time


def best_value(
    instance: Instance,
    workers: Workers,
    tolerance: float,
    *,
    starts: Iterable[Floats] = (),
    enough: Callable[[Answers], bool] = lambda _: False,
) -> tuple[Answers, float, Status]:
    """Search for value alone. Returns the answers, a proven bound and the status."""
    goal = started(instance, tolerance, starts)
    proven = head_start(instance, workers, goal, lambda: enough(goal.answers))
    status: Status = instance.clock.stop_status if instance.clock.expired else "unproved"
    if not (instance.is_wide or goal.is_met(proven)):
        with Search(instance, goal, workers, spend_all=instance.spends_everything) as search:
            search.run("value", enough=lambda: goal.is_met(proven) or enough(goal.answers))
            proven, status = min(proven, search.rank), search.stop_status
    bound = proven_bound(instance, goal, proven)
    return goal.answers, bound, "optimal" if goal.is_met(bound) else status


def best_worst_case(
    instance: Instance, workers: Workers, tolerance: float
) -> tuple[Answers, float]:
    """The same for the least of many groups of scenarios, of which few usually bind.

    The best over some groups is a bound. Its allocation is tried on all, and the group that it
    serves worst joins the next search.
    """
    goal, mdp = started(instance, tolerance, ()), instance.mdp
    best, bound, active = goal.answers, instance.best_conceivable(), set[int]()
    with instance.timed(instance.clock.showing(lambda: ("value", best.value, bound))):
        clock = instance.clock
        with instance.timed(clock.part(_SPLITTING)):
            splits = even_splits(instance, lambda x, _: instance.estimate(x))
        x = splits[0][1] if splits else best.x
        while True:
            before, response = (len(active), best.value), instance.respond(x)
            goal.offer(instance, x, response.value)
            values = mdp.starts.rule.by_group(mdp.leader_totals(response.worth[:, LEADER]))
            active.add(int(values.argmin()))
            if goal.is_met(bound) or clock.expired or (len(active), best.value) == before:
                return best, bound
            some = with_groups(mdp, np.array(sorted(active)))
            few = instance.but(some)
            target = best.value + goal.precision.tolerance(best.value)
            x, proven = better_than(few, workers, tolerance, best.x, target)
            bound = min(bound, proven)


def better_than(
    instance: Instance, workers: Workers, tolerance: float, start: Floats, target: float
) -> tuple[Floats, float]:
    """Search until some allocation has beaten a target for a while, or none can.

    Returns the best, away from its ties, and a proven bound.
    """
    clock = instance.clock
    dwelt = clock.seconds + max(_DWELLING * clock.seconds, _LEAST_DWELL)

    def enough(found: Answers) -> bool:
        return found.value > target and clock.seconds > dwelt

    best, bound, _ = best_value(instance, workers, tolerance, starts=[start], enough=enough)
    return best.x if bound <= target else centred(instance, best.x), bound


def centred(instance: Instance, x: Floats) -> Floats:
    """The middle of an allocation's region, if that is found in time and is as good."""
    if instance.is_wide:
        sites = np.flatnonzero(x)
        is_fixed = instance.space.whole[sites].all() or instance.clock.expired
        return (
            x if is_fixed else instance.widened(sites, centred(instance.narrowed(sites), x[sites]))
        )
    response, space = instance.respond(x), instance.space
    region = Region.of(instance.mdp, response)
    middle = region.widest(space, instance.clock, support=space.support(x), beyond=0.0).x
    least = response.value - instance.precision(DEFAULT_TOLERANCE).slack(response.value)
    return x if middle is None or instance.respond(middle).value < least else middle


def started(instance: Instance, tolerance: float, starts: Iterable[Floats]) -> BestValue:
    goal = BestValue(instance, tolerance)
    for x in list(starts) or [instance.space.origin]:
        goal.offer(instance, x, math.inf)
    if (finest := instance.finest) is not None:
        goal.offer(instance, finest.x, finest.value)
    return goal


def head_start(
    instance: Instance, workers: Workers, goal: BestValue, enough: Callable[[], bool]
) -> float:
    """Offer the goal good allocations before any proof begins, and return a proven bound."""
    # The corners of a payout's space are far from any affordable allocation.
    if not (instance.mdp.is_large or instance.space.payout) or instance.is_wide:
        return search_sets(instance, workers, goal, enough)
    bound = instance.best_conceivable()
    instance.clock.report("value", *goal.progress(bound))

    def score(x: Floats, _: float) -> float:
        found = instance.trimmed(instance.respond(x))
        goal.offer(instance, found.x, found.value)
        instance.clock.report("value", *goal.progress(bound))
        return found.value

    with instance.timed(instance.clock.part(_OPENING)):
        even_splits(instance, score, lambda: goal.is_met(bound) or enough(), polish=False)
    if not (instance.mdp.is_large or goal.is_met(bound) or enough()):
        x = instance.induce(instance.ordered.policy, goal.answers.x)
        goal.offer(instance, goal.answers.x if x is None else x, math.inf)
    return bound if goal.is_met(bound) else min(bound, search_sets(instance, workers, goal, enough))


def proven_bound(instance: Instance, goal: Goal, rank: float) -> float:
    """A proven bound on the best value: at worst, what the leader could get by giving orders."""
    value, bound = goal.progress(rank)
    if bound == math.inf:
        return max(instance.best_conceivable(), value)
    return value if bound <= value + 4 * goal.precision.rounding(value) else bound
