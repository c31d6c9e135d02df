"""Sites that the follower can never reach change no value and no margin, so no search sees them."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, Self, TypeVar

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.query import Query


class _Allocating(Protocol):
    def widened(self, widen: Callable[[Floats], Floats]) -> Self: ...


Found = TypeVar("Found", bound=_Allocating)


def without_idle_sites(ask: Callable[[Query], Found], query: Query, reachable: Ints) -> Found:
    """The answer to a query, from that to the same one on the reachable sites alone."""
    sites = reachable if len(reachable) else np.arange(1)
    if len(sites) == query.model.n_sites:
        return ask(query)
    return ask(query.narrowed(sites)).widened(partial(query.instance.widened, sites))
