"""Abandoning a solve of the follower, which in a large model can outlast a time limit.

Most loops poll a clock, and so stop in a whole state. A solve has no use for half an answer, and is
called from everywhere. So a caller that can do without it opens a block, and the solve raises.

Compiled code cannot poll, and to cut it into pieces would lose its place. It runs in a second
thread instead, while the caller's thread waits and polls.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_SECONDS_BETWEEN_POLLS = 0.05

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


def is_watching() -> bool:
    """Whether a poll can raise here."""
    return _is_due.get() is not None


def watched(work: Callable[[], T]) -> T:
    """The result of work that releases the interpreter's lock, with polls while it runs.

    After `Stopped` the work runs on to its end unless the caller has a way to halt it, and the
    interpreter waits for it before exiting. It must change nothing that others read.
    """
    if not is_watching():
        return work()
    poll()
    pool = ThreadPoolExecutor(1)
    outcome = pool.submit(work)
    pool.shutdown(wait=False)
    while not wait([outcome], _SECONDS_BETWEEN_POLLS).done:
        poll()
    return outcome.result()
