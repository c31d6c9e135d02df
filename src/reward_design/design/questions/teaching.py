"""The least cost of wishes that leave the follower one policy."""

import math
from dataclasses import replace

import numpy as np

from reward_design.arrays import Bools, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.engines.teaching.program import (
    Lesson,
    respond_to_many,
    teach,
    wanted_policy,
)
from reward_design.design.goals.pareto import Candidate
from reward_design.design.proof import cost_status, why_stopped
from reward_design.design.query import LeastCost, Query
from reward_design.design.questions.least_cost import least_cost
from reward_design.design.reductions.payout import enclosed
from reward_design.follower.mdp import Mdp
from reward_design.follower.shrink import reachable
from reward_design.tolerances import ADMISSIBLE, SAME_VISITS

ENGINE = "whole policy"

_FEW_SITES = 12  # with more, a search seldom proves a least cost
_HOWEVER_RARELY = (
    "This answer and its bound hold the follower to the wishes in every state that it can reach, "
    "even where its expected visits are below 1e-9. Without the wishes there, less may be enough."
)


def taught(query: Query) -> LeastCost:
    """The lesson itself keeps to the caps, but not to the budget."""
    instance, ledger = query.instance, query.instance.ledger
    policy = wanted_policy(instance.mdp)
    assert policy is not None
    with ledger.running(ENGINE):
        lesson = teach(instance, query.model, policy)
    rare = _rare_choices(instance.mdp, policy)
    if rare.any() and _is_worth_a_search(instance, lesson, rare):
        return least_cost(replace(query, instance=enclosed(instance)))
    ledger.found(ENGINE)
    ledger.bounded_by = ENGINE
    x, cost, least = lesson.x, lesson.cost, lesson.least_possible
    allowance = instance.budget * (1 + max(ADMISSIBLE, instance.mdp.tie))
    if cost > allowance:
        payout = instance.space.payout
        x = instance.space.fit(x) if payout is None else np.where(payout.prices > 0, 0.0, x)
        cost, lesson = math.inf, replace(lesson, plan=None)
        least = math.inf if least > allowance else least
    response = respond_to_many(instance.mdp, x, lesson.plan)
    status = cost_status(cost, least, why_stopped(instance.clock, is_complete=True))
    found = Candidate(response.value, -instance.cost(response), x)
    notes = (_HOWEVER_RARELY,) if rare.any() else ()
    return LeastCost(found, least, status, notes=notes, lesson=lesson)


def _rare_choices(mdp: Mdp, policy: Ints) -> Bools:
    """The states with a choice that a policy reaches, but so seldom that it counts as never.

    The linear program teaches the policy there too, which is more than the wishes ask.
    """
    is_reached = reachable(mdp, np.isin(np.arange(mdp.n_pairs), policy))
    return is_reached & (np.diff(mdp.first) > 1) & (mdp.occupancy(policy) <= SAME_VISITS)


def _is_worth_a_search(instance: Instance, lesson: Lesson, rare: Bools) -> bool:
    """Whether a search is quick, or the lesson fails only in the rare states."""
    mdp, space = instance.mdp, instance.space
    if space.payout is not None and np.isinf(space.cap[space.payout.prices == 0]).any():
        return False  # nothing would enclose the amounts
    if mdp.n_sites <= _FEW_SITES:
        return True
    if lesson.shortfall is None:
        return False
    return bool(rare[mdp.owner[lesson.shortfall[mdp.source] > 0]].all())
