"""Branch and bound over the amounts of a route model.

A node limits each amount from both sides. Its relaxation drops the sites that cannot help, and is
divided at the level that it is least sure of. Raising a lower limit also tells the relaxation what
the follower will prefer, so the bound closes on the true value. Once few sites are left, an exact
search over their amounts settles the node.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.engines.routes.choices import Choices
from reward_design.design.engines.routes.greedy import Greedy
from reward_design.design.engines.routes.relaxation import Limits, Prices, Relaxation, Relaxed
from reward_design.runtime.clock import Clock
from reward_design.tolerances import ADMISSIBLE

Settle = Callable[[Ints], tuple[Floats, float]]
"""The best allocation on some sites that an exact search finds, and its proven bound."""

_REFUTE_AT = 0.25  # of the tolerance: a bound that is nearly closed closes fast
_FIRST_STEPS, _STEPS = 2000, 60  # at the root, whose prices all others start from, and elsewhere
_FIRST_PATIENCE, _PATIENCE = 25, 6  # steps without a better bound before the stride is halved
_SHORTEST_STRIDE = 0.01  # of the gap: shorter steps gain less than a division does
_STEPS_PER_LOOK = 20  # between tries of the relaxed allocation and looks for sites to drop
_WORTH_DROPPING = 0.2  # of the sites, for building a smaller relaxation in mid-descent
_MEMORY = 0.9  # of the average of the relaxed allocations, from step to step
_FEW_SITES = 4  # an exact search on so few costs about as much as some dozen nodes
_MOST_OPEN = 500_000_000  # bytes of open nodes, past which the deepest come first


@dataclass(frozen=True)
class _Node:
    choices: Choices
    limits: Limits
    prices: Prices | None
    bound: float


class RouteSearch:
    """Keeps the best allocation by the choices' own account, which its caller checks."""

    def __init__(
        self, instance: Instance, choices: Choices, tolerance: float, settle: Settle | None
    ) -> None:
        self._instance, self._choices, self._settle = instance, choices, settle
        self._tolerance, space = instance.precision(tolerance).tolerance, instance.space
        self._greedy = Greedy(choices, space, instance.leader_scale, instance.clock)
        self.x, self.value = space.origin, choices.value(space.origin)
        self._conceded, self._arrivals, self._held = -math.inf, itertools.count(), 0
        self._open: list[tuple[float, int, _Node]] = []
        self._deep: list[_Node] = []
        self._settled: dict[bytes, float] = {}
        self._tried: set[bytes] = set()
        limits = Limits(space.origin, space.upper, np.zeros(len(space.cost), dtype=bool))
        self._push(_Node(choices, limits, None, math.inf))

    @property
    def bound(self) -> float:
        waiting = [node.bound for node in self._deep] + [-entry[0] for entry in self._open[:1]]
        return max(self.value, self._conceded, *waiting)

    @property
    def _floor(self) -> float:
        return self.value + _REFUTE_AT * self._tolerance(self.value)

    def offer(self, x: Floats) -> bool:
        x = self._instance.space.fit(x)
        if is_better := (value := self._choices.value(x)) > self.value:
            self.x, self.value = x, value
        return is_better

    def begin(self) -> None:
        """A good answer, before any bound."""
        for thrift in (0.0, 1.0)[: 1 + self._greedy.is_tight]:
            self.offer(self._greedy.filled(self._instance.space.origin, thrift))

    @property
    def has_work(self) -> bool:
        return bool(self._deep or self._open)

    @property
    def is_proved(self) -> bool:
        return self.bound <= self.value + self._tolerance(self.value)

    def run(self, turn: Clock) -> None:
        """Expand nodes until the turn is over. Only the instance's clock cuts one short."""
        while self.has_work and not turn.expired:
            node = self._deep.pop() if self._deep else heapq.heappop(self._open)[2]
            self._held -= _bytes(node)
            if node.bound <= self._floor:
                self._conceded = max(self._conceded, node.bound)
            else:
                self._expand(node)

    def _push(self, node: _Node) -> None:
        self._held += _bytes(node)
        if self._held > _MOST_OPEN:
            self._deep.append(node)
        else:
            heapq.heappush(self._open, (-node.bound, -next(self._arrivals), node))

    def _expand(self, node: _Node) -> None:
        space, clock, is_root = self._instance.space, self._instance.clock, node.prices is None
        relaxation = Relaxation(node.choices, space, node.limits)
        if relaxation.spare < 0 or relaxation.room < 0:
            return None
        prices = relaxation.first_prices() if node.prices is None else node.prices.copy()
        bound, best, stride, stalled = node.bound, (math.inf, prices), 1.0, 0
        average = np.zeros(len(relaxation.site))
        for step in range(_FIRST_STEPS if is_root else _STEPS):
            relaxed = relaxation.at(prices)
            average += (1 - _MEMORY) * (relaxation.opened(relaxed) - average)
            stalled += 1
            if relaxed.bound < best[0]:
                best, strongest, stalled = (relaxed.bound, prices.copy()), relaxed, 0
                bound = min(bound, relaxed.bound)
            if step % _STEPS_PER_LOOK == _STEPS_PER_LOOK - 1:
                self._try(relaxation, strongest, thoroughly=is_root and stride < 1)
                clock.report("value", self.value, max(self.bound, bound))
                if (
                    np.count_nonzero(strongest.if_funded <= self._floor)
                    > _WORTH_DROPPING * len(relaxation.sites)
                    and bound > self._floor
                ):
                    limits = self._without_hopeless(relaxation, strongest)
                    relaxation = Relaxation(relaxation.choices, space, limits)
                    strongest, average = relaxation.at(best[1]), np.zeros(len(relaxation.site))
                    continue
            if stalled >= (_FIRST_PATIENCE if is_root else _PATIENCE):
                stride, stalled = stride / 2, 0
            if bound <= self._floor or stride < _SHORTEST_STRIDE or clock.expired:
                break
            if not relaxation.step(prices, relaxed, stride * (relaxed.bound - self.value)):
                break
        if bound > self._floor:
            self._try(relaxation, strongest, thoroughly=is_root)
        if bound <= self._floor:
            self._conceded = max(self._conceded, bound)
            return None
        node = _Node(
            relaxation.choices, self._without_hopeless(relaxation, strongest), best[1], bound
        )
        if clock.expired:
            return self._push(node)
        return self._divide(node, relaxation, strongest, average)

    def _try(self, relaxation: Relaxation, relaxed: Relaxed, *, thoroughly: bool) -> None:
        """The relaxed allocation, as far as the budget pays for it, and then exchanges."""
        space, x = self._instance.space, relaxation.limits.low.copy()
        for level in relaxed.chosen.tolist():
            site, amount = relaxation.site[level], relaxation.enough[level]
            if space.cost[site] * (amount - x[site]) <= space.spare(x) + ADMISSIBLE * space.budget:
                x[site] = amount
        if (key := np.flatnonzero(x).tobytes() + x[x > 0].tobytes()) in self._tried:
            return
        self._tried.add(key)
        greedy = Greedy(
            relaxation.choices, space, self._instance.leader_scale, self._instance.clock
        )
        x = greedy.filled(space.fit(x))
        if self.offer(x) or (thoroughly and len(self._tried).bit_count() == 1):
            self.offer(greedy.improved(x))

    def _without_hopeless(self, relaxation: Relaxation, relaxed: Relaxed) -> Limits:
        hopeless = relaxed.if_funded <= self._floor
        self._conceded = max(self._conceded, relaxed.if_funded[hopeless].max(initial=-math.inf))
        high = relaxation.limits.high.copy()
        high[relaxation.sites[hopeless]] = 0.0
        return replace(relaxation.limits, high=high)

    def _divide(
        self, node: _Node, relaxation: Relaxation, relaxed: Relaxed, average: Floats
    ) -> None:
        space, limits = self._instance.space, node.limits
        is_open = np.zeros(len(limits.high), dtype=bool)
        is_open[node.choices.site] = True
        is_open &= limits.high > 0 if relaxation.room else limits.counted
        site, amount = relaxation.site, relaxation.amount
        # A level divides the node if the site is yet to be counted, or could get less.
        could_be_less = relaxation.is_tight & (amount > limits.low[site] * (1 + 1e-9))
        divides = is_open[site] & (~limits.counted[site] | could_be_less)
        is_few = is_open.sum() <= _FEW_SITES and self._settle is not None and not space.is_discrete
        if is_few or not divides.any():
            return self._finish(node, np.flatnonzero(is_open))
        doubt = np.minimum(average, 1 - average) + 0.01 * relaxation.opened(relaxed)
        level = int(np.where(divides, doubt, -1.0).argmax())
        k, varies = site[level], bool(relaxation.is_tight and not space.whole[site[level]])
        less, more = limits.high.copy(), limits.low.copy()
        less[k] = np.nextafter(amount[level], 0.0) if varies else 0.0
        more[k] = amount[level] if varies or space.whole[k] else limits.low[k]
        counted = limits.counted | (np.arange(len(more)) == k)
        self._push(replace(node, limits=replace(limits, high=less)))
        return self._push(replace(node, limits=Limits(more, limits.high, counted)))

    def _finish(self, node: _Node, sites: Ints) -> None:
        """Settle a node that no level divides, or leave its bound in the gap."""
        space, limits, bound = self._instance.space, node.limits, node.bound
        undecided = sites[limits.low[sites] < limits.high[sites]]
        if not len(undecided):
            self.offer(limits.low)
            bound = min(bound, self._choices.value(limits.low))
        elif space.whole[undecided].all():  # they gain nothing, but may turn the follower away
            is_first = np.arange(len(limits.high)) == undecided[0]
            self._push(replace(node, limits=replace(limits, high=limits.high * ~is_first)))
            low = np.where(is_first, limits.high, limits.low)
            return self._push(replace(node, limits=Limits(low, limits.high, low > 0)))
        elif self._settle is not None:
            if (key := sites.tobytes()) not in self._settled:
                x, self._settled[key] = self._settle(sites)
                self.offer(x)
            bound = min(bound, self._settled[key])
        self._conceded = max(self._conceded, bound)
        return None


def _bytes(node: _Node) -> int:
    """Two children share their choices and prices."""
    prices = 0 if node.prices is None else node.prices.starts.nbytes
    return 24 * len(node.choices.site) + prices // 2 + 9 * len(node.limits.low) + 2000
