"""A HiGHS model that grows."""

from typing import Any

import numpy as np

from reward_design.arrays import Floats, Sparse

_FEASIBILITY = 1e-9  # rows and columns are scaled to about 1
SMALLEST_ENTRY = 1e-11
"""HiGHS takes a much smaller entry for 0."""


def new_model() -> Any:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY / 10)
    for kind in ("primal", "dual", "mip"):
        highs.setOptionValue(f"{kind}_feasibility_tolerance", _FEASIBILITY)
    return highs


def _packed(matrix: Sparse) -> tuple[Any, ...]:
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data


def add_rows(highs: Any, rows: Sparse, least: Floats) -> None:
    highs.addRows(len(least), least, np.full(len(least), np.inf), *_packed(rows))


def add_columns(highs: Any, columns: Sparse, cost: Floats, most: Floats) -> None:
    """Each is at least 0."""
    highs.addCols(len(cost), cost, np.zeros(len(cost)), most, *_packed(columns.tocsc()))


def dual_bound(
    rows: Sparse, least: Floats, cost: Floats, duals: Floats, lower: Floats, upper: Floats
) -> tuple[float, Floats]:
    """A bound on the cost in a box with `rows @ x >= least`, and the reduced costs.

    It holds for any multipliers, so it does not rest on the solver's tolerances.
    """
    duals = np.maximum(duals, 0.0)
    reduced = cost - duals @ rows
    return float(duals @ least + np.minimum(reduced * lower, reduced * upper).sum()), reduced
