"""Seeded random problems of any size: grid worlds and layered attack graphs."""

import math

import numpy as np
from scipy.sparse import coo_array

from reward_design.arrays import Ints
from reward_design.errors import InputError
from reward_design.problem import Problem
from reward_design.problem.grid import MAX_CELLS
from reward_design.problem.values import as_number, as_whole

_ACTIONS = ("a", "b", "c")
_SETBACK = 5
"""In percent: the chance that an attack step falls back a layer."""


def random_grid(
    size: int,
    *,
    sites: int,
    seed: int,
    goals: int = 3,
    traps: float | None = None,
    slip: float = 0.1,
    discount: float | None = None,
    budget: float = 2.3,
) -> Problem:
    """A square grid world that starts halfway down its left edge.

    Goals and sites are scattered over the right half, and traps everywhere. The same arguments
    give the same problem.

    Args:
        size: The cells along each side.
        traps: The share of the other cells that are traps. By default 0.1, thinning to 0.025
            between sizes 32 and 128 so that the far side can still be reached.
        slip: The probability of slipping to each side of a move.
        discount: By default `1 - 0.5 / size`, which keeps the far side worth reaching.

    Example:
        >>> random_grid(20, sites=4, seed=1)
        <Problem: 400 states, 4 sites, budget 2.3, discount 0.975>
    """
    size = as_whole(size, "size", 2, math.isqrt(MAX_CELLS))
    share = min(max(3.2 / size, 0.025), 0.1) if traps is None else traps
    share = as_number(share, "traps", low=0, high=1)
    rng = _seeded(seed)
    cells = np.full(size * size, ".")
    cells[size // 2 * size] = "S"
    right_half = np.flatnonzero(np.arange(size * size) % size >= size // 2)
    site_cells, goal_cells = _scatter(rng, right_half, sites, goals, "the right half of the grid")
    cells[site_cells], cells[goal_cells] = "D", "G"
    free = rng.permutation(np.flatnonzero(cells == "."))
    cells[free[: round(share * len(free))]] = "X"
    return Problem.from_grid(
        ["".join(row) for row in cells.reshape(size, size).tolist()],
        slip=slip,
        discount=1 - 0.5 / size if discount is None else discount,
        budget=budget,
    )


def random_attack_graph(
    states: int,
    *,
    sites: int,
    seed: int,
    goals: int = 3,
    layers: int | None = None,
    discount: float = 0.98,
    budget: float = 3.3,
) -> Problem:
    """An entry state `s0`, then layers of states with three attack steps each.

    A step costs the attacker up to 0.009. It reaches its target in the next layer (from the last
    layer, in that one) with probability 0.3 to 0.89, falls back a layer with 0.05, is detected
    with up to 0.05, which ends the run, and otherwise changes nothing. Goals pay 1. They and the
    sites lie in the later half of the states, and end the run. The same arguments give the same
    problem.

    Args:
        states: How many states, the entry included. No step may lead to a few of them.
        layers: By default from 6 in small graphs to 12 in large ones.

    Example:
        >>> random_attack_graph(201, sites=8, seed=1)
        <Problem: 201 states, 8 sites, budget 3.3, discount 0.98>
    """
    states = as_whole(states, "states", 3, MAX_CELLS)
    usual = min(max(round(1.45 * math.log(states)), 6), 12, states - 1)
    layers = as_whole(usual if layers is None else layers, "layers", 1, states - 1)
    rng = _seeded(seed)
    later_half = np.arange((states + 1) // 2, states)
    site_states, goal_states = _scatter(rng, later_half, sites, goals, "the graph's later half")

    first = np.append(0, 1 + np.arange(layers + 1) * (states - 1) // layers)  # the entry is layer 0
    state = np.repeat(np.arange(states), len(_ACTIONS))
    layer = np.searchsorted(first, state, side="right") - 1
    ahead, behind = np.minimum(layer + 1, layers), np.maximum(layer - 1, 1)
    targets = [rng.randint(first[to], first[to + 1]) for to in (ahead, behind)]
    success, detection = rng.randint(30, 90, len(state)), rng.randint(0, 6, len(state))
    percent = [success, np.full(len(state), _SETBACK), 100 - _SETBACK - success - detection]
    effort = rng.randint(0, 10, len(state)) / 1000

    moving = ~np.isin(state, [*site_states, *goal_states])
    pairs = np.tile(np.flatnonzero(moving), 3)
    successors = np.stack([*targets, state])[:, moving].ravel()
    chances = np.stack(percent)[:, moving].ravel() / 100
    names = [f"s{index}" for index in range(states)]
    return Problem.from_arrays(
        coo_array((chances, (pairs, successors)), shape=(len(state), states)),
        np.where(moving, 0.0 - effort, np.isin(state, goal_states)),
        pair_states=state,
        ends=np.where(moving, detection / 100, 1.0),
        states=names,
        actions=_ACTIONS,
        start=names[0],
        sites=[names[index] for index in sorted(site_states)],
        discount=discount,
        budget=budget,
    )


def _seeded(seed: object) -> np.random.RandomState:
    """NumPy's older generator, whose streams are the same in every version."""
    return np.random.RandomState(as_whole(seed, "seed", 0, 2**32 - 1))


def _scatter(
    rng: np.random.RandomState, places: Ints, sites: object, goals: object, region: str
) -> tuple[list[int], list[int]]:
    """Distinct places for the sites and for the goals."""
    n_sites = as_whole(sites, "sites", 1, MAX_CELLS)
    n_goals = as_whole(goals, "goals", 0, MAX_CELLS)
    if n_sites + n_goals > len(places):
        raise InputError(
            f"sites and goals: there are {n_sites + n_goals:,}, but {region} has room for "
            f"{len(places):,}. Ask for fewer, or for a larger problem."
        )
    chosen = rng.permutation(places)[: n_sites + n_goals].tolist()
    return chosen[:n_sites], chosen[n_sites:]
