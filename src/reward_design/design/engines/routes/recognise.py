"""Lists the exits that each start of a route model (`problem/routes.py`) could be drawn to.

With its retries folded in, a *step* has one successor, one factor and no pay. An *exit* ends the
run, at once or through a state without a choice, and has at most one site, which pays. A route
multiplies an exit's pay by its factors, so the best route to an exit is the same for every
allocation, and the same for both sides, as long as neither side's pay there is negative.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.engines.routes.choices import Choices
from reward_design.follower.mdp import LEADER, OWN, Mdp
from reward_design.problem import csr
from reward_design.problem.routes import NOWHERE, moves_of
from reward_design.runtime.clock import Clock
from reward_design.tolerances import GREATEST_TIE

_MOST_ROUTES = 12_000_000  # from any state to any exit: about 1 GB while they are found
_AT_ONCE = 2_000_000  # routes that are extended together


class _Pairs(NamedTuple):
    """Each pair as a step with a target and a factor, or as an exit with all that it pays."""

    target: Ints
    factor: Floats
    site: Ints
    rate: Floats
    own: Floats
    leader: Floats


def is_route_model(mdp: Mdp) -> bool:
    """Whether a simplified process has only steps and exits. It takes no solve.

    `choices_of` can still decline such a process, for negative pay or for too many routes.
    """
    return _steps_and_exits(mdp) is not None


def choices_of(instance: Instance) -> Choices | None:
    """None if this is no route model, or if it has too many routes for the memory or the time."""
    if "routes" in instance.known:
        return instance.known["routes"]
    choices = _recognise(instance)
    if choices is not None or not instance.clock.expired:  # another clock may leave enough time
        instance.known["routes"] = choices
    return choices


def _steps_and_exits(mdp: Mdp) -> _Pairs | None:
    sites = sp.csr_array(mdp.sites, copy=True)
    sites.eliminate_zeros()
    if np.diff(sites.indptr).max() > 1 or (sites.data < 0).any():
        return None
    site, rate = _only_entries(sites)
    own, leader = mdp.rewards[:, OWN].copy(), mdp.rewards[:, LEADER].copy()
    pays = (own != 0) | (leader != 0) | (site >= 0)
    moves = moves_of(mdp.first, sp.csr_array(mdp.flow), pays)
    if moves is None:
        return None
    target, factor = moves.target, moves.success
    if moves.retry[target != NOWHERE].any():  # too nearly sure to have been folded in
        return None
    paying = np.flatnonzero(pays & (target != NOWHERE))
    last = mdp.first[target[paying]]
    has_choice = np.diff(mdp.first)[target[paying]] > 1
    has_two_sites = (site[last] >= 0) & (site[paying] >= 0)
    if has_choice.any() or has_two_sites.any():
        return None
    for column in (own, leader, rate):
        column[paying] += factor[paying] * column[last]
    site[paying] = np.maximum(site[paying], site[last])
    target[paying] = NOWHERE
    return _Pairs(target, factor, site, rate, own, leader)


def _recognise(instance: Instance) -> Choices | None:
    mdp = instance.mdp
    pairs = _steps_and_exits(mdp)
    if pairs is None:
        return None
    target, factor, site, rate, own, leader = pairs
    exits = np.flatnonzero((site >= 0) & (instance.space.upper[site] > 0))
    idle = instance.respond(instance.space.origin)
    starts = np.flatnonzero(mdp.start)
    if (leader[exits] < 0).any() or (idle.plan.value[starts] < 0).any():
        return None

    # No exit is of use from a state where it cannot match what the follower has anyway, nor from
    # any state before that one.
    most = own[exits] + rate[exits] * instance.space.upper[site[exits]]
    size = np.abs(own[exits]) + rate[exits] * instance.space.upper[site[exits]]
    needed = np.maximum(idle.plan.value * (1 - GREATEST_TIE), 0.0)
    steps = np.flatnonzero(target != NOWHERE)
    routes = _best_routes(
        mdp, steps, target, factor, exits, most + GREATEST_TIE * size, needed, instance.clock
    )
    if routes is None:
        return None
    begins = mdp.start[routes[0]] > 0
    state, exit_, product = routes[0][begins], routes[1][begins], routes[2][begins]
    order = np.argsort(site[exits[exit_]], kind="stable")
    pair, product = exits[exit_[order]], product[order]
    return Choices(
        site=site[pair],
        start=np.searchsorted(starts, state[order]),
        own=product * own[pair],
        rate=product * rate[pair],
        leader=product * leader[pair],
        chance=mdp.start[starts],
        scenario=mdp.starts.scenario[starts],
        idle_own=idle.plan.value[starts],
        idle_leader=idle.worth[starts, LEADER],
        rule=mdp.starts.rule,
        tie=mdp.tie,
    )


def _only_entries(matrix: sp.csr_array) -> tuple[Ints, Floats]:
    """The column of each row's entry, or -1, and its value."""
    filled = np.diff(matrix.indptr) > 0
    column, value = np.full(len(filled), -1), np.zeros(len(filled))
    column[filled], value[filled] = matrix.indices, matrix.data
    return column, value


def _best_routes(
    mdp: Mdp,
    steps: Ints,
    target: Ints,
    factor: Floats,
    exits: Ints,
    most: Floats,
    needed: Floats,
    clock: Clock,
) -> tuple[Ints, Ints, Floats] | None:
    """States, exits and the largest product between them, found backwards from all the exits."""
    steps, n = steps[np.argsort(target[steps], kind="stable")], max(len(exits), 1)
    entering = csr.offsets(np.bincount(target[steps], minlength=mdp.n_states))
    keys, products = np.empty(0, np.int64), np.empty(0)
    waiting = [(mdp.owner[exits], np.arange(len(exits)), np.ones(len(exits)))]
    while waiting:
        if clock.expired or len(keys) + sum(len(part[0]) for part in waiting) > _MOST_ROUTES:
            return None
        state, exit_, product = waiting.pop(0)
        useful = product * most[exit_] >= needed[state]
        key, product = (state * n + exit_)[useful], product[useful]
        if not len(key):
            continue
        order = np.argsort(key)
        heads = np.flatnonzero(np.diff(key[order], prepend=-1))
        key, product = key[order[heads]], np.maximum.reduceat(product[order], heads)
        place = np.searchsorted(keys, key)
        is_new = np.append(keys, -1)[place] != key
        better = is_new | (product > np.append(products, 0.0)[place])
        products[place[better & ~is_new]] = product[better & ~is_new]
        keys = np.insert(keys, place[is_new], key[is_new])
        products = np.insert(products, place[is_new], product[is_new])
        (state, exit_), product = np.divmod(key[better], n), product[better]
        counts = np.diff(entering)[state]
        if counts.sum() > 8 * _MOST_ROUTES:
            return None
        for some in np.split(
            np.arange(len(state)), np.flatnonzero(np.diff(counts.cumsum() // _AT_ONCE)) + 1
        ):
            step, source = steps[csr.members(entering, state[some])], np.repeat(some, counts[some])
            longer = product[source] * factor[step]
            kept = longer * most[exit_[source]] >= needed[mdp.owner[step]]
            waiting.append((mdp.owner[step[kept]], exit_[source[kept]], longer[kept]))
    state, exit_ = np.divmod(keys, n)
    return state, exit_, products
