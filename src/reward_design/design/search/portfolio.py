"""One process's engines, and the one rule by which they share its time.

An engine with an opening runs alone until that is over, in the order of the plan. After that each
gets time in proportion to its share. A proof whose bound trails gets less, and so does a heuristic
that has stopped finding anything.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from reward_design import compiled
from reward_design.design import plan
from reward_design.design.engines.base import Engine, Job
from reward_design.design.engines.queue import NodeQueue
from reward_design.design.form import Form, Wanted
from reward_design.design.goals.base import Goal, Node
from reward_design.runtime.clock import Clock

_TRAILING = 0.2  # of its share, for a proof with a weaker bound, which may yet overtake
_YOUNG_SECONDS = 4.0  # heuristics make most of their finds this early
_STALE, _MOST_WHEN_STALE = 0.25, 0.5  # of its share, and at most, after that without a find
_AFTER_THE_VALUE = 0.1  # of a heuristic's share, once only margins are left to find


@dataclass(frozen=True, slots=True)
class QueueState:
    top: float
    conceded: float
    open: int
    steps: int


@dataclass
class Slot:
    """An engine, with its terms and the time that it has had."""

    row: plan.EngineRow
    engine: Engine
    terms: plan.Terms
    seconds: float = 0.0
    steps: int = 0
    charged: float = 0.0
    """Its seconds over its share. The engine that is charged least goes next."""
    last_find: float = 0.0
    opening_clock: Clock | None = None

    @property
    def is_opening(self) -> bool:
        terms = self.terms
        if terms.opening:
            return self.opening_clock is None or not self.opening_clock.expired
        return self.seconds < terms.first_seconds or self.steps < terms.first_steps

    @property
    def is_able(self) -> bool:
        return compiled.loaded is not None or not self.row.needs_kernels

    @property
    def has_work(self) -> bool:
        return self.is_able and self.engine.has_work and (self.terms.share > 0 or self.is_opening)


class Portfolio:
    def __init__(self, job: Job, *, is_part: bool = False) -> None:
        self.job, self._is_part = job, is_part
        self.form = Form.of(job.instance)
        self.slots: dict[str, Slot] = {}
        self._seconds = 0.0
        self._plan()

    def pursue(self, goal: Goal) -> set[str]:
        """Go on with another goal. Returns the names of the engines that carry their work over."""
        self.job = replace(self.job, goal=goal)
        self.slots = {name: slot for name, slot in self.slots.items() if slot.engine.pursue(goal)}
        carried = set(self.slots)
        self._plan()
        return carried

    def _plan(self) -> None:
        job, carried = self.job, self.slots
        charged = min((slot.charged for slot in carried.values()), default=0.0)
        self.slots = {}
        for row in plan.engines(self.form, Wanted.of(job.goal, is_part=self._is_part)):
            if row.name in carried:
                self.slots[row.name] = carried[row.name]
            elif row.travels or job.seed == 0:
                slot = Slot(row, row.load()(job), row.terms(self.form), charged=charged)
                self.slots[row.name] = slot

    @property
    def has_work(self) -> bool:
        return any(slot.has_work and not slot.engine.is_endless for slot in self.slots.values())

    @property
    def queues(self) -> dict[str, NodeQueue[Any]]:
        """The engines whose nodes other processes can take."""
        return {
            name: slot.engine
            for name, slot in self.slots.items()
            if slot.row.travels and isinstance(slot.engine, NodeQueue)
        }

    def states(self) -> dict[str, QueueState]:
        return {
            name: QueueState(queue.top, queue.conceded, len(queue), queue.steps)
            for name, queue in self.queues.items()
        }

    def take(self, nodes: dict[str, list[Node]]) -> None:
        for name, queue in self.queues.items():
            for node in nodes.get(name, ()):
                queue.push(node)

    def give(self, others: dict[str, QueueState]) -> dict[str, list[Node]]:
        """Nodes for a worker with these states, where it has much less promising work."""
        gifts = {}
        for name, queue in self.queues.items():
            if name in others:
                # About a second's work: enough to be worth a message, and little to lose.
                pace = round(queue.steps / max(self._seconds, 1.0))
                gifts[name] = queue.share(others[name].top, min(max(pace, 4), 128))
        return gifts

    def work(self, seconds: float, enough: Callable[[], bool]) -> None:
        """Search for about this long, or until `enough` or the clock says stop."""
        clock = self.job.instance.clock
        end = (now := clock.seconds) + seconds
        while shares := self._shares():
            slot = min((self.slots[name] for name in shares), key=lambda slot: slot.charged)
            was_opening = slot.is_opening
            self._step(slot)
            spent = clock.seconds - now
            now += spent
            self._seconds += spent
            slot.seconds += spent
            slot.steps += 1
            for name, idle in self.slots.items():  # an engine saves up no time while it waits
                if name not in shares:
                    idle.charged = max(idle.charged, slot.charged)
            if not was_opening:
                slot.charged += spent / shares[slot.row.name]
            if now >= end or clock.expired or enough():
                return

    def _step(self, slot: Slot) -> None:
        instance, answers = self.job.instance, self.job.goal.answers
        clock, finds = instance.clock, answers.finds
        if slot.terms.opening and slot.is_opening:
            clock = slot.opening_clock = slot.opening_clock or clock.part(slot.terms.opening)
        try:
            with instance.ledger.running(slot.row.name), instance.timed(clock):
                slot.engine.step()
        finally:
            if answers.finds > finds:
                instance.ledger.found(slot.row.name, answers.finds - finds)
                slot.last_find = self._seconds

    def _shares(self) -> dict[str, float]:
        waiting = [slot for slot in self.slots.values() if slot.has_work]
        if all(slot.engine.is_endless for slot in waiting):
            return {}
        for slot in waiting:
            if slot.is_opening:
                return {slot.row.name: 1.0}
        proofs = [slot for slot in waiting if slot.row.proves]
        bounds = {slot.row.name: slot.engine.bound for slot in proofs}
        lead = min(bounds.values(), default=math.inf)
        leaders = [slot.row.name for slot in proofs if slot.terms.is_favourite]
        leaders = leaders or [name for name, bound in bounds.items() if bound == lead]
        shares = {}
        for slot in waiting:
            share = self._heuristic_share(slot) if slot.engine.is_endless else slot.terms.share
            is_trailing = slot.row.proves and slot.row.name not in leaders
            shares[slot.row.name] = _TRAILING * share if is_trailing else share
        return shares

    def _heuristic_share(self, slot: Slot) -> float:
        share = slot.terms.share * (_AFTER_THE_VALUE if self.job.goal.wants_regions else 1.0)
        if self._seconds < _YOUNG_SECONDS:
            return share
        if self._seconds < 2 * slot.last_find:
            return min(share, 1.0)
        return min(_STALE * share, _MOST_WHEN_STALE)
