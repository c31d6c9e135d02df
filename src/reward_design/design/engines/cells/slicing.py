"""Divides a polytope, given by its corners, along a hyperplane."""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats

Facets = tuple[int, ...]
"""For each corner, one bit for each facet that it lies on."""


@dataclass(frozen=True, slots=True)
class Cut:
    """The point a fraction `t` of the way from corner i to corner j."""

    i: int
    j: int
    t: float


@dataclass(frozen=True, slots=True)
class Part:
    """Indices into the old corners followed by the new ones, and their facets if known."""

    corners: list[int]
    facets: Facets | None
    funded: frozenset[int] = frozenset()
    """Sites that count against the limit on sites in this part, whatever they get."""


@dataclass(frozen=True, slots=True)
class Division:
    cuts: list[Cut]
    parts: list[Part]


def simplex_facets(count: int) -> Facets:
    return tuple(((1 << count) - 1) ^ (1 << k) for k in range(count))


def split_edge(cut: Cut, count: int, facets: Facets | None) -> Division:
    """Two parts, with a new corner in place of either end of the edge.

    They cover any polytope. They overlap unless it is a simplex, whose parts are simplices too.
    """
    kept = facets if facets == simplex_facets(count) else None
    halves = [[count if k == end else k for k in range(count)] for end in (cut.i, cut.j)]
    return Division([cut], [Part(half, kept) for half in halves])


def slice_through(heights: Floats, facets: Facets | None, most: int) -> Division | None:
    """The parts below and above height 0, or None if the corners are all on one side.

    Where that takes more than `most` new corners, only the steepest edge is split.
    """
    below, above = np.flatnonzero(heights < 0).tolist(), np.flatnonzero(heights > 0).tolist()
    if not below or not above:
        return None
    count = len(heights)

    def crossing(i: int, j: int) -> Cut:
        if abs(heights[i]) > abs(heights[j]):
            i, j = j, i  # measured from the nearer end, the point keeps its precision
        return Cut(i, j, float(heights[i] / (heights[i] - heights[j])))

    edges = [] if facets is None else _edges(facets, below, above)
    if facets is None or len(edges) > most:
        return split_edge(crossing(int(heights.argmin()), int(heights.argmax())), count, facets)
    new = 1 << max(facets).bit_length()
    every = [f if height else f | new for f, height in zip(facets, heights.tolist(), strict=True)]
    every += [facets[i] & facets[j] | new for i, j in edges]
    shared = [k for k, f in enumerate(every) if f & new]
    sides = [side + shared for side in (below, above)]
    parts = [Part(side, tuple(every[k] for k in side)) for side in sides]
    return Division([crossing(i, j) for i, j in edges], parts)


def face_at_zero(heights: Floats, facets: Facets | None) -> list[Part]:
    """Where no height is negative: the face that the corners at height 0 span, if there are any."""
    corners = np.flatnonzero(heights == 0).tolist()
    if not corners:
        return []
    if facets == simplex_facets(len(heights)):
        return [Part(corners, simplex_facets(len(corners)))]
    return [Part(corners, None if facets is None else tuple(facets[k] for k in corners))]


def below(heights: Floats, points: Floats, facets: Facets) -> tuple[Floats, Facets]:
    """The corners and facets of the part below height 0, which must have a corner."""
    if (division := slice_through(heights, facets, len(points) ** 2)) is None:
        return points, facets
    new = [(1 - cut.t) * points[cut.i] + cut.t * points[cut.j] for cut in division.cuts]
    part = division.parts[0]
    assert part.facets is not None
    return np.vstack([points, *new])[part.corners], part.facets


def _edges(facets: Facets, below: list[int], above: list[int]) -> list[tuple[int, int]]:
    """Two corners span an edge when no third lies on every facet that they share."""
    width = max(facets).bit_length() // 8 + 1
    packed = np.frombuffer(b"".join(f.to_bytes(width) for f in facets), dtype=np.uint8)
    on = np.unpackbits(packed).reshape(len(facets), -1).astype(np.float32)
    off, upper, edges = (1 - on).T, on[above], []
    for i in below:
        sharing = ((upper * on[i]) @ off == 0).sum(axis=1)
        edges += [(i, above[k]) for k in (sharing == 2).nonzero()[0]]
    return edges
