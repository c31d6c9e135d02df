"""The least of many groups of scenarios, of which few usually bind.

The best over some groups is a bound. Its allocation is tried on all, and the group that it serves
worst joins the next search.
"""

import math
from collections.abc import Iterator

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.centring import centred
from reward_design.design.core.instance import Instance
from reward_design.design.engines.base import Stepwise, Subsearch
from reward_design.design.engines.sets.greedy import best_splits
from reward_design.design.goals.value import BestValue
from reward_design.follower.mdp import LEADER
from reward_design.follower.shrink import with_groups

_SPLITTING = 0.1  # of the time: a good first answer keeps scenarios that never bind out of it
_DWELLING = 0.02  # of the time so far, for a search to better its first find before a restart
_LEAST_DWELL = 0.05  # seconds: small searches finish in that time


class BindingScenarios(Stepwise):
    def run(self) -> Iterator[None]:
        instance, goal, mdp = self.instance, self.goal, self.instance.mdp
        best, active = goal.answers, set[int]()
        self.proven = instance.best_conceivable()
        with instance.timed(instance.clock.part(_SPLITTING)):
            x = next(iter(best_splits(instance)), best.x)
        while True:
            before, response = (len(active), best.value), instance.respond(x)
            goal.offer(instance, x, response.value)
            values = mdp.starts.rule.by_group(mdp.leader_totals(response.worth[:, LEADER]))
            active.add(int(values.argmin()))
            if (len(active), best.value) == before:
                return
            yield
            few = instance.with_process(with_groups(mdp, np.array(sorted(active))))
            target = best.value + goal.precision.tolerance(best.value)
            x, bound = better_than(few, self.job.subsearch, goal.precision.asked, best.x, target)
            self.proven = min(self.proven, bound)


def better_than(
    instance: Instance, subsearch: Subsearch, tolerance: float, start: Floats, target: float
) -> tuple[Floats, float]:
    """Search until some allocation has beaten a target for a while, or none can.

    Returns the best, away from its ties, and a proven bound.
    """
    clock, goal = instance.clock, BestValue(instance, tolerance)
    dwelt = clock.seconds + max(_DWELLING * clock.seconds, _LEAST_DWELL)
    goal.offer(instance, start, math.inf)
    best = goal.answers

    def is_beaten() -> bool:
        return best.value > target and clock.seconds > dwelt

    rank, _ = subsearch(instance, goal, is_beaten)
    bound = best.bound(rank)
    return best.x if bound <= target else centred(instance, best.x), bound
