"""Which errors go with the worst draws of a stress test: what a user should measure better."""

import math
from typing import Any

import numpy as np

from reward_design.arrays import Floats
from reward_design.problem import Problem
from reward_design.problem.draws import Draws, Stream
from reward_design.results import Suspect
from reward_design.runtime.clock import Clock

_MOST = 5  # more than anyone would go and measure
_FALSE_ALARM = 0.01  # the chance of naming an error that has no effect
_FEWEST_DRAWS = 2 * math.log(1 / _FALSE_ALARM)  # with fewer, chance explains any correlation
_MOST_ERRORS = 200_000_000  # drawn again for this, which takes a few seconds
_AT_ONCE = 1_000_000  # errors in memory
_FLAT = 1e-12  # a smaller relative spread is rounding


def suspects(
    problem: Problem, draws: Draws, x: Floats, values: Floats, clock: Clock | None = None
) -> tuple[Suspect, ...]:
    """The errors that correlate most with the loss, of those that chance does not explain.

    Once `clock` expires it goes by the draws so far, which in a small model are all of them.
    """
    clock = clock or Clock()
    width = len(x) + draws.n_errors
    most = _AT_ONCE if clock.expired else _MOST_ERRORS
    values = values[: most // width]
    if len(values) < _FEWEST_DRAWS or _is_flat(values):
        return ()
    correlation, count = _correlations(draws, x, values, clock)
    # With no effect a correlation is near normal, with variance 1 / draws.
    tested = max(int(np.count_nonzero(correlation)), 1)
    chance = math.sqrt(2 * math.log(tested / _FALSE_ALARM) / count)
    found: dict[tuple[object, ...], Suspect] = {}
    strong = np.flatnonzero(np.abs(correlation) > chance)
    for k in strong[np.argsort(-np.abs(correlation[strong]), kind="stable")].tolist():
        if suspect := _named(problem, draws, k, float(correlation[k])):
            found.setdefault((suspect.kind, suspect.name, suspect.action), suspect)
        if len(found) == _MOST:
            break
    return tuple(found.values())


def _is_flat(values: Floats) -> bool:
    return bool(values.std() <= _FLAT * np.abs(values).max())


def _correlations(draws: Draws, x: Floats, values: Floats, clock: Clock) -> tuple[Floats, int]:
    """Each error's correlation with the loss, and the number of draws that there was time for."""
    width = len(x) + draws.n_errors
    loss, step = (values.mean() - values) / values.std(), max(_AT_ONCE // width, 1)
    sums, count = np.zeros((3, width)), 0
    while count < len(loss):
        some = loss[count : count + step]
        z, noticed = draws.sample(Stream.REPORT, range(count, count + len(some)))
        errors = np.hstack([~noticed & (x > 0), draws.effects(z)])
        sums += errors.sum(axis=0), (errors * errors).sum(axis=0), some @ errors
        count += len(some)
        if clock.expired:
            break
    if _is_flat(values[:count]):
        return np.zeros(width), count
    mean, square, product = sums / count
    spread = np.sqrt(np.maximum(square - mean**2, 0.0))
    covariance = (product - mean * loss[:count].mean()) / loss[:count].std()
    return np.divide(covariance, spread, out=np.zeros(width), where=spread > _FLAT), count


def _named(problem: Problem, draws: Draws, k: int, correlation: float) -> Suspect | None:
    """The error of this number, counting the sites first. None if it cannot be the cause."""
    known: dict[str, Any] = {
        "action": None,
        "next": None,
        "correlation": min(abs(correlation), 1.0),
    }
    states = problem.states
    if k < len(problem.sites):
        site = Suspect(kind="site", name=problem.sites[k].name, harm="overlooked", **known)
        return site if correlation > 0 else None
    if (k := k - len(problem.sites)) < len(states):
        tables = (world.table for world in problem.worlds if world.table.has(states[k]))
        rewards = (r for t in tables for r in t.reward[t.find_pairs(states[k], None, "")].tolist())
        size = max(rewards, key=abs)
        known["harm"] = "higher" if size * correlation > 0 else "lower"
        return Suspect(kind="reward", name=states[k], **known) if size else None
    state, action, target = draws.outcomes[:, k - len(states)].tolist()
    known["action"], known["next"] = draws.actions[action], states[target] if target >= 0 else None
    known["harm"] = "higher" if correlation > 0 else "lower"
    return Suspect(kind="probability", name=states[state], **known)
