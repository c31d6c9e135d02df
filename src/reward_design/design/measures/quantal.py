"""The value against a quantal follower."""

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.core.measure import Assessed, Measure
from reward_design.follower.best import Outcome
from reward_design.follower.imperfect.quantal import Quantal, QuantalFollower
from reward_design.follower.imperfect.temperature import Tau
from reward_design.follower.mdp import OWN, process_of
from reward_design.follower.starts import Rule
from reward_design.problem.model import Model

UNSPENT = 1e-8  # of a budget: what scaling may leave, well above the rounding in visits
_MOST_TRIALS = 40  # of a factor, where the payout all but jumps
_SECANTS = 4  # every so many trials the range is halved instead, which a jump cannot slow


class AgainstQuantal(Measure):
    """It keeps a process of its own, since merging or repeating actions would change entropy."""

    kind = "quantal"

    def __init__(self, model: Model, rule: Rule, tau: Tau) -> None:
        self.model, self._taus, self.tau = model, tau, float(np.min(tau))
        self.mdp = process_of(model, rule)
        self._follower = QuantalFollower(self.mdp)
        self._latest: tuple[Floats, Quantal] | None = None

    def taus(self, at_least: float = 0.0) -> Tau:
        return np.maximum(self._taus, at_least)

    def respond(self, x: Floats) -> Quantal:
        if self._latest is None or not np.array_equal(self._latest[0], x):
            near = None if self._latest is None else self._latest[1]
            self._latest = x, self._follower.respond(x, self._taus, near)
        return self._latest[1]

    def rates(self, instance: Instance, x: Floats) -> Floats:
        """What a unit at each site takes from the budget, while the follower responds to x."""
        if (payout := instance.space.payout) is None:
            return instance.space.cost
        return payout.prices * self.respond(x).visits(payout.weights)

    def cost(self, instance: Instance, x: Floats) -> float:
        return float(self.rates(instance, x) @ x)

    def assess(self, instance: Instance, x: Floats) -> Assessed | None:
        cost = self.cost(instance, x)
        return Assessed(x, self.respond(x).value, cost) if cost <= instance.allowance else None

    def afforded(self, instance: Instance, x: Floats, unspent: float = UNSPENT) -> Floats:
        """The payments are scaled by one factor. Whole ones go only if that is not enough."""
        space = instance.space
        if space.payout is None or self.cost(instance, x) <= instance.allowance:
            return x
        if space.has_steps:
            return self._stepped_down(instance, x)
        is_paid = space.payout.prices > 0
        flexible = np.where(is_paid & ~space.whole, x, 0.0)
        held = x - flexible
        while (spent := self.rates(instance, held) * held).sum() > instance.allowance:
            held = _thinned(held, spent, instance.budget)
        if not flexible.any():
            return held
        return self._exhausting(instance, held, flexible, float(spent.sum()), unspent)

    def _stepped_down(self, instance: Instance, x: Floats) -> Floats:
        while self.cost(instance, x) > instance.allowance:
            x = instance.space.at_rates(self.rates(instance, x)).fit(x)
        return x

    def _exhausting(
        self, instance: Instance, held: Floats, flexible: Floats, cost_held: float, unspent: float
    ) -> Floats:
        """`held` and a multiple of `flexible` that uses up the budget, by the Illinois method."""
        budget = instance.budget
        aim = budget * (1 - unspent / 2)
        low, below = 0.0, cost_held - aim
        high, above = 1.0, self.cost(instance, held + flexible) - aim
        if above <= 0:
            return held + flexible
        was_over = None
        for trial in range(_MOST_TRIALS):
            if below >= 0 or (low and instance.clock.is_overdue):
                break
            is_slow = trial % _SECANTS == _SECANTS - 1
            factor = low + (high - low) * (0.5 if is_slow else below / (below - above))
            cost = self.cost(instance, held + factor * flexible)
            is_over = cost > budget
            if is_over:
                high, above = factor, cost - aim
                below *= 0.5 if was_over is True else 1.0
            else:
                low, below = factor, cost - aim
                above *= 0.5 if was_over is False else 1.0
                if cost >= budget * (1 - unspent):
                    break
            was_over = is_over
        return held + low * flexible

    def estimate(self, instance: Instance, x: Floats) -> float:
        return self.respond(x).value

    def outcome(self, instance: Instance, x: Floats, weights: Floats) -> Outcome:
        response = self.respond(x)
        own = float(weights @ response.totals(self.mdp.paid(x)[:, OWN]))
        policy = self.mdp.greedy(response.policy.chance)
        return Outcome(response.value, own, response.visits(weights), policy)

    def narrowed(self, sites: Ints) -> "AgainstQuantal":
        return AgainstQuantal(self.model.with_sites(sites), self.mdp.starts.rule, self._taus)


def _thinned(x: Floats, spent: Floats, budget: float) -> Floats:
    """Without the fewest of the dearest sites whose payout covers the excess."""
    order = np.argsort(-spent, kind="stable")[: np.count_nonzero(spent)]
    count = np.count_nonzero(spent[order].cumsum() < spent.sum() - budget) + 1
    thinner = x.copy()
    thinner[order[:count]] = 0.0
    return thinner
