"""The allocation whose guarantee against misperceived amounts is best.

A misperception d is a scenario in which the follower sees x + d. So the best worst case over any
finite set of them bounds every allocation's guarantee. We search over a few, hold the winner
against all that are known, and prove its guarantee only if it passes. Whatever misperception
brings it down, known or new, joins the next search.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.engines.binding import better_than
from reward_design.design.engines.sets.greedy import best_splits
from reward_design.design.goals.base import Goal
from reward_design.design.measures.guaranteed import Guaranteed
from reward_design.design.proof import value_status, why_stopped
from reward_design.design.query import Answer, Query
from reward_design.design.questions.guarantee import PROOF_TOLERANCE, WorstCase, guarantee_of
from reward_design.design.questions.safest import safest_optimum
from reward_design.design.search.scheduler import Search
from reward_design.display.numbers import number
from reward_design.follower.best import pessimistic_value
from reward_design.follower.starts import Rule
from reward_design.problem.loops import free_pair
from reward_design.problem.model import stacked
from reward_design.problem.scenario import MAX_STACKED
from reward_design.results import Status

ENGINE = "misperceptions"

_SPLITTING = 0.15  # of the time: even splits are quick to try, and often hard to beat
_PROVING = 0.6  # of the time left: an unfinished proof is worth little, so it gets the most
_MOST_MISPERCEPTIONS = 64  # in one search. Needing more means that they have stopped helping
_SHRINKINGS = 4  # halvings of a misperception that could make a loop free


def best_guarantee(query: Query) -> Answer:
    measure = query.instance.measure
    assert isinstance(measure, Guaranteed)
    instance, ledger = measure.exact.instance, query.instance.ledger
    with instance.timed(query.instance.clock):
        hunt = _Hunt(measure.exact, measure.proof(instance.space.origin))
        standing = instance.clock.showing(lambda: ("guarantee", hunt.sure.value, hunt.bound))
        with instance.timed(standing), ledger.running(ENGINE), instance.optional():
            hunt.run(query.starts)
    measure.remember(hunt.x, sure := hunt.sure)
    status = value_status(
        sure.value, hunt.bound, query.precision, why_stopped(query.instance.clock)
    )
    notes = []
    if sure.witness_value is None:
        notes.append(
            "Errors this large can make a loop seem free, so the guarantee is only what the "
            "follower's worst policy leaves."
        )
    elif sure.status != "optimal":
        notes.append(
            "The guarantee is proven, but its proof was cut short: this allocation may be sure "
            f"of up to {number(sure.witness_value)}."
        )
    if status == "unproved":
        notes.append(
            "The guarantee and the bound are both proven, but more misperceptions no longer "
            "brought them together."
        )
    return Answer(hunt.x, max(hunt.bound, sure.value), status, notes=notes)


def _standing(sure: WorstCase) -> tuple[float, float]:
    """Of two with equal guarantees, an allocation whose proof was cut short may be sure of more."""
    return sure.value, sure.value if sure.witness_value is None else sure.witness_value


class _Hunt:
    def __init__(self, query: Query, idle: WorstCase) -> None:
        """`idle` is the guarantee of allocating nothing, at the radius wanted."""
        self._query, self._instance = query, query.instance
        self._tolerance = query.precision.tolerance
        self.x, self.sure = query.instance.space.origin, idle
        self.bound = query.instance.conceivable_in_time()
        self._known: list[Floats] = []
        """Misperceptions, with those that did harm most recently first."""
        self._active: dict[bytes, Floats] = {}
        self._ties_matter = False
        self._has_tips: set[int] = set()
        self._add_tips(range(query.model.n_sites if query.instance.has_columns else 1))

    def _add_tips(self, sites: Iterable[int]) -> None:
        """Among many sites, only those that have been funded get theirs."""
        for site in sorted(set(sites) - self._has_tips):
            tip = self._instance.widened(np.array([site]), np.array([self.sure.radius]))
            self._known += [-tip, tip]
            self._has_tips.add(site)

    @property
    def is_proved(self) -> bool:
        return self.bound <= self.sure.value + self._tolerance(self.sure.value)

    def run(self, starts: Iterable[Floats]) -> None:
        instance, clock = self._instance, self._instance.clock
        with instance.timed(clock.part(_SPLITTING)):
            splits = best_splits(instance, self._worst_known)
        for x in [*starts, *splits[:1]]:
            self._try(x)
        self._worst_known(self.x, -math.inf)
        self._activate()
        while not self.is_proved and not clock.expired:
            before = len(self._active), self.sure.value, self._ties_matter
            if before[0] > _MOST_MISPERCEPTIONS or before[0] * self._query.model.size > MAX_STACKED:
                return
            self._round()
            if (len(self._active), self.sure.value, self._ties_matter) == before:
                return

    def _round(self) -> None:
        """Search over the active misperceptions until something beats the guarantee so far."""
        stack, ledger = self._stack(), self._instance.ledger
        with ledger.aside():
            if self._ties_matter:
                optimum = safest_optimum(replace(stack, tolerance=stack.tolerance / 2, margin=0.0))
                x, bound = optimum.found.x, optimum.bound
            else:
                target = self.sure.value + self._tolerance(self.sure.value)
                x, bound = better_than(
                    stack.instance, self._search, stack.tolerance, self.x, target
                )
        if bound < self.bound:
            self.bound, ledger.bounded_by = bound, ENGINE
        if self.is_proved or self._instance.clock.expired:
            return
        before = len(self._active), self.sure.value
        self._try(x)
        self._ties_matter |= (len(self._active), self.sure.value) == before

    def _search(
        self, stack: Instance, goal: Goal, enough: Callable[[], bool] | None
    ) -> tuple[float, Status]:
        """Every misperception in the stack has been seen to bind, so none is left out."""
        with Search(stack, goal, self._query.workers, is_part=True) as search:
            search.run("value", enough=enough)
            return search.rank, search.stop_status

    def _try(self, x: Floats) -> None:
        """Prove x's guarantee if it may be the best, and activate what harms it most."""
        instance, floor = self._instance, self.sure.value
        if self._worst_known(x, -math.inf) > floor:
            proving = replace(self._query, tolerance=PROOF_TOLERANCE * self._query.tolerance)
            with instance.timed(instance.clock.part(_PROVING)), instance.ledger.aside():
                sure = guarantee_of(
                    proving, x, self.sure.radius, suspect=self._known[0], refuted_at=floor
                )
            if _standing(sure) > _standing(self.sure):
                self.x, self.sure = x, sure
                instance.ledger.found(ENGINE)
            if sure.witness is not None and sure.witness_value is not None:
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

    def _stack(self) -> Query:
        """One group of scenarios for each active misperception and each of the rule's own."""
        model, count, own = self._query.model, len(self._active), self._instance.mdp.starts.rule
        errors = [self._without_free_loops(error) for error in self._active.values()]
        whole = stacked([replace(model, reward=model.paid(d)) for d in errors], np.ones(count))
        groups = np.concatenate([own.group + k * own.groups for k in range(count)])
        rule = Rule(np.tile(own.weights, count), groups, np.tile(own.shift, count))
        return replace(self._query, instance=self._instance.with_model(whole, rule), model=whole)

    def _without_free_loops(self, error: Floats) -> Floats:
        """A part of a misperception under which no admissible allocation makes a loop free.

        The gain of the best loop is convex in the amounts, so the corners of a set decide.
        """
        model, space = self._query.model, self._instance.space
        if model.loops is None:
            return error
        most = space.upper * (self._instance.mdp.signs > 0)
        for _ in range(_SHRINKINGS):
            if free_pair(model, most + error) is None:
                return error
            if all(free_pair(model, x + error) is None for x in [space.origin, *space.tips]):
                return error
            error = error / 2
        return space.origin
