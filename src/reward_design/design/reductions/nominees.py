"""Restores an answer that was found in a sample of draws, by testing it on other draws.

A search over a few draws exploits their accidents, and its winner can do worse on fresh ones than
the plain optimum. So it only nominates: a second, larger set of draws chooses among its best
finds, the best even splits, the plain optimum and that for a softened follower.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.ledger import LEADERS_POLICY
from reward_design.design.engines.sets.greedy import best_splits
from reward_design.design.goals.pareto import Candidate
from reward_design.design.plan import log
from reward_design.design.proof import left_open, value_status
from reward_design.design.query import Answer, Query
from reward_design.design.questions.best_value import best_value
from reward_design.design.questions.stress import Tested, stressed
from reward_design.design.reductions.posing import Posed
from reward_design.design.reductions.softening import softened
from reward_design.display.numbers import number
from reward_design.errors import counted
from reward_design.problem.draws import Stream
from reward_design.runtime.clock import Clock
from reward_design.tolerances import SAME_COST

ENGINE = "other draws"

CHOOSING_DRAWS = 400
"""Enough to see a fall that comes one time in a hundred."""

_PLAIN, _SOFT, _SPLITTING = 0.25, 0.2, 0.15  # of the time that is left when each starts
_MOST_FOR_DRAWS = 0.45  # of the time left then, for choosing and for the test that is reported
_PREPARING = 0.3  # of the time left, before each round of draws
_TRIAL_DRAWS = 16  # enough to time one
_UNSEEN = 0.25  # of a standard error: no test could tell a nominee that is this much better
_OF_EACH_KIND = 3  # nominees: every one more costs as much as a stress test
_HALVINGS = 5  # of the factor that brings a nominee to the budget
_MOST_RAISED = 1.5  # times its payout
_SURELY_LESS = 0.97  # of the amounts: visits fall with them, so the payout falls further
_FINALISTS = 4  # nominees that are tested again, once they are scaled
_RAISED = 2  # of the best nominees that leave money unspent
_PRUDENCE = 2.0  # standard errors by which a mean payout must stay within the budget

_EXACT = "The value and its bound are exact expectations over what is overlooked."


def hedged(
    posed: Posed, as_written: Callable[[Query], Answer], in_the_sample: Callable[[Query], Answer]
) -> Answer:
    assert posed.sample is not None
    query, sample = posed.query, posed.query.instance
    if sample.measure.kind == "overlooked":
        with sample.timed(sample.clock.part(1 - _PLAIN)):  # the rest is for the reported draws
            answer = in_the_sample(query)
        return replace(answer, notes=[*answer.notes, _EXACT])
    clock, written = sample.clock, posed.plain.instance
    log.info("First the problem as written, whose answer is a start and a nominee.")
    with written.timed(clock.part(_PLAIN)):
        plain = as_written(replace(posed.plain, proves_margin=False)).x
    soft = []
    with written.timed(clock.part(_SOFT)), written.optional():
        if smooth := softened(posed.plain, posed.sample.draws.errors.noise):
            soft.append(best_value(smooth.instance, smooth.workers, smooth.tolerance)[0].x)
    sample.ledger.bounded_by = LEADERS_POLICY  # those bounds say nothing of the sample
    with sample.timed(clock.part(_SPLITTING)):
        splits = best_splits(sample)[:_OF_EACH_KIND]
    log.info("Now the drawn worlds, as scenarios.")
    chooses = not posed.sample.is_complete and sample.measure.kind != "guaranteed"
    with sample.timed(_leaving_time(posed, plain, tests=2 * _OF_EACH_KIND + 2 if chooses else 1)):
        starts = tuple(sample.afforded(x) for x in (plain, *soft, *splits[:1]))
        has_ties = not posed.sample.draws.errors.noise
        found = in_the_sample(
            replace(query, starts=starts, proves_margin=query.proves_margin and has_ties)
        )
    answer = Answer(found.x, found.bound, found.status, notes=[*found.notes, about(posed)])
    if sample.measure.kind == "guaranteed":
        return answer
    if (winner := sample.assess(found.x)) is None:  # nothing has the margin
        return replace(answer, x=starts[0])
    if chooses:
        others = [plain, *soft, *splits, *found.runners_up[: _OF_EACH_KIND - 1]]
        with sample.ledger.running(ENGINE):
            answer.x, count = _chosen(posed, found.x, others)
        if not np.array_equal(answer.x, found.x):
            sample.ledger.found(ENGINE)
            value = sample.measure.estimate(sample, answer.x)
            stop = left_open(found.status)
            answer.status = value_status(value, found.bound, query.precision, stop)
            if value < winner.value - query.precision.tolerance(value):
                answer.notes.append(
                    f"The sample's own best earns {number(winner.value)} there, but did worse "
                    f"than this allocation, or paid out too much, on {count:,} other draws."
                )
    if clock.interrupted:
        answer.status = clock.stop_status
    answer.notes.append(_beside_the_plain(posed, answer.x, plain))
    return answer


def without_the_margin(posed: Posed, x: Floats) -> Candidate:
    """The value and cost in the sample of an allocation that its guard would refuse."""
    x = posed.query.instance.afforded(x)
    outcome = posed.outcome(x)
    return Candidate(outcome.value, -posed.cost(x, outcome), x)


def about(posed: Posed) -> str:
    """What a value that was found in drawn worlds is about."""
    assert posed.sample is not None
    if posed.sample.is_complete:
        return _EXACT
    return (
        f"The value and its bound are about the sample of {counted(posed.sample.count, 'draw')} "
        "that the search used. They prove nothing about other draws: judge an allocation by a "
        "stress test, whose draws chose nothing."
    )


def tested_on(posed: Posed, xs: list[Floats], count: int, clock: Clock) -> Tested:
    assert posed.sample is not None
    draws, tau = posed.sample.draws, posed.request.taus
    return stressed(draws, xs, Stream.CHOICE, count, posed.query.workers, clock, tau)


def by_draw(posed: Posed, tested: Tested) -> Floats:
    """Draws by allocations."""
    return posed.written.instance.mdp.starts.rule.each(tested.values)


def _leaving_time(posed: Posed, x: Floats, tests: int) -> Clock:
    """A clock that leaves time for so many stress tests."""
    clock = posed.query.instance.clock
    began = clock.seconds
    timed = tested_on(posed, [x], _TRIAL_DRAWS, clock.part(_SPLITTING)).count
    needed = (clock.seconds - began) / max(timed, 1) * tests * CHOOSING_DRAWS
    return clock.part(1 - min(needed / (clock.remaining or 1.0), _MOST_FOR_DRAWS))


def _preparing(posed: Posed) -> Clock:
    """For making nominees admissible. With no time left, a small model still has a moment."""
    return posed.query.instance.clock.overtime().part(_PREPARING)


def _admitted(posed: Posed, xs: Iterable[Floats], clock: Clock) -> list[Floats]:
    """Those that are admissible in the sample, or can be made so in time, each once."""
    sample, found = posed.query.instance, {}
    with sample.optional():
        for x in xs:
            if clock.expired:
                break
            if (assessed := sample.assess(sample.afforded(x))) is not None:
                found[assessed.x.tobytes()] = assessed.x
    return list(found.values())


def _chosen(posed: Posed, winner: Floats, others: list[Floats]) -> tuple[Floats, int]:
    """The nominee that does best on other draws, and their number. The earlier win close calls."""
    sample, precision = posed.query.instance, posed.query.precision
    others = _admitted(posed, others, _preparing(posed))
    xs = [winner, *(x for x in others if not np.array_equal(x, winner))]
    rounds = 1 if sample.space.payout is None else 2
    choosing = sample.clock.part(len(xs) / (len(xs) + 2) / rounds)  # the last test gets two shares
    tested = tested_on(posed, xs, CHOOSING_DRAWS, choosing)
    if not tested.count:
        return winner, 0
    if sample.space.payout is not None:
        xs, tested = _within_the_budget(posed, xs, tested)
    values = by_draw(posed, tested)
    good, means = np.ones(len(xs), bool), values.mean(axis=0)
    if sample.mdp.starts.rule.groups > 1:  # by the worst draw, and then the mean
        worst = values.min(axis=0)
        good = worst >= worst.max() - precision.tolerance(worst.max())
    best = int(np.where(good, means, -np.inf).argmax())
    unseen = _UNSEEN * values[:, best].std() / math.sqrt(tested.count)
    good &= means >= means[best] - max(unseen, precision.tolerance(means[best]))
    return xs[int(good.argmax())], tested.count


def _within_the_budget(
    posed: Posed, xs: list[Floats], tested: Tested
) -> tuple[list[Floats], Tested]:
    """The nominees whose mean payout keeps to the budget, once they are scaled to meet it."""
    sample = posed.query.instance

    def spent(tested: Tested) -> Floats:
        error = tested.costs.std(axis=0) / math.sqrt(tested.count)
        return (tested.costs.mean(axis=0) + _PRUDENCE * error) / (1 + SAME_COST)

    costs, ranked = spent(tested), np.argsort(-by_draw(posed, tested).mean(axis=0), kind="stable")
    clock = _preparing(posed)

    def scaled() -> Iterator[Floats]:
        """Lazily, as there may be no time for all. The sample's winner leads, then the best.

        The sample's payout is only a rough guide to scaling, so each gets a more prudent twin.
        """
        for k in sorted(ranked[:_FINALISTS], key=lambda k: k != 0):
            if costs[k] <= sample.budget:
                yield xs[k]
                continue
            yield (less := _scaled(posed, xs[k], sample.budget / costs[k], clock.part(0.5)))
            yield _times(posed, less, _SURELY_LESS)
        has_room = (costs > 0) & (costs <= sample.budget)
        for k in ranked[has_room[ranked]][:_RAISED]:
            share = min(sample.budget / costs[k], _MOST_RAISED)
            yield (full := _scaled(posed, xs[k], share, clock.part(0.5)))
            yield (xs[k] + full) / 2

    others = [] if clock.expired else _admitted(posed, scaled(), clock)
    if others:  # and one that surely keeps to the budget, unless a guard refuses it
        others += _admitted(posed, [sample.space.origin], Clock())
    again = tested_on(posed, others, tested.count, sample.clock.part(0.75)) if others else None
    if again is not None and again.count:
        xs, tested = others, again
    kept = np.flatnonzero(spent(tested) <= max(sample.budget, spent(tested).min()))
    return [xs[k] for k in kept], tested.only(kept)


def _scaled(posed: Posed, x: Floats, share: float, clock: Clock) -> Floats:
    """With payments scaled until they pay out this share as much. Visits move with them."""

    def cost(x: Floats) -> float:
        return posed.cost(x, posed.outcome(x))

    enough, too_much = sorted((share, 1.0))
    with posed.query.instance.optional():
        wanted = share * cost(x)
        for _ in range(_HALVINGS):
            if clock.expired:
                break
            factor = (enough + too_much) / 2
            if cost(_times(posed, x, factor)) <= wanted:
                enough = factor
            else:
                too_much = factor
    return _times(posed, x, enough)


def _times(posed: Posed, x: Floats, factor: float) -> Floats:
    space = posed.query.instance.space
    assert space.payout is not None
    is_flexible = (space.payout.prices > 0) & ~space.whole
    return space.fit(np.where(is_flexible, factor * x, x))


def _beside_the_plain(posed: Posed, x: Floats, plain: Floats) -> str:
    if np.array_equal(x, plain):
        return "This is also the best found for the problem as it is written."
    there, here = (
        query.instance.measure.estimate(query.instance, plain)
        for query in (posed.plain, posed.query)
    )
    return (
        f"The best found for the problem as it is written earns {number(there)} there, and "
        f"{number(here)} by the measure of this value."
    )
