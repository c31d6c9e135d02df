"""How an answer stands: the facts behind the verdicts of the terminal and the page."""

import math
from dataclasses import dataclass

from reward_design.design.request.options import Request
from reward_design.results import Evaluation, Solution

_RELEASED_OPENING = "Not robust:"
"""All that marks a costly tie in a result from before `costly_tie`. Today's notes are not read."""


def has_costly_tie(result: Solution | Evaluation) -> bool:
    if result.costly_tie is not None:
        return result.costly_tie
    return any(note.startswith(_RELEASED_OPENING) for note in result.notes)


@dataclass(frozen=True, kw_only=True)
class Standing:
    """The defaults are for an evaluation, which proves nothing about other allocations."""

    has_costly_tie: bool
    margin_is_known: bool
    """False if time ran out before anything was proved of it."""
    margin_is_largest: bool = False
    is_optimal: bool = False
    has_bound: bool = False
    gap: float = 0.0

    @classmethod
    def of(cls, result: Solution | Evaluation) -> "Standing":
        is_costly = has_costly_tie(result)
        is_known = result.margin > 0 or result.margin_is_exact
        if isinstance(result, Evaluation):
            return cls(has_costly_tie=is_costly, margin_is_known=is_known)
        is_infeasible = result.status == "infeasible"
        return cls(
            has_costly_tie=is_costly,
            margin_is_known=is_known,
            margin_is_largest=result.margin_is_largest and not is_infeasible,
            is_optimal=result.status == "optimal",
            has_bound=math.isfinite(result.value_bound) and not is_infeasible,
            gap=Request.of(result).gap(result),
        )
