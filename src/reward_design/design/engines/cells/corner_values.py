"""How the follower's value bends between the corners of a cell, and where to cut the cell."""

import math

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.engines.cells.slicing import Cut
from reward_design.follower.mdp import LEADER, OWN, SITES, SIZE
from reward_design.tolerances import SAME_MARGIN, SAME_VISITS

_MOST_POLICIES = 48  # comparing all pairs of this many costs about one small solve
_ON_THE_PLANE = 1e-11  # a corner this close to a boundary, for the size of the cell, lies on it


def varied(totals: Floats) -> Ints:
    """Corners whose policies stand for all of them, which keeps the work on a big cell linear."""
    if len(totals) <= _MOST_POLICIES:
        return np.arange(len(totals))
    firsts = np.unique(totals[:, SITES].sum(axis=1) + totals[:, OWN], return_index=True)[1]
    return firsts[:: 1 + len(firsts) // _MOST_POLICIES]


class CornerValues:
    """The value of each corner's policy at every corner, from the start or from one state."""

    def __init__(self, points: Floats, worths: Floats, tie: float) -> None:
        self.points, self.worths = points, worths
        self.visits = worths[:, SITES]
        values = worths[:, OWN, None] + self.visits @ points.T
        self.shortfall = values.diagonal() - values
        """Row j, column i: what corner j's policy loses at corner i."""
        sizes = worths[:, SIZE, None] + np.abs(self.visits) @ points.T
        self.error = tie * (sizes + sizes.diagonal())
        """The error in each shortfall. A far corner's must not blur a near one."""

    def covering(self) -> int | None:
        """A corner whose policy is best at every corner, and so throughout the cell."""
        worst = (self.shortfall - self.error).max(axis=1)
        j = int(worst.argmin())
        return j if worst[j] <= 0 else None

    def is_sharp(self, j: int) -> bool:
        """Whether rounding is too small to hide a region of another corner's response from j's."""
        apart = np.abs(self.visits - self.visits[j]).max(axis=1)
        width = np.ptp(self.points, axis=0).max()
        return bool((self.error[j] <= SAME_MARGIN * width * apart)[apart > SAME_VISITS].all())

    def margin_bound(self) -> float:
        """No allocation in the cell has a larger margin.

        At an allocation of margin c, the best response leads any policy by c times the distance
        between their visits. Its leads over two policies therefore add up to at least c times the
        distance between those two, and by convexity that sum is largest at a corner.
        """
        some = varied(self.worths)
        visits, most = self.visits[some], (self.shortfall + self.error)[some]
        apart = np.abs(visits[:, None] - visits).max(axis=2) - SAME_VISITS
        leads = (most[:, None] + most).max(axis=2)
        # A distance that rounding in large visits could explain bounds nothing.
        distinct = apart > SAME_VISITS + 1e-11 * np.abs(self.visits).max()
        return float((leads[distinct] / apart[distinct]).min(initial=math.inf))

    def most_bent(self) -> Cut:
        """The middle of the edge on which the value bends most. Neighbours share such points."""
        bend = self.shortfall + self.shortfall.T
        return Cut(*divmod(int(bend.argmax()), len(bend)), 0.5)

    def boundary(self) -> Floats:
        """Each corner's height over a plane on which two of the corners' policies are equal."""
        excess = self.shortfall - self.error
        clash = np.minimum(excess, excess.T)
        values = self.worths[:, LEADER]  # the leader's best corner is the one to fence in
        urgency = clash * np.where(values == values.max(), 1.0, 1e-3)[:, None]
        i, j = divmod(int(urgency.argmax()), len(clash))
        if clash[i, j] <= 0:  # every edge is straight, and the value sags between them
            j = int(np.maximum(excess, 0.0).sum(axis=1).argmin())
            i = int(excess[j].argmax())
        difference = self.worths[i] - self.worths[j]
        heights = difference[OWN] + self.points @ difference[SITES]
        # Well inside the tie tolerance, so that a corner put on the plane does tie.
        level = np.minimum(self.error[j] / 16, _ON_THE_PLANE * np.abs(heights).max())
        return np.where(np.abs(heights) > level, heights, 0.0)


def hidden_boundary(points: Floats, worths: Floats, tie: float) -> Floats | None:
    """`CornerValues.boundary` as seen from the state that bends most, or None if no state does.

    `worths` is corners by states by columns.
    """

    def value_and_error(worth: Floats) -> tuple[Floats, Floats]:
        sites = worth[..., SITES] * points[:, None]
        return worth[..., OWN] + sites.sum(axis=2), tie * (
            worth[..., SIZE] + np.abs(sites).sum(axis=2)
        )

    best, error = value_and_error(worths)
    excess = np.full(worths.shape[1], np.inf)
    for worth in worths:
        value, own_error = value_and_error(worth)
        excess = np.minimum(excess, (best - value - error - own_error).max(axis=0))
    if excess.max(initial=0.0) <= 0:
        return None
    return CornerValues(points, worths[:, excess.argmax()], tie).boundary()
