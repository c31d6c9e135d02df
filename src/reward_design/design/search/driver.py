"""Runs a search to its goal or its time limit, here and on any workers."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Self

from reward_design import compiled
from reward_design.design.core.instance import Instance
from reward_design.design.engines.branches.search import first_branch
from reward_design.design.engines.cells.cell import first_cell
from reward_design.design.goals.base import Goal
from reward_design.design.search.portfolio import BRANCHES, CELLS, Portfolio, QueueState
from reward_design.design.search.remote import Remote, portable_instance
from reward_design.results import Status
from reward_design.runtime.workers import Workers

MEMORY = 900 * 2**20
"""The bytes that the searches on one machine may fill with open nodes and cached solutions."""

_SLICE_SECONDS = 0.01  # between looks at the workers: short beside their turns
_ENLIST_AFTER_SECONDS = 0.15  # a shorter search would end before a worker had started


class Search:
    """Use as a context manager, so that the workers forget their portfolios."""

    def __init__(
        self,
        instance: Instance,
        goal: Goal,
        workers: Workers,
        *,
        spend_all: bool = False,
        cells: bool = True,
    ) -> None:
        self.instance, self.goal, self._workers = instance, goal, workers
        self._memory = MEMORY // workers.size
        self._home = Portfolio(instance, goal, self._memory, seed=0)
        assert not instance.is_wide
        if cells:
            self._home.queues[CELLS].push(first_cell(instance, spend_all=spend_all))
        else:
            self._home.queues[CELLS].conceded = math.inf
        self._remotes: list[Remote] = []
        self._enlisted = self._branching = False
        self._proven = math.inf
        self._started = instance.clock.seconds

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for remote in self._remotes:
            remote.close()

    @property
    def rank(self) -> float:
        """Proven: nothing that the goal has not been told of ranks higher."""
        self._proven = min(self._proven, self._current_rank())
        return self._proven

    @property
    def is_finished(self) -> bool:
        """Whether everything that could be of use has been searched."""
        return self.goal.is_met(self._current_rank())

    @property
    def stop_status(self) -> Status:
        """Why the search stopped, when it did not reach its goal."""
        clock = self.instance.clock
        return clock.stop_status if self.has_work or clock.expired else "precision_limit"

    @property
    def steps(self) -> int:
        """The cells and branches expanded so far, on all workers."""
        return sum(state.steps for states in self._states() for state in states)

    def pursue(self, goal: Goal, *, off_face: bool = False) -> None:
        """Go on with a goal that shares the last one's answers, and ranks the open cells alike.

        `off_face` adds the allocations that leave some budget, which `spend_all` left out.
        """
        if off_face:
            whole = first_cell(self.instance, spend_all=False)
            self._home.queues[CELLS].push(replace(whole, bound=max(self.rank, goal.answers.value)))
        self.goal, self._branching = goal, False
        self._home.pursue(goal)
        for remote in self._remotes:
            remote.restart_branches()

    def run(
        self, stage: str, *, until: float = math.inf, enough: Callable[[], bool] | None = None
    ) -> None:
        """Search until the goal is met, `enough` says so, or the clock reads `until` or expires."""
        clock = self.instance.clock

        def stop() -> bool:
            return self.is_finished or clock.seconds >= until or bool(enough and enough())

        self._start_branching()
        while not clock.expired and not stop() and self.has_work:
            before = clock.seconds
            self._start_branching()
            self._exchange()
            self._home.work(_SLICE_SECONDS, stop)
            if not self.is_finished:
                compiled.consider(self.instance.mdp.n_pairs, clock.seconds - before)
            if self._remotes and not any(self._home.queues):
                time.sleep(_SLICE_SECONDS / 5)
            clock.report(stage, *self.goal.progress(self.rank))

    def _current_rank(self) -> float:
        ranks = [max(max(s.top, s.conceded) for s in states) for states in self._states()]
        return min(ranks) if self._branching else ranks[CELLS]

    def _states(self) -> Iterator[tuple[QueueState, ...]]:
        """For each proof, its queue on every worker."""
        return zip(self._home.states(), *(remote.states for remote in self._remotes), strict=True)

    @property
    def has_work(self) -> bool:
        return any(state.open for states in self._states() for state in states)

    def _start_branching(self) -> None:
        # Branches ignore the limit on sites and wholeness, which bounds values but not regions.
        is_exact = self.instance.space.is_convex or not self.goal.wants_regions
        suits = self.goal.floor is not None and is_exact and not self.instance.mdp.starts.has_loops
        if suits and compiled.loaded and not self._branching:
            self._branching = True
            self._home.queues[BRANCHES].push(first_branch(self.instance))

    def _exchange(self) -> None:
        if (
            not self._enlisted
            and self.instance.clock.seconds - self._started >= _ENLIST_AFTER_SECONDS
        ):
            self._enlisted = True
            others = self._workers.start(self.instance.mdp, portable_instance(self.instance))
            self._remotes = [
                Remote(worker, self._home, seed, self._memory)
                for seed, worker in enumerate(others, start=1)
            ]
        for remote in self._remotes:
            remote.exchange()
