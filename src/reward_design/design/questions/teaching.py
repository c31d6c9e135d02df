"""The least cost of wishes that leave the follower one policy."""

import math
from dataclasses import replace

import numpy as np

from reward_design.design.engines.teaching.program import respond_to_many, teach, wanted_policy
from reward_design.design.goals.pareto import Candidate
from reward_design.design.proof import cost_status, why_stopped
from reward_design.design.query import LeastCost, Query
from reward_design.tolerances import ADMISSIBLE

ENGINE = "whole policy"


def taught(query: Query) -> LeastCost:
    """The lesson itself keeps to the caps, but not to the budget."""
    instance, ledger = query.instance, query.instance.ledger
    policy = wanted_policy(instance.mdp)
    assert policy is not None
    with ledger.running(ENGINE):
        lesson = teach(instance, query.model, policy)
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
    return LeastCost(found, least, status, lesson=lesson)
