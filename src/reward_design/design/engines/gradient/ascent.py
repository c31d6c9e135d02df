"""Limited-memory quasi-Newton ascent within a box, one solve of the follower at a time.

A site's slope and its curvature both grow with its visits, which differ by orders of magnitude.
So the first guess at the curvature is the visits, and a seldom visited site moves as fast as a busy
one. Sites that the slope presses against a limit are left out of a step, and the rest is clipped.
"""

from collections import deque
from collections.abc import Generator

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.engines.gradient.landscape import Landscape, Point
from reward_design.runtime.clock import Clock

_MEMORY = 12  # steps
_QUIET = 0.03  # of the mean visits: a site with fewer counts as having so many
_SUFFICIENT = 1e-4  # of the rise that the slope promises
_SHORTENINGS, _SHORTER = 6, 0.3  # of a step that does not rise
_REACH = 3.0  # times tau: a longer move changes a choice entirely, which no slope foresees
_CALM, _CALM_STEPS = 1e-5, 3  # so many rises in a row below this share of the stake end an ascent
_FEWEST_STEPS = 6  # however short the time: with fewer the summit is lost from sight
_MOST_STEPS = 30  # the next temperature carries on from wherever this one ends


def ascend(
    landscape: Landscape, x: Floats, low: Floats, high: Floats, clock: Clock
) -> Generator[None, None, Point]:
    """Yields after each solve, and returns the highest point."""
    here = landscape.at(np.clip(x, low, high))
    slope, calm = landscape.slope(here), 0
    reach = least_reach = _REACH * landscape.tau
    memory: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    yield
    for step in range(_MOST_STEPS):
        if step >= _FEWEST_STEPS and clock.expired:
            break
        is_free = np.where(slope > 0, here.x < high, here.x > low)
        ease = is_free / (here.visits + (_QUIET * here.visits.mean() or 1.0))
        direction = _direction(slope * is_free, ease, memory, landscape.tau)
        if not slope @ direction > 0:
            break
        longest = float(np.abs(direction).max())
        move = direction.clip(-reach, reach)
        if not slope @ move > 0:
            move = direction * (reach / longest)
        for shortenings in range(_SHORTENINGS):
            there = landscape.at(np.clip(here.x + _SHORTER**shortenings * move, low, high))
            yield
            promised = max(float(slope @ (there.x - here.x)), 0.0)
            if there.height > here.height + _SUFFICIENT * promised:
                break
        else:
            if not memory:
                break
            memory.clear()
            continue
        if shortenings:
            reach = max(reach / 2, least_reach)
        elif longest > reach:
            reach *= 2
        next_slope = landscape.slope(there)
        memory.append((there.x - here.x, slope - next_slope))
        calm = calm + 1 if there.height - here.height < _CALM * landscape.stake else 0
        here, slope = there, next_slope
        if calm == _CALM_STEPS:
            break
    return here


def _direction(
    slope: Floats, ease: Floats, memory: deque[tuple[Floats, Floats]], first_length: float
) -> Floats:
    """The two-loop recursion, over the sites that have any ease."""
    is_free, direction, pairs = ease > 0, slope.copy(), []
    for whole_move, whole_turn in reversed(memory):
        move, turn = whole_move * is_free, whole_turn * is_free
        if (curvature := float(move @ turn)) > 1e-8 * np.sqrt((move @ move) * (turn @ turn)):
            share = float(move @ direction) / curvature
            direction -= share * turn
            pairs.append((move, turn, curvature, share))
    direction *= ease
    if not pairs:
        longest = float(np.abs(direction).max())
        return direction / longest * first_length if longest else direction
    _, turn, curvature, _ = pairs[0]
    direction *= curvature / float(turn @ (ease * turn))
    for move, turn, curvature, share in reversed(pairs):
        direction += (share - float(turn @ direction) / curvature) * move
    return direction
