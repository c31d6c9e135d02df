"""The goal of the highest optimistic value."""

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.goals.base import Goal, Node
from reward_design.design.goals.explored import Explored

_REFUTE_AT = 0.9  # of the tolerance: the search over actions need not look any closer


class ValueGoal(Goal):
    """What the goals share that want nothing below the best value."""

    wants_best_value = True

    @property
    def lasting_floor(self) -> float:
        return self.precision.just_below(self.answers.value)

    def can_reach(self, node: Node) -> bool:
        return node.bound >= self.lasting_floor

    def offer(self, instance: Instance, x: Floats, value: float, payout: float = 0.0) -> None:
        self.answers.offer(instance, x, value, self.precision.rounding(self.answers.value))

    def note_dropped(self, node: Node) -> None:
        self.answers.concede(node.bound)

    def progress(self, rank: float) -> tuple[float, float]:
        return self.answers.value, self.answers.bound(rank)


class BestValue(ValueGoal):
    """The best value to within the tolerance, by any allocation."""

    aim = "the best value"

    @property
    def floor(self) -> float:
        return self.answers.value + _REFUTE_AT * self.precision.tolerance(self.answers.value)

    def rank(self, node: Node) -> float | None:
        return node.bound if self.can_reach(node) else None

    def is_met(self, rank: float) -> bool:
        return rank <= self.answers.value + self.precision.tolerance(self.answers.value)

    def cover(self, instance: Instance, region: Explored) -> None:
        """Leave it to a goal that follows, which will not see the node."""
        self.regions.add(region)


class TargetValue(BestValue):
    """Any allocation that earns `enough`, or a proof that none reaches a slightly higher value."""

    aim = "a target value"

    def __init__(self, instance: Instance, tolerance: float, enough: float, refuted: float) -> None:
        super().__init__(instance, tolerance)
        self._enough, self._refuted = enough, refuted

    @property
    def floor(self) -> float:
        return self._enough

    @property
    def lasting_floor(self) -> float:
        return self._enough

    def is_met(self, rank: float) -> bool:
        return self.answers.value >= self._enough or self.answers.bound(rank) < self._refuted

    def progress(self, rank: float) -> tuple[float, float]:
        return self.answers.value, self.answers.bound(max(rank, self._enough))
