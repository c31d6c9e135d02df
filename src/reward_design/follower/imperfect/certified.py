"""The best value of any reward, with or without entropy, between two proven limits.

Take any values v, and let e be what one step of the Bellman operator adds to them. The best value
is `start @ v` plus the expected sum of e under the best policy at most, and under v's own greedy
policy at least. So the longest run times the extremes of e encloses it, however v was found.
"""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.follower.imperfect.softened import SoftenedFollower, soft_best
from reward_design.follower.imperfect.temperature import Tau
from reward_design.follower.mdp import Mdp
from reward_design.follower.mixed import occupancy_of
from reward_design.follower.regret import longest_run
from reward_design.tolerances import LEADER_RESIDUAL, RESIDUAL

_FINE = 1e-5  # times a softened follower's usual accuracy
_ROUNDINGS = 4.0  # times `RESIDUAL`, of the terms' size: the error in computing one residual
_COLD = 1e-6  # of the rewards: at a smaller tau, Newton's method starts from the exact values


@dataclass(frozen=True, slots=True)
class Certified:
    mdp: Mdp
    least: Floats
    """For each scenario, without what is collected before its states are reached."""
    most: Floats
    occupancy: Floats
    """Of a policy that is about the best. Nothing is proven of this or the entropy."""
    entropy: Floats

    def totals(self, pay: Floats) -> Floats:
        return _by_scenario(self.mdp, self.occupancy * pay)


class Certifier:
    """Solves one process for one reward after another, over the allowed pairs."""

    def __init__(self, mdp: Mdp, allowed: Bools | None = None) -> None:
        self._mdp, self._allowed = mdp, allowed
        self._barred = 0.0 if allowed is None else np.where(allowed, 0.0, -np.inf)
        self._run = longest_run(mdp) * (1 + 1e-6)
        self._policy: Ints | None = None
        self._soft: SoftenedFollower | None = None

    def solve(self, reward: Floats, tau: Tau, size: Floats | None = None) -> Certified:
        """`size` is the magnitude of the terms that make up each reward, when they may cancel."""
        mdp, size = self._mdp, np.abs(reward) if size is None else size
        if np.any(tau):
            value, occupancy, entropy = self._softly(reward, tau, size)
        else:
            value, policy = self._exactly(reward, size)
            occupancy, entropy = occupancy_of(mdp, policy), np.zeros(len(mdp.starts.offset))
        score = reward + self._barred + mdp.flow @ value
        rounding = _ROUNDINGS * RESIDUAL * (size + mdp.flow @ np.abs(value) + np.max(tau))
        totals = mdp.starts.rows @ value
        run = self._run * (mdp.starts.rows @ np.ones(mdp.n_states))
        error = mdp.tie * (mdp.starts.rows @ np.abs(value))
        below = max(float((value - self._best(score - rounding, tau)).max()), 0.0)
        above = max(float((self._best(score + rounding, tau) - value).max()), 0.0)
        least, most = totals - error - run * below, totals + error + run * above
        return Certified(mdp, least, most, occupancy, entropy)

    def _best(self, score: Floats, tau: Tau) -> Floats:
        if np.any(tau):
            return soft_best(self._mdp, score, tau)[0]
        return np.maximum.reduceat(score, self._mdp.first[:-1])

    def _exactly(self, reward: Floats, size: Floats) -> tuple[Floats, Ints]:
        allowed, policy = self._allowed, self._policy
        plan = self._mdp.optimise(
            reward, allowed=allowed, policy=policy, size=size, accuracy=LEADER_RESIDUAL
        )
        self._policy = plan.policy
        return plan.value, plan.policy

    def _softly(self, reward: Floats, tau: Tau, size: Floats) -> tuple[Floats, Floats, Floats]:
        mdp, is_first = self._mdp, self._soft is None
        self._soft = soft = self._soft or SoftenedFollower(mdp, _FINE)
        if is_first or np.min(tau) < _COLD * size.max():
            soft.value = self._exactly(reward, size)[0]
        found = soft.respond(reward + self._barred, tau)
        entropy = -_by_scenario(mdp, found.occupancy * np.log(found.chance))
        return soft.value, found.occupancy, entropy


def _by_scenario(mdp: Mdp, values: Floats) -> Floats:
    starts = mdp.starts
    return np.bincount(starts.scenario[mdp.owner], values, len(starts.offset)).astype(np.float64)
