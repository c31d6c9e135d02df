"""A quantal follower that is solved quickly and roughly, for a search that takes many small steps.

Soft policy iteration is Newton's method, so from the last step's values it needs two or three
linear solves, and those only to the accuracy of the Newton step. Each is a few dozen sparse
products by BiCGSTAB, from its last solution. Where that stalls, as it does when runs are long, a
factorisation is made and serves as the preconditioner until the policy has drifted too far.

No answer or bound may rest on its figures.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Floats
from reward_design.follower.linear import Solver, solver_for
from reward_design.follower.mdp import Mdp
from reward_design.follower.mixed import by_state

_NEVER = -60.0  # a log-probability is cut off here, which keeps slow subnormal numbers out
_SETTLED = 1e-4  # the Bellman residual, in units of tau
_NEWTON_STEPS = 40  # far more than it takes, unless rounding is all that is left
_NEWTON_ACCURACY = 1e-2  # of the residual, for a Newton step: the next one corrects it
_VISITS_ACCURACY = 1e-6  # values are compared in a line search
_SLOPE_ACCURACY = 1e-4  # a slope only gives a direction
_DENSE_STATES = 300  # up to here a factorisation costs less than a few dozen products
_PLAIN_STEPS = 60  # of BiCGSTAB, after which a factorisation is the cheaper way
_STALE_STEPS = 6  # the same, with an earlier factorisation as the preconditioner

Product = Callable[[Floats], Floats]


class _System:
    """`I - P` for one policy after another."""

    def __init__(self, mdp: Mdp) -> None:
        self._mdp, n = mdp, mdp.n_states
        flow = sp.coo_array(mdp.flow)
        links = mdp.owner[flow.row] * n + flow.col.astype(np.int64)
        kept, place = np.unique(links, return_inverse=True)
        self._mixing = sp.csr_array((flow.data, (place, flow.row)), shape=(len(kept), mdp.n_pairs))
        rows, columns = np.divmod(kept, n)
        self._flow = sp.csr_array((np.ones(len(kept)), (rows, columns)), shape=(n, n))
        self._backwards = self._flow.T
        self._links = kept
        self._loops = np.flatnonzero(rows == columns)
        self._looping = rows[self._loops]
        self._diagonal = np.ones(n)
        self._factors: Solver | None = None
        self._is_fresh = False

    def follow(self, chance: Floats) -> None:
        entries = self._mixing @ chance
        self._flow.data = self._backwards.data = entries
        self._diagonal[self._looping] = 1 - entries[self._loops]
        self._is_fresh = False

    def solve(self, b: Floats, guess: Floats | None, accuracy: float, *, back: bool) -> Floats:
        """Values, or with `back` visits."""
        if not self._is_fresh and self._mdp.n_states > _DENSE_STATES:
            flow = self._backwards if back else self._flow
            if self._factors is None:
                rough, steps = (lambda v: v / self._diagonal), _PLAIN_STEPS
            else:
                rough = self._factors.solve_transposed if back else self._factors.solve
                steps = _STALE_STEPS
            found = self._iterate(lambda v: v - flow @ v, rough, b, guess, accuracy, steps)
            if found is not None:
                return found
        if not self._is_fresh:
            self._factorise()
        assert self._factors is not None
        return self._factors.solve_transposed(b) if back else self._factors.solve(b)

    def _factorise(self) -> None:
        mdp, n = self._mdp, self._mdp.n_states
        if n <= _DENSE_STATES:
            flow = np.zeros(n * n)
            flow[self._links] = self._flow.data
            self._factors = solver_for(flow.reshape(n, n), "dense")
        else:
            self._factors = solver_for(self._flow.copy(), mdp.structure, can_stop=mdp.is_large)
        self._is_fresh = True

    def _iterate(
        self,
        times: Product,
        rough: Product,
        b: Floats,
        guess: Floats | None,
        accuracy: float,
        steps: int,
    ) -> Floats | None:
        """BiCGSTAB with a preconditioner. None if it breaks down or needs more steps."""
        enough = accuracy**2 * float(b @ b)
        found = rough(b) if guess is None or not enough else guess.copy()
        residual = b - times(found)
        shadow, direction = residual + times(rough(residual)), residual
        overlap = float(shadow @ residual)
        for _ in range(steps):
            if residual @ residual <= enough:
                return found
            self._mdp.poll()
            first = rough(direction)
            image = times(first)
            if not overlap or not (slant := float(shadow @ image)):
                return None
            length = overlap / slant
            found += length * first
            residual = residual - length * image
            if residual @ residual <= enough:
                return found
            second = rough(residual)
            turned = times(second)
            if not (agreement := float(turned @ residual)):
                return None
            weight = agreement / float(turned @ turned)
            found += weight * second
            residual -= weight * turned
            before, overlap = overlap, float(shadow @ residual)
            direction = residual + overlap / before * length / weight * (direction - weight * image)
        return None


@dataclass(frozen=True, slots=True)
class Softened:
    chance: Floats
    """The probability of each pair in its state."""
    occupancy: Floats
    tau: float


class SoftenedFollower:
    """Each solve starts from the one before. `coarseness` multiplies every accuracy."""

    def __init__(self, mdp: Mdp, coarseness: float = 1.0) -> None:
        self.mdp, self._coarseness = mdp, coarseness
        self._system = _System(mdp)
        self.value = np.zeros(mdp.n_states)
        """The follower's soft value from each state."""
        self._visits: Floats | None = None
        self._worth: Floats | None = None
        self._passed_on: Floats | None = None

    def respond(self, reward: Floats, tau: float) -> Softened:
        mdp, value = self.mdp, self.value
        for _ in range(_NEWTON_STEPS):
            mdp.poll()
            best, chance = soft_best(mdp, reward + mdp.flow @ value, tau)
            self._system.follow(chance)
            residual = best - value
            rounding = mdp.tie * np.abs(value)
            if (np.abs(residual) <= _SETTLED * self._coarseness * tau + rounding).all():
                break
            value = value + self._solve(residual, None, _NEWTON_ACCURACY, back=False)
        self.value = value
        self._visits = self._solve(mdp.start, self._visits, _VISITS_ACCURACY, back=True)
        return Softened(chance, np.maximum(self._visits, 0.0)[mdp.owner] * chance, tau)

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


def soft_best(mdp: Mdp, score: Floats, tau: float) -> tuple[Floats, Floats]:
    """Each state's soft maximum of its pairs' scores, and each pair's probability."""
    peak = np.maximum.reduceat(score, mdp.first[:-1])
    weight = np.exp(np.maximum(score - peak[mdp.owner], _NEVER * tau) / tau)
    total = by_state(mdp, weight)
    return peak + tau * np.log(total), weight / total[mdp.owner]
