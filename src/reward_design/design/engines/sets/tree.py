"""A complete search over the sets of funded sites.

Sites are taken in a fixed order, and each is funded or left out. The amounts in a node lie between
two allocations, which gives a bound. Where the funded sites are not whole, an exact search settles
each set.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.box import BoxBound
from reward_design.design.engines.base import Job
from reward_design.design.engines.queue import NodeQueue
from reward_design.design.engines.sets.greedy import ranked_sites
from reward_design.design.goals.base import Node
from reward_design.tolerances import ADMISSIBLE

_MOST_SETTLED = 12  # sites that an exact search can be expected to settle
_SETTLING = 0.25  # of the time left, for one such search
_NODE_BYTES = 300


@dataclass(slots=True, kw_only=True)
class Sets(Node):
    funded: tuple[int, ...] = ()
    decided: int = 0
    """How many sites of the order are funded or left out."""


class SetTree(NodeQueue[Sets]):
    def __init__(self, job: Job) -> None:
        super().__init__(job, job.memory // 8)
        self._box = BoxBound(self.instance.mdp)
        self.push(Sets())

    @cached_property
    def order(self) -> Ints:
        return ranked_sites(self)

    def size(self, node: Sets) -> int:
        return _NODE_BYTES

    def expand(self, node: Sets) -> list[Sets]:
        instance, space, floor = self.instance, self.instance.space, self.goal.floor
        assert floor is not None
        funded, rest = np.array(node.funded, np.int64), self.order[node.decided :]
        low = instance.widened(funded, space.upper[funded] * space.whole[funded])
        spare = space.spare(low) + ADMISSIBLE * space.budget
        fits = (space.cost * space.upper * space.whole)[rest] <= spare
        left = np.flatnonzero(fits & (len(funded) < space.most_funded))
        if not len(left) and space.whole[funded].all():
            return self.concede(Node(bound=self._at(low)))
        sites = np.append(funded, rest[left])
        if node.bound > floor and instance.measure.is_exact:
            high = instance.widened(sites, space.upper[sites])
            node = replace(node, bound=min(node.bound, self._box.bound(low, high)))
        if node.bound <= floor:
            return self.concede(node)
        if not len(left):
            with instance.timed(clock := instance.clock.part(_SETTLING)):
                node = replace(node, bound=min(node.bound, self.settle(np.sort(sites))[1]))
            return [node] if clock.expired else self.concede(node)
        if np.count_nonzero(~space.whole[funded]) > _MOST_SETTLED:
            return self.concede(node)
        without = replace(node, decided=node.decided + int(left[0]) + 1)
        return [without, replace(without, funded=(*node.funded, int(rest[left[0]])))]

    def _at(self, x: Floats) -> float:
        """Offer an allocation, and return a bound on its value."""
        instance, value = self.instance, -math.inf
        if (found := instance.assess(x)) is not None:
            self.goal.offer(instance, found.x, value := found.value)
        if instance.space.payout is not None and instance.measure.is_exact:
            return max(value, instance.trades(x).unexamined)
        return value
