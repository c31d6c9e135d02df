"""Branch and cut over sets of whole sites."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Bools, Ints
from reward_design.design.engines.interdiction.limits import Limits
from reward_design.design.engines.interdiction.relaxation import Point, Relaxation
from reward_design.runtime.clock import Clock

_ROUNDS = 2  # of inequalities at a node, while its shares are fractional
_MOST_ROUNDS = 50
_WHOLE = 1e-6  # a share this close to 0 or 1
_MOST_PROBES = 8  # sites whose two branches are solved before one is chosen
_NODE_BYTES = 500


@dataclass(frozen=True)
class _Node:
    bound: float
    chosen: Ints
    allowed: np.ndarray
    """A packed bit for each site, the chosen among them."""


class Tree:
    """`offer` is given sets of sites. `cutoff` gives the loss from which a set is of no use."""

    def __init__(
        self,
        relaxation: Relaxation,
        limits: Limits,
        offer: Callable[[Bools], None],
        cutoff: Callable[[], float],
    ) -> None:
        self._relaxation, self._limits = relaxation, limits
        self._offer, self._cutoff = offer, cutoff
        self._n_sites = len(limits.prices)
        self._heap: list[tuple[float, int, _Node]] = []
        self._numbers = itertools.count(step=-1)
        self._dropped = math.inf
        self._rises = np.full((2, self._n_sites), np.nan)
        """In the bound, for each unit by which a site's share was last moved down, and up."""
        self._push(-math.inf, np.zeros(self._n_sites, bool), np.ones(self._n_sites, bool))

    @property
    def bound(self) -> float:
        """Proven, on the loss of every set that has not been offered."""
        return min(self._dropped, self._heap[0][0] if self._heap else math.inf)

    @property
    def has_work(self) -> bool:
        return bool(self._heap) and self._heap[0][0] <= self._cutoff()

    @property
    def bytes(self) -> int:
        return len(self._heap) * (_NODE_BYTES + self._n_sites // 8 + 8 * self._limits.most)

    def step(self, clock: Clock) -> None:
        """Expand the node of least bound, unless the clock expires first."""
        node = self._heap[0][2]
        chosen = np.zeros(self._n_sites, dtype=bool)
        chosen[node.chosen] = True
        allowed = np.unpackbits(node.allowed, count=self._n_sites).astype(bool)
        allowed &= chosen | self._limits.affordable(chosen)
        children = self._children(node.bound, chosen, allowed, clock)
        if not clock.expired:
            heapq.heappop(self._heap)
            for child in children:
                self._push(*child)

    def _push(self, bound: float, chosen: Bools, allowed: Bools) -> None:
        if bound > self._cutoff():
            self._dropped = min(self._dropped, bound)
        elif self._limits.admits(chosen):
            node = _Node(bound, np.flatnonzero(chosen), np.packbits(allowed))
            heapq.heappush(self._heap, (bound, next(self._numbers), node))

    def _children(
        self, bound: float, chosen: Bools, allowed: Bools, clock: Clock
    ) -> list[tuple[float, Bools, Bools]]:
        if not (allowed & ~chosen).any():
            self._offer(chosen)
            return []
        if (point := self._solved(chosen, allowed, clock)) is None:
            site, bounds = int((allowed & ~chosen).argmax()), [bound, bound]
        else:
            bound = max(bound, point.bound)
            if bound <= self._cutoff():
                self._offer(self._limits.rounded(point.z))
            if bound > self._cutoff():
                return [(bound, chosen, allowed)]
            chosen, allowed = self._narrowed(point, chosen, allowed)
            if not (allowed & ~chosen).any() or not self._limits.admits(chosen):
                return [(bound, chosen, allowed)]
            site, bounds = self._branch(point, chosen, allowed, clock)
        one = np.arange(self._n_sites) == site
        return [
            (max(bound, bounds[0]), chosen, allowed & ~one),
            (max(bound, bounds[1]), chosen | one, allowed),
        ]

    def _solved(self, chosen: Bools, allowed: Bools, clock: Clock) -> Point | None:
        point = self._relaxation.solve(chosen, allowed, clock)
        for rounds in range(_MOST_ROUNDS):
            if point is None or point.bound > self._cutoff():
                break
            if rounds >= _ROUNDS and len(_fractional(point)):
                break
            if not self._relaxation.tighten(point.z, point):
                break
            point = self._relaxation.solve(chosen, allowed, clock)
        return point

    def _narrowed(self, point: Point, chosen: Bools, allowed: Bools) -> tuple[Bools, Bools]:
        """With each site settled that would raise the bound too far by changing sides."""
        moved = point.bound + np.abs(point.slopes)
        is_settled = allowed & ~chosen & (moved > self._cutoff())
        self._dropped = float(moved[is_settled].min(initial=self._dropped))
        is_out = is_settled & (point.slopes > 0)
        return chosen | (is_settled & ~is_out), allowed & ~is_out

    def _branch(
        self, point: Point, chosen: Bools, allowed: Bools, clock: Clock
    ) -> tuple[int, list[float]]:
        """The site that raises the bound most on both sides, and the bounds without and with it."""
        sites = _fractional(point)
        sites = sites[allowed[sites] & ~chosen[sites]]
        if not len(sites):
            return int(np.where(allowed & ~chosen, point.z, -1).argmax()), [point.bound] * 2
        moves = np.array([point.z[sites], 1 - point.z[sites]])
        bounds = np.full(moves.shape, point.bound)
        is_new = np.isnan(self._rises[0, sites])
        probes = np.argsort(-moves.prod(axis=0), kind="stable")
        for k in probes[is_new[probes]][:_MOST_PROBES].tolist():
            one = np.arange(self._n_sites) == sites[k]
            for side, limits in enumerate([(chosen, allowed & ~one), (chosen | one, allowed)]):
                if self._limits.admits(limits[0]) and (
                    found := self._relaxation.solve(*limits, clock, is_probe=True)
                ):
                    bounds[side, k] = max(found.bound, point.bound)
            self._rises[:, sites[k]] = (bounds[:, k] - point.bound) / moves[:, k]
        rises = np.nan_to_num(self._rises[:, sites]) * moves
        best = int((rises + _WHOLE * rises.max()).prod(axis=0).argmax())
        return int(sites[best]), bounds[:, best].tolist()


def _fractional(point: Point) -> Ints:
    return np.flatnonzero(np.minimum(point.z, 1 - point.z) > _WHOLE)
