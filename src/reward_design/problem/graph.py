"""Where a run can go: the states that it reaches, and the loops that it can stay in."""

from collections.abc import Iterable, Mapping, Set

import numpy as np
from scipy.sparse import csr_array

from reward_design.arrays import Bools, Floats, Ints, Sparse
from reward_design.errors import InputError
from reward_design.problem import csr

MAX_STEPS = 100_000
MAX_UNROLLED = 20_000_000
"""The most pairs and transitions, together, that a horizon may unroll into."""

NEGLIGIBLE = 1e-14  # a way out this unlikely is lost in rounding beside a probability near 1

_MANY_ARCS = 20_000  # fewer are searched in less time than importing SciPy's graphs takes


def reached(bounds: Ints, successors: Ints, sources: Ints) -> Bools:
    """The nodes that some path from the sources leads to. `bounds` group the successors by node."""
    n = len(bounds) - 1
    if len(successors) >= _MANY_ARCS:
        from scipy.sparse.csgraph import breadth_first_order

        heads = np.append(successors, sources).astype(np.int32)
        arcs = np.ones(len(heads)), heads, np.append(bounds, len(heads)).astype(np.int32)
        order = breadth_first_order(
            csr_array(arcs, shape=(n + 1, n + 1)), n, return_predecessors=False
        )
        return np.bincount(order[1:], minlength=n) > 0
    first, heads, queue, seen = bounds.tolist(), successors.tolist(), sources.tolist(), bytearray(n)
    for node in queue:
        seen[node] = 1
    for node in queue:
        for successor in heads[first[node] : first[node + 1]]:
            if not seen[successor]:
                seen[successor] = 1
                queue.append(successor)
    return np.frombuffer(seen, np.uint8) > 0


def reachable(first: Ints, flow: Sparse, start: Floats, allowed: Bools | None = None) -> Bools:
    """The states that some policy of allowed pairs reaches."""
    if allowed is not None:
        first, flow = csr.offsets(allowed.astype(np.int64))[first], flow[allowed]
    return reached(flow.indptr[first], flow.indices, np.flatnonzero(start))


def traps(chain: Sparse, start: Floats, ends: Bools) -> Sparse:
    """A row of states for each loop that a Markov chain may enter, and then never leaves."""
    n, source = len(ends), csr.owners(chain.indptr)
    part = _components(source, chain.indices, n)
    is_trap = np.zeros(n, dtype=bool)
    is_trap[part[reached(chain.indptr, chain.indices, np.flatnonzero(start))]] = True
    is_trap[part[source[part[source] != part[chain.indices]]]] = False
    is_trap[part[ends | (np.diff(chain.indptr) == 0)]] = False
    states = np.flatnonzero(is_trap[part])
    return csr.from_entries(part[states], states, np.ones(len(states)), (n, n))


def closure(keys: Iterable[int], onward: Mapping[int, Set[int]]) -> set[int]:
    """These, and everything that `onward` leads to from them."""
    found = set(keys)
    frontier = found & onward.keys()
    while frontier:
        new = set().union(*(onward[key] for key in frontier)) - found
        found |= new
        frontier = {key for key in new if key in onward}
    return found


def layers(first: Ints, flow: Sparse, sources: Ints, horizon: int) -> list[Ints]:
    """The states that some policy reaches at each step, until the horizon or the last of them."""
    bounds = flow.indptr[first]
    weight = np.diff(first) + np.diff(bounds)
    known: dict[bytes, tuple[int, Ints]] = {}  # layers soon repeat
    found: list[Ints] = []
    layer, size = sources, 0
    while len(layer) and len(found) < horizon:
        key = layer.tobytes()
        if key not in known:
            following = np.unique(flow.indices[csr.members(bounds, layer)])
            known[key] = int(weight[layer].sum()), following
        size += known[key][0]
        if size > MAX_UNROLLED or len(found) == MAX_STEPS:
            raise InputError(
                f"horizon: unrolling it passes the limit of {MAX_STEPS:,} steps or "
                f"{MAX_UNROLLED:,} actions and transitions. Use a horizon of at most "
                f"{len(found)}, or a discount below 1 and no horizon."
            )
        found.append(layer)
        layer = known[key][1]
    return found


def looping_pairs(first: Ints, flow: Sparse, ends: Bools) -> Bools:
    """The pairs that some policy repeats for ever: those of the end components.

    They neither end the run nor leave their strongly connected part of what such pairs form.
    """
    flow, owner = _likely(flow), csr.owners(first)
    pair = csr.owners(flow.indptr)
    while (looping := ~_leaking(first, flow, ends)).any():
        part = _components(owner[pair][looping[pair]], flow.indices[looping[pair]], len(first) - 1)
        ends = ~looping
        ends[pair[part[owner[pair]] != part[flow.indices]]] = True
        if not (ends & looping).any():
            break
    return looping


def one_loop(first: Ints, flow: Sparse, looping: Bools) -> Bools:
    """Some of the looping pairs, one in each of their states, that form a single loop."""
    closed = np.flatnonzero(looping)
    states, chosen = np.unique(csr.owners(first)[closed], return_index=True)
    chain = _likely(flow)[closed[chosen]][:, states]
    part = _components(csr.owners(chain.indptr), chain.indices, len(states))
    source, target = part[csr.owners(chain.indptr)], part[chain.indices]
    last = part[~np.isin(part, source[source != target])][0]
    return np.isin(np.arange(len(looping)), closed[chosen][part == last])


def surely_ending(first: Ints, flow: Sparse, ends: Bools, allowed: Bools | None = None) -> Bools:
    """The pairs after which some policy of allowed pairs ends with probability 1."""
    flow, owner = _likely(flow), csr.owners(first)
    safe = np.ones(len(ends), dtype=bool) if allowed is None else allowed.copy()
    pair, n = csr.owners(flow.indptr), len(first) - 1
    while True:
        kept = safe[pair]
        back = csr.from_entries(flow.indices[kept], owner[pair[kept]], flow.data[kept], (n, n))
        is_lost = ~reached(back.indptr, back.indices, np.unique(owner[ends & safe]))
        if not (risky := safe & (is_lost[owner] | (flow @ is_lost > 0))).any():
            return safe
        safe &= ~risky


def _likely(flow: Sparse) -> Sparse:
    flow = flow.copy()
    flow.data[flow.data < NEGLIGIBLE] = 0
    flow.eliminate_zeros()
    return flow


def _leaking(first: Ints, flow: Sparse, ends: Bools) -> Bools:
    """A pair leaks if it can end the run, or lead to a state all of whose pairs leak."""
    owner, incoming = csr.owners(first), flow.tocsc()
    bounds, pairs, state_of = incoming.indptr.tolist(), incoming.indices.data, owner.data
    leaks = bytearray(ends.tobytes())
    tight = np.bincount(owner[~ends], minlength=len(first) - 1).tolist()
    queue = [state for state, count in enumerate(tight) if not count]
    for state in queue:
        for pair in pairs[bounds[state] : bounds[state + 1]]:
            if not leaks[pair]:
                leaks[pair] = 1
                tight[state_of[pair]] -= 1
                if not tight[state_of[pair]]:
                    queue.append(state_of[pair])
    return np.frombuffer(leaks, np.uint8) > 0


def _components(sources: Ints, targets: Ints, n: int) -> Ints:
    from scipy.sparse.csgraph import connected_components

    links = csr.from_entries(sources, targets, np.ones(len(sources)), (n, n))
    links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    return connected_components(links, connection="strong")[1]
