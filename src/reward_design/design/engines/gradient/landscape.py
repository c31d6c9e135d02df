"""The smooth function that gradient ascent climbs: an augmented Lagrangian.

The least of several groups is taken softly, around a mix of them that is carried from one
temperature to the next, as the budget's price is. Both converge to the multipliers of the real
problem, so neither penalty has to become steep. All terms are sums over the follower's pairs, so
one adjoint gives the slope for every site, scenario and limit.
"""

import math
from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.space import Space
from reward_design.follower.imperfect.softened import Softened, SoftenedFollower
from reward_design.follower.imperfect.temperature import Tau
from reward_design.follower.mdp import LEADER, OWN, SITES, Mdp

_STIFFNESS = 3.0  # a cost that passes the budget by a tenth raises its price by about three tenths
_LEAST_MIX = 1e-3  # over the number of groups: one that did not bind can still come back
_STEEP_UP_TO = 1.0  # budgets of excess, past which the penalty grows only in proportion


@dataclass(frozen=True, slots=True)
class Point:
    x: Floats
    height: float
    value: float
    used: float
    """The share of the budget that it takes."""
    visits: Floats
    price: float
    """What the whole budget is worth to the leader, at the margin."""
    mix: Floats
    response: Softened


class Landscape:
    """`stake` is about what the leader can gain. It sets the scale of the penalties.

    No scenario is made colder than its real follower, whose temperature is `own_tau`.
    """

    def __init__(
        self, follower: SoftenedFollower, space: Space, stake: float, own_tau: Tau = 0.0
    ) -> None:
        self.follower, self.stake, self._own_tau = follower, stake, own_tau
        self.mdp: Mdp = follower.mdp
        self._payout, rule = space.payout, self.mdp.starts.rule
        self._scenario = self.mdp.starts.scenario[self.mdp.owner]
        self._weights = space.payout.weights if space.payout else rule.weights / rule.weights.sum()
        self._pair_weights = self._weights[self._scenario]
        self._by_site = self.mdp.sites.T
        self._visits_before = self._weights @ self.mdp.starts.offset[:, SITES]
        budget = space.payout.limit if space.payout else space.budget
        self._shares = (space.payout.prices if space.payout else space.cost) / (budget or 1.0)
        self.tau, self.softness = 1.0, stake
        self.price, self.stiffness = 0.0, _STIFFNESS * stake
        self.mix = np.full(rule.groups, 1 / rule.groups)
        self.limit = 1.0
        """The share of the budget to aim for."""

    def at(self, x: Floats) -> Point:
        mdp, starts = self.mdp, self.mdp.starts
        tau = np.maximum(self._own_tau, self.tau)
        response = self.follower.respond(mdp.rewards[:, OWN] + mdp.sites @ x, tau)
        earned = np.bincount(self._scenario, response.occupancy * mdp.leader, len(starts.offset))
        groups = starts.rule.by_group(earned + starts.offset[:, LEADER])
        value = float(groups.min())
        mix = self.mix * np.exp((value - groups) / self.softness)
        least = value - self.softness * math.log(mix.sum())
        uses = response.occupancy * self._pair_weights
        visits = np.abs(self._by_site @ uses + self._visits_before)
        used = float(self.rates(visits) @ x)
        excess = max(used - self.limit, -self.price / self.stiffness)
        steep = min(excess, _STEEP_UP_TO)
        price = self.price + self.stiffness * steep
        penalty = price * excess - self.stiffness * steep**2 / 2
        return Point(x, least - penalty, value, used, visits, price, mix / mix.sum(), response)

    def rates(self, visits: Floats) -> Floats:
        """The share of the budget that a unit at each site takes."""
        return self._shares * visits if self._payout else self._shares

    def slope(self, latest: Point) -> Floats:
        """Of the height, at the point that was solved last."""
        mdp, rule = self.mdp, self.mdp.starts.rule
        pay = mdp.leader * (rule.weights * latest.mix[rule.group])[self._scenario]
        if self._payout:
            pay -= latest.price * self._pair_weights * (mdp.sites @ (self._shares * latest.x))
        through_choices = self._by_site @ self.follower.slope(latest.response, pay)
        return through_choices - latest.price * self.rates(latest.visits)

    def learn(self, top: Point) -> None:
        """Take the multipliers that a summit implies."""
        self.price = top.price
        self.stiffness = max(_STIFFNESS * top.price, self.stiffness / 2)
        mix = np.maximum(top.mix, _LEAST_MIX / len(top.mix))
        self.mix = mix / mix.sum()
