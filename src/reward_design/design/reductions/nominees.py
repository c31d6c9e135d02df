"""The allocation that does best in drawn models.

A search over a few draws exploits their accidents, and its winner can do worse on fresh ones than
the plain optimum. So it only nominates: a second, larger set of draws chooses among its best
finds, the best even splits and the plain optimum.
"""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.engines.sets.splits import even_splits
from reward_design.design.questions.optimum import Optimum, widest_optimum
from reward_design.design.questions.stress import stressed
from reward_design.problem.draws import Draws, Stream
from reward_design.runtime.workers import Workers

_PLAIN, _SPLITTING = 0.25, 0.15  # of the time that is left when each starts
_MOST_FOR_DRAWS = 0.45  # of the time left then, for choosing and for the test that is reported
_TRIAL_DRAWS = 16  # enough to time one
_UNSEEN = 0.25  # of a standard error: no test could tell a nominee that is this much better
_OF_EACH_KIND = 3  # nominees: every one more costs as much as a stress test
_CHOOSING_DRAWS = 400  # enough to see a fall that comes one time in a hundred


@dataclass(frozen=True)
class Hedge:
    x: Floats
    plain: Floats
    """The best allocation found for the problem as it is written."""
    search: Optimum
    """On the sample."""
    choosing_draws: int


def hedged(
    instance: Instance,
    sample: Instance,
    draws: Draws,
    workers: Workers,
    tolerance: float,
    *,
    is_exact: bool,
) -> Hedge:
    """`sample` holds the draws to search over. If it `is_exact`, it holds every possible one."""
    clock = instance.clock
    with instance.timed(clock.part(_PLAIN)):
        plain = widest_optimum(instance, workers, tolerance, proves_margin=False).found.x
    with sample.timed(clock.part(_SPLITTING)):
        splits = [x for _, x in even_splits(sample, lambda x, _: sample.estimate(x))]
    began = clock.seconds
    timed = len(stressed(draws, [plain], Stream.CHOICE, _TRIAL_DRAWS, workers, clock))
    tests = 1 if is_exact else 2 * _OF_EACH_KIND + 2
    needed = (clock.seconds - began) / timed * tests * _CHOOSING_DRAWS
    with sample.timed(clock.part(1 - min(needed / (clock.remaining or 1.0), _MOST_FOR_DRAWS))):
        starts, has_ties = [plain, *splits[:1]], not draws.errors.noise
        search = widest_optimum(sample, workers, tolerance, starts=starts, proves_margin=has_ties)
    if is_exact:
        return Hedge(search.found.x, plain, search, 0)
    trail = sorted(search.goal.answers.trail.values(), key=lambda entry: -entry[0])
    nominees = [search.found.x, plain, *splits[:_OF_EACH_KIND]]
    nominees += [x for _, x in trail[1:_OF_EACH_KIND]]
    xs = list({x.tobytes(): x for x in nominees}.values())
    choosing = clock.part(len(xs) / (len(xs) + 2))  # the last test gets time for twice its share
    values = stressed(draws, xs, Stream.CHOICE, _CHOOSING_DRAWS, workers, choosing)
    by_draw = instance.mdp.starts.rule.each(values)
    good, means, close = np.ones(len(xs), bool), by_draw.mean(axis=0), instance.precision(tolerance)
    if len(sample.mdp.starts.rule.shift) > 1:  # by the worst draw, and then the mean
        worst = by_draw.min(axis=0)
        good = worst >= worst.max() - close.tolerance(worst.max())
    best = int(np.where(good, means, -np.inf).argmax())
    unseen = _UNSEEN * by_draw[:, best].std() / np.sqrt(len(values))
    good &= means >= means[best] - max(unseen, close.tolerance(means[best]))
    return Hedge(xs[int(good.argmax())], plain, search, len(values))
