"""The follower's linear program with the shares as variables, for any process and any sites.

Its columns are the loss, each state's value and the shares, all scaled to lie between 0 and 1.
"""

import math
from functools import partial

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Floats, Sparse
from reward_design.design.core import lp
from reward_design.design.engines.interdiction import highs
from reward_design.design.engines.interdiction.game import Game
from reward_design.design.engines.interdiction.limits import Limits
from reward_design.problem import csr
from reward_design.runtime import stopping
from reward_design.runtime.clock import Clock

_WEIGHT = 1e4  # of the loss, so that the solver's tolerances on it count for little
_BRIEF = 1000  # rows
_DOUBT = 1e-9  # of the loss's range: taken off a bound that rests on those tolerances


def least_loss(
    game: Game, limits: Limits, known: Floats, gap: float, clock: Clock
) -> tuple[float, Floats | None]:
    """A bound on the loss, and the best shares found. It stops within `gap` of them."""
    least = game.loss(game.lowest.value)
    span = game.loss(game.highest.value) - least or 1.0
    rows, floors = _rows(game, limits, least, span)
    cost, first_site = np.zeros(rows.shape[1]), 1 + game.n_states
    cost[0] = _WEIGHT
    model, most = highs.new_model(), np.ones(len(cost))
    most[0], most[1:first_site] = np.inf, 1 + game.error / game.spread
    highs.add_columns(model, sp.csr_array((0, len(cost))), cost, most)
    highs.add_rows(model, rows, floors)
    whole = (first_site + np.flatnonzero(game.whole)).astype(np.int32)
    model.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    if len(whole):
        model.setSolution(len(whole), whole, known[game.whole])
    model.setOptionValue("mip_rel_gap", 0.0)
    model.setOptionValue("mip_abs_gap", _WEIGHT * gap / span)
    # The root of an integer program looks at no interrupt, so a long one is left behind.
    solve = partial(lp.run, model, clock)
    is_solved = stopping.watched(solve) if len(floors) > _BRIEF else solve()
    solution = model.getSolution()
    bound = -math.inf
    if len(whole) and solution.value_valid:
        bound = model.getInfo().mip_dual_bound - _WEIGHT * _DOUBT
    elif is_solved:
        duals = np.array(solution.row_dual)
        bound, _ = highs.dual_bound(rows, floors, cost, duals, 0 * cost, np.ones(len(cost)))
    z = np.array(solution.col_value[first_site:]) if solution.value_valid else None
    return least + span * bound / _WEIGHT, z


def _rows(game: Game, limits: Limits, least: float, span: float) -> tuple[Sparse, Floats]:
    """One for each pair, each group and each limit."""
    low, n_pairs, groups = game.lowest.value, len(game.owner), len(game.constant)
    spread = game.spread
    own = csr.from_entries(np.arange(n_pairs), game.owner, np.ones(n_pairs), game.flow.shape)
    scale = sp.diags_array(1 / spread[game.owner])
    states, shares = np.arange(game.n_states), -game.start * spread / span
    matrix, most = limits.rows()
    blocks = [
        [None, scale @ (own - game.flow) @ sp.diags_array(spread), scale @ game.tolls],
        [
            np.ones((groups, 1)),
            csr.from_entries(game.group, states, shares, (groups, len(low))),
            None,
        ],
        [None, None, sp.csr_array(-matrix)],
    ]
    rows = sp.block_array(blocks, format="csr")
    gains = game.reward + game.flow @ low - low[game.owner]
    floors = np.concatenate([scale @ gains, (game.losses(low) - least) / span, -most])
    # An entry that the solver would ignore counts in full, so that no row becomes stricter.
    is_tiny = np.abs(rows.data) < highs.SMALLEST_ENTRY
    floors -= np.bincount(csr.owners(rows.indptr), is_tiny * rows.data.clip(0), len(floors))
    rows.data[is_tiny] = 0.0
    return csr.canonical(rows), floors
