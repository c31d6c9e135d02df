"""The one rule for a status, and the one place where a request is concluded to be infeasible."""

import math
from collections.abc import Callable

from reward_design.design.core.precision import Precision
from reward_design.results import Status
from reward_design.runtime.clock import Clock
from reward_design.tolerances import SAME_COST

watcher: Callable[[], None] | None = None
"""For tests: called when a request is concluded to be infeasible."""


def why_stopped(clock: Clock, *, has_work: bool = False, is_complete: bool = False) -> Status:
    """The status of a search whose gap is left open. A complete one leaves only rounding in it."""
    if has_work or clock.expired:
        return clock.stop_status
    return "precision_limit" if is_complete else "unproved"


def left_open(status: Status) -> Status:
    """Why a gap stays open, where a search that ended so answered only a part of the question."""
    return "unproved" if status in ("optimal", "infeasible") else status


def status_of(found: float, bound: float, allowance: float, stop: Status) -> Status:
    """For a figure that is maximised. Minus infinity stands for no admissible allocation."""
    if found == bound == -math.inf:
        if watcher is not None:
            watcher()
        return "infeasible"
    return "optimal" if bound <= found + allowance else stop


def value_status(value: float, bound: float, precision: Precision, stop: Status) -> Status:
    return status_of(value, bound, precision.tolerance(value), stop)


def cost_status(cost: float, least_possible: float, stop: Status) -> Status:
    """Infinity stands for no admissible allocation."""
    allowance = SAME_COST * cost if cost < math.inf else 0.0
    return status_of(-cost, -least_possible, allowance, stop)


def curve_status(*, is_complete: bool, stop: Status) -> Status:
    return "optimal" if is_complete else stop


def is_out_of_reach(target: float, found: float, bound: float, precision: Precision) -> bool:
    """Whether no allocation reaches a value. One that is within the tolerance of it does."""
    return bound < precision.just_below(target) and found < target - precision.tolerance(target)
