"""A bound from one inequality: the follower gives up no more of its own reward than it is paid.

A best response m earns the follower at least V, its value with no payments and the highest tolls.
So `r @ m + money - V >= 0`, and for any price p >= 0 the leader's value is at most

    the most that any policy earns of `leader + p * r`,  plus  p * (the most money - V).

That takes one plain solve, and is convex in p. A quantal follower's own reward includes its
entropy, which makes it a soft solve at temperature p * tau. Scenarios add up by their shares of the
payout, and any mix of groups is at least the least of them. Cutting planes choose the price and the
mix. They only choose: each bound is proved by the Bellman residual of the values behind it.

The money is at most the budget over the lowest cost of a site. Where costs differ, the sites below
some *going rate* are instead taken to pay their caps, less what the budget is charged for that. A
budget on the amounts is a payout budget at each site's cost over the most visits it can get.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.core.lp import SolverError, minimise
from reward_design.design.core.space import Space
from reward_design.design.engines.base import Stepwise
from reward_design.design.measures.quantal import AgainstQuantal
from reward_design.follower.imperfect.certified import Certifier
from reward_design.follower.imperfect.temperature import Tau, by_scenario
from reward_design.follower.mdp import LEADER, OWN, SITES, SIZE, Mdp
from reward_design.tolerances import ADMISSIBLE

_TIES = 4.0  # times the tie tolerance: what a response that counts as best may lose, of its size
_MOST_CUTS = 60  # for one going rate
_CLOSE = 1e-6  # of what the bound has gained: cutting planes that could gain no more stop
_WIDENING, _WIDEST = 8.0, 1e6  # of the range of prices, when the best lies at its end
_RATES = 5  # going rates to try, spread over the sites' costs
_ONE_BY_ONE = 12  # sites: up to here each gets a solve for its own most visits


class Prices(Stepwise):
    def run(self) -> Iterator[None]:
        instance, measure = self.instance, self.instance.measure
        mdp = measure.mdp if isinstance(measure, AgainstQuantal) else instance.mdp
        for bound in price_bounds(mdp, instance.space, measure.taus()):
            self.proven = bound
            yield


def price_bounds(
    mdp: Mdp,
    space: Space,
    tau: Tau = 0.0,
    *,
    allowed: Bools | None = None,
    least: Floats | None = None,
) -> Iterator[float]:
    """Proven bounds on the leader's value that never rise, about one for each solve.

    They hold for the responses that use only `allowed` pairs, of which each state needs one, and
    that earn the follower at least `least` in each scenario. The process must have no loops.
    """
    pricing, best = _Pricing(mdp, space, tau, allowed, least), math.inf
    for rate in pricing.going_rates():
        before = best
        for bound in _cutting_planes(pricing, rate):
            best = min(best, bound)
            yield best
        if best >= before:  # the best bound at each rate has only one valley
            return


@dataclass(frozen=True, slots=True)
class _Cut:
    """A bound, and what the policy behind it would give at any other price and mix."""

    bound: float
    groups: Floats
    """The leader's value in each."""
    surplus: Floats
    """In each group, what the follower could be left with above its least value."""


class _Pricing:
    def __init__(
        self, mdp: Mdp, space: Space, tau: Tau, allowed: Bools | None, least: Floats | None
    ) -> None:
        self.mdp, self.rule, self._tau = mdp, mdp.starts.rule, by_scenario(mdp, tau)
        self._solver, self._slip = Certifier(mdp, allowed), _TIES * mdp.tie
        self._scenario, offset = mdp.starts.scenario[mdp.owner], mdp.starts.offset
        self._caps = np.where(mdp.signs > 0, space.upper, 0.0)
        if (payout := space.payout) is None:
            self._weights = self.rule.weights / self.rule.weights.sum()
            self._costs, self._budget = space.cost / self._most_visits(), space.budget
        else:
            self._weights = payout.weights
            self._costs, self._budget = payout.prices, payout.allowance(mdp)
        tolls = space.upper - self._caps
        paid = mdp.paid(tolls)
        floor = Certifier(mdp).solve(paid[:, OWN] - self._slip * paid[:, SIZE], tau)
        self._least = floor.least + offset[:, OWN] + offset[:, SITES] @ tolls
        self._least -= self._slip * (offset[:, SIZE] - offset[:, SITES] @ tolls)
        if least is not None:
            self._least = np.maximum(self._least, least - self._slip * np.abs(least))
        self._orders = self._solver.solve(mdp.leader, 0.0)

    def _most_visits(self) -> Floats:
        """For each site that pays, a positive bound on its mean visits."""
        mdp, paying = self.mdp, np.flatnonzero(self._caps)
        batches = paying[:, None] if len(paying) <= _ONE_BY_ONE else paying[None]
        visits = np.ones(mdp.n_sites)
        for batch in batches:
            unit = np.zeros(mdp.n_sites)
            unit[batch] = 1.0
            most = self._solver.solve(mdp.sites @ unit, 0.0).most
            visits[batch] = self._weights @ (most + mdp.starts.offset[:, SITES] @ unit)
        return np.where(visits > 0, visits, 1.0)

    def going_rates(self) -> list[float]:
        """Rising. At the last the budget is ignored, and every site pays its cap."""
        costs = self._costs[(self._caps > 0) & (self._costs > 0)]
        if not len(costs):
            return [math.inf]
        spread = np.quantile(costs, np.linspace(0, 1, _RATES), method="lower")
        return [*np.unique(spread).tolist(), math.inf]

    def money(self, rate: float) -> float:
        return self._budget / rate * (1 + ADMISSIBLE + self._slip)

    def cut(self, rate: float, price: float, mix: Floats) -> _Cut:
        mdp, rule, offset = self.mdp, self.rule, self.mdp.starts.offset
        beyond = self._caps * np.maximum(1 - self._costs / rate, 0.0) * (1 + self._slip)
        own = mdp.rewards[:, OWN] + self._slip * mdp.rewards[:, SIZE] + mdp.sites @ beyond
        before = offset[:, OWN] + self._slip * offset[:, SIZE] + offset[:, SITES] @ beyond
        stakes = rule.weights * mix[rule.group]
        # A scenario whose payout is not counted can be paid anything, so it just takes orders.
        is_priced = price * self._weights > 0
        found = self._orders
        if is_priced.any():
            ratio = np.divide(stakes, self._weights, np.zeros(len(stakes)), where=is_priced)
            reward = ratio[self._scenario] * mdp.leader + price * own
            size = ratio[self._scenario] * np.abs(mdp.leader) + price * np.abs(own)
            found = self._solver.solve(reward, price * self._tau, size)
        priced = self._weights * (found.most + price * (before - self._least))
        terms = np.concatenate(
            [
                np.where(is_priced, priced, stakes * self._orders.most),
                stakes * offset[:, LEADER],
                -mix * rule.shift,
                [price * self.money(rate)],
            ]
        )
        earned = np.where(is_priced, found.totals(mdp.leader), self._orders.totals(mdp.leader))
        surplus = found.totals(own) + self._tau * found.entropy + before - self._least
        return _Cut(
            float(terms.sum() + mdp.tie * np.abs(terms).sum()),
            rule.by_group(earned + offset[:, LEADER]),
            np.bincount(rule.group, self._weights * surplus).astype(np.float64),
        )


def _cutting_planes(pricing: _Pricing, rate: float) -> Iterator[float]:
    """The bounds at the prices and mixes that Kelley's method tries."""
    groups, money = pricing.rule.groups, pricing.money(rate)
    first = pricing.cut(rate, 0.0, np.ones(groups) / groups)
    mix = (np.arange(groups) == first.groups.argmin()).astype(np.float64)
    first = pricing.cut(rate, 0.0, mix)
    yield first.bound
    shortfall = -float(first.surplus.sum())
    if not shortfall > money:  # the money may pay for the leader's own policy
        return
    stake = float(np.abs(first.groups).max()) or float(np.abs(pricing.mdp.leader).max()) or 1.0
    unit = stake / shortfall
    cuts, best, widest = [first], first.bound, 1.0
    price, mix = 0.25, np.ones(groups) / groups
    for _ in range(_MOST_CUTS):
        cuts.append(pricing.cut(rate, price * unit, mix))
        best = min(best, cuts[-1].bound)
        yield best
        values = np.array([cut.groups for cut in cuts]) / stake
        surpluses = np.array([cut.surplus for cut in cuts]) / shortfall
        if (lowest := _lowest(values, surpluses, money / shortfall, widest)) is None:
            return
        hope, price, mix = lowest
        if price >= 0.99 * widest and widest < _WIDEST:
            widest *= _WIDENING
        elif best - hope * stake <= _CLOSE * (first.bound - best) + _TIES * pricing.mdp.tie * stake:
            return


def _lowest(
    values: Floats, surpluses: Floats, money: float, widest: float
) -> tuple[float, float, Floats] | None:
    """The lowest bound that the cuts leave possible, with its price and mix.

    The variables are the price, the mix, and each group's part of the bound.
    """
    cuts, groups = values.shape
    each, rows = np.arange(cuts * groups), np.zeros((cuts * groups + 2, 1 + 2 * groups))
    rows[each, 0] = surpluses.ravel()
    rows[each, 1 + each % groups] = values.ravel()
    rows[each, 1 + groups + each % groups] = -1.0
    rows[-2:, 1 : 1 + groups] = [[1.0], [-1.0]]
    limits = np.append(np.zeros(len(each)), [1.0, -1.0])
    cost = np.concatenate([[money], np.zeros(groups), np.ones(groups)])
    lower = np.concatenate([np.zeros(1 + groups), np.full(groups, -np.inf)])
    upper = np.concatenate([[widest], np.ones(groups), np.full(groups, np.inf)])
    try:
        vertex = minimise(cost, rows, limits, lower, upper)
    except SolverError:
        return None
    if vertex is None:
        return None
    mix = np.maximum(vertex.point[1 : 1 + groups], 0.0)
    return float(cost @ vertex.point), max(float(vertex.point[0]), 0.0), mix / mix.sum()
