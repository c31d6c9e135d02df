"""A smaller game with the same loss at every admissible allocation, and with tighter tolls.

Each state's value lies between those with every toll and with none, which is all that is used.
"""

from dataclasses import replace

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.engines.interdiction.game import Game
from reward_design.problem import csr, graph
from reward_design.runtime import stopping

_MOST_ROUNDS = 40
_FEW = 0.01  # of the states: a round that removes no more is the last
_MOST_ADDED = 2  # pairs, by bypassing one state


def reduced(game: Game) -> Game:
    """It has no states or sites if no toll changes the loss."""
    low, high, is_open = game.lowest.value, game.highest.value, game.spread > game.error
    game = _tightened(game, low, high).with_states(is_open, low)
    low, high = low[is_open], high[is_open]
    for _ in range(_MOST_ROUNDS):
        stopping.poll()
        if not (before := game.n_states):
            break
        game = _undominated(game, low, high)
        kept = graph.reachable(game.first, game.flow, game.start)
        game, low, high = game.with_states(kept, low), low[kept], high[kept]
        if not game.n_states:
            break
        kept = ~_passages(game)
        game, low, high = _bypassing(game, kept), low[kept], high[kept]
        if before - game.n_states <= _FEW * before:
            game = _undominated(game, low, high)
            break
    return game.with_sites(game.tolls.sum(axis=0) > 0)


def only_deters(game: Game) -> bool:
    """Whether each site's largest toll is so dear that the follower gains nothing by paying it."""
    low, high = game.lowest.value, game.highest.value
    floor = np.where(game.is_tolled, -np.inf, game.reward + game.flow @ low)
    is_avoidable = np.maximum.reduceat(floor, game.first[:-1]) >= low - game.error
    is_dear = game.tolls.data >= (1 - game.tie) * _gains(game, low, high)
    return bool(is_avoidable.all() and is_dear.all())


def _leads(game: Game, low: Floats, high: Floats) -> Floats:
    """The most that each pair gains over an untolled one between the same two states."""
    best, worst = game.reward + game.flow @ high, game.reward + game.flow @ low
    key = game.owner * (game.n_states + 2) + game.successor + 2
    order = np.lexsort((-best, game.is_tolled, key))
    is_head = np.append(True, np.diff(key[order]) != 0)
    rival = np.empty(len(order), np.int64)
    rival[order] = order[is_head][np.cumsum(is_head) - 1]
    lead = np.maximum(best - best[rival], worst - worst[rival])
    is_rival = rival == np.arange(len(rival))
    lead[is_rival | game.is_tolled[rival] | (game.successor == -2)] = np.inf
    return lead


def _gains(game: Game, low: Floats, high: Floats) -> Floats:
    """For each toll, the most that its pair can gain over the others of its state."""
    gain = np.minimum(game.reward + game.flow @ high - low[game.owner], _leads(game, low, high))
    return np.repeat(np.maximum(gain, 0.0), np.diff(game.tolls.indptr))


def _tightened(game: Game, low: Floats, high: Floats) -> Game:
    """A whole toll does no more by passing the most that its pair can gain over the others."""
    tolls, most = game.tolls.copy(), _gains(game, low, high)
    tolls.data = np.where(game.whole[tolls.indices], np.minimum(tolls.data, most), tolls.data)
    tolls.eliminate_zeros()
    return replace(game, tolls=tolls)


def _undominated(game: Game, low: Floats, high: Floats) -> Game:
    """Without the pairs that are never better than another."""
    game = game.with_pairs(np.flatnonzero(_leads(game, low, high) > 0))
    floor = game.reward + game.flow @ low - game.tolls.sum(axis=1)
    order = np.lexsort((game.is_tolled, -floor, game.owner))
    surest = order[game.first[:-1]]
    kept = game.reward + game.flow @ high > floor[surest][game.owner]
    kept[surest] = True
    return game.with_pairs(np.flatnonzero(kept))


def _passages(game: Game) -> Bools:
    """Unlinked states without tolls, whose choice can be made a step earlier at little cost."""
    n, source = game.n_states, np.repeat(game.owner, np.diff(game.flow.indptr))
    target = game.flow.indices
    ways_in, ways_out = np.bincount(target, minlength=n), np.diff(game.first)
    added = ways_in * ways_out - ways_in - ways_out
    is_passage = (added <= _MOST_ADDED) & ((game.start == 0) | (ways_out == 1))
    is_passage[game.owner[game.is_tolled | (game.successor == -2)]] = False
    is_passage[game.flow[game.successor == -2].indices] = False
    is_passage[source[source == target]] = False
    rank = added + np.arange(n) * 0.6180339887498949 % 1.0  # golden-ratio steps part equals
    linked = is_passage[source] & is_passage[target]
    source, target = source[linked], target[linked]
    is_passage[np.where(rank[source] > rank[target], source, target)] = False
    return is_passage


def _bypassing(game: Game, kept: Bools) -> Game:
    """A pair that leads to any other state becomes one pair for each of that state's."""
    first, successor = game.first, game.successor
    enters = (successor >= 0) & ~kept[successor]
    pairs = np.repeat(np.arange(len(enters)), np.where(enters, np.diff(first)[successor], 1))
    rows, then = np.flatnonzero(enters[pairs]), csr.members(first, successor[enters])
    chance = game.flow.sum(axis=1)[pairs[rows]]
    onward = csr.from_entries(rows, then, chance, (len(pairs), len(enters)))
    begun = np.where(kept, 0.0, game.start)
    longer = replace(
        game,
        owner=game.owner[pairs],
        flow=csr.canonical(game.flow[pairs] + onward @ game.flow),
        reward=game.reward[pairs] + onward @ game.reward,
        tolls=game.tolls[pairs],
        start=game.start + begun @ game.flow[first[:-1]],
        constant=game.losses(np.where(kept, 0.0, game.reward[first[:-1]])),
    )
    return longer.with_states(kept, np.zeros(game.n_states))
