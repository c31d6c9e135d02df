"""The allocations to search when the budget counts payout, and so does not limit the amounts.

What the follower earns is its own reward and the payments, less the charges. So an affordable
response earns it at most a *ceiling*: its best with only the sites that cost nothing, plus the most
that the budget can pay. An amount at which some policy earns more, under the heaviest charges, is
therefore never affordable.
"""

from dataclasses import replace

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.core.space import Space
from reward_design.follower.best import plan_at
from reward_design.follower.mdp import OWN, SITES, Mdp
from reward_design.follower.payout import Payout

_GROWTH = 16.0  # of an amount that attracts nobody yet
_LARGEST = 1e30  # times the first amount tried: a site that needs more is never visited
_REFINEMENTS = 3  # each policy gives a valid limit, and later ones gain little
_ROOM = 1.001  # keeps an optimum off the derived limit, where rounding could lose it
_NEAR_NOTHING = 1e-3  # of the first amount tried: a thinner simplex would be lost in rounding


def bounded(instance: Instance) -> Instance:
    """The instance over a simplex that holds every affordable allocation.

    Every site that charges or costs nothing needs a cap.
    """
    space, mdp, payout = instance.space, instance.mdp, instance.space.payout
    assert payout is not None
    limits, priced = space.cap.copy(), payout.prices > 0
    if priced.any():
        unpriced = np.where(priced, 0.0, space.cap)
        ceiling = _line(mdp, payout, unpriced * (mdp.signs > 0), 0)[0]
        ceiling += payout.limit / payout.prices[priced].min()
        for site in np.flatnonzero(priced).tolist():
            limits[site] = _limit(mdp, payout, unpriced * (mdp.signs < 0), site, ceiling)
    is_open = (limits > 0) & (space.cap > 0) & ~(space.whole & (limits < space.cap))
    reach = np.where(is_open, np.minimum(limits, space.cap), 1.0)
    cap = np.where(is_open, reach, 0.0)
    found = Space(1 / reach, cap, space.whole, float(is_open.sum())).limited(space.max_sites)
    return instance.but(space=replace(found, payout=payout))


def _line(mdp: Mdp, payout: Payout, x: Floats, site: int) -> tuple[float, float]:
    """The follower's best value at x, and its visits to a site there."""
    total = payout.weights @ mdp.starts.totals(mdp.worth(plan_at(mdp, x).policy))
    return float(total[OWN] + total[SITES] @ x), float(total[SITES][site])


def _limit(mdp: Mdp, payout: Payout, charges: Floats, site: int, ceiling: float) -> float:
    """An amount past which the follower earns more than the ceiling; 0 if it never comes."""
    x, limit = charges.copy(), np.inf
    size = float(np.abs(mdp.paid(charges)[:, 1]).max())
    x[site] = first = (size + payout.limit / payout.prices[site]) or 1.0
    rounds = _REFINEMENTS
    while rounds and x[site] <= _LARGEST * first:
        value, visits = _line(mdp, payout, x, site)
        if visits > 0:
            rounding = mdp.tie * (abs(value) + abs(ceiling) + size + visits * x[site])
            limit = min(limit, max(x[site] + (ceiling - value + rounding) / visits, 0.0))
            if limit * _ROOM >= x[site] >= limit / _ROOM:
                break
            x[site], rounds = limit, rounds - 1
        elif limit < np.inf:
            break
        else:
            x[site] *= _GROWTH
    return _ROOM * max(limit, _NEAR_NOTHING * first) if limit < np.inf else 0.0
