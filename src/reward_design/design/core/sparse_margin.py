"""The margin among many sites, in memory that does not grow with their number.

A rival response overtakes at some tip of the l1 ball once the radius passes its *ratio*: what it
loses, over its largest difference in visits to a site. The margin is the least ratio.

Sites that the response never visits are raised all together. If it stays best then, it stays best
when any one is raised, so a few solves clear thousands of sites. A group that is not cleared is
divided.
"""

import math

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.design.core.region import Margin
from reward_design.follower.best import BestResponse
from reward_design.follower.mdp import Mdp
from reward_design.runtime.clock import Clock
from reward_design.tolerances import INSIDE, SAME_VISITS

_UNVISITED = 1e-3 * SAME_VISITS  # in all: too little for losing it to set a rival apart
_FAR = 1e4 / SAME_VISITS  # times the largest regret: past the ratio of any rival that counts


def sparse_margin(mdp: Mdp, response: BestResponse, clock: Clock) -> Margin:
    rivals = _Rivals(mdp, response, clock)
    if rivals.has_tie(response.plan.tied):
        return Margin(0.0, True)
    visits, sites = np.abs(rivals.visits), np.argsort(np.abs(rivals.visits), kind="stable")
    quiet = visits[sites].cumsum() <= _UNVISITED
    # Each group of tips waits with the radius up to which it is known to be clear.
    waiting = [(sites[quiet], 1, 0.0)] if quiet.any() else []
    waiting += [(sites[k : k + 1], sign, 0.0) for k in np.flatnonzero(~quiet) for sign in (1, -1)]
    while waiting and rivals.radius > 0:
        group, sign, clear = waiting[-1]
        if clear < rivals.radius * (1 - 2 * INSIDE):
            if (found := rivals.overtaking(group, sign)) is None:
                return Margin(min(rivals.radius, *(entry[2] for entry in waiting)), False)
            clear, drawn = found
        waiting.pop()
        if len(group) > 1 and clear < rivals.radius * (1 - 2 * INSIDE):
            ranked = group[np.argsort(-drawn[group], kind="stable")]
            some = min(int(np.count_nonzero(drawn[group] > 0)), len(group) // 2) or 1
            waiting += [(ranked[some:], sign, clear), (ranked[:some], sign, clear)]
    return Margin(rivals.radius if rivals.is_bounded else math.inf, True)


class _Rivals:
    def __init__(self, mdp: Mdp, response: BestResponse, clock: Clock) -> None:
        self._mdp, self._policy, self._clock = mdp, response.policy, clock
        self._loss = np.where(response.plan.tied, 0.0, -response.plan.advantage)
        self.visits = mdp.site_visits(response.policy)
        self._same = max(SAME_VISITS, mdp.tie * float(np.abs(self.visits).max()))
        self.radius, self.is_bounded = _FAR * (float(self._loss.max()) or 1.0), False
        """The least ratio so far, and whether any rival has it."""

    def has_tie(self, tied: Bools) -> bool:
        """Whether a rival loses nothing. Such a one moves the visits in a random direction."""
        mdp = self._mdp
        if np.count_nonzero(tied) == mdp.n_states:
            return False
        bonus = mdp.sites @ np.random.default_rng(0).uniform(1, 2, mdp.n_sites)
        rivals = (mdp.optimise(sign * bonus, allowed=tied, policy=self._policy) for sign in (1, -1))
        changes = (mdp.site_visits(rival.policy) - self.visits for rival in rivals)
        return any(np.abs(change).max() > self._same for change in changes)

    def overtaking(self, group: Ints, sign: int) -> tuple[float, Floats] | None:
        """How far all these sites can be made more (or less) attractive before a rival wins, and
        how much more that rival visits each site. None if time runs out."""
        mdp, direction = self._mdp, np.zeros(self._mdp.n_sites)
        direction[group] = sign * mdp.signs[group]
        bonus, reach, drawn = mdp.sites @ direction, self.radius, np.zeros(mdp.n_sites)
        while reach > 0:
            if self._clock.expired:
                return None
            paid = reach * (1 - INSIDE) * bonus
            rival = mdp.optimise(
                paid - self._loss, size=np.abs(paid) + self._loss, policy=self._policy
            ).policy
            occupancy = mdp.occupancy(rival)
            change = occupancy @ mdp.sites[rival] - self.visits
            loss, distance = float(occupancy @ self._loss[rival]), float(np.abs(change).max())
            gain = float(change @ direction)
            if distance <= self._same or loss >= reach * (1 - INSIDE) * gain:
                break
            if loss / distance < self.radius:
                self.radius, self.is_bounded = loss / distance, True
            reach, drawn = min(loss / gain, self.radius), change * direction
        return reach, drawn
