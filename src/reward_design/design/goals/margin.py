"""Goals that weigh value against margin. Each finds the widest ball in the regions it wants."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.core.instance import Instance
from reward_design.design.core.region import Region
from reward_design.design.goals.base import Goal, Node
from reward_design.design.goals.explored import Explored, support_key
from reward_design.design.goals.pareto import Candidate
from reward_design.design.goals.value import ValueGoal
from reward_design.follower.best import BestResponse, pessimistic_value, value_and_size
from reward_design.follower.mdp import SITES
from reward_design.tolerances import INSIDE, SAME_MARGIN, SAME_VISITS

_RECENTRINGS = 3  # one try, one that keeps the faintest choices too, and one from the new centre
_CLOSE_ENOUGH = 0.9  # in a large model, where a response ends is only that sharply defined
_BLUR = 100  # tie tolerances by which a measured margin may miss the LP's
_BEYOND_ANY_GAIN = 1e3  # times the leader's reward: ranks the nodes with no rival yet as equals


def is_safe(margin: float, asked: float) -> bool:
    return margin >= asked * (1 - INSIDE)


class MarginGoal(Goal):
    """Measures regions, and keeps a front of value against margin."""

    needs_margin_bounds = wants_regions = True
    least_margin = 0.0

    @property
    def widest(self) -> Candidate | None:
        """The largest margin measured at the best value so far."""
        return self.widest_at(self.answers.value)

    def widest_at(self, value: float) -> Candidate | None:
        return self.answers.front.last_with(value - self.precision.slack(value))

    def is_enough(self, margin: float) -> bool:
        return is_safe(margin, self.least_margin)

    def gain(self, value: float, margin: float) -> float:
        """How much this value exceeds the best found at this margin, beyond the slack."""
        return value - self.answers.front.value_at(margin) - self.precision.slack(value)

    def rank_by_value(self, node: Node) -> float | None:
        """A node's bound, if it may hold the best value at a wider margin than is known."""
        best = self.precision.just_below(self.answers.value)
        if node.bound < best or not self.is_enough(node.margin_bound):
            return None
        if self.gain(node.bound, node.margin_bound) <= 0:
            self.note_dropped(node)
            return None
        return node.bound

    @abstractmethod
    def margin_to_beat(self, value: float) -> float:
        """The margin that a region of this value must exceed to be of use."""

    def beyond_known(self, value: float) -> float:
        rival = self.widest_at(value)
        return -math.inf if rival is None else rival.score * (1 + SAME_MARGIN / 2)

    def take(self, instance: Instance, x: Floats) -> bool:
        return self.measure(instance, instance.respond(x)).is_exact

    def cover(self, instance: Instance, region: Explored) -> None:
        x = region.resume_at
        assert x is not None
        if self.regions.with_visits(region.visits, region.support) is None:
            self.visit(instance, instance.respond(x), region.support)
        known = self.regions.with_visits(region.visits, region.support)
        if self.pessimistic and not self.least_margin and (known is None or known.limit <= 0):
            self.measure(instance, instance.respond(instance.space.fit(x)))  # a tie may fill it

    def explore(self, instance: Instance, response: BestResponse, region: Explored) -> Explored:
        mdp, value, support = instance.mdp, response.value, region.support
        cuts, exactly, limit = Region.of(mdp, response), False, math.inf
        if mdp.is_large:  # the first cuts overrate a ball, and each round on it is slow
            self.measure(instance, response, cuts, support)
        for _ in range(_RECENTRINGS):
            beyond = self.margin_to_beat(value)
            placed = cuts.widest(
                instance.space, instance.clock, support=support, beyond=beyond, exactly=exactly
            )
            # The response's own point shows that the region is not empty, if it is admissible.
            if not exactly and (placed.limit >= 0 or not instance.affords(response)):
                limit = placed.limit
            if placed.x is None:
                break
            centre = instance.trimmed(instance.respond(placed.x, response))
            around = cuts if cuts.is_anchored_at(centre.x) else Region.of(mdp, centre)
            found = self.measure(instance, centre, around, support)
            blur = _BLUR * mdp.tie * value_and_size(mdp, centre.worth, centre.x)[:, 1].max()
            moved = np.abs(centre.total[SITES] - region.visits).max()
            if centre.value < value - self.precision.slack(value):
                exactly = True
            elif found.score >= limit * (1 - SAME_MARGIN) - blur:
                return replace(region, value=found.value, limit=found.score)
            elif found.score < _CLOSE_ENOUGH * limit and moved <= SAME_VISITS:
                cuts = around
            else:
                break
        return replace(region, limit=limit)

    def measure(
        self,
        instance: Instance,
        response: BestResponse,
        cuts: Region | None = None,
        support: Bools | None = None,
    ) -> Candidate:
        """Find an allocation's own value and margin, and keep it if nothing found beats it."""
        value = pessimistic_value(response) if self.pessimistic else response.value
        margin, is_exact = instance.margin(response, cuts)
        support = instance.space.support(response.x) if support is None else support
        found = Candidate(value, margin, response.x, support, is_exact)
        if instance.affords(response):
            self.keep(found)
        return found

    def keep(self, found: Candidate) -> None:
        self.answers.front.add(found)
        if self.is_enough(found.score):
            self.answers.record(found.x, found.value)

    def unsettled(self) -> list[Explored]:
        """The regions that may hold something better than was found in them."""
        affordable = (r for r in self.regions if r.limit > -math.inf)
        ranks = ((r, self.rank(Node(bound=r.value, margin_bound=r.limit))) for r in affordable)
        return [region for region, rank in ranks if rank is not None]

    def resume(self, instance: Instance) -> None:
        """Explore the unsettled regions that were cut short, or left by an earlier goal."""
        for region in self.unsettled():
            if region.resume_at is not None and not instance.clock.expired:
                self.regions.forget(region)
                self.cover(instance, region)


class OptimumGoal(MarginGoal, ValueGoal):
    """Looks among the exact optima. It follows `BestValue`, whose answers it shares."""

    @property
    def floor(self) -> float:
        return self.lasting_floor

    def is_met(self, rank: float) -> bool:
        return rank < self.floor

    def promising(self, node: Node, value: float) -> bool:
        return value >= self.floor


class WidestOptimum(OptimumGoal):
    """The largest margin that has the best value."""

    aim = "the largest margin of any optimum"
    rank, margin_to_beat = MarginGoal.rank_by_value, MarginGoal.beyond_known


class EveryOptimum(OptimumGoal):
    """A point inside every region that has the best value."""

    aim = "every optimum"

    def rank(self, node: Node) -> float | None:
        return node.bound if self.can_reach(node) else None

    def margin_to_beat(self, value: float) -> float:
        return -math.inf

    def keep(self, found: Candidate) -> None:
        super().keep(found)
        self.answers.centres[found.x.tobytes() + support_key(found.support)] = found

    def unsettled(self) -> list[Explored]:
        return [
            r
            for r in super().unsettled()
            if not any(
                centre.value >= r.value - self.precision.slack(r.value)
                and centre.score >= r.limit * (1 - SAME_MARGIN)
                for centre in self.answers.centres.values()
            )
        ]


class ValueAtMargin(MarginGoal):
    """The best pessimistic value among allocations with at least a given margin."""

    aim = "the best value at a margin"
    pessimistic = True
    rank = MarginGoal.rank_by_value

    def __init__(self, instance: Instance, tolerance: float, least_margin: float) -> None:
        super().__init__(instance, tolerance)
        self.least_margin = least_margin

    def is_met(self, rank: float) -> bool:
        return rank < self.precision.just_below(self.answers.value)

    def note_dropped(self, node: Node) -> None:
        if self.is_enough(node.margin_bound):
            self.answers.concede(node.bound)

    def promising(self, node: Node, value: float) -> bool:
        return value > self.answers.value + self.precision.slack(value)

    def margin_to_beat(self, value: float) -> float:
        widest = self.widest_at(-math.inf)
        if widest is None or not self.least_margin:
            return self.beyond_known(value)
        required = min(self.least_margin * (1 - 2 * INSIDE), widest.score)
        return max(self.beyond_known(value), required)

    def progress(self, rank: float) -> tuple[float, float]:
        return self.answers.value, self.answers.bound(rank)


class MarginFrontier(MarginGoal):
    """Every allocation that no other beats in both pessimistic value and margin."""

    aim = "the trades of value for margin"
    pessimistic = True
    margin_to_beat = MarginGoal.beyond_known

    def __init__(self, instance: Instance, tolerance: float) -> None:
        super().__init__(instance, tolerance)
        self.precision = replace(self.precision, coarse=True)

    def rank(self, node: Node) -> float | None:
        gain = self.gain(node.bound, node.margin_bound)
        return None if gain <= 0 else min(gain, _BEYOND_ANY_GAIN * self.precision.scale)

    def is_met(self, rank: float) -> bool:
        return rank <= 0

    def promising(self, node: Node, value: float) -> bool:
        return self.gain(value, node.margin_bound / 4) > 0  # a cell's bound is that loose


class LargestMargin(MarginGoal):
    """The largest margin of any allocation."""

    aim = "the largest margin"
    pessimistic = True

    def rank(self, node: Node) -> float | None:
        return None if self.is_met(node.margin_bound) else node.margin_bound

    def is_met(self, rank: float) -> bool:
        return self.answers.front.value_at(rank) > -math.inf

    def margin_to_beat(self, value: float) -> float:
        return self.beyond_known(-math.inf)

    def promising(self, node: Node, value: float) -> bool:
        return True
