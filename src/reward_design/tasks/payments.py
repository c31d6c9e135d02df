"""What an allocation really pays out and collects, and the remarks that follow from it."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Bools, Floats, Ints
from reward_design.errors import quote
from reward_design.follower.best import BestResponse, real_ties
from reward_design.problem import Problem, graph
from reward_design.problem.labels import named
from reward_design.problem.site import paying
from reward_design.results import Status
from reward_design.tasks.session import Session
from reward_design.tolerances import SAME_MARGIN


def payments(problem: Problem, x: Floats, visits: Floats) -> dict[str, Any]:
    """The fields of a result that say what changes hands."""
    pays = paying(problem.sites)
    paid, collected = x * visits * pays, x * visits * ~pays
    return {
        "payout": float(paid.sum()),
        "revenue": float(collected.sum()),
        "payout_by_site": named(problem, paid),
        "revenue_by_site": named(problem, collected),
        "budget_counts": problem.budget_counts,
    }


def remarks(run: Session, response: BestResponse, *, is_budgeted: bool = True) -> list[str]:
    """`is_budgeted` is False where a payout budget is about other worlds or another follower."""
    dearer = _dearer_tie(run, response) if is_budgeted else []
    return [*dearer, *_stays_for_good(run, response)]


def _dearer_tie(run: Session, response: BestResponse) -> list[str]:
    instance, payout = run.instance, run.instance.space.payout
    if payout is None or not instance.affords(response):
        return []
    tied = real_ties(response.mdp, response.plan, response.policy, response.worth)
    most = payout.extreme(instance.mdp, response.x, tied, response.policy, 1.0)[0]
    note = (
        "The payout keeps to the budget only if the follower breaks its ties as assumed. Another "
        f"of its best responses would take {most:.6g} from it."
    )
    return [note] if most > payout.limit * (1 + SAME_MARGIN) else []


def _stays_for_good(run: Session, response: BestResponse) -> list[str]:
    problem, x = run.problem, response.x
    if problem.horizon is not None or not x.any():
        return []
    held = _held_at(problem, response.mdp.source[response.policy]) * x
    if held.any():
        idle = run.instance.respond(run.instance.space.origin)
        held *= ~_held_at(problem, idle.mdp.source[idle.policy])
    return [
        f"The follower stays for good at site {quote(problem.sites[k].name)}, and is paid again "
        "and again. If it should be paid once, let that site end the run, or pay only the action "
        "that leaves it."
        for k in np.flatnonzero(held)[:1]
    ]


def _held_at(problem: Problem, pairs: Ints) -> Bools:
    """The paying sites on a loop that a policy enters and never leaves.

    Where no run can end every policy has such loops, so only one that never leaves a site counts.
    """
    model = problem.model
    ends = np.concatenate([w.table.ends[w.model.source_pair] for w in problem.worlds]) > 0
    if ends[pairs[np.diff(model.sites.indptr)[pairs] > 0]].all():
        return np.zeros(model.n_sites, dtype=bool)
    members = graph.traps(model.flow[pairs], model.start, ends[pairs])
    found = (members @ sp.csr_array(model.sites[pairs] > 0, dtype=np.float64)).tocoo()
    is_held = ends.any() | (found.data == np.diff(members.indptr)[found.row])
    return np.isin(np.arange(model.n_sites), found.col[is_held])


def no_gain(run: Session, x: Floats, value: float, baseline: float, status: Status) -> list[str]:
    """A note, if an allocation earns no more than none at all."""
    if value > baseline + run.precision.tolerance(baseline):
        return []
    note = "Nothing is gained: allocating nothing earns as much, and the amounts only buy margin."
    if not x.any():
        if status != "optimal" or not run.problem.budget:
            return []
        note = "Nothing is gained: no allocation within the budget does better than none."
    elif value < baseline - run.precision.tolerance(baseline):
        note = "Nothing is gained: allocating nothing earns more."
    if all(world.table.leader is None for world in run.problem.worlds):
        note += (
            " The value counts visits to any site. If you want something else, give the problem "
            "a leader_reward."
        )
    return [note]
