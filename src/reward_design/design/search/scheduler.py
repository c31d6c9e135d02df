"""Runs the plan's engines for a goal, here and on any workers, and draws the proof from them."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from reward_design import compiled
from reward_design.design import plan
from reward_design.design.core.instance import Instance
from reward_design.design.engines.base import Job
from reward_design.design.goals.base import Goal
from reward_design.design.proof import why_stopped
from reward_design.design.reductions.hopeless_sites import without_hopeless_sites
from reward_design.design.search.portfolio import Portfolio
from reward_design.design.search.remote import Remote, portable_instance
from reward_design.results import Status
from reward_design.runtime.stopping import Stopped, stopping
from reward_design.runtime.workers import Workers

MEMORY = 900 * 2**20
"""The bytes that the searches on one machine may fill with open nodes and cached solutions."""

_SLICE_SECONDS = 0.01  # between looks at the workers: short beside their turns
_ENLIST_AFTER_SECONDS = 0.15  # a shorter search would end before a worker had started


class Search:
    """Use as a context manager, so that the workers forget their portfolios.

    A search that `is_part` serves an engine of another, and gets only the plain engines.
    """

    def __init__(
        self, instance: Instance, goal: Goal, workers: Workers, *, is_part: bool = False
    ) -> None:
        self.instance, self.goal, self._workers = instance, goal, workers
        self._memory, self._is_part = MEMORY // workers.size, is_part
        # A site that is never visited can still widen a margin, by charging.
        searched = instance if goal.needs_margin_bounds else without_hopeless_sites(instance)
        self._home = Portfolio(Job(searched, goal, self._memory, self._subsearch), is_part=is_part)
        self._remotes: list[Remote] = []
        self._is_enlisted = False
        self._proven, self._prover = math.inf, ""
        self._started = instance.clock.seconds
        self._log_plan()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for remote in self._remotes:
            remote.close()
        if self.rank < math.inf:
            self.instance.ledger.bounded_by = self._prover

    @property
    def rank(self) -> float:
        """Proven: nothing that the goal has not been told of ranks higher."""
        self._current_rank()
        return self._proven

    @property
    def is_finished(self) -> bool:
        """Whether everything that could be of use has been searched."""
        return self.goal.is_met(self._current_rank())

    @property
    def has_work(self) -> bool:
        is_lent = any(state.open for remote in self._remotes for state in remote.states.values())
        return is_lent or self._home.has_work

    @property
    def stop_status(self) -> Status:
        """Why the search stopped, when it did not reach its goal."""
        is_complete = any(slot.engine.is_complete for slot in self._home.slots.values())
        return why_stopped(self.instance.clock, has_work=self.has_work, is_complete=is_complete)

    @property
    def steps(self) -> int:
        """The cells and branches expanded so far, on all workers."""
        everywhere = [self._home.states(), *(remote.states for remote in self._remotes)]
        return sum(state.steps for states in everywhere for state in states.values())

    def pursue(self, goal: Goal) -> None:
        """Go on with a goal that shares the last one's answers, and ranks by value as it did."""
        self._current_rank()
        self.goal = goal
        carried = self._home.pursue(goal)
        for remote in self._remotes:
            remote.keep_only(carried)
        self._log_plan()

    def run(
        self, stage: str, *, until: float = math.inf, enough: Callable[[], bool] | None = None
    ) -> None:
        """Search until the goal is met, `enough` says so, or the clock reads `until` or expires."""
        clock = self.instance.clock

        def stop() -> bool:
            return self.is_finished or clock.seconds >= until or bool(enough and enough())

        with suppress(Stopped), stopping(lambda: clock.expired):
            while not clock.expired and not stop() and self.has_work:
                before = clock.seconds
                self._exchange()
                self._home.work(_SLICE_SECONDS, stop)
                if not self.is_finished:
                    compiled.consider(self.instance.mdp.n_pairs, clock.seconds - before)
                if self._remotes and not self._home.has_work:
                    time.sleep(_SLICE_SECONDS / 5)
                clock.report(stage, *self.goal.progress(self.rank))

    def _current_rank(self) -> float:
        """The lowest bound of any engine. One that travels has a part of its nodes elsewhere."""
        least = math.inf
        for name, slot in self._home.slots.items():
            bound = slot.engine.bound
            for remote in self._remotes:
                if (state := remote.states.get(name)) is not None:
                    bound = max(bound, state.top, state.conceded)
            least = min(least, bound)
            if bound < self._proven and not self.goal.is_met(self._proven):
                self._prover = name
            self._proven = min(self._proven, bound)
        return least

    def _subsearch(
        self, instance: Instance, goal: Goal, enough: Callable[[], bool] | None
    ) -> tuple[float, Status]:
        """It may use the workers while this search does not."""
        workers = Workers() if self._is_enlisted else self._workers
        clock = instance.clock.showing(lambda: ("value", *self.goal.progress(self._proven)))
        # Only a search on fewer sites or scenarios is a part. Any other is as hard as this one.
        is_part = self._is_part or instance.mdp is not self.instance.mdp
        with (
            instance.timed(clock),
            instance.ledger.aside(),
            Search(instance, goal, workers, is_part=is_part) as search,
        ):
            search.run("value", enough=enough)
            return search.rank, search.stop_status

    def _exchange(self) -> None:
        if not self._is_enlisted and self._is_worth_sharing():
            self._is_enlisted = True
            searched = self._home.job.instance
            others = self._workers.start(searched, portable_instance(searched))
            self._remotes = [
                Remote(worker, self._home, seed, self._memory)
                for seed, worker in enumerate(others, start=1)
            ]
        for remote in self._remotes:
            remote.exchange()

    def _is_worth_sharing(self) -> bool:
        if self._workers.is_alone or self._home.form.measure != "optimistic":
            return False
        is_old = self.instance.clock.seconds - self._started >= _ENLIST_AFTER_SECONDS
        return is_old and any(queue.steps for queue in self._home.queues.values())

    def _log_plan(self) -> None:
        rows = [slot.row for slot in self._home.slots.values()]
        plan.log_engines(self._home.form, self.goal.aim, rows, is_part=self._is_part)
