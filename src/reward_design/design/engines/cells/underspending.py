"""Cells that leave so much of a payout budget unspent that larger amounts must do as well.

Where the leader is paid for visits to the sites, its value never falls when every site gains the
same amount. A response pays out at most the follower's value less the least own reward of any
policy. So amounts can be raised together until the follower's value reaches that least reward plus
the budget, and they are still affordable there. The follower's value is convex, so a cell whose
corners are all below that level is below it throughout.
"""

import math

import numpy as np

from reward_design.design.core.instance import Instance
from reward_design.design.engines.cells.corners import Corner
from reward_design.follower.mdp import OWN, SITES, SIZE, Mdp
from reward_design.tolerances import HIDDEN_TIES


def affordable_level(instance: Instance) -> float:
    """The follower's value up to which every allocation is paid for. Minus infinity if unknown."""
    space, mdp, payout = instance.space, instance.mdp, instance.space.payout
    if payout is None or mdp.starts.has_loops or not instance.rises_with_all_amounts:
        return -math.inf
    if not (space.is_convex and payout.is_only_limit and space.upper.all()):
        return -math.inf
    worst = mdp.optimise(-mdp.rewards[:, OWN], size=mdp.rewards[:, SIZE])
    least = payout.weights @ (mdp.starts.offset[:, OWN] - mdp.starts.rows @ worst.value)
    level = float(least) + payout.limit / float(payout.prices.max())
    return level - HIDDEN_TIES * (float(worst.error.max()) + mdp.tie * (abs(least) + abs(level)))


def is_below(level: float, instance: Instance, mdp: Mdp, corners: list[Corner]) -> bool:
    """`mdp` is the process that the corners were solved in."""
    if level == -math.inf or instance.space.payout is None:
        return False
    for corner in corners:
        total = instance.space.payout.weights @ mdp.starts.totals(corner.worth)
        size = total[SIZE] + np.abs(total[SITES]) @ corner.x
        if total[OWN] + total[SITES] @ corner.x + HIDDEN_TIES * mdp.tie * size >= level:
            return False
    return True
