"""A problem made ready for searching: what the searches, the plots and the report work on."""

import copy
import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from reward_design import compiled
from reward_design.arrays import Floats, Ints
from reward_design.design.core.precision import Precision
from reward_design.design.core.region import Margin, Region
from reward_design.design.core.space import Space
from reward_design.design.core.sparse_margin import sparse_margin
from reward_design.follower.best import (
    BestResponse,
    WarmStart,
    following,
    leader_plan,
    plan_near,
    respond,
    respond_to_funded,
)
from reward_design.follower.mdp import Mdp, Plan, process_of
from reward_design.follower.shrink import simplify
from reward_design.follower.starts import Rule
from reward_design.follower.ties import Trades, trades_at
from reward_design.problem.model import Model
from reward_design.runtime.clock import Clock
from reward_design.tolerances import DEFAULT_TOLERANCE, LEADER_RESIDUAL

MANY_SITES = 40
"""With more, a solve covers only the funded sites. Up to here all sites' columns cost little, and
the searches that use them do best."""

_SLOW_SECONDS = 0.03  # a few such solves cost as much as loading the kernels
_FIRST_CELL = 5_000_000  # entries of worth at its corners: more take seconds before any bound
_COLUMNS = 3_000_000  # pairs times sites, of which a branch makes several arrays
_TIE_SHARE = 100  # what a choice among ties may give up is this far within the slack
_BRANCH_SITES = 100  # with more, the LPs of one branch take longer than most time limits
_FAR = 0.5  # of the amounts: after so large a move, a large model is solved faster from nothing
_QUICK = 1e-12  # of the largest reward, for a value that only ranks allocations


class Instance:
    """A process, the admissible allocations and a clock."""

    def __init__(self, mdp: Mdp, space: Space, clock: Clock, leader_scale: float) -> None:
        self.mdp, self.space, self.clock = mdp, space, clock
        self.leader_scale = leader_scale  # the size of the leader's largest reward
        self.is_wide = False
        """Whether a response's worth has only the funded sites, so that no search can use it."""
        self.known: dict[str, Any] = {}
        """What has been worked out about the process, and holds under any smaller budget."""
        self._latest: BestResponse | None = None
        self.finest: BestResponse | None = None
        """In a large model, the response of highest value so far."""
        self._sketch: tuple[Plan, Plan] | None = None
        self._pace = 0.0
        self._trades = Trades([])

    @classmethod
    def of(
        cls, model: Model, clock: Clock, max_sites: int | None = None, rule: Rule | None = None
    ) -> "Instance":
        """By default the leader's value is the weighted mean over the model's scenarios."""
        mdp = simplify(process_of(model, rule or Rule.mean(model.weights)))
        made = cls(mdp, Space.of(model, max_sites), clock, float(np.abs(model.leader).max()) or 1.0)
        made.is_wide = model.n_sites > MANY_SITES
        return made

    def but(
        self, mdp: Mdp | None = None, space: Space | None = None, *, is_wide: bool | None = None
    ) -> "Instance":
        """Another like this one."""
        other = Instance(mdp or self.mdp, space or self.space, self.clock, self.leader_scale)
        other.is_wide = self.is_wide if is_wide is None else is_wide
        other.known = self.known if mdp is None else {}
        return other

    def narrowed(self, sites: Ints) -> "Instance":
        """For allocations that give the other sites nothing. Its margins overlook those sites."""
        return self.but(self.mdp.with_sites(sites), self.space.narrowed(sites), is_wide=False)

    def widened(self, sites: Ints, amounts: Floats) -> Floats:
        """An allocation of `narrowed(sites)` as one of this."""
        x = self.space.origin
        x[sites] = amounts
        return x

    @property
    def fits_cells(self) -> bool:
        return self.mdp.n_states * self.mdp.n_sites**2 <= _FIRST_CELL

    @property
    def fits_branches(self) -> bool:
        sites = self.mdp.n_sites
        return sites <= _BRANCH_SITES and self.mdp.n_pairs * sites <= _COLUMNS

    def precision(self, tolerance: float) -> Precision:
        shift = float(np.abs(self.mdp.starts.rule.shift).max())
        return Precision(tolerance, self.leader_scale, self.mdp.tie, shift)

    def open(self) -> None:
        """In a large model, get a useful answer while a second thread solves for no allocation."""
        if not self.mdp.is_large or self.space.payout:
            return
        twin = self.but(copy.copy(self.mdp))
        with ThreadPoolExecutor(1) as pool:
            idle = pool.submit(twin.respond, self.space.origin)
            wanted = self.wanted * (self.space.upper > 0)
            if self.space.most_funded and wanted.any() and not self.clock.is_overdue:
                self.respond(self.space.even(np.array([wanted.argmax()])))
        self._latest, self._pace = idle.result(), max(self._pace, twin._pace)

    def respond(self, x: Floats, near: WarmStart | None = None) -> BestResponse:
        """Solve the follower at x in the whole process.

        A budget that counts payout breaks ties for the best response that it can pay for, if any.
        """
        for known in (self._latest, self.finest):
            if known is not None and np.array_equal(known.x, x):
                return known
        began, mdp, latest = time.perf_counter(), self.mdp, self._latest
        if latest and mdp.is_large and np.abs(x - latest.x).sum() > _FAR * np.abs(x).sum():
            latest = None
        if self.is_wide:
            self._latest = found = respond_to_funded(mdp, x, latest.plan if latest else None)
        else:
            self._latest = found = respond(mdp, x, near or latest)
        if payout := self.space.payout:
            slack = self.precision(DEFAULT_TOLERANCE).slack(found.value) / _TIE_SHARE
            self._trades = trades_at(found, payout, slack, self.clock.overtime())
            for best in self._trades.points[-1:]:
                self._latest = found = following(found, best.policy)
        elif mdp.is_large and (self.finest is None or found.value > self.finest.value):
            self.finest = found
        spent = time.perf_counter() - began
        if spent > _SLOW_SECONDS:  # a cell with many such corners should not wait for its end
            compiled.consider(mdp.n_pairs, spent)
        self._pace += 0.3 * (spent - self._pace)  # follows about the last three
        self.clock.reserve((found.mdp.n_sites + 4) * self._pace)  # about what a margin takes
        return found

    def trades(self, x: Floats) -> Trades:
        """Where the budget counts payout, the best responses to x that it can pay for."""
        self.respond(x)
        return self._trades

    def cost(self, response: BestResponse) -> float:
        """What a response takes from the budget."""
        if (payout := self.space.payout) is None:
            return float(self.space.cost @ response.x)
        if response.mdp.n_sites == self.mdp.n_sites:
            return payout.of(response)
        visits = np.abs(self.mdp.site_visits(response.policy, payout.weights))
        return float(payout.prices * visits @ response.x)

    @property
    def allowance(self) -> float:
        """The most that `cost` may be for an allocation that `space` admits."""
        return self.space.payout.allowance(self.mdp) if self.space.payout else math.inf

    def affords(self, response: BestResponse) -> bool:
        return self.space.payout is None or self.cost(response) <= self.allowance

    def trimmed(self, response: BestResponse) -> BestResponse:
        """The response itself, or that to smaller payments if the budget cannot pay for it."""
        while not self.affords(response):
            smaller = self.space.under(self.mdp, response.worth).fit(response.x)
            response = self.respond(smaller, response)
        return response

    def margin(self, response: BestResponse, cuts: Region | None = None) -> Margin:
        """A response's margin, in the time that the clock keeps back for finishing."""
        if self.mdp.is_large and self.clock.is_overdue:
            return Margin(0.0, False)
        (clock := self.clock.overtime()).reserve(self._pace * self.mdp.is_large)
        if self.is_wide:
            return sparse_margin(self.mdp, response, clock)
        return (cuts or Region.of(self.mdp, response)).margin(clock)

    def estimate(self, x: Floats) -> float:
        """The optimistic value, in less time than `respond` and with coarser ties."""
        began, mdp, last = time.perf_counter(), self.mdp, self._sketch
        own = plan_near(mdp, x, last[0] if last else None, _QUICK)
        guess = last[1].value if last else np.zeros(mdp.n_states)
        self._sketch = own, leader_plan(mdp, own.tied, own.policy, guess, accuracy=_QUICK)
        compiled.consider(mdp.n_pairs, time.perf_counter() - began)
        return mdp.leader_total(self._sketch[1].value)

    @contextmanager
    def timed(self, clock: Clock) -> Iterator[None]:
        """Work to another clock for a while."""
        own, self.clock = self.clock, clock
        try:
            yield
        finally:
            self.clock = own

    def best_conceivable(self) -> float:
        """The leader's value if it could choose the follower's policy."""
        return self.mdp.leader_total(self.ordered.value)

    @property
    def wanted(self) -> Floats:
        """The visits to each site under that policy."""
        if "wanted" not in self.known:
            self.known["wanted"] = np.abs(self.mdp.site_visits(self.ordered.policy))
        return self.known["wanted"]

    @property
    def likely_space(self) -> Space:
        """The allocations that are admissible if the follower makes those visits."""
        payout = self.space.payout
        return self.space if payout is None else self.space.at_rates(payout.prices * self.wanted)

    @property
    def ordered(self) -> Plan:
        """The policy that the leader would choose."""
        if "ordered" not in self.known:
            mdp = self.mdp
            plan = mdp.optimise(mdp.leader, accuracy=LEADER_RESIDUAL)
            if mdp.starts.has_loops:
                plan = leader_plan(mdp, mdp.everything, plan.policy, np.zeros(mdp.n_states))
            self.known["ordered"] = plan
        return self.known["ordered"]

    def induce(self, policy: Ints, near: Floats) -> Floats | None:
        """An admissible allocation at which a policy seems to be a best response, if any."""
        region = Region(self.mdp, policy, self.mdp.worth(policy), near)
        return region.widest(self.space, self.clock, support=self.space.support(near)).x

    @property
    def spends_everything(self) -> bool:
        """Whether the best value is reached on the face where the whole budget is spent.

        When the leader is paid for visits to the sites, its value is the slope of the follower's
        convex value along (1, ..., 1), so it never falls when every site gains the same amount.
        That holds in each scenario, and so under any rule.
        """
        leader, visits = self.mdp.leader, self.mdp.sites.sum(axis=1)
        return self.space.is_simplex and bool(
            np.allclose(leader, self.leader_scale * visits, rtol=1e-14, atol=0.0)
        )
