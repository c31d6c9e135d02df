"""A start against a quantal follower: the optimum against an exact one, moved off its ties."""

import math
from collections.abc import Iterator

from reward_design.design.core.centring import centred
from reward_design.design.core.measure import Measure
from reward_design.design.engines.base import Stepwise
from reward_design.design.goals.value import BestValue

_PATIENCE = 15.0  # seconds: what is left after that is a proof, which a start does not need


class ExactStart(Stepwise):
    def run(self) -> Iterator[None]:
        exact = self.instance.with_measure(Measure())
        exact.clock = self.instance.clock.lasting(_PATIENCE)
        goal = BestValue(exact, self.goal.precision.asked)
        goal.offer(exact, exact.space.origin, math.inf)
        self.job.subsearch(exact, goal, None)
        self.job.hints.focus = centred(exact, goal.answers.x)
        self.attempt(self.job.hints.focus)
        yield from ()
