"""The best value with no guard is a bound on the best with one, and often has the margin anyway."""

import math
from collections.abc import Iterator

from reward_design.design.core.centring import centred
from reward_design.design.core.measure import Measure
from reward_design.design.engines.base import Stepwise
from reward_design.design.goals.value import BestValue


class Unguarded(Stepwise):
    def run(self) -> Iterator[None]:
        free = self.instance.with_measure(Measure())
        goal = BestValue(free, self.goal.precision.asked / 2)
        goal.offer(free, self.goal.answers.x, math.inf)
        rank, _ = self.job.subsearch(free, goal, None)
        self.proven = goal.answers.bound(rank)
        for value, x in sorted(goal.answers.trail.values(), key=lambda entry: entry[0]):
            self.goal.offer(self.instance, x, value)
        self.goal.offer(self.instance, centred(free, goal.answers.x), goal.answers.value)
        yield
