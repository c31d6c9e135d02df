"""What a search is looking for."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from reward_design.arrays import Bools, Floats
from reward_design.design.core.instance import Instance
from reward_design.design.goals.answers import Answers
from reward_design.design.goals.explored import Explored
from reward_design.follower.best import BestResponse
from reward_design.follower.mdp import SITES


@dataclass(slots=True, kw_only=True)
class Node:
    """A set of allocations and responses that is still to be searched, with proven limits."""

    bound: float = math.inf
    """On the leader's optimistic value."""
    margin_bound: float = math.inf
    least_cost: float = 0.0


class Goal(ABC):
    """Ranks the nodes of a search, and says which answers to keep. It travels between workers."""

    aim: str
    """What it is looking for, in words."""
    pessimistic = False
    """Whether ties count against the leader. Such a goal learns only from whole regions."""
    needs_margin_bounds = False
    wants_regions = False
    """Whether it must explore regions, or single allocations are answers enough."""
    weighs_cost = False
    wants_best_value = False
    """Whether nothing below the best optimistic value is of use. Ranks are then values."""

    def __init__(self, instance: Instance, tolerance: float, shared: Answers | None = None) -> None:
        self.precision, self.answers = instance.precision(tolerance), shared or Answers(instance)
        self.regions = self.answers.regions

    @property
    def floor(self) -> float | None:
        """The least value still of use, for a goal that the search over actions can serve."""
        return None

    @property
    def lasting_floor(self) -> float | None:
        """The same for this goal and any that follows it."""
        return self.floor

    @property
    def spending_limit(self) -> float:
        """The most that an allocation of use can cost."""
        return math.inf

    @abstractmethod
    def rank(self, node: Node) -> float | None:
        """The most that a node could be worth, or None if it is of no use. Never rises."""

    @abstractmethod
    def is_met(self, rank: float) -> bool:
        """Whether the search can stop when no open node ranks higher than this."""

    def progress(self, rank: float) -> tuple[float, float]:
        """The best answer and its bound, when no open node ranks higher than this."""
        return self.answers.front.value_at(-math.inf), math.inf

    def offer(self, instance: Instance, x: Floats, value: float, payout: float = 0.0) -> None:
        """Take note of an allocation of the space, its optimistic value and its least payout."""
        return None

    def take(self, instance: Instance, x: Floats) -> bool:
        """Take note of all that one allocation has to give. False if time did not allow that."""
        self.offer(instance, x, math.inf)
        return True

    def cover(self, instance: Instance, region: Explored) -> None:
        """Take note of a region that fills a whole node, which is then dropped."""
        return None

    def note_dropped(self, node: Node) -> None:
        """Keep the bound honest about a node whose value is within the slack of an answer's."""
        return None

    def promising(self, node: Node, value: float) -> bool:
        """Whether to explore the region of a corner with this value before the search must."""
        return False

    def explore(self, instance: Instance, response: BestResponse, region: Explored) -> Explored:
        """Find the best point in a response's region, and return what that shows of it."""
        return region

    def visit(self, instance: Instance, response: BestResponse, support: Bools | None) -> None:
        """Explore a response's region unless that has been done in full."""
        region = Explored(response.total[SITES], support, response.value, math.inf)
        if instance.has_regions and self.regions.with_visits(region.visits, support) is None:
            region = self.explore(instance, response, region)
            if instance.space.has_steps:  # rounding may have missed the region's best point
                return
            resume_at = response.x if instance.clock.expired else None
            self.regions.add(replace(region, resume_at=resume_at))
