"""A route model's expected value when sites may be overlooked, which needs no draws."""

from dataclasses import replace

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.core.measure import Assessed, Measure
from reward_design.design.engines.routes.choices import Choices
from reward_design.follower.best import Outcome


class Overlooked(Measure):
    kind = "overlooked"

    def __init__(self, choices: Choices) -> None:
        self._choices, self.overlook = choices, choices.overlook

    def assess(self, instance: Instance, x: Floats) -> Assessed:
        return Assessed(x, self._choices.value(x), float(instance.space.cost @ x))

    def estimate(self, instance: Instance, x: Floats) -> float:
        return self._choices.value(x)

    def outcome(self, instance: Instance, x: Floats, weights: Floats) -> Outcome:
        return replace(super().outcome(instance, x, weights), value=self._choices.value(x))

    def narrowed(self, sites: Ints) -> "Overlooked":
        some = self._choices.only(np.isin(self._choices.site, sites))
        return Overlooked(replace(some, site=np.searchsorted(sites, some.site)))
