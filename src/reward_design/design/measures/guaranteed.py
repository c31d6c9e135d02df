"""The value that is proved however the follower misjudges the amounts, within a radius."""

from dataclasses import replace

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.core.measure import Measure
from reward_design.design.query import Query
from reward_design.design.questions.guarantee import PROOF_TOLERANCE, WorstCase, guarantee_of
from reward_design.follower.best import Outcome

_ONE_PROOF = 0.1  # of the time, for an allocation that no search has proved


class Guaranteed(Measure):
    """Each value is a search of its own, so no engine works on it: `best_guarantee` does."""

    kind = "guaranteed"

    def __init__(self, exact: Query, radius: float) -> None:
        """`exact` is the same query by the plain measure."""
        self.exact, self.radius = exact, radius
        self._sites = np.arange(exact.model.n_sites)
        self._proved: dict[bytes, WorstCase] = {}

    def proof(self, x: Floats) -> WorstCase:
        if self._key(x) not in self._proved:
            instance = self.exact.instance
            query = replace(self.exact, tolerance=PROOF_TOLERANCE * self.exact.tolerance)
            with instance.timed(instance.clock.part(_ONE_PROOF)), instance.ledger.aside():
                self.remember(x, guarantee_of(query, x, self.radius))
        return self._proved[self._key(x)]

    def remember(self, x: Floats, sure: WorstCase) -> None:
        self._proved[self._key(x)] = sure

    def _key(self, x: Floats) -> bytes:
        return self._sites[x != 0].tobytes() + x[x != 0].tobytes()

    def outcome(self, instance: Instance, x: Floats, weights: Floats) -> Outcome:
        return replace(super().outcome(instance, x, weights), value=self.proof(x).value)

    def narrowed(self, sites: Ints) -> "Guaranteed":
        """Only for leaving out sites that the follower cannot reach. It shares the proofs."""
        other = Guaranteed(self.exact.narrowed(sites), self.radius)
        other._sites, other._proved = self._sites[sites], self._proved
        return other
