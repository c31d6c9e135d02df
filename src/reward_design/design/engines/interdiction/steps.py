"""Inequalities from the routes that the follower falls back on, one after another.

Take routes from a state with falling values w_1, ..., w_k, and let w_(k+1) be the state's value
with every toll. The follower gets w_i or more unless a site on route i is chosen. So, for whole
sites,

    V(z) >= w_1 - sum over i of (w_i - w_(i+1)) * (the sum of z over the sites of route i).

The tightest such inequality at a fractional z takes the routes that no other beats in both value
and that sum, which is a route's *length*. It credits a site with only what a detour loses, where
the follower's linear program credits the whole value of the route.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Bools, Floats, Ints, Sparse
from reward_design.design.engines.interdiction.game import Game
from reward_design.problem import csr
from reward_design.runtime import stopping

_MOST_PAIRS = 200  # on one route
_GRAINS = 1000  # lengths that agree to one in so many count as equal, which limits the routes

_ROUTE = np.dtype([("state", "i8"), ("value", "f8"), ("length", "f8"), ("number", "i8")])


@dataclass(frozen=True)
class Steps:
    """For each of some states, `V(z) >= top - drops @ z`."""

    top: Floats
    drops: Sparse


class Routes:
    """A route may stop anywhere, or at a pair with several successors, with the lowest values."""

    def __init__(self, game: Game) -> None:
        self._game, self._low = game, game.lowest.value
        self._chance, self._touched = game.flow.sum(axis=1), game.tolls.sign()
        onward = np.flatnonzero(game.successor >= 0)
        self._entering = onward[np.argsort(game.successor[onward], kind="stable")]
        states = np.arange(game.n_states + 1)
        self._entries = np.searchsorted(game.successor[self._entering], states)

    def steps(self, z: Floats, states: Ints) -> Steps:
        """The states must be rising."""
        routes, first_pair, rest = self._unbeaten(self._touched @ z)
        routes = routes[np.isin(routes["state"], states)]
        routes = routes[np.argsort(routes["state"], kind="stable")]
        state, value, number = routes["state"], routes["value"], routes["number"]
        is_last = np.diff(state, append=-1) != 0
        drop = value - np.where(is_last, self._low[state], np.roll(value, -1))
        row, top = np.searchsorted(states, state), self._low[states]
        np.maximum.at(top, row, value)
        entries = [(row[:0], number[:0], drop[:0])]
        while len(number):
            entries.append((row, first_pair[number], drop))
            goes_on = rest[number] >= 0
            row, number, drop = row[goes_on], rest[number[goes_on]], drop[goes_on]
        rows, pairs, drops = map(np.concatenate, zip(*entries, strict=True))
        by_pair = sp.csr_array((drops, (rows, pairs)), shape=(len(states), len(self._chance)))
        return Steps(top, by_pair @ self._touched)

    def _unbeaten(self, lengths: Floats) -> tuple[np.ndarray, Ints, Ints]:
        """The routes, by falling value within each state. Then, for each number, the route's first
        pair and the number of the route that follows it, or -1."""
        game, low = self._game, self._low
        pair, rest = np.arange(len(lengths)), np.full(len(lengths), -1)
        value, length = game.reward + game.flow @ low, lengths
        known, pairs, rests, count = np.empty(0, _ROUTE), [pair[:0]], [rest[:0]], 0
        for _ in range(_MOST_PAIRS):
            stopping.poll()
            useful = np.flatnonzero((length < 1) & (value > low[game.owner[pair]]))
            if not len(useful):
                break
            found = np.empty(len(useful), _ROUTE)
            found["state"], found["number"] = game.owner[pair[useful]], count + useful
            found["value"], found["length"] = value[useful], length[useful]
            is_affected = np.isin(known["state"], found["state"], kind="table")
            best = _front(np.concatenate([known.compress(is_affected), found]))
            is_new: Bools = best["number"] >= count
            pairs.append(pair[best["number"][is_new] - count])
            rests.append(rest[best["number"][is_new] - count])
            best["number"][is_new] = count + np.arange(len(pairs[-1]))
            count += len(pairs[-1])
            known, new = np.concatenate([known.compress(~is_affected), best]), best.compress(is_new)
            ways = np.diff(self._entries)[new["state"]]
            pair = self._entering[csr.members(self._entries, new["state"])]
            value = game.reward[pair] + self._chance[pair] * np.repeat(new["value"], ways)
            length = lengths[pair] + np.repeat(new["length"], ways)
            rest = np.repeat(new["number"], ways)
        return known, np.concatenate(pairs), np.concatenate(rests)


def _front(routes: np.ndarray) -> np.ndarray:
    """By state and falling value, those that are shorter than all before them in their state."""
    routes = routes.take(np.argsort(routes["state"] - 1j * routes["value"], kind="stable"))
    key = np.ceil(_GRAINS * routes["length"]) - 2 * _GRAINS * routes["state"]
    return routes.compress(np.append(True, key[1:] < np.minimum.accumulate(key)[:-1]))
