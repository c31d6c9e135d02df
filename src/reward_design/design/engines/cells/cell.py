"""A cell: a polytope of allocations, given by its corners, and what is known of it."""

from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.core.instance import Instance
from reward_design.design.engines.cells import slicing
from reward_design.design.engines.cells.slicing import Facets, simplex_facets
from reward_design.design.goals.base import Node
from reward_design.follower.mdp import Mdp
from reward_design.tolerances import ADMISSIBLE

FEW_CORNERS = 8
"""A slice of such a simplex adds at most 16 corners."""


@dataclass(frozen=True, slots=True)
class Survivors:
    """The pairs that may be optimal in a cell, and the leader's best policy over them."""

    mdp: Mdp
    alive: Bools
    policy: np.ndarray
    value: Floats

    @property
    def choices(self) -> int:
        """The surviving pairs beyond the one that each state needs."""
        return int(np.count_nonzero(self.alive)) - self.mdp.n_states


@dataclass(slots=True, kw_only=True)
class Cell(Node):
    points: tuple[bytes, ...]
    facets: Facets | None
    depth: int = 0
    survivors: Survivors | None = None
    """None until the cell has been assessed by this worker."""
    funded: frozenset[int] = frozenset()
    """The sites already counted against the limit on sites."""
    flat: bool = False
    """Whether one policy is known to be best throughout, in every state that can be reached."""
    heeds_prices: bool = True
    """Whether the price bound was of use in the cell that it came from."""
    is_priced: bool = False
    """Whether `least_cost` allows for what its own survivors pay out."""
    has_margin: bool = False
    """Whether all of it is known to have the margin that the measure's guard asks for."""


def first_cell(instance: Instance, *, spend_all: bool) -> Cell:
    """All admissible allocations, or the face on which the budget is spent.

    With many sites, or choices among them, it is a simplex whose caps are left to the search.
    """
    space = instance.space
    points = space.tips if spend_all else np.vstack([space.origin, space.tips])
    facets = simplex_facets(len(points))
    if space.is_convex and not space.mirrored and len(points) <= FEW_CORNERS:
        for wall in space.walls:
            points, facets = slicing.below(heights_over(points, wall), points, facets)
    return Cell(points=tuple(x.tobytes() for x in points), facets=facets)


def heights_over(points: Floats, wall: Floats) -> Floats:
    """How far each point lies past a wall of the space; 0 if only by rounding."""
    heights = points @ wall - 1
    return np.where(np.abs(heights) > ADMISSIBLE, heights, 0.0)
