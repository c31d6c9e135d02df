"""What a method is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.core.precision import Precision
from reward_design.design.core.region import Margin
from reward_design.design.engines.teaching.program import Lesson
from reward_design.design.goals.pareto import Candidate
from reward_design.problem.model import Model
from reward_design.results import Status
from reward_design.runtime.workers import Workers

Widen = Callable[[Floats], Floats]
"""Turns an allocation on some of the sites into one on all."""


@dataclass(frozen=True)
class Query:
    """A request once it is reduced: one process, one measure, and no options."""

    instance: Instance
    model: Model
    """The instance's process pair for pair, for the methods that need every action as it is."""
    workers: Workers
    tolerance: float
    margin: float | None = None
    """The least margin that an answer must have in that process. Values are then pessimistic."""
    target: float | None = None
    """For a least cost, the value to reach. None stands for the best."""
    starts: tuple[Floats, ...] = ()
    is_as_written: bool = True
    """Whether its margins are the ones that a result reports."""
    proves_margin: bool = True
    """Whether it is worth proving that no other optimum has a larger margin."""

    @property
    def precision(self) -> Precision:
        return self.instance.precision(self.tolerance)

    def narrowed(self, sites: Ints) -> "Query":
        starts = tuple(x[sites] for x in self.starts)
        model = self.model.with_sites(sites)
        return replace(self, instance=self.instance.narrowed(sites), model=model, starts=starts)


@dataclass
class Answer:
    """The best allocation found, before the follower is solved afresh at it."""

    x: Floats
    bound: float
    status: Status
    margin: Margin | None = None
    margin_is_largest: bool = False
    bound_is_proven: bool = True
    alternative: Candidate | None = None
    reward_margin: float | None = None
    runners_up: list[Floats] = field(default_factory=list)
    """The best allocations on other sets of sites."""
    notes: list[str] = field(default_factory=list)

    def widened(self, widen: Widen) -> "Answer":
        alternative = self.alternative and _widened(self.alternative, widen)
        runners_up = [widen(x) for x in self.runners_up]
        return replace(self, x=widen(self.x), alternative=alternative, runners_up=runners_up)


@dataclass(frozen=True)
class LeastCost:
    found: Candidate
    """The allocation, with minus its cost as the score."""
    least_possible: float
    status: Status
    interior_exists: bool | None = None
    notes: tuple[str, ...] = ()
    lesson: Lesson | None = None
    """If a whole policy was taught."""

    def widened(self, widen: Widen) -> "LeastCost":
        lesson = self.lesson and replace(self.lesson, x=widen(self.lesson.x))
        return replace(self, found=_widened(self.found, widen), lesson=lesson)


@dataclass(frozen=True)
class Curve:
    points: list[Candidate]
    status: Status

    def widened(self, widen: Widen) -> "Curve":
        return replace(self, points=[_widened(point, widen) for point in self.points])


def _widened(found: Candidate, widen: Widen) -> Candidate:
    return replace(found, x=widen(found.x), support=None)
