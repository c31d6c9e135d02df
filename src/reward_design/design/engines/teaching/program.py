"""Teaching a whole policy at least cost, which is one LP over the amounts x and the values V.

A policy is a best response exactly when some V is at least what each pair earns with V to follow,
and equal to it for the policy's pairs in the states that it reaches. The leader's rewards here are
0 for the pairs that are wanted, and negative for the others.

Where each of those pairs has a paying site of its own, any amounts can be completed by paying each
pair its regret, which leaves V as it is. That gives a first answer, the cheapest in payout,
and it makes an approximate solution exact. The bound is always recomputed from multipliers.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Bools, Floats, Ints
from reward_design.design.core import lp
from reward_design.design.core.instance import Instance
from reward_design.design.engines.teaching import interior
from reward_design.follower.best import BestResponse, plan_at, plan_near, respond
from reward_design.follower.mdp import Mdp, Plan
from reward_design.follower.shrink import reachable
from reward_design.problem import csr
from reward_design.problem.model import Model
from reward_design.tolerances import SAME_COST

_LARGE = 500  # states, from which the interior-point method beats HiGHS
_CLOSE = 3e-7  # the relative gap of an iterate that is worth completing and checking
_SLOW_LEAK = 1e-3  # a run that may be longer is worth a solve, for a tighter box
_DUST = 1e-9  # of the largest amount: what an interior point leaves where it means nothing
_NUDGES = (0.0, 1e-11, 1e-8)  # of the LP's unit: leads that outlast the LP's tolerance


@dataclass(frozen=True)
class Lesson:
    x: Floats
    """It keeps to the caps, but not to the budget."""
    cost: float
    """Infinite if x does not teach the policy."""
    least_possible: float
    shortfall: Floats | None = None
    """If no amounts teach it: for each of the model's pairs, what else it would have to be paid."""
    plan: Plan | None = None
    """The follower's at x, with the taught policy."""

    @property
    def is_tight(self) -> bool:
        return self.cost * (1 - SAME_COST) <= self.least_possible


def wanted_policy(mdp: Mdp) -> Ints | None:
    """The one policy that takes only wanted pairs, unless it has a choice in a state it reaches."""
    wanted = mdp.leader == 0
    choices = np.add.reduceat(wanted, mdp.first[:-1])[reachable(mdp, wanted)]
    return mdp.greedy(mdp.leader) if (choices == 1).all() else None


def respond_to_many(mdp: Mdp, x: Floats, taught: Plan | None = None) -> BestResponse:
    """A response whose process has x among the follower's own rewards, and no site columns."""
    bare, rewards = mdp.with_sites(np.arange(0)), np.column_stack([mdp.paid(x), mdp.leader])
    folded = Mdp(mdp.first, mdp.flow, rewards, bare.sites, bare.starts, mdp.tie, mdp.source)
    if taught is None:
        return replace(respond(folded, x[:0]), x=x)
    worth = folded.solver(taught.policy).solve(rewards[taught.policy])
    return BestResponse(folded, x, taught.policy, worth, folded.total(worth), taught)


def teach(instance: Instance, model: Model, policy: Ints) -> Lesson:
    """`model` is the instance's own, and its space must be convex."""
    program = _Program(instance, model, policy)
    best = Lesson(instance.space.origin, math.inf, 0.0)
    if program.own is not None:
        best = program.by_own_sites(best)
    if not best.is_tight and not instance.clock.expired:
        best = program.by_simplex(best)
    return best


class _Program:
    """`rows @ V - sites @ x >= reward`, with equality for the taught pairs."""

    def __init__(self, instance: Instance, model: Model, policy: Ints) -> None:
        mdp, payout = instance.mdp, instance.space.payout
        self._instance, self._mdp, self._model = instance, mdp, model
        chosen = np.isin(np.arange(mdp.n_pairs), policy)
        self._taught: Bools = chosen & reachable(mdp, chosen)[mdp.owner]
        pairs, shape = np.arange(mdp.n_pairs), (mdp.n_pairs, mdp.n_states)
        self._rows = csr.from_entries(pairs, mdp.owner, np.ones(len(pairs)), shape)
        self._rows -= model.flow[mdp.source]
        own = np.asarray(mdp.flow[pairs, mdp.owner]).ravel()
        self._stay = self._rows[pairs, mdp.owner] / (1 - own)
        """What scales the process's pairs, which repeat until the state changes, to the model's."""
        self._sites, self._reward = model.sites[mdp.source], model.reward[mdp.source]
        self._price = model.cost
        if payout is not None:
            self._price = payout.prices * np.abs(mdp.site_visits(policy, payout.weights))
        self.plan = self._idle = plan_at(mdp, instance.space.origin)
        """The follower's latest, as a warm start."""
        self._unit = self._scale()
        self.own = self._own_sites()
        """The paying site of each taught pair, if each has one that applies to no other."""

    def _scale(self) -> float:
        """The size of what is at stake where the policy goes, which the LP's tolerance is a
        fraction of. A huge penalty on a pair that nobody would take has no part in it."""
        values = self._idle.value[self._mdp.owner[self._taught]]
        at_stake = np.abs(np.append(values, self._reward[self._taught]))
        if at_stake.any():
            return float(at_stake.max())
        others = np.abs(self._reward[self._reward != 0])
        return float(others.min()) if len(others) else 1.0

    def _own_sites(self) -> Ints | None:
        is_single = np.bincount(self._sites.indices, minlength=len(self._price)) == 1
        found = self._sites[self._taught].tocoo()
        usable = (found.data > 0) & is_single[found.col]
        own = np.full(found.shape[0], -1)
        own[found.row[usable]] = found.col[usable]
        return own if (own >= 0).all() else None

    def _completed(self, x: Floats) -> Floats:
        """With each taught pair's regret added at its own site."""
        self.plan = plan = plan_near(self._mdp, x, self.plan)
        if self.own is not None:
            loss = (-plan.advantage * self._stay)[self._taught].clip(0.0)
            loss[plan.tied[self._taught] & (x[self.own] == 0)] = 0.0
            x[self.own] = np.minimum(x[self.own] + loss, self._model.cap[self.own])
            self.plan = plan_near(self._mdp, x, plan)
        return x

    def _better(self, best: Lesson, x: Floats, dual: Floats | None = None) -> Lesson:
        """Keep amounts that the follower bears out, and the bound that multipliers prove."""
        x, plan = self._completed(np.clip(x, 0.0, self._model.cap) + 0.0), self.plan
        if (cost := float(self._price @ x)) < best.cost and plan.tied[self._taught].all():
            policy = plan.policy.copy()
            policy[self._mdp.owner[self._taught]] = np.flatnonzero(self._taught)
            best = replace(best, x=x, cost=cost, plan=replace(plan, policy=policy))
        if dual is not None:
            best = replace(best, least_possible=max(best.least_possible, self._bound(dual, best)))
        return replace(best, least_possible=min(best.least_possible, best.cost))

    def _flow(self, policy: Ints, sources: Floats) -> Floats:
        """The multipliers on a policy's pairs that weigh the values by `sources`."""
        dual = np.zeros(self._mdp.n_pairs)
        dual[policy] = self._mdp.solver(policy).solve_transposed(sources) / self._stay[policy]
        return dual

    def _bound(self, dual: Floats, best: Lesson) -> float:
        """The Lagrangian's least over a set that holds every cheaper answer."""
        mdp, dual = self._mdp, np.where(self._taught, dual, np.maximum(dual, 0.0))
        size, rounding = np.abs(dual), 10 * mdp.tie
        on_x, on_values = self._price + dual @ self._sites, -(dual @ self._rows)
        on_x[on_x >= -rounding * (self._price + size @ abs(self._sites))] = 0.0
        on_values[np.abs(on_values) <= rounding * (size @ abs(self._rows))] = 0.0
        bound, priced = float(dual @ self._reward), self._price > 0
        most = np.divide(best.cost, self._price, out=np.full(len(on_x), np.inf), where=priced)
        most, under = np.minimum(most, self._model.cap), on_x < 0
        if not np.isfinite(most[under]).all():
            return 0.0
        losses = on_x[under] * most[under]
        if under.any() and priced[under].all():  # the sites share one cost
            bound += max(losses.sum(), best.cost * (on_x[under] / self._price[under]).min())
        else:
            bound += losses.sum()
        if not on_values.any():
            return float(bound)
        most[(mdp.signs > 0) & ~(self._taught @ self._sites > 0)] = 0.0  # they help only rivals
        if not np.isfinite(most).all():
            return 0.0
        low, high = (self._moved(most * (mdp.signs == sign)) for sign in (-1, 1))
        return float(bound + np.minimum(on_values * low, on_values * high).sum())

    def _moved(self, x: Floats) -> Floats:
        """The farthest that the values can move under amounts that all pay, or all charge."""
        paid, leak = self._sites @ x, float(self._rows.sum(axis=1).min())
        if leak < _SLOW_LEAK:
            return plan_at(self._mdp, x).value
        return self._idle.value + paid[np.abs(paid).argmax()] / leak

    def by_own_sites(self, best: Lesson) -> Lesson:
        """With only the taught pairs' own sites, V is the one unknown."""
        mdp, taught, origin = self._mdp, self._taught, self._instance.space.origin
        assert self.own is not None
        paid = np.zeros(mdp.n_pairs)
        paid[taught] = self._price[self.own]
        cost, plan = paid @ self._rows, self._idle
        cost[np.abs(cost) <= mdp.tie * (paid @ abs(self._rows))] = 0.0
        best = self._better(best, origin, self._flow(plan.policy, cost) - paid)
        if best.is_tight or mdp.n_states < _LARGE:
            return best
        fills_in = mdp.structure == "iterative"
        program, unchecked = (cost, self._rows, self._reward, plan.value), None
        for values, dual in interior.iterates(*program, self._instance.clock, fills_in=fills_in):
            slack = self._rows @ values - self._reward
            gap, spent, unchecked = np.abs(slack) @ dual, abs(paid @ slack), (values, dual)
            if gap <= _CLOSE * spent:
                best, unchecked = self._from_values(best, paid, cost, values, dual), None
                if best.is_tight or gap < _DUST * spent:
                    break
        return best if unchecked is None else self._from_values(best, paid, cost, *unchecked)

    def _from_values(
        self, best: Lesson, paid: Floats, cost: Floats, values: Floats, dual: Floats
    ) -> Lesson:
        """Turn an interior point into amounts, and its multipliers into ones that balance."""
        mdp, slack, x = self._mdp, self._rows @ values - self._reward, self._instance.space.origin
        x[self.own] = np.where(slack > _DUST * slack.max(), slack, 0.0)[self._taught]
        self.plan = replace(self._idle, policy=mdp.greedy(-slack), value=values)
        busiest = mdp.greedy(np.where(self._taught, np.inf, dual))
        return self._better(best, x, dual + self._flow(busiest, cost - dual @ self._rows) - paid)

    def by_simplex(self, best: Lesson) -> Lesson:
        for nudge in _NUDGES:
            found = self._solved(self._sites, self._price, self._model.cap, nudge)
            if found is None:
                is_refuted = (
                    not nudge and best.cost == math.inf and not self._instance.clock.expired
                )
                return self._closest(best) if is_refuted else best
            best = self._better(best, found[0], None if nudge else found[1])
            if best.is_tight:
                break
        return best

    def _closest(self, best: Lesson) -> Lesson:
        """Let every taught pair be paid, and pay them as little as the real sites allow."""
        taught, count = np.flatnonzero(self._taught), len(self._price)
        extra = sp.eye_array(self._mdp.n_pairs, format="csr")[:, taught]
        price = np.append(np.zeros(count), np.ones(len(taught)))
        cap = np.append(self._model.cap, np.full(len(taught), np.inf))
        found = self._solved(sp.hstack([self._sites, extra], format="csr"), price, cap, 0.0)
        if found is None or found[0][count:].max() <= _DUST * self._unit:
            return best
        shortfall = np.zeros(self._model.n_pairs)
        shortfall[self._mdp.source[taught]] = found[0][count:]
        x = np.clip(found[0][:count], 0.0, self._model.cap) + 0.0
        return Lesson(x, math.inf, math.inf, shortfall)

    def _solved(
        self, sites: sp.csr_array, price: Floats, cap: Floats, nudge: float
    ) -> tuple[Floats, Floats] | None:
        """The amounts and multipliers. The taught pairs must lead their rivals by `nudge`."""
        mdp, taught, count = self._mdp, self._taught, len(price)
        unit, dearest = self._unit, float(price.max()) or 1.0
        is_rival = ~taught & np.logical_or.reduceat(taught, mdp.first[:-1])[mdp.owner]
        free = np.full(mdp.n_states, np.inf)
        found = lp.minimise_sparse(
            np.append(price / dearest, np.zeros(mdp.n_states)),
            sp.hstack([-sites, self._rows], format="csr"),
            (self._reward / unit + nudge * is_rival, np.where(taught, self._reward / unit, np.inf)),
            (np.append(np.zeros(count), -free), np.append(cap / unit, free)),
            self._instance.clock,
        )
        return found and (found[0][:count] * unit, found[1] * dearest)
