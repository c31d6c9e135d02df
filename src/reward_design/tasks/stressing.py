"""The stress test: its options, its figures, and whether an answer collapses under it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.measures.quantal import AgainstQuantal
from reward_design.design.questions.stress import stressed
from reward_design.design.request.options import Request
from reward_design.errors import counted
from reward_design.follower.imperfect.temperature import Tau
from reward_design.problem import Problem
from reward_design.problem.draws import Draws, Stream
from reward_design.results import Stress
from reward_design.tasks.session import Session
from reward_design.tolerances import SAME_COST

USUAL_NOISE = 0.1
"""Errors of about 10%, which few models can rule out."""

USUAL_DRAWS = 400
"""They put 20 draws below the 5th percentile, and the mean's error at a 20th of the spread."""

_LOW, _HIGH = 0.05, 0.95
_COLLAPSE = 1 / 3  # of the gain. At noise 0.1 a plan on no cliff loses about a tenth at most
_QUICK_WORK = 300_000  # drawn pairs and transitions that take about half a second on NumPy
_QUICK_SECONDS = 0.6
_SEARCH_PER_TEST, _MOST_PATIENCE = 6.0, 10.0  # a test takes a tenth of the time, up to 6 seconds
_QUANTAL_WORK = 4  # times as long for a quantal follower
_FEWEST_QUICK_DRAWS = 100  # with fewer, the 5th percentile is a matter of luck


@dataclass(frozen=True)
class Test:
    """One allocation in each of the draws that there was time for."""

    draws: Draws
    x: Floats
    tau: Tau
    values: Floats
    """Over any scenarios, by the session's rule. An exact follower's are the pessimistic ones."""
    payouts: Floats
    overspent: float | None

    @cached_property
    def summary(self) -> Stress | None:
        """None if there was no time for any draw."""
        values, count = self.values, len(self.values)
        if not count:
            return None
        spread = values.std(ddof=1) if count > 1 else math.inf
        is_flat = values.min() == values.max()
        return Stress(
            noise=self.draws.errors.noise,
            overlook=self.draws.errors.overlook,
            draws=count,
            mean=(values[0] if is_flat else values.mean()) + 0.0,
            standard_error=0.0 if is_flat and count > 1 else spread / math.sqrt(count),
            low=np.quantile(values, _LOW) + 0.0,
            worst=values.min() + 0.0,
            payout_mean=self.payouts.mean() + 0.0,
            payout_high=np.quantile(self.payouts, _HIGH) + 0.0,
            overspent=self.overspent,
        )


def quick_draws(problem: Problem, request: Request, seconds: float) -> int:
    """The draws of a test that nobody asked for, after so long a search. 0 if they are too few."""
    work = problem.model.size * (_QUANTAL_WORK if request.temperature else 1)
    count = int(min(_QUICK_WORK * _patience(seconds) // work, USUAL_DRAWS))
    return count if count >= _FEWEST_QUICK_DRAWS and problem.model.loops is None else 0


def quick_seconds(problem: Problem, request: Request, limit: float) -> float:
    """What a search with this limit leaves for that test."""
    if not quick_draws(problem, request, limit):
        return 0.0
    is_small = quick_draws(problem, request, 0.0) == USUAL_DRAWS
    return _QUICK_SECONDS if is_small else _QUICK_SECONDS * _patience(limit)


def _patience(seconds: float) -> float:
    """How many times the usual half second a test may take after so long a search."""
    return min(max(seconds / _SEARCH_PER_TEST, 1.0), _MOST_PATIENCE)


def tests(run: Session, draws: Draws, xs: list[Floats], count: int, tau: Tau) -> list[Test]:
    """Of several allocations, on the same draws."""
    instance = run.instance
    tested = stressed(draws, xs, Stream.REPORT, count, run.workers, instance.clock, tau)
    values = instance.mdp.starts.rule.each(tested.values)
    found = []
    for k, x in enumerate(xs):
        overspent = None
        if instance.space.payout is not None and tested.count:
            overspent = float(np.mean(tested.costs[:, k] > instance.budget * (1 + SAME_COST)))
        found.append(Test(draws, x, tau, values[:, k], tested.payouts[:, k], overspent))
    return found


def cut_short(test: Test, wanted: int) -> list[str]:
    """A note, if the test has fewer draws than it should."""
    if len(test.values) >= wanted:
        return []
    return [f"The stress test was stopped after {len(test.values):,} of {counted(wanted, 'draw')}."]


def collapses(run: Session, test: Test) -> bool:
    """Whether one draw in twenty takes much of the gain over allocating nothing."""
    instance, values, low = run.instance, test.values, np.quantile(test.values, _LOW)
    origin, rule = instance.space.origin, instance.mdp.starts.rule
    follower = AgainstQuantal(run.problem.model, rule, test.tau) if test.tau else instance
    value, idle = follower.respond(test.x).value, follower.respond(origin).value
    kept = (1 - _COLLAPSE) * (value - idle)
    if value - idle <= run.precision.tolerance(value) or low >= idle + kept:
        return False
    if low < kept and instance.mdp.leader.min() >= 0 and not rule.shift.any():
        return True  # whatever allocating nothing earns in those draws
    # What the leader earns anyway varies too, so the gain is compared draw by draw.
    anyway = tests(run, test.draws, [origin], len(values), test.tau)[0].values
    return len(anyway) > 0 and bool(np.quantile(values[: len(anyway)] - anyway, _LOW) < kept)
