"""Where a cell reaches past what is admissible, and how to divide it so that less of it does.

The first cell is a simplex. Its faces are taken for the limit on sites and for whole sites before
any other cut, so those two always divide a simplex.
"""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.core.measure import Guard
from reward_design.design.core.region import Region
from reward_design.design.core.space import Space
from reward_design.design.engines.cells.cell import Cell, heights_over
from reward_design.design.engines.cells.corner_values import CornerValues
from reward_design.design.engines.cells.corners import Corner
from reward_design.design.engines.cells.slicing import (
    Division,
    Part,
    simplex_facets,
    slice_through,
)
from reward_design.design.goals.margin import is_safe
from reward_design.follower.mdp import LEADER
from reward_design.tolerances import ADMISSIBLE

_SLIGHT_BEND = 0.01  # of the greatest: parting a site from its mirror for less only doubles cells


def by_sites(space: Space, cell: Cell, corners: list[Corner]) -> list[Part] | None:
    """The faces of a cell that uses too many sites, or a site and its mirror."""
    if space.mirrored:
        return _by_mirror(corners) if cell.depth == 0 else None
    if space.max_sites is None:
        return None
    points = np.array([corner.x for corner in corners])
    undecided = points.max(axis=0) > 0
    if np.count_nonzero(undecided) <= space.max_sites:
        return None
    undecided[list(cell.funded)] = False
    site = _most_valuable(undecided, corners, points)
    undecided[site] = False
    has_room = len(cell.funded) + 1 < space.max_sites
    with_site = np.ones(len(points), dtype=bool) if has_room else points @ undecided == 0
    return [_face(points[:, site] == 0), _face(with_site, frozenset([site]))]


def _by_mirror(corners: list[Corner]) -> list[Part] | None:
    points = np.array([corner.x for corner in corners])
    valued = CornerValues(points, np.array([corner.total for corner in corners]), 0.0)
    bend = valued.shortfall + valued.shortfall.T
    opposed = np.roll(points, points.shape[1] // 2, axis=1) @ points.T > 0
    if (bend * opposed).max() <= max(_SLIGHT_BEND * bend.max(), 0.0):
        return None
    tips = divmod(int((bend * opposed).argmax()), len(bend))
    return [_face(np.arange(len(points)) != tip) for tip in tips]


def by_whole_site(space: Space, corners: list[Corner]) -> Division | None:
    """Where a whole site varies, the parts with none of it and with all of it."""
    if space.is_convex:
        return None
    points = np.array([corner.x for corner in corners])
    heights = np.divide(points, space.upper, np.zeros_like(points), where=space.upper > 0) - 1
    heights[np.abs(heights) <= ADMISSIBLE] = 0.0
    varies = space.whole & points.any(axis=0) & heights.any(axis=0)
    if not varies.any():
        return None
    site = _most_valuable(varies, corners, points)
    count, height = len(points), heights[:, site]
    division = slice_through(height, simplex_facets(count), count * count)
    cuts = division.cuts if division else []
    at_cap = np.append(height == 0, np.ones(len(cuts), dtype=bool))
    return Division(cuts, [_face(kept) for kept in (points[:, site] == 0, at_cap) if kept.any()])


def over_a_wall(space: Space, points: Floats) -> Floats | None:
    """Each corner's height over a cap or the budget, if some corner is past one."""
    for wall in space.walls:
        if (heights := heights_over(points, wall)).max() > 0:
            return heights
    return None


@dataclass(frozen=True)
class Fence:
    """A plane, given by each corner's height over it."""

    heights: Floats
    is_a_limit: bool
    """Whether nothing above it has the margin. If not, it parts two responses."""


def fence(guard: Guard, points: Floats) -> Fence | None:
    """Where to cut a cell of which some part may lack a margin in the guard's own process.

    Once one response is best in the whole cell, the allocations with the margin are a polytope.
    """
    instance = guard.instance
    responses = [instance.respond(x) for x in points]
    valued = CornerValues(points, np.array([one.total for one in responses]), instance.mdp.tie)
    if not is_safe(valued.margin_bound(), guard.margin):
        return Fence(np.ones(len(points)), is_a_limit=True)
    if (inside := valued.covering()) is None:
        return Fence(valued.boundary(), is_a_limit=False)
    region = Region.of(instance.mdp, responses[inside])
    heights = region.shortfalls(points, guard.margin, instance.clock)
    return None if heights is None else Fence(heights, is_a_limit=True)


def _most_valuable(sites: Bools, corners: list[Corner], points: Floats) -> int:
    values = np.array([corner.total[LEADER] for corner in corners])
    return int(np.where(sites, values @ (points > 0), -np.inf).argmax())


def _face(kept: Bools, funded: frozenset[int] = frozenset()) -> Part:
    """The face of a simplex that some of its corners span."""
    return Part(np.flatnonzero(kept).tolist(), simplex_facets(int(kept.sum())), funded)
