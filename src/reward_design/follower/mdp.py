"""A decision process, and the three things we do with one: evaluate, count visits, optimise.

A policy is an array with one pair index per state. Each pair pays a row of `pay`, whose columns
are its three `rewards` (the follower's own, its absolute value, the leader's) and its `sites`.
A policy's *worth* is the expected sum of those rows from each state, so under allocation x its
value to the follower is affine in x: `worth[:, OWN] + worth[:, SITES] @ x`.

Site columns are sparse, and only worth needs them dense. Work that concerns a few sites among many
first narrows the process with `with_sites`.

Policy iteration stops when no action gains more than rounding error. Errors are measured against
the *size* of a value, which is the expected sum of the absolute rewards behind it.

In a large process any of the three may raise `Stopped` (see `runtime/stopping.py`). They work on
copies of their arguments and cache only what is whole, so the process can be used again.
"""

import copy
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from reward_design import compiled
from reward_design.arrays import Bools, Floats, Ints, Sparse
from reward_design.compiled.columns import FIRST_SITE
from reward_design.compiled.columns import LEADER as LEADER
from reward_design.compiled.columns import OWN as OWN
from reward_design.compiled.columns import SIZE as SIZE
from reward_design.follower import linear
from reward_design.follower.linear import DENSE_STATES, Band, Solver, Structure, dense
from reward_design.follower.starts import Rule, Starts
from reward_design.problem.model import Model
from reward_design.runtime import stopping
from reward_design.tolerances import (
    GREATEST_TIE,
    IMPROVEMENT,
    LEADER_RESIDUAL,
    LEAST_TIE,
    NEGLIGIBLE,
    RESIDUAL,
    UNDISCOUNTED_RUN,
)

T = TypeVar("T")

SITES = slice(FIRST_SITE, None)

_DENSE_ENTRIES = 200_000  # up to here a dense product beats the overhead of a sparse one
_LARGE_PAIRS = 200_000  # a solve then takes a quarter of a second or more
_POLISHING_STEPS = 2  # once all gains are within the tie tolerance; more could cycle on rounding
_MOST_LOOKS, _FEW_CHANGES = 40, 2  # looking ahead pays only early, while many actions change
_PATIENCE, _LEAST_PATIENCE = 250, 12  # sweeps before a factorisation is the cheaper way
_PATIENT_WIDTH = 150  # past this, in a grid, the patience grows
_PATIENCE_WITH_FILL_IN = 5000  # where a factorisation takes about a second
_MOST_RESUMPTIONS = 30  # exact solves between sweeps, before plain policy iteration takes over
_ENDLESS = 1e9  # steps: far more than any run takes, and far fewer than a loop is repeated
_NO_LEAK = 1e-12  # rows that add up to 1 this closely are undiscounted
_COLUMNS_AT_ONCE = 4  # of worth, in one pass of the kernel
_NEVER_HALT = np.zeros(1, np.uint8)


@dataclass(frozen=True, slots=True)
class Plan:
    """An optimal policy for one reward."""

    policy: Ints
    value: Floats
    """The best value from each state."""
    advantage: Floats
    """What each pair gains over its state's value: at most zero, up to `error`, where allowed."""
    error: Floats
    """The tie tolerance of each pair."""

    @property
    def tied(self) -> Bools:
        """The pairs that are as good as the policy's own."""
        return self.advantage >= -self.error


class Mdp:
    """A process in which every policy ends. Only a tiny one makes `flow` and `sites` dense."""

    def __init__(
        self,
        first: Ints,
        flow: Sparse | Floats,
        rewards: Floats,
        sites: Sparse | Floats,
        starts: Starts,
        tie: float,
        source: Ints,
    ) -> None:
        self.first, self.rewards, self.leader = first, rewards, rewards[:, LEADER]
        self.n_states, (self.n_pairs, self.n_sites) = len(first) - 1, sites.shape
        entries = max(self.n_states, self.n_sites) * self.n_pairs
        tiny = self.n_states <= DENSE_STATES and entries <= _DENSE_ENTRIES
        self.flow: Any = dense(flow) if tiny else flow if sp.issparse(flow) else sp.csr_array(flow)
        self.sites: Any = dense(sites) if tiny else sites
        self.starts, self.start = starts, starts.chance
        self.tie = tie
        self.source = source  # each pair's index in the model
        self.owner = np.repeat(np.arange(self.n_states), np.diff(first))
        self._heads = first[:-1]
        # A third of a grid's width: together such steps cost about one factorisation.
        self._steps_ahead = math.isqrt(self.n_states) // 3
        # A factorisation's cost grows faster than a sweep's, by about a grid's width.
        self._full_patience = _PATIENCE * max(math.isqrt(self.n_states) // _PATIENT_WIDTH, 1)
        self._patience, self._calls = self._full_patience, 0
        self._last_solver: tuple[Any, Solver] | None = None
        self._of_flow: dict[str, Any] = {}  # shared with copies, whichever of them fills it

    @classmethod
    def of(cls, model: Model, rule: Rule | None = None) -> "Mdp":
        """The model's own process, pair for pair. With no rule, its scenarios are mixed as one."""
        rewards = np.column_stack([model.reward, np.abs(model.reward), model.leader])
        leak = 1.0 - model.flow.sum(axis=1).max()
        run = 1.0 / leak if leak > _NO_LEAK else UNDISCOUNTED_RUN
        tie = min(max(RESIDUAL * run, LEAST_TIE), GREATEST_TIE)
        start, scenario = model.start, np.zeros(model.n_states, np.int64)
        if rule is not None and model.blocks is not None:
            start, scenario = model.blocks.start, model.blocks.scenario
        rule = rule or Rule.mean(np.ones(1))
        offset = np.zeros((len(rule.weights), FIRST_SITE + model.n_sites))
        starts = Starts(start, scenario, offset, rule)
        if model.loops is not None:
            starts = replace(starts, endless=_ENDLESS * float(np.abs(model.reward).max()))
        pairs = np.arange(model.n_pairs)
        return cls(model.first, model.flow, rewards, model.sites, starts, tie, pairs)

    def __copy__(self) -> "Mdp":
        """It shares the arrays, and what has been worked out about the flow."""
        twin = Mdp.__new__(Mdp)
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        paying = self.rewards, self.sites, self.starts
        return Mdp, (self.first, self.flow, *paying, self.tie, self.source)

    def with_sites(self, chosen: Ints) -> "Mdp":
        """The same process, for allocations that give the other sites nothing."""
        sites = self._by_site[:, chosen]
        if sp.issparse(sites):
            sites = sites.tocsr()
        return self._paying(sites, self.starts.offset[:, FIRST_SITE + chosen])

    def with_mixed_sites(self, mixture: Floats) -> "Mdp":
        """The same process with a site for each column of `mixture`, which weighs these sites."""
        sites = self.sites @ mixture
        if sp.issparse(self.sites):
            sites = sp.csr_array(sites)
        return self._paying(sites, self.starts.offset[:, SITES] @ mixture)

    def _paying(self, sites: Sparse | Floats, offset: Floats) -> "Mdp":
        other = copy.copy(self)
        for name in ("pay", "signs", "floors", "_by_site"):
            vars(other).pop(name, None)
        other.sites, other.n_sites = sites, sites.shape[1]
        offset = np.hstack([self.starts.offset[:, :FIRST_SITE], offset])
        other.starts = replace(self.starts, offset=offset)
        return other

    @cached_property
    def _by_site(self) -> Any:
        return self.sites.tocsc() if sp.issparse(self.sites) else self.sites

    @cached_property
    def pay(self) -> Floats:
        return np.hstack([self.rewards, dense(self.sites)])

    def paid(self, x: Floats) -> Floats:
        """Two columns: what each pair gives the follower at x, and its size."""
        return self.rewards[:, :LEADER] + self.sites @ np.array([x, self.signs * np.abs(x)]).T

    def ruled_by(self, rule: Rule) -> "Mdp":
        ruled = copy.copy(self)
        ruled.starts = replace(self.starts, rule=rule)
        return ruled

    def site_visits(self, policy: Ints, weights: Floats | None = None) -> Floats:
        """The site columns of a policy's total, without its worth. `weights` are the scenarios'."""
        occupancy, offset = self.occupancy(policy), self.starts.offset[:, SITES]
        if weights is None:
            return occupancy @ self.sites[policy] + offset.sum(axis=0)
        return (occupancy * weights[self.starts.scenario]) @ self.sites[policy] + weights @ offset

    def total(self, worth: Floats) -> Floats:
        """The worth from the start: the leader's by the rule, and the rest added up.

        The followers count alike whatever their weights, so that no tolerance blurs a light one.
        """
        totals = self.starts.totals(worth)
        total = totals.sum(axis=0)
        total[LEADER] = self.starts.rule(totals[:, LEADER])
        return total

    def leader_totals(self, value: Floats) -> Floats:
        """The leader's value in each scenario, from that in each state."""
        return self.starts.totals(value, LEADER)

    def leader_total(self, value: Floats) -> float:
        return self.starts.rule(self.leader_totals(value))

    def emphasis(self, value: Floats, scale: float) -> Floats:
        """For each state, how much its scenario matters to a leader with these values."""
        return self.starts.rule.emphasis(self.leader_totals(value), scale)[self.starts.scenario]

    @property
    def is_large(self) -> bool:
        """Whether solves take so long that each one counts."""
        return self.n_pairs >= _LARGE_PAIRS

    def poll(self) -> None:
        """Let long work on a large process be abandoned here. A small one always finishes."""
        if self.is_large:
            stopping.poll()

    @property
    def bytes(self) -> int:
        """About how much memory this takes, its caches included."""
        return 30 * self.flow.size + (88 + 16 * self.n_sites) * self.n_pairs + 4000

    def _once(self, name: str, make: Callable[[Any, Ints], T]) -> T:
        if name not in self._of_flow:
            self._of_flow[name] = make(self.flow, self.owner)
        return self._of_flow[name]

    @property
    def structure(self) -> Structure:
        return self._once("structure", linear.structure_of)

    @cached_property
    def everything(self) -> Bools:
        """The mask that allows every pair."""
        return np.ones(self.n_pairs, dtype=bool)

    @cached_property
    def signs(self) -> Floats:
        """1 for each site that pays, and -1 for each that charges."""
        return np.where(
            self.sites.sum(axis=0) + self.starts.offset[:, SITES].sum(axis=0) < 0, -1, 1
        )

    @cached_property
    def floors(self) -> Floats:
        """The residual that a solve may leave in each column of worth, however small the entry."""
        # Below what `optimise` ignores. Leader rewards that cancel leave rounding of their size.
        floors = 0.01 * NEGLIGIBLE * np.append(_largest(self.rewards), _largest(self.sites))
        leader = self.leader
        cancels = leader.min() < 0 < leader.max()
        floors[LEADER] = (0.1 * RESIDUAL if cancels else LEADER_RESIDUAL) * np.abs(leader).max()
        return floors

    def _linked(self, flow: Any, _: Ints) -> tuple[Any, ...]:
        """The flow as the compiled kernels take it."""
        flow = sp.csr_array(flow)
        indices = (a.astype(np.uint32) for a in (self.first, flow.indptr, flow.indices))
        return compiled.require().link(*indices, flow.data.copy())

    @property
    def graph(self) -> tuple[Any, ...]:
        return self._once("graph", self._linked)

    def _sweep(self, kernel: Any, *arguments: Any) -> bool:
        """Run a kernel for as long as sweeps have lately been worth it on this process."""
        self._calls += 1  # every 16th gets full patience, in case sweeps have come to pay again
        patience = self._patience if self._calls % 16 else self._full_patience
        if self._run(kernel, *arguments, patience):
            self._patience = min(self._patience * 4, self._full_patience)
            return True
        if self.structure == "iterative":
            return self._run(kernel, *arguments, _PATIENCE_WITH_FILL_IN)
        self._patience = max(self._patience // 2, _LEAST_PATIENCE)
        return False

    def _run(self, kernel: Any, *arguments: Any) -> bool:
        if not self.is_large:
            return kernel(self.graph, *arguments, _NEVER_HALT)
        halt = np.zeros(1, np.uint8)
        try:
            return stopping.watched(partial(kernel, self.graph, *arguments, halt))
        finally:
            halt[0] = 1

    def solver(self, policy: Ints) -> Solver:
        """The linear system of a policy. The latest one is kept."""
        self.poll()
        key = policy.tobytes()
        if self._last_solver is None or self._last_solver[0] != key:
            band = self._once("band", Band.of)
            solver = (
                band.solver(policy)
                if band
                else linear.solver_for(self.flow[policy], self.structure, can_stop=self.is_large)
            )
            self._last_solver = key, solver
        return self._last_solver[1]

    def worth(self, policy: Ints, guess: Floats | None = None) -> Floats:
        """The expected sum of each column of `pay` from each state."""
        if kernels := compiled.loaded:
            worth = np.zeros((self.n_states, len(self.floors))) if guess is None else guess.copy()
            arguments = self.pay, policy, worth, self.floors
            if self.is_large and worth.shape[1] > _COLUMNS_AT_ONCE:
                is_settled = self._sweep(_evaluate_in_two_threads, *arguments)
            else:
                is_settled = self._sweep(kernels.evaluate, *arguments, 0, worth.shape[1])
            if is_settled:
                return worth
        return np.ascontiguousarray(self.solver(policy).solve(self.pay.take(policy, axis=0), guess))

    def occupancy(self, policy: Ints) -> Floats:
        """The expected discounted visits to each state."""
        if kernels := compiled.loaded:
            visits = np.zeros(self.n_states)
            if self._sweep(kernels.visit, policy, self.start.copy(), visits):
                return visits
        return np.maximum(self.solver(policy).solve_transposed(self.start), 0.0)

    def greedy(self, score: Floats) -> Ints:
        """Each state's first pair with the highest score."""
        best = np.maximum.reduceat(score, self._heads)
        hits = (score == best.take(self.owner)).nonzero()[0]
        return hits if len(hits) == self.n_states else hits.take(hits.searchsorted(self._heads))

    def optimise(
        self,
        reward: Floats,
        *,
        allowed: Bools | None = None,
        policy: Ints | None = None,
        size: Floats | None = None,
        guess: Floats | None = None,
        accuracy: float = NEGLIGIBLE,
    ) -> Plan:
        """The best policy for `reward` among the allowed pairs, of which each state needs one.

        `policy` and `guess` (states by 2: value and size) are a warm start. `size` is the
        magnitude of the terms that make up each reward, when they may cancel. Differences below
        `accuracy` times the largest reward are ignored.
        """
        allowed = self.everything if allowed is None else allowed
        both = np.empty((self.n_pairs, 2))
        both[:, 0] = reward
        both[:, 1] = np.abs(reward) if size is None else size
        policy = self._heads if policy is None else policy
        floor = accuracy * float(both[:, 1].max())
        if kernels := compiled.loaded:
            if allowed[policy].all():
                policy = policy.copy()
            else:
                policy = np.where(allowed[policy], policy, self.greedy(allowed.astype(np.float64)))
            values = np.zeros((self.n_states, 2)) if guess is None else guess.copy()
            for _ in range(_MOST_RESUMPTIONS):
                if self._sweep(kernels.optimise, both, allowed, policy, values, floor):
                    gain, error = kernels.advantages(self.graph, both, values, floor, self.tie)
                    return Plan(policy, values[:, 0], gain, error)
                values = np.ascontiguousarray(self.solver(policy).solve(both[policy], values))
        return self._iterate_policies(both, allowed, policy, guess, floor / RESIDUAL)

    def _iterate_policies(
        self, both: Floats, allowed: Bools, policy: Ints, values: Floats | None, floor: float
    ) -> Plan:
        barred = None if allowed is self.everything else np.where(allowed, 0.0, -np.inf)
        reward = both[:, 0] if barred is None else both[:, 0] + barred
        policy = self._look_ahead(reward, policy, values)
        polished, looks = 0, _MOST_LOOKS
        while True:
            values = self.solver(policy).solve(both.take(policy, axis=0), values)
            ahead = both + self.flow @ values
            own = ahead.take(policy.take(self.owner), axis=0)
            gain, size = ahead[:, 0] - own[:, 0], np.abs(ahead[:, 1] + own[:, 1]) + floor
            open_gain = gain if barred is None else gain + barred
            better = open_gain > IMPROVEMENT * size
            if not (changes := np.count_nonzero(better)) or polished == _POLISHING_STEPS:
                return Plan(policy, values[:, 0], gain, self.tie * size)
            polished += not (open_gain > 0.25 * self.tie * size).any()
            if (looks := looks - 1) > 0 and changes > _FEW_CHANGES and not polished:
                policy = self._look_ahead(reward, policy, values)
            else:
                best = self.greedy(np.where(better, gain, -np.inf))
                policy = np.where(better[best], best, policy)

    def _look_ahead(self, reward: Floats, policy: Ints, values: Floats | None) -> Ints:
        """The greedy policy after some steps of value iteration, which cost less than a solve."""
        value = np.zeros(self.n_states) if values is None else values[:, 0]
        for _ in range(self._steps_ahead):
            self.poll()
            value = np.maximum.reduceat(reward + self.flow @ value, self._heads)
        score = reward + self.flow @ value
        best = self.greedy(score)
        return np.where(score[best] > score[policy], best, policy)


def _evaluate_in_two_threads(
    graph: Any, pay: Floats, policy: Ints, worth: Floats, floors: Floats, sweeps: int, halt: Any
) -> bool:
    """The kernel's passes are independent, so each thread takes half of them."""
    evaluate = partial(compiled.require().evaluate, graph, pay, policy, worth, floors)
    columns = worth.shape[1]
    middle = _COLUMNS_AT_ONCE * (math.ceil(columns / _COLUMNS_AT_ONCE) // 2)
    with ThreadPoolExecutor(1) as pool:
        rest = pool.submit(evaluate, middle, columns, sweeps, halt)
        return evaluate(0, middle, sweeps, halt) and rest.result()


def _largest(matrix: Sparse | Floats) -> Floats:
    """The largest magnitude in each column."""
    if isinstance(matrix, np.ndarray):
        return np.abs(matrix.T, order="C").max(axis=1)  # far faster along rows, if they are few
    entries, largest = matrix.tocsr(), np.zeros(matrix.shape[1])
    np.maximum.at(largest, entries.indices, np.abs(entries.data))
    return largest


def process_of(model: Model, rule: Rule | None = None) -> Mdp:
    """The process, ready to solve: on the compiled kernels if the model is worth them."""
    compiled.consider(model.n_pairs)
    return Mdp.of(model, rule)
