"""Settles a node in which only one response is good enough for the leader."""

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.goals.base import Goal
from reward_design.follower.best import advantages
from reward_design.follower.mdp import LEADER, SITES, Mdp
from reward_design.tolerances import RESIDUAL, SAME_VISITS


def unique_visits(
    mdp: Mdp, allowed: Bools, policy: Ints, worth: Floats, spare: float
) -> Floats | None:
    """The visits of the leader's best allowed policy, if all that lose at most `spare` share them.

    A policy's visits differ by at most the sum, over its own occupancy, of each pair's largest
    advantage in visits. One solve bounds that sum, with a multiplier on the leader's loss.
    """
    worth = mdp.worth(policy, worth)
    gain, _ = advantages(mdp, worth)
    multiplier = SAME_VISITS / 2 / spare * mdp.starts.rule.weights[mdp.starts.scenario[mdp.owner]]
    drift = np.abs(gain[:, SITES]).max(axis=1) + multiplier * gain[:, LEADER]
    drift[policy] = 0.0
    blur = SAME_VISITS / 20  # the most that the residuals of the solve can add up to
    accuracy = blur * RESIDUAL / mdp.tie / (np.abs(drift).max() or 1.0)
    most = (
        blur
        + mdp.start @ mdp.optimise(drift, allowed=allowed, policy=policy, accuracy=accuracy).value
    )
    return mdp.total(worth)[SITES] if most <= SAME_VISITS / 2 else None


def spare_value(instance: Instance, goal: Goal, bound: float) -> float | None:
    """How far a bound is above the goal's floor, if that is little enough for `unique_visits`."""
    if goal.floor is None or not goal.wants_regions or not instance.mdp.starts.rule.is_strict:
        return None
    if instance.mdp.starts.has_loops:
        return None
    spare = max(bound - goal.floor, goal.precision.rounding(instance.leader_scale))
    return spare if spare <= SAME_VISITS * instance.leader_scale / 2 else None
