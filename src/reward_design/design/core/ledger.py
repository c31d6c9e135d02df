"""Which engines ran, for how long, what they found, and which gave the answer and the bound."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from reward_design.results import EngineStatistics
from reward_design.runtime import clock

BASELINE = "baseline"
"""Stands for the solves before any search: no allocation, and in a large model a first guess."""

LEADERS_POLICY = "leader's policy"
"""The bound that always holds: what the leader would earn if it could give orders."""


@dataclass
class Entry:
    seconds: float = 0.0
    steps: int = 0
    finds: int = 0


class Ledger:
    def __init__(self) -> None:
        self.entries: defaultdict[str, Entry] = defaultdict(Entry)
        self.found_by, self.bounded_by = BASELINE, LEADERS_POLICY
        self._booked = 0.0

    @contextmanager
    def running(self, engine: str) -> Iterator[Entry]:
        """Book one step. An engine that it calls has its own seconds, so none counts twice."""
        entry, began, booked = self.entries[engine], clock.now(), self._booked
        try:
            yield entry
        finally:
            own = clock.now() - began - (self._booked - booked)
            self._booked += own
            entry.seconds += own
            entry.steps += 1

    def found(self, engine: str, count: int = 1) -> None:
        if count:
            self.entries[engine].finds += count
            self.found_by = engine

    def add(self, entries: dict[str, Entry]) -> None:
        """Book what another process has done."""
        for engine, other in entries.items():
            entry = self.entries[engine]
            entry.seconds += other.seconds
            entry.steps += other.steps
            entry.finds += other.finds

    @contextmanager
    def aside(self) -> Iterator[None]:
        """For a search that only serves the question, and gives neither its answer nor bound."""
        marks = self.found_by, self.bounded_by
        try:
            yield
        finally:
            self.found_by, self.bounded_by = marks

    def statistics(self) -> tuple[EngineStatistics, ...]:
        names = dict.fromkeys([*self.entries, self.found_by, self.bounded_by])
        return tuple(
            EngineStatistics(
                engine=name,
                **vars(self.entries[name]),
                found_answer=name == self.found_by,
                gave_bound=name == self.bounded_by,
            )
            for name in names
        )
