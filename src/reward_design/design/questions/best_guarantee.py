"""The allocation whose guarantee against misperceived amounts is best.

A misperception d is a scenario in which the follower sees x + d. So the best worst case over any
finite set of them bounds every allocation's guarantee. We search over a few, hold the winner
against all that are known, and prove its guarantee only if it passes. Whatever misperception
brings it down, known or new, joins the next search.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.engines.sets.splits import even_splits
from reward_design.design.questions.best_value import better_than
from reward_design.design.questions.guarantee import WorstCase, worst_within
from reward_design.design.questions.optimum import safest_optimum
from reward_design.follower.best import pessimistic_value
from reward_design.follower.starts import Rule
from reward_design.problem.model import Model, stacked
from reward_design.problem.scenario import MAX_STACKED
from reward_design.results import Status
from reward_design.runtime.workers import Workers

PROOF_TOLERANCE = 0.25
"""The share of the tolerance that one allocation's proof may leave open."""

_SPLITTING = 0.15  # of the time: even splits are quick to try, and often hard to beat
_PROVING = 0.6  # of the time left: an unfinished proof is worth little, so it gets the most
_MOST_MISPERCEPTIONS = 64  # in one search. Needing more means that they have stopped helping


@dataclass(frozen=True)
class BestGuarantee:
    x: Floats
    sure: WorstCase
    bound: float
    status: Status


def best_guarantee(
    instance: Instance, model: Model, workers: Workers, tolerance: float, idle: WorstCase
) -> BestGuarantee:
    """`idle` is the guarantee of allocating nothing, at the radius wanted."""
    hunt = _Hunt(instance, model, workers, tolerance, idle)
    with instance.timed(instance.clock.showing(lambda: ("guarantee", hunt.sure.value, hunt.bound))):
        hunt.run()
    status: Status = "optimal" if hunt.is_proved else "unproved"
    if not hunt.is_proved and instance.clock.expired:
        status = instance.clock.stop_status
    return BestGuarantee(hunt.x, hunt.sure, max(hunt.bound, hunt.sure.value), status)


class _Hunt:
    def __init__(
        self, instance: Instance, model: Model, workers: Workers, tolerance: float, idle: WorstCase
    ) -> None:
        self._instance, self._model, self._workers = instance, model, workers
        self._asked, self._tolerance = tolerance, instance.precision(tolerance).tolerance
        self.x, self.sure, self.bound = instance.space.origin, idle, instance.best_conceivable()
        self._known: list[Floats] = []
        """Misperceptions, with those that did harm most recently first."""
        self._active: dict[bytes, Floats] = {}
        self._ties_matter = False
        self._has_tips: set[int] = set()
        self._add_tips(range(1 if instance.is_wide else model.n_sites))

    def _add_tips(self, sites: Iterable[int]) -> None:
        """Among many sites, only those that have been funded get theirs."""
        for site in sorted(set(sites) - self._has_tips):
            tip = self._instance.widened(np.array([site]), np.array([self.sure.radius]))
            self._known += [-tip, tip]
            self._has_tips.add(site)

    @property
    def is_proved(self) -> bool:
        return self.bound <= self.sure.value + self._tolerance(self.sure.value)

    def run(self) -> None:
        instance, clock = self._instance, self._instance.clock
        with instance.timed(clock.part(_SPLITTING)):
            splits = even_splits(instance, self._worst_known)
        for _, x in splits[:1]:
            self._try(x)
        self._worst_known(self.x, -math.inf)
        self._activate()
        while not self.is_proved and not clock.expired:
            before = len(self._active), self.sure.value, self._ties_matter
            self._round()
            count = len(self._active)
            is_full = count > _MOST_MISPERCEPTIONS or count * self._model.size > MAX_STACKED
            if is_full or (count, self.sure.value, self._ties_matter) == before:
                return

    def _round(self) -> None:
        """Search over the active misperceptions until something beats the guarantee so far."""
        stack, clock = self._stack(), self._instance.clock
        if self._ties_matter:
            optimum = safest_optimum(stack, self._workers, self._asked / 2, 0.0)
            x, bound = optimum.found.x, optimum.bound
        else:
            target = self.sure.value + self._tolerance(self.sure.value)
            x, bound = better_than(stack, self._workers, self._asked, self.x, target)
        self.bound = min(self.bound, bound)
        if self.is_proved or clock.expired:
            return
        before = len(self._active), self.sure.value
        self._try(x)
        self._ties_matter |= (len(self._active), self.sure.value) == before

    def _try(self, x: Floats) -> None:
        """Prove x's guarantee if it may be the best, and activate what harms it most."""
        instance, floor = self._instance, self.sure.value
        if self._worst_known(x, -math.inf) > floor:
            with instance.timed(instance.clock.part(_PROVING)):
                sure = worst_within(
                    *(instance, self._workers, x, self.sure.radius, PROOF_TOLERANCE * self._asked),
                    suspect=self._known[0],
                    refuted_at=floor,
                )
            if sure.value > floor:
                self.x, self.sure = x, sure
            assert sure.witness is not None and sure.witness_value is not None
            gained = self._value(x + self._known[0]) - sure.witness_value
            if gained > PROOF_TOLERANCE * self._tolerance(floor):
                self._known.insert(0, sure.witness - x)
        self._activate()

    def _activate(self) -> None:
        self._active[self._known[0].tobytes()] = self._known[0]

    def _worst_known(self, x: Floats, enough: float) -> float:
        """The least value at x over the known misperceptions, or the first that is below `enough`.

        That misperception moves to the front.
        """
        least, worst = math.inf, 0
        self._add_tips(np.flatnonzero(x).tolist())
        for k, error in enumerate(self._known):
            if (value := self._value(x + error)) < least:
                least, worst = value, k
            if least < enough or self._instance.clock.expired:
                break
        self._known.insert(0, self._known.pop(worst))
        return least

    def _value(self, perceived: Floats) -> float:
        return pessimistic_value(self._instance.respond(perceived))

    def _stack(self) -> Instance:
        model, count = self._model, len(self._active)
        models = [replace(model, reward=model.paid(error)) for error in self._active.values()]
        whole = stacked(models, np.ones(count))
        rule = Rule(whole.weights, np.repeat(np.arange(count), len(model.weights)), np.zeros(count))
        return Instance.of(whole, self._instance.clock, self._instance.space.max_sites, rule)
