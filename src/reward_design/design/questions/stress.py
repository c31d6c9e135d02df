"""What allocations earn and pay out in drawn models. An exact follower breaks ties against us.

Draws are solved many at a time, as the scenarios of one process, starting from the follower's plan
in the model as written.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reward_design import compiled
from reward_design.arrays import Bools, Floats, Ints
from reward_design.follower.best import break_ties, respond_to_funded
from reward_design.follower.imperfect.quantal import QuantalFollower
from reward_design.follower.imperfect.temperature import Tau
from reward_design.follower.mdp import LEADER, Mdp
from reward_design.follower.mixed import on_pairs
from reward_design.follower.starts import Rule
from reward_design.problem.draws import Draws, Stream
from reward_design.runtime.clock import Clock
from reward_design.runtime.stopping import Stopped, stopping
from reward_design.runtime.workers import Workers

_BATCH = 60_000  # pairs and transitions: enough to hide Python's overhead, and still in the cache
_SOFT_BATCH = 6_000  # a quantal follower takes factorisations, which gain less from a batch
_ROUGH = 1e-11  # of the largest reward: values are then good to some 1e-9, far below any spread
_NO_STAKE = 1e-8  # of the leader's largest reward: what such a solve can leave between equals
_GUESS = 1e-6  # a start need only be closer than the draws are
_LEAST_DRAWS = 2  # made even with no time left, unless the model is large: a spread needs them
_LONG_SECONDS = 1.0  # with less work left, workers and kernels would start too late to help
_ROUND_SECONDS = 0.5  # for each worker between two looks at the clock

_VALUE, _PAYOUT, _COST = _FIGURES = range(3)


@dataclass(frozen=True)
class Tested:
    values: Floats
    """Draws by allocations by scenarios."""
    payouts: Floats
    """Draws by allocations: what the paying sites pay, as the weighted mean over the scenarios."""
    costs: Floats
    """The same at each site's cost, which is what a payout budget counts."""

    @property
    def count(self) -> int:
        return len(self.values)

    def only(self, allocations: Ints) -> "Tested":
        return Tested(*(part[:, allocations] for part in (self.values, self.payouts, self.costs)))


def stressed(
    draws: Draws,
    xs: Sequence[Floats],
    stream: Stream,
    count: int,
    workers: Workers,
    clock: Clock,
    tau: Tau = 0.0,
) -> Tested:
    """Fewer draws if time runs out, and in a large model perhaps none."""
    job, batch = _Job(draws, xs, stream, tau), _SOFT_BATCH if tau else _BATCH
    step = min(max(batch // draws.model.size, 1), count)
    spans = [range(k, min(k + step, count)) for k in range(0, count, step)]
    found: list[Floats] = []
    at_once = 1
    with suppress(Stopped), stopping(lambda: clock.is_overdue):
        while len(found) < len(spans):
            if clock.expired and len(found) * step >= _LEAST_DRAWS:
                break
            began, some = time.perf_counter(), spans[len(found) : len(found) + at_once]
            found += workers.map(_Job.figures, job, some) if at_once > 1 else [job.figures(some[0])]
            pace = (time.perf_counter() - began) / len(some)
            job.is_long |= pace * (len(spans) - len(found)) > _LONG_SECONDS
            if job.is_long and not workers.is_alone:
                helping = 1 + len(workers.start(job, job))
                at_once = max(helping + 1, int(min(_ROUND_SECONDS, clock.remaining) / pace))
            clock.report("draws", -np.inf, np.inf)
    weights = draws.model.weights
    every = np.concatenate([np.empty((0, len(xs), len(weights), len(_FIGURES))), *found])
    return Tested(every[..., _VALUE], every[..., _PAYOUT] @ weights, every[..., _COST] @ weights)


class _Job:
    """What a worker needs to solve any of the draws."""

    def __init__(self, draws: Draws, xs: Sequence[Floats], stream: Stream, tau: Tau) -> None:
        self._draws, self._xs, self._stream, self._tau = draws, xs, stream, tau
        self._known: dict[bytes, Floats] = {}
        self.is_long = False

    def figures(self, numbers: range) -> Floats:
        """Draws by allocations by scenarios by figures."""
        draws = self._draws
        compiled.consider(draws.model.n_pairs, np.inf if self.is_long else 0.0)
        z, noticed = draws.sample(self._stream, numbers)
        if not draws.errors.noise:
            return np.array([[self._as_written(x, seen) for x in self._xs] for seen in noticed])
        model = draws.stacked(z, noticed)
        mdp = Mdp.of(model, Rule.mean(model.weights))
        each = [self._drawn(mdp, k) for k in range(len(self._xs))]
        return np.reshape(each, (len(each), len(numbers), -1, len(_FIGURES))).swapaxes(0, 1)

    def _drawn(self, mdp: Mdp, k: int) -> Floats:
        x = self._xs[k]
        if self._tau:
            return self._with_payments(mdp, x, *_softly(mdp, x, self._tau))
        return self._with_payments(mdp, x, *_pessimistic(mdp, x, *self._start(k, mdp)))

    def _with_payments(self, mdp: Mdp, x: Floats, values: Floats, uses: Floats) -> Floats:
        """Scenarios by figures, from their values and the uses of each pair."""
        paying, scenario = x * (self._mdp.signs > 0), mdp.starts.scenario[mdp.owner]
        payout, cost = (
            np.bincount(scenario, uses * (mdp.sites @ amounts), len(values))
            for amounts in (paying, paying * self._draws.model.cost)
        )
        return np.column_stack([values, payout, cost])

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
            mdp = self._mdp
            response = _softly(mdp, x, self._tau) if self._tau else _exactly(mdp, x)
            self._known[key] = self._with_payments(mdp, x, *response)
        return self._known[key]


def _pessimistic(
    mdp: Mdp, x: Floats, policy: Ints, own: Floats, leader: Floats
) -> tuple[Floats, Floats]:
    """As `_exactly`. Two rough solves do, unless a near tie matters to the leader."""
    paid = mdp.paid(x)
    plan = mdp.optimise(paid[:, 0], size=paid[:, 1], policy=policy, guess=own, accuracy=_ROUGH)
    tied = plan.tied
    worst = mdp.optimise(
        -mdp.leader, allowed=tied, policy=plan.policy, guess=leader, accuracy=_ROUGH
    )
    if -worst.advantage[tied].min() > _NO_STAKE * (scale := np.abs(mdp.leader).max()):
        return _exactly(mdp, x)
    values = mdp.leader_totals(-worst.value)
    return np.where(np.abs(values) > _ROUGH * scale, values, 0.0), _uses(mdp, x, worst.policy)


def _exactly(mdp: Mdp, x: Floats) -> tuple[Floats, Floats]:
    """Each scenario's pessimistic value, and the uses of each pair."""
    response = respond_to_funded(mdp, x)
    values = mdp.leader_totals(response.worth[:, LEADER])
    worst = break_ties(response.mdp, response.plan, response.policy, response.worth, sign=-1.0)
    if worst is None:
        return values, _uses(mdp, x, response.policy)
    return np.minimum(mdp.leader_totals(-worst.value), values), _uses(mdp, x, worst.policy)


def _uses(mdp: Mdp, x: Floats, policy: Ints) -> Floats:
    """They only serve to add up payments, so with nothing allocated they take no solve."""
    return on_pairs(mdp, policy, mdp.occupancy(policy) if x.any() else 0.0)


def _softly(mdp: Mdp, x: Floats, tau: Tau) -> tuple[Floats, Floats]:
    response = QuantalFollower(mdp).respond(x, tau)
    return response.totals(mdp.leader), response.occupancy
