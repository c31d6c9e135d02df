"""The value against a quantal follower."""

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.core.measure import Assessed, Measure
from reward_design.follower.best import Outcome
from reward_design.follower.imperfect.quantal import Quantal, QuantalFollower
from reward_design.follower.mdp import OWN, process_of
from reward_design.follower.starts import Rule
from reward_design.problem.model import Model


class AgainstQuantal(Measure):
    """It keeps a process of its own, since merging or repeating actions would change entropy."""

    kind = "quantal"

    def __init__(self, model: Model, rule: Rule, tau: float) -> None:
        self.model, self.tau = model, tau
        self.mdp = process_of(model, rule)
        self._follower = QuantalFollower(self.mdp)
        self._latest: tuple[Floats, Quantal] | None = None

    def respond(self, x: Floats) -> Quantal:
        if self._latest is None or not np.array_equal(self._latest[0], x):
            near = None if self._latest is None else self._latest[1]
            self._latest = x, self._follower.respond(x, self.tau, near)
        return self._latest[1]

    def rates(self, instance: Instance, x: Floats) -> Floats:
        """What a unit at each site takes from the budget, while the follower responds to x."""
        if (payout := instance.space.payout) is None:
            return instance.space.cost
        return payout.prices * self.respond(x).visits(payout.weights)

    def assess(self, instance: Instance, x: Floats) -> Assessed | None:
        cost = float(self.rates(instance, x) @ x)
        return Assessed(x, self.respond(x).value, cost) if cost <= instance.allowance else None

    def afforded(self, instance: Instance, x: Floats) -> Floats:
        while instance.space.payout and (rates := self.rates(instance, x)) @ x > instance.allowance:
            x = instance.space.at_rates(rates).fit(x)
        return x

    def estimate(self, instance: Instance, x: Floats) -> float:
        return self.respond(x).value

    def outcome(self, instance: Instance, x: Floats, weights: Floats) -> Outcome:
        response = self.respond(x)
        own = float(weights @ response.totals(self.mdp.paid(x)[:, OWN]))
        policy = self.mdp.greedy(response.policy.chance)
        return Outcome(response.value, own, response.visits(weights), policy)

    def narrowed(self, sites: Ints) -> "AgainstQuantal":
        return AgainstQuantal(self.model.with_sites(sites), self.mdp.starts.rule, self.tau)
