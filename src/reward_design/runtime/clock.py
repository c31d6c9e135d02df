"""Time limits, Ctrl-C and progress reports for long computations."""

import copy
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from reward_design.results import Progress, Status

ProgressCallback = Callable[[Progress], None]

_SECONDS_BETWEEN_REPORTS = 0.2
_OVERRUN = 0.02  # of a limit
_MOMENT_SECONDS = 0.1
_MOST_LEFT = 0.2  # of the time left, for what follows a search
_MOST_RESERVED = 0.25  # of a limit: a search that stops sooner has given up

now = time.perf_counter
"""Every clock reads this. A test that puts a counter here makes a search repeatable."""


class Clock:
    """Tells a computation when to stop. Loops poll it, so they always stop in a whole state."""

    def __init__(self, limit: float = math.inf, progress: ProgressCallback | None = None) -> None:
        self.limit = limit
        self._interrupt = threading.Event()
        self._reserve = [0.0]  # shared with the parts
        self._progress = progress
        self._standing: Callable[[], tuple[str, float, float]] | None = None
        self._started = now()
        self._next_report = [_SECONDS_BETWEEN_REPORTS]  # shared too

    def part(self, share: float) -> "Clock":
        """A clock that expires once this share of the remaining time is gone, or on Ctrl-C."""
        part = copy.copy(self)
        part.limit = min(self.seconds + share * self.remaining, self.limit)
        return part

    def lasting(self, seconds: float) -> "Clock":
        """A clock that expires after this long, or with this one."""
        part = copy.copy(self)
        part.limit, part._reserve = min(self.seconds + seconds, self.deadline), [0.0]
        return part

    def leaving(self, seconds: float) -> "Clock":
        """A clock that expires this much earlier, within reason."""
        remaining = self.remaining
        if not seconds or not remaining:
            return self
        return self.part(1 - min(seconds / remaining, _MOST_LEFT))

    def overtime(self) -> "Clock":
        """A clock for finishing an answer. It runs to the limit and a little past it, and gives a
        moment more when that has passed or on Ctrl-C, in which a small model always finishes."""
        limit = 0.0 if self.interrupted else (1 + _OVERRUN) * self.limit
        return Clock(max(limit - self.seconds, _MOMENT_SECONDS))

    def showing(self, standing: Callable[[], tuple[str, float, float]]) -> "Clock":
        """A clock for the steps of a larger search, which reports that search's own progress."""
        part = copy.copy(self)
        part._standing = self._standing or standing
        return part

    def reserve(self, seconds: float) -> None:
        """Expire this much early, within reason, to leave time for finishing."""
        self._reserve[0] = seconds

    @property
    def reserved(self) -> float:
        return self._reserve[0]

    @property
    def deadline(self) -> float:
        return max(self.limit - self.reserved, (1 - _MOST_RESERVED) * self.limit)

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    @property
    def seconds(self) -> float:
        return now() - self._started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.deadline - self.seconds, 0.0)

    @property
    def expired(self) -> bool:
        return self.interrupted or self.seconds >= self.deadline

    @property
    def is_overdue(self) -> bool:
        """Whether the time kept back for finishing is gone too."""
        return self.interrupted or self.seconds >= self.limit

    @property
    def stop_status(self) -> Status:
        """The status of a computation that this clock cut short."""
        return "interrupted" if self.interrupted else "time_limit"

    def report(self, stage: str, value: float, bound: float) -> None:
        """Pass progress to the callback, at most five times a second."""
        if self._progress is not None and (seconds := self.seconds) >= self._next_report[0]:
            self._next_report[0] = seconds + _SECONDS_BETWEEN_REPORTS
            stage, value, bound = self._standing() if self._standing else (stage, value, bound)
            try:
                self._progress(Progress(stage=stage, value=value, bound=bound, seconds=seconds))
            except KeyboardInterrupt:
                self._interrupt.set()

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let a first Ctrl-C expire the clock. A second one raises as usual."""
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return

        def interrupt(*_: object) -> None:
            self._interrupt.set()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
