"""A complete search over the sets of funded sites.

Sites are taken in a fixed order, and each is funded or left out. The follower's rewards in a node
lie between those of two allocations. A pair whose value at the higher falls short of its state's at
the lower is never best, and the leader's best policy over the other pairs is a bound.
"""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.goals.value import BestValue
from reward_design.follower.best import leader_plan, plan_near
from reward_design.follower.mdp import Mdp, Plan
from reward_design.tolerances import ADMISSIBLE

_MOST_SETTLED = 12  # sites that an exact search can be expected to settle
_MOST_OPEN = 1_000_000  # nodes: some hundred megabytes


class BoxBound:
    """Bounds the leader's value over all allocations between two, however many sites vary."""

    def __init__(self, mdp: Mdp) -> None:
        self._mdp = mdp
        self._plans: list[Plan | None] = [None, None]

    def bound(self, low: Floats, high: Floats) -> float:
        mdp = self._mdp
        ends = np.where(mdp.signs > 0, [low, high], [high, low])
        least, most = (plan_near(mdp, x, near) for x, near in zip(ends, self._plans, strict=True))
        self._plans = [least, most]
        ceiling = most.value[mdp.owner] + most.advantage + 2 * most.error
        alive = ceiling >= least.value[mdp.owner] - 2 * least.error
        alive[most.policy] = True
        return mdp.leader_total(leader_plan(mdp, alive, most.policy, np.zeros(mdp.n_states)).value)


class SetTree:
    def __init__(
        self, instance: Instance, goal: BestValue, order: Ints, settle: Callable[[Ints], float]
    ) -> None:
        self._instance, self._goal, self._order, self._settle = instance, goal, order, settle
        self._arrivals, self._conceded = itertools.count(), -math.inf
        self._box = BoxBound(instance.mdp)
        self._open: list[tuple[float, int, tuple[int, ...], int]] = []
        self._push(instance.best_conceivable(), (), 0)

    @property
    def bound(self) -> float:
        return max(self._conceded, -self._open[0][0] if self._open else -math.inf)

    @property
    def has_work(self) -> bool:
        return bool(self._open) and len(self._open) < _MOST_OPEN

    def _push(self, bound: float, funded: tuple[int, ...], decided: int) -> None:
        if bound <= self._goal.floor:
            self._conceded = max(self._conceded, bound)
        else:
            heapq.heappush(self._open, (-bound, -next(self._arrivals), funded, decided))

    def step(self) -> None:
        instance, space = self._instance, self._instance.space
        negated, _, funded, decided = heapq.heappop(self._open)
        sites, rest, bound = np.array(funded, np.int64), self._order[decided:], -negated
        low = instance.widened(sites, space.upper[sites] * space.whole[sites])
        spare = space.spare(low) + ADMISSIBLE * space.budget
        fits = (space.cost * space.upper * space.whole)[rest] <= spare
        left = np.flatnonzero(fits & (len(funded) < space.most_funded))
        if not len(left) and space.whole[sites].all():
            value = instance.respond(low).value
            self._goal.offer(instance, low, value)
            self._conceded = max(self._conceded, value)
            return
        sites = np.append(sites, rest[left])
        if bound > self._goal.floor:
            bound = min(bound, self._box.bound(low, instance.widened(sites, space.upper[sites])))
        if (
            bound > self._goal.floor
            and len(left)
            and len(funded) <= _MOST_SETTLED + space.whole[sites].sum()
        ):
            decided += int(left[0]) + 1
            self._push(bound, funded, decided)
            self._push(bound, (*funded, int(rest[left[0]])), decided)
            return
        if bound > self._goal.floor and not len(left):
            bound = min(bound, self._settle(np.sort(sites)))
            if instance.clock.expired:
                self._push(bound, funded, decided)
                return
        self._conceded = max(self._conceded, bound)
