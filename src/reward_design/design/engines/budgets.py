"""Questions about cost, answered by searching for value under one budget after another.

The best value never falls as the budget grows. So a bound under one budget holds for every
allocation that costs no more, and the budgets that were tried divide the costs into spans with a
proven bound for each. This needs nothing of the measure or the sites but that they can be searched.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.centring import cheapened
from reward_design.design.engines.base import Engine, Job
from reward_design.design.goals.base import Node
from reward_design.design.goals.cost import CostGoal
from reward_design.design.goals.pareto import Candidate
from reward_design.results import CUT_SHORT
from reward_design.tolerances import SAME_MARGIN

_JUST_BELOW = 1 - SAME_MARGIN / 2  # of a cost: a bound under this budget shows that it is the least
_CURVE_SPANS = 32  # where amounts are free, a curve is divided no finer than the budget over this
_SHARP = 1e-4  # of a least cost: a narrower span is not halved
_BLUNT = 0.02  # of a least cost: no narrower span is halved for the sake of the bound alone
_REFUTING_TURN = 3  # every so many budgets, one is tried for the bound and not for an answer
_LAST_TRIES = 3  # just below the least cost, in a span that is too narrow to halve
_FEW_STEPS = 2.5  # a span of so few is not halved, but tried just below its answer
_MOST_TURNS = 30  # budgets that share the time that is left
_LEAST_TURN = 1.0  # seconds
_PATIENCE = 4.0  # a search that ran out of time gets this many times as long when it is repeated
_HALVINGS = 14  # of a factor on all amounts, which leave four digits
_MOST_DROPPED = 30  # sites, each of which is dropped in turn for a start


@dataclass(frozen=True)
class _Trial:
    bound: float
    seconds: float | None
    """The time that it had, if it ran out."""


@dataclass(frozen=True)
class _Span:
    """The costs above one budget that was tried, up to the next."""

    low: float
    high: float
    rank: float


class Budgets(Engine):
    goal: CostGoal

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._turn = max(2 * self.instance.clock.seconds, _LEAST_TURN)
        top = self.goal.top
        seconds = self._turn if top.status in CUT_SHORT else None
        self._trials = {self.instance.budget: _Trial(top.bound, seconds)}
        self._last_tries = _LAST_TRIES
        self._spans: list[_Span] = []
        self._seen: object = None

    @property
    def has_work(self) -> bool:
        return self._next_budget() is not None

    @property
    def bound(self) -> float:
        return max((span.rank for span in self._open_spans()), default=-math.inf)

    def _open_spans(self) -> list[_Span]:
        """Those that may hold something of use."""
        if self._seen != (self.goal.answers.finds, len(self._trials)):
            self._seen = self.goal.answers.finds, len(self._trials)
            self._spans, bound = [], math.inf
            for high, low in pairwise([*sorted(self._trials, reverse=True), 0.0]):
                bound = min(bound, self._trials[high].bound)
                if (rank := self.goal.rank(Node(bound=bound, least_cost=low))) is not None:
                    self._spans.append(_Span(low, high, rank))
        return self._spans

    def _next_budget(self) -> float | None:
        """Where the answers so far leave most unknown; else where a search was cut short."""
        front = self.goal.answers.front
        options: list[tuple[float, float]] = []
        for span in self._open_spans():
            steps = [s for s in self.goal.steps if span.low < -s.score * _JUST_BELOW < span.high]
            if steps and (budget := self._within(span, steps[0])) is not None:
                rise = steps[0].value - front.value_at(-span.low)
                options.append((rise * (-steps[0].score - span.low), budget))
        refuting = self._to_refute()
        if refuting is not None and (not options or len(self._trials) % _REFUTING_TURN == 0):
            return refuting
        if options:
            return max(options)[1]
        if self._open_spans() and 0.0 not in self._trials and self._has_free_sites:
            return 0.0
        unfinished = [s for s in self._open_spans() if self._trials[s.high].seconds is not None]
        return max(unfinished, key=lambda span: span.rank).high if unfinished else None

    def _to_refute(self) -> float | None:
        """For a least cost, a budget below one that was left open, where a bound may do better."""
        spans, cost = self._open_spans(), self.goal.spending_limit
        if self.goal.floor is None or self.instance.space.is_discrete or not spans:
            return None
        lowest = spans[-1]
        is_wide = lowest.high - lowest.low > _BLUNT * min(cost, self.instance.budget)
        return (lowest.low + lowest.high) / 2 if is_wide and lowest.high <= cost else None

    @property
    def _has_free_sites(self) -> bool:
        space = self.instance.space
        return space.payout is not None or bool(((space.cost == 0) & (space.upper > 0)).any())

    @property
    def _step(self) -> float:
        """What the cheapest step takes from the budget."""
        prices = self.instance.space.cost * self.instance.space.grain
        return float(prices[prices > 0].min(initial=math.inf))

    def _within(self, span: _Span, step: Candidate) -> float | None:
        """The budget to try below an answer. Whole sites allow few costs, so each gets its turn."""
        cost, space = -step.score, self.instance.space
        if space.is_discrete and space.payout is None:
            return cost * _JUST_BELOW
        if space.has_steps and space.payout is None and cost - span.low <= _FEW_STEPS * self._step:
            return cost * _JUST_BELOW
        narrowest = (
            self.instance.budget / _CURVE_SPANS if self.goal.floor is None else _SHARP * cost
        )
        if cost - span.low > narrowest:
            return (span.low + cost) / 2
        has_tries = self.goal.floor is not None and self._last_tries > 0
        return cost * _JUST_BELOW if has_tries and self.instance.measure.is_exact else None

    def step(self) -> None:
        budget, clock = self._next_budget(), self.instance.clock
        assert budget is not None
        if budget >= self.goal.spending_limit:
            self._last_tries -= 1
        earlier = self._trials.get(budget, _Trial(math.inf, None))
        seconds = min(self._turn, clock.remaining / self._turns_left(budget))
        if earlier.seconds is not None:
            seconds = _PATIENCE * earlier.seconds
        within = self.instance.with_budget(budget)
        within.clock = clock.lasting(seconds)
        goal = self.goal.value_goal(within)
        for x in self._starts(budget):
            goal.offer(within, within.afforded(x), math.inf)
            if within.clock.expired:
                break
        rank, stop = self.job.subsearch(within, goal, None)
        is_cut = stop in CUT_SHORT and not goal.is_met(rank)
        bound = min(earlier.bound, goal.progress(rank)[1])
        self._trials[budget], self._seen = _Trial(bound, seconds if is_cut else None), None
        if goal.answers.value > -math.inf:
            self.take(goal.answers.x)

    def _turns_left(self, budget: float) -> float:
        space = self.instance.space
        if not space.is_discrete or space.payout is not None:
            return _CURVE_SPANS / 2 if self.goal.floor is None else 6.0
        if self.goal.floor is not None:
            return 2.0
        prices = space.cost * space.upper
        return min(1 + budget // prices[prices > 0].min(initial=math.inf), _MOST_TURNS)

    def _starts(self, budget: float) -> list[Floats]:
        """The best answer that this budget pays for, and the next dearer one made cheaper."""
        points = self.goal.answers.front.points
        starts = [point.x for point in points if -point.score <= budget][:1]
        for dearer in [point.x for point in points if -point.score > budget][-1:]:
            starts.append(dearer)
            if not self.instance.space.is_convex:
                for site in np.flatnonzero(dearer)[:_MOST_DROPPED]:
                    starts.append(np.where(np.arange(len(dearer)) == site, 0.0, dearer))
        return starts or [self.instance.space.origin]

    def take(self, x: Floats) -> None:
        """Give the goal an allocation, and cheaper ones that earn as much."""
        instance, goal = self.instance, self.goal
        goal.start_from(instance, x)
        if instance.has_regions:
            return
        if (cheaper := cheapened(instance, x)) is not None:
            goal.keep(instance, cheaper)
        elif goal.steps and goal.floor is not None and np.array_equal(goal.steps[0].x, x):
            self._scale_down(x)

    def _scale_down(self, x: Floats) -> None:
        instance, goal = self.instance, self.goal
        too_little, enough = 0.0, 1.0
        for _ in range(_HALVINGS):
            if instance.clock.expired or instance.space.whole[x > 0].all():
                return
            factor, limit = (too_little + enough) / 2, goal.spending_limit
            goal.keep(instance, np.where(instance.space.whole, x, factor * x))
            if goal.spending_limit < limit:
                enough = factor
            else:
                too_little = factor
