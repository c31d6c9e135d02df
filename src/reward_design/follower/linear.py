"""Solves `(I - P) v = b` for a policy's flow P, by the method that suits the model's structure.

Tiny models use dense LU, and models that stay sparse under elimination (grids, chains) band or
sparse LU. Where elimination would fill the matrix in, a Krylov method is refined until the
residual is at rounding level. The error is then at most that residual times the length of a run,
which is what the tie tolerance allows for; a solve that does not get there is redone by LU.
"""

from collections.abc import Callable
from typing import Any, Literal, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from reward_design.arrays import Floats, Ints, Sparse
from reward_design.errors import InputError
from reward_design.runtime.stopping import is_watching, poll, watched
from reward_design.tolerances import NEGLIGIBLE, RESIDUAL

Structure = Literal["dense", "sparse", "iterative"]
_Callback = Callable[[Floats], None]

DENSE_STATES = 160  # up to here dense LU beats the overhead of a sparse one
_ALWAYS_FACTORISE = 600  # states: even full fill-in then costs only milliseconds
_BANDED_STATES, _WIDEST_BAND = (50, 2500), 40  # where band LU beats dense and sparse LU
_WIDEST_FRONT = 2.0  # times the square root of the state count; a planar model stays near 1
_SLOW_TO_FACTORISE = 250_000  # states: a grid then takes a second or more
_REFINEMENTS = 6  # each gains many digits, so needing more means that it has stalled
_KRYLOV_STEPS = 400  # a system that needs more is better factorised
_ENDLESS = (
    "Some policy ends too rarely to be evaluated in floating point. "
    "Use a discount below 1, or set a horizon."
)


class Solver(Protocol):
    """One policy's linear system. Right-hand sides may have several columns."""

    def solve(self, b: Floats, guess: Floats | None = None) -> Floats:
        """The value of collecting `b` in each state."""

    def solve_transposed(self, b: Floats) -> Floats:
        """The visits to each state when starting from `b`."""


def structure_of(flow: Sparse, owner: Ints) -> Structure:
    """Choose a method from the envelope that a bandwidth-reducing order leaves."""
    n = flow.shape[1]
    if n <= _ALWAYS_FACTORISE:
        return "dense" if n <= DENSE_STATES else "sparse"
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    sources = np.repeat(owner, np.diff(flow.indptr))
    links = sp.csr_array((np.ones(flow.nnz, dtype=bool), (sources, flow.indices)), shape=(n, n))
    links = (links + links.T).tocoo()
    degree = np.bincount(links.row, minlength=n)
    ordinary = degree <= 10 * np.sqrt(n)  # LU orders hubs last, where they cost little
    kept = ordinary[links.row] & ordinary[links.col]
    rows, columns = links.row[kept], links.col[kept]
    graph = sp.csr_array((links.data[kept], (rows, columns)), shape=(n, n))
    place = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    reach = np.zeros(n, dtype=np.int64)
    np.maximum.at(reach, rows, place[rows] - place[columns])
    return "sparse" if reach.mean() <= _WIDEST_FRONT * np.sqrt(n) else "iterative"


def solver_for(flow: Sparse | Floats, structure: Structure, *, can_stop: bool = False) -> Solver:
    """Prepare the system for a square flow matrix.

    With `can_stop`, its solves may raise `Stopped`.
    """
    if structure == "dense":
        return _DenseLU(dense(flow))
    if structure == "iterative":
        return _Krylov(flow, can_stop)
    if can_stop and flow.shape[0] >= _SLOW_TO_FACTORISE and is_watching():
        return _WatchedLU(flow)
    return _SparseLU(flow)


# The factorisations keep their pivots on the diagonal: the transpose of I - P is dominant by
# columns, so this is stable, and a state's value is never polluted by a state it can't reach.


class _DenseLU:
    def __init__(self, flow: Floats) -> None:
        system = -flow
        system.flat[:: len(flow) + 1] += 1.0
        self._lu, self._pivots, singular = lapack.dgetrf(system.T, overwrite_a=True)
        if singular:
            raise InputError(_ENDLESS)

    def solve(self, b: Floats, guess: Floats | None = None) -> Floats:
        return lapack.dgetrs(self._lu, self._pivots, b, trans=1)[0]

    def solve_transposed(self, b: Floats) -> Floats:
        return lapack.dgetrs(self._lu, self._pivots, b)[0]


class Band:
    """Every pair's row of `I - P` in LAPACK's band storage, for models with only short moves."""

    def __init__(self, rows: Floats, below: int, above: int) -> None:
        self._rows, self._widths = rows, (below, above)

    @classmethod
    def of(cls, flow: Sparse | Floats, owner: Ints) -> "Band | None":
        """None if the band is too wide to beat the other methods."""
        n = flow.shape[1]
        if not _BANDED_STATES[0] <= n <= _BANDED_STATES[1]:
            return None
        pairs, targets = flow.nonzero()
        jumps = targets - owner[pairs]
        below, above = int(jumps.max(initial=0)), -int(jumps.min(initial=0))
        if max(below, above) > min(n // 6, _WIDEST_BAND):
            return None
        rows = np.zeros((len(owner), 2 * below + above + 1))
        rows[pairs, below + above + jumps] = -flow[pairs, targets] if len(pairs) else 0.0
        rows[:, below + above] += 1.0
        return cls(rows, below, above)

    def solver(self, policy: Ints) -> Solver:
        return _BandLU(self._rows.take(policy, axis=0).T, *self._widths)


class _BandLU:
    def __init__(self, band: Floats, below: int, above: int) -> None:
        lu, self._pivots, singular = lapack.dgbtrf(band, below, above, overwrite_ab=True)
        if singular:
            raise InputError(_ENDLESS)
        self._factors = lu, below, above

    def solve(self, b: Floats, guess: Floats | None = None) -> Floats:
        return lapack.dgbtrs(*self._factors, b, self._pivots, trans=1)[0]

    def solve_transposed(self, b: Floats) -> Floats:
        return lapack.dgbtrs(*self._factors, b, self._pivots)[0]


def _system(flow: Sparse) -> Sparse:
    return sp.eye_array(flow.shape[0], format="csr") - flow


class _SparseLU:
    def __init__(self, flow: Sparse) -> None:
        from scipy.sparse.linalg import splu

        try:
            self._lu = splu(
                _system(flow).T,
                permc_spec="MMD_AT_PLUS_A" if flow.shape[0] <= _ALWAYS_FACTORISE else "COLAMD",
                diag_pivot_thresh=0.0,
                relax=1,
                panel_size=1,
            )
        except RuntimeError as error:
            raise InputError(_ENDLESS) from error

    def solve(self, b: Floats, guess: Floats | None = None) -> Floats:
        return self._lu.solve(b, "T")

    def solve_transposed(self, b: Floats) -> Floats:
        return self._lu.solve(b)


class _WatchedLU:
    """Factorises in a second thread, which an abandoned solve leaves to finish alone.

    The factors are not kept, since SciPy frees them only in the thread that made them.
    """

    def __init__(self, flow: Sparse) -> None:
        self._flow = flow

    def solve(self, b: Floats, guess: Floats | None = None) -> Floats:
        return watched(lambda: _SparseLU(self._flow).solve(b))

    def solve_transposed(self, b: Floats) -> Floats:
        return watched(lambda: _SparseLU(self._flow).solve_transposed(b))


class _Krylov:
    def __init__(self, flow: Sparse, can_stop: bool) -> None:
        self._flow, self._can_stop = flow, can_stop
        self._exact: Solver | None = None

    def solve(self, b: Floats, guess: Floats | None = None) -> Floats:
        found = None if self._exact else _iterate(self._flow, b, guess, self._poll)
        return self._factorised().solve(b) if found is None else found

    def solve_transposed(self, b: Floats) -> Floats:
        found = None if self._exact else _iterate(self._flow.T.tocsr(), b, None, self._poll)
        return self._factorised().solve_transposed(b) if found is None else found

    def _factorised(self) -> Solver:
        if self._exact is None:
            self._exact = solver_for(self._flow, "sparse", can_stop=self._can_stop)
        return self._exact

    def _poll(self, _: Floats) -> None:
        if self._can_stop:
            poll()


def _iterate(flow: Sparse, b: Floats, guess: Floats | None, each_step: _Callback) -> Floats | None:
    """Solve column by column to a residual that is small in every entry, or return None."""
    from scipy.sparse.linalg import bicgstab

    system = _system(flow)
    wanted = b.reshape(len(b), -1).T
    found: Any = np.zeros_like(wanted) if guess is None else guess.reshape(len(b), -1).T.copy()
    for column, value in zip(wanted, found, strict=True):
        floor = 0.01 * NEGLIGIBLE * np.abs(column).max()
        value *= floor > 0
        for _ in range(_REFINEMENTS):
            residual = column - system @ value
            size = np.abs(column) + np.abs(value) + flow @ np.abs(value)
            residual[np.abs(residual) <= RESIDUAL * size + floor] = 0.0
            if not residual.any():
                break
            unit = np.abs(residual).max()
            rhs = residual / unit
            # Starting from the right-hand side itself makes BiCGSTAB break down on acyclic flows.
            begin = _spread(flow, rhs, rhs, each_step)
            step, _ = bicgstab(
                system, rhs, begin, rtol=1e-13, maxiter=_KRYLOV_STEPS, callback=each_step
            )
            value[:] = _spread(flow, column, value + unit * np.nan_to_num(step), each_step)
            value[np.abs(value) <= floor] = 0.0
        else:
            return None
    return np.ascontiguousarray(found.T).reshape(b.shape)


def _spread(flow: Sparse, b: Floats, value: Floats, each_step: _Callback) -> Floats:
    """A few dozen plain steps of `v = b + P v`, which settle the small entries too."""
    for _ in range(40):
        value = b + flow @ value
        each_step(value)
    return value


def dense(matrix: Sparse | Floats) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
