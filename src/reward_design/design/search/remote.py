"""A portfolio that lives in another process, and the ledger that makes losing it harmless."""

import copy
import math
import time
import uuid
from dataclasses import dataclass
from typing import Any

from reward_design import compiled
from reward_design.design.core.instance import Instance
from reward_design.design.goals.answers import Answers
from reward_design.design.goals.base import Goal, Node
from reward_design.design.search.portfolio import BRANCHES, Portfolio, QueueState
from reward_design.runtime.clock import Clock
from reward_design.runtime.workers import Worker, WorkerLost

_TURN_SECONDS = 0.3  # long beside a round trip, yet good allocations spread soon
_LONGEST_LEDGER = 20_000  # nodes held in case the worker is lost, which bounds that memory
_ABANDONED_SECONDS = 3600  # a cluster's worker then takes the caller for gone

_portfolios: dict[str, tuple[Portfolio, int, float]] = {}
"""In a worker: each of its portfolios, with the turn it expects and when it last ran."""


@dataclass(frozen=True, slots=True)
class Order:
    name: str
    turn: int
    seed: int
    memory: int
    goal: Goal
    nodes: list[list[Node]]
    home: list[QueueState]
    seconds: float
    time_left: float


@dataclass(frozen=True, slots=True)
class Report:
    answers: Answers
    nodes: list[list[Node]]
    states: list[QueueState]
    has_kernels: bool


def portable_instance(instance: Instance) -> tuple[Any, ...]:
    return instance.mdp, instance.space, instance.leader_scale


def take_turn(parts: tuple[Any, ...], order: Order) -> Report | None:
    """Run in a worker. Returns None if the portfolio is not here, as after a restart."""
    mdp, space, leader_scale = parts
    for name, (_, _, when) in list(_portfolios.items()):
        if time.monotonic() - when > _ABANDONED_SECONDS:
            _portfolios.pop(name, None)
    if order.turn == 0:
        instance = Instance(copy.copy(mdp), space, Clock(), leader_scale)
        portfolio = Portfolio(instance, copy.deepcopy(order.goal), order.memory, order.seed)
    elif (kept := _portfolios.pop(order.name, None)) and kept[1] == order.turn:
        portfolio = kept[0]
    else:
        return None
    compiled.consider(mdp.n_pairs, math.inf)
    portfolio.instance.clock = Clock(order.time_left)
    portfolio.goal.answers.merge(order.goal.answers)
    if type(order.goal) is not type(portfolio.goal):
        goal = copy.deepcopy(order.goal)
        goal.answers.merge(portfolio.goal.answers)
        portfolio.pursue(goal)
    portfolio.take(copy.deepcopy(order.nodes))
    portfolio.work(order.seconds, lambda: False)
    gifts = portfolio.give(list(order.home))
    _portfolios[order.name] = portfolio, order.turn + 1, time.monotonic()
    return Report(
        copy.deepcopy(portfolio.goal.answers), gifts, portfolio.states(), bool(compiled.loaded)
    )


def forget(_: object, name: str) -> None:
    _portfolios.pop(name, None)


class Remote:
    """The home end of a portfolio elsewhere. What it was given is redone at home if it is lost."""

    def __init__(self, worker: Worker, home: Portfolio, seed: int, memory: int) -> None:
        self._worker, self._home, self._seed, self._memory = worker, home, seed, memory
        self._name, self._turn = uuid.uuid4().hex, 0
        self._ledger: list[list[Node]] = [[], []]
        self._has_kernels = self._outdated = False
        self._pending: Any = None
        self.states = [_IDLE, _IDLE]
        self.lost = False

    def restart_branches(self) -> None:
        self._ledger[BRANCHES], self.states[BRANCHES] = [], _IDLE
        self._outdated = self._pending is not None

    def exchange(self) -> None:
        """Collect a finished turn and start the next. Never waits."""
        if self._pending is not None:
            if not self._pending.done():
                return
            self._collect()
        if self.lost:
            return
        wanted: list[QueueState | None] = [
            state if self._turn and len(given) < _LONGEST_LEDGER else None
            for state, given in zip(self.states, self._ledger, strict=True)
        ]
        if not self._has_kernels:
            wanted[BRANCHES] = None
        home = self._home
        gifts = home.give(wanted)
        if self._turn and not any(gifts) and not any(s.open for s in self.states):
            return
        for k, nodes in enumerate(gifts):
            self._ledger[k] += nodes
            old = self.states[k]
            top = max([old.top, *(r for n in nodes if (r := home.goal.rank(n)) is not None)])
            self.states[k] = QueueState(top, old.conceded, old.open + len(nodes), old.steps)
        goal, left = copy.deepcopy(home.goal), home.instance.clock.remaining
        work = goal, gifts, home.states(), _TURN_SECONDS, left
        order = Order(self._name, self._turn, self._seed, self._memory, *work)
        self._pending, self._turn = self._worker.submit(take_turn, order), self._turn + 1

    def _collect(self) -> None:
        pending, self._pending = self._pending, None
        try:
            report = self._worker.result(pending)
        except WorkerLost:
            report = None
        if report is None:
            self.lost = True
            self._home.take(self._ledger)
            self.states = [QueueState(-math.inf, s.conceded, 0, s.steps) for s in self.states]
            return
        if self._outdated:
            report.nodes[BRANCHES], report.states[BRANCHES] = [], _IDLE
        self._home.goal.answers.merge(report.answers)
        self._home.take(report.nodes)
        self.states, self._has_kernels = report.states, report.has_kernels
        self._outdated = False
        for given, state in zip(self._ledger, self.states, strict=True):
            if not state.open:
                given.clear()

    def close(self) -> None:
        self._worker.release(self._pending, forget, self._name)


_IDLE = QueueState(-math.inf, -math.inf, 0, 0)
