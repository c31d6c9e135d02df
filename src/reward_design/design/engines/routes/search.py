"""Branch and bound over the amounts of a route model.

A node limits each amount from both sides. Its relaxation drops the sites that cannot help, and is
divided at the level that it is least sure of. Raising a lower limit also tells the relaxation what
the follower will prefer, so the bound closes on the true value. Once few sites are left, an exact
search over their amounts settles the node.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.engines.base import Job
from reward_design.design.engines.queue import NodeQueue
from reward_design.design.engines.routes.choices import Choices
from reward_design.design.engines.routes.greedy import Greedy
from reward_design.design.engines.routes.recognise import choices_of
from reward_design.design.engines.routes.relaxation import Limits, Prices, Relaxation, Relaxed
from reward_design.design.goals.base import Node
from reward_design.tolerances import ADMISSIBLE

_RECOGNISING = 0.6  # of the time: past it, the rest is better spent without the routes
_SETTLING = 0.25  # of the time left, for one exact search
_POLISHING = 0.06  # of the time so far, for placing the amounts of a new set of sites
_LEAST_POLISH = 0.05  # seconds
_FIRST_STEPS, _STEPS = 2000, 60  # at the root, whose prices all others start from, and elsewhere
_FIRST_PATIENCE, _PATIENCE = 25, 6  # steps without a better bound before the stride is halved
_SHORTEST_STRIDE = 0.01  # of the gap: shorter steps gain less than a division does
_STEPS_PER_LOOK = 20  # between tries of the relaxed allocation and looks for sites to drop
_WORTH_DROPPING = 0.2  # of the sites, for building a smaller relaxation in mid-descent
_MEMORY = 0.9  # of the average of the relaxed allocations, from step to step
_FEW_SITES = 4  # an exact search on so few costs about as much as some dozen nodes


@dataclass(slots=True, kw_only=True)
class Box(Node):
    limits: Limits
    choices: Choices | None = None
    """Those that can be taken within the limits. None until the routes are listed."""
    prices: Prices | None = None


class RouteSearch(NodeQueue[Box]):
    """It ranks allocations by the choices' own account, and the goal checks the best."""

    _choices: Choices

    def __init__(self, job: Job) -> None:
        super().__init__(job, job.memory // 2)
        space = self.instance.space
        self._x, self._value = space.origin, -math.inf
        self._offered = -math.inf
        self._settled: dict[bytes, float] = {}
        self._tried: set[bytes] = set()
        self._next_thorough_try = 1
        self._next_polish = 0.0
        self._can_settle = self.instance.measure.is_exact and not space.is_discrete
        self.push(Box(limits=Limits(space.origin, space.upper, np.zeros(len(space.cost), bool))))

    def size(self, node: Box) -> int:
        """Two children share their choices and prices."""
        choices = 0 if node.choices is None else len(node.choices.site)
        prices = 0 if node.prices is None else node.prices.starts.nbytes
        return 24 * choices + prices // 2 + 9 * len(node.limits.low) + 2000

    def expand(self, node: Box) -> list[Box]:
        if node.choices is None:
            heirs = self._begin(node)
        elif node.bound <= self._floor:
            heirs = self.concede(node)
        else:
            self._catch_up()
            heirs = self._bounded(node, node.choices)
            self._polish()
        if self._value > self._offered:
            self.goal.offer(self.instance, self._x, self._value)
            self._offered = self._value
        return heirs

    @property
    def _floor(self) -> float:
        assert self.goal.floor is not None
        return max(self.goal.floor, self._value + self.goal.precision.slack(self._value))

    @property
    def _aim(self) -> float:
        """What subgradient steps try to bring a bound down to: a little below the floor."""
        return max(self._value, self._floor - self.goal.precision.tolerance(self._floor))

    def _begin(self, root: Box) -> list[Box]:
        """List the routes, and find a good answer before any bound."""
        instance = self.instance
        with instance.timed(instance.clock.part(_RECOGNISING)):
            choices = choices_of(instance)
        if choices is None:
            return self.concede(root)
        self._choices = choices = choices.overlooking(instance.measure.overlook)
        self._try_allocation(self.goal.answers.x)
        greedy = Greedy(choices, instance.space, instance.leader_scale, instance.clock)
        self._try_allocation(greedy.filled(instance.space.origin))
        if greedy.is_tight:  # the budget binds, so gain for each unit of cost is worth a try too
            self._try_allocation(greedy.filled(instance.space.origin, thrift=1.0))
        return [replace(root, choices=choices)]

    def _try_allocation(self, x: Floats) -> bool:
        x = self.instance.space.fit(x)
        if is_better := (value := self._choices.value(x)) > self._value:
            self._x, self._value = x, value
        return is_better

    def _catch_up(self) -> None:
        """Take over what other engines have found."""
        best = self.goal.answers
        if best.value > self._value and best.value > self._offered:
            self._try_allocation(best.x)
            self._offered = best.value

    def _polish(self) -> None:
        """Now and then, let an exact search place the amounts on the funded sites."""
        clock = self.instance.clock
        if not self._can_settle or clock.seconds < self._next_polish or not self._x.any():
            return
        seconds = max(_POLISHING * clock.seconds, _LEAST_POLISH)
        is_first, self._next_polish = not self._next_polish, clock.seconds + 5 * seconds
        if not is_first:
            with self.instance.timed(clock.lasting(seconds)):
                self._try_allocation(self.settle(np.flatnonzero(self._x))[0])

    def _bounded(self, node: Box, choices: Choices) -> list[Box]:
        """Lower a node's bound by subgradient steps, and divide it if that is not enough."""
        space, clock, is_root = self.instance.space, self.instance.clock, node.prices is None
        relaxation = Relaxation(choices, space, node.limits)
        if relaxation.spare < 0 or relaxation.room < 0:
            return []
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
                clock.report("value", self._value, max(self.bound, bound, self._value))
                hopeless = np.count_nonzero(strongest.if_funded <= self._floor)
                if hopeless > _WORTH_DROPPING * len(relaxation.sites) and bound > self._floor:
                    limits = self._without_hopeless(relaxation, strongest)
                    relaxation = Relaxation(relaxation.choices, space, limits)
                    strongest, average = relaxation.at(best[1]), np.zeros(len(relaxation.site))
                    continue
            if stalled >= (_FIRST_PATIENCE if is_root else _PATIENCE):
                stride, stalled = stride / 2, 0
            if bound <= self._floor or stride < _SHORTEST_STRIDE or clock.expired:
                break
            if not relaxation.step(prices, relaxed, stride * (relaxed.bound - self._aim)):
                break
        if bound > self._floor:
            self._try(relaxation, strongest, thoroughly=is_root)
        if bound <= self._floor:
            return self.concede(Node(bound=bound))
        limits = self._without_hopeless(relaxation, strongest)
        node = Box(bound=bound, limits=limits, choices=relaxation.choices, prices=best[1])
        return [node] if clock.expired else self._divide(node, relaxation, strongest, average)

    def _try(self, relaxation: Relaxation, relaxed: Relaxed, *, thoroughly: bool) -> None:
        """The relaxed allocation, as far as the budget pays for it, and then exchanges."""
        space, x = self.instance.space, relaxation.limits.low.copy()
        for level in relaxed.chosen.tolist():
            site, amount = relaxation.site[level], relaxation.enough[level]
            if space.cost[site] * (amount - x[site]) <= space.spare(x) + ADMISSIBLE * space.budget:
                x[site] = amount
        if (key := np.flatnonzero(x).tobytes() + x[x > 0].tobytes()) in self._tried:
            return
        self._tried.add(key)
        greedy = Greedy(relaxation.choices, space, self.instance.leader_scale, self.instance.clock)
        x = greedy.filled(space.fit(x))
        is_due = len(self._tried) == self._next_thorough_try
        if is_due:  # exchanges are dear, so without a find they come ever more rarely
            self._next_thorough_try *= 2
        if self._try_allocation(x) or (thoroughly and is_due):
            self._try_allocation(greedy.improved(x))

    def _without_hopeless(self, relaxation: Relaxation, relaxed: Relaxed) -> Limits:
        hopeless = relaxed.if_funded <= self._floor
        self.concede(Node(bound=relaxed.if_funded[hopeless].max(initial=-math.inf)))
        high = relaxation.limits.high.copy()
        high[relaxation.sites[hopeless]] = 0.0
        return replace(relaxation.limits, high=high)

    def _divide(
        self, node: Box, relaxation: Relaxation, relaxed: Relaxed, average: Floats
    ) -> list[Box]:
        space, limits = self.instance.space, node.limits
        is_open = np.zeros(len(limits.high), dtype=bool)
        is_open[relaxation.choices.site] = True
        is_open &= limits.high > 0 if relaxation.room else limits.counted
        site, amount = relaxation.site, relaxation.amount
        # A level divides the node if the site is yet to be counted, or could get less.
        could_be_less = relaxation.is_tight & (amount > limits.low[site] * (1 + 1e-9))
        divides = is_open[site] & (~limits.counted[site] | could_be_less)
        is_few = is_open.sum() <= _FEW_SITES and self._can_settle
        if is_few or not divides.any():
            return self._finish(node, np.flatnonzero(is_open))
        doubt = np.minimum(average, 1 - average) + 0.01 * relaxation.opened(relaxed)
        level = int(np.where(divides, doubt, -1.0).argmax())
        k, varies = site[level], bool(relaxation.is_tight and not space.whole[site[level]])
        less, more = limits.high.copy(), limits.low.copy()
        less[k] = np.nextafter(amount[level], 0.0) if varies else 0.0
        more[k] = amount[level] if varies or space.whole[k] else limits.low[k]
        counted = limits.counted | (np.arange(len(more)) == k)
        return [
            replace(node, limits=replace(limits, high=less)),
            replace(node, limits=Limits(more, limits.high, counted)),
        ]

    def _finish(self, node: Box, sites: Ints) -> list[Box]:
        """Settle a node that no level divides, or leave its bound in the gap."""
        instance, limits, bound = self.instance, node.limits, node.bound
        undecided = sites[limits.low[sites] < limits.high[sites]]
        if not len(undecided):
            self._try_allocation(limits.low)
            bound = min(bound, self._choices.value(limits.low))
        elif instance.space.whole[undecided].all():  # they gain nothing, but may turn it away
            is_first = np.arange(len(limits.high)) == undecided[0]
            low = np.where(is_first, limits.high, limits.low)
            return [
                replace(node, limits=replace(limits, high=limits.high * ~is_first)),
                replace(node, limits=Limits(low, limits.high, low > 0)),
            ]
        elif self._can_settle:
            if (key := sites.tobytes()) not in self._settled:
                with instance.timed(instance.clock.part(_SETTLING)):
                    x, self._settled[key] = self.settle(sites)
                self._try_allocation(x)
            bound = min(bound, self._settled[key])
        return self.concede(Node(bound=bound))
