"""The allocations to search when the budget counts payout, and so does not limit the amounts.

What the follower earns is its own reward and the payments, less the charges. So an affordable
response earns it at most a *ceiling*: its best with only the sites that cost nothing, plus the most
that the budget can pay. An amount at which some policy earns more, under the heaviest charges, is
therefore never affordable.
"""

from dataclasses import replace

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import MANY_SITES, Instance
from reward_design.design.core.space import Space
from reward_design.errors import InputError, quote
from reward_design.follower.best import plan_at
from reward_design.follower.mdp import OWN, SITES, Mdp
from reward_design.follower.mixed import mixed
from reward_design.follower.payout import Payout
from reward_design.problem import Problem

_GROWTH = 16.0  # of an amount that attracts nobody yet
_LARGEST = 1e30  # times the first amount tried: a site that needs more is never visited
_REFINEMENTS = 3  # each policy gives a valid limit, and later ones gain little
_ROOM = 1.001  # keeps an optimum off the derived limit, where rounding could lose it
_NEAR_NOTHING = 1e-3  # of the first amount tried: a thinner simplex would be lost in rounding
_ENCLOSING = 0.1  # of the time, for the limits of many sites one by one


def check_limited(problem: Problem) -> None:
    """Refuse a site whose amount nothing limits."""
    if problem.budget_counts != "payout":
        return
    model = problem.model
    weightless = np.zeros(model.n_sites, dtype=bool)
    if model.blocks is not None and not model.weights.all():
        counts, at = model.weights[model.blocks.scenario[model.owner]] > 0, abs(model.sites)
        weightless = (counts @ at == 0) & (~counts @ at > 0)
    for site, is_weightless in zip(problem.sites, weightless, strict=True):
        if site.max is None and (site.effect < 0 or is_weightless):
            why = "it charges" if site.effect < 0 else "only scenarios of weight 0 reach it"
            raise InputError(
                f"site {quote(site.name)}: {why}, so a budget that counts payout puts no limit on "
                "its amount. Give it a max."
            )


def unpaid_sites(problem: Problem, written: Instance, drawn: Instance) -> Ints | None:
    """Those that every draw overlooks. They cost nothing, but still buy margin as written."""
    if drawn.space.payout is None:
        return None
    sites = np.setdiff1d(written.reachable_sites, drawn.reachable_sites)
    for k in sites[np.isinf(problem.model.cap[sites])][:1]:
        raise InputError(
            f"site {quote(problem.sites[k].name)}: every draw overlooks it, so a budget that "
            "counts payout puts no limit on its amount. Give it a max."
        )
    return sites


def enclosed(instance: Instance, entropy: float = 0.0, unpaid: Ints | None = None) -> Instance:
    """The instance over a simplex that holds every affordable allocation.

    `entropy` is the most that a follower earns besides rewards. The `unpaid` sites keep their caps
    though the follower never comes. A budget on the amounts needs nothing of this.
    """
    space, payout = instance.space, instance.space.payout
    if payout is None:
        return instance
    limits = _limits(instance, payout, entropy) if (payout.prices > 0).any() else space.cap
    if unpaid is not None:
        limits = limits.copy()
        limits[unpaid] = space.cap[unpaid]
    is_open = (limits > 0) & (space.cap > 0) & ~(space.whole & (limits < space.cap))
    reach = np.where(is_open, np.minimum(limits, space.cap), 1.0)
    cap = np.where(is_open, reach, 0.0)
    found = Space(1 / reach, cap, space.whole, space.grain, float(is_open.sum()))
    payout = replace(payout, is_only_limit=bool((limits < space.cap).all()))
    return instance.with_space(replace(found.limited(space.max_sites), payout=payout))


def _limits(instance: Instance, payout: Payout, entropy: float) -> Floats:
    """Among many sites, one policy limits them all, and there is time to refine only some."""
    mdp, limits, priced = instance.mdp, instance.space.cap.copy(), payout.prices > 0
    unpriced = np.where(priced, 0.0, limits)
    charges = unpriced * (mdp.signs < 0)
    ceiling = _line(mdp, payout, unpriced * (mdp.signs > 0), 0)[0] + entropy
    ceiling += payout.limit / payout.prices[priced].min()
    reachable = np.intersect1d(np.flatnonzero(priced), instance.reachable_sites)
    limits[priced] = 0.0
    clock, sites = instance.clock.part(_ENCLOSING), reachable
    is_rough = len(reachable) > MANY_SITES or mdp.is_large
    if is_rough:
        limits[reachable] = _by_one_policy(mdp, payout, charges, ceiling)[reachable]
        sites = reachable[np.argsort(-instance.preferred_visits[reachable], kind="stable")]
        sites = sites[np.isinf(instance.space.cap[sites])]
    for site in sites.tolist():
        if is_rough and clock.expired:
            break
        limits[site] = _limit(mdp, payout, charges, site, ceiling)
    return limits


def _by_one_policy(mdp: Mdp, payout: Payout, charges: Floats, ceiling: float) -> Floats:
    """A limit for every site, from the policy that takes all actions alike and so visits all."""
    chance = 1 / np.diff(mdp.first)[mdp.owner]
    uses = mixed(mdp, chance).occupancy() * payout.weights[mdp.starts.scenario[mdp.owner]]
    value, size = uses @ mdp.paid(charges)
    room = max(ceiling - value, 0.0) + mdp.tie * (size + abs(ceiling)) or 1.0
    return _ROOM * room / np.maximum(np.abs(uses @ mdp.sites), 1 / _LARGEST)


def _line(mdp: Mdp, payout: Payout, x: Floats, site: int) -> tuple[float, float]:
    """The follower's best value at x, and its visits to a site there."""
    plan = plan_at(mdp, x)
    before = mdp.starts.offset[:, OWN] + mdp.starts.offset[:, SITES] @ x
    value = payout.weights @ (before + mdp.starts.rows @ plan.value)
    return float(value), float(mdp.site_visits(plan.policy, payout.weights)[site])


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
