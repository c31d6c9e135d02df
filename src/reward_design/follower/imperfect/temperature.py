"""A quantal follower's temperature, which may differ between scenarios."""

from typing import TypeAlias

import numpy as np

from reward_design.arrays import Floats
from reward_design.follower.mdp import Mdp

Tau: TypeAlias = float | tuple[float, ...] | Floats
"""One for all, or one for each scenario. Those repeat where a process holds several draws."""


def by_scenario(mdp: Mdp, tau: Tau) -> float | Floats:
    if isinstance(tau, float | int):
        return tau
    return np.resize(tau, len(mdp.starts.offset))


def spread(mdp: Mdp, tau: Tau) -> tuple[float | Floats, float | Floats]:
    """The temperature at each state, and at each pair."""
    each = by_scenario(mdp, tau)
    if isinstance(each, float | int):
        return each, each
    at_states = each[mdp.starts.scenario]
    return at_states, at_states[mdp.owner]
