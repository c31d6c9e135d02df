"""The value that is proved however the follower misjudges the amounts, within a radius."""

import math
from dataclasses import replace

from reward_design.arrays import Floats
from reward_design.design.questions.best_guarantee import PROOF_TOLERANCE, best_guarantee
from reward_design.design.questions.guarantee import WorstCase, worst_within
from reward_design.display.numbers import DIGITS, exact, number, rounded_down
from reward_design.follower.best import Outcome
from reward_design.tasks.objectives.base import Answer, Objective, Request, Wording
from reward_design.tasks.session import Session

_ONE_PROOF = 0.1  # of the time, for the guarantee of allocating nothing


class Guaranteed(Objective):
    is_optimistic, effort = False, math.inf

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._radius = request.radius or 0.0
        self._proved: dict[bytes, WorstCase] = {}

    def search(self, run: Session) -> Answer:
        idle = self._guarantee(run, run.instance.space.origin)
        found = best_guarantee(run.instance, run.problem.model, run.workers, run.tolerance, idle)
        self._proved[found.x.tobytes()] = sure = found.sure
        answer = Answer(found.x, found.bound, found.status)
        if sure.witness_value is not None and sure.status != "optimal":
            answer.notes.append(
                "The guarantee is proven, but its proof was cut short: this allocation may be sure "
                f"of up to {number(sure.witness_value)}."
            )
        if found.status == "unproved":
            answer.notes.append(
                "The guarantee and the bound are both proven, but more misperceptions no longer "
                "brought them together. A larger tolerance may."
            )
        return answer

    def measure(self, run: Session, x: Floats) -> Outcome:
        return replace(super().measure(run, x), value=self._guarantee(run, x).value)

    def _guarantee(self, run: Session, x: Floats) -> WorstCase:
        if (key := x.tobytes()) not in self._proved:
            instance, tolerance = run.instance, PROOF_TOLERANCE * run.tolerance
            with instance.timed(instance.clock.part(_ONE_PROOF)):
                self._proved[key] = worst_within(instance, run.workers, x, self._radius, tolerance)
        return self._proved[key]

    def shown(self, value: float, digits: int = DIGITS) -> str:
        return rounded_down(value, digits)

    @property
    def wording(self) -> Wording:
        radius = exact(self._radius)
        return Wording(
            value=f"guaranteed while the follower's errors about the amounts add up to {radius}",
            bounded="the guarantee of any allocation",
            rivals_earn="is sure of",
            caveat="for a follower who sees the amounts rightly",
            pictured="The values are for a follower who sees those amounts. ",
        )
