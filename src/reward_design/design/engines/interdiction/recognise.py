"""Whether a process is one of interdiction."""

import numpy as np

from reward_design.follower.mdp import OWN, Mdp

_ROUNDING = 1e-15  # of each reward, which has been multiplied a few times


def loss_rate(mdp: Mdp) -> float | None:
    """What the leader loses for each unit of the follower's own reward, or None if the two are not
    opposed in every pair, or some site pays."""
    own, leader = mdp.rewards[:, OWN], mdp.leader
    if not mdp.n_sites or not own.any() or mdp.starts.offset.any() or mdp.sites.max() > 0:
        return None
    opposed = np.sign(own) * np.sign(leader) < 0
    if not opposed.any():
        return None
    ratios = np.sort(-leader[opposed] / own[opposed])
    rate = float(ratios[len(ratios) // 2])
    excess = leader + rate * own
    if mdp.starts.has_loops:
        # A pair that risks a trap is a copy that costs only the follower more. The bound allows it.
        excess = np.maximum(excess, 0.0)
    return rate if (np.abs(excess) <= _ROUNDING * np.abs(leader)).all() else None
