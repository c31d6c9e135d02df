"""A problem's process as plain arrays, for other programs."""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats, Ints, Sparse
from reward_design.problem.reduction import site_matrix
from reward_design.problem.site import Site
from reward_design.problem.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Arrays:
    """Copies, with a row per state-action pair, named as `Problem.from_arrays` names them."""

    states: tuple[str, ...]
    actions: tuple[str, ...]
    sites: tuple[str, ...]
    pair_states: Ints
    """Each pair's index in `states`."""
    pair_actions: Ints
    """Each pair's index in `actions`."""
    transitions: Sparse
    """Pairs by states: the probability of each successor."""
    ends: Floats
    """The probability that the run ends after each pair."""
    rewards: Floats
    leader_reward: Floats
    start: Floats
    site_effects: Sparse
    """Pairs by sites: under amounts x the follower is paid `rewards + site_effects @ x`."""
    discount: float

    def __repr__(self) -> str:
        return f"<Arrays: {', '.join(vars(self))}>"


def exported(table: Table, sites: tuple[Site, ...], discount: float) -> Arrays:
    effects = site_matrix(table, sites)
    leader = np.diff(effects.indptr) > 0 if table.leader is None else table.leader
    return Arrays(
        states=table.states,
        actions=table.actions,
        sites=tuple(site.name for site in sites),
        pair_states=table.owner.copy(),
        pair_actions=table.pair_action.copy(),
        transitions=table.transitions.copy(),
        ends=table.ends.copy(),
        rewards=table.reward.copy(),
        leader_reward=leader.astype(np.float64),
        start=table.start.copy(),
        site_effects=effects,
        discount=discount,
    )
