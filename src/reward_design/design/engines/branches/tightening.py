"""What follows when the follower's optimal policy must use only some pairs.

Take any allowed policy as a reference, with advantages A(x), which are affine in x. The optimal
value exceeds the reference's by some W(x) >= 0, and pair a of state s gains

    A(a; x) + (P(a) - P(reference at s)) @ W(x)

over the reference's own pair. An upper bound on W therefore drops the pairs that can never gain,
and cuts away the allocations at which a pair that is not allowed would win. There are two such
bounds. One is constant: the best sum of the advantages' maxima over the polytope. The other is
affine: W is convex, so it lies below its values at the corners of a simplex around the polytope.
The less choice is left, the smaller both are, until the cuts are exact.
"""

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.core.instance import Instance
from reward_design.design.engines.branches.polytope import Polytope
from reward_design.follower.best import BestResponse, advantages, plan_at, value_and_size
from reward_design.follower.mdp import OWN, SITES

_MOST_PROGRAMS = 400  # the other pairs' maxima are taken over the box


class Tightening:
    """One round on one branch. It removes pairs from `allowed` in place."""

    def __init__(
        self, instance: Instance, polytope: Polytope, allowed: Bools, near: BestResponse
    ) -> None:
        self._instance, self._polytope, self._allowed = instance, polytope, allowed
        mdp = instance.mdp
        self._reference = plan_at(mdp, near.x, near.policy, near.worth, allowed).policy
        self._worth = mdp.worth(self._reference, near.worth)
        self._gain, self._error = advantages(mdp, self._worth)
        self._change = mdp.flow - mdp.flow[self._reference[mdp.owner]]
        self._spread = abs(self._change)
        self._rivals = allowed.copy()
        self._rivals[self._reference] = False
        self.regret = np.zeros(mdp.n_states)
        """A bound on what the reference's own pair loses in each state."""

    def run(self) -> Polytope | None:
        """The polytope with its new cuts, or None if nothing is left."""
        mdp, polytope, allowed = self._instance.mdp, self._polytope, self._allowed
        level, slope = self._gain[:, OWN], self._gain[:, SITES]
        error = 2 * (self._error[:, OWN] + self._error[:, SITES] @ polytope.high)
        in_box = level + np.maximum(slope * polytope.low, slope * polytope.high).sum(axis=1)
        asked = self._weightiest(in_box)
        if (found := polytope.maxima(slope[asked], self._instance.clock)) is None:
            return None
        most = in_box.copy()
        most[asked] = np.minimum(most[asked], level[asked] + found[0])
        most = np.where(self._rivals, most + error, 0.0)

        reaches = polytope.reaches(self._instance.space)
        tips = np.vstack([polytope.low, polytope.low + reaches])
        if (at_tips := self._excess_at(tips)) is None:
            return polytope
        plan = mdp.optimise(np.maximum(most, 0.0), allowed=allowed, policy=self._reference)
        excess = np.minimum(plan.value + plan.error[plan.policy], at_tips.max(axis=1))
        up, down = self._carried(excess)
        allowed &= ~(self._rivals & (most + up < 0))
        self.regret = np.maximum.reduceat(np.where(allowed, most + up, 0.0), mdp.first[:-1])
        permitted = self.regret[mdp.owner] + down + error
        cutting = ~allowed & (in_box > permitted)

        rows, limits = self._affine_cuts(tips, reaches, at_tips)
        limits = np.concatenate([limits, (permitted - level)[cutting]])
        return polytope.cut(found[2], np.vstack([rows, slope[cutting]]), limits)

    def _weightiest(self, most: Floats) -> np.ndarray:
        mdp, pairs = self._instance.mdp, np.flatnonzero(self._rivals)
        if len(pairs) <= _MOST_PROGRAMS:
            return pairs
        weight = mdp.occupancy(self._reference)[mdp.owner[pairs]] * most[pairs]
        return pairs[np.argsort(-weight)[:_MOST_PROGRAMS]]

    def _excess_at(self, tips: Floats) -> Floats | None:
        """An upper bound on W, states by tips, or None if time ran out."""
        mdp, excess = self._instance.mdp, np.empty((len(self._reference), len(tips)))
        for k, tip in enumerate(tips):
            if self._instance.clock.expired:
                return None
            plan = plan_at(mdp, tip, self._reference, self._worth, self._allowed)
            own = value_and_size(mdp, self._worth, tip)[:, 0]
            excess[:, k] = np.maximum(plan.value - own, 0.0) + plan.error[self._reference]
        return excess

    def _affine_cuts(self, tips: Floats, reaches: Floats, excess: Floats) -> tuple[Floats, Floats]:
        mdp, allowed = self._instance.mdp, self._allowed
        gain = self._gain[:, OWN, None] + self._gain[:, SITES] @ tips.T
        error = 2 * (self._error[:, OWN, None] + self._error[:, SITES] @ tips.T)
        up, down = self._carried(excess)
        allowed &= ~(self._rivals & ((gain + up + error).max(axis=1) < 0))
        decided = np.add.reduceat(allowed, mdp.first[:-1])[mdp.owner, None] == 1
        heights = gain - error - np.where(decided, down, excess[mdp.owner])
        heights = heights[~allowed & (heights.max(axis=1) > 0)]
        rows = (heights[:, 1:] - heights[:, :1]) / (reaches**2).sum(axis=1) @ reaches
        return rows, rows @ tips[0] - heights[:, 0]

    def _carried(self, excess: Floats) -> tuple[Floats, Floats]:
        """How much of W each pair may gain, and may lose, against the reference's own pair."""
        total, net = self._spread @ excess * (1 + 1e-14), self._change @ excess
        return (total + net) / 2, (total - net) / 2
