"""The margin among many sites, in memory that does not grow with their number.

A rival response overtakes at some tip of the l1 ball once the radius passes its *ratio*: what it
loses, over its largest difference in visits to a site. The margin is the least ratio.

Sites that the response never visits are raised all together. If it stays best then, it stays best
when any one is raised, so a few solves clear thousands of sites. A group that is not cleared is
divided.

A rival's loss and its change in visits are the same mix of those of its single changes of action.
So no rival has a lower ratio than every single change. Where runs reach every state, that settles
the margin with a solve for each of the few changes that lose least.
"""

import math

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.design.core.region import Margin
from reward_design.follower.best import BestResponse
from reward_design.follower.linear import dense
from reward_design.follower.mdp import Mdp
from reward_design.follower.mixed import mixed, on_pairs
from reward_design.runtime.clock import Clock
from reward_design.tolerances import INSIDE, SAME_VISITS

_UNVISITED = 1e-3 * SAME_VISITS  # in all: too little for losing it to set a rival apart
_FEW_VISITED = 40  # sites, whose tips cost no more than a factorisation
_FAR = 1e4 / SAME_VISITS  # times the largest regret: past the ratio of any rival that counts


def sparse_margin(mdp: Mdp, response: BestResponse, clock: Clock) -> Margin:
    rivals = _Rivals(mdp, response, clock)
    if rivals.has_tie(response.plan.tied):
        return Margin(0.0, True)
    visits, sites = np.abs(rivals.visits), np.argsort(np.abs(rivals.visits), kind="stable")
    quiet = visits[sites].cumsum() <= _UNVISITED
    # Each group of tips waits with the radius up to which it is known to be clear.
    busy = int(np.count_nonzero(~quiet))
    least = rivals.least_single_ratio(most=2 * busy) if busy > _FEW_VISITED else 0.0
    waiting = [(sites[quiet], 1, least)] if quiet.any() else []
    waiting += [(sites[k : k + 1], sign, least) for k in np.flatnonzero(~quiet) for sign in (1, -1)]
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

    def least_single_ratio(self, most: int) -> float:
        """A radius that is clear at every site, from so many single changes at most."""
        mdp, policy, sites = self._mdp, self._policy, abs(self._mdp.sites)
        if mdp.starts.has_loops:
            return 0.0
        longest = float(mdp.optimise(sites.sum(axis=1)).value.max()) * (1 + INSIDE)
        solver = mixed(mdp, on_pairs(mdp, policy)).solver
        changes = np.setdiff1d(np.arange(mdp.n_pairs), policy)
        least, on_policy = math.inf, mdp.sites[policy]
        for tried, pair in enumerate(changes[np.argsort(self._loss[changes], kind="stable")]):
            loss = float(self._loss[pair])
            if loss >= least * longest or tried == most or self._clock.expired:
                return min(least, loss / longest)
            moved = dense(mdp.flow[[pair]])[0]
            moved[mdp.owner[pair]] -= 1.0
            change = dense(mdp.sites[[pair]])[0] + solver.solve_transposed(moved) @ on_policy
            distance = float(np.abs(change).max())
            if distance > mdp.tie * longest and loss / distance < least:
                least = loss / distance
                self._note_single_change(pair, least)
        return least

    def _note_single_change(self, pair: int, ratio: float) -> None:
        """It is a rival only if its state is reached often enough for the visits to differ."""
        rival = self._policy.copy()
        rival[self._mdp.owner[pair]] = pair
        if np.abs(self._mdp.site_visits(rival) - self.visits).max() > self._same:
            self.radius, self.is_bounded = min(self.radius, ratio), True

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
