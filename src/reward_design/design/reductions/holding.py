"""Restores a least cost that was found in a sample of draws, so that its target holds on others.

The cheapest allocation of a sample sits on a tie in some of its draws, so elsewhere its mean tends
to fall short. The aim is then raised until other draws bear an answer out, and the way back from
that one is halved to the cheapest point that they still do.
"""

import math
from collections.abc import Callable, Iterator

from reward_design.arrays import Floats
from reward_design.design.core.measure import Assessed
from reward_design.design.goals.pareto import Candidate
from reward_design.design.proof import cost_status, left_open
from reward_design.design.query import LeastCost
from reward_design.design.reductions.nominees import CHOOSING_DRAWS, ENGINE, by_draw, tested_on
from reward_design.design.reductions.posing import Posed
from reward_design.display.numbers import number

_FIRST_SEARCH, _SEARCHING = 0.8, 0.4  # of the time that is left, for it and for each later one
_TESTING = 0.25  # the same for each test
_PRUDENCE = 2.0  # standard errors by which the mean must pass the target
_MOST_RAISES = 3  # of the aim, each of which takes a search
_LARGER = (1.1, 1.3, 2.0)  # times the amounts, for when the sample has nothing more to gain
_HALVINGS = 5  # they leave less of the way than the draws can tell apart


def holding(posed: Posed, target: float, reaching: Callable[[float], LeastCost]) -> LeastCost:
    """`reaching` finds the least cost of a value in the sample."""
    assert posed.sample is not None
    instance, tolerance = posed.query.instance, posed.query.precision.tolerance(target)
    is_mean = instance.mdp.starts.rule.groups == 1 and "wishes" not in posed.features
    if posed.sample.is_complete or not is_mean:
        return reaching(target)
    with instance.timed(instance.clock.part(_FIRST_SEARCH)):
        first = reaching(target)
    if first.found.value < target - tolerance:
        return first
    check, bounded_by = _Check(posed, target), instance.ledger.bounded_by
    if (shortfall := check.shortfall(first.found.x)) <= tolerance:
        return first
    with instance.optional():
        check.run(first.found, shortfall, reaching)
    instance.ledger.bounded_by = bounded_by
    if check.held is None:
        note = (
            f"On other draws this allocation may fall short of the target by {shortfall:.2g}, and "
            "none was found that surely holds there."
        )
        return LeastCost(first.found, first.least_possible, left_open(first.status), notes=(note,))
    instance.ledger.found(ENGINE)
    note = (
        f"In the sample {number(-first.found.score)} is enough, but that allocation did not surely "
        "reach the target on other draws. This one does."
    )
    found = Candidate(check.held.value, -check.held.cost, check.held.x)
    status = cost_status(check.held.cost, first.least_possible, left_open(first.status))
    return LeastCost(found, first.least_possible, status, notes=(note,))


class _Check:
    def __init__(self, posed: Posed, target: float) -> None:
        self._posed, self._instance = posed, posed.query.instance
        self._target, self._tolerance = target, posed.query.precision.tolerance(target)
        self._latest_shortfall = 0.0
        self.held: Assessed | None = None
        """The cheapest allocation that reaches the target in the sample and on other draws."""

    def shortfall(self, x: Floats) -> float:
        """On the other draws. With no time for any, none is seen."""
        with self._instance.ledger.running(ENGINE):
            clock = self._instance.clock.part(_TESTING)
            tested = tested_on(self._posed, [x], CHOOSING_DRAWS, clock)
        self._latest_shortfall = 0.0
        if tested.count:
            values = by_draw(self._posed, tested)
            sure = values.mean() - _PRUDENCE * values.std() / math.sqrt(tested.count)
            self._latest_shortfall = self._target - float(sure)
        return self._latest_shortfall

    def run(
        self, cheapest: Candidate, shortfall: float, reaching: Callable[[float], LeastCost]
    ) -> None:
        too_little = cheapest.x
        for enough in self._dearer(cheapest, shortfall, reaching):
            if self._instance.clock.expired or self._holds(enough):
                break
            too_little = enough
        for _ in range(_HALVINGS):
            if self.held is None or self._instance.clock.expired:
                return
            if not self._holds(middle := (too_little + self.held.x) / 2):
                too_little = middle

    def _dearer(
        self, found: Candidate, shortfall: float, reaching: Callable[[float], LeastCost]
    ) -> Iterator[Floats]:
        for _ in range(_MOST_RAISES):
            with self._instance.timed(self._instance.clock.part(_SEARCHING)):
                better = reaching(found.value + shortfall).found
            if better.value <= found.value + self._tolerance:
                break
            yield better.x
            found, shortfall = better, max(self._latest_shortfall, self._tolerance)
        for factor in _LARGER:
            yield factor * found.x

    def _holds(self, x: Floats) -> bool:
        """Whether the admissible allocation near x does, and is the cheapest so far."""
        found = self._instance.assess(self._instance.afforded(x))
        if found is None or found.value < self._target - self._tolerance:
            return False
        if self.held is not None and found.cost >= self.held.cost:
            return False
        if self.shortfall(found.x) > self._tolerance or self._instance.clock.expired:
            return False
        self.held = found
        return True
