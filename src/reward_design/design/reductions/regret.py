"""A regret is the worst scenario's value, once each scenario's own optimum is subtracted.

Where an own optimum is not proved its bound stands in, so the value errs low.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from reward_design.design.core.instance import Instance
from reward_design.design.proof import why_stopped
from reward_design.design.query import Answer
from reward_design.design.questions.best_value import best_value
from reward_design.design.reductions.payout import enclosed
from reward_design.errors import counted
from reward_design.problem.model import Model
from reward_design.runtime.clock import Clock
from reward_design.runtime.workers import Workers

OWN_TOLERANCE = 0.25
"""The share of the tolerance that the own optima take. The search for the regret has the rest."""

_OWN_OPTIMA = 0.4  # of the time: they are smaller searches, but there is one for each scenario
_STARTS = 3  # the latest scenarios' optima, from which the next search begins


@dataclass(frozen=True)
class OwnOptima:
    values: tuple[float, ...]
    gaps: tuple[float, ...] = ()
    """Of those that were not proved."""

    @classmethod
    def found(
        cls, instance: Instance, worlds: Sequence[Model], workers: Workers, tolerance: float
    ) -> "OwnOptima":
        """`instance` has all the scenarios. Alone, each has the whole budget."""
        clock = instance.clock.part(_OWN_OPTIMA)
        allowed = OWN_TOLERANCE * instance.precision(tolerance).tolerance(0.0)
        values, gaps, found = [], [], [instance.space.origin]
        for k, world in enumerate(worlds):
            alone = instance.with_model(world)
            alone.clock = clock.part(1 / (len(worlds) - k))
            alone = enclosed(alone)
            asked = allowed / min(alone.leader_scale, 1.0)
            starts = [alone.afforded(x) for x in found[-_STARTS:]]
            with instance.ledger.aside():
                best, bound, status = best_value(alone, workers, asked, starts=starts)
            found.append(best.x)
            values.append(best.value if status == "optimal" else bound)
            if status != "optimal":
                gaps.append(bound - best.value)
        return cls(tuple(values), tuple(gaps))

    def restored(self, answer: Answer, clock: Clock) -> Answer:
        """The answer's bound and status, allowing for the optima that were left unproved."""
        if not self.gaps:
            return replace(answer, bound=min(answer.bound, 0.0))
        note = (
            f"The own optimum of {counted(len(self.gaps), 'scenario')} was not proved, so its "
            f"bound stands in. The true regret may be up to {max(self.gaps):.2g} smaller."
        )
        status = why_stopped(clock, has_work=True) if answer.status == "optimal" else answer.status
        bound = min(answer.bound + max(self.gaps), 0.0)
        return replace(answer, bound=bound, status=status, notes=[*answer.notes, note])
