"""Whether a process is one of interdiction."""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats
from reward_design.follower.mdp import OWN, Mdp

_ROUNDING = 2e-15  # of each reward, which has been multiplied a few times
_NEARLY = 0.75  # of each of the leader's rewards: with more unaccounted for, the bound says little


@dataclass(frozen=True)
class Opposition:
    rates: Floats
    """For each scenario: in every pair, the leader loses at least this times the follower's own
    reward."""
    is_exact: bool
    """Whether it never loses more."""


def opposition(mdp: Mdp) -> Opposition | None:
    """None if some site pays, or the leader does not lose about what the follower gains."""
    own, leader = mdp.rewards[:, OWN], mdp.leader
    if not mdp.n_sites or not own.any() or mdp.starts.offset.any() or mdp.sites.max() > 0:
        return None
    scenario, count = mdp.starts.scenario[mdp.owner], len(mdp.starts.offset)
    gains, costs = own > 0, own < 0
    most, least = np.full(count, np.inf), np.full(count, -np.inf)
    with np.errstate(over="ignore"):
        np.minimum.at(most, scenario[gains], -leader[gains] / own[gains])
        np.maximum.at(least, scenario[costs], -leader[costs] / own[costs])
    rates = np.where(np.isfinite(most), most, np.where(np.isfinite(least), least, 1.0))
    more_lost, size = -leader - rates[scenario] * own, np.abs(leader)
    if (rates <= 0).any() or (more_lost < -_ROUNDING * size).any():
        return None
    # Among loops, a pair that risks a trap is a copy that costs only the follower more.
    if (more_lost > _NEARLY * size).any() and not mdp.starts.has_loops:
        return None
    return Opposition(rates, bool((more_lost <= _ROUNDING * size).all()))
