"""The price bound beside a listing of every policy, and beside a grid for a quantal follower."""

import itertools

import numpy as np
import pytest
from offers import random_offers

from reward_design import Problem, Site
from reward_design.design.engines.prices import price_bounds


def bound_of(instance, **limits):
    measure = instance.measure
    mdp = measure.mdp if measure.tau else instance.mdp
    bounds = list(price_bounds(mdp, instance.space, measure.tau, **limits))
    assert bounds == sorted(bounds, reverse=True)
    return bounds[-1]


def errand(budget, scale=1.0):
    """The leader gains 1 from a detour that costs the follower `scale`."""
    return Problem(
        transitions=[["s", "stay", "end", 1], ["s", "detour", "end", 1]],
        start="s",
        discount=0.9,
        follower_reward={"s": {"detour": -scale}},
        leader_reward={"s": {"detour": 1}},
        sites=[Site("s", "detour")],
        budget=budget * scale,
        budget_counts="payout",
    )


@pytest.mark.parametrize("counts", ["payout", "amounts"])
def test_it_is_never_below_the_best_listed_response(posed, counts):
    tighter = 0
    for seed in range(20):
        offers = random_offers(seed, counts)
        values = {"mean": max(offers.value(planes) for planes in offers.costs)}
        if len(offers.worlds) > 1:
            values["worst"] = max(min(p.best for p in planes) for planes in offers.costs)
        for objective, value in values.items():
            instance = posed(offers.problem, offers.max_sites, objective=objective)
            bound = bound_of(instance)
            assert value <= bound <= instance.best_conceivable() + 1e-5, (seed, objective)
            tighter += bound < instance.best_conceivable() - 1e-3
    assert tighter >= 2


@pytest.mark.parametrize("counts", ["payout", "amounts"])
def test_it_is_never_below_a_grid_against_a_quantal_follower(posed, counts):
    for seed, tau in zip(range(10), itertools.cycle([0.05, 1.0])):
        offers = random_offers(seed, counts)
        objective = "worst" if seed % 10 == 4 else "mean"
        instance = posed(offers.problem, offers.max_sites, tau=tau, objective=objective)
        bound, upper = bound_of(instance), instance.space.upper
        for z in itertools.product([0.0, 0.2, 1.0], repeat=len(upper)):
            assert instance.assess(instance.afforded(upper * z)).value <= bound, seed


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e12])
@pytest.mark.parametrize("budget", [0.0, 0.25, 1.0])
def test_it_is_the_share_of_a_detour_that_the_budget_pays_for(posed, budget, scale):
    assert budget <= bound_of(posed(errand(budget, scale))) <= budget + 1e-6


def test_it_keeps_to_the_allowed_pairs_and_the_least_value(posed):
    instance = posed(errand(0.5))
    assert bound_of(instance, allowed=instance.mdp.leader == 0) == pytest.approx(0, abs=1e-9)
    assert bound_of(instance, least=np.array([0.25])) == pytest.approx(0.25, abs=1e-6)
