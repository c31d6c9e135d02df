"""The leader's value on a plane through an allocation.

The follower's best value is convex, and each response is one of its affine pieces. So if a response
is best at every corner of a polygon, it is best throughout. We keep a polygon for each response
found, solve the follower at their corners, and add whatever wins there until nothing does.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.follower.imperfect.quantal import QuantalFollower, StoppedError
from reward_design.follower.mdp import OWN, SITES, SIZE, process_of
from reward_design.problem import Problem
from reward_design.runtime.clock import Clock

Point = tuple[float, float]
Plane = tuple[float, float, float]
"""A height at the origin, and a slope along each axis."""

_FEW_PIECES, _MOST_PIECES = 60, 1200
_LIKENESS = 2e-3  # past a few pieces, responses that no eye could tell apart are drawn as one
_SAME_HEIGHT = 1e-9  # relative to the rewards collected
_BEYOND = 1.12
_ALIKE = 2.5
_SMALL_BALL = 0.05  # of the view: a smaller ball gets a close-up
_CLOSE_UP = 2.6  # radii
_QUANTAL_SIDES = (4, 12, 36)


@dataclass(frozen=True)
class Tiling:
    """Polygons that cover a box, each with the leader's value."""

    low: Point
    high: Point
    polygons: list[list[Point]]
    values: list[float]
    is_complete: bool
    is_exact: bool = False
    """Whether each polygon is where one response is best."""


@dataclass(frozen=True)
class Slice:
    problem: Problem
    x: Floats
    margin: float
    sites: list[int]
    """The one or two sites that vary. The others keep their amounts."""
    room: float
    """The budget that the others leave."""
    whole: Tiling
    close_up: Tiling | None

    @property
    def is_complete(self) -> bool:
        return self.whole.is_complete and (self.close_up is None or self.close_up.is_complete)


def slice_through(
    instance: Instance,
    problem: Problem,
    x: Floats,
    margin: float,
    sites: list[int] | None = None,
    tau: float | None = None,
) -> Slice:
    """By default the sites are the two with the largest amounts. Stops with the clock."""
    model, space = problem.model, instance.space
    if sites is None:
        visits = np.abs(instance.mdp.site_visits(instance.respond(x).policy))
        sites = sorted(np.lexsort((-visits, space.upper == 0, -x))[:2].tolist())
    room = max(model.budget - float(np.delete(model.cost * x, sites).sum()), 0.0)
    reach = [
        max(min(model.cap[k], room / model.cost[k] if model.cost[k] else math.inf), x[k])
        for k in sites
    ]
    usual = max(reach) or float(np.abs(model.reward).max()) or 1.0
    radius = margin if math.isfinite(margin) else 0.0
    high = [
        _BEYOND * max(far or max(usual, 2 * radius), x[k] + min(radius, 2 * usual))
        for k, far in zip(sites, reach, strict=True)
    ]

    if max(high) < _ALIKE * min(high):
        high = [max(high)] * len(high)  # on equal scales the ball looks like one

    def tile(low: Point, high: Point, clock: Clock) -> Tiling:
        if tau is None:
            return _by_regions(instance, x, sites, low, high, clock)
        follower = QuantalFollower(process_of(problem.model))
        return _by_samples(follower, tau, x, sites, low, high, clock)

    close_up = None
    if len(sites) == 2 and tau is None and 1e-9 * usual < radius < _SMALL_BALL * max(high):
        (a, b), far = x[sites].tolist(), _CLOSE_UP * radius
        close_up = tile((a - far, b - far), (a + far, b + far), instance.clock.part(0.25))
    whole = tile((0.0, 0.0), (high[0], high[1] if len(high) > 1 else 1.0), instance.clock)
    return Slice(problem, x, margin, sites, room, whole, close_up)


def clip(polygon: list[Point], plane: Plane) -> list[Point]:
    """The part of a convex polygon where a plane is not above zero."""
    level, across, up = plane
    corners = [(p, level + across * p[0] + up * p[1]) for p in polygon]
    kept = []
    for (p, here), (q, there) in pairwise(corners + corners[:1]):
        if here <= 0:
            kept.append(p)
        if here < 0 < there or there < 0 < here:
            t = here / (here - there)
            kept.append((p[0] + t * (q[0] - p[0]), p[1] + t * (q[1] - p[1])))
    return kept


def box(low: Point, high: Point) -> list[Point]:
    return [low, (high[0], low[1]), high, (low[0], high[1])]


def _moved(x: Floats, sites: list[int], point: Point) -> Floats:
    moved = x.copy()
    moved[sites] = point[: len(sites)]
    return moved


def _area(polygon: list[Point]) -> float:
    return abs(sum(p[0] * q[1] - p[1] * q[0] for p, q in pairwise(polygon + polygon[:1]))) / 2


class _Envelope:
    """The highest of some planes over a box, as a polygon for each."""

    def __init__(self, frame: list[Point], plane: Plane, value: float) -> None:
        self._frame = frame
        self.planes = np.array([plane])
        self.polygons, self.values = [frame], [value]

    def height(self, point: Point) -> float:
        return float((self.planes @ (1.0, *point)).max())

    def resembles(self, plane: Plane, value: float) -> bool:
        """Whether a known response has nearly the same visits to both sites and the same value."""
        slopes, values = self.planes[:, 1:], np.array(self.values)
        close = np.abs(slopes - plane[1:]).max(axis=1) <= _LIKENESS * np.abs(slopes).max()
        return bool((close & (np.abs(values - value) <= _LIKENESS * np.ptp(values))).any())

    def add(self, plane: Plane, value: float) -> None:
        own = self._frame
        for k, (level, across, up) in enumerate((plane - self.planes).tolist()):
            if any(level + across * p[0] + up * p[1] > 0 for p in self.polygons[k]):
                self.polygons[k] = clip(self.polygons[k], (level, across, up))
                own = clip(own, (-level, -across, -up))
        self.planes = np.vstack([self.planes, plane])
        self.polygons.append([] if own is self._frame else own)
        self.values.append(value)


def _by_regions(
    instance: Instance, x: Floats, sites: list[int], low: Point, high: Point, clock: Clock
) -> Tiling:
    kept = np.union1d(np.flatnonzero(x), sites)
    instance, x, sites = (
        instance.narrowed(kept).with_columns(),
        x[kept],
        np.searchsorted(kept, sites).tolist(),
    )
    fixed = _moved(x, sites, (0.0, 0.0))

    def solve_at(moved: Floats) -> tuple[Plane, float, float]:
        response = instance.respond(moved)
        visits = response.total[SITES]
        across, up = np.append(visits[sites], 0.0)[:2].tolist()
        size = float(response.total[SIZE] + np.abs(visits) @ np.abs(moved))
        return (float(response.total[OWN] + visits @ fixed), across, up), response.value, size

    def mark(point: Point) -> Point:
        return round(point[0] / (high[0] - low[0]), 9), round(point[1] / (high[1] - low[1]), 9)

    envelope = _Envelope(box(low, high), *solve_at(x)[:2])
    seen: set[Point] = set()
    is_exact = True
    while True:
        largest_first = sorted(envelope.polygons, key=_area, reverse=True)
        corners = {mark(p): p for shape in largest_first for p in shape if mark(p) not in seen}
        if not corners or clock.expired or len(envelope.values) >= _MOST_PIECES:
            break
        for name, point in list(corners.items())[: 4 + len(corners) // 4]:
            if clock.expired:
                break
            seen.add(name)
            plane, value, size = solve_at(_moved(x, sites, point))
            gain = np.dot(plane, (1.0, *point)) - envelope.height(point)
            if gain <= _SAME_HEIGHT * size:
                continue
            is_crowded = len(envelope.values) >= _FEW_PIECES
            if is_crowded and gain < _LIKENESS * size and envelope.resembles(plane, value):
                is_exact = False
            else:
                envelope.add(plane, value)
    shown = [k for k, polygon in enumerate(envelope.polygons) if _area(polygon) > 0]
    polygons, values = [envelope.polygons[k] for k in shown], [envelope.values[k] for k in shown]
    return Tiling(low, high, polygons, values, not corners, is_exact=is_exact and not corners)


def _by_samples(
    follower: QuantalFollower,
    tau: float,
    x: Floats,
    sites: list[int],
    low: Point,
    high: Point,
    clock: Clock,
) -> Tiling:
    """A quantal follower has no regions: sample the middle of ever smaller boxes."""
    near = follower.respond(x, tau)
    tiling = Tiling(low, high, [box(low, high)], [near.value], False)
    for side in _QUANTAL_SIDES:
        counts = (side, side) if len(sites) == 2 else (4 * side, 1)
        across, up = (np.linspace(low[k], high[k], counts[k] + 1).tolist() for k in (0, 1))
        polygons, values = [], []
        for row, (bottom, top) in enumerate(pairwise(up)):
            for left, right in list(pairwise(across))[:: -1 if row % 2 else 1]:
                middle = _moved(x, sites, ((left + right) / 2, (bottom + top) / 2))
                try:
                    near = follower.respond(middle, tau, near, lambda: clock.expired)
                except StoppedError:
                    return tiling
                polygons.append(box((left, bottom), (right, top)))
                values.append(near.value)
        tiling = Tiling(low, high, polygons, values, side == _QUANTAL_SIDES[-1])
    return tiling
