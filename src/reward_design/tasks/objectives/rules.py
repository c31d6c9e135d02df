"""How scenarios are judged: by their mean, their worst, or their worst regret."""

from dataclasses import replace

import numpy as np

from reward_design.design.core.instance import Instance
from reward_design.design.questions.best_value import best_value
from reward_design.errors import InputError, counted
from reward_design.follower.starts import Rule
from reward_design.results import Status
from reward_design.tasks.session import Session

_OWN_OPTIMA = 0.4  # of the time: they are smaller searches, but there is one for each scenario
_OWN_TOLERANCE = 0.25  # of the tolerance. The search for the regret has the rest


class Judging:
    phrase: str
    is_mean = False
    own_optima: tuple[float, ...] = ()

    def applied(self, run: Session) -> Session:
        """The session with this rule's value as the leader's."""
        return run

    def concluded(
        self, run: Session, bound: float, status: Status
    ) -> tuple[float, Status, list[str]]:
        """A search's bound and status, allowing for what the rule left unproved, with notes."""
        return bound, status, []


class Mean(Judging):
    phrase = "as the weighted mean over the scenarios"
    is_mean = True


class Worst(Judging):
    phrase = "in the worst scenario"

    def applied(self, run: Session) -> Session:
        shift = np.array(self.own_optima or [0.0] * len(run.problem.worlds))
        if len(shift) != len(run.problem.worlds):
            raise InputError("own_optima: expected one for each scenario. Solve afresh.")
        return replace(run, instance=run.instance.but(run.instance.mdp.ruled_by(Rule.least(shift))))


class Regret(Worst):
    """Where a scenario's own optimum is not proved its bound stands in, so the value errs low."""

    phrase = "less the scenario's own optimum, in the scenario where that is worst"

    def __init__(self) -> None:
        self._doubts: list[float] = []

    def applied(self, run: Session) -> Session:
        if not self.own_optima:
            self.own_optima = tuple(self._optima(run))
        return replace(super().applied(run), tolerance=(1 - _OWN_TOLERANCE) * run.tolerance)

    def _optima(self, run: Session) -> list[float]:
        worlds, clock, optima = run.problem.worlds, run.instance.clock.part(_OWN_OPTIMA), []
        tolerance = _OWN_TOLERANCE * run.precision.tolerance(0.0)
        found = [run.instance.space.origin]
        for k, world in enumerate(worlds):
            part = clock.part(1 / (len(worlds) - k))
            alone = Instance.of(world.model, part, run.instance.space.max_sites)
            asked = tolerance / min(alone.leader_scale, 1.0)
            best, bound, status = best_value(alone, run.workers, asked, starts=found[-3:])
            found.append(best.x)
            optima.append(best.value if status == "optimal" else bound)
            self._doubts += [bound - best.value] * (status != "optimal")
        return optima

    def concluded(
        self, run: Session, bound: float, status: Status
    ) -> tuple[float, Status, list[str]]:
        if not self._doubts:
            return min(bound, 0.0), status, []
        note = (
            f"The own optimum of {counted(len(self._doubts), 'scenario')} was not proved, so its "
            f"bound stands in. The true regret may be up to {max(self._doubts):.2g} smaller."
        )
        status = run.clock.stop_status if status == "optimal" else status
        return min(bound + max(self._doubts), 0.0), status, [note]


RULES: dict[str, type[Judging]] = {"mean": Mean, "worst": Worst, "regret": Regret}
