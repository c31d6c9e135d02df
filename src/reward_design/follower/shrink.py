"""Smaller processes with the same values: without pairs that are ruled out or repeated, without
loops from a state to itself, and without states that leave no choice."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Bools, Floats, Ints, Sparse
from reward_design.follower.linear import dense, solver_for
from reward_design.follower.mdp import SITES, Mdp
from reward_design.follower.starts import Rule, Starts
from reward_design.problem import csr, graph

_MOST_ROUNDS = 12  # each removes a share of the states, so later ones gain little
_ALL_BUT_SURE = 1 - 1e-9  # such a loop stays: its sum would drown the other rewards in rounding
_FEW_STATES = 200  # one dense solve then removes them all, faster than more rounds would
_MOST_FILL_IN = 24  # entries that removing one state may add, so that the rest stays sparse


def simplify(mdp: Mdp) -> Mdp:
    """The same states, with one pair for each set of identical ones and no self-loops."""
    generator, parts = np.random.default_rng(0), (mdp.flow, mdp.rewards, mdp.sites)
    mark = np.sum([part @ generator.random(part.shape[1]) for part in parts], axis=0)
    # By state and then by mark. Unlike `lexsort`, this gains from the states being in order.
    order = np.argsort(mdp.owner + 1j * mark, kind="stable")
    mark = mark[order]
    close = np.abs(np.diff(mark)) <= 1e-14 * np.abs(mark[:-1])
    suspects = np.flatnonzero(close & (np.diff(mdp.owner) == 0))
    earlier, later = order[suspects], order[suspects + 1]
    same = sum(abs(part[earlier] - part[later]).sum(axis=1) for part in parts) == 0
    pairs = np.delete(np.arange(mdp.n_pairs), later[same])
    owner = mdp.owner[pairs]
    flow, repeats = _without_loops(mdp.flow[pairs], owner)
    rewards, sites = mdp.rewards[pairs] * repeats, mdp.sites[pairs] * repeats
    sites = sites.tocsr() if sp.issparse(sites) else sites
    first = np.searchsorted(owner, np.arange(mdp.n_states + 1))
    return Mdp(first, flow, rewards, sites, mdp.starts, mdp.tie, mdp.source[pairs])


def with_groups(mdp: Mdp, groups: Ints) -> Mdp:
    """The process over these groups of scenarios alone, given in rising order."""
    starts, rule = mdp.starts, mdp.starts.rule
    kept = np.isin(rule.group, groups)
    states = kept[starts.scenario]
    pairs = np.flatnonzero(states[mdp.owner])
    rule = Rule(rule.weights[kept], np.searchsorted(groups, rule.group[kept]), rule.shift[groups])
    scenario = (np.cumsum(kept) - 1)[starts.scenario[states]]
    starts = Starts(starts.chance[states], scenario, starts.offset[kept], rule, starts.endless)
    first, flow = csr.offsets(np.diff(mdp.first)[states]), mdp.flow[pairs][:, states]
    paying = mdp.rewards[pairs], mdp.sites[pairs]
    return Mdp(first, flow, *paying, starts, mdp.tie, mdp.source[pairs])


def reachable(mdp: Mdp, allowed: Bools) -> Bools:
    """The states that some policy of allowed pairs reaches."""
    reached = mdp.start > 0
    if isinstance(mdp.flow, np.ndarray):
        links = np.add.reduceat(mdp.flow * allowed[:, None], mdp.first[:-1])
        while not ((grown := reached | (reached @ links > 0)) == reached).all():
            reached = grown
        return reached
    return graph.reachable(mdp.first, mdp.flow, mdp.start, allowed)


@dataclass(frozen=True)
class Restriction:
    """A smaller process, with the index that its states and pairs have in the larger one."""

    mdp: Mdp
    states: Ints
    pairs: Ints

    def policy(self, larger: Ints) -> Ints | None:
        """A policy of the larger process as one of this, unless it takes a pair that is gone."""
        policy = np.searchsorted(self.pairs, larger[self.states]).clip(max=len(self.pairs) - 1)
        return policy if np.array_equal(self.pairs[policy], larger[self.states]) else None


def lifted(small: Mdp, policy: Ints, whole: Mdp, elsewhere: Ints) -> Ints:
    """A policy of a restriction, however often repeated, as one of the whole process."""
    pairs, found = np.searchsorted(whole.source, small.source[policy]), elsewhere.copy()
    found[whole.owner[pairs]] = pairs
    return found


def restrict(mdp: Mdp, allowed: Bools) -> Restriction:
    """The process over the allowed pairs, with as few states as stay sparse."""
    reached, starts = reachable(mdp, allowed), mdp.starts
    pairs = np.flatnonzero(allowed & reached[mdp.owner])
    # Each start is carried along as one more row, which belongs to no state.
    nobody = np.full(n := len(starts.offset), -1)
    owner = np.append((np.cumsum(reached) - 1)[mdp.owner[pairs]], nobody)
    pay = np.vstack([mdp.pay[pairs], starts.offset])
    if isinstance(mdp.flow, np.ndarray):
        flow = np.vstack([mdp.flow[pairs], dense(starts.rows)])[:, reached]
    else:
        flow = sp.vstack([mdp.flow[pairs], sp.csr_array(starts.rows)], format="csr")[:, reached]
    for _ in range(_MOST_ROUNDS):
        mdp.poll()
        flow = dense(flow) if flow.shape[1] <= _FEW_STATES else flow
        leaving = _removable(flow, owner, n)
        if not leaving.any():
            break
        gone = leaving[owner] & (owner >= 0)
        flow, pay = _bypass(flow, pay, gone, leaving)
        pairs = pairs[~gone[:-n]]
        owner = np.append((np.cumsum(~leaving) - 1)[owner[~gone][:-n]], nobody)
        flow, repeats = _without_loops(flow, owner)
        pay *= repeats
    first = np.searchsorted(owner[:-n], np.arange(flow.shape[1] + 1))
    states = mdp.owner[pairs[first[:-1]]]
    starts = replace(
        starts, chance=flow[-n:].sum(axis=0), scenario=starts.scenario[states], offset=pay[-n:]
    )
    rewards, sites = np.hsplit(pay[:-n], [SITES.start])
    small = Mdp(first, flow[:-n], rewards, sites, starts, mdp.tie, mdp.source[pairs])
    return Restriction(small, states, pairs)


def _removable(flow: Sparse | Floats, owner: Ints, starts: int) -> Bools:
    """States with one pair: all of them if dense, else unlinked ones that add few entries."""
    n = flow.shape[1]
    single = np.bincount(owner[:-starts], minlength=n) == 1
    if not isinstance(flow, np.ndarray):
        fan_out = np.diff(flow.indptr)
        outgoing = fan_out[np.searchsorted(owner[:-starts], np.arange(n))]
        incoming = np.bincount(flow.indices, minlength=n)
        added = (incoming - 1) * (outgoing - 1)
        single &= added <= _MOST_FILL_IN
        rank = added + np.arange(n) * 0.6180339887498949 % 1.0  # golden-ratio steps part equals
        sources, targets = np.repeat(owner, fan_out), flow.indices
        linked = (sources >= 0) & single[sources] & single[targets]
        sources, targets = sources[linked], targets[linked]
        single[np.where(rank[sources] > rank[targets], sources, targets)] = False
        single &= np.count_nonzero(single) > n // 40  # fewer are not worth a round
    single[0] &= not single.all()
    return single


def _bypass(
    flow: Sparse | Floats, pay: Floats, gone: Bools, leaving: Bools
) -> tuple[Sparse | Floats, Floats]:
    """Fold the `gone` rows, which are the pairs of the `leaving` states, into the others."""
    through, others = flow[gone], flow[~gone]
    onward, collected = through[:, ~leaving], pay[gone]
    if isinstance(flow, np.ndarray):
        among = solver_for(through[:, leaving], "dense")
        onward, collected = among.solve(onward), among.solve(collected)
    entering = others[:, leaving]
    return others[:, ~leaving] + entering @ onward, pay[~gone] + entering @ collected


def _without_loops(flow: Sparse | Floats, owner: Ints) -> tuple[Sparse | Floats, Floats]:
    """Let each pair stand for repeating itself until the state changes. Overwrites `flow`.

    Returns it with a column of how often each pair is then taken.
    """
    if isinstance(flow, np.ndarray):
        rows = np.flatnonzero(owner >= 0)
        repeats = np.ones(len(owner))
        rows = rows[flow[rows, owner[rows]] < _ALL_BUT_SURE]
        repeats[rows] = 1.0 / (1.0 - flow[rows, owner[rows]])
        flow[rows, owner[rows]] = 0.0
        return np.ascontiguousarray(flow * repeats[:, None]), repeats[:, None]
    counts = np.diff(flow.indptr)
    loops = np.flatnonzero(flow.indices == np.repeat(owner, counts))
    loops = loops[flow.data[loops] < _ALL_BUT_SURE]
    rows = np.searchsorted(flow.indptr, loops, side="right") - 1
    repeats = 1.0 / (1.0 - np.bincount(rows, flow.data[loops], minlength=len(owner)))
    flow.data *= np.repeat(repeats, counts)
    flow.data[loops] = 0.0
    flow.eliminate_zeros()
    return flow, repeats[:, None]
