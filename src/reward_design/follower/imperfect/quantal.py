"""The quantal follower, who maximises its reward plus tau times the entropy of its policy.

Its policy is a softmax of soft action values, found by soft policy iteration (Newton's method on
the log-sum-exp Bellman equation). The iteration updates each pair's advantage in units of tau and
never forms a value, so a tiny tau neither overflows nor magnifies rounding.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Floats
from reward_design.follower.imperfect.temperature import Tau, spread
from reward_design.follower.linear import dense
from reward_design.follower.mdp import OWN, Mdp
from reward_design.follower.mixed import Mixed, by_state, mixed
from reward_design.follower.regret import Regret, regret_at

_SETTLED = 1e-12
"""The Bellman residual, in units of tau, at which probabilities are good to about ten digits."""

_NEARLY_SETTLED = 1e-9
"""Below this a Newton step must halve the residual. If it does not, only rounding is left."""

_NEVER = -100.0
"""A smaller log-probability is taken for zero, which keeps slow subnormal numbers out of LU."""

_SAFE_TAU = 1e-6
"""Below this fraction of the values, rounding in a warm start could decide between tied pairs."""

_LARGEST_LOSS = 1e200
"""Regret over tau is cut off here, far past where it has any effect, so that it stays finite."""


class StoppedError(Exception):
    """The caller asked for a solve to be abandoned."""


@dataclass(frozen=True, slots=True)
class Quantal:
    """A quantal follower's response."""

    tau: Tau
    policy: Mixed
    occupancy: Floats
    soft_value: Floats
    """The follower's reward plus weighted entropy, from each state."""

    def totals(self, pay: Floats) -> Floats:
        """Each scenario's expected sum of a number for each pair."""
        mdp = self.policy.mdp
        scenario = mdp.starts.scenario[mdp.owner]
        return np.bincount(scenario, self.occupancy * pay, len(mdp.starts.offset)).astype(float)

    def visits(self, weights: Floats) -> Floats:
        """To each site, as the mean over the scenarios by these weights."""
        mdp = self.policy.mdp
        return np.abs((self.occupancy * weights[mdp.starts.scenario[mdp.owner]]) @ mdp.sites)

    @property
    def value(self) -> float:
        """The leader's value, by its rule."""
        mdp = self.policy.mdp
        return mdp.starts.rule(self.totals(mdp.leader))

    def gradient(self) -> Floats:
        """The derivative of the leader's value in each site's amount, by one adjoint solve."""
        mdp, totals = self.policy.mdp, self.totals(self.policy.mdp.leader)
        rule = mdp.starts.rule
        is_worst = rule.group == rule.by_group(totals).argmin()
        return (rule.weights * is_worst) @ self.gradients(mdp.leader)

    def gradients(self, pay: Floats) -> Floats:
        """Scenarios by sites: the derivatives of `totals(pay)`, with `pay` held fixed."""
        policy, mdp = self.policy, self.policy.mdp
        ahead = pay + mdp.flow @ policy.worth(pay)
        pull = self.occupancy * (ahead - by_state(mdp, policy.chance * ahead)[mdp.owner])
        pull -= policy.chance * by_state(mdp, pull)[mdp.owner]  # it sums to 0 but for rounding
        passed_on = policy.solver.solve_transposed(pull @ mdp.flow)
        slope = (pull + policy.chance * passed_on[mdp.owner]) / spread(mdp, self.tau)[1]
        if len(mdp.starts.offset) == 1:
            return (slope @ mdp.sites)[None]
        places = mdp.starts.scenario[mdp.owner], np.arange(mdp.n_pairs)
        by_scenario = sp.csr_array((slope, places), shape=(len(mdp.starts.offset), mdp.n_pairs))
        return dense(by_scenario @ mdp.sites)


class QuantalFollower:
    """Solves one process for any allocation and tau."""

    def __init__(self, mdp: Mdp) -> None:
        self.mdp = mdp

    def respond(
        self,
        x: Floats,
        tau: Tau,
        near: Quantal | None = None,
        stop: Callable[[], bool] | None = None,
    ) -> Quantal:
        """The response to x, starting from a nearby one. Raises StoppedError once `stop()`."""
        mdp = self.mdp
        if near is not None:
            paid, value = mdp.paid(x)[:, OWN], near.soft_value
            if np.min(tau) >= _SAFE_TAU * max(np.abs(value).max(), np.abs(paid).max()):
                advantage = paid + mdp.flow @ value - value[mdp.owner]
                return self._settle(advantage / spread(mdp, tau)[1], value, tau, stop)
        guess = None if near is None else mdp.greedy(near.policy.chance)
        return self.soften(regret_at(mdp, x, guess), tau, stop)

    def soften(self, regret: Regret, tau: Tau, stop: Callable[[], bool] | None = None) -> Quantal:
        """The response to the allocation at which `regret` was found."""
        at_pairs = spread(self.mdp, tau)[1]
        logit = -np.minimum(regret.loss, _LARGEST_LOSS * at_pairs) / at_pairs
        return self._settle(logit, regret.value, tau, stop)

    def _settle(
        self, logit: Floats, value: Floats, tau: Tau, stop: Callable[[], bool] | None
    ) -> Quantal:
        mdp, previous = self.mdp, np.inf
        at_states = spread(mdp, tau)[0]
        while True:
            mdp.poll()
            if stop is not None and stop():
                raise StoppedError
            peak = np.maximum.reduceat(logit, mdp.first[:-1])
            below = logit - peak[mdp.owner]
            weight = np.exp(np.maximum(below, _NEVER)) * (below > _NEVER)
            total = by_state(mdp, weight)
            policy = mixed(mdp, weight / total[mdp.owner])
            residual = peak + np.log(total)
            worst = float(np.abs(residual).max())
            if not worst > _SETTLED or previous / 2 < worst < _NEARLY_SETTLED:
                return Quantal(tau, policy, policy.occupancy(), value)
            step = policy.solver.solve(residual)
            logit = logit + (mdp.flow @ step - step[mdp.owner])
            value, previous = value + at_states * step, worst
