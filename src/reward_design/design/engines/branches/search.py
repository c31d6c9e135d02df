"""The search over the follower's actions, whose cost grows slowly with the number of sites.

A branch allows some pairs. It stands for the policies that use only those and are optimal in every
state at some allocation, and it holds a polytope that contains all such allocations. The leader's
best allowed policy bounds its value. Where the leader can't reach the goal's floor without a
state's best action, that action is forced; `tightening` then drops pairs and cuts the polytope.
What remains is divided on the state where the leader has most at stake.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.design.engines.base import Job
from reward_design.design.engines.branches.polytope import Polytope
from reward_design.design.engines.branches.tightening import Tightening
from reward_design.design.engines.queue import NodeQueue
from reward_design.design.engines.unique_response import spare_value, unique_visits
from reward_design.design.goals.base import Node
from reward_design.follower.best import BestResponse, following, leader_plan
from reward_design.follower.mdp import SITES, Plan

_ROUNDS = 3  # of tightening: later ones remove less than a division would
_ENOUGH_SHRINKING = 0.97  # a box that keeps more of its width has stopped responding
_PROBES_THAT_MAY_FAIL = 4  # in a row: the states come by falling stake, so the rest would too
_PROBING_WORK = 1_000_000  # pairs times probes in one round, so that no step runs for long
_STEPS_PER_INDUCEMENT = 8  # an inducement costs LPs and 2K solves, as much as several steps
_NO_ROOM = 1e-18  # of the leader's scale: below any real stake, and safe to divide by
_BOUNDLESS = 1e18  # of the leader's scale: above any stake
_OVERHEAD_BYTES = 1500  # Python's objects around a branch's arrays


@dataclass(slots=True, kw_only=True)
class Branch(Node):
    allowed: np.ndarray
    """One bit for each pair."""
    polytope: Polytope


class Branches(NodeQueue[Branch]):
    def __init__(self, job: Job) -> None:
        super().__init__(job, job.memory // 6)
        self.instance = job.with_columns
        self._plan: Plan | None = None
        """The leader's latest plan, as a warm start."""
        if job.seed == 0:
            allowed = np.packbits(self.instance.mdp.everything)
            self.push(Branch(allowed=allowed, polytope=Polytope.of(self.instance.space)))

    def size(self, node: Branch) -> int:
        return _OVERHEAD_BYTES + node.allowed.nbytes + node.polytope.rows.nbytes

    def expand(self, node: Branch) -> list[Branch]:
        mdp, node = self.instance.mdp, replace(node)
        allowed = np.unpackbits(node.allowed, count=mdp.n_pairs).astype(bool)
        plan = self._lead(node, allowed, self._plan)
        regret = np.zeros(mdp.n_states)
        for _ in range(_ROUNDS):
            if not self._worthwhile(node):
                return []
            self._force(node, allowed, plan)
            before, choices = node.polytope, np.count_nonzero(allowed)
            found = self._tighten(node, allowed)
            if found is None:
                return []
            if self.instance.clock.expired:
                return [node]
            regret = found
            if np.count_nonzero(allowed) < choices:
                plan = self._lead(node, allowed, plan)
                continue
            width = (node.polytope.high - node.polytope.low).sum()
            if width >= _ENOUGH_SHRINKING * (before.high - before.low).sum():
                break
        self._plan, self.job.hints.focus = plan, node.polytope.middle
        if not self._worthwhile(node) or self._settle(node, allowed, plan):
            return []
        return self._divide(node, allowed, plan, regret)

    def _lead(self, node: Branch, allowed: Bools, near: Plan | None) -> Plan:
        """The leader's best allowed policy. Lowers the node's bound to its value."""
        mdp = self.instance.mdp
        if near is None:
            plan = mdp.optimise(mdp.leader, allowed=allowed)
        else:
            plan = leader_plan(mdp, allowed, near.policy, near.value)
        node.bound = min(node.bound, mdp.leader_total(plan.value))
        return plan

    def _worthwhile(self, node: Branch) -> bool:
        """Whether a node can reach the floor. One that just misses it stays in the gap."""
        floor = self.goal.floor
        if floor is not None and node.bound < floor:
            self.concede(node)
            return False
        return self.goal.rank(node) is not None

    def _force(self, node: Branch, allowed: Bools, plan: Plan) -> None:
        mdp, floor = self.instance.mdp, self.goal.floor
        assert floor is not None
        loss = np.where(allowed, -plan.advantage * mdp.occupancy(plan.policy)[mdp.owner], np.inf)
        loss[plan.policy] = np.inf
        stake = np.minimum.reduceat(loss, mdp.first[:-1])
        stake[np.isinf(stake)] = 0.0
        stake /= self._room_in(plan, floor)
        states = np.flatnonzero(stake > 1)
        failures = 0
        for state in states[np.argsort(-stake[states])][: max(_PROBING_WORK // mdp.n_pairs, 1)]:
            without = replace(node)
            allowed[plan.policy[state]] = False
            self._lead(without, allowed, plan)
            if self._worthwhile(without):
                failures += 1
            else:
                allowed[mdp.first[state] : mdp.first[state + 1]] = False
                failures = 0
            allowed[plan.policy[state]] = True
            if failures > _PROBES_THAT_MAY_FAIL or self.instance.clock.expired:
                break

    def _room_in(self, plan: Plan, floor: float) -> Floats:
        """For each state, what the leader can lose in its scenario and still reach the floor."""
        mdp = self.instance.mdp
        if floor == -math.inf:  # nothing admissible is known yet
            return np.full(mdp.n_states, _BOUNDLESS * self.instance.leader_scale)
        room = mdp.starts.rule.room(mdp.leader_totals(plan.value), floor)
        return np.maximum(room, _NO_ROOM * self.instance.leader_scale)[mdp.starts.scenario]

    def _tighten(self, node: Branch, allowed: Bools) -> Floats | None:
        """One round. Returns a bound on each state's regret, or None if nothing is left."""
        instance, goal = self.instance, self.goal
        near = instance.respond(instance.space.fit(node.polytope.middle))
        goal.offer(instance, near.x, near.value)
        tightening = Tightening(instance, node.polytope, allowed, near)
        polytope = tightening.run()
        if polytope and (payout := instance.space.payout):
            rates = payout.least_rates(instance.mdp, allowed, near.policy)
            most = min(goal.spending_limit, instance.allowance)
            polytope = polytope.within_payout(instance.space, rates, most, instance.clock)
        elif polytope:
            polytope = polytope.trimmed(instance.space, goal.spending_limit, instance.clock)
        if polytope is None:
            return None
        node.polytope, node.least_cost = polytope, max(node.least_cost, polytope.least_cost)
        return tightening.regret

    def _settle(self, node: Branch, allowed: Bools, plan: Plan) -> bool:
        """Look for an allocation that induces the leader's policy, and see if that ends it."""
        instance, mdp, goal = self.instance, self.instance.mdp, self.goal
        floor = -math.inf if goal.floor is None else goal.floor
        decided = np.count_nonzero(allowed) == mdp.n_states
        spare = spare_value(instance, goal, node.bound)
        visits = None
        if spare is not None:
            worth = instance.respond(instance.space.fit(node.polytope.middle)).worth
            visits = unique_visits(mdp, allowed, plan.policy, worth, spare)
        if visits is None or not goal.regions.has_near(visits, None):
            if not (decided or visits is not None or self.steps % _STEPS_PER_INDUCEMENT == 1):
                return False
            induced = instance.induce(plan.policy, node.polytope.middle)
            for x in [induced, instance.space.fit(node.polytope.middle) if decided else None]:
                if x is not None:
                    response = instance.respond(x)
                    goal.offer(instance, x, response.value)
                    if goal.wants_regions and response.value >= floor:
                        goal.visit(instance, _preferring(response, plan.policy), None)
        if decided and visits is None and goal.wants_regions:
            visits = mdp.total(mdp.worth(plan.policy))[SITES]
        if visits is not None and goal.regions.has_near(visits, None):
            goal.note_dropped(node)
            return True
        if decided:
            self.concede(node)
        return decided or not self._worthwhile(node)

    def _divide(self, node: Branch, allowed: Bools, plan: Plan, regret: Floats) -> list[Branch]:
        mdp = self.instance.mdp
        occupancy = mdp.occupancy(plan.policy)
        loss = np.maximum.reduceat(np.where(allowed, -plan.advantage, 0.0), mdp.first[:-1])
        # Where the leader has nothing at stake, the follower's regret decides, reached or not.
        doubt = 1e-6 * self.instance.leader_scale * regret / (regret.max() or 1.0)
        stake = (occupancy + 1e-30) * (loss + doubt) / self._room_in(plan, self.goal.floor or 0.0)
        state = int(np.where(np.add.reduceat(allowed, mdp.first[:-1]) > 1, stake, -1.0).argmax())
        pairs = slice(mdp.first[state], mdp.first[state + 1])
        options = mdp.first[state] + np.flatnonzero(allowed[pairs])
        children = []
        for pair in sorted(options, key=lambda pair: pair == plan.policy[state]):
            allowed[pairs] = False
            allowed[pair] = True
            child = replace(node, allowed=np.packbits(allowed))
            if pair != plan.policy[state]:
                self._lead(child, allowed, plan)
            if self._worthwhile(child):
                children.append(child)
        return children


def _preferring(response: BestResponse, policy: Ints) -> BestResponse:
    """The response with this policy in place of its own, if that is a best response too."""
    return following(response, policy) if response.plan.tied[policy].all() else response
