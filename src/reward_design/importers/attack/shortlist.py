"""Fewer candidate decoys, where there are too many for any search to weigh.

A search lists every pair of a foothold and a decoy that could draw it. In a large directory with
long routes those run to a hundred million, nearly all for decoys that few attacks come near.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from reward_design.arrays import Floats
from reward_design.importers.attack.moves import Moves
from reward_design.importers.attack.terms import Terms
from reward_design.importers.wording import caution
from reward_design.problem.chains import Chains, passing
from reward_design.problem.disclosures import FEWER_CANDIDATES

MOST_PAIRS = 4_000_000
"""What the search lists and solves in well under a minute."""

_FIRST_BAND, _SAMPLES = 16, 8  # candidates in the first band, which then double, and tries in each
_FEWEST_FOR_A_DECOY = 10
_STARTS_SAMPLED, _FEWEST_HITS = 200, 3  # a candidate that fewer of those reach may be a fluke


def shortlisted(worlds: Mapping[str, Moves], terms: Terms, notes: list[str]) -> Mapping[str, Moves]:
    """The scenarios with only the candidates that would catch most, unless the user chose them."""
    if terms.settings.sites or not all(moves.objects for moves in worlds.values()):
        return worlds
    kept = {
        d for moves in worlds.values() for d in _busiest(moves, terms, MOST_PAIRS / len(worlds))
    }
    every = {decoy for moves in worlds.values() for decoys in moves.beside for decoy in decoys}
    if kept == every:
        return worlds
    caution(
        notes,
        f"Weighing all {len(every):,} candidates would pass the size limit of the search, so only "
        f"the {len(kept):,} that most attacks come near are kept. {FEWER_CANDIDATES} "
        "(--site '*' keeps all).",
    )
    return {name: _with_only(kept, moves, terms) for name, moves in worlds.items()}


def _with_only(kept: set[str], moves: Moves, terms: Terms) -> Moves:
    """The ways that led only to other candidates go too."""
    fewer = replace(moves, beside=[tuple(filter(kept.__contains__, d)) for d in moves.beside])
    return fewer.on_routes(terms.discount, math.inf, math.inf)[0]


def _busiest(moves: Moves, terms: Terms, room: float) -> list[str]:
    """As many as make about `room` pairs, which is estimated from a few in each band of ranks."""
    ranked = np.flatnonzero([bool(decoys) for decoys in moves.beside])
    starts, count = np.flatnonzero(moves.start), len(ranked)
    if count * len(starts) > room:
        loss = moves.losses(terms.discount)
        chains = Chains(len(moves.states), moves.source, moves.target, loss)
        total, step = moves.towards_goals(chains)
        lure = -np.log([moves.lure * moves.worth.max()])
        traffic = passing(moves.start / moves.start.sum(), step, moves.target, np.exp(-loss))
        if (is_aside := np.isinf(total)).any():
            traffic[is_aside] = _catch(moves, loss, total - lure)[is_aside]
        ranked = ranked[np.argsort(-traffic[ranked], kind="stable")]
        count = 0
        while count < len(ranked) and room > 0:
            band = ranked[count : max(2 * count, _FIRST_BAND)]
            tried = band[:: -(-len(band) // _SAMPLES)]
            drawn = [chains.towards(k, lure)[0][starts] < total[starts] for k in tried[:, None]]
            each = max(float(np.mean(np.sum(drawn, axis=1))), 1.0)
            count, room = count + min(len(band), int(room / each)), room - each * len(band)
        count = max(count, _FEWEST_FOR_A_DECOY * (terms.decoys or 1))
    return [decoy for state in ranked[:count].tolist() for decoy in moves.beside[state]]


def _catch(moves: Moves, loss: Floats, spare: Floats) -> Floats:
    """About what a lone decoy would catch beside each state, going by a sample of the starts.

    A start takes a decoy that it can reach with no more than its `spare` loss.
    """
    from scipy.sparse.csgraph import dijkstra

    count, ends = len(moves.states), (moves.source.astype(np.int32), moves.target.astype(np.int32))
    onwards = csr_array((np.maximum(loss, np.finfo(float).eps), ends), shape=(count, count))
    chances = moves.start / moves.start.sum()
    caught, hits = np.zeros(count), np.zeros(count)
    for start in np.random.default_rng(0).choice(count, _STARTS_SAMPLED, p=chances).tolist():
        lost = dijkstra(onwards, indices=start, limit=max(spare[start], 0.0))
        drawn = np.flatnonzero(np.isfinite(lost))
        caught[drawn] += np.exp(-lost[drawn])
        hits[drawn] += 1
    return caught * (hits >= _FEWEST_HITS) / _STARTS_SAMPLED
