"""The objectives for a follower who plans exactly: value first, and then one margin or another."""

from reward_design.design.core.region import Margin
from reward_design.design.goals.margin import EveryOptimum
from reward_design.design.questions.optimum import (
    Optimum,
    nearly_free,
    safest_optimum,
    widest_optimum,
)
from reward_design.design.questions.reward_margin import widest_reward_ball
from reward_design.display.numbers import exact, number
from reward_design.errors import InputError
from reward_design.tasks.explain import remedy_for, why_no_reward_margin
from reward_design.tasks.objectives.base import Answer, Objective, Wording
from reward_design.tasks.objectives.rules import RULES
from reward_design.tasks.session import Session

_LISTING_OPTIMA = 0.7  # of the time: the rest is for their reward margins


class WidestMargin(Objective):
    rules = tuple(RULES)
    takes_payout = takes_loops = True

    def search(self, run: Session) -> Answer:
        optimum = widest_optimum(run.instance, run.workers, run.tolerance)
        answer = _answer(optimum)
        answer.alternative = nearly_free(run.instance, optimum)
        if optimum.status == "optimal" and not optimum.margin_is_largest:
            is_tried = not run.instance.is_wide
            answer.notes.append(
                "The value is proved optimal, but another optimal allocation may have a larger "
                "margin." + " A smaller tolerance gives that proof more time." * is_tried
            )
        return answer


class LeastMargin(Objective):
    bounds, rules = "pessimistic_value", tuple(RULES)
    takes_payout = takes_loops = True

    def search(self, run: Session) -> Answer:
        least = self.request.min_margin or 0.0
        optimum = safest_optimum(run.instance, run.workers, run.tolerance, least)
        answer = _answer(optimum)
        if not optimum.goal.is_enough(optimum.found.score):
            is_sure = optimum.status == "infeasible"
            verdict = "has" if is_sure else "was found with"
            remedy = "Ask for less, or raise the budget." if is_sure else remedy_for(optimum.status)
            answer.notes.append(
                f"No allocation {verdict} a margin of {least:g}. This one has the largest margin "
                f"found. {remedy}"
            )
        return answer

    @property
    def wording(self) -> Wording:
        least = self.request.min_margin or 0.0
        return Wording(
            bounded=f"the pessimistic value at a margin of {exact(least)} or more",
            rivals_earn="with the margin asked for is sure of",
            asked_margin=f"At least {number(least)} was asked for.",
        )


class RewardMargin(Objective):
    takes_whole_sites = False

    def search(self, run: Session) -> Answer:
        if run.problem.scenarios:
            raise InputError(
                "Cannot combine maximising the reward margin with scenarios. Leave it out: "
                "evaluate gives an allocation's reward margin."
            )
        every = run.instance.but(is_wide=not run.instance.fits_cells and run.instance.is_wide)
        with every.timed(every.clock.part(_LISTING_OPTIMA)):
            optimum = widest_optimum(every, run.workers, run.tolerance, EveryOptimum)
        answer, proved, best = _answer(optimum), optimum.margin_is_largest, optimum.found
        value, centres = optimum.goal.answers.value, optimum.goal.answers.centres.values()
        least = max(
            best.value - run.precision.slack(value), optimum.bound - run.precision.tolerance(value)
        )
        answer.reward_margin = -1.0
        for found in [best, *(c for c in centres if c.value >= least and c is not best)]:
            if answer.reward_margin >= 0 and run.clock.expired:
                proved = False
                break
            x, radius, largest = widest_reward_ball(
                run.problem.model, found.x, support=found.support, clock=run.clock
            )
            proved &= largest
            if radius > answer.reward_margin:
                answer.x = run.instance.space.fit(x) if radius > 0 else found.x
                answer.reward_margin = radius
        if answer.x is not best.x:
            answer.margin, answer.margin_is_largest = None, False
        if reason := answer.reward_margin == 0 and why_no_reward_margin(run.problem, answer.x):
            answer.notes.append(reason)
        if not proved:
            answer.notes.append(
                "The reward margin is this allocation's own, but not proved largest."
            )
        return answer


def _answer(optimum: Optimum) -> Answer:
    found = optimum.found
    margin = Margin(found.score, found.is_exact)
    return Answer(found.x, optimum.bound, optimum.status, margin, optimum.margin_is_largest)
