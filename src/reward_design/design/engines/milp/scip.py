"""Runs SCIP quietly, to a clock, and says in one word how it ended."""

import contextlib
import math
import threading
from typing import Any, Literal, TypeAlias

from reward_design.errors import InputError
from reward_design.runtime.clock import Clock

Ending: TypeAlias = Literal["optimal", "infeasible", "stopped", "failed"]

_ENDINGS: dict[str, Ending] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "timelimit": "stopped",
    "userinterrupt": "stopped",
}
"""Any other status is a failure: our programs are bounded, and set no other limit."""

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.3


def library() -> Any:
    """The PySCIPOpt module."""
    try:
        import pyscipopt
    except ImportError:
        raise InputError(
            "The MILP methods need SCIP. Install it with: pip install PySCIPOpt"
        ) from None
    if not hasattr(pyscipopt.Model, "optimizeNogil"):
        raise InputError(
            "The MILP methods need PySCIPOpt 5.3 or later. Upgrade it with: "
            "pip install --upgrade PySCIPOpt"
        )
    return pyscipopt


def new_model() -> Any:
    """An empty program that prints nothing and leaves Ctrl-C to Python."""
    scip = library().Model()
    scip.hideOutput()
    scip.setParam("misc/catchctrlc", False)
    return scip


def optimise(scip: Any, clock: Clock) -> Ending | None:
    """Solve until the clock expires. None means that SCIP is still busy, and must be left alone.

    SCIP works in a thread, so that this one can see Ctrl-C. It looks at its limits only between
    steps, and on a large program one step can take many seconds.
    """
    if math.isfinite(clock.remaining):
        scip.setParam("limits/time", min(clock.remaining, scip.infinity()))
    endings: list[Ending] = []

    def work() -> None:
        with contextlib.suppress(Exception):  # PySCIPOpt's errors have no class of their own
            scip.optimizeNogil()
            endings.append(_ENDINGS.get(scip.getStatus(), "failed"))

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        while thread.is_alive() and not clock.expired:
            thread.join(min(_POLL_SECONDS, clock.remaining))
    finally:
        grace = Clock(_GRACE_SECONDS)
        while thread.is_alive() and not grace.expired:
            if scip.getStageName() in ("PRESOLVING", "SOLVING"):
                with contextlib.suppress(Exception):  # it has just moved to another stage
                    scip.interruptSolve()
            thread.join(_POLL_SECONDS)
    if thread.is_alive():
        return None
    return endings[0] if endings else "failed"
