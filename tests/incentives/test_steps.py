"""Amounts in steps, beside a listing of every policy at every allocation."""

import itertools
import os
import random
from dataclasses import replace

import numpy as np
import pytest
from listing import Listing, random_spec
from pytest import approx

import reward_design as rd

FIRST, LAST = map(int, os.environ.get("REWARD_DESIGN_SEEDS", "0:12").split(":"))


def stepped_case(seed):
    """A listing, and the optimistic value, pessimistic value, margin and cost of each plan."""
    rng, spec = random.Random(seed), random_spec(seed, objects=True, discounts=(0.5, 0.9, 1))
    spec["sites"] = [replace(site, step=rng.choice([0.3, 0.5, 1])) for site in spec["sites"]]
    listing = Listing(spec)
    ranges = []
    for site in spec["sites"]:
        step, most = site.step or site.max, 9 if site.max is None else site.max
        ranges.append([round(k * step, 9) for k in range(int(most / step + 1e-9) + 1)])
    plans = {}
    for x in itertools.product(*ranges):
        if (cost := listing.cost @ x) <= spec["budget"] + 1e-12:
            best, worst, _, margin = listing.at(x)
            plans[x] = best, worst, margin, cost
    return listing, plans


def amounts(result):
    return tuple(result.allocation.values())


@pytest.mark.parametrize("seed", range(FIRST, LAST))
def test_every_command_agrees_with_the_listing(seed):
    listing, plans = stepped_case(seed)
    problem, (best, worst, margin, cost) = listing.problem, np.array(list(plans.values())).T
    is_best = best >= best.max() - 1e-9

    found = rd.solve(problem)
    assert (found.status, found.value) == ("optimal", approx(best.max(), abs=1e-6))
    assert plans[amounts(found)][0] == approx(found.value, abs=1e-9)
    assert found.margin_is_largest and found.margin == approx(margin[is_best].max(), abs=1e-6)

    cheapest = rd.least_budget(problem)
    assert (cheapest.status, cheapest.budget) == ("optimal", approx(cost[is_best].min()))
    assert plans[amounts(cheapest)][3] == approx(cheapest.budget)

    safe, is_safe = rd.solve(problem, min_margin=0.17), margin >= 0.17
    assert safe.status == ("optimal" if is_safe.any() else "infeasible")
    if is_safe.any():
        assert plans[amounts(safe)][1] == approx(worst[is_safe].max(), abs=1e-6)
        is_enough = is_safe & (worst >= worst[is_safe].max() - 1e-9)
        assert rd.least_budget(problem, min_margin=0.17).budget == approx(cost[is_enough].min())

    curve, front = rd.budget_curve(problem), rd.frontier(problem)
    assert curve.complete and front.complete
    assert all(amounts(point) in plans for point in (*curve.points, *front.points))
    for value, sure, room, spent in plans.values():
        assert max(p.value for p in curve.points if p.budget <= spent + 1e-9) >= value - 1e-5
        assert max(p.value for p in front.points if p.margin >= room - 1e-6) >= sure - 2e-3


@pytest.mark.parametrize("tau", [0, 0.3])
@pytest.mark.parametrize("seed", range(FIRST, LAST))
def test_a_payout_budget_cuts_off_no_plan(seed, tau, engines):
    spec = random_spec(seed, discounts=(0.5, 0.9))
    spec["sites"] = [replace(site, max=3, step=1) for site in spec["sites"]]
    problem = rd.Problem(**spec, budget_counts="payout", tau=tau)
    every = [
        rd.evaluate(problem, x) for x in itertools.product(range(4), repeat=len(spec["sites"]))
    ]
    affordable = [one for one in every if one.payout <= problem.budget + 1e-9]
    best = max(one.value if tau else one.optimistic_value for one in affordable)
    engines("tree of steps")
    found = rd.solve(problem)
    assert (found.status, found.value) == ("optimal", approx(best, abs=1e-6))


def test_the_option_leaves_whole_sites_and_prints_plain_decimals():
    rows = [
        ["a", "go", "x", 1],
        ["a", "stay", "gold", 1],
        ["b", "go", "y", 1],
        ["b", "no", None, 1],
    ]
    sites = ["x", rd.Site("y", max=0.55, whole=True)]
    start, reward = {"a": 0.5, "b": 0.5}, {"gold": 0.25, "y": -0.5}
    problem = rd.Problem(
        transitions=rows, start=start, sites=sites, follower_reward=reward, discount=1, budget=0.85
    )
    found = rd.solve(problem, step=0.1)
    assert (dict(found.allocation), found.value, found.step) == ({"x": 0.3, "y": 0.55}, 1, 0.1)
    notes = rd.evaluate(problem.replace(sites=[rd.Site("x", step=0.1)]), [0.25]).notes
    assert any("not a multiple of its step" in note for note in notes)


def test_fine_steps_are_proved_by_the_bound_of_free_amounts(counted):
    problem = rd.load("grid6")
    found = rd.solve(problem, step=0.001, time_limit=counted(600))
    assert found.value_bound == approx(found.value) == rd.solve(problem).value
