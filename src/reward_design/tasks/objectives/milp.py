"""The plain optimum by the paper's programs, called optimal only if our own search agrees."""

from reward_design.design.engines.milp.solve import solve_programs
from reward_design.design.questions.best_value import best_value
from reward_design.tasks.objectives.base import Answer, Objective
from reward_design.tasks.session import Session

_SOLVER_SHARE = 0.9  # of the time: our check is the faster by far


class Programs(Objective):
    takes_whole_sites = False

    def search(self, run: Session) -> Answer:
        instance, precision = run.instance, run.instance.precision(run.tolerance / 10)
        claim = solve_programs(
            run.problem.model,
            clock=run.instance.clock.part(_SOLVER_SHARE),
            tolerance=run.tolerance,
            max_sites=instance.space.max_sites,
            bisect=self.request.method == "milp-bisection",
        )
        x = instance.space.fit(claim.x)
        value = instance.respond(x).value
        check, proven, _ = best_value(instance, run.workers, precision.asked)
        answer = Answer(x, max(claim.bound, value), "optimal", bound_is_proven=False)
        answer.notes += claim.notes
        if check.value > claim.bound + precision.tolerance(value):
            answer.bound, answer.bound_is_proven = proven, True
            answer.notes.append(
                f"SCIP claimed a bound of {claim.bound:.9g}, but an allocation earns "
                f"{check.value:.9g}. The bound shown is the search's."
            )
        else:
            answer.notes.append("The bound is SCIP's claim, not a proof.")
        if max(proven, answer.bound) > value + precision.tolerance(value):
            answer.status = "unproved" if claim.finished else run.clock.stop_status
        return answer
