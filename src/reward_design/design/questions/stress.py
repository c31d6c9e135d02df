"""What allocations earn in drawn models, with the follower's ties broken against the leader.

Draws are solved many at a time, as the scenarios of one process, starting from the follower's plan
in the model as written.
"""

import time
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from reward_design import compiled
from reward_design.arrays import Bools, Floats, Ints
from reward_design.follower.best import pessimistic_values, respond_to_funded
from reward_design.follower.mdp import Mdp
from reward_design.follower.mixed import on_pairs
from reward_design.follower.starts import Rule
from reward_design.problem.draws import Draws, Stream
from reward_design.runtime.clock import Clock
from reward_design.runtime.workers import Workers

_BATCH = 60_000  # pairs and transitions: enough to hide Python's overhead, and still in the cache
_ROUGH = 1e-11  # of the largest reward: values are then good to some 1e-9, far below any spread
_NO_STAKE = 1e-8  # of the leader's largest reward: what such a solve can leave between equals
_GUESS = 1e-6  # a start need only be closer than the draws are
_LEAST_DRAWS = 2  # made even with no time left, since a standard error needs them
_LONG_SECONDS = 1.0  # with less work left, workers and kernels would start too late to help
_ROUND_SECONDS = 0.5  # for each worker between two looks at the clock


def stressed(
    draws: Draws, xs: Sequence[Floats], stream: Stream, count: int, workers: Workers, clock: Clock
) -> Floats:
    """Draws by allocations by scenarios: the pessimistic value. Fewer draws if time runs out."""
    job, step = _Job(draws, xs, stream), min(max(_BATCH // draws.model.size, 1), count)
    spans = [range(k, min(k + step, count)) for k in range(0, count, step)]
    found: list[Floats] = []
    at_once = 1
    while len(found) < len(spans):
        if clock.expired and len(found) * step >= _LEAST_DRAWS:
            break
        began, some = time.perf_counter(), spans[len(found) : len(found) + at_once]
        found += workers.map(_Job.values, job, some) if at_once > 1 else [job.values(some[0])]
        pace = (time.perf_counter() - began) / len(some)
        job.is_long |= pace * (len(spans) - len(found)) > _LONG_SECONDS
        if job.is_long and not workers.is_alone:
            helping = 1 + len(workers.start(job, job))
            at_once = max(helping + 1, int(min(_ROUND_SECONDS, clock.remaining) / pace))
        clock.report("draws", -np.inf, np.inf)
    return np.concatenate(found)


class _Job:
    """What a worker needs to solve any of the draws."""

    def __init__(self, draws: Draws, xs: Sequence[Floats], stream: Stream) -> None:
        self._draws, self._xs, self._stream = draws, xs, stream
        self._known: dict[bytes, Floats] = {}
        self.is_long = False

    def values(self, numbers: range) -> Floats:
        draws = self._draws
        compiled.consider(draws.model.n_pairs, np.inf if self.is_long else 0.0)
        z, noticed = draws.sample(self._stream, numbers)
        if not draws.errors.noise:
            return np.array([[self._as_written(x, seen) for x in self._xs] for seen in noticed])
        model = draws.stacked(z, noticed)
        mdp = Mdp.of(model, Rule.mean(model.weights))
        each = [_pessimistic(mdp, x, *self._start(k, mdp)) for k, x in enumerate(self._xs)]
        return np.reshape(each, (len(each), len(numbers), -1)).swapaxes(0, 1)

    @cached_property
    def _mdp(self) -> Mdp:
        return Mdp.of(self._draws.model, Rule.mean(self._draws.model.weights))

    @cached_property
    def _plans(self) -> list[tuple[Ints, Floats, Floats]]:
        """For each allocation, the policy in the model as written and both sides' values."""
        mdp, plans = self._mdp, []
        for paid in map(mdp.paid, self._xs):
            plan = mdp.optimise(paid[:, 0], size=paid[:, 1], accuracy=_GUESS)
            worst = mdp.optimise(
                -mdp.leader, allowed=on_pairs(mdp, plan.policy) > 0, accuracy=_GUESS
            )
            own, leader = (np.column_stack([p.value, np.abs(p.value)]) for p in (plan, worst))
            plans.append((plan.policy, own, leader))
        return plans

    def _start(self, k: int, mdp: Mdp) -> tuple[Ints, Floats, Floats]:
        policy, own, leader = self._plans[k]
        before = np.arange(0, mdp.n_pairs, self._mdp.n_pairs)
        copies = len(before), 1
        return (policy + before[:, None]).ravel(), np.tile(own, copies), np.tile(leader, copies)

    def _as_written(self, x: Floats, noticed: Bools) -> Floats:
        """Few sites are funded, so the same ones are often overlooked again."""
        if (key := (x := x * noticed).tobytes()) not in self._known:
            self._known[key] = _exactly(self._mdp, x)
        return self._known[key]


def _pessimistic(mdp: Mdp, x: Floats, policy: Ints, own: Floats, leader: Floats) -> Floats:
    """As `pessimistic_values`. Two rough solves do, unless a near tie matters to the leader."""
    paid = mdp.paid(x)
    plan = mdp.optimise(paid[:, 0], size=paid[:, 1], policy=policy, guess=own, accuracy=_ROUGH)
    tied = plan.tied
    worst = mdp.optimise(
        -mdp.leader, allowed=tied, policy=plan.policy, guess=leader, accuracy=_ROUGH
    )
    if -worst.advantage[tied].min() > _NO_STAKE * (scale := np.abs(mdp.leader).max()):
        return _exactly(mdp, x)
    values = mdp.leader_totals(-worst.value)
    return np.where(np.abs(values) > _ROUGH * scale, values, 0.0)


def _exactly(mdp: Mdp, x: Floats) -> Floats:
    return pessimistic_values(respond_to_funded(mdp, x))
