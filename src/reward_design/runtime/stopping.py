"""Abandoning a solve of the follower, which in a large model can outlast a time limit.

Most loops poll a clock, and so stop in a whole state. A solve has no use for half an answer, and is
called from everywhere. So a caller that can do without it opens a block, and the solve raises.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_due: ContextVar[Callable[[], bool] | None] = ContextVar("is_due", default=None)


class Stopped(Exception):
    """A solve was abandoned. Whatever it was to change is as it was."""


@contextmanager
def stopping(is_due: Callable[[], bool] | None) -> Iterator[None]:
    """Within the block, long solves raise `Stopped` once this says so. With None, none does."""
    token = _is_due.set(is_due)
    try:
        yield
    finally:
        _is_due.reset(token)


def poll() -> None:
    """For a long solve to call between its steps."""
    is_due = _is_due.get()
    if is_due is not None and is_due():
        raise Stopped
