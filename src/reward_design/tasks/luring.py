"""Whether a plan is fragile only because its decoys look no better than a goal."""

import math
from dataclasses import replace

import numpy as np

from reward_design.arrays import Floats
from reward_design.problem import Problem
from reward_design.results import Defence, StrongerLure
from reward_design.tasks import stressing
from reward_design.tasks.session import Session

_LEAST_STRONGER = 1.5
_CLEAR_OF_NOISE = 4  # standard deviations by which a stronger lure should beat a goal
_HELPS = 0.05  # of the new figure: a smaller rise is not worth a new import


def with_stronger_lure(
    defence: Defence | None, run: Session, test: stressing.Test
) -> Defence | None:
    """The same decoys are made to look more valuable, and tried on the same draws."""
    if defence is None or not defence.decoys or test.summary is None:
        return defence
    noise, count = test.summary.noise, test.summary.draws
    lure = _weakest_lure(run.problem, test.x)
    if lure is None or not noise or abs(math.log(lure)) > noise:
        return defence
    stronger = max(round(math.exp(_CLEAR_OF_NOISE * noise), 1), _LEAST_STRONGER)
    [tried] = stressing.tests(run, test.draws, [test.x * stronger / lure], count, test.tau)
    if tried.summary is None or tried.summary.draws < count:
        return defence
    low = tried.summary.low
    if low - test.summary.low <= _HELPS * abs(low):
        return defence
    return replace(defence, stronger_lure=StrongerLure(lure=stronger, low=low))


def lures_in_step(problem: Problem, weakest: float) -> list[float]:
    """Each scenario's lure, if the weakest is raised to this and the others in proportion."""
    prizes = [_prizes(world) for world in problem.worlds]
    most = {goal: max(own.get(goal, 0.0) for own in prizes) for own in prizes for goal in own}
    # Scenarios share a decoy's amount, so where it looks richer, the same goal pays less.
    ratios = (max((most[goal] / pays for goal, pays in own.items()), default=1.0) for own in prizes)
    return sorted({round(weakest * ratio, 9) for ratio in ratios})


def _prizes(world: Problem) -> dict[str, float]:
    table = world.table
    paying = np.flatnonzero(table.reward > 0)
    return {table.states[table.owner[pair]]: float(table.reward[pair]) for pair in paying}


def _weakest_lure(problem: Problem, x: Floats) -> float | None:
    """Relative to the best goal of any scenario. None unless all the decoys are whole and alike."""
    funded = np.flatnonzero(x)
    top = max(float(world.table.reward.max()) for world in problem.worlds)
    if top <= 0 or np.ptp(x[funded]) or not all(problem.sites[k].whole for k in funded):
        return None
    return float(x[funded[0]]) / top
