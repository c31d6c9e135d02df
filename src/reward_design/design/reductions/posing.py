"""From a problem and a request to a query, by one reduction for each part of the request."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design import plan
from reward_design.design.core.instance import MANY_SITES, Instance
from reward_design.design.engines.routes.recognise import choices_of
from reward_design.design.engines.teaching.program import wanted_policy
from reward_design.design.measures.guaranteed import Guaranteed
from reward_design.design.measures.guarded import Guarded
from reward_design.design.measures.overlooked import Overlooked
from reward_design.design.measures.quantal import AgainstQuantal
from reward_design.design.query import Query
from reward_design.design.reductions.draws import Sample, draws_to_search, every_oversight
from reward_design.design.reductions.payout import check_limited, enclosed, unpaid_sites
from reward_design.design.reductions.regret import OWN_TOLERANCE, OwnOptima
from reward_design.design.reductions.wishes import wished
from reward_design.design.request.options import Request
from reward_design.errors import InputError
from reward_design.follower.best import Outcome
from reward_design.follower.mdp import Mdp
from reward_design.follower.regret import most
from reward_design.follower.starts import Rule
from reward_design.problem import Problem
from reward_design.problem.draws import Draws
from reward_design.problem.model import Model
from reward_design.problem.objects import are_links
from reward_design.runtime.clock import Clock
from reward_design.tolerances import SAME_VISITS

_RECOGNISING = 0.4  # of the time, for listing a route model's routes


@dataclass(frozen=True)
class Posed:
    request: Request
    """With the number of draws that is used."""
    features: frozenset[str]
    written: Query
    """The problem as it is written, by the request's rule, for a follower who plans exactly."""
    plain: Query
    """The same for the request's follower and guard."""
    query: Query
    """The same in the request's worlds. This is what the value is about."""
    sample: Sample | None = None
    own_optima: OwnOptima | None = None

    @contextmanager
    def timed(self, clock: Clock) -> Iterator[None]:
        """Search to another clock for a while."""
        with self.plain.instance.timed(clock), self.query.instance.timed(clock):
            yield

    def outcome(self, x: Floats, cost: float | None = None) -> Outcome:
        """The value of any allocation, and what the follower does in the problem as written.

        Where the budget counts payout, the visits are the means that it limits, and ties go to the
        best response that `cost` pays for.
        """
        own = _outcome(self.query, x, cost)
        if self.query.model is self.written.model:
            return own
        follower = self.plain if self.plain.instance.measure.tau else self.written
        found = replace(_outcome(follower, x, None), value=own.value)
        return replace(found, visits=own.visits) if self.query.instance.space.payout else found

    def cost(self, x: Floats, outcome: Outcome) -> float:
        """What an allocation with this outcome takes from the budget."""
        if (payout := self.query.instance.space.payout) is None:
            return float(self.query.model.cost @ x)
        return float(payout.prices * outcome.visits @ x)


def _outcome(query: Query, x: Floats, cost: float | None) -> Outcome:
    instance = query.instance.paying_at_most(cost)
    return instance.measure.outcome(instance, x, query.model.weights)


def features_of(problem: Problem, request: Request, max_sites: int | None) -> set[str]:
    model = problem.model
    facts = {
        "scenarios": bool(problem.scenarios),
        "payout": problem.budget_counts == "payout",
        "whole": bool(model.whole.any()),
        "max-sites": max_sites is not None,
        "many-sites": model.n_sites > MANY_SITES,
        "steps": bool(model.grain.any()),
        "own-tau": any(problem.taus),
        "horizon": problem.horizon is not None,
        "loops": model.loops is not None,
    }
    return request.features | {feature for feature, holds in facts.items() if holds}


def pose(
    problem: Problem,
    base: Query,
    request: Request,
    *,
    wishes: Mapping[str, str] | None = None,
    own_optima: tuple[float, ...] = (),
) -> Posed:
    """`base` is the problem with no option but its limits. `own_optima` spare a regret's search."""
    features = features_of(problem, request, base.instance.space.max_sites)
    plan.check(features)
    if problem.objects and are_links(problem.sites):  # no link is worth cutting for margin alone
        base = replace(base, proves_margin=False)
    if request.errors is not None:
        request = replace(request, draws=draws_to_search(problem, request.draws))
    if wishes is not None:
        features.add("wishes")
        base = replace(base, tolerance=min(base.tolerance, SAME_VISITS))
        taught = _in_worlds(problem, base, base.model, request, wishes)
        if _is_one_lesson(taught, request):
            return Posed(request, frozenset({*features, "whole-policy"}), taught, taught, taught)
    check_limited(problem)
    optima = _own_optima(problem, base, own_optima) if "regret" in features else None
    if optima is not None:
        base = replace(base, tolerance=(1 - OWN_TOLERANCE) * base.tolerance)
    written = taught if wishes is not None else _as_written(base, request, optima)
    written = replace(written, instance=_enclosed(written, request))
    plain = replace(_followed(written, request), margin=request.min_margin)
    query, sample = plain, None
    if request.has_draws:
        query, sample = _drawn(problem, base, written, request, wishes)
    return Posed(request, frozenset(features), written, plain, query, sample, optima)


def _is_one_lesson(taught: Query, request: Request) -> bool:
    """Whether the wishes leave one policy, and its least cost is one linear program."""
    space = taught.instance.space
    is_convex = space.is_convex and np.array_equal(space.cap, taught.model.cap)
    is_plain = not (request.min_margin or request.has_draws or request.tau)
    return is_convex and is_plain and wanted_policy(taught.instance.mdp) is not None


def _own_optima(problem: Problem, base: Query, known: tuple[float, ...]) -> OwnOptima:
    worlds = [world.model for world in problem.worlds]
    if not known:
        return OwnOptima.found(base.instance, worlds, base.workers, base.tolerance)
    if len(known) != len(worlds):
        raise InputError("own_optima: expected one for each scenario. Solve afresh.")
    return OwnOptima(known)


def _as_written(base: Query, request: Request, optima: OwnOptima | None) -> Query:
    if request.objective == "mean":
        return base
    shift = np.array(optima.values) if optima else np.zeros(len(base.model.weights))
    instance = base.instance.with_process(base.instance.mdp.ruled_by(Rule.least(shift)))
    return replace(base, instance=instance)


def _in_worlds(
    problem: Problem, base: Query, model: Model, request: Request, wishes: Mapping[str, str] | None
) -> Query:
    """The base in other worlds, or for the leader that the wishes stand for."""
    rule = None if request.objective == "mean" else Rule.least(np.zeros(len(model.weights)))
    if wishes is not None:
        model, rule = wished(model, problem, wishes)
    return replace(base, instance=base.instance.with_model(model, rule), model=model)


def _enclosed(query: Query, request: Request, unpaid: Ints | None = None) -> Instance:
    entropy = 0.0
    if request.tau is not None and query.instance.space.payout is not None:
        mdp = Mdp.of(query.model)
        entropy = request.tau * most(mdp, np.log(np.diff(mdp.first))[mdp.owner])
    return enclosed(query.instance, entropy, unpaid)


def _followed(exact: Query, request: Request) -> Query:
    """The query for a follower who is quantal, or who misjudges the amounts."""
    instance = exact.instance
    if request.tau is not None:
        measure = AgainstQuantal(exact.model, instance.mdp.starts.rule, request.taus)
        return replace(exact, instance=instance.with_measure(measure))
    if request.radius is not None:
        return replace(exact, instance=instance.with_measure(Guaranteed(exact, request.radius)))
    return exact


def _drawn(
    problem: Problem,
    base: Query,
    written: Query,
    request: Request,
    wishes: Mapping[str, str] | None,
) -> tuple[Query, Sample]:
    assert request.errors is not None and request.draws is not None
    draws, instance, model = Draws(problem, request.errors), written.instance, None
    if request.objective == "mean":
        space = base.instance.space
        usable = instance.reachable_sites
        if not request.radius:  # a site that gets nothing can still be misjudged
            usable = usable[(space.cap if space.payout else space.upper)[usable] > 0]
        model = every_oversight(draws, usable, request.draws)
    is_only_overlooked = not request.noise and request.features <= {"noise", "overlook", "draws"}
    if model is None and is_only_overlooked and instance.space.payout is None:
        with instance.timed(instance.clock.part(_RECOGNISING)):
            choices = choices_of(instance)
        if choices is not None:
            measure = Overlooked(choices.overlooking(request.errors.overlook))
            query = replace(written, instance=instance.with_measure(measure))
            return query, Sample(draws, request.draws, is_complete=True)
    sample = Sample(draws, request.draws, is_complete=model is not None)
    query = _in_worlds(problem, base, model or draws.for_search(request.draws), request, wishes)
    unseen = unpaid_sites(problem, instance, query.instance) if request.min_margin else None
    query = _followed(replace(query, instance=_enclosed(query, request, unseen)), request)
    if request.min_margin:
        unpaid = instance.with_space(replace(instance.space, payout=None))
        guarded = query.instance.with_measure(Guarded(unpaid, request.min_margin))
        query = replace(query, instance=guarded)
    return replace(query, is_as_written=False), sample
