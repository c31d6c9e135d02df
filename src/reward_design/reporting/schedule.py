"""Shares one time limit among the solve, the other computations and the drawing."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from reward_design.results import Progress
from reward_design.runtime.clock import Clock, ProgressCallback

_SOLVE_SHARE = 0.55
_CAP_SHARE = 1 / 24  # of the limit, for a small model. It grows as the root of the size
_SMALL_PAIRS = 400
_BRISK_GROWTH = 1.5
_LEAST_CAP, _CAP_WITHOUT_LIMIT = 2.5, 60.0
_FIRST_DRAWING = 0.25  # seconds that a figure is assumed to take, until one has been timed
_LOADING = 0.6  # seconds for importing Matplotlib
_ROUTES_PER_PAIR, _QUANTAL_FACTOR = 6e-6, 4  # seconds, roughly: those solves cannot be cut short
_FIGURES = 8
_LEAST_SECONDS = 0.05
_SAFETY = 0.96  # of the limit: searches overshoot a little, and the page is still to be written


class Schedule:
    """A part gets its share of the time left, up to a cap that keeps small problems quick."""

    def __init__(self, limit: float, progress: ProgressCallback | None, spent: float) -> None:
        self.clock = Clock(max(limit * _SAFETY - spent, 0.0), progress)
        self.limit = limit
        self._spent = spent
        self._cap = _CAP_WITHOUT_LIMIT
        self._drawing = _FIRST_DRAWING
        self._figures_left = _FIGURES
        self._stopped = False

    @property
    def interrupted(self) -> bool:
        return self._stopped or self.clock.interrupted

    @property
    def seconds(self) -> float:
        return self._spent + self.clock.seconds

    @property
    def solve_seconds(self) -> float:
        return _SOLVE_SHARE * self.clock.remaining

    def solved(self, pairs: int, *, interrupted: bool, is_brisk: bool) -> None:
        """`is_brisk` keeps the parts short however large the model."""
        self._stopped = interrupted
        if math.isfinite(self.limit):
            growth = math.sqrt(max(pairs / _SMALL_PAIRS, 1.0))
            growth = min(growth, _BRISK_GROWTH) if is_brisk else growth
            self._cap = growth * max(_CAP_SHARE * self.limit, _LEAST_CAP)

    def can_start(self, pairs: int, *, is_quantal: bool) -> bool:
        """Whether there is time to load Matplotlib, find the follower's routes and draw one."""
        routes = pairs * _ROUTES_PER_PAIR * (_QUANTAL_FACTOR if is_quantal else 1)
        return self.can_draw(after=_LOADING + routes)

    def can_draw(self, *, after: float = 0.0) -> bool:
        """Ctrl-C does not stop the drawing of what has been computed."""
        return self.clock.limit - self.clock.seconds >= self._drawing + after

    def allow(self, share: float, *, needs: float = 0.0, is_capped: bool = True) -> float | None:
        """Seconds for a part, or None if the `needs` seconds that it takes at least aren't left."""
        left = self.clock.remaining - self._drawing
        if self.interrupted or left < max(needs, _LEAST_SECONDS):
            return None
        spare = max(left - self._drawing * (self._figures_left - 1), left / 4)
        cap = self._cap if is_capped else math.inf
        return max(min(share * spare, cap), needs, _LEAST_SECONDS)

    def part(self, seconds: float) -> Clock:
        """A clock for our own loops, which Ctrl-C expires too."""
        part = self.clock.part(1.0)
        part.limit = self.clock.seconds + seconds
        return part

    def relay(self, progress: Progress) -> None:
        """The `progress` callback of a search that has its own clock. It passes Ctrl-C on."""
        self.clock.report(progress.stage, progress.value, progress.bound)
        if self.clock.interrupted:
            raise KeyboardInterrupt

    @contextmanager
    def drawing(self) -> Iterator[None]:
        began = self.clock.seconds
        yield
        self._drawing = (self._drawing + self.clock.seconds - began) / 2
        self._figures_left -= 1
