"""The best value with free amounts bounds the best in steps, and has a good plan near it."""

import math
from collections.abc import Iterator

from reward_design.design.core import lattice
from reward_design.design.core.centring import centred
from reward_design.design.engines.base import Stepwise
from reward_design.design.goals.value import BestValue


class FreeAmounts(Stepwise):
    def run(self) -> Iterator[None]:
        instance, answers = self.instance, self.goal.answers
        free = instance.with_space(instance.space.relaxed)
        goal = BestValue(free, self.goal.precision.asked / 2)
        goal.offer(free, answers.x, math.inf)
        rank, _ = self.job.subsearch(free, goal, None)
        self.proven = goal.answers.bound(rank)
        best = goal.answers.x
        with instance.timed(instance.clock.overtime().part(0.5)), instance.optional():
            self.attempt(best)
            self.attempt(lattice.rounded_up(best, instance.space.grain))
            if instance.measure.is_exact and instance.has_columns:
                self.attempt(centred(free, best))
        yield
