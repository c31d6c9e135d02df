"""What a plan from a log will gain, judged on rows that did not choose it.

A plan goes where the log's errors favour it, so its own figure is too high. Here the log is split
at random, a plan is made from each half and valued in the other, and those gains are averaged. Half
a log makes a slightly worse plan than all of it, so the estimate leans low, and the range reaches
further up than down.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from reward_design.arrays import Floats
from reward_design.design import planner
from reward_design.design.reductions.posing import Posed, pose
from reward_design.design.request.options import Request
from reward_design.errors import InputError
from reward_design.problem import Problem
from reward_design.problem.halving import fitted_tau, halves
from reward_design.problem.labels import named
from reward_design.results import CUT_SHORT, Amounts, ExpectedGain
from reward_design.runtime.clock import Clock
from reward_design.tasks.session import Session, session

TOO_SMALL = "The log is too small to show any gain: the range of the expected gain includes none."

_SEARCH_SHARE = 0.6  # of the time, for the plan itself
_STUDENT = (6.31, 2.92, 2.35, 2.13, 2.02, 1.94, 1.89)
"""The 95th percentile of Student's t, for two plans and up to as many as are made."""
_PLANS = len(_STUDENT) + 1
_UPWARD = 1.5  # how much further the range reaches up
_AMPLE_SECONDS = 0.5  # for one plan, however quick the search for the answer was
_ROUGHLY = 0.01  # of the gain, as the tolerance of a half's plan
_NEARLY = 0.9
"""A stopped search must have reached this share of what the answer itself gains in its half."""


def search_clock(problem: Problem, clock: Clock) -> Clock:
    """For a problem from a log, a clock that leaves time to judge the plan."""
    return clock.part(_SEARCH_SHARE) if problem.observed else clock


def judged_on_log(
    run: Session, request: Request, x: Floats, max_sites: int | None, found: Mapping[str, Any]
) -> dict[str, Any]:
    """The fields that a solution gains if its problem is from a log."""
    if not run.problem.observed:
        return {}
    notes = [*found["notes"], *_other_follower(run.problem, request)]
    if not x.any():
        return {
            "expected_gain": ExpectedGain(estimate=0.0, low=0.0, high=0.0),
            "notes": tuple(notes),
        }
    clock = run.clock.showing(lambda: ("judging the plan", found["value"], found["value_bound"]))
    judge = _Judge(request, found["own_optima"], max_sites, run.tolerance, clock)
    answer = named(run.problem, x)
    claimed = 0.0 if clock.expired else judge.gain(run.problem, answer)
    try:
        gains = judge.held_out(run.problem, answer, claimed)
        obstacle = "The run was stopped" if clock.interrupted else "Time ran out"
    except InputError:  # at discount 1, the other rows may be a loop's only cost or way out
        gains, obstacle = [], "Half of the log gives a model whose runs need not end"
    if len(gains) < 2:
        notes.append(
            f"{obstacle}, so the plan was not judged on rows that did not choose it. The log that "
            "chose it flatters its gain, and a small log can double it."
        )
        return {"notes": tuple(notes)}
    estimate = min(float(np.mean(gains)), claimed)
    reach = _STUDENT[len(gains) - 2] * float(np.std(gains, ddof=1))
    gain = ExpectedGain(estimate=estimate, low=estimate - reach, high=estimate + _UPWARD * reach)
    return {"expected_gain": gain, "notes": (*notes, TOO_SMALL) if gain.low <= 0 else tuple(notes)}


def _other_follower(problem: Problem, request: Request) -> list[str]:
    """A note, if a tau was asked for that the rewards were not estimated with."""
    asked = np.broadcast_to(request.taus, len(problem.worlds))
    for world, tau in zip(problem.worlds, asked, strict=True):
        if (fitted := fitted_tau(world)) and not np.isclose(fitted, tau, rtol=1e-6, atol=0):
            return [
                f"The rewards give the log's choices at tau {fitted:.6g}, so a follower with tau "
                f"{tau:g} does not choose as the log shows. For another tau, import the log again."
            ]
    return []


@dataclass(frozen=True)
class _Judge:
    request: Request
    own_optima: tuple[float, ...]
    """What a regret is measured against, in the halves as in the whole."""
    max_sites: int | None
    tolerance: float
    clock: Clock

    def held_out(self, problem: Problem, answer: Amounts, claimed: float) -> list[float]:
        """What plans from one half gain in the other, for as many as there is time for."""
        clock, gains = self.clock, list[float]()
        rng = np.random.default_rng(self.request.seed)
        ample = max(clock.seconds, _AMPLE_SECONDS)
        least = 0.0
        while len(gains) < _PLANS and not clock.expired:
            first, second = halves(problem, rng)
            for chooser, other in ((first, second), (second, first)):
                if clock.expired or len(gains) == _PLANS:
                    break
                share = min(clock.remaining / (_PLANS + 1 - len(gains)), ample)
                seconds = min(max(share, least), clock.remaining)
                began = clock.seconds
                plan, is_stopped = self._plan(chooser, seconds, _ROUGHLY * claimed)
                if is_stopped and seconds < ample and self._lags(chooser, plan, answer, claimed):
                    least = 2 * max(seconds, clock.seconds - began)
                else:
                    gains.append(self.gain(other, plan))
        return gains

    def gain(self, problem: Problem, plan: Amounts) -> float:
        x = np.array([plan.get(site.name, 0.0) for site in problem.sites])
        if not x.any():
            return 0.0
        with self._posed(problem, None, self.tolerance) as posed:
            return posed.outcome(x).value - posed.outcome(np.zeros(len(x))).value

    def _plan(self, problem: Problem, seconds: float, gap: float) -> tuple[Amounts, bool]:
        """The best that is found, and whether the search was stopped."""
        if not problem.sites:
            return {}, False
        clock = self.clock.lasting(seconds)
        with self._posed(problem, seconds, max(self.tolerance, gap)) as posed, posed.timed(clock):
            answer = planner.best(posed)
        return named(problem, answer.x), answer.status in CUT_SHORT

    def _lags(self, problem: Problem, plan: Amounts, answer: Amounts, claimed: float) -> bool:
        gain = self.gain(problem, plan)
        return gain < _NEARLY * claimed and gain < _NEARLY * self.gain(problem, answer)

    @contextmanager
    def _posed(self, problem: Problem, seconds: float | None, tolerance: float) -> Iterator[Posed]:
        with session(problem, None, tolerance, seconds, self.max_sites) as run:
            posed = pose(problem, run.query, self.request, own_optima=self.own_optima)
            posed.query.instance.open()
            yield posed
