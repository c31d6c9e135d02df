"""A quantal follower that is solved quickly and roughly, for a search that takes many small steps.

Soft policy iteration is Newton's method, so from the last step's values it needs two or three
linear solves, and those only to the accuracy of the Newton step. The visits and the adjoints start
from their last solutions too.

No answer or bound may rest on its figures.
"""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats
from reward_design.follower.imperfect.drifting import DriftingSystem
from reward_design.follower.imperfect.temperature import Tau, spread
from reward_design.follower.mdp import Mdp
from reward_design.follower.mixed import by_state

_NEVER = -60.0  # a log-probability is cut off here, which keeps slow subnormal numbers out
_SETTLED = 1e-4  # the Bellman residual, in units of tau
_NEWTON_STEPS = 40  # far more than it takes, unless rounding is all that is left
_NEWTON_ACCURACY = 1e-2  # of the residual, for a Newton step: the next one corrects it
_VISITS_ACCURACY = 1e-6  # values are compared in a line search
_SLOPE_ACCURACY = 1e-4  # a slope only gives a direction


@dataclass(frozen=True, slots=True)
class Softened:
    chance: Floats
    """The probability of each pair in its state."""
    occupancy: Floats
    tau: float | Floats
    """At each pair."""


class SoftenedFollower:
    """Each solve starts from the one before. `coarseness` multiplies every accuracy."""

    def __init__(self, mdp: Mdp, coarseness: float = 1.0) -> None:
        self.mdp, self._coarseness = mdp, coarseness
        self._system = DriftingSystem(mdp)
        self.value = np.zeros(mdp.n_states)
        """The follower's soft value from each state."""
        self._visits: Floats | None = None
        self._worth: Floats | None = None
        self._passed_on: Floats | None = None

    def respond(self, reward: Floats, tau: Tau) -> Softened:
        mdp, value = self.mdp, self.value
        at_states, at_pairs = spread(mdp, tau)
        for _ in range(_NEWTON_STEPS):
            mdp.poll()
            best, chance = soft_best(mdp, reward + mdp.flow @ value, tau)
            self._system.follow(chance)
            residual = best - value
            rounding = mdp.tie * np.abs(value)
            if (np.abs(residual) <= _SETTLED * self._coarseness * at_states + rounding).all():
                break
            value = value + self._solve(residual, None, _NEWTON_ACCURACY, back=False)
        self.value = value
        self._visits = self._solve(mdp.start, self._visits, _VISITS_ACCURACY, back=True)
        return Softened(chance, np.maximum(self._visits, 0.0)[mdp.owner] * chance, at_pairs)

    def slope(self, latest: Softened, pay: Floats) -> Floats:
        """The derivative of the expected sum of `pay` in each pair's reward, by two solves."""
        mdp, chance = self.mdp, latest.chance
        each_step = by_state(mdp, chance * pay)
        self._worth = self._solve(each_step, self._worth, _SLOPE_ACCURACY, back=False)
        ahead = pay + mdp.flow @ self._worth
        pull = latest.occupancy * (ahead - by_state(mdp, chance * ahead)[mdp.owner]) / latest.tau
        self._passed_on = self._solve(pull @ mdp.flow, self._passed_on, _SLOPE_ACCURACY, back=True)
        return pull + chance * self._passed_on[mdp.owner]

    def _solve(self, b: Floats, guess: Floats | None, accuracy: float, *, back: bool) -> Floats:
        return self._system.solve(b, guess, accuracy * self._coarseness, back=back)


def soft_best(mdp: Mdp, score: Floats, tau: Tau) -> tuple[Floats, Floats]:
    """Each state's soft maximum of its pairs' scores, and each pair's probability."""
    at_states, at_pairs = spread(mdp, tau)
    peak = np.maximum.reduceat(score, mdp.first[:-1])
    weight = np.exp(np.maximum(score - peak[mdp.owner], _NEVER * at_pairs) / at_pairs)
    total = by_state(mdp, weight)
    return peak + at_states * np.log(total), weight / total[mdp.owner]
