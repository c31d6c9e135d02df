"""The follower's solutions at the corners of cells, and what they prove about a cell."""

from collections import OrderedDict
from dataclasses import dataclass, replace

import numpy as np

from reward_design import compiled
from reward_design.arrays import Bools, Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.engines.cells.corner_values import varied
from reward_design.design.goals.base import Goal
from reward_design.follower.best import respond
from reward_design.follower.mdp import OWN, SITES, SIZE, Mdp
from reward_design.follower.shrink import Restriction

_OVERHEAD_BYTES = 900  # Python's objects around a corner's arrays
_MOST_AT_ONCE = 1_000_000  # entries in one NumPy comparison, which keeps its temporaries to 8 MB


@dataclass(frozen=True, slots=True)
class Corner:
    """A best response at one point."""

    x: Floats
    policy: Ints
    worth: Floats
    total: Floats
    ceiling: Floats
    """An upper bound on each pair's optimal value at x, rounding included."""
    cost: float
    """What the response pays out, if the budget counts that."""

    @property
    def bytes(self) -> int:
        return self.policy.nbytes + self.worth.nbytes + self.ceiling.nbytes + _OVERHEAD_BYTES


class Corners:
    """Solves corners, offers them to the goal, and keeps those most recently used."""

    def __init__(self, instance: Instance, goal: Goal, memory: int) -> None:
        self._instance, self.goal, self._room = instance, goal, memory
        self._kept: OrderedDict[tuple[Mdp, bytes], Corner] = OrderedDict()

    def at(self, mdp: Mdp, point: bytes, near: Corner | None) -> Corner:
        key = mdp, point
        if (corner := self._kept.get(key)) is not None:
            self._kept.move_to_end(key)
            return corner
        x = np.frombuffer(point)
        payout = self._instance.space.payout  # then bounds need the leader's best, paid for or not
        whole = mdp is self._instance.mdp and payout is None
        response = self._instance.respond(x, near) if whole else respond(mdp, x, near)
        plan = response.plan
        ceiling = plan.value[mdp.owner] + plan.advantage + 2 * plan.error
        cost = payout.of(response) if payout else 0.0
        corner = Corner(x, response.policy, response.worth, response.total, ceiling, cost)
        self._keep(key, corner)
        if self._instance.space.admits(x) and cost <= self._instance.allowance:
            self.goal.offer(self._instance, x, response.value, cost)
        return corner

    def carry(self, part: Restriction, point: bytes, corner: Corner) -> None:
        """Keep a corner for a smaller process."""
        if (policy := part.policy(corner.policy)) is not None:
            worth, ceiling = corner.worth[part.states], corner.ceiling[part.pairs]
            self._keep(
                (part.mdp, point), replace(corner, policy=policy, worth=worth, ceiling=ceiling)
            )

    def _keep(self, key: tuple[Mdp, bytes], corner: Corner) -> None:
        self._kept[key] = corner
        self._room -= corner.bytes
        while self._room < 0 and self._kept:
            self._room += self._kept.popitem(last=False)[1].bytes


class Stack:
    """Several corners side by side, from which cells pick their own by index."""

    def __init__(self, corners: list[Corner]) -> None:
        self.points = np.array([corner.x for corner in corners])
        self.totals = np.array([corner.total for corner in corners])
        self.worths = np.array([corner.worth for corner in corners])
        self.ceilings = np.array([corner.ceiling for corner in corners])
        self._lows: Floats | None = None

    def survivors(self, mdp: Mdp, chosen: Ints, alive: Bools) -> Bools:
        """The pairs of `alive` that may be optimal somewhere between the chosen corners.

        A pair's optimal value is convex in x and a policy's value is affine. So a pair that falls
        short of one corner's policy at every corner falls short of it everywhere between them.
        """
        tried = chosen[varied(self.totals[chosen])]
        if kernels := compiled.loaded:
            return kernels.survivors(
                mdp.first, self.points, self.worths, self.ceilings, chosen, tried, alive, mdp.tie
            )
        if self._lows is None:
            self._lows = self.worths - mdp.tie * np.abs(self.worths)
            self._lows[:, :, OWN] -= mdp.tie * self.worths[:, :, SIZE]
        weights = np.zeros((len(chosen), self.totals.shape[1]))
        weights[:, OWN], weights[:, SITES] = 1.0, self.points[chosen]
        pairs = alive.nonzero()[0]
        ceilings, owner = self.ceilings.take(chosen, axis=0).take(pairs, axis=1), mdp.owner[pairs]
        alive, batch = alive.copy(), 1 + _MOST_AT_ONCE // ceilings.size
        for k in range(0, len(tried), batch):
            values = weights @ self._lows.take(tried[k : k + batch], axis=0).swapaxes(1, 2)
            alive[pairs] &= (ceilings >= values.take(owner, axis=2)).any(axis=1).all(axis=0)
        return alive
