"""What an engine is given, and what the scheduler asks of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.goals.base import Goal
from reward_design.design.goals.value import BestValue
from reward_design.results import Status

_MOST_SETTLED = 24  # sites, past which an exact search would only use up the time

Subsearch = Callable[[Instance, Goal, Callable[[], bool] | None], tuple[float, Status]]
"""Searches another instance for a goal, until that is met, the instance's clock expires or the
function says so. Returns the proven rank, and why the search stopped if it left a gap."""


@dataclass
class Hints:
    """What engines tell one another. No answer or bound rests on it."""

    focus: Floats | None = None
    """A place where a proof is stuck, and so where a better allocation may hide."""
    promise: Floats | None = None
    """For each site, about what funding it gains."""


@dataclass(frozen=True)
class Job:
    instance: Instance
    goal: Goal
    memory: int
    """The bytes that open nodes and cached solutions may fill."""
    subsearch: Subsearch
    seed: int = 0
    """0 in the calling process. Any other is a worker's, whose nodes are sent to it."""
    hints: Hints = field(default_factory=Hints)

    @cached_property
    def with_columns(self) -> Instance:
        """The instance, for the engines that need every site's column."""
        return self.instance.with_columns()


class Engine(ABC):
    """It offers allocations to the goal, proves a bound, or both.

    Building one must cost next to nothing, since a search may end before its turn.
    """

    is_endless: ClassVar[bool] = False
    """Whether it never runs out of work, and so gets turns only while another engine has some."""
    is_complete: ClassVar[bool] = False
    """Whether only floating point can leave a gap once it has run out of work."""

    def __init__(self, job: Job) -> None:
        self.job, self.instance, self.goal = job, job.instance, job.goal

    @property
    @abstractmethod
    def has_work(self) -> bool:
        """Whether `step` would do anything."""

    @abstractmethod
    def step(self) -> None:
        """Do a little work. A step that can be long polls the instance's clock."""

    @property
    def bound(self) -> float:
        """Proven: nothing that the goal has not been told of ranks higher."""
        return math.inf

    def pursue(self, goal: Goal) -> bool:
        """Go on with a goal that shares the last one's answers. False asks for a fresh start."""
        return False

    def attempt(self, x: Floats) -> float:
        """About the value of an allocation once it keeps to the limits. A good one is offered."""
        instance, goal = self.instance, self.goal
        x = instance.afforded(x)
        value = instance.measure.estimate(instance, x)
        if value > goal.answers.value + goal.precision.slack(value):
            goal.offer(instance, x, value)
        return value

    def settle(self, sites: Ints) -> tuple[Floats, float]:
        """Search the amounts on a few sites alone. Returns the best, and a proven bound."""
        instance, best = self.instance, self.goal.answers
        if len(sites) > _MOST_SETTLED:
            return best.x, math.inf
        small = instance.narrowed(sites).with_columns()
        goal = BestValue(small, self.goal.precision.asked)
        goal.offer(small, best.x[sites], math.inf)
        goal.answers.value = max(goal.answers.value, best.value)  # nothing less is of use
        rank, _ = self.job.subsearch(small, goal, None)
        x = instance.widened(sites, goal.answers.x)
        self.goal.offer(instance, x, goal.answers.value)
        return x, goal.answers.bound(rank)


class Stepwise(Engine):
    """An engine that is written as a generator, which yields between its steps."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.proven = math.inf
        """Its bound, for `run` to lower."""
        self._steps: Iterator[object] | None = self.run()

    @abstractmethod
    def run(self) -> Iterator[object]:
        """What it yields is ignored."""

    @property
    def has_work(self) -> bool:
        return self._steps is not None

    @property
    def bound(self) -> float:
        return self.proven

    def step(self) -> None:
        assert self._steps is not None
        try:
            next(self._steps)
        except StopIteration:
            self._steps = None
