"""Every search against a listing of all policies, on tiny problems rich in ties.

`REWARD_DESIGN_SEEDS=1000:3000` runs other and more problems.
"""

import functools
import math
import os

import numpy as np
import pytest
from listing import Listing, random_spec
from pytest import approx

import reward_design as rd
from reward_design.design.engines.cells import search as cells

SEEDS = range(*map(int, os.environ.get("REWARD_DESIGN_SEEDS", "0:36").split(":")))
each_seed = pytest.mark.parametrize("seed", SEEDS)


@functools.cache
def case(seed):
    """Plain sites, then site objects, then site objects with a limit on their number."""
    limit = 1 + seed % 2 if seed % 3 == 2 else None
    return Listing(random_spec(seed, objects=seed % 3 > 0), limit), {"max_sites": limit}


def close(number):
    return approx(number, rel=1e-6, abs=1e-6)


def amounts(result):
    return np.array(list(result.allocation.values()))


def check_solution(listing, result):
    x = amounts(result)
    optimistic, pessimistic, follower, margin = listing.at(x)
    assert listing.admits(x)
    assert (result.value, result.pessimistic_value) == (close(optimistic), close(pessimistic))
    assert (result.follower_value, result.margin) == (close(follower), close(margin))
    assert result.robust == (margin > 1e-9 and optimistic - pessimistic <= 1e-6)


def check_optimum(listing, result):
    check_solution(listing, result)
    assert result.status == "optimal"
    assert result.value == close(listing.best)
    assert listing.best - 1e-8 <= result.value_bound <= result.value + 1e-6
    assert result.margin_is_largest
    assert result.margin == close(max(listing.margins[plane] for plane in listing.optimal()))


@each_seed
def test_solve(seed, backend):
    listing, options = case(seed)
    check_optimum(listing, rd.solve(listing.problem, **options))


@pytest.fixture
def branches_alone(engines, kernels):
    engines("branches")


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 3 < 2])
def test_the_search_over_actions_needs_no_help(seed, branches_alone):
    listing, _ = case(seed)
    check_optimum(listing, rd.solve(listing.problem, time_limit=5))
    cheapest = rd.least_budget(listing.problem, time_limit=5)
    assert cheapest.status == "optimal"
    assert cheapest.budget == close(min(listing.costs[plane] for plane in listing.optimal()))


@each_seed
def test_cells_that_shrink_at_every_chance(seed, monkeypatch):
    monkeypatch.setattr(cells, "_SHRINK_FROM", 0)
    monkeypatch.setattr(cells, "_SHRINK_TO", 10)
    listing, options = case(seed)
    check_optimum(listing, rd.solve(listing.problem, **options))


@each_seed
def test_evaluate(seed):
    listing, _ = case(seed)
    for x in np.random.default_rng(seed).integers(0, 5, (3, listing.k)) / 2:
        result = rd.evaluate(listing.problem, x)
        found = result.optimistic_value, result.pessimistic_value, result.follower_value
        assert (*found, result.margin) == close(listing.at(x))


@each_seed
def test_least_budget(seed):
    listing, options = case(seed)
    result = rd.least_budget(listing.problem, **options)
    least = min(listing.costs[plane] for plane in listing.optimal())
    assert (result.status, result.budget, result.value) == (
        "optimal",
        close(least),
        close(listing.best),
    )
    assert result.budget_bound <= least + 1e-9
    assert listing.admits(amounts(result))
    assert listing.at(amounts(result))[0] == close(listing.best)
    assert result.interior_exists == any(listing.margins[p] > 1e-9 for p in listing.optimal())


@each_seed
def test_budget_curve_and_targets(seed):
    listing, options = case(seed)
    curve = rd.budget_curve(listing.problem, **options)
    assert curve.complete
    for point in curve.points:
        assert listing.admits(amounts(point))
        assert (point.value, point.budget) == close(
            (listing.at(amounts(point))[0], listing.cost @ amounts(point))
        )
    for plane, cost in listing.costs.items():
        assert max(p.value for p in curve.points if p.budget <= cost + 1e-6) >= plane.best - 2e-6

    values = sorted({plane.best for plane in listing.costs})
    target = values[len(values) // 2] - 1e-3
    least = min(cost for plane, cost in listing.costs.items() if plane.best >= target)
    result = rd.least_budget(listing.problem, target=target, **options)
    assert (result.status, result.budget) == ("optimal", close(least))
    assert rd.least_budget(listing.problem, target=values[-1] + 1, **options).status == "infeasible"


@each_seed
def test_min_margin(seed):
    listing, options = case(seed)
    least = [0.01, 0.3, 1.0, 2.5][seed // 3 % 4]
    result = rd.solve(listing.problem, min_margin=least, **options)
    check_solution(listing, result)
    if values := [p.worst for p, margin in listing.margins.items() if margin >= least - 1e-10]:
        assert (result.status, result.pessimistic_value) == ("optimal", close(max(values)))
        assert result.value_bound >= max(values) - 1e-8
        assert result.margin >= least - 1e-8
    else:
        assert (result.status, result.margin) == (
            "infeasible",
            close(max(listing.margins.values())),
        )


@each_seed
def test_frontier(seed):
    listing, options = case(seed)
    result = rd.frontier(listing.problem, **options)
    assert result.complete
    for point in result.points:
        assert listing.admits(amounts(point))
        assert (point.value, point.margin) == close(listing.at(amounts(point))[1::2])
    assert all(np.diff([p.margin for p in result.points]) > 0)
    assert all(np.diff([p.value for p in result.points]) < 0)
    for plane, margin in listing.margins.items():
        if margin > 1e-9:
            wide = [p.value for p in result.points if p.margin >= margin * (1 - 1e-6) - 1e-7]
            assert max(wide) >= plane.worst - 1e-6
    safest = rd.solve(listing.problem, min_margin=0, **options)
    assert (safest.status, safest.pessimistic_value) == ("optimal", close(result.points[0].value))


@each_seed
def test_guarantees(seed):
    listing, _ = case(seed)
    rng = np.random.default_rng(seed)
    x, radius, loss = rng.integers(0, 5, listing.k) / 2, rng.choice([0, 0.37, 1.0, 2.9]), 0.123
    result = rd.evaluate(listing.problem, x, radius=radius, loss=loss)
    within, converse = result.guarantees
    distances = listing.distances(x)
    worst = min(plane.worst for plane, far in distances.items() if far <= radius + 1e-10)
    assert (within.status, within.value, within.witness_value) == (
        "optimal",
        close(worst),
        close(worst),
    )
    assert within.witness_radius <= radius + 1e-9
    for step in rng.dirichlet(np.ones(listing.k), 5) * rng.choice([-1, 1], (5, listing.k)):
        assert listing.at(x + radius * step)[1] >= within.value - 1e-8

    floor = result.pessimistic_value - loss
    nearest = min((far for p, far in distances.items() if p.worst < floor), default=math.inf)
    assert converse.radius <= nearest + 1e-9
    if converse.status == "optimal":
        assert converse.radius == close(nearest)
    else:
        assert nearest > converse.radius > 1e3
