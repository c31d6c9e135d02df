"""Whole sites, route models and searches over sets, against listings of every funded set.

`REWARD_DESIGN_SEEDS=1000:3000` runs other and more problems.
"""

import itertools
import math
import os
import random
from dataclasses import replace

import numpy as np
import pytest
from listing import Listing, random_spec
from pytest import approx

import reward_design as rd
from reward_design.design import form, plan
from reward_design.design.core import instance as instances
from reward_design.design.engines.routes.recognise import choices_of
from reward_design.runtime.clock import Clock

SEEDS = range(*map(int, os.environ.get("REWARD_DESIGN_SEEDS", "0:6").split(":")))
each_seed = pytest.mark.parametrize("seed", SEEDS)


def close(number):
    return approx(number, rel=2e-6, abs=2e-6)


def amounts(result):
    return np.array(list(result.allocation.values()))


def network(seed, *, whole, flaw=None, nodes=7):
    """A graph with cycles, ties and unequal caps, with a decoy beside each node. A `flaw` makes
    it only nearly a route model."""
    rng, rows, rewards = random.Random(seed), [], {"goal": 1, "vault": 1.5}
    names = [f"n{k}" for k in range(nodes)]
    for k, name in enumerate(names):
        ahead = [*names[:k][-1:], *names[k + 1 :], "goal", "vault"]
        rewards[name] = {"take": -rng.choice([0, 0.01, 0.01, 0.1])}
        for to in rng.sample(ahead, rng.randint(1, 2)):
            chance = rng.choice([0.5, 0.5, 0.75, 1])
            slip = (
                rng.choice([n for n in names if n not in (name, to)]) if flaw == "forks" else name
            )
            outcomes = (to, chance), (slip, (1 - chance) / 2), (None, (1 - chance) / 2)
            rows += [[name, to, end, p] for end, p in outcomes if p]
            rewards[name][to] = -rng.choice([0, 0.2]) if flaw == "tolls" else 0
        rows += [[name, "quit", None, 1], [name, "take", f"d{k}", 1]]
        rows += [[f"d{k}", "on", rng.choice(names) if flaw == "detours" else None, 0.5]]
        rows += [[f"d{k}", "on", "nowhere", 0.5]] if flaw == "detours" else []
        if flaw != "detours":
            rows[-1][3] = 1
    rows += [["goal", "end", None, 1], ["vault", "end", None, 1]]
    equal = rng.random() < 0.4
    sites = [
        rd.Site(
            f"d{k}",
            max=0.9 if equal else rng.choice([0.5, 0.9, 1.5, *[None] * (not whole)]),
            cost=1 if equal else rng.choice([1, 1, 2]),
            whole=whole,
        )
        for k in range(nodes)
    ]
    leader = {f"d{k}": rng.choice([1, 2]) for k in range(nodes)} | {"goal": -1}
    return rd.Problem(
        transitions=rows,
        start=dict.fromkeys(names[:4], 0.25),
        sites=sites,
        follower_reward=rewards,
        leader_reward=leader if rng.random() < 0.3 else None,
        discount=0.9,
        budget=rng.choice([0.9, 1.8, 2.7]),
    )


def earned(problem, x):
    """The optimistic value, by value iteration."""
    model = problem.model
    flow, paid, heads = model.flow.toarray(), model.paid(x), model.first[:-1]
    own = leader = np.zeros(model.n_states)
    for _ in range(330):
        own = np.maximum.reduceat(score := paid + flow @ own, heads)
    barred = np.where(score >= own[model.owner] - 1e-11, 0.0, -np.inf)
    for _ in range(220):
        leader = np.maximum.reduceat(model.leader + barred + flow @ leader, heads)
    return float(model.start @ leader)


def every_set(problem, most=3):
    """Each affordable allocation of whole sites, with its cost."""
    caps, costs = problem.model.cap, problem.model.cost
    for count in range(most + 1):
        for chosen in itertools.combinations(range(len(caps)), count):
            x = caps * np.isin(np.arange(len(caps)), chosen)
            if costs @ x <= problem.budget + 1e-9:
                yield x, costs @ x


@pytest.fixture
def wide(monkeypatch):
    """Treat a few sites as many, and as too many for cells or branches."""
    monkeypatch.setattr(instances, "MANY_SITES", 0)
    monkeypatch.setattr(form, "_FIRST_CELL", 0)
    monkeypatch.setattr(form, "_COLUMNS", 0)
    return monkeypatch


def by_each_method(problem, wide, **options):
    """By routes, by the tree of sets, and by cells."""
    results = [rd.solve(problem, time_limit=30, **options)]
    wide.setattr(plan, "ENGINES", [row for row in plan.ENGINES if row.name != "routes"])
    results.append(rd.solve(problem, time_limit=30, **options))
    wide.undo()
    return [*results, rd.solve(problem, time_limit=30, **options)]


def is_route_model(problem):
    return choices_of(instances.Instance.of(problem.model, Clock())) is not None


def check_agreement(problem, results, best):
    for result in results:
        assert (result.status, result.value) == ("optimal", close(best))
        assert result.value_bound >= best - 1e-9
        assert earned(problem, amounts(result)) == close(result.value)
        again = rd.evaluate(problem, result)
        assert (result.margin, result.pessimistic_value) == close(
            (again.margin, again.pessimistic_value)
        )
        assert result.visits == close(dict(again.visits)) or result.margin == 0


@each_seed
def test_whole_sites_by_every_method(seed, wide):
    problem, most = network(seed, whole=True), 1 + seed % 3
    assert is_route_model(problem)
    results = by_each_method(problem, wide, max_sites=most)
    check_agreement(problem, results, max(earned(problem, x) for x, _ in every_set(problem, most)))
    for result in results:
        assert set(amounts(result) / problem.model.cap) <= {0, 1}


@each_seed
def test_free_amounts_by_every_method(seed, wide):
    problem = network(seed, whole=False, nodes=5)
    results = by_each_method(problem, wide, max_sites=[1, 2, 2, None][seed % 4])
    check_agreement(problem, results, results[-1].value)


@each_seed
def test_a_model_that_is_nearly_one_of_routes_gets_no_false_bound(seed, wide):
    problem = network(seed, whole=True, flaw=["tolls", "forks", "detours"][seed % 3], nodes=6)
    best = max(earned(problem, x) for x, _ in every_set(problem, 2))
    check_agreement(problem, by_each_method(problem, wide, max_sites=2), best)


def test_the_flaws_are_noticed():
    for flaw in ("tolls", "forks", "detours"):
        assert not any(is_route_model(network(seed, whole=True, flaw=flaw)) for seed in range(3))


@each_seed
def test_scenarios_only_add_starts(seed, wide):
    first = network(seed, whole=True, nodes=6)
    other = network(seed + 1000, whole=True, nodes=6).replace(
        sites=first.sites, budget=first.budget
    )
    problem, objective = (
        rd.combine(first, other, weights=[3, 1]),
        ["mean", "worst", "regret"][seed % 3],
    )
    values = np.array([[earned(one, x) for one in (first, other)] for x, _ in every_set(first, 2)])
    shift = values.max(axis=0) * (objective == "regret")
    best = (values @ [0.75, 0.25] if objective == "mean" else (values - shift).min(axis=1)).max()
    for result in by_each_method(problem, wide, max_sites=2, objective=objective):
        assert (result.status, result.value) == ("optimal", close(best))
        assert result.value_bound >= best - 1e-6


@each_seed
def test_overlooked_decoys_need_no_draws(seed):
    problem, chance = network(seed, whole=True), [0.3, 0.6][seed % 2]
    plain = {x.tobytes(): earned(problem, x) for x, _ in every_set(problem)}

    def expected(x):
        ways = np.array(list(itertools.product(*([1, 0] if amount else [1] for amount in x))))
        odds = np.where(ways, 1 - chance, chance)[:, x > 0].prod(axis=1)
        return odds @ [plain[(x * way).tobytes()] for way in ways]

    result = rd.solve(problem, overlook=chance, max_sites=3)
    best = max(expected(x) for x, _ in every_set(problem))
    assert (result.status, result.value) == ("optimal", close(best))
    assert expected(amounts(result)) == close(best) and result.value_bound >= best - 1e-9
    assert "exact expectation" in " ".join(result.notes)


@each_seed
def test_the_value_of_each_number_of_decoys(seed, wide):
    problem = network(seed, whole=True, nodes=9, flaw="tolls" if seed % 4 == 0 else None)
    problem = problem.replace(budget=min(problem.budget, 1.8))
    listed = [(cost, earned(problem, x)) for x, cost in every_set(problem)]
    curve = rd.budget_curve(problem)
    assert curve.complete
    for cost, _ in listed:
        best = max(value for price, value in listed if price <= cost + 1e-9)
        assert max(p.value for p in curve.points if p.budget <= cost + 1e-9) == close(best)
    least, top = rd.least_budget(problem), max(value for _, value in listed)
    assert (least.status, least.value) == ("optimal", close(top))
    assert least.budget == close(min(cost for cost, value in listed if value >= top - 1e-9))
    assert rd.least_budget(problem, target=top + 0.1).status == "infeasible"


class WithWholeSites(Listing):
    """Each whole site is open at its cap, or closed."""

    def _least(self, plane, objective):
        sites, least = self.sites, math.inf
        for support in itertools.product(*([0, 1] if site.whole else [1] for site in sites)):
            self.floors = [
                site.max * on if site.whole else 0 for site, on in zip(sites, support, strict=True)
            ]
            self.supports = [tuple(np.flatnonzero(support))]
            least = min(least, super()._least(plane, objective))
        return least


@each_seed
def test_whole_sites_mix_with_others_in_any_model(seed):
    spec = random_spec(seed, objects=True)
    spec["sites"] = [
        rd.Site(**vars(site) | {"max": site.max or 1, "whole": True}) if k != seed % 3 else site
        for k, site in enumerate(spec["sites"])
    ]
    listing = WithWholeSites(spec)
    result = rd.solve(listing.problem)
    assert (result.status, result.value, result.margin_is_largest) == (
        "optimal",
        close(listing.best),
        True,
    )
    assert result.margin == close(max(listing.margins[plane] for plane in listing.optimal()))
    assert all(
        x in (0, s.max) for x, s in zip(amounts(result), spec["sites"], strict=True) if s.whole
    )
    least = min(listing.costs[plane] for plane in listing.optimal())
    assert rd.least_budget(listing.problem).budget == close(least)
    points = rd.frontier(listing.problem).points
    for plane, margin in listing.margins.items():
        if margin > 1e-9:
            assert (
                max(p.value for p in points if p.margin >= margin * (1 - 1e-6))
                >= plane.worst - 1e-6
            )


@each_seed
def test_the_margin_among_many_sites_is_the_listings(seed, wide, backend):
    listing = Listing(random_spec(seed, objects=True))
    for x in np.random.default_rng(seed).integers(0, 4, (4, listing.k)) * 0.7:
        result = rd.evaluate(listing.problem, x)
        found = result.optimistic_value, result.pessimistic_value, result.follower_value
        assert (*found, result.margin) == close(listing.at(x))
        assert result.margin_is_exact


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_questions_that_get_a_shortlist_claim_no_more_than_holds(seed, wide):
    problem = network(seed, whole=False, nodes=8)
    options = {"max_sites": 2, "time_limit": 20}
    frontier, curve = rd.frontier(problem, **options), rd.budget_curve(problem, **options)
    safe, least = rd.solve(problem, min_margin=0.01, **options), rd.least_budget(problem, **options)
    [sure] = rd.evaluate(problem, safe, loss=0.01).guarantees
    wide.undo()
    assert (frontier.status, curve.complete) == ("unproved", False)
    assert 0 < least.budget_bound <= rd.least_budget(problem, **options).budget
    for point in frontier.points:
        again = rd.evaluate(problem, point)
        assert (point.value, point.margin) == close((again.pessimistic_value, again.margin))
    for point in (*curve.points, least):
        assert point.value == close(earned(problem, amounts(point)))
    assert safe.margin == close(rd.evaluate(problem, safe).margin)
    assert sure.radius <= rd.evaluate(problem, safe, loss=0.01).guarantees[0].radius * (1 + 1e-6)


def test_three_decoys_fit_a_budget_that_rounding_makes_too_small():
    problem = network(1, whole=True)
    sites = [replace(site, max=1.1, cost=1) for site in problem.sites]
    result = rd.solve(problem.replace(sites=sites, budget=3.3, leader_reward=None))
    assert 1.1 * 3 > 3.3 and sorted(result.allocation.values())[-4:] == [0, 1.1, 1.1, 1.1]


def test_whole_sites_are_kept_in_files(tmp_path):
    problem = network(1, whole=True)
    for name in ("p.json", "p.yaml"):
        rd.save(problem, tmp_path / name)
        assert rd.load(tmp_path / name) == problem
    assert "version: 2" in (tmp_path / "p.yaml").read_text()
    assert "is whole, but gets 0.1" in rd.evaluate(problem, {"d0": 0.1}).notes[0]
    with pytest.raises(rd.InputError, match="Give it a max"):
        rd.Site("d", whole=True)
