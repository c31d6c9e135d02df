"""The paper's own method: two programs with complementarity constraints, solved by SCIP.

SCIP proposes allocations, and the follower is solved afresh at each. Its bound stays a claim: on
these programs it sometimes fails, calls a feasible one infeasible, or bounds below the optimum.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.precision import Precision
from reward_design.design.core.region import Region
from reward_design.design.core.space import Space
from reward_design.design.engines.milp.programs import Outcome, Programs
from reward_design.design.engines.milp.scip import library
from reward_design.follower.best import BestResponse, respond
from reward_design.follower.mdp import LEADER, OWN, SITES, Mdp, process_of
from reward_design.problem.model import Model
from reward_design.runtime.clock import Clock
from reward_design.tolerances import SAME_VISITS

_FEASIBILITY = (1e-8, 1e-9, 1e-6)
"""SCIP's feasibility tolerances, tried in turn while it fails. Its default, the last, is as coarse
as our default tolerance, and lets a response pass for optimal that is not."""

_MARGIN_PRECISION = 1e-6
"""The fraction of the rewards' size to which SCIP's margins are sought and believed."""

_POLISHING_SECONDS = 0.2
"""What polishing may take past the clock, so that a stopped run keeps its best response."""


@dataclass(frozen=True, kw_only=True)
class Claim:
    """The best allocation that SCIP led to."""

    x: Floats
    """All zeros if SCIP found nothing better."""
    bound: float
    """SCIP's claim about the best value, or infinity if it made none."""
    finished: bool
    """False if the clock cut a program short. True does not mean that SCIP succeeded."""
    notes: list[str]


@dataclass
class _Candidate:
    """An allocation, at which the follower is solved when its value or margin is first needed."""

    mdp: Mdp
    x: Floats
    polished: bool = False

    @cached_property
    def response(self) -> BestResponse:
        return respond(self.mdp, self.x)

    @property
    def value(self) -> float:
        return self.response.value

    @cached_property
    def margin(self) -> float:
        return Region.of(self.mdp, self.response).margin().radius


def solve_programs(
    model: Model,
    *,
    clock: Clock,
    tolerance: float,
    max_sites: int | None = None,
    bisect: bool = False,
) -> Claim:
    """The best value, then the largest margin that has it, directly or by bisection."""
    library()
    run = _Run(Programs(model, Space.of(model, max_sites), clock), tolerance)
    if run.find_value() and math.isfinite(run.best.margin):
        (run.bisect_margin if bisect else run.find_margin)()
    if run.best.polished:
        run.notes.append(
            "SCIP's allocation fell just outside the region of its own response, so it was moved "
            "to the middle of that region."
        )
    return Claim(x=run.best.x, bound=run.bound, finished=run.finished, notes=run.notes)


class _Run:
    """The best checked allocation so far, and what SCIP has claimed."""

    def __init__(self, programs: Programs, tolerance: float) -> None:
        self._programs, self._space, self._clock = programs, programs.space, programs.clock
        self._mdp = process_of(programs.model)
        precision = Precision(tolerance, programs.leader_unit, self._mdp.tie)
        self._tolerance, self._slack = precision.tolerance(0.0), precision.slack(0.0)
        self._precision = _MARGIN_PRECISION * programs.unit
        self.bound, self.finished = math.inf, True
        self.notes: list[str] = []
        self.best = _Candidate(self._mdp, np.zeros(programs.model.n_sites))
        self._value = -math.inf  # the best that any candidate earns

    def find_value(self) -> bool:
        """Solve the value program. Says whether it gave a value to keep in the margin program."""

        def attempt(feasibility: float) -> Outcome:
            outcome = self._programs.value(feasibility, self._slack)
            self._take(outcome, math.inf)
            return outcome

        outcome = self._persist(attempt, "value")
        self.bound = outcome.bound
        if outcome.ending == "optimal" and self.best.value < self.bound - self._tolerance:
            self.notes.append(
                f"SCIP claimed a value of {self.bound:.9g}, which its allocation does not earn."
            )
        return outcome.ending == "optimal"

    def find_margin(self) -> None:
        high = self._margin_limit()
        outcome = self._persist(lambda feasibility: self._ask(feasibility, 0.0, high), "margin")
        if outcome.ending == "optimal" and not self._confirms(outcome.bound):
            self.notes.append(
                f"SCIP claimed a largest margin of {outcome.bound:.6g}, which solving the follower "
                "does not confirm."
            )

    def bisect_margin(self) -> None:
        """Halve the range of margins. A step that SCIP can't decide only moves the search down."""
        low, high, undecided = self.best.margin, self._margin_limit(), 0
        while high - low > max(self._precision, _MARGIN_PRECISION * low):
            middle = (low + high) / 2
            for feasibility in _FEASIBILITY:
                if (ending := self._ask(feasibility, middle, middle).ending) != "failed":
                    break
            if ending == "stopped":
                self._note_stop("margin")
                break
            if ending == "optimal" and self.best.margin >= middle - self._precision:
                low = max(middle, self.best.margin)
            else:
                high, undecided = middle, undecided + (ending != "infeasible")
        if undecided:
            self.notes.append(
                f"SCIP failed, or was not confirmed, on {undecided} of the bisection's steps, so a "
                "larger margin may exist."
            )

    def _ask(self, feasibility: float, low: float, high: float) -> Outcome:
        outcome = self._programs.margin(
            feasibility, self._precision / 10, value=self._value - self._slack, low=low, high=high
        )
        self._take(outcome, self._value, low if low == high else 0.0)
        return outcome

    def _persist(self, attempt: Callable[[float], Outcome], program: str) -> Outcome:
        """Solve a program that is known to be feasible, so that "infeasible" is a failure too."""
        for feasibility in _FEASIBILITY:
            outcome = attempt(feasibility)
            if outcome.ending == "stopped":
                self._note_stop(program)
            if outcome.ending in ("optimal", "stopped"):
                return outcome
        self.notes.append(
            f"SCIP failed on the {program} program at each of {len(_FEASIBILITY)} tolerances. "
            "The search method does not need it."
        )
        return outcome

    def _note_stop(self, program: str) -> None:
        self.finished = False
        self.notes.append(f"SCIP was stopped before it finished the {program} program.")

    def _confirms(self, margin: float) -> bool:
        return abs(self.best.margin - margin) <= 10 * self._precision + _MARGIN_PRECISION * margin

    def _take(self, outcome: Outcome, value: float, margin: float = 0.0) -> None:
        """Check SCIP's allocation, and polish it if it lacks `margin`, or both `value` and the
        value of SCIP's own response."""
        if outcome.x is None or outcome.preference is None:
            return
        dust = outcome.x < _FEASIBILITY[0] * self._programs.unit
        x = self._space.fit(np.where(dust, 0.0, outcome.x))
        found = _Candidate(self._mdp, x)
        self._keep(found)
        policy = self._mdp.greedy(outcome.preference)
        worth = self._mdp.worth(policy)
        value = min(value, self._mdp.leader_total(worth[:, LEADER]))
        narrow = margin > 0 and found.margin < margin - self._precision
        if narrow or found.value < value - self._slack:
            region = Region(self._mdp, policy, worth, x)
            clock = Clock(max(self._clock.remaining, _POLISHING_SECONDS))
            centre = region.widest(self._space, clock, support=self._space.support(x)).x
            if centre is not None:
                self._keep(_Candidate(self._mdp, centre, polished=True))

    def _keep(self, found: _Candidate) -> None:
        self._value = max(self._value, self.best.value, found.value)
        least = self._value - self._slack
        if found.value >= least and (self.best.value < least or found.margin > self.best.margin):
            self.best = found

    def _margin_limit(self) -> float:
        """A bound on any finite margin, which the budget is not.

        Take the site whose visits vary most between responses. Every response has a rival that
        differs from it there by half that range, and leads it by no more than values can vary.
        """
        mdp = self._mdp

        def spread(pay: Floats) -> float:
            return sum(float(mdp.start @ mdp.optimise(sign * pay).value) for sign in (1.0, -1.0))

        visits = np.array([spread(column) for column in mdp.pay[:, SITES].T])
        lead = spread(mdp.pay[:, OWN]) + float(visits @ self._space.upper)
        return 2 * lead / max(float(visits.max()), SAME_VISITS) + self._precision
