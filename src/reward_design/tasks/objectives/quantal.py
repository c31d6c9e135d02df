"""The value against a quantal follower."""

from reward_design.arrays import Floats
from reward_design.design.engines.quantal_search import best_against_quantal
from reward_design.design.questions.optimum import widest_optimum
from reward_design.follower.best import Outcome
from reward_design.follower.imperfect.quantal import quantal_visits
from reward_design.tasks.objectives.base import Answer, Objective, Wording
from reward_design.tasks.session import Session

_RATIONAL_FIRST = 0.25  # of the time: the rational optimum is only a starting point


class AgainstQuantal(Objective):
    is_optimistic = False
    effort, takes_whole_sites = 10.0, False

    def search(self, run: Session) -> Answer:
        with run.instance.timed(run.instance.clock.part(_RATIONAL_FIRST)):
            rational = widest_optimum(run.instance, run.workers, run.tolerance)
        found = best_against_quantal(
            run.problem.model,
            self.request.tau or 0.0,
            clock=run.clock,
            tolerance=run.precision.tolerance(0.0),
            max_sites=run.instance.space.max_sites,
            starts=[rational.found.x],
        )
        answer = Answer(run.instance.space.fit(found.x), found.bound, "optimal")
        if found.bound > found.value + run.precision.tolerance(found.value):
            answer.status = "unproved" if found.finished else run.clock.stop_status
            answer.notes.append(
                "This is the best of many local searches against the quantal follower. It is not "
                "proved to be the global optimum."
            )
        return answer

    def measure(self, run: Session, x: Floats) -> Outcome:
        return quantal_visits(run.problem.model, x, self.request.tau or 0.0)

    @property
    def wording(self) -> Wording:
        return Wording(
            value=f"against a quantal follower with tau {self.request.tau:g}",
            follower="a rational follower",
            caveat="for a follower who is not quantal",
            pictured="The values are against the quantal follower. ",
            trades="for a follower who is not quantal",
            policy="likeliest actions",
            follows=f"a quantal policy (tau {self.request.tau:g})",
        )
