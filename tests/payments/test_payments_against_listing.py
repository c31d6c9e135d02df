"""Payout budgets, safe least budgets and wishes, against a listing of all policies.

`REWARD_DESIGN_SEEDS=1000:3000` runs other and more problems.
"""

import functools
import math
import os
import random

import numpy as np
import pytest
from offers import random_offers
from pytest import approx

import reward_design as rd
from reward_design.design.engines.cells import search as cells

SEEDS = range(*map(int, os.environ.get("REWARD_DESIGN_SEEDS", "0:8").split(":")))
each_seed = pytest.mark.parametrize("seed", SEEDS)
each_count = pytest.mark.parametrize("counts", ["amounts", "payout"])
case = functools.cache(random_offers)


def close(number):
    return approx(number, rel=1e-6, abs=1e-6)


def check_payments(offers, result, cost=None):
    """The result's figures are those of one best response within the budget."""
    x = np.array(list(result.allocation.values()))
    pays = np.array([site.effect > 0 for site in offers.sites])
    paid = [*result.payout_by_site.values(), *result.revenue_by_site.values()]
    assert (result.payout, result.revenue) == approx((sum(paid[: len(x)]), sum(paid[len(x) :])))
    assert any(
        spent <= offers.spec["budget"] * (1 + 1e-9)
        and (cost is None or spent == close(cost))
        and offers.value(planes, "worst") - 1e-6 <= result.value <= offers.value(planes) + 1e-6
        and paid
        == close([*(x * offers.visits(planes) * pays), *(x * offers.visits(planes) * ~pays)])
        for planes, spent in offers.responses(result.allocation).items()
    )


@each_seed
def test_solve_counting_payout(seed, backend, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(cells, "_SHRINK_FROM", 0)
        monkeypatch.setattr(cells, "_SHRINK_TO", 10)
    offers = case(seed, "payout")
    result = rd.solve(offers.problem, max_sites=offers.max_sites)
    best = max(map(offers.value, offers.costs))
    assert (result.status, result.value) == ("optimal", close(best))
    assert best - 1e-8 <= result.value_bound <= result.value + 1e-6
    check_payments(offers, result)
    optimal = [p for p in offers.costs if offers.value(p) >= best - 1e-10 * max(1, abs(best))]
    assert result.margin == close(offers.margin_at(result.allocation))
    assert (result.margin_is_largest, result.margin) == (
        True,
        close(max(map(offers.margin, optimal))),
    )
    again = rd.evaluate(offers.problem, result)
    assert (again.optimistic_value, again.payout) == (close(result.value), close(result.payout))


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 5 in (0, 1, 4)])
def test_the_search_over_actions_claims_no_more_than_is_so(seed, engines, kernels):
    engines("branches")
    offers = case(seed, "payout")
    best = max(map(offers.value, offers.costs))
    result = rd.solve(offers.problem, time_limit=1)
    assert result.value_bound >= best - 1e-8
    check_payments(offers, result)
    for margin, side in ((None, "best"), (0.125, "worst")):
        good = [p for p in offers.costs if offers.value(p, side) >= best - 1e-9]
        least = min((offers.cost(planes, margin or 0) for planes in good), default=math.inf)
        result = rd.least_budget(offers.problem, target=best, min_margin=margin, time_limit=1)
        assert result.budget_bound <= least * (1 + 1e-9) + 1e-9
        assert result.status != "optimal" or result.budget == close(least)


@each_seed
def test_least_payout(seed):
    offers = case(seed, "payout")
    values = sorted(map(offers.value, offers.costs))
    for target in (None, values[len(values) // 2], values[-1] + 0.01):
        result = rd.least_budget(offers.problem, target=target, max_sites=offers.max_sites)
        wanted = values[-1] if target is None else min(target, values[-1])
        least = min(c for p, c in offers.costs.items() if offers.value(p) >= wanted - 1e-9)
        assert result.status == ("optimal" if target in (None, wanted) else "infeasible")
        assert result.budget == close(least)
        assert result.value >= wanted - 1e-6
        assert result.budget_bound == (close(least) if result.status == "optimal" else math.inf)
        check_payments(offers, result, result.budget)


@each_seed
def test_curve_of_payout(seed):
    offers = case(seed, "payout")
    curve = rd.budget_curve(offers.problem, max_sites=offers.max_sites)
    assert curve.complete
    for planes, cost in offers.costs.items():
        reached = max(p.value for p in curve.points if p.budget <= cost * (1 + 1e-6) + 1e-9)
        assert reached >= offers.value(planes) - 2e-6
    for point in curve.points:
        pairs = offers.responses(point.allocation).items()
        assert (close(point.value), close(point.budget)) in [(offers.value(p), c) for p, c in pairs]


@each_seed
@each_count
def test_cheapest_safe_allocation(seed, counts):
    offers, rng = case(seed, counts), random.Random(seed)
    margin = rng.choice([0.01, 0.125, 0.25, 0.5, 1])
    costs = {p: c for p in offers.costs if (c := offers.cost(p, margin)) < math.inf}
    values = sorted(offers.value(planes, "worst") for planes in costs)
    for target in (None, rng.choice(values or [0]), max(values, default=0) + 0.01):
        result = rd.least_budget(
            offers.problem, target=target, min_margin=margin, max_sites=offers.max_sites
        )
        assert result.margin == close(offers.margin_at(result.allocation))
        check_payments(offers, result, result.budget)
        if not costs:
            assert result.status == "infeasible"
            assert f"has a margin of {margin:g}" in result.notes[0]
            continue
        wanted = values[-1] if target is None else min(target, values[-1])
        least = min(c for p, c in costs.items() if offers.value(p, "worst") >= wanted - 1e-9)
        assert result.status == ("optimal" if target in (None, wanted) else "infeasible")
        assert result.budget == close(least)
        assert result.value >= wanted - 1e-6
        assert result.margin >= margin * (1 - 1e-9)


@each_seed
def test_frontier_and_least_margin_counting_payout(seed):
    offers, margin = case(seed, "payout"), (0.05, 0.25)[seed % 2]
    values = [offers.value(p, "worst") for p in offers.costs if offers.cost(p, margin) < math.inf]
    result = rd.solve(offers.problem, min_margin=margin, max_sites=offers.max_sites)
    assert result.status == ("optimal" if values else "infeasible")
    check_payments(offers, result)
    curve = rd.frontier(offers.problem, max_sites=offers.max_sites)
    assert curve.complete
    safe = [point.value for point in curve.points if point.margin >= margin * (1 - 1e-9)]
    assert max(safe, default=None) == (close(max(values)) if values else None)
    assert not values or result.pessimistic_value == close(max(values))


@each_seed
@each_count
@pytest.mark.parametrize("share", [0.4, 1], ids=["some", "all"])
def test_wishes(seed, counts, share):
    plain, rng = case(seed, counts), random.Random(seed)
    states = rng.sample(plain.problem.states, math.ceil(share * len(plain.problem.states)))
    wishes = {state: rng.choice(plain.problem.actions(state)) for state in states}
    if seed % 2:  # a policy that some amounts do induce
        rich = plain.problem.replace(budget=8)
        found = rd.solve(rich, max_sites=plain.max_sites).policy
        policy = {state.removeprefix("w0: "): action for state, action in found.items()}
        wishes = {state: policy.get(state, action) for state, action in wishes.items()}
    offers = plain.wishing(wishes)
    for margin, side in ((None, "best"), (0.125, "worst")):
        granted = [p for p in offers.costs if offers.value(p, side) == 0]
        least = min((offers.cost(p, margin or 0) for p in granted), default=math.inf)
        result = rd.least_budget(
            plain.problem, want=wishes, min_margin=margin, max_sites=plain.max_sites
        )
        check_payments(plain, result, result.budget)
        if least == math.inf:
            assert (result.status, result.budget_bound) == ("infeasible", math.inf)
            assert margin or "favours" in result.notes[0]
        else:
            assert (result.status, result.budget) == ("optimal", close(least))
            assert 0 in [offers.value(p, side) for p in offers.responses(result.allocation)]
