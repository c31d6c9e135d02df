"""The open nodes of one search, best first, in bounded memory."""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.goals.base import Goal, Node

N = TypeVar("N", bound=Node)


class NodeQueue(ABC, Generic[N]):
    """A complete search. When its memory is full it works depth first, which needs no more."""

    def __init__(self, instance: Instance, goal: Goal, memory: int) -> None:
        self.instance, self.goal = instance, goal
        self.steps = 0
        self.conceded = -math.inf
        """The highest rank that this search has given up on without refuting it."""
        self.focus: Floats | None = None
        """An allocation in the node that was divided last."""
        self._room = memory
        self._heap: list[tuple[float, int, N]] = []
        self._stack: list[tuple[float, N]] = []
        self._arrivals = itertools.count()

    @abstractmethod
    def expand(self, node: N) -> None:
        """Settle a node, or push the nodes that it divides into."""

    @abstractmethod
    def size(self, node: N) -> int:
        """The bytes that a node holds."""

    @abstractmethod
    def portable(self, node: N) -> N:
        """A small copy of a node that any worker can expand."""

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def top(self) -> float:
        """No open node ranks higher."""
        waiting = -self._heap[0][0] if self._heap else -math.inf
        return max(waiting, *(rank for rank, _ in self._stack)) if self._stack else waiting

    def push(self, node: N) -> None:
        if (rank := self.goal.rank(node)) is None:
            return
        self._room -= self.size(node)
        if self._room < 0:
            self._stack.append((rank, node))
        else:
            heapq.heappush(self._heap, (-rank, self.precedence(node), node))

    def precedence(self, node: N) -> int:
        """Orders nodes of equal rank: the oldest first."""
        return next(self._arrivals)

    def pop(self) -> N | None:
        """The next node that is still of use."""
        while self._stack or self._heap:
            node = self._stack.pop()[1] if self._stack else heapq.heappop(self._heap)[2]
            self._room += self.size(node)
            rank = self.goal.rank(node)
            if rank is None:
                continue
            if self._room > self.size(node) and self._heap and rank < -self._heap[0][0]:
                self.push(node)
            else:
                return node
        return None

    def step(self) -> None:
        if (node := self.pop()) is not None:
            self.steps += 1
            self.expand(node)

    def concede(self, node: N) -> None:
        """Leave a node that floating point can't divide. Its bound stays in the gap."""
        if (rank := self.goal.rank(node)) is not None:
            self.conceded = max(self.conceded, rank)

    def share(self, above: float, most: int) -> list[N]:
        """Every second one of the best nodes, for a worker whose own best has rank `above`.

        Moving a node costs its warm start, so none goes unless that worker is idle or far behind.
        """
        heap = self._heap
        best: list[tuple[float, int, N]] = []
        while heap and len(best) < 2 * most and -heap[0][0] > above:
            best.append(heapq.heappop(heap))
        worthwhile = above == -math.inf or len(best) == 2 * most
        given = best[1::2] if worthwhile else []
        for entry in best[::2] if worthwhile else best:
            heapq.heappush(heap, entry)
        self._room += sum(self.size(entry[2]) for entry in given)
        return [self.portable(entry[2]) for entry in given]
