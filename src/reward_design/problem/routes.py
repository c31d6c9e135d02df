"""What a route model is, for the search over routes and for the defender's figures.

In a route model each pair has at most one successor besides its own state, and pay comes only at
the end: a pair that pays has no successor, or moves to an *end*, where every pair ends the run.
A run is then one chain of steps, each of which is retried until it succeeds or the run is over.
"""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Bools, Floats, Ints, Sparse
from reward_design.problem import csr

NOWHERE = -1
"""The target of a pair that reaches no other state."""


@dataclass(frozen=True)
class Moves:
    """Where each pair of a route model leads."""

    target: Ints
    success: Floats
    """The chance of reaching the target."""
    retry: Floats
    """The chance of staying in the same state."""
    is_end: Bools
    """For each state, whether all its pairs end the run at once."""


def moves_of(first: Ints, transitions: Sparse, pays: Bools) -> Moves | None:
    """None unless this is a route model. `pays` marks the pairs that give either side anything."""
    if np.diff(transitions.indptr).max() > 2:
        return None
    owner, pair = csr.owners(first), csr.owners(transitions.indptr)
    leaves = transitions.indices != owner[pair]
    moving = pair[leaves]
    if (np.diff(moving) == 0).any():
        return None
    is_end = np.bincount(owner[pair], minlength=len(first) - 1) == 0
    if not is_end[transitions.indices[pays[pair]]].all():
        return None
    target, success = np.full(len(owner), NOWHERE), np.zeros(len(owner))
    target[moving] = transitions.indices[leaves]
    success[moving] = transitions.data[leaves]
    retry = np.zeros(len(owner))
    retry[pair[~leaves]] = transitions.data[~leaves]
    return Moves(target, success, retry, is_end)
