"""Where each action leads, from counts.

The probabilities are the shares of the counts, but for one correction. A few rows can show a state
as one that is never left, and a plan would then pay to send the follower there. So an action in a
rare state, or a rare one that always stayed put, gets up to one more row, which leads back to where
its state is entered from. It gets that only so far as the log shows that the action's outcome
varies and that its moves also happen in reverse, which leaves alone a sure step and a process that
runs one way, such as wear.
"""

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Floats, Ints, Sparse
from reward_design.problem import csr

RARE = 30
"""With fewer rows than this, a share of one half is not known to within 0.18 either way."""

_EVIDENCE = 100  # rows of an action in all states, below which nothing is known of its kind
_TWO_WAY = 0.25  # a small log sees only some moves in reverse, even if all can be
_SLIGHT = 0.05  # of a row, which is not worth its transitions
_WAYS_BACK = 8


def estimated_transitions(counts: Sparse, owner: Ints, action: Ints) -> tuple[Sparse, Floats]:
    """From pairs by states, the same as probabilities, and the part of a row that each pair got.

    A pair with no counts stays empty.
    """
    rows, size = counts.sum(axis=1), counts.shape[1]
    pair = csr.owners(counts.indptr)
    moves = counts.indices != owner[pair]
    source, target, count = owner[pair[moves]], counts.indices[moves], counts.data[moves]
    entered = csr.from_entries(target, source, count, (size, size))
    is_reversed = np.isin(target * size + source, source * size + target)

    def by_action(pairs: Ints, values: Floats) -> Floats:
        return np.bincount(action[pairs], values, action.max() + 1).astype(np.float64)

    two_way = _ratio(by_action(pair[moves], count * is_reversed), by_action(pair[moves], count))
    others = np.maximum(rows[pair] - 1, 0)
    agreeing = by_action(pair, counts.data * _ratio(np.maximum(counts.data - 1, 0), others))
    compared = by_action(pair, counts.data * (others > 0))
    # A Dirichlet prior of this weight makes two rows of a pair differ as often as they do.
    weight = np.minimum(_ratio(compared - agreeing, agreeing), 1)
    weight *= np.minimum(two_way / _TWO_WAY, 1)
    weight[(compared < _EVIDENCE) | (weight < _SLIGHT)] = 0
    back = _commonest(entered)[owner]
    never_left = np.bincount(pair[moves], minlength=len(rows)) == 0
    is_rare = (np.bincount(owner, rows)[owner] < RARE) | (never_left & (rows < RARE))
    added = weight[action] * (is_rare & (rows > 0) & (np.diff(back.indptr) > 0))
    shrunk = csr.canonical(counts + sp.diags_array(_ratio(added, back.sum(axis=1))) @ back)
    shrunk.data /= (rows + added)[csr.owners(shrunk.indptr)]
    return shrunk, added


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


def _commonest(matrix: Sparse) -> Sparse:
    """The few largest entries of each row."""
    row = csr.owners(matrix.indptr)
    order = np.lexsort((-matrix.data, row))
    kept = order[np.arange(len(row)) - matrix.indptr[row] < _WAYS_BACK]
    return csr.from_entries(row[kept], matrix.indices[kept], matrix.data[kept], matrix.shape)
