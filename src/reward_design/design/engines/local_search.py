"""Local search for a high value. It proves nothing, but a good answer makes every proof shorter.

Near an allocation, each pair is a hyperplane at which the follower switches to it, with a gain or
a loss to the leader that is known to first order. A step picks a point that crosses the good
hyperplanes and not the bad ones, and is kept if the follower, solved afresh, bears it out. When
steps stop paying, the search starts again with another set of funded sites.

The odds and ranges of the random moves only keep the mix varied: step lengths span two decades, and
every kind of restart gets a turn. No answer or bound rests on them.
"""

from collections.abc import Generator, Iterator

import numpy as np

from reward_design import compiled
from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.engines.base import Stepwise
from reward_design.design.goals.base import Goal
from reward_design.follower.best import BestResponse
from reward_design.follower.mdp import LEADER, SITES

_MOST_PLANES = 500  # lighter switches than these hardly move the value
_MOST_IN_A_HOP = 200  # each may take an LP, and a hop should cost no more than a solve
_LINES = 24  # scored in one NumPy call, for about the cost of one
_PATIENCE = 12  # failed steps before a restart, and thrice that at the best point
_DUST = 1e-9  # a smaller share is rounding, and would count as a site in use


class Planes:
    """The switches near a response that matter most: `normal @ step > room` earns `gain`."""

    def __init__(self, instance: Instance, response: BestResponse) -> None:
        mdp, worth = instance.mdp, response.worth
        value = np.ascontiguousarray(worth[:, LEADER])
        gain = mdp.leader + mdp.flow @ value - value[mdp.owner]
        weight = mdp.occupancy(response.policy) * mdp.emphasis(value, instance.leader_scale)
        gain *= weight[mdp.owner]
        gain[response.policy] = 0.0
        # A smaller gain, or below a smaller slope, is rounding.
        pairs = np.flatnonzero(np.abs(gain) > 1e-14 * instance.leader_scale)
        pairs = pairs[np.argsort(-np.abs(gain[pairs]))[:_MOST_PLANES]]
        slope = (mdp.pay[pairs] + mdp.flow[pairs] @ worth - worth[mdp.owner[pairs]])[:, SITES]
        steepness = np.abs(slope).max(axis=1)
        movable = steepness > 1e-12
        pairs, steepness = pairs[movable], steepness[movable]
        self.gain = gain[pairs]
        self.normal = slope[movable] / steepness[:, None]
        self.room = np.maximum(-response.plan.advantage[pairs], 0.0) / steepness


class LocalSearch(Stepwise):
    """A step solves the follower at most once."""

    is_endless = True

    def pursue(self, goal: Goal) -> bool:
        self.goal = goal
        return True

    def run(self) -> Iterator[None]:
        self._instance = instance = self.job.with_columns
        self._random = np.random.default_rng(self.job.seed)
        self._reach = float(instance.space.upper.max())
        self._spend_all = instance.spends_everything
        self._near = instance.likely_space  # as the response that is being improved has it
        self._tried: set[bytes] = set()
        wanted, hints = instance.preferred_visits, self.job.hints
        liking = (np.sqrt(wanted / (wanted.max() or 1.0)) + 0.05) * (instance.space.upper > 0)
        best = None
        for count in range(1, min(int(np.count_nonzero(liking)), 6) + 1):
            tried = self._try(self._near.even(np.argsort(-liking)[:count]), best)
            best = tried if best is None or tried.value > best.value else best
            yield
        assert best is not None
        current = best
        while True:
            current = yield from self._ascend(current, best.value)
            if current.value > best.value:
                best = current
            shared = self.goal.answers.x
            if not np.array_equal(shared, best.x):
                tried = self._try(shared, best)
                if tried.value > best.value:
                    current = best = tried
                    continue
            if hints.focus is not None and self._random.random() < 0.4:
                current, hints.focus = self._try(hints.focus, current), None
                continue
            origin = best if self._random.random() < 0.7 else current
            current = self._try(self._kick(origin.x, liking), origin)
            yield
            for _ in range(2):
                tried = self._try(self._kick(origin.x, liking), origin)
                current = tried if tried.value > current.value else current
                yield

    def _ascend(self, current: BestResponse, record: float) -> Generator[None, None, BestResponse]:
        planes, failures = Planes(self._instance, current), 0
        while failures < (3 if current.value >= record else 1) * _PATIENCE and len(planes.gain):
            self._near = self._instance.space.under(current.mdp, current.worth)
            hop = compiled.loaded is not None and self._random.random() < 0.7
            x = (self._hop if hop else self._slide)(current.x, planes)
            failures += 1
            if x is not None and (tried := self._try(x, current)).value > current.value:
                gained = tried.value - current.value
                if gained > max(0.02 * (record - tried.value), self.goal.precision.slack(record)):
                    failures = 0
                current, planes = tried, Planes(self._instance, tried)
            yield
        yield
        return current

    def _try(self, x: Floats, near: BestResponse | None) -> BestResponse:
        space = self._instance.space
        x = space.fit(np.where(x > _DUST * space.upper, x, 0.0))
        if self._spend_all and (spare := space.spare(x)) > _DUST * space.budget:
            x = space.fit(x + spare / space.cost.sum())
        response = self._instance.trimmed(self._instance.respond(x, near))
        self.goal.offer(self._instance, response.x, response.value)
        return response

    def _kick(self, x: Floats, liking: Floats) -> Floats:
        """A fresh start: a site added, dropped or exchanged, or a step towards a random point."""
        random = self._random
        funded = x > 0.25 * x.max()
        for _ in range(4 if random.random() < 0.8 else 0):
            chosen, kind = funded.copy(), random.random()
            others = liking * ~funded
            if kind < 0.85 and others.any():
                chosen[random.choice(len(x), p=others / others.sum())] = True
            if kind > 0.15 and funded.any():
                chosen[random.choice(np.flatnonzero(funded))] = False
            if chosen.any() and chosen.tobytes() not in self._tried and len(self._tried) < 100_000:
                self._tried.add(chosen.tobytes())
                return self._near.even(np.flatnonzero(chosen))
        share = random.random() ** 2
        far = random.dirichlet(0.3 * liking + 0.01) * self._instance.space.upper
        return (1 - share) * x + share * far

    def _box(self, x: Floats, radius: float) -> tuple[Floats, Floats]:
        space = self._near
        high = np.minimum(space.upper - x, radius)
        if space.max_sites is not None and np.count_nonzero(x) >= space.max_sites:
            high *= x > 0
        return np.maximum(-x, -radius) * ~space.whole, high * ~space.whole

    def _hop(self, x: Floats, planes: Planes) -> Floats | None:
        """Take the right side of as many hyperplanes as can be, the weightiest first."""
        random, space = self._random, self._near
        radius = self._reach * 10 ** random.uniform(-2.3, -0.3)
        low, high = self._box(x, radius)
        near = np.flatnonzero(
            np.maximum(planes.normal * low, planes.normal * high).sum(1) > planes.room
        )
        gain = planes.gain[near]
        if not (gain > 0).any():
            return None
        weight = np.abs(gain) * np.exp(random.normal(size=len(gain)) * random.uniform(0, 1.5))
        if random.random() < 0.5:
            weight[random.choice(np.flatnonzero(gain > 0)[:30])] *= 10 ** random.uniform(0, 2)
        order = near[np.argsort(-weight)[:_MOST_IN_A_HOP]]
        side, scale = -np.sign(planes.gain[order]), space.cost.max() or 1.0
        clearance = radius * 10 ** random.uniform(-5, -1.5)
        rows = np.vstack([space.cost / scale, planes.normal[order] * side[:, None]])
        spare = max(space.spare(x), 0.0) / scale
        limits = np.append(spare, planes.room[order] * side - clearance)
        step = compiled.loaded.satisfy_in_order(rows, limits, low, high)
        return x + step if step.any() else None

    def _slide(self, x: Floats, planes: Planes) -> Floats | None:
        """The best point on a few lines that move budget from one site to another."""
        random, space = self._random, self._near
        low, high = self._box(x, self._reach * 10 ** random.uniform(-2.5, -0.3))
        ends, lines = np.zeros((_LINES, len(x))), np.arange(_LINES)
        giving = random.choice(np.flatnonzero(x > 0) if x.any() else len(x), _LINES)
        taking = random.integers(len(x), size=_LINES)
        ends[lines, giving] = low[giving] * (random.random(_LINES) < 0.85)
        spare = space.spare(x) - ends @ space.cost
        affordable = spare / np.maximum(space.cost[taking], 1e-300) if space.cost.all() else np.inf
        ends[lines, taking] += np.minimum(high[taking], affordable) * (giving != taking)
        rate = ends @ planes.normal.T
        when = np.divide(planes.room, rate, out=np.ones_like(rate), where=rate > planes.room)
        order = np.argsort(when, axis=1)
        when = np.column_stack([np.take_along_axis(when, order, axis=1), np.ones(_LINES)])
        gains = np.where(when[:, :-1] < 1, np.cumsum(planes.gain[order], axis=1), 0.0)
        line, last = divmod(int(gains.argmax()), gains.shape[1])
        if gains[line, last] <= 0:
            return None
        return x + ends[line] * (when[line, last] + when[line, last + 1]) / 2
