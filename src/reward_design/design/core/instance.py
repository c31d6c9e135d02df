"""A problem made ready for searching: what the searches, the plots and the report work on."""

import contextvars
import copy
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from reward_design import compiled
from reward_design.arrays import Floats, Ints
from reward_design.design.core.ledger import Ledger
from reward_design.design.core.measure import Assessed, Measure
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
from reward_design.runtime.stopping import Stopped, stopping
from reward_design.tolerances import DEFAULT_TOLERANCE, LEADER_RESIDUAL, SAME_MARGIN

MANY_SITES = 40
"""With more, a solve covers only the funded sites. Up to here all sites' columns cost little."""

_SLOW_SECONDS = 0.03  # a few such solves cost as much as loading the kernels
_TIE_SHARE = 100  # what a choice among ties may give up is this far within the slack
_FAR = 0.5  # of the amounts: after so large a move, a large model is solved faster from nothing
_FIRST_ANSWER = 0.06  # of the time limit, by which a large model's first answer may pass it
_QUICK = 1e-12  # of the largest reward, for a value that only ranks allocations


class Instance:
    """A process, the admissible allocations, what is maximised over them, and a clock.

    The `with_` methods give another that differs in one respect, and shares the clock and ledger.
    """

    def __init__(self, mdp: Mdp, space: Space, clock: Clock, leader_scale: float) -> None:
        self.mdp, self.space, self.clock = mdp, space, clock
        self.leader_scale = leader_scale  # the size of the leader's largest reward
        self.measure = Measure()
        self.ledger = Ledger()
        self.has_columns = True
        """Whether a response's worth has a column for every site, or only for the funded ones."""
        self.known: dict[str, Any] = {}
        """What has been worked out about the process, and holds under any smaller budget."""
        self.best_seen: BestResponse | None = None
        """In a large model, the response of highest value so far, which is never solved again."""
        self._latest: BestResponse | None = None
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
        made.has_columns = model.n_sites <= MANY_SITES
        return made

    def with_model(self, model: Model, rule: Rule | None = None) -> "Instance":
        """The same allocations in other worlds, or for another leader, by the plain measure."""
        other = Instance.of(model, self.clock, rule=rule)
        other.space, other.ledger = self.space, self.ledger
        if payout := self.space.payout:
            other.space = replace(self.space, payout=replace(payout, weights=model.weights))
        return other

    def with_process(self, mdp: Mdp, space: Space | None = None) -> "Instance":
        other = Instance(mdp, space or self.space, self.clock, self.leader_scale)
        other.measure, other.ledger, other.has_columns = self.measure, self.ledger, self.has_columns
        return other

    def with_space(self, space: Space) -> "Instance":
        """For allocations that are among this one's, or that a payout's space was standing for."""
        other = self.with_process(self.mdp, space)
        other.known = dict(self.known)
        return other

    def with_budget(self, budget: float) -> "Instance":
        """For a budget that is no larger."""
        space = self.space
        if space.payout is None:
            return self.with_space(replace(space, budget=budget))
        return self.with_space(replace(space, payout=replace(space.payout, limit=budget)))

    def paying_at_most(self, cost: float | None) -> "Instance":
        """Where the budget counts payout, the instance whose ties go to what `cost` pays for."""
        if self.space.payout is None or cost is None:
            return self
        return self.with_budget(min(cost * (1 + SAME_MARGIN / 100), self.budget))

    def with_measure(self, measure: Measure) -> "Instance":
        other = self.with_space(self.space)
        other.measure = measure
        return other

    def with_columns(self) -> "Instance":
        """This one, if it has them already."""
        if self.has_columns:
            return self
        other = self.with_space(self.space)
        other.has_columns = True
        return other

    def narrowed(self, sites: Ints) -> "Instance":
        """For allocations that give the other sites nothing. Its margins overlook those sites."""
        other = self.with_process(self.mdp.with_sites(sites), self.space.narrowed(sites))
        other.measure = self.measure.narrowed(sites)
        other.has_columns = len(sites) <= MANY_SITES
        return other

    def widened(self, sites: Ints, amounts: Floats) -> Floats:
        """An allocation of `narrowed(sites)` as one of this."""
        x = self.space.origin
        x[sites] = amounts
        return x

    @contextmanager
    def timed(self, clock: Clock) -> Iterator[None]:
        """Work to another clock for a while."""
        own, self.clock = self.clock, clock
        try:
            yield
        finally:
            self.clock = own

    @contextmanager
    def optional(self) -> Iterator[None]:
        """For work that an answer can do without: it is abandoned once the time limit is past."""
        clock = self.clock
        with suppress(Stopped), stopping(lambda: clock.is_overdue):
            yield

    @property
    def budget(self) -> float:
        return self.space.budget if self.space.payout is None else self.space.payout.limit

    @property
    def has_regions(self) -> bool:
        """Whether all of a response's region is as good, so that an LP can choose a point in it."""
        return self.has_columns and self.measure.kind == "optimistic"

    @property
    def reachable_sites(self) -> Ints:
        """Those that some policy visits."""
        return np.flatnonzero(abs(self.mdp.sites).sum(axis=0))

    def precision(self, tolerance: float) -> Precision:
        shift = float(np.abs(self.mdp.starts.rule.shift).max())
        return Precision(tolerance, self.leader_scale, self.mdp.tie, shift)

    def open(self) -> None:
        """In a large model, get a useful answer while a second thread solves for no allocation."""
        if not self.mdp.is_large or self.space.payout or not self.measure.is_exact:
            return
        clock, twin = self.clock, self.with_process(copy.copy(self.mdp))

        def is_too_late() -> bool:
            return clock.interrupted or clock.seconds > (1 + _FIRST_ANSWER) * clock.limit

        with ThreadPoolExecutor(1) as pool:
            idle = pool.submit(contextvars.copy_context().run, twin.respond, self.space.origin)
            with suppress(Stopped), stopping(is_too_late):
                visits = self.preferred_visits * (self.space.upper > 0)
                if self.space.most_funded and visits.any() and not self.clock.is_overdue:
                    self.respond(self.space.even(np.array([visits.argmax()])))
        self._latest, self._pace = idle.result(), max(self._pace, twin._pace)
        if self.best_seen is None or self._latest.value >= self.best_seen.value:
            self.best_seen = self._latest

    def assess(self, x: Floats) -> Assessed | None:
        """By the measure: an admissible allocation at or near x, solved afresh, if there is one."""
        return self.measure.assess(self, self.space.fit(x))

    def afforded(self, x: Floats) -> Floats:
        """A nearby allocation that keeps to every limit, what the follower is paid included."""
        return self.measure.afforded(self, self.space.fit(x))

    def respond(self, x: Floats, near: WarmStart | None = None) -> BestResponse:
        """Solve the exact follower at x in the whole process.

        A budget that counts payout breaks ties for the best response that it can pay for, if any.
        """
        for known in (self._latest, self.best_seen):
            if known is not None and np.array_equal(known.x, x):
                return known
        began, mdp, latest = self.clock.seconds, self.mdp, self._latest
        if latest and mdp.is_large and np.abs(x - latest.x).sum() > _FAR * np.abs(x).sum():
            latest = None
        if self.has_columns:
            found = respond(mdp, x, near or latest)
        else:
            prices = self.space.payout.prices if self.space.payout else None
            found = respond_to_funded(mdp, x, latest.plan if latest else None, prices)
        if payout := self.space.payout:
            slack = self.precision(DEFAULT_TOLERANCE).slack(found.value) / _TIE_SHARE
            trades = trades_at(found, payout, slack, self.clock.overtime())
            if trades.points:
                found = following(found, trades.points[-1].policy)
            self._trades = trades
        elif mdp.is_large and (self.best_seen is None or found.value > self.best_seen.value):
            self.best_seen = found
        self._latest = found
        spent = self.clock.seconds - began
        if spent > _SLOW_SECONDS:  # a cell with many such corners should not wait for its end
            compiled.consider(mdp.n_pairs, spent)
        self._pace += 0.3 * (spent - self._pace)  # follows about the last three
        self.clock.reserve((found.mdp.n_sites + 4) * self._pace)  # about what a margin takes
        return found

    def trades(self, x: Floats) -> Trades:
        """Where the budget counts payout, the best responses to x that it can pay for."""
        self.respond(x)
        return self._trades

    def rates(self, response: BestResponse) -> Floats:
        """What a unit at each site takes from the budget, while the follower responds so."""
        if (payout := self.space.payout) is None:
            return self.space.cost
        if response.mdp.n_sites == self.mdp.n_sites:
            return payout.rates(response.mdp, response.worth)
        return payout.prices * np.abs(self.mdp.site_visits(response.policy, payout.weights))

    def cost(self, response: BestResponse) -> float:
        """What a response takes from the budget."""
        if self.space.payout is not None and response.mdp.n_sites:
            return self.space.payout.of(response)
        return float(self.rates(response) @ response.x)

    @property
    def allowance(self) -> float:
        """The most that `cost` may be for an allocation that `space` admits."""
        return self.space.payout.allowance(self.mdp) if self.space.payout else math.inf

    def affords(self, response: BestResponse) -> bool:
        return self.space.payout is None or self.cost(response) <= self.allowance

    def trimmed(self, response: BestResponse) -> BestResponse:
        """The response itself, or that to smaller payments if the budget cannot pay for it."""
        while not self.affords(response):
            smaller = self.space.at_rates(self.rates(response)).fit(response.x)
            response = self.respond(smaller, response)
        return response

    def margin(self, response: BestResponse, cuts: Region | None = None) -> Margin:
        """A response's margin, in the time that the clock keeps back for finishing."""
        found = Margin(0.0, False)
        if self.mdp.is_large and self.clock.is_overdue:
            return found
        clock = self.clock.overtime()
        if self.mdp.is_large:
            clock.reserve(self._pace)
        with suppress(Stopped), stopping(lambda: clock.is_overdue):
            if self.has_columns:
                found = (cuts or Region.of(self.mdp, response)).margin(clock)
            else:
                found = sparse_margin(self.mdp, response, clock)
        return found

    def estimate(self, x: Floats) -> float:
        """The optimistic value, in less time than `respond` and with coarser ties."""
        began, mdp, last = self.clock.seconds, self.mdp, self._sketch
        own = plan_near(mdp, x, last[0] if last else None, _QUICK)
        guess = last[1].value if last else np.zeros(mdp.n_states)
        self._sketch = own, leader_plan(mdp, own.tied, own.policy, guess, accuracy=_QUICK)
        compiled.consider(mdp.n_pairs, self.clock.seconds - began)
        return mdp.leader_total(self._sketch[1].value)

    @property
    def preferred_plan(self) -> Plan:
        """The policy that the leader would choose, if it could give the follower orders."""
        if "preferred plan" not in self.known:
            mdp = self.mdp
            plan = mdp.optimise(mdp.leader, accuracy=LEADER_RESIDUAL)
            if mdp.starts.has_loops:
                plan = leader_plan(mdp, mdp.everything, plan.policy, np.zeros(mdp.n_states))
            self.known["preferred plan"] = plan
        return self.known["preferred plan"]

    @property
    def preferred_visits(self) -> Floats:
        """The visits to each site under that policy."""
        if "preferred visits" not in self.known:
            weights = self.space.payout.weights if self.space.payout else None
            visits = self.mdp.site_visits(self.preferred_plan.policy, weights)
            self.known["preferred visits"] = np.abs(visits)
        return self.known["preferred visits"]

    def best_conceivable(self) -> float:
        """The leader's value under that policy, which no follower of any kind betters."""
        return self.mdp.leader_total(self.preferred_plan.value)

    def conceivable_in_time(self) -> float:
        """That value, or with no time to find it the leader's best reward at every step."""
        with self.optional():
            return self.best_conceivable()
        mdp = self.mdp
        leak = 1.0 - float(mdp.flow.sum(axis=1).max())
        if leak <= 0:
            return math.inf
        return mdp.leader_total(np.full(mdp.n_states, max(float(mdp.leader.max()), 0.0) / leak))

    @property
    def likely_space(self) -> Space:
        """The allocations that are admissible if the follower makes those visits."""
        if (payout := self.space.payout) is None:
            return self.space
        return self.space.at_rates(payout.prices * self.preferred_visits)

    def induce(self, policy: Ints, near: Floats) -> Floats | None:
        """An admissible allocation at which a policy seems to be a best response, if any."""
        region = Region(self.mdp, policy, self.mdp.worth(policy), near)
        return region.widest(self.space, self.clock, support=self.space.support(near)).x

    @cached_property
    def rises_with_all_amounts(self) -> bool:
        """Whether the value never falls when every site gains the same amount.

        When the leader is paid for visits to the sites, its value is the slope of the follower's
        convex value along (1, ..., 1). That holds in each scenario, and so under any rule.
        """
        if self.measure.kind != "optimistic":
            return False
        for_visits = self.leader_scale * self.mdp.sites.sum(axis=1)
        return bool((np.abs(self.mdp.leader - for_visits) <= 1e-14 * np.abs(for_visits)).all())

    @property
    def spends_everything(self) -> bool:
        """Whether the best value is reached on the face where the whole budget is spent."""
        return self.space.is_simplex and self.rises_with_all_amounts
