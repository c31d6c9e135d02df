"""Branch and bound: the open nodes of one engine, best first, in bounded memory."""

import heapq
import itertools
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from reward_design.design.engines.base import Engine, Job
from reward_design.design.goals.base import Node
from reward_design.runtime.stopping import Stopped

N = TypeVar("N", bound=Node)

watcher: Callable[["NodeQueue[Any]", Any, list[Any]], None] | None = None
"""For tests: called with each node that leaves a queue, and the nodes that are kept in its place.
An allocation that the first holds and none of the others does has been cut off for good."""


class NodeQueue(Engine, Generic[N]):
    """When its memory is full it works depth first, which needs no more."""

    def __init__(self, job: Job, memory: int) -> None:
        super().__init__(job)
        self.steps = 0
        self.conceded = -math.inf
        """The highest rank that this search has given up on without refuting it."""
        self._room = memory
        self._heap: list[tuple[float, int, N]] = []
        self._stack: list[tuple[float, N]] = []
        self._arrivals = itertools.count()

    @abstractmethod
    def expand(self, node: N) -> list[N]:
        """The nodes that hold all of it that is still of use: none, if it is settled."""

    @abstractmethod
    def size(self, node: N) -> int:
        """The bytes that a node holds."""

    def portable(self, node: N) -> N:
        """A small copy of a node that any worker can expand."""
        return node

    def precedence(self, node: N) -> int:
        """Orders nodes of equal rank. The newest comes first, since depth tightens bounds."""
        return -next(self._arrivals)

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def has_work(self) -> bool:
        return len(self) > 0

    @property
    def top(self) -> float:
        """No open node ranks higher."""
        waiting = -self._heap[0][0] if self._heap else -math.inf
        return max(waiting, *(rank for rank, _ in self._stack)) if self._stack else waiting

    @property
    def bound(self) -> float:
        return max(self.top, self.conceded)

    def step(self) -> None:
        """Expand the next node that is still of use."""
        while self.has_work:
            node = self._stack.pop()[1] if self._stack else heapq.heappop(self._heap)[2]
            self._room += self.size(node)
            rank = self.goal.rank(node)
            if rank is None or self._is_overtaken(node, rank):
                self._replace(node, [node])
                continue
            self.steps += 1
            try:
                heirs = self.expand(node)
            except Stopped:
                self._replace(node, [node])
                raise
            self._replace(node, heirs)
            return

    def _is_overtaken(self, node: N, rank: float) -> bool:
        """Whether its rank has fallen below the next one's, and there is room to put it back."""
        return self._room > self.size(node) and bool(self._heap) and rank < -self._heap[0][0]

    def _replace(self, node: N, heirs: list[N]) -> None:
        """The one place where a node is dropped."""
        kept = [heir for heir in heirs if self.push(heir)]
        if watcher is not None:
            watcher(self, node, kept)

    def push(self, node: N) -> bool:
        """Keep a node if it is of use, and say whether it was."""
        if (rank := self.goal.rank(node)) is None:
            return False
        self._room -= self.size(node)
        if self._room < 0:
            self._stack.append((rank, node))
        else:
            heapq.heappush(self._heap, (-rank, self.precedence(node), node))
        return True

    def concede(self, node: Node) -> list[N]:
        """Give up on a node, whose bound stays in the gap. It has no heirs."""
        if (rank := self.goal.rank(node)) is not None:
            self.conceded = max(self.conceded, rank)
        return []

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
