"""A problem as the algorithms see it: arrays, with no names, discount or horizon."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Bools, Floats, Ints, Sparse
from reward_design.problem import csr


@dataclass(frozen=True, eq=False)
class Blocks:
    """How a model's states fall into scenarios, which no run leaves."""

    scenario: Ints
    start: Floats
    """The probability of starting in each state, given its scenario."""
    weights: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """A decision process in which every policy ends, with one row per state-action pair.

    The discount is folded into `flow`, a horizon is unrolled into a state per step, and states
    that no policy reaches are left out. Every state has at least one pair. Under allocation x
    the follower is paid `reward + sites @ x`. The admissible x are those with
    `0 <= x <= cap` and `cost @ x <= budget`.
    """

    first: Ints
    """The pairs of state s are `first[s]:first[s + 1]`."""
    flow: Sparse
    """Pairs by states: the discount times the probability of each successor."""
    start: Floats
    """The probability of starting in each state (the paper's rho)."""
    reward: Floats
    """The follower's own reward for each pair (r)."""
    leader: Floats
    """The leader's reward for each pair (r1)."""
    sites: Sparse
    """Pairs by sites: 1 where a site pays and -1 where it charges."""
    cost: Floats
    cap: Floats
    """The largest amount at each site, or infinity."""
    whole: Bools
    """The sites whose amount is 0 or their cap."""
    grain: Floats
    """At the other sites, what the amount must be a multiple of, or 0."""
    budget: float
    source_state: Ints
    """Each state's index in `Problem.states`."""
    source_pair: Ints
    """Each pair's index among the problem's pairs."""
    step: Ints | None
    """With a horizon, the step (from 0) that each state stands for."""
    blocks: Blocks | None = None
    """With scenarios, `start` is their mixture, and the sources index each one's own table."""
    loops: Bools | None = None
    """At discount 1, the pairs that could be repeated for ever, if any. See `loops.py`."""

    @property
    def n_states(self) -> int:
        return len(self.first) - 1

    @property
    def n_pairs(self) -> int:
        return len(self.reward)

    @property
    def n_sites(self) -> int:
        return len(self.cost)

    @cached_property
    def owner(self) -> Ints:
        """The state of each pair."""
        return csr.owners(self.first)

    @property
    def size(self) -> int:
        """Its pairs and transitions together."""
        return self.n_pairs + self.flow.nnz

    @property
    def weights(self) -> Floats:
        """Each scenario's share of the mean."""
        return np.ones(1) if self.blocks is None else self.blocks.weights

    def with_sites(self, chosen: Ints) -> "Model":
        """For allocations that give the other sites nothing."""
        sites = csr.canonical(self.sites[:, chosen])
        cost, cap, whole = self.cost[chosen], self.cap[chosen], self.whole[chosen]
        return replace(self, sites=sites, cost=cost, cap=cap, whole=whole, grain=self.grain[chosen])

    def paid(self, allocation: Floats) -> Floats:
        """The follower's reward for each pair under an allocation."""
        return self.reward + self.sites @ allocation


def stacked(models: Sequence[Model], weights: Floats) -> Model:
    """Models side by side as one, under one allocation. Their own scenarios stay apart."""
    parts = [m.blocks or Blocks(np.zeros(m.n_states, np.int64), m.start, m.weights) for m in models]
    before = csr.offsets(np.array([len(part.weights) for part in parts]))
    blocks = Blocks(
        np.concatenate([part.scenario + before[k] for k, part in enumerate(parts)]),
        np.concatenate([part.start for part in parts]),
        np.concatenate([part.weights * weights[k] for k, part in enumerate(parts)]),
    )
    joined = ["reward", "leader", "source_state", "source_pair"]
    if models[0].step is not None:
        joined.append("step")
    arrays: dict[str, Any] = {n: np.concatenate([getattr(m, n) for m in models]) for n in joined}
    if any(model.loops is not None for model in models):
        masks = (np.zeros(m.n_pairs, dtype=bool) if m.loops is None else m.loops for m in models)
        arrays["loops"] = np.concatenate(list(masks))
    return replace(
        models[0],
        first=csr.offsets(np.concatenate([np.diff(model.first) for model in models])),
        flow=csr.diagonal([model.flow for model in models]),
        start=blocks.start * blocks.weights[blocks.scenario],
        sites=sp.vstack([model.sites for model in models], format="csr"),
        blocks=blocks,
        **arrays,
    )
