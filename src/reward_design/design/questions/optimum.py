"""The best value with a proven bound, and then the largest margin that has it."""

import math
from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.centring import centred
from reward_design.design.core.instance import Instance
from reward_design.design.core.region import Margin, Region
from reward_design.design.core.space import Space
from reward_design.design.goals.answers import Answers
from reward_design.design.goals.margin import MarginGoal, OptimumGoal, WidestOptimum
from reward_design.design.goals.pareto import Candidate
from reward_design.design.proof import value_status
from reward_design.design.query import Answer, Query
from reward_design.design.questions.best_value import best_value, proven_bound, started
from reward_design.design.search.scheduler import Search
from reward_design.follower.best import pessimistic_value
from reward_design.results import Status
from reward_design.runtime.clock import Clock

_REHEARSAL = 0.6  # of the time limit: when an unfinished search finds out how long a margin takes
_GRACE_SECONDS = 0.4  # past the limit, in which a small model still gets off its knife edge
_MARGIN_PROOF_SECONDS = 10.0  # what a user will wait for a proof that changes no value
_FEW_CELLS = 2  # a proof that has no time for the corners of so many is not begun
_BEFORE_CENTRING = 0.95  # of the time, among many sites: the rest moves the answer off its ties
_WHOLE_PROOF_SECONDS = 1.0  # where no amount can move, and it would have to try most sets
_FEW_WHOLE_SITES = 8  # so few have so few sets that the proof is worth the usual wait
_CENTRING = 0.2  # of the time that the value took, if that is more
_CLEARANCE = 1e-6  # of the spare budget: off a tie by far more than rounding, at no cost in value
_NEARLY_FREE, _MUCH_WIDER = 0.01, 3.0  # the trade that is worth a remark: 1% for thrice the margin
_ALTERNATIVES_TRIED = 3  # each costs a margin, for an answer that nobody asked for

_CENTRE = "margin"  # as the statistics name the work on one region
_NOT_LARGEST = (
    "The value is proved optimal, but another optimal allocation may have a larger margin."
)


@dataclass(frozen=True)
class Optimum:
    found: Candidate
    """The allocation, with its margin as the score."""
    bound: float
    status: Status
    margin_is_largest: bool
    goal: MarginGoal

    @property
    def answer(self) -> Answer:
        found = self.found
        margin = Margin(found.score, found.is_exact)
        answer = Answer(found.x, self.bound, self.status, margin, self.margin_is_largest)
        answer.runners_up = _runners_up(self.goal.answers)
        return answer


def widest(query: Query) -> Answer:
    """The allocation of best optimistic value whose margin is largest."""
    optimum = widest_optimum(query)
    answer = optimum.answer
    if query.proves_margin:
        with query.instance.optional():
            answer.alternative = _nearly_free(query.instance, optimum)
    if query.is_as_written and optimum.status == "optimal" and not optimum.margin_is_largest:
        answer.notes.append(_NOT_LARGEST)
    return answer


def widest_optimum(query: Query, then: type[OptimumGoal] = WidestOptimum) -> Optimum:
    instance, clock = query.instance, query.instance.clock
    began = clock.seconds
    value = started(instance, query.tolerance, query.starts)
    goal = then(instance, query.tolerance, value.answers)
    with Search(instance, value, query.workers) as search:
        search.run("value", until=began + _REHEARSAL * clock.remaining)
        reserve = 1.2 * _widen(instance, goal)  # the last margin may take a little longer
        search.run("value", until=clock.deadline - reserve)
        is_hopeless = _FEW_CELLS * clock.reserved > _MARGIN_PROOF_SECONDS and not search.steps
        if query.proves_margin and search.is_finished and not is_hopeless:
            _widen(instance, goal)
            search.pursue(goal)
            search.run("margin", until=margin_deadline(clock, began, instance.space))
            if search.is_finished:
                with instance.optional():
                    goal.resume(instance)
        _widen(instance, goal)
        return concluded(instance, goal, search, search.rank)


def centred_optimum(query: Query) -> Answer:
    """The best allocation by any measure, moved off its ties if that costs nothing."""
    instance, clock = query.instance, query.instance.clock
    with instance.timed(clock.part(_BEFORE_CENTRING)):
        best, bound, status = best_value(
            instance, query.workers, query.tolerance, starts=query.starts
        )
    answer = Answer(best.x, bound, status, runners_up=_runners_up(best))
    if best.value > -math.inf and not instance.measure.tau:
        seconds = max(_CENTRING * clock.seconds, _WHOLE_PROOF_SECONDS)
        with instance.timed(clock.overtime().part(0.5).lasting(seconds)), instance.optional():
            answer.x = _off_its_ties(query, best)
    if query.is_as_written and instance.measure.kind == "optimistic":
        answer.margin = instance.margin(instance.respond(answer.x))
        answer.margin_is_largest = math.isinf(answer.margin.radius)
        if status == "optimal" and not answer.margin_is_largest:
            answer.notes.append(_NOT_LARGEST)
    elif instance.measure.tau and status != "optimal":
        answer.notes.append(
            "This is the best of many local searches against the quantal follower. It is not "
            "proved to be the global optimum."
        )
    return answer


def _off_its_ties(query: Query, best: Answers) -> Floats:
    """The middle of its region, or else with the spare budget spread over its own sites."""
    instance, x = query.instance, best.x
    if instance.measure.is_exact and not np.array_equal(middle := centred(instance, x), x):
        return middle
    if instance.space.payout is not None:
        return x
    raised = x * ~instance.space.whole
    raised *= max(instance.space.spare(x), 0.0) / (instance.space.cost @ raised or 1.0)
    for share in (1.0, _CLEARANCE) if raised.any() else ():
        found = instance.assess(x + share * raised)
        if found is not None and found.value >= best.value - query.precision.slack(best.value):
            return found.x
    return x


def _runners_up(answers: Answers) -> list[Floats]:
    return [x for _, x in sorted(answers.trail.values(), key=lambda entry: -entry[0])[1:]]


def _nearly_free(instance: Instance, optimum: Optimum) -> Candidate | None:
    """An allocation met on the way that gives up little value for a much larger margin."""
    goal, chosen, space = optimum.goal, optimum.found, instance.space
    least = chosen.value - _NEARLY_FREE * abs(chosen.value)
    wider = max(_MUCH_WIDER * chosen.score, 1e-6 * float(space.upper.max()))  # thrice 0 is not wide
    most = chosen.value - goal.precision.slack(chosen.value)
    close = [(value, x) for value, x in goal.answers.early if least <= value < most]
    # Allocations on few sites lie in the corners, where regions are widest.
    close.sort(key=lambda sample: (np.count_nonzero(sample[1]), -sample[0]))
    for _, x in close[:_ALTERNATIVES_TRIED]:
        if instance.clock.expired or math.isinf(wider):
            break
        response = instance.respond(space.fit(x))
        region = Region.of(instance.mdp, response)
        if region.margin_limit <= wider:
            centre = region.widest(space, instance.clock, support=space.support(x), beyond=wider).x
            if centre is None:
                continue
            region = Region.of(instance.mdp, response := instance.respond(centre))
        other = Candidate(
            pessimistic_value(response), instance.margin(response, region)[0], response.x
        )
        if other.value >= least and other.score > wider and instance.affords(response):
            return other
    return None


def margin_deadline(clock: Clock, began: float, space: Space) -> float:
    """Proving a margin largest means finding the optimum exactly, which can take far longer than
    finding it within the tolerance. So it gets at least as long again."""
    is_futile = space.is_discrete and len(space.cost) > _FEW_WHOLE_SITES
    least = _WHOLE_PROOF_SECONDS if is_futile else _MARGIN_PROOF_SECONDS
    return clock.seconds + max(least, clock.seconds - began)


def _widen(instance: Instance, goal: MarginGoal) -> float:
    """Move the best allocation to the middle of its region. Returns the seconds that took."""
    clock, began = instance.clock, instance.clock.seconds
    if goal.widest is None:
        response = instance.respond(goal.answers.x)
        late = clock.remaining < _GRACE_SECONDS
        with instance.ledger.running(_CENTRE):
            if not late or clock.reserved < _GRACE_SECONDS:
                with instance.timed(Clock(_GRACE_SECONDS) if late else clock), instance.optional():
                    goal.visit(instance, response, instance.space.support(response.x))
            if goal.widest is None:
                goal.measure(instance, response)
    return clock.seconds - began


def chosen(goal: MarginGoal, bound: float) -> Candidate:
    """The widest exact optimum, unless it has no margin and one within the tolerance has."""
    found = goal.widest
    assert found is not None
    if found.score == 0:
        return goal.answers.front.last_with(bound - goal.precision.tolerance(bound)) or found
    return found


def concluded(instance: Instance, goal: MarginGoal, search: Search, rank: float) -> Optimum:
    bound, best, stop = proven_bound(instance, goal, rank), goal.answers, search.stop_status
    found = chosen(goal, bound)
    status = value_status(found.value, bound, goal.precision, stop)
    if status != "optimal":
        status = value_status(best.value, bound, goal.precision, stop)
        if status == "optimal":  # the widest lies a slack below the best, and just too far
            found = goal.measure(instance, instance.respond(best.x))
        return Optimum(found, bound, status, False, goal)
    largest = search.goal is goal and search.is_finished and not goal.unsettled()
    if instance.clock.interrupted and not largest:
        status = instance.clock.stop_status
    return Optimum(found, bound, status, largest, goal)
