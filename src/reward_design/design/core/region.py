"""The region of allocations at which one response stays best, found by cutting planes.

A response stays best on the l1 ball of radius c around x exactly when, for every rival, its lead
over the rival at x is at least c times the largest difference in their visits to a site. Each
such inequality is a *cut*. The rivals that change one action give most cuts at once; the rest come
from solving the follower at the ball's tips. A rival's lead and visits are summed from advantages,
so they stay accurate for a rival that differs only where the follower rarely goes.
"""

import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.design.core import lattice, lp
from reward_design.design.core.space import Space
from reward_design.follower.best import BestResponse, advantages, value_and_size
from reward_design.follower.mdp import OWN, SITES, SIZE, Mdp
from reward_design.runtime.clock import Clock
from reward_design.tolerances import INSIDE, LP_FEASIBILITY, RESIDUAL, SAME_VISITS

_FAINT = 1e-6  # of `SAME_VISITS`: even a million later visits would not set such a rival apart
_SAME_CUT = 1e-12  # rounding, in a normal whose largest entry is 1
_ON_BOUND = 1e-14  # an LP's amount this close to 0 is 0, or it would count as a site in use
_DISTINCT = 3 * SAME_VISITS  # a rival that differs by this much is among the last that count
_STRIDE = 0.8  # of the way to an extrapolated radius: overshooting wastes a solve
_SURE_SHARE = 0.25  # of the most that a margin could be: so far in, few rivals gain anything
_MOST_ROUNDS = 200  # of cutting planes: a dozen is usual, and what is left stays unproved
_FAR = 1e3  # cuts from an anchor this many times too large, or in such a unit, lose three digits
_DEAREST = 1e12  # price in an LP: HiGHS refuses much more, and a lower price only widens a region
_ROWS_AT_ONCE = 40  # a few times the rows that can bind, so that one or two LPs suffice


@dataclass(frozen=True, slots=True)
class Placement:
    """A point chosen in a region."""

    x: Floats | None
    """None if the region was shown to hold no point good enough, or time ran out."""
    limit: float
    """Proven: no admissible point of the region has a larger margin (or, a smaller cost)."""


class Margin(NamedTuple):
    radius: float
    is_exact: bool
    """False if time ran out, when the radius is a proven lower bound."""


class Region:
    """The cuts `normal @ (x - anchor) + c <= room` that are known for one policy."""

    def __init__(self, mdp: Mdp, policy: Ints, worth: Floats, anchor: Floats) -> None:
        self._mdp, self._policy, self._worth, self._anchor = mdp, policy, worth, anchor
        self._visits = mdp.total(worth)[SITES]
        self._unchecked = self._directions()  # the tips of the anchor's ball that may have a rival
        gain, error = advantages(mdp, worth)
        self._slope = gain[:, SITES]
        self._error = error[:, OWN] + error[:, SITES] @ np.abs(anchor)
        self._level = gain[:, OWN] + self._slope @ anchor
        self._level[np.abs(self._level) <= self._error] = 0.0
        self._steepness = np.abs(self._slope).max(axis=1)
        self._occupancy = mdp.occupancy(policy)
        self._effect = self._occupancy[mdp.owner] * self._steepness
        self._normal, self._room = self._single_changes(self._effect > SAME_VISITS)

    @classmethod
    def of(cls, mdp: Mdp, response: BestResponse) -> "Region":
        return cls(mdp, response.policy, response.worth, response.x)

    @property
    def margin_limit(self) -> float:
        """An upper bound on the anchor's margin from the cuts so far."""
        return max(float(self._room.min(initial=np.inf)), 0.0) + 0.0

    def is_anchored_at(self, x: Floats) -> bool:
        return np.array_equal(x, self._anchor)

    def margin(self, clock: Clock | None = None) -> Margin:
        """The largest ball around the anchor, at which the policy must be best."""
        radius, clock = self.margin_limit, clock or Clock()
        while self._unchecked:
            site, sign = self._unchecked[0]
            while radius > 0 and self._cut_along(self._anchor, radius, site, sign, clock):
                was_bounded, radius = radius < math.inf, min(radius, self.margin_limit)
                if was_bounded:
                    break
            if radius > 0 and clock.expired:
                return Margin(self._surely_within(radius, clock), False)
            del self._unchecked[0]
        # A rival that only differs by staying on a loop for ever never wins, whatever the amounts.
        is_real = radius <= self._mdp.starts.endless + 2 * np.abs(self._anchor).sum()
        return Margin(radius if is_real else math.inf, True)

    def _surely_within(self, radius: float, clock: Clock) -> float:
        """A lower bound on the margin, for less than one solve.

        At any tip of a ball a pair gains at most its level plus the radius times its steepness. If
        no policy sums that to more than e, a rival that counts loses within e / SAME_VISITS of it.
        """
        mdp, moving = self._mdp, self._steepness > 0
        strict = max(float((-self._level[moving] / self._steepness[moving]).min(initial=radius)), 0)
        reach = _SURE_SHARE * radius
        if math.isinf(reach) or strict >= reach or (mdp.is_large and clock.is_overdue):
            return strict
        gains = self._level + reach * self._steepness
        gains[self._policy] = 0.0
        blur = _SURE_SHARE * reach * SAME_VISITS  # the most that the solve's residuals add up to
        accuracy = blur * RESIDUAL / mdp.tie / float(np.abs(gains).max())
        most = blur + mdp.start @ mdp.optimise(gains, policy=self._policy, accuracy=accuracy).value
        return max(strict, reach - float(most) / SAME_VISITS)

    def widest(
        self,
        space: Space,
        clock: Clock,
        *,
        support: Bools | None = None,
        beyond: float = -math.inf,
        exactly: bool = False,
    ) -> Placement:
        """The admissible centre of the largest ball, unless its radius is at most `beyond`.

        With `exactly`, the centre also keeps the choices that matter too little to count as cuts.
        A ball that is small beside the anchor would be lost in its rounding, and so is placed by
        cuts that are measured from the origin.
        """
        if space.has_steps:
            free = self.widest(
                space.relaxed, clock, support=support, beyond=beyond, exactly=exactly
            )
            return Placement(None if free.x is None else space.fit(free.x), free.limit)
        placed = self._widest_by_own_cuts(space, clock, support, beyond, exactly)
        if self._anchor.max() <= _FAR * max(placed.limit, self._typical_reward):
            return placed
        closer = Region(self._mdp, self._policy, self._worth, space.origin)
        return closer._widest_by_own_cuts(space, clock, support, beyond, exactly)

    def _widest_by_own_cuts(
        self, space: Space, clock: Clock, support: Bools | None, beyond: float, exactly: bool
    ) -> Placement:
        if not len(self._room) and math.isinf(self.margin(clock).radius):
            return Placement(space.origin, math.inf)
        fine = self._single_changes(self._effect > 0) if exactly else None
        radius, space = math.inf, space.under(self._mdp, self._worth)
        with contextlib.suppress(lp.SolverError):
            for _ in range(_MOST_ROUNDS):
                if (found := self._optimise(space, support, None, fine)) is None:
                    return Placement(None, -math.inf)
                x, radius = found
                if radius <= beyond or clock.expired:
                    break
                if not self._unchecked and self.is_anchored_at(x):
                    return Placement(x, radius)
                if not self._cut_ball(x, radius, clock):
                    if self.is_anchored_at(x) and not clock.expired:
                        self._unchecked = []
                    return Placement(x, radius)
        return Placement(None, radius)

    def cheapest(
        self, space: Space, clock: Clock, *, support: Bools | None = None, radius: float = 0.0
    ) -> Placement:
        """The admissible point of least cost whose margin is at least `radius`.

        Cuts are only as accurate as their anchor's rounding. So what was found from far away is
        found again from nearby, and an empty region is confirmed from the origin.
        """
        if space.has_steps:
            free = self.cheapest(space.relaxed, clock, support=support, radius=radius)
            x = None if free.x is None else space.fit(lattice.rounded_up(free.x, space.grain))
            return Placement(x, free.limit)
        placed = self._cheapest_by_own_cuts(space, clock, support, radius)
        if placed.x is None:
            nearby, size = space.origin, max(radius, self._typical_reward)
        else:
            nearby, size = placed.x, float(placed.x.max())
        if self._anchor.max() <= _FAR * size:
            return placed
        closer = Region(self._mdp, self._policy, self._worth, nearby)
        return closer.cheapest(space, clock, support=support, radius=radius)

    def _cheapest_by_own_cuts(
        self, space: Space, clock: Clock, support: Bools | None, radius: float
    ) -> Placement:
        spent, space = 0.0, space.under(self._mdp, self._worth)
        with contextlib.suppress(lp.SolverError):
            for _ in range(_MOST_ROUNDS):
                if (found := self._optimise(space, support, radius, None)) is None:
                    return Placement(None, math.inf)
                x, spent = found[0], float(space.cost @ found[0])
                if not self._cut_ball(x, radius, clock):
                    return Placement(x, spent)
                if clock.expired:
                    break
        return Placement(None, spent)

    def shortfalls(self, points: Floats, radius: float, clock: Clock) -> Floats | None:
        """How far each point's ball reaches past the cut that some ball crosses most, if any."""
        for x in points:
            self._cut_ball(x, radius, clock)
        steps = points - self._anchor
        past = steps @ self._normal.T + radius - self._room
        rounding = INSIDE * radius / 2 + self._mdp.tie * np.abs(points).sum(axis=1, keepdims=True)
        past[np.abs(past) <= rounding] = 0.0
        if past.max(initial=0.0) <= 0:
            return None
        return past[:, past.max(axis=0).argmax()]

    @property
    def _typical_reward(self) -> float:
        """How far the middle one of the cuts is from the origin. A few huge rewards leave it be."""
        distances = np.sort(np.abs(self._room + self._normal @ self._anchor))
        distances = distances[distances > self._mdp.tie * self._anchor.max()]
        return float(distances[(len(distances) - 1) // 2]) if len(distances) else 0.0

    def _unit(self, upper: Floats, radius: float | None) -> float:
        """The amount that an LP takes for 1. Its tolerance is a fraction of that, so neither a
        generous budget nor a huge reward that plays no part may set it."""
        rewards = float(self._worth[:, SIZE].max())
        unit = min((u for u in (float(upper.max()), rewards) if u > 0), default=1.0)
        if radius is None:
            step = self._typical_reward
        else:
            step = radius - float(self._room.min(initial=0.0))
        size = max(float(self._anchor.max()), step)
        return size if 0 < _FAR * size < unit else unit

    def _single_changes(self, pairs: Bools) -> tuple[Floats, Floats]:
        steepness = self._steepness[pairs]
        return self._slope[pairs] / steepness[:, None], -self._level[pairs] / steepness

    def _directions(self) -> list[tuple[int, float]]:
        """The most visited sites come first. They tend to bind, which spares the others' cuts."""
        sites = np.argsort(-np.abs(self._visits), kind="stable").tolist()
        return [(site, sign) for site in sites for sign in (-1.0, 1.0)]

    def _cut_ball(self, x: Floats, radius: float, clock: Clock) -> bool:
        """Add the rivals that win at the tips of a ball, and say whether there were any."""
        if radius == 0:
            return self._cut_along(x, 0.0, 0, 1.0, Clock())
        cuts = [self._cut_along(x, radius, *way, clock) for way in self._directions()]
        return any(cuts)

    def _cut_along(self, x: Floats, radius: float, site: int, sign: float, clock: Clock) -> bool:
        """Add rivals until none wins at this tip of the ball that the new cuts leave around x."""
        mdp, policy = self._mdp, self._policy
        if math.isinf(radius) and not clock.expired:
            far = mdp.optimise(sign * mdp.pay[:, SITES.start + site], policy=policy)
            return self._add_cut(far.policy, x, radius) > 0
        guess, clear, reach = None, 0.0, radius
        trail: list[tuple[float, float]] = []
        while not clock.expired:
            tip = x.copy()
            tip[site] += sign * reach * (1 - INSIDE)
            distance = 0.0
            if (self._level + self._slope @ (tip - self._anchor) > self._error).any():
                pay = mdp.paid(tip)
                guess = value_and_size(mdp, self._worth, tip) if guess is None else guess
                plan = mdp.optimise(pay[:, 0], size=pay[:, 1], policy=policy, guess=guess)
                distance = self._add_cut(plan.policy, x, radius)
            if distance:
                radius = float(self._room[-1] - self._normal[-1] @ (x - self._anchor))
                if radius <= 0:
                    return True
                assert guess is not None
                policy, guess[:, 0] = plan.policy, plan.value
                trail.append((radius, math.log(distance / _DISTINCT)))
                # Probe ahead, but never most of the way back to a reach that was clear.
                reach = min(max(_extrapolate(trail), (3 * clear + radius) / 4), radius)
            elif reach < radius:
                clear, reach = reach, radius
            else:
                break
        return bool(trail)

    def _add_cut(self, rival: Ints, x: Floats, radius: float) -> float:
        """Keep a rival's cut if it reaches into the ball. Returns how far the rival's visits are
        from the policy's, or 0 if there is no new cut."""
        mdp = self._mdp
        if not self._strays(rival):
            return 0.0
        occupancy = mdp.occupancy(rival)
        slope = occupancy @ self._slope[rival]
        distance = float(np.abs(slope).max())
        if distance <= max(SAME_VISITS, mdp.tie * np.abs(self._visits).max()):
            return 0.0
        normal, room = slope / distance, -float(occupancy @ self._level[rival]) / distance
        if normal @ (x - self._anchor) + radius <= room or self._is_known(normal, room):
            return 0.0
        self._normal = np.vstack([self._normal, normal])
        self._room = np.append(self._room, room)
        return distance

    def _strays(self, rival: Ints) -> bool:
        """Whether a rival parts from the policy in a state that is reached more than negligibly."""
        return bool(self._occupancy[rival != self._policy].sum() > _FAINT * SAME_VISITS)

    def _is_known(self, normal: Floats, room: float) -> bool:
        """Whether the cut is there already, so that only the LP's tolerance can have crossed it."""
        same = np.abs(self._normal - normal).max(axis=1) <= _SAME_CUT
        return bool((self._room[same] <= room + _SAME_CUT * abs(room)).any())

    def _optimise(
        self,
        space: Space,
        support: Bools | None,
        radius: float | None,
        fine: tuple[Floats, Floats] | None,
    ) -> tuple[Floats, float] | None:
        """Least cost at a given radius, or with no radius the largest one and then least cost."""
        anchor, k = self._anchor, len(self._anchor)
        upper = space.upper if support is None else space.upper * support
        unit = self._unit(upper, radius)
        price_unit = _price_unit(space.cost, upper, unit)
        price = np.minimum(space.cost / price_unit, _DEAREST)
        rows = np.zeros((len(self._room) + 1, k + 1))
        rows[0, :k], rows[1:, :k], rows[1:, k] = price, self._normal, 1.0
        spare = space.spare(anchor) / price_unit
        spare += float((space.cost / price_unit - price) @ anchor)
        limits = np.append(spare, self._room)
        if fine is not None:
            rows = np.vstack([rows, np.column_stack([fine[0], np.zeros(len(fine[1]))])])
            limits = np.append(limits, fine[1])
        program = _LazyProgram(rows, limits / unit)
        least = upper * space.whole * (support is not None)
        lower = np.append(least - anchor, 0.0) / unit
        upper = np.append(upper - anchor, np.inf) / unit
        vertex = None
        if radius is None:
            vertex = program.minimise(np.append(np.zeros(k), -1.0), lower, upper)
            if vertex is None:
                return None
            radius = float(vertex.point[k]) * unit
        lower[k] = upper[k] = radius / unit
        if vertex is None:
            vertex = program.minimise(np.append(price, 0.0), lower, upper)
            if vertex is None:
                return None
            vertex = _among_cheap_sites(program, vertex, price, lower, upper)
        elif not vertex.unique:
            with contextlib.suppress(lp.SolverError):
                vertex = program.minimise(np.append(price, 0.0), lower, upper) or vertex
        if space.prefers_small and (vertex.point[:k] > lower[:k])[price == 0].any():
            upper[:k] = np.maximum(vertex.point[:k], lower[:k])
            with contextlib.suppress(lp.SolverError):
                vertex = program.minimise(np.append(price == 0, 0.0), lower, upper) or vertex
        step = vertex.point[:k]
        moved = np.where(np.abs(step) <= _ON_BOUND, anchor, anchor + unit * step)
        x = np.where(step <= lower[:k] + _ON_BOUND, least, moved)
        return space.fit(x), max(radius, 0.0)


def _price_unit(cost: Floats, upper: Floats, unit: float) -> float:
    """The price that an LP takes for 1. A site too dear to get more than a trifle does not set it,
    or the others would all seem free."""
    counts = (cost > 0) & (_FAR * upper >= unit)
    return float(cost[counts].max() if counts.any() else cost.max()) or 1.0


def _extrapolate(trail: list[tuple[float, float]]) -> float:
    """The radius at which rivals will hardly differ, from (radius, log difference) so far.

    In a large model each cut only divides the difference by 3 or so, at a steady pace in radius.
    """
    if len(trail) < 3 or not 1 < trail[-1][1] < trail[-2][1]:
        return math.inf
    (before, earlier), (radius, left) = trail[-2:]
    return radius - _STRIDE * left * (before - radius) / (earlier - left)


class _LazyProgram:
    """An LP with many rows, of which HiGHS sees only those that turn out to matter."""

    def __init__(self, rows: Floats, limits: Floats) -> None:
        self._rows, self._limits = rows, limits
        self._active = np.zeros(len(limits), dtype=bool)
        self._active[:2] = True
        self._activate(-limits)

    def _activate(self, urgency: Floats) -> None:
        self._active[np.argsort(-urgency, kind="stable")[:_ROWS_AT_ONCE]] = True

    def minimise(self, cost: Floats, lower: Floats, upper: Floats) -> lp.Vertex | None:
        while True:
            active = self._active
            vertex = lp.minimise(cost, self._rows[active], self._limits[active], lower, upper)
            if vertex is None:
                return None
            excess = np.where(active, -np.inf, self._rows @ vertex.point - self._limits)
            if excess.max() <= 1e-3 * LP_FEASIBILITY:  # well below what HiGHS would notice
                return vertex
            self._activate(excess)


def _among_cheap_sites(
    program: _LazyProgram, vertex: lp.Vertex, price: Floats, lower: Floats, upper: Floats
) -> lp.Vertex:
    """Minimise again if the sites in use were so cheap that their prices all seemed the same."""
    in_use = vertex.point[:-1] > lower[:-1] + _ON_BOUND
    dearest = float(price[in_use].max(initial=0.0))
    if not 0 < _FAR * dearest < 1:
        return vertex
    aim = np.append(np.minimum(price / dearest, _DEAREST), 0.0)
    return program.minimise(aim, lower, upper) or vertex
