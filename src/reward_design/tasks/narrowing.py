"""What may be claimed of a problem from which a size limit of the import left something out."""

from typing import Any

from reward_design.problem import Problem
from reward_design.problem.disclosures import is_narrowed
from reward_design.results import Status

_LEFT_OUT = "A size limit of the import left out candidates or ways to them"
_PROOFS: tuple[Status, ...] = ("optimal", "infeasible")


def honest_status(problem: Problem, status: Status) -> Status:
    """A proof about the candidates that were kept is none about the graph."""
    return "unproved" if status in _PROOFS and is_narrowed(problem.notes) else status


def for_all_candidates(problem: Problem, found: dict[str, Any]) -> dict[str, Any]:
    """A solution's status, bound and notes, made to hold for all that was left out too."""
    if not is_narrowed(problem.notes):
        return {}
    # No attack ends in a decoy sooner than by its first step.
    bound = max(found["value_bound"], *(world.discount for world in problem.worlds))
    note = (
        f"{_LEFT_OUT}. With those that it kept, no plan earns more than "
        f"{found['value_bound']:.6g}, but one with the others may."
    )
    return {
        "status": honest_status(problem, found["status"]),
        "value_bound": bound,
        "notes": (*found["notes"], note),
    }
