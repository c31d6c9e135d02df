"""What may be claimed of a problem from which a size limit of the import left something out."""

import math
from typing import Any

import numpy as np

from reward_design.problem import Problem
from reward_design.problem.disclosures import is_narrowed
from reward_design.results import Status
from reward_design.tolerances import ADMISSIBLE

_PROOFS: tuple[Status, ...] = ("optimal", "infeasible")


def honest_status(problem: Problem, status: Status) -> Status:
    """A proof about the candidates that were kept is none about the graph."""
    return "unproved" if status in _PROOFS and is_narrowed(problem.notes) else status


def for_all_candidates(problem: Problem, found: dict[str, Any], tolerance: float) -> dict[str, Any]:
    """A solution's status, bound and notes, made to hold for all that was left out too."""
    if not is_narrowed(problem.notes):
        return {}
    bound = max(found["value_bound"], *map(_most_caught, problem.worlds))
    if found["status"] != "infeasible" and bound - found["value"] <= tolerance:
        return {"value_bound": bound}
    note = (
        "A size limit of the import left out candidates, or ways to them. No plan of those that "
        f"it kept earns more than {found['value_bound']:.6g}, but one with the others may."
    )
    return {
        "status": honest_status(problem, found["status"]),
        "value_bound": bound,
        "notes": (*found["notes"], note),
    }


def _most_caught(world: Problem) -> float:
    """An attack takes one step into a decoy beside its own foothold, and two into any other."""
    table, discount, sites = world.table, world.discount, world.sites
    if table.leader is not None:
        return math.inf
    starts = np.flatnonzero(table.start)
    price = min(1.0, *(site.cost * (site.max or 0.0) * site.whole for site in sites))
    may_share_a_decoy = any(" + " in table.states[start] for start in starts.tolist())
    if not price or may_share_a_decoy or world.budget_counts != "amounts":
        return discount
    decoys = int(min(world.budget * (1 + ADMISSIBLE) / price, len(starts)))
    at_once = float(np.sort(table.start[starts])[::-1][:decoys].sum())
    return discount * at_once + discount**2 * (1 - at_once)
