"""A budget that limits what is paid out: each amount, times its visits, times its site's cost."""

from dataclasses import dataclass, replace

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.follower.best import BestResponse
from reward_design.follower.mdp import SITES, Mdp, Plan
from reward_design.tolerances import ADMISSIBLE


@dataclass(frozen=True, eq=False)
class Payout:
    prices: Floats
    """Each site's cost, or 0 where it charges."""
    weights: Floats
    """Each scenario's share of the expected payout."""
    limit: float
    is_only_limit: bool = False
    """Whether every site pays at a price, and no cap keeps it from an affordable amount."""

    def allowance(self, mdp: Mdp) -> float:
        """The limit, with room for the rounding in visits."""
        return self.limit * (1 + max(ADMISSIBLE, mdp.tie))

    def rates(self, mdp: Mdp, worth: Floats) -> Floats:
        """What a unit at each site takes from the budget, under a policy of this worth."""
        return self.prices * np.abs(self.weights @ mdp.starts.totals(worth)[:, SITES])

    def funded(self, response: BestResponse) -> tuple["Payout", Floats]:
        """This and the response's amounts, for the sites of the process that it was solved in."""
        if response.mdp.n_sites == len(response.x):
            return self, response.x
        if response.folding is None:
            prices = self.prices[response.x != 0]
        else:
            prices = response.folding.prices(self.prices)
        return replace(self, prices=prices), response.amounts

    def of(self, response: BestResponse) -> float:
        own, x = self.funded(response)
        return float(own.rates(response.mdp, response.worth) @ x)

    def by_pair(self, mdp: Mdp, x: Floats) -> Floats:
        return mdp.sites @ (self.prices * x)

    def least_rates(self, mdp: Mdp, allowed: Bools, policy: Ints) -> Floats:
        """For each site, a rate that no allowed policy is below."""
        units = np.eye(len(self.prices))
        rates = [self.extreme(mdp, x, allowed, policy)[0] if x @ self.prices else 0 for x in units]
        return np.array(rates) * (1 - mdp.tie)

    def extreme(
        self, mdp: Mdp, x: Floats, allowed: Bools, policy: Ints, sign: float = -1.0
    ) -> tuple[float, Plan]:
        """The least (with sign 1, the most) that an allowed policy pays out at x, and its plan."""
        plan = mdp.optimise(sign * self.by_pair(mdp, x), allowed=allowed, policy=policy)
        before = mdp.starts.offset[:, SITES] @ (self.prices * x)
        return max(float(self.weights @ (before + sign * (mdp.starts.rows @ plan.value))), 0), plan
