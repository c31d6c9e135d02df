"""What holds for all allocations between two, however many sites vary.

The follower's values only rise with its rewards. So a pair whose value at the higher rewards falls
short of its state's at the lower is never best, and the leader's best policy over the other pairs
is a bound.
"""

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.follower.best import leader_plan, plan_near
from reward_design.follower.mdp import Mdp, Plan

_NEARLY_ENDLESS = 1e-3  # of an endless run's gain: a loop then pays, and values are too rough


class BoxBound:
    def __init__(self, mdp: Mdp) -> None:
        self._mdp = mdp
        self._least: Plan | None = None
        self._most: Plan | None = None

    def survivors(self, low: Floats, high: Floats) -> Bools:
        """The pairs that may be best somewhere in the box."""
        mdp, pays = self._mdp, self._mdp.signs > 0
        self._least = least = plan_near(mdp, np.where(pays, low, high), self._least)
        self._most = most = plan_near(mdp, np.where(pays, high, low), self._most)
        if most.value.max() > _NEARLY_ENDLESS * mdp.starts.endless:
            return mdp.everything
        ceiling = most.value[mdp.owner] + most.advantage + 2 * most.error
        alive = ceiling >= least.value[mdp.owner] - 2 * least.error
        alive[most.policy] = True
        return alive

    def bound(self, low: Floats, high: Floats) -> float:
        """On the leader's optimistic value."""
        mdp, alive = self._mdp, self.survivors(low, high)
        assert self._most is not None
        plan = leader_plan(mdp, alive, self._most.policy, np.zeros(mdp.n_states))
        return mdp.leader_total(plan.value)
