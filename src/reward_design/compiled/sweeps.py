"""Gauss-Seidel sweeps: the compiled way to evaluate and optimise a policy.

States are visited after their likeliest successor, and only while a successor keeps changing, so
a warm start costs in proportion to what moved. A kernel returns True once every residual is below
`RESIDUAL`, and False if that takes more work than `sweeps` passes over all states. It also
gives up after any pass if another thread has set its `halt` flag.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from reward_design.arrays import Bools, Floats, Ints
from reward_design.tolerances import IMPROVEMENT, NEGLIGIBLE, RESIDUAL

Function = TypeVar("Function")

Graph = tuple[Any, ...]
"""first, row pointers, successors, weights, each pair's likeliest successor, the pointers into and
list of each state's predecessors, and how often each pair is taken before its state changes."""

INDEX = types.uint32[::1]
VECTOR, MATRIX = types.float64[::1], types.float64[:, ::1]
POLICY, MASK = types.int64[::1], types.boolean[::1]
FLAG = types.uint8[::1]
GRAPH = types.Tuple((INDEX, INDEX, INDEX, VECTOR, INDEX, INDEX, INDEX, VECTOR))

_STALE, _UNCHOSEN = 1, 2


def kernel(*arguments: Any, reorder_sums: bool = False) -> Callable[[Function], Function]:
    """Compile a function for these argument types, and cache it."""
    liberties = {"contract", "reassoc"} if reorder_sums else {"contract"}
    return njit(arguments, cache=True, nogil=True, error_model="numpy", fastmath=liberties)


def _read_flag(_: Any, flag: Any) -> Any:
    """`flag[0]`, read atomically: the compiler could move a plain read out of its loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(flag)(context, builder, arguments[0])
        return builder.load_atomic(array.data, "monotonic", 1)

    return types.uint8(flag), generate


_is_set = intrinsic(_read_flag)


@kernel(INDEX, INDEX, INDEX, VECTOR)
def link(first: Any, pointer: Any, successor: Any, weight: Floats) -> Graph:
    """Complete a sparse flow to a `Graph`."""
    n = len(first) - 1
    likeliest = np.empty(len(pointer) - 1, np.uint32)
    ends = np.zeros(n + 1, np.uint32)
    before = np.empty(len(successor), np.uint32)
    seen, repeats = np.empty(n, np.int64), np.ones(len(likeliest))
    for filling in range(2):
        for s in range(n):
            seen[s] = -1
        for s in range(n):
            for a in range(first[s], first[s + 1]):
                likeliest[a], most = s, 0.0
                for e in range(pointer[a], pointer[a + 1]):
                    t = successor[e]
                    if t == s:
                        repeats[a] = 1.0 / (1.0 - weight[e])
                    elif weight[e] > most:
                        likeliest[a], most = t, weight[e]
                    if seen[t] != s:
                        seen[t] = s
                        if filling:
                            ends[t] -= 1
                            before[ends[t]] = s
                        else:
                            ends[t] += 1
        if not filling:
            for s in range(n):
                ends[s + 1] += ends[s]
    return first, pointer, successor, weight, likeliest, ends, before, repeats


@kernel(INDEX, POLICY)
def _path_order(likeliest: Any, policy: Ints) -> Any:
    """The states along their likeliest paths, backwards, which keeps neighbours close."""
    n = len(policy)
    order, placed = np.empty(n, np.uint32), np.zeros(n, np.uint8)
    filled = 0
    for head in range(n):
        s, begin = head, filled
        while not placed[s]:
            placed[s], order[filled] = 1, s
            filled += 1
            s = likeliest[policy[s]]
        for k in range((filled - begin) // 2):
            order[begin + k], order[filled - 1 - k] = order[filled - 1 - k], order[begin + k]
    return order


@kernel(INDEX, POLICY)
def _depth_order(likeliest: Any, policy: Ints) -> Any:
    """The states by their number of likeliest steps to the end of the run."""
    n = len(policy)
    order, depth = _path_order(likeliest, policy), np.zeros(n, np.uint32)
    starts = np.zeros(n + 2, np.uint32)
    for s in order:
        depth[s] = depth[likeliest[policy[s]]] + 1
        starts[depth[s] + 1] += 1
    for k in range(n + 1):
        starts[k + 1] += starts[k]
    for s in range(n):
        order[starts[depth[s]]] = s
        starts[depth[s]] += 1
    return order


@kernel(GRAPH, POLICY, INDEX)
def _renumbered(graph: Graph, policy: Ints, order: Any) -> tuple[Any, ...]:
    """A policy's successors and predecessors by place in the order, which keeps sweeps in cache."""
    _, pointer, successor, weight = graph[:4]
    n = len(order)
    place, rows = np.empty(n, np.uint32), np.zeros(n + 1, np.uint32)
    for i in range(n):
        place[order[i]] = i
        rows[i + 1] = rows[i] + pointer[policy[order[i]] + 1] - pointer[policy[order[i]]]
    after, share = np.empty(rows[n], np.uint32), np.empty(rows[n])
    ends, before = np.zeros(n + 1, np.uint32), np.empty(rows[n], np.uint32)
    for i in range(n):
        begin = pointer[policy[order[i]]]
        for k in range(rows[i + 1] - rows[i]):
            after[rows[i] + k], share[rows[i] + k] = place[successor[begin + k]], weight[begin + k]
            ends[after[rows[i] + k]] += 1
    for i in range(n):
        ends[i + 1] += ends[i]
    for i in range(n):
        for e in range(rows[i], rows[i + 1]):
            ends[after[e]] -= 1
            before[ends[after[e]]] = i
    return rows, after, share, ends, before


@kernel(GRAPH, MATRIX, POLICY, MATRIX, VECTOR, types.int64, types.int64, types.int64, FLAG)
def evaluate(
    graph: Graph,
    pay: Floats,
    policy: Ints,
    worth: Floats,
    floor: Floats,
    begin: int,
    columns: int,
    sweeps: int,
    halt: Any,
) -> bool:
    """Bring `worth[:, begin:columns]` to the policy's, ignoring changes below a column's `floor`.

    Columns go four at a time, so that a row stays in registers. The first four hold `OWN` as r0
    and its `SIZE` as r1, against which its changes are judged.
    """
    n = len(worth)
    order = _depth_order(graph[4], policy)
    rows, after, share, ends, before = _renumbered(graph, policy, order)
    v, b, least, stale = np.empty((n, 4)), np.empty((n, 4)), np.empty(4), np.empty(n, np.uint8)
    for left in range(begin, columns, 4):
        for c in range(4):
            column = min(left + c, columns - 1)
            least[c] = floor[column]
            for i in range(n):
                v[i, c], b[i, c] = worth[order[i], column], pay[policy[order[i]], column]
                stale[i] = 1
        f0, f1, f2, f3 = least[0], least[1], least[2], least[3]
        work, done = 0, -1
        while work != done:
            if work > sweeps * n or _is_set(halt):
                return False
            done = work = work + n // 64
            for i in range(np.uint32(n)):
                if not stale[i]:
                    continue
                stale[i] = 0
                work += 1
                r0, r1, r2, r3 = b[i, 0], b[i, 1], b[i, 2], b[i, 3]
                for e in range(rows[i], rows[i + 1]):
                    t, p = after[e], share[e]
                    r0, r1 = r0 + p * v[t, 0], r1 + p * v[t, 1]
                    r2, r3 = r2 + p * v[t, 2], r3 + p * v[t, 3]
                if (
                    (abs(r0 - v[i, 0]) > RESIDUAL * abs(r0 if left else r1) + f0)
                    | (abs(r1 - v[i, 1]) > RESIDUAL * abs(r1) + f1)
                    | (abs(r2 - v[i, 2]) > RESIDUAL * abs(r2) + f2)
                    | (abs(r3 - v[i, 3]) > RESIDUAL * abs(r3) + f3)
                ):
                    v[i, 0], v[i, 1], v[i, 2], v[i, 3] = r0, r1, r2, r3
                    for e in range(ends[i], ends[i + 1]):
                        stale[before[e]] = 1
        for i in range(n):
            for c in range(min(4, columns - left)):
                worth[order[i], left + c] = v[i, c] if abs(v[i, c]) > least[c] else 0.0
    return True


@kernel(GRAPH, POLICY, VECTOR, VECTOR, types.int64, FLAG)
def visit(
    graph: Graph, policy: Ints, waiting: Floats, visits: Floats, sweeps: int, halt: Any
) -> bool:
    """Push the `waiting` mass along the policy, adding it to `visits` as it passes."""
    _, pointer, successor, weight, likeliest = graph[:5]
    order = _path_order(likeliest, policy)
    work = 0
    while work < sweeps * len(order) and not _is_set(halt):
        done = work
        for k in range(len(order) - 1, -1, -1):
            s = order[k]
            mass = waiting[s]
            if mass > RESIDUAL * visits[s] + NEGLIGIBLE:
                work += 1
                waiting[s] = 0.0
                visits[s] += mass
                for e in range(pointer[policy[s]], pointer[policy[s] + 1]):
                    waiting[successor[e]] += weight[e] * mass
        if work == done:
            return True
        work += len(order) // 16
    return False


@kernel(GRAPH, MATRIX, MASK, POLICY, MATRIX, types.float64, types.int64, FLAG)
def optimise(
    graph: Graph,
    reward: Floats,
    allowed: Bools,
    policy: Ints,
    values: Floats,
    floor: float,
    sweeps: int,
    halt: Any,
) -> bool:
    """Bring `policy` and `values` to the optimum, ignoring changes below `floor`.

    Both matrices have the columns value and size.
    """
    first, pointer, successor, weight, likeliest, ends, before, repeats = graph
    n = len(policy)
    flags = np.empty(n, np.uint8)
    for s in range(n):
        flags[s] = _STALE | _UNCHOSEN
    order = _path_order(likeliest, policy)
    work, pause, wait = 0, 0, 0
    while work < sweeps * n and not _is_set(halt):
        choosing = wait == 0
        due = _UNCHOSEN if choosing else _STALE
        moved, switched = 0, 0
        for s in order:
            if not flags[s] & due:
                continue
            flags[s] = 0 if choosing else _UNCHOSEN
            work += 1
            a = policy[s]
            value, size = reward[a, 0], reward[a, 1]
            for e in range(pointer[a], pointer[a + 1]):
                value += weight[e] * values[successor[e], 0]
                size += weight[e] * values[successor[e], 1]
            if choosing:
                for b in range(first[s], first[s + 1]):
                    if b == a or not allowed[b]:
                        continue
                    rival = reward[b, 0]
                    for e in range(pointer[b], pointer[b + 1]):
                        rival += weight[e] * values[successor[e], 0]
                    if rival > value:
                        rival_size = reward[b, 1]
                        for e in range(pointer[b], pointer[b + 1]):
                            rival_size += weight[e] * values[successor[e], 1]
                        if rival > value + IMPROVEMENT * (size + rival_size) + floor:
                            policy[s], value, size = b, rival, rival_size
                switched += policy[s] != a
            if (
                abs(value - values[s, 0]) > RESIDUAL * size + floor
                or abs(size - values[s, 1]) > 0.01 * size + floor
            ):
                moved += 1
                again = repeats[policy[s]] - 1.0
                values[s, 0] = value + again * (value - values[s, 0])
                values[s, 1] = max(size + again * (size - values[s, 1]), abs(values[s, 0]))
                for e in range(ends[s], ends[s + 1]):
                    flags[before[e]] = _STALE | _UNCHOSEN
        work += n // 64
        if choosing:
            if not moved:
                return True
            # Choose often while choices change, and ever more rarely once they have settled.
            pause = 1 if switched else 2 * pause + 2
            wait = pause
            if switched > n // 50:
                order = _path_order(likeliest, policy)
        else:
            wait = wait - 1 if moved else 0
    return False


@kernel(GRAPH, MATRIX, MATRIX, types.float64, types.float64)
def advantages(
    graph: Graph, reward: Floats, values: Floats, floor: float, tie: float
) -> tuple[Floats, Floats]:
    """Each pair's gain over its state's value, and its tie tolerance."""
    first, pointer, successor, weight = graph[:4]
    gain, error = np.empty(len(reward)), np.empty(len(reward))
    for s in range(len(values)):
        for a in range(first[s], first[s + 1]):
            value, size = reward[a, 0], reward[a, 1]
            for e in range(pointer[a], pointer[a + 1]):
                value += weight[e] * values[successor[e], 0]
                size += weight[e] * values[successor[e], 1]
            gain[a] = value - values[s, 0]
            error[a] = tie * (size + values[s, 1] + floor / RESIDUAL)
    return gain, error
