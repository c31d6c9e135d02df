"""Linear programs, solved by HiGHS: many small dense ones, and now and then a sparse one."""

import math
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from reward_design.arrays import Floats, Sparse
from reward_design.runtime.clock import Clock
from reward_design.tolerances import LP_FEASIBILITY

_LARGEST_SOLVED = 1e20  # HiGHS gives up on a solution near 1e25, so only then is it scaled down

_per_thread = threading.local()


@dataclass(frozen=True, slots=True)
class Vertex:
    """An optimal solution."""

    point: Floats
    unique: bool
    """False if another solution may be as good."""


class SolverError(RuntimeError):
    """HiGHS neither solved a program nor showed it infeasible."""


def minimise(
    cost: Floats, rows: Floats, limits: Floats, lower: Floats, upper: Floats
) -> Vertex | None:
    """Minimise `cost @ z` with `rows @ z <= limits` and z within its bounds; None if infeasible.

    The program must be bounded, and scaled so that its entries and solution are of order 1.
    """
    import highspy

    highs = _solver()
    m, n = rows.shape
    highs.passModel(
        n, m, m * n, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0,
        cost, lower, upper, np.full(m, -np.inf), limits,
        np.arange(0, m * n, n, dtype=np.int32), np.tile(np.arange(n, dtype=np.int32), m),
        rows.ravel(), np.zeros(n, dtype=np.int32),
    )  # fmt: skip
    highs.run()
    status = highs.getModelStatus()
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
        status = _run_again_leniently(highs)
    if status == highspy.HighsModelStatus.kInfeasible:
        return None
    if status != highspy.HighsModelStatus.kOptimal:
        sizes = np.abs(np.concatenate([limits, lower, upper]))
        if (largest := sizes[np.isfinite(sizes)].max(initial=0.0)) > _LARGEST_SOLVED:
            unit = 2.0 ** math.frexp(largest)[1]  # a power of two, so that scaling is exact
            vertex = minimise(cost, rows, limits / unit, lower / unit, upper / unit)
            return vertex and Vertex(vertex.point * unit, vertex.unique)
        raise SolverError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    solution = highs.getSolution()
    binding = np.abs(solution.col_dual + solution.row_dual) > 1e-9
    fixed = np.count_nonzero((lower == upper) & ~binding[:n])
    return Vertex(np.array(solution.col_value), bool(np.count_nonzero(binding) + fixed >= n))


def minimise_sparse(
    cost: Floats,
    rows: Sparse,
    limits: tuple[Floats, Floats],
    bounds: tuple[Floats, Floats],
    clock: Clock,
) -> tuple[Floats, Floats] | None:
    """A solution and its rows' multipliers, or None if there is none or the clock expired.

    `limits` and `bounds` hold the least and the most of `rows @ z` and of z.
    """
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    _set_feasibility(highs, LP_FEASIBILITY)
    m, n = rows.shape
    highs.passModel(
        n, m, rows.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0,
        cost, *bounds, *limits,
        rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data,
        np.zeros(n, dtype=np.int32),
    )  # fmt: skip
    if not run(highs, clock):
        return None
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def run(highs: Any, clock: Clock, *, is_brief: bool = False) -> bool:
    """Whether it found the optimum. A brief run is spared the cost of looking for Ctrl-C."""
    import highspy

    def poll(event: Any) -> None:
        event.data_in.user_interrupt = clock.expired

    highs.setOptionValue("time_limit", highs.getRunTime() + clock.remaining)
    callbacks = [] if is_brief else [highs.cbSimplexInterrupt, highs.cbMipInterrupt]
    for callback in callbacks:
        callback.subscribe(poll)
    highs.run()
    for callback in callbacks:
        callback.unsubscribe(poll)
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def _run_again_leniently(highs: Any) -> Any:
    """Nearly parallel rows can defeat the tightest tolerance. Callers verify their points."""
    highs.clearSolver()
    _set_feasibility(highs, 1e3 * LP_FEASIBILITY)
    highs.run()
    status = highs.getModelStatus()
    _set_feasibility(highs, LP_FEASIBILITY)
    return status


def _set_feasibility(highs: Any, tolerance: float) -> None:
    highs.setOptionValue("primal_feasibility_tolerance", tolerance)
    highs.setOptionValue("dual_feasibility_tolerance", tolerance)


def _solver() -> Any:
    if not hasattr(_per_thread, "highs"):
        import highspy

        _per_thread.highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("solver", "simplex")
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.setOptionValue("infinite_bound", np.inf)  # by default, a budget of 1e20 is no limit
        _set_feasibility(highs, LP_FEASIBILITY)
    return _per_thread.highs
