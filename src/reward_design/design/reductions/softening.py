"""Under noise a follower who plans exactly seems quantal, so a plan for a quantal one is a nominee.

It takes one model where a sample takes dozens, and it has no accidents of a sample to exploit.
"""

from dataclasses import replace

import numpy as np

from reward_design.design.measures.quantal import AgainstQuantal
from reward_design.design.query import Query
from reward_design.follower.best import plan_at
from reward_design.follower.mdp import Mdp
from reward_design.follower.mixed import occupancy_of

_FEW_SITES = 8  # so few amounts cannot fit a sample's accidents


def softened(written: Query, noise: float) -> Query | None:
    """The query for a follower whose tau is the error in a usual reward. None if it is no help."""
    instance = written.instance
    if not noise or np.count_nonzero(instance.space.upper) <= _FEW_SITES:
        return None
    if instance.measure.kind != "optimistic" or instance.space.is_discrete:
        return None
    mdp, rewards = Mdp.of(written.model), np.abs(written.model.reward)
    uses = occupancy_of(mdp, plan_at(mdp, instance.space.origin).policy) * (rewards > 0)
    if not uses.any():
        return None
    tau = noise * float(uses @ rewards / uses.sum())
    measure = AgainstQuantal(written.model, instance.mdp.starts.rule, tau)
    return replace(written, instance=instance.with_measure(measure), margin=None)
