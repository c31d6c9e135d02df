"""One worker's part of a search, and how it shares its time between the methods."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from reward_design import compiled
from reward_design.design.core.instance import Instance
from reward_design.design.engines.branches.search import Branches
from reward_design.design.engines.cells.search import Cells
from reward_design.design.engines.local_search import LocalSearch
from reward_design.design.goals.base import Goal, Node
from reward_design.design.search.queue import NodeQueue

CELLS, BRANCHES, LOCAL_SEARCH = 0, 1, 2

_CELLS_ALONE_SECONDS = 0.05  # enough for small problems, on which the others are only overhead
_CELLS_ALONE_CORNERS = 40  # the same in solves, for models where each is slow
_FEW_SITES = 5  # up to here, cells finish first where the budget counts payout
_MANY_SITES = 12  # with more, cells seldom finish, and the others start at once
_OPENING_SECONDS = 4.0  # local search makes most of its finds this early
_TRAILING_SHARE = 0.2  # for the proof with the weaker bound, which may yet overtake


@dataclass(frozen=True, slots=True)
class QueueState:
    """The state of one queue."""

    top: float
    conceded: float
    open: int
    steps: int


class Portfolio:
    def __init__(self, instance: Instance, goal: Goal, memory: int, seed: int) -> None:
        self.instance, self.goal = instance, goal
        self._memory, self._seed = memory, seed
        self._cells = Cells(instance, goal, memory * 4 // 5)
        self.queues: list[NodeQueue[Any]] = [self._cells, Branches(instance, goal, memory // 5)]
        self._local_search: LocalSearch | None = None
        self._seconds = 0.0
        self._charged = [0.0, 0.0, 0.0]
        self._last_find = 0.0

    def pursue(self, goal: Goal) -> None:
        """Go on with another goal. The branches start again: it may want what they dropped."""
        self.goal = goal
        self.queues[BRANCHES] = Branches(self.instance, goal, self._memory // 5)
        self._charged[BRANCHES] = min(self._charged)
        self._cells.pursue(goal)
        if self._local_search is not None:
            self._local_search.goal = goal

    def states(self) -> list[QueueState]:
        return [
            QueueState(queue.top, queue.conceded, len(queue), queue.steps) for queue in self.queues
        ]

    def take(self, nodes: list[list[Node]]) -> None:
        for queue, arrivals in zip(self.queues, nodes, strict=True):
            for node in arrivals:
                queue.push(node)

    def give(self, others: list[QueueState | None]) -> list[list[Node]]:
        """Nodes for a worker with these states, where it has much less promising work."""
        gifts: list[list[Node]] = []
        for queue, other in zip(self.queues, others, strict=True):
            # About a second's work: enough to be worth a message, and little to lose.
            pace = round(queue.steps / max(self._seconds, 1.0))
            gifts.append([] if other is None else queue.share(other.top, min(max(pace, 4), 128)))
        return gifts

    def work(self, seconds: float, enough: Callable[[], bool]) -> None:
        """Search for about this long, or until `enough` or the clock says stop."""
        clock, queues = self.instance.clock, self.queues
        end = (now := time.perf_counter()) + seconds
        while now < end and not clock.expired and not enough():
            shares = self._shares()
            active = [method for method, share in enumerate(shares) if share]
            if not active:
                return
            method = min(active, key=self._charged.__getitem__)
            if method == LOCAL_SEARCH:
                self._climb()
            else:
                queues[method].step()
                if self._local_search is not None:
                    self._local_search.hint = queues[method].focus
            spent = (later := time.perf_counter()) - now
            now, self._seconds = later, self._seconds + spent
            for idle in range(3):  # a method saves up no time while it has nothing to do
                if not shares[idle]:
                    self._charged[idle] = self._charged[method]
            self._charged[method] += spent / shares[method]

    def _shares(self) -> tuple[float, float, float]:
        cells, branches = self.queues
        sites = len(self.instance.space.tips)
        young = cells.steps * sites < _CELLS_ALONE_CORNERS and sites <= _MANY_SITES
        if cells and (young or self._seconds < _CELLS_ALONE_SECONDS):
            return 1.0, 0.0, 0.0
        cell_share, branch_share = float(bool(cells)), float(bool(branches and compiled.loaded))
        if cell_share and branch_share:
            # Branches bound a payout weakly, so their early lead says little.
            is_for_cells = self.instance.space.payout is not None and sites <= _FEW_SITES
            if is_for_cells or cells.top < branches.top:
                branch_share = _TRAILING_SHARE
            elif branches.top < cells.top:
                cell_share = _TRAILING_SHARE
        return cell_share, branch_share, self._climb_share() if cells or branches else 0.0

    def _climb_share(self) -> float:
        """Local search matters more with many sites, and less once it stops finding."""
        if self.goal.climb_from is None or not len(self.instance.space.tips):
            return 0.0
        # An equal share at ten sites, and less once the value is proved and only margins are left.
        tens = len(self.instance.space.tips) / 10
        share = min(max(tens, tens**1.5), 8.0)
        share *= 0.1 if self.goal.wants_regions else 1.0
        if self._seconds < _OPENING_SECONDS:
            return share
        return min(share, 1.0) if self._seconds < 2 * self._last_find else min(share / 4, 0.5)

    def _climb(self) -> None:
        if self._local_search is None:
            self._local_search = LocalSearch(self.instance, self.goal, self._seed)
        before = self.goal.floor or 0.0
        self._local_search.step()
        if (self.goal.floor or 0.0) > before + self.goal.precision.tolerance(before):
            self._last_find = self._seconds
