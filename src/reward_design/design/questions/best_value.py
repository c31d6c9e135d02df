"""The best value with a proven bound, by any allocation."""

import math
from collections.abc import Callable, Iterable

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.core.ledger import LEADERS_POLICY
from reward_design.design.goals.answers import Answers
from reward_design.design.goals.base import Goal
from reward_design.design.goals.value import BestValue
from reward_design.design.proof import value_status
from reward_design.design.search.scheduler import Search
from reward_design.results import Status
from reward_design.runtime.workers import Workers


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
    with Search(instance, goal, workers) as search:
        search.run("value", enough=lambda: enough(goal.answers))
        rank, stop = search.rank, search.stop_status
    bound = proven_bound(instance, goal, rank)
    return goal.answers, bound, value_status(goal.answers.value, bound, goal.precision, stop)


def started(instance: Instance, tolerance: float, starts: Iterable[Floats]) -> BestValue:
    """The goal, with the allocations that are known already, or else with none at all."""
    goal, seen = BestValue(instance, tolerance), instance.best_seen
    if seen is not None:
        goal.offer(instance, seen.x, seen.value)
    with instance.optional():
        for x in starts:
            goal.offer(instance, x, math.inf)
    if goal.answers.value == -math.inf:
        goal.offer(instance, instance.space.origin, math.inf)
    return goal


def proven_bound(instance: Instance, goal: Goal, rank: float) -> float:
    """A proven bound on the best value: at worst, what the leader could get by giving orders."""
    value, bound = goal.progress(rank)
    if bound == math.inf:
        instance.ledger.bounded_by = LEADERS_POLICY
        return max(instance.conceivable_in_time(), value)
    return value if bound <= value + 4 * goal.precision.rounding(value) else bound
