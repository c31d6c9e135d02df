"""The follower's best responses to one allocation, as trades between value and payout.

A response that the budget cannot pay for may tie with one that it can. Choosing among ties is a
knapsack problem, so there are two exact methods. Branching on states suits a few ties in any
process. Where the tied pairs form no loop, one forward pass suits any number: two partial policies
that send the same flow onwards have the same future, so only the undominated ones are kept.
"""

import graphlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Bools, Ints
from reward_design.follower.best import BestResponse, following, leader_plan, real_ties
from reward_design.follower.mdp import LEADER
from reward_design.follower.payout import Payout
from reward_design.follower.shrink import reachable
from reward_design.runtime.clock import Clock

_FEW_BRANCHES = 16  # the ties at a corner of a cell seldom need more
_MOST_BRANCHES = 4000  # each takes four solves
_MOST_PARTIAL = 2_000_000  # partial policies and their flows in one forward pass: a few seconds
_SAME_FLOW = 15  # significant digits, so that the order of a sum seldom parts equal flows


class Trade(NamedTuple):
    value: float
    cost: float
    policy: Ints


@dataclass(frozen=True)
class Trades:
    points: list[Trade]
    """The undominated responses within the budget, by rising cost and value."""
    unexamined: float = -math.inf
    """A bound on the value of any response that there was no time to look at."""

    @property
    def bound(self) -> float:
        return max([self.unexamined, *(point.value for point in self.points)])


Partial: TypeAlias = tuple[float, float, Any]
"""The value and cost so far, and the pairs chosen as a linked list."""
Flow: TypeAlias = tuple[tuple[int, float], ...]
T = TypeVar("T", Trade, Partial)


def trades_at(response: BestResponse, payout: Payout, slack: float, clock: Clock) -> Trades:
    """`response` is the leader's best. Values within `slack` count as the same."""
    ties = _Ties(response, payout, slack, clock)
    ties.branch(_FEW_BRANCHES)
    is_a_sum = response.mdp.starts.rule.groups == 1  # which the forward pass needs
    if ties.open and not (is_a_sum and ties.sweep()):
        ties.branch(_MOST_BRANCHES)
    return Trades(ties.found, max((bound for bound, _ in ties.open), default=-math.inf))


class _Ties:
    def __init__(self, response: BestResponse, payout: Payout, slack: float, clock: Clock) -> None:
        self._response, self._mdp, self._slack, self._clock = response, response.mdp, slack, clock
        self._payout, self._x = payout.funded(response)
        self._limit = payout.allowance(self._mdp)
        self._tied = real_ties(self._mdp, response.plan, response.policy, response.worth)
        self._own = Trade(response.value, payout.of(response), response.policy)
        self.found: list[Trade] = self._undominated([self._own])
        has_choice = np.count_nonzero(self._tied) > self._mdp.n_states and self._own.cost > 0
        self.open: list[tuple[float, Bools]] = [(response.value, self._tied)] if has_choice else []

    def _undominated(self, points: Iterable[T], slack: float | None = None) -> list[T]:
        kept: list[T] = []
        for point in sorted(points, key=lambda point: (point[1], -point[0])):
            if point[1] > self._limit:
                break
            if not kept or point[0] > kept[-1][0] + (self._slack if slack is None else slack):
                if kept and point[1] <= kept[-1][1] * (1 + self._mdp.tie):
                    kept.pop()
                kept.append(point)
        return kept

    def _is_beaten(self, value: float, cost: float) -> bool:
        least, most = value - self._slack, cost + self._mdp.tie * self._own.cost
        return cost > self._limit or any(p.value >= least and p.cost <= most for p in self.found)

    def _measured(self, policy: Ints) -> Trade:
        if np.array_equal(policy, self._own.policy):
            return self._own
        other = following(self._response, policy)
        cost = float(self._payout.rates(self._mdp, other.worth) @ self._x)
        trade = Trade(other.value, cost, policy)
        if trade.value <= self._own.value + self._slack:  # else the tie is not a real one
            self.found = self._undominated([*self.found, trade])
        return trade

    def branch(self, most: int) -> None:
        mdp, own = self._mdp, self._own.policy
        value = self._response.worth[:, LEADER]
        for count in range(most):
            if not self.open or (count >= _FEW_BRANCHES and self._clock.expired):
                return
            bound, allowed = self.open.pop()
            least, thrifty = self._payout.extreme(mdp, self._x, allowed, self._within(allowed))
            if self._is_beaten(bound, least):
                continue
            cheap = leader_plan(mdp, allowed & thrifty.tied, thrifty.policy, value).policy
            self._measured(cheap)
            if self._is_beaten(bound, least):
                continue
            best = own
            if not allowed[own].all():
                best = leader_plan(mdp, allowed, self._within(allowed), value).policy
            bound = min(bound, self._measured(best).value)
            if self._is_beaten(bound, least):
                continue
            at_stake = mdp.occupancy(best) * -thrifty.advantage[best]
            state = int(np.where(best != cheap, at_stake, -np.inf).argmax())
            if best[state] == cheap[state]:
                continue
            forced, without = allowed.copy(), allowed.copy()
            forced[mdp.first[state] : mdp.first[state + 1]] = False
            forced[best[state]], without[best[state]] = True, False
            self.open += [(bound, without), (bound, forced)]

    def _within(self, allowed: Bools) -> Ints:
        own = self._own.policy
        return np.where(allowed[own], own, self._mdp.greedy(allowed.astype(np.float64)))

    def sweep(self) -> bool:
        """Settle every tie in one forward pass, unless they form a loop or are too tangled."""
        mdp, flow = self._mdp, sp.csr_array(self._mdp.flow)
        if (order := self._in_order(flow)) is None:
            return False
        scenario = mdp.starts.scenario[mdp.owner]
        gains = mdp.leader * mdp.starts.rule.weights[scenario]
        costs = self._payout.by_pair(mdp, self._x) * self._payout.weights[scenario]
        layer: dict[Flow, list[Partial]] = {(): [(0.0, 0.0, None)]}
        work, slack = 0, self._slack / len(order)
        for state in order:
            pairs = [p for p in range(mdp.first[state], mdp.first[state + 1]) if self._tied[p]]
            following_layer: dict[Flow, list[Partial]] = {}
            for key, partials in layer.items():
                waiting = dict(key)
                mass = waiting.pop(state, 0.0) + float(mdp.start[state])
                for pair in pairs if mass else pairs[:1]:
                    gain, cost = mass * float(gains[pair]), mass * float(costs[pair])
                    following_layer.setdefault(_onward(waiting, flow, pair, mass), []).extend(
                        (v + gain, c + cost, (pair, chosen)) for v, c, chosen in partials
                    )
                    work += len(partials) + len(waiting)
            if work > _MOST_PARTIAL or self._clock.expired:
                return False
            layer = {key: self._undominated(each, slack) for key, each in following_layer.items()}
        self.open, ends = [], self._undominated(layer[()])
        for value, cost, chosen in ends:
            policy = self._own.policy.copy()
            while chosen is not None:
                pair, chosen = chosen
                policy[mdp.owner[pair]] = pair
            if value <= self._own.value + self._slack:
                self.found.append(Trade(value, cost, policy))
        self.found = self._undominated(self.found)
        return True

    def _in_order(self, flow: Any) -> list[int] | None:
        """The states that tied pairs reach, each shortly before its successors."""
        mdp, reached = self._mdp, reachable(self._mdp, self._tied)
        sorter = graphlib.TopologicalSorter[int](
            dict.fromkeys(np.flatnonzero(reached).tolist(), ())
        )
        for pair in np.flatnonzero(self._tied & reached[mdp.owner]).tolist():
            for target in flow.indices[flow.indptr[pair] : flow.indptr[pair + 1]].tolist():
                sorter.add(target, int(mdp.owner[pair]))
        try:
            sorter.prepare()
        except graphlib.CycleError:
            return None
        order, ready = [], list(sorter.get_ready())
        while ready:
            order.append(state := ready.pop())
            sorter.done(state)
            ready += sorter.get_ready()
        return order


def _onward(waiting: dict[int, float], flow: Any, pair: int, mass: float) -> Flow:
    """The flow into the states that are still to come, once this much has taken a pair."""
    after, row = dict(waiting), slice(flow.indptr[pair], flow.indptr[pair + 1])
    for target, chance in zip(flow.indices[row].tolist(), flow.data[row].tolist(), strict=True):
        if mass:
            after[target] = float(f"{after.get(target, 0.0) + mass * chance:.{_SAME_FLOW}g}")
    return tuple(sorted(after.items()))
