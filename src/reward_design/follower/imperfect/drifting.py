"""Rough solves of `(I - P) v = b` for a randomised policy that changes a little at a time.

Each is a few steps of BiCGSTAB from an earlier solution, compiled if the kernels are loaded. Where
that stalls, as it may when runs are long, a factorisation is made. It then serves as the
preconditioner until the policy has drifted too far.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from reward_design import compiled
from reward_design.arrays import Floats, Ints
from reward_design.follower.linear import DENSE_STATES, Solver, solver_for
from reward_design.follower.mdp import Mdp
from reward_design.runtime.stopping import watched

_TINY_STATES = 50  # up to here a factorisation costs less than even compiled steps
_PLAIN_STEPS = 80  # after which a factorisation is the cheaper way
_STALE_STEPS = 6  # the same, with an earlier factorisation as the preconditioner
_RETRY_EVERY = 32  # policies, in case the plain steps have come to pay again

Product = Callable[[Floats], Floats]


class DriftingSystem:
    def __init__(self, mdp: Mdp) -> None:
        self._mdp, n = mdp, mdp.n_states
        flow = sp.coo_array(mdp.flow)
        source = mdp.owner[flow.row]
        is_loop = source == flow.col
        links, place = np.unique((source * n + flow.col)[~is_loop], return_inverse=True)
        places = np.empty(flow.nnz, np.int64)
        places[~is_loop], places[is_loop] = place, len(links) + source[is_loop]
        self._mixing = sp.csr_array(
            (flow.data, (places, flow.row)), shape=(len(links) + n, mdp.n_pairs)
        )
        self._sources, self._targets = np.divmod(links, n)
        self._turned = np.argsort(self._targets, kind="stable")
        self._patterns = (
            _pattern(self._sources, self._targets, n),
            _pattern(self._targets[self._turned], self._sources[self._turned], n),
        )
        self._moves, self._loops = np.zeros(len(links)), np.zeros(n)
        self._factors: Solver | None = None
        self._is_fresh, self._policies = False, 0

    def follow(self, chance: Floats) -> None:
        entries = self._mixing @ chance
        self._moves, self._loops = entries[: len(self._moves)], entries[len(self._moves) :]
        self._is_fresh, self._policies = False, self._policies + 1
        if self._policies % _RETRY_EVERY == 0:
            self._factors = None

    def solve(self, b: Floats, guess: Floats | None, accuracy: float, *, back: bool) -> Floats:
        """Values, or with `back` visits, to a residual of about this share of b."""
        if not (size := float(np.abs(b).max())):
            return np.zeros(len(b))
        is_small = len(b) <= (_TINY_STATES if compiled.loaded else DENSE_STATES)
        if not (self._is_fresh or is_small):
            found = np.zeros(len(b)) if guess is None else guess / size
            if self._improve(b / size, found, accuracy, back):
                return size * found
        if not self._is_fresh:
            self._factors, self._is_fresh = self._factorised(), True
        assert self._factors is not None
        return self._factors.solve_transposed(b) if back else self._factors.solve(b)

    def _improve(self, b: Floats, found: Floats, accuracy: float, back: bool) -> bool:
        mdp, enough = self._mdp, accuracy**2 * float(b @ b)
        first, targets = self._patterns[back]
        moves = self._moves[self._turned] if back else self._moves
        leaving = 1 - self._loops
        if self._factors is None and (kernels := compiled.loaded):
            rows = first, targets, moves, 1 / leaving
            work = partial(kernels.solve_mixed, *rows, b, found, enough, _PLAIN_STEPS)
            return watched(work) if mdp.is_large else work()
        flow = sp.csr_array((moves, targets, first), shape=(len(b), len(b)))

        def times(v: Floats) -> Floats:
            mdp.poll()
            return leaving * v - flow @ v

        if self._factors is None:
            return _bicgstab(times, lambda v: v / leaving, b, found, enough, _PLAIN_STEPS)
        rough = self._factors.solve_transposed if back else self._factors.solve
        return _bicgstab(times, rough, b, found, enough, _STALE_STEPS)

    def _factorised(self) -> Solver:
        mdp, n = self._mdp, self._mdp.n_states
        if n <= DENSE_STATES:
            flow = np.diag(self._loops)
            flow[self._sources, self._targets] = self._moves
            return solver_for(flow, "dense")
        moves = sp.csr_array((self._moves, (self._sources, self._targets)), shape=(n, n))
        return solver_for(moves + sp.diags_array(self._loops), mdp.structure, can_stop=mdp.is_large)


def _pattern(rows: Ints, columns: Ints, n: int) -> tuple[Ints, Ints]:
    """The pointers and indices of entries that are sorted by row."""
    return np.searchsorted(rows, np.arange(n + 1)).astype(np.uint32), columns.astype(np.uint32)


def _bicgstab(
    times: Product, rough: Product, b: Floats, found: Floats, enough: float, steps: int
) -> bool:
    """Improve `found`, with `rough` as the preconditioner. False if it breaks down or is slow."""
    residual = b - times(found)
    # The residual alone as the shadow breaks down on flows with no cycle.
    shadow, direction = residual + times(rough(residual)), residual
    overlap = float(shadow @ residual)
    for _ in range(steps):
        if residual @ residual <= enough:
            return True
        first = rough(direction)
        image = times(first)
        if not overlap or not (slant := float(shadow @ image)):
            return False
        length = overlap / slant
        found += length * first
        residual = residual - length * image
        if residual @ residual <= enough:
            return True
        second = rough(residual)
        turned = times(second)
        if not (agreement := float(turned @ residual)):
            return False
        weight = agreement / float(turned @ turned)
        found += weight * second
        residual -= weight * turned
        before, overlap = overlap, float(shadow @ residual)
        direction = residual + overlap / before * length / weight * (direction - weight * image)
    return False
