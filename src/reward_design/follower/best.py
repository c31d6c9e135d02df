"""The follower's best response to an allocation, and what its ties can do to the leader."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.follower.folding import AMOUNTS, Folding, fold
from reward_design.follower.mdp import LEADER, OWN, SITES, SIZE, Mdp, Plan
from reward_design.tolerances import GREATEST_TIE, LEADER_RESIDUAL, NEGLIGIBLE, RESIDUAL

_ONE_BY_ONE = 3  # false ties, after which they are dropped in growing batches
_ROUGHLY = 1e-8  # of a tolerance, as the residual in a sum that is compared with it
_LONGEST_RUN = 1e8  # steps, of a policy that does not stay on a loop
_FAR = 0.25  # the share of changed actions at which a cold evaluation beats a warm one
_MOST_COLUMNS = 40  # of funded sites: up to here a column for each costs little


class WarmStart(Protocol):
    """A policy and its worth, from which a nearby solve can start."""

    @property
    def policy(self) -> Ints: ...
    @property
    def worth(self) -> Floats: ...


@dataclass(frozen=True, slots=True)
class BestResponse:
    """A best response to allocation x, with ties broken in the leader's favour."""

    mdp: Mdp
    """The process that it was solved in, which may have only the funded sites, or their folding."""
    x: Floats
    policy: Ints
    worth: Floats
    """States by the columns of that process's `pay`."""
    total: Floats
    """The worth from the start."""
    plan: Plan
    """The follower's optimal values, and which pairs tie."""
    folding: Folding | None = None

    @property
    def amounts(self) -> Floats:
        """The allocation, for the sites of the process that it was solved in."""
        if self.folding is not None:
            return AMOUNTS
        return self.x if self.mdp.n_sites == len(self.x) else self.x[self.x != 0]

    @property
    def value(self) -> float:
        """The leader's optimistic value."""
        return float(self.total[LEADER])


@dataclass(frozen=True, slots=True)
class Outcome:
    """What a follower of any kind does at one allocation."""

    value: float
    follower_value: float
    visits: Floats
    """The expected discounted visits to each site, whether it pays or charges."""
    policy: Ints
    """The model's likeliest pair in each state."""


def value_and_size(mdp: Mdp, rows: Floats, x: Floats) -> Floats:
    """Two columns from rows of worth: what they give the follower at x, and its size."""
    weights = np.zeros((rows.shape[1], 2))
    weights[OWN, 0] = weights[SIZE, 1] = 1.0
    weights[SITES, 0], weights[SITES, 1] = x, mdp.signs * np.abs(x)
    return rows @ weights


def plan_at(
    mdp: Mdp,
    x: Floats,
    policy: Ints | None = None,
    worth: Floats | None = None,
    allowed: Bools | None = None,
) -> Plan:
    """The follower's optimal plan at x, starting from a policy and its worth if they are given."""
    both = mdp.paid(x)
    guess = None if worth is None else value_and_size(mdp, worth, x)
    return mdp.optimise(both[:, 0], size=both[:, 1], allowed=allowed, policy=policy, guess=guess)


def plan_near(mdp: Mdp, x: Floats, near: Plan | None, accuracy: float = NEGLIGIBLE) -> Plan:
    """The follower's optimal plan at x, starting from its plan elsewhere."""
    both, policy, guess = mdp.paid(x), None if near is None else near.policy, None
    if near is not None:
        guess = np.column_stack([near.value, np.abs(near.value)])
    return mdp.optimise(both[:, 0], size=both[:, 1], policy=policy, guess=guess, accuracy=accuracy)


def respond(mdp: Mdp, x: Floats, near: WarmStart | Plan | None = None) -> BestResponse:
    """Solve the follower's problem at x, starting from a nearby response if there is one."""
    policy: Ints | None
    if isinstance(near, Plan):
        policy, worth, plan = near.policy, None, plan_near(mdp, x, near)
    else:
        policy, worth = (None, None) if near is None else (near.policy, near.worth)
        plan = plan_at(mdp, x, policy, worth)
    if worth is not None and np.count_nonzero(plan.policy != policy) > _FAR * mdp.n_states:
        worth = None  # wrong entries take longer to die away than right ones to build up
    policy, worth = plan.policy, mdp.worth(plan.policy, worth)
    if (kindest := break_ties(mdp, plan, policy, worth)) is not None:
        policy, worth = kindest.policy, mdp.worth(kindest.policy, worth)
    return BestResponse(mdp, x, policy, worth, mdp.total(worth), plan)


def respond_to_funded(
    mdp: Mdp, x: Floats, near: Plan | None = None, prices: Floats | None = None
) -> BestResponse:
    """As `respond`, at a cost that does not grow with the number of sites.

    Its worth has only the funded sites' columns, or their folding if they are many. Pass a payout
    budget's `prices` if that budget is to be asked about the response.
    """
    funded = np.flatnonzero(x)
    if len(funded) <= max(_MOST_COLUMNS, len(AMOUNTS)):
        return replace(respond(mdp.with_sites(funded), x[funded], near), x=x)
    folded, folding = fold(mdp, x, prices)
    return replace(respond(folded, AMOUNTS, near), x=x, folding=folding)


def following(response: BestResponse, policy: Ints) -> BestResponse:
    """The response with another of its tied policies."""
    if policy is response.policy:
        return response
    worth = response.mdp.worth(policy, response.worth)
    return replace(response, policy=policy, worth=worth, total=response.mdp.total(worth))


def real_ties(mdp: Mdp, plan: Plan, policy: Ints, worth: Floats) -> Bools:
    """The tied pairs, without those that lose a little and visit the sites no differently."""
    tied = plan.tied
    tied[policy] = False
    if len(pairs := np.flatnonzero(tied)):
        gain, _ = advantages(mdp, worth, pairs)
        tied[pairs[(gain[:, OWN] < 0) & ~gain[:, SITES].any(axis=1)]] = False
    tied[policy] = True
    return tied


def break_ties(mdp: Mdp, plan: Plan, policy: Ints, worth: Floats, sign: float = 1.0) -> Plan | None:
    """The leader's best (with sign -1, worst) among the follower's optimal policies, or None if
    that is `policy` itself. In a large model it is also None if no value from the start changes.

    A gap within the tie tolerance is still a real one in two cases: when the two actions visit
    the sites equally, so that large amounts add nothing to the error, and when a policy loses it
    so often that the sum is beyond the tolerance.
    """
    if np.count_nonzero(plan.tied) == mdp.n_states:
        return None
    tied = real_ties(mdp, plan, policy, worth)
    if sign < 0 and mdp.is_large and _cost_next_to_nothing(mdp, tied, policy, worth[:, LEADER]):
        return None
    before, dropped = mdp.leader_totals(worth[:, LEADER]), 0
    while True:
        found = leader_plan(mdp, tied, policy, worth[:, LEADER], sign)
        change = np.abs(mdp.leader_totals(sign * found.value) - before)
        is_idle = mdp.is_large and (change <= mdp.tie * np.abs(before)).all()
        if is_idle or (found.policy == policy).all():
            return None
        loss = np.where(found.policy == policy, 0.0, -plan.advantage[found.policy])
        allowed = 2 * plan.error[found.policy]
        loss[loss <= allowed * (RESIDUAL / mdp.tie)] = 0.0
        if not loss.any() or _adds_up_to_less(mdp, found.policy, loss, allowed):
            return found
        weight = (mdp.occupancy(found.policy) + NEGLIGIBLE) * loss
        # One at a time while they are few, and then so many that the rounds stay few.
        count = min(max(2 * (dropped - _ONE_BY_ONE), 1), int(np.count_nonzero(loss)))
        tied[found.policy[np.argsort(-weight, kind="stable")[:count]]] = False
        dropped += count


def _cost_next_to_nothing(mdp: Mdp, tied: Bools, policy: Ints, value: Floats) -> bool:
    """Whether the worst of the ties leaves the leader's values from the start as they are, to about
    `GREATEST_TIE` of each value and of the largest reward.

    Among very many states some tie by accident, and move the leader's values in their last digits.
    This solve ignores those, where an exact one would follow them through the whole model.
    """
    before, scale = mdp.leader_totals(value), float(np.abs(mdp.leader).max())
    least = min(float(np.abs(before).min()), scale)
    if least == 0 or mdp.starts.has_loops:
        return False
    run = mdp.tie / RESIDUAL  # a residual adds up over so many steps
    accuracy = 0.5 * GREATEST_TIE * least / (scale * run)
    worst = leader_plan(mdp, tied, policy, value, -1.0, accuracy=max(accuracy, LEADER_RESIDUAL))
    change = np.abs(mdp.leader_totals(-worst.value) - before)
    return bool((change <= mdp.tie * np.abs(before)).all())


def _adds_up_to_less(mdp: Mdp, policy: Ints, loss: Floats, limit: Floats) -> bool:
    """Whether a policy's expected sum of each state's loss is within the limit from every state."""
    taken = np.zeros(mdp.n_pairs, dtype=bool)
    taken[policy] = True
    accuracy = max(_ROUGHLY * min(float(limit.min() / loss.max()), 1.0), NEGLIGIBLE)
    total = mdp.optimise(loss[mdp.owner], allowed=taken, policy=policy, accuracy=accuracy)
    return bool((total.value <= limit).all())


def advantages(mdp: Mdp, worth: Floats, pairs: Ints | None = None) -> tuple[Floats, Floats]:
    """What each pair (or each of these) gains over a policy in each column, with its error."""
    pay, flow, owner = mdp.pay, mdp.flow, mdp.owner
    if pairs is not None:
        pay, flow, owner = pay[pairs], flow[pairs], owner[pairs]
    gain = pay + flow @ worth - worth.take(owner, axis=0)
    size = np.abs(worth)
    error = np.abs(pay) + flow @ size + size.take(owner, axis=0) + mdp.floors / RESIDUAL
    error *= mdp.tie
    error[:, OWN] = error[:, SIZE]
    gain[np.abs(gain) <= error] = 0.0
    return gain, error


def leader_plan(
    mdp: Mdp,
    allowed: Bools,
    policy: Ints,
    value: Floats,
    sign: float = 1.0,
    *,
    accuracy: float = LEADER_RESIDUAL,
) -> Plan:
    """The leader's best (with sign -1, worst) allowed policy, starting from one and its value."""
    guess = np.empty((len(value), 2))
    guess[:, 0], guess[:, 1] = sign * value, np.abs(value)
    reward = sign * mdp.leader
    plan = mdp.optimise(reward, allowed=allowed, policy=policy, guess=guess, accuracy=accuracy)
    if not mdp.starts.has_loops:
        return plan
    # Rewards that cancel on a loop hide better policies in rounding, so only their size is a bound.
    size = plan.error[plan.policy] / mdp.tie
    is_endless = size > _LONGEST_RUN * np.abs(reward).max()
    return replace(plan, value=np.where(is_endless, size, plan.value))


def pessimistic_values(response: BestResponse) -> Floats:
    """The leader's value in each scenario when the follower breaks every tie against it."""
    mdp = response.mdp
    best = mdp.leader_totals(response.worth[:, LEADER])
    worst = break_ties(mdp, response.plan, response.policy, response.worth, sign=-1.0)
    return best if worst is None else np.minimum(mdp.leader_totals(-worst.value), best)


def pessimistic_value(response: BestResponse) -> float:
    return min(response.mdp.starts.rule(pessimistic_values(response)), response.value)


def outcome(mdp: Mdp, response: BestResponse, weights: Floats) -> Outcome:
    """With scenarios, the follower's value and the visits are means by these weights."""
    mean = weights @ response.mdp.starts.totals(response.worth)
    has_all = response.mdp.n_sites == mdp.n_sites
    own = float(mean[OWN] + mean[SITES] @ response.amounts)
    visits = mean[SITES] if has_all else mdp.site_visits(response.policy, weights)
    return Outcome(response.value, own, np.abs(visits), mdp.source[response.policy])
