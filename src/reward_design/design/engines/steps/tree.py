"""A complete search over amounts in steps, for any goal and any measure.

A node is a box with a range of steps at each site, and its widest range is halved. A box that is
one allocation is given to the goal as such. Sites with free amounts keep their whole range, so
where there are any, a box with nothing left to halve stays in the gap.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core import lattice
from reward_design.design.core.box import BoxBound
from reward_design.design.engines.base import Job
from reward_design.design.engines.queue import NodeQueue
from reward_design.design.goals.base import Node
from reward_design.design.measures.quantal import AgainstQuantal
from reward_design.follower.best import plan_near
from reward_design.follower.mdp import OWN, SITES, SIZE, Plan
from reward_design.tolerances import ADMISSIBLE, HIDDEN_TIES

_NODE_BYTES = 400
_SOFT_ACCURACY = 1e-6  # of a quantal follower's values, which are good to about ten digits


@dataclass(slots=True, kw_only=True)
class Box(Node):
    low: Floats
    high: Floats
    is_bounded: bool = False


class StepTree(NodeQueue[Box]):
    def __init__(self, job: Job) -> None:
        super().__init__(job, job.memory // 8)
        space = self.instance.space
        self._grain = np.where(space.whole, space.upper, space.grain)
        self._box = BoxBound(self.instance.mdp)
        self._plan: Plan | None = None
        self._unpaid: tuple[Floats, float] | None = None
        self.push(Box(low=space.origin, high=space.upper))

    def size(self, node: Box) -> int:
        return _NODE_BYTES + node.low.nbytes + node.high.nbytes

    def expand(self, node: Box) -> list[Box]:
        low, high = node.low, node.high
        if np.array_equal(low, high):
            return self._settled(node)
        if not node.is_bounded:
            return self._bounded(node)
        first, last = (lattice.counts(end, self._grain) for end in (low, high))
        if not (last > first).any():
            self.goal.take(self.instance, self.instance.space.fit(high))
            return self.concede(node)
        site = int(np.where(last > first, high - low, -1.0).argmax())
        middle = (first[site] + last[site]) // 2
        last[site], first[site] = middle, middle + 1
        halves = (
            replace(node, high=lattice.at_counts(high, self._grain, last)),
            replace(node, low=lattice.at_counts(low, self._grain, first)),
        )
        return [box for half in halves if (box := self._within_limits(half)) is not None]

    def _settled(self, node: Box) -> list[Box]:
        instance = self.instance
        if instance.measure.is_exact:
            node = replace(node, bound=min(node.bound, instance.respond(node.low).value))
            if self.goal.rank(node) is None:
                return []
        if not self.goal.take(instance, node.low):
            return self.concede(node)
        if instance.space.payout is not None and instance.measure.is_exact:
            self.concede(replace(node, bound=instance.trades(node.low).unexamined))
        return []

    def _bounded(self, node: Box) -> list[Box]:
        instance, bound = self.instance, node.bound
        if instance.space.payout is not None:
            node = replace(node, least_cost=max(node.least_cost, self._least_payout(node)))
            if node.least_cost > instance.allowance:
                return []
        if instance.measure.is_exact:
            bound = min(bound, self._box.bound(node.low, node.high))
        return [replace(node, bound=bound, is_bounded=True)]

    def _least_payout(self, node: Box) -> float:
        """A follower gains no more from payments than it is paid, and its gain rises with them."""
        instance, mdp, payout = self.instance, self.instance.mdp, self.instance.space.payout
        assert payout is not None
        is_priced = (payout.prices > 0) & (node.low > 0)
        is_planner = instance.measure.is_exact or isinstance(instance.measure, AgainstQuantal)
        if not (is_priced.any() and is_planner) or mdp.starts.has_loops:
            return 0.0
        pays = mdp.signs > 0
        least = np.where(pays, node.low, node.high)
        unpriced = np.where(payout.prices > 0, 0.0, np.where(pays, node.high, node.low))
        if self._unpaid is None or not np.array_equal(self._unpaid[0], unpriced):
            self._unpaid = unpriced, sum(self._follower_value(unpriced))
        paid, error = self._follower_value(least)
        gain = paid - error - self._unpaid[1]
        return max(gain, 0.0) * float(payout.prices[payout.prices > 0].min())

    def _follower_value(self, x: Floats) -> tuple[float, float]:
        """Its mean over the scenarios, and the error in that."""
        mdp, payout, measure = self.instance.mdp, self.instance.space.payout, self.instance.measure
        assert payout is not None
        if isinstance(measure, AgainstQuantal):
            value = measure.respond(x).soft_value
            error = _SOFT_ACCURACY * (np.abs(value).max() + np.max(measure.taus()))
            return float(payout.weights @ (measure.mdp.starts.rows @ value)), float(error)
        self._plan = plan = plan_near(mdp, x, self._plan)
        before = mdp.starts.offset[:, OWN] + mdp.starts.offset[:, SITES] @ x
        size = mdp.starts.offset[:, SIZE] + np.abs(mdp.starts.offset[:, SITES]) @ x
        error = HIDDEN_TIES * (mdp.tie * size.max() + plan.error.max())
        totals = before + mdp.starts.rows @ plan.value
        return float(payout.weights @ totals), float(error)

    def _within_limits(self, node: Box) -> Box | None:
        """Without the steps that the budget or the limit on sites rules out. None if all are."""
        space, low = self.instance.space, node.low
        spare = space.spare(low) + ADMISSIBLE * space.budget
        funded = np.count_nonzero(low)
        if spare < 0 or funded > space.most_funded:
            return None
        more = np.divide(spare, space.cost, np.full(len(low), math.inf), where=space.cost > 0)
        high = lattice.rounded_down(np.minimum(node.high, low + more), self._grain)
        if funded == space.most_funded:
            high = np.where(low > 0, high, 0.0)
        cost = node.least_cost if space.payout else float(space.cost @ low)
        return replace(node, high=np.maximum(high, low), least_cost=cost, is_bounded=False)
