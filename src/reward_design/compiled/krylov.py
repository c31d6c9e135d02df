"""BiCGSTAB on the fixed point of a symmetric Gauss-Seidel sweep, for a randomised policy.

Sweeps alone slow down as runs get longer. The Krylov method removes their few slow modes.
"""

import numpy as np
from numba import types

from reward_design.arrays import Floats, Ints
from reward_design.compiled.sweeps import INDEX, VECTOR, kernel

_ROWS = INDEX, INDEX, VECTOR, VECTOR


@kernel(*_ROWS, VECTOR, VECTOR, reorder_sums=True)
def _sweep(first: Ints, targets: Ints, flow: Floats, stays: Floats, b: Floats, v: Floats) -> None:
    """Forwards and then backwards through `v = stays * (b + flow @ v)`."""
    n = len(v)
    for turn in range(2 * n):
        s = turn if turn < n else 2 * n - 1 - turn
        total = b[s]
        for link in range(first[s], first[s + 1]):
            total += flow[link] * v[targets[link]]
        v[s] = stays[s] * total


@kernel(*_ROWS, VECTOR, VECTOR, VECTOR)
def _times(
    first: Ints, targets: Ints, flow: Floats, stays: Floats, zero: Floats, v: Floats, image: Floats
) -> None:
    """The preconditioned system's product: what a sweep with no rewards takes off v."""
    for s in range(len(v)):
        image[s] = v[s]
    _sweep(first, targets, flow, stays, zero, image)
    for s in range(len(v)):
        image[s] = v[s] - image[s]


@kernel(VECTOR, VECTOR, reorder_sums=True)
def _dot(u: Floats, v: Floats) -> float:
    total = 0.0
    for s in range(len(u)):
        total += u[s] * v[s]
    return total


@kernel(*_ROWS, VECTOR, VECTOR, types.float64, types.int64)
def solve_mixed(
    first: Ints,
    targets: Ints,
    flow: Floats,
    stays: Floats,
    b: Floats,
    v: Floats,
    enough: float,
    steps: int,
) -> bool:
    """Improve v until its squared residual is `enough`. False if so many steps do not get there.

    The rows of `flow` leave out each state's own loop, and `stays` is how often that is repeated.
    """
    n = len(v)
    residual, zero, image, turned = v.copy(), np.zeros(n), np.empty(n), np.empty(n)
    _sweep(first, targets, flow, stays, b, residual)
    for s in range(n):
        residual[s] -= v[s]
    shadow, direction = residual.copy(), residual.copy()
    overlap = _dot(shadow, residual)
    for _ in range(steps):
        if _dot(residual, residual) <= enough:
            return True
        _times(first, targets, flow, stays, zero, direction, image)
        length = overlap / _dot(shadow, image)
        for s in range(n):
            v[s] += length * direction[s]
            residual[s] -= length * image[s]
        if _dot(residual, residual) <= enough:
            return True
        _times(first, targets, flow, stays, zero, residual, turned)
        weight = _dot(turned, residual) / _dot(turned, turned)
        for s in range(n):
            v[s] += weight * residual[s]
            residual[s] -= weight * turned[s]
        before, overlap = overlap, _dot(shadow, residual)
        carried = overlap / before * length / weight
        if not np.isfinite(carried):
            return False
        for s in range(n):
            direction[s] = residual[s] + carried * (direction[s] - weight * image[s])
    return False
