"""A portfolio that lives in another process, and the record that makes losing it harmless."""

import copy
import math
import time
import uuid
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from reward_design import compiled
from reward_design.design.core.instance import Instance
from reward_design.design.core.ledger import Entry, Ledger
from reward_design.design.engines.base import Job
from reward_design.design.goals.answers import Answers
from reward_design.design.goals.base import Goal, Node
from reward_design.design.search.portfolio import Portfolio, QueueState
from reward_design.runtime.clock import Clock
from reward_design.runtime.workers import Worker, WorkerLost

T = TypeVar("T")

_TURN_SECONDS = 0.3  # long beside a round trip, yet good allocations spread soon
_MOST_LENT = 20_000  # nodes held in case the worker is lost, which bounds that memory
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
    nodes: dict[str, list[Node]]
    home: dict[str, QueueState]
    seconds: float
    time_left: float


@dataclass(frozen=True, slots=True)
class Report:
    answers: Answers
    nodes: dict[str, list[Node]]
    states: dict[str, QueueState]
    able: set[str]
    """The engines that can run there."""
    entries: dict[str, Entry]
    """What each has done in this turn."""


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
        job = Job(instance, copy.deepcopy(order.goal), order.memory, _no_subsearch, order.seed)
        portfolio = Portfolio(job)
    elif (kept := _portfolios.pop(order.name, None)) and kept[1] == order.turn:
        portfolio = kept[0]
    else:
        return None
    compiled.consider(mdp.n_pairs, math.inf)
    instance, own = portfolio.job.instance, portfolio.job.goal
    instance.clock, instance.ledger = Clock(order.time_left), Ledger()
    own.answers.merge(order.goal.answers)
    if type(order.goal) is not type(own):
        goal = copy.deepcopy(order.goal)
        goal.answers.merge(own.answers)
        portfolio.pursue(goal)
    portfolio.take(copy.deepcopy(order.nodes))
    portfolio.work(order.seconds, lambda: False)
    gifts = portfolio.give(order.home)
    _portfolios[order.name] = portfolio, order.turn + 1, time.monotonic()
    able = {name for name, slot in portfolio.slots.items() if slot.is_able}
    answers = copy.deepcopy(portfolio.job.goal.answers)
    return Report(answers, gifts, portfolio.states(), able, dict(instance.ledger.entries))


def _no_subsearch(*_: object) -> NoReturn:
    raise NotImplementedError("An engine that travels must not start searches of its own.")


def forget(_: object, name: str) -> None:
    _portfolios.pop(name, None)


class Remote:
    """The home end of a portfolio elsewhere. What it was given is redone at home if it is lost."""

    def __init__(self, worker: Worker, home: Portfolio, seed: int, memory: int) -> None:
        self._worker, self._home, self._seed, self._memory = worker, home, seed, memory
        self._name, self._turn = uuid.uuid4().hex, 0
        self._lent: dict[str, list[Node]] = {}
        self._able: set[str] = set()
        self._still_wanted: set[str] | None = None
        """If the goal changed during the pending turn, the engines whose work still counts."""
        self._pending: Any = None
        self.states: dict[str, QueueState] = {}
        self.lost = False

    def keep_only(self, names: set[str]) -> None:
        """Forget the other engines' nodes, since they start again for a new goal."""
        self._lent, self.states = _only(self._lent, names), _only(self.states, names)
        self._still_wanted = None if self._pending is None else names

    def exchange(self) -> None:
        """Collect a finished turn and start the next. Never waits."""
        if self._pending is not None:
            if not self._pending.done():
                return
            self._collect()
        if self.lost:
            return
        home, job = self._home, self._home.job
        takers = [name for name in self._able if len(self._lent.get(name, ())) < _MOST_LENT]
        gifts = home.give({name: self.states.get(name, _IDLE) for name in takers})
        if self._turn and not any(gifts.values()) and not any(s.open for s in self.states.values()):
            return
        for name, nodes in gifts.items():
            self._lent.setdefault(name, []).extend(nodes)
            old = self.states.get(name, _IDLE)
            top = max([old.top, *(r for n in nodes if (r := job.goal.rank(n)) is not None)])
            self.states[name] = QueueState(top, old.conceded, old.open + len(nodes), old.steps)
        goal, left = copy.deepcopy(job.goal), job.instance.clock.remaining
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
            self._home.take(self._lent)
            for name, state in self.states.items():
                self.states[name] = QueueState(-math.inf, state.conceded, 0, state.steps)
            return
        wanted = set(report.states) if self._still_wanted is None else self._still_wanted
        self._merge(report)
        self._home.take(_only(report.nodes, wanted))
        self.states, self._able = _only(report.states, wanted), report.able
        self._still_wanted = None
        self._lent = _only(self._lent, {name for name, s in self.states.items() if s.open})

    def _merge(self, report: Report) -> None:
        answers, ledger = self._home.job.goal.answers, self._home.job.instance.ledger
        finds = answers.finds
        answers.merge(report.answers)
        ledger.add(report.entries)
        if answers.finds > finds and report.entries:
            ledger.found_by = max(report.entries, key=lambda name: report.entries[name].finds)

    def close(self) -> None:
        self._worker.release(self._pending, forget, self._name)


def _only(by_engine: dict[str, T], names: set[str]) -> dict[str, T]:
    return {name: entry for name, entry in by_engine.items() if name in names}


_IDLE = QueueState(-math.inf, -math.inf, 0, 0)
