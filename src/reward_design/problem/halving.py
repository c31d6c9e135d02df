"""The problems that two random halves of a problem's log would have given.

Each is the problem itself, changed by the difference between its half and the whole log. So
whatever was added to the rewards, and the starts, sites and scenarios, carry over.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Bools, Floats, Sparse
from reward_design.problem import csr
from reward_design.problem.estimation import estimated_transitions
from reward_design.problem.observed import Observed
from reward_design.problem.problem import Problem
from reward_design.problem.table import Table

_ALIKE = 1e-6


def halves(problem: Problem, rng: np.random.Generator) -> tuple[Problem, Problem]:
    """A site is left out of a half that never shows its action."""
    whole = problem.observed
    assert whole is not None
    first, second = (
        problem.with_tables([_Log(world, whole).table_of(half) for world in problem.worlds])
        for half in _split(whole, rng)
    )
    return first, second


def fitted_tau(problem: Problem) -> float | None:
    """For a problem without scenarios, the tau at which its rewards give its log's shares."""
    assert problem.observed is not None
    return _Log(problem, problem.observed).fitted


def _split(whole: Observed, rng: np.random.Generator) -> tuple[Observed, Observed]:
    """Each row goes to either half by the toss of a coin."""
    rows = np.floor(whole.count)
    count = rng.binomial(rows.astype(np.int64), 0.5) + (whole.count - rows) / 2
    rest = whole.count - count
    if whole.leader is None or whole.spread is None:
        return replace(whole, count=count), replace(whole, count=rest)
    # The sum of a part of the rewards, drawn without replacement, less its share of the total.
    variance = count * rest / np.maximum(whole.count - 1, 1)
    luck = whole.spread * np.sqrt(variance) * rng.standard_normal(len(count))
    return (
        replace(whole, count=count, leader=whole.leader + luck / np.maximum(count, 1)),
        replace(whole, count=rest, leader=whole.leader - luck / np.maximum(rest, 1)),
    )


class _Log:
    """A log, laid over the table of one scenario."""

    def __init__(self, world: Problem, whole: Observed) -> None:
        self._table = table = world.table
        pair, target = whole.located(table)
        self._entries = (pair >= 0) & (target >= 0)
        self._pair, self._target = pair[self._entries], target[self._entries]
        self._whole = whole = whole.only(self._entries)
        self._rows = self._by_pair(whole.count)
        shares, rewards = self._log_shares(self._rows), table.reward
        tau = float(rewards @ shares / (shares @ shares)) if shares.any() else 0.0
        fits = tau > 0 and np.abs(rewards - tau * shares).max() <= _ALIKE * tau
        self.fitted = tau if fits else None
        self._tau = self.fitted or world.tau or 0.0

    def table_of(self, half: Observed) -> Table:
        table, half = self._table, half.only(self._entries)
        half = replace(half, count=self._with_every_state(half.count))
        half = replace(half, count=self._without_traps(half))
        rows = self._by_pair(half.count)
        kept = (rows > 0) | (self._rows == 0)
        reward = table.reward + self._tau * (self._log_shares(rows) - self._log_shares(self._rows))
        leader = table.leader
        if leader is not None:
            leader = (leader + self._leader(half) - self._leader(self._whole))[kept]
        # Transitions that the problem does not have from the log are not the log's to change.
        is_logged = abs(self._transitions(self._whole) - table.transitions).sum(axis=1) <= _ALIKE
        is_logged &= self._rows > 0
        transitions = _rows_of(self._transitions(half), is_logged)
        transitions += _rows_of(table.transitions, ~is_logged)
        return replace(
            table,
            first=csr.offsets(np.bincount(table.owner[kept], minlength=len(table.states))),
            pair_action=table.pair_action[kept],
            transitions=csr.canonical(transitions[np.flatnonzero(kept)]),
            ends=table.ends[kept],
            reward=reward[kept],
            leader=leader,
        )

    def _with_every_state(self, count: Floats) -> Floats:
        """A state with no row in the half keeps its commonest action, and so has no choice."""
        table = self._table
        is_lost = np.add.reduceat(self._by_pair(count), table.first[:-1]) == 0
        commonest = np.lexsort((-self._rows, table.owner))[table.first[:-1]]
        return np.where(np.isin(self._pair, commonest[is_lost]), self._whole.count, count)

    def _without_traps(self, half: Observed) -> Floats:
        """A state whose ways out all went to the other half keeps all its rows."""
        owner, transitions = self._table.owner, self._transitions(half)
        source, state = owner[csr.owners(transitions.indptr)], owner[self._pair]
        traps = np.setdiff1d(state[self._target != state], source[transitions.indices != source])
        return np.where(np.isin(state, traps), self._whole.count, half.count)

    def _by_pair(self, values: Floats) -> Floats:
        return np.bincount(self._pair, values, self._table.n_pairs).astype(np.float64)

    def _log_shares(self, rows: Floats) -> Floats:
        """0 for a pair without rows."""
        visits = np.add.reduceat(rows, self._table.first[:-1])[self._table.owner]
        return np.log(np.divide(rows, visits, out=np.ones(len(rows)), where=rows > 0))

    def _leader(self, log: Observed) -> Floats | float:
        if log.leader is None:
            return 0.0
        rows = self._by_pair(log.count)
        return self._by_pair(log.count * log.leader) / np.where(rows > 0, rows, 1)

    def _transitions(self, log: Observed) -> Sparse:
        table = self._table
        counts = csr.from_entries(self._pair, self._target, log.count, table.transitions.shape)
        return estimated_transitions(counts, table.owner, table.pair_action)[0]


def _rows_of(matrix: Sparse, rows: Bools) -> Sparse:
    """With the other rows emptied."""
    return sp.csr_array(sp.diags_array(rows.astype(np.float64)) @ matrix)
