"""The options that every search takes, and what they set up."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from reward_design.design.core.instance import Instance
from reward_design.design.core.precision import Precision
from reward_design.design.core.space import Space
from reward_design.design.query import Query
from reward_design.follower.payout import Payout
from reward_design.problem.problem import Problem, as_problem, budgeted, stepped
from reward_design.problem.site import paying
from reward_design.problem.values import as_number, as_positive, as_whole
from reward_design.runtime.clock import Clock, ProgressCallback
from reward_design.runtime.workers import Workers
from reward_design.tolerances import DEFAULT_TOLERANCE


@dataclass(frozen=True)
class Session:
    problem: Problem
    instance: Instance
    workers: Workers
    clock: Clock
    tolerance: float

    @property
    def precision(self) -> Precision:
        return self.instance.precision(self.tolerance)

    @property
    def query(self) -> Query:
        """The problem with no option but its limits."""
        return Query(self.instance, self.problem.model, self.workers, self.tolerance)

    def on(self, query: Query) -> "Session":
        return replace(self, instance=query.instance, tolerance=query.tolerance)


@contextmanager
def session(
    problem: Problem,
    budget: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    max_sites: int | None = None,
    workers: int = 1,
    scheduler: Any = None,
    progress: ProgressCallback | None = None,
    budget_counts: str | None = None,
    step: float | None = None,
) -> Iterator[Session]:
    """Check the options and start the clock. Until the block ends, Ctrl-C expires it."""
    problem, tolerance = as_problem(problem), as_positive(tolerance, "tolerance")
    unlimited = time_limit is None or time_limit == math.inf
    clock = Clock(math.inf if unlimited else as_number(time_limit, "time limit", low=0), progress)
    max_sites = None if max_sites is None else as_whole(max_sites, "max sites")
    problem = budgeted(stepped(problem, step), budget, budget_counts)
    with Workers(workers, scheduler) as team, clock.catching_interrupts():
        instance = Instance.of(problem.model, clock, max_sites)
        if problem.budget_counts == "payout":
            instance = instance.with_space(_counting_payout(problem, max_sites))
        yield Session(problem, instance, team, clock, tolerance)


def _counting_payout(problem: Problem, max_sites: int | None) -> Space:
    """The limit on sites is kept whole: the budget on amounts says nothing of whether it binds."""
    model = problem.model
    payout = Payout(model.cost * paying(problem.sites), model.weights, problem.budget)
    return replace(Space.of(model), max_sites=max_sites, payout=payout)
