"""The stress test: its options, its figures, and whether an answer collapses under it."""

import math

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.questions.stress import stressed
from reward_design.errors import InputError, counted
from reward_design.problem import Problem
from reward_design.problem.draws import Draws, Errors, Stream
from reward_design.problem.values import as_number, as_whole
from reward_design.results import Stress
from reward_design.tasks.session import Session

USUAL_NOISE = 0.1
"""Errors of about 10%, which few models can rule out."""

USUAL_DRAWS = 400
"""They put 20 draws below the 5th percentile, and the mean's error at a 20th of the spread."""

MAX_DRAWS = 100_000
MAX_NOISE = 5.0  # factors of e^15 are then drawn, and little is left of the model

_LOW = 0.05
_COLLAPSE = 1 / 3  # of the gain. At noise 0.1 a plan on no cliff loses about a tenth at most
_QUICK_WORK = 300_000  # drawn pairs and transitions that take about half a second on NumPy
_FEWEST_QUICK_DRAWS = 100  # with fewer, the 5th percentile is a matter of luck


def as_errors(noise: object, overlook: object, seed: object) -> Errors:
    return Errors(
        0.0 if noise is None else as_number(noise, "noise", low=0, high=MAX_NOISE),
        0.0 if overlook is None else as_number(overlook, "overlook", low=0, high=1),
        as_whole(seed, "seed", 0, 2**32 - 1),
    )


def as_draws(draws: object, noise: object, overlook: object, most: int = MAX_DRAWS) -> int | None:
    if draws is not None and noise is None and overlook is None:
        raise InputError("draws: there is nothing to draw. Give noise or overlook too.")
    return None if draws is None else as_whole(draws, "draws", 1, most)


def quick_draws(problem: Problem) -> int:
    """How many draws a test that nobody asked for may take: 0 if the model is too large."""
    count = min(_QUICK_WORK // problem.model.size, USUAL_DRAWS)
    return count if count >= _FEWEST_QUICK_DRAWS and problem.model.loops is None else 0


def values_by_draw(run: Session, draws: Draws, xs: list[Floats], count: int) -> Floats:
    """Allocations by draws: the pessimistic value, over any scenarios by the session's rule."""
    values = stressed(draws, xs, Stream.REPORT, count, run.workers, run.instance.clock)
    return run.instance.mdp.starts.rule.each(values).T


def summary(errors: Errors, values: Floats) -> Stress:
    spread = values.std(ddof=1) if len(values) > 1 else math.inf
    is_flat = values.min() == values.max()
    return Stress(
        noise=errors.noise,
        overlook=errors.overlook,
        draws=len(values),
        mean=(values[0] if is_flat else values.mean()) + 0.0,
        standard_error=0.0 if is_flat and len(values) > 1 else spread / math.sqrt(len(values)),
        low=np.quantile(values, _LOW) + 0.0,
        worst=values.min() + 0.0,
    )


def cut_short(stress: Stress, wanted: int) -> list[str]:
    """A note, if the test has fewer draws than it should."""
    text = f"The stress test was stopped after {stress.draws:,} of {counted(wanted, 'draw')}."
    return [f"{text} A longer time limit completes it."] * (stress.draws < wanted)


def collapses(run: Session, draws: Draws, x: Floats, values: Floats) -> bool:
    """Whether one draw in twenty takes much of the gain over allocating nothing."""
    instance, low = run.instance, np.quantile(values, _LOW)
    value, idle = instance.respond(x).value, instance.respond(instance.space.origin).value
    kept = (1 - _COLLAPSE) * (value - idle)
    if value - idle <= run.precision.tolerance(value) or low >= idle + kept:
        return False
    if low < kept and instance.mdp.leader.min() >= 0 and not instance.mdp.starts.rule.shift.any():
        return True  # whatever allocating nothing earns in those draws
    # What the leader earns anyway varies too, so the gain is compared draw by draw.
    [anyway] = values_by_draw(run, draws, [instance.space.origin], len(values))
    return bool(np.quantile(values[: len(anyway)] - anyway, _LOW) < kept)
