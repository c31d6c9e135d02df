"""Mehrotra's interior-point method, for a large sparse LP.

It minimises `cost @ z` with `rows @ z >= limits`. On a planar model of 10,000 states it takes a few
dozen sparse factorisations, where HiGHS takes minutes. Where the factors would fill in, conjugate
gradients give the first three or four digits. Callers verify what it returns.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_solve_banded, cholesky_banded

from reward_design.arrays import Floats, Sparse
from reward_design.runtime.clock import Clock

_MOST_STEPS = 120  # about 40 are usual
_TO_THE_WALL = 0.995  # of the longest step that keeps every slack and multiplier positive
_BAND_WORK = 10.0  # squared width per unknown, up to which a band beats sparse LU
_ROUGHLY = 1e-5  # the residual of a step: the next one corrects it
_LEAST_GRADIENTS = 250  # steps of one solve before it counts as stalled, or half the unknowns
_MOST_FILLED_IN = 5000  # unknowns: full factors of more take too long between looks at the clock
_RIDGE = 1e-14  # keeps the normal equations definite where the optimum is not unique


_Method: TypeAlias = Callable[[Sparse], Callable[[Floats], Floats]]


def iterates(
    cost: Floats, rows: Sparse, limits: Floats, start: Floats, clock: Clock, *, fills_in: bool
) -> Iterator[tuple[Floats, Floats]]:
    """Ever better points, each with its multipliers, until floating point or time ends that."""
    z, transposed = start, rows.T.tocsr()
    exactly = _Factoriser(abs(transposed) @ abs(rows))
    methods: list[_Method] = [exactly]
    if fills_in:
        methods = [partial(_gradients, clock), *methods[: len(z) <= _MOST_FILLED_IN]]
    slack = np.maximum(rows @ z - limits, 0.0)
    slack += slack.mean() or 1.0
    dual = np.full(len(limits), np.abs(cost).mean() or 1.0)
    for _ in range(_MOST_STEPS):
        began = clock.seconds
        short, unpaid = limits + slack - rows @ z, cost - transposed @ dual
        aim, mean = -slack * dual, slack @ dual / len(limits)
        try:
            solve = methods[0](transposed @ sp.diags_array(dual / slack) @ rows)
            for is_guess in (True, False):
                step = solve(transposed @ ((aim + dual * short) / slack) - unpaid)
                more_slack = rows @ step - short
                more_dual = (aim - dual * more_slack) / slack
                forth, back = _longest(slack, more_slack), _longest(dual, more_dual)
                if is_guess:
                    left = (slack + forth * more_slack) @ (dual + back * more_dual) / len(limits)
                    aim = aim - more_slack * more_dual + mean * (left / mean) ** 3
        except (RuntimeError, np.linalg.LinAlgError):
            del methods[0]
            if not methods or clock.remaining < clock.seconds:  # a factorisation can't be stopped
                return
            continue
        z, slack = z + forth * step, slack + forth * more_slack
        dual = dual + back * more_dual
        if not np.isfinite(z).all() or not (slack * dual > 0).all():
            return
        yield z, dual
        if clock.expired or (methods[0] is exactly and clock.remaining < clock.seconds - began):
            return


class _Factoriser:
    """Solves positive definite systems of one pattern, as a band where that is narrow."""

    def __init__(self, pattern: Sparse) -> None:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        pattern.indices, pattern.indptr = (
            a.astype(np.int32) for a in (pattern.indices, pattern.indptr)
        )
        self._order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
        self._place, entries = np.argsort(self._order), pattern.tocoo()
        self._width = int((self._place[entries.row] - self._place[entries.col]).max())

    def __call__(self, matrix: Sparse) -> Callable[[Floats], Floats]:
        from scipy.sparse.linalg import splu

        matrix.setdiag(matrix.diagonal() * (1 + _RIDGE))
        if self._width**2 > _BAND_WORK * len(self._order):
            return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
        entries, band = matrix.tocoo(), np.zeros((self._width + 1, len(self._order)), order="F")
        row, column = self._place[entries.row], self._place[entries.col]
        lower = row >= column
        band[(row - column)[lower], column[lower]] = entries.data[lower]
        factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False), True
        return lambda b: cho_solve_banded(factor, b[self._order], check_finite=False)[self._place]


def _gradients(clock: Clock, matrix: Sparse) -> Callable[[Floats], Floats]:
    """Solves without factors, and raises `RuntimeError` once that stalls or time is up."""
    from scipy.sparse.linalg import cg

    scale = sp.diags_array(matrix.diagonal() ** -0.5)
    scaled = (scale @ matrix @ scale).tocsr()

    def check(is_lost: bool) -> None:
        if is_lost:
            raise RuntimeError

    def solve(b: Floats) -> Floats:
        found, stalled = cg(
            scaled,
            scale @ b,
            rtol=_ROUGHLY,
            maxiter=max(len(b) // 2, _LEAST_GRADIENTS),
            callback=lambda _: check(clock.expired),
        )
        check(bool(stalled))
        return scale @ found

    return solve


def _longest(values: Floats, step: Floats) -> float:
    return _TO_THE_WALL / max(float((-step / values).max()), _TO_THE_WALL)
