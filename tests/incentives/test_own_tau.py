"""A problem's own tau, and each scenario's, beside the closed form of one choice."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import expit

import reward_design as rd

ROWS = [["home", "bus", None, 1], ["home", "car", None, 1]]
MIXED = [{"name": "calm", "tau": 0.1}, {"name": "rash", "tau": 1, "weight": 3}]


def commute(**changes):
    return rd.Problem(
        transitions=ROWS,
        start="home",
        sites=[rd.Site("home", "bus", max=5)],
        follower_reward={"home": {"car": 1}},
        discount=0.9,
        **{"budget": 1.2} | changes,
    )


def share(amount, tau):
    return expit((amount - 1) / tau)


def mixed_share(amount):
    return 0.25 * share(amount, 0.1) + 0.75 * share(amount, 1)


def test_every_command_uses_it_and_the_option_replaces_it():
    problem = commute(tau=0.5)
    found = rd.solve(problem, stress=True)
    assert (found.tau, found.value) == (0.5, approx(share(1.2, 0.5)))
    assert found.stress.mean == approx(found.value, abs=0.02)
    assert rd.solve(problem, tau=2).value == approx(share(1.2, 2))
    assert (rd.solve(problem, tau=0).value, rd.solve(problem, tau=0).tau) == (1, None)
    assert rd.least_budget(problem, target=0.5).budget == approx(1, abs=1e-3)
    assert rd.budget_curve(problem, time_limit=0.2).points[0].value == approx(share(0, 0.5))
    assert rd.frontier(problem, tau=0).points[0].value == 1
    for refused in (rd.frontier, lambda problem: rd.solve(problem, min_margin=0.1)):
        with pytest.raises(rd.InputError, match="--tau 0"):
            refused(problem)


def test_an_evaluation_is_that_followers():
    found = rd.evaluate(commute(tau=0.5), [0.8], noise=0.01)
    uses = share(0.8, 0.5)
    assert (found.value, found.visits["home:bus"], found.payout) == approx((uses, uses, 0.8 * uses))
    assert (found.optimistic_value, found.baseline_value) == approx((0, share(0, 0.5)))
    assert (found.stress.mean, found.stress.payout_mean) == approx((uses, 0.8 * uses), abs=1e-3)
    assert rd.evaluate(commute(tau=0.5), [0.8], tau=2).value == approx(share(0.8, 2))
    assert rd.evaluate(commute(tau=0.5), [0.8], tau=0).payout == 0
    plain = rd.evaluate(commute(), [0.8], tau=0.5)
    assert (plain.value, plain.payout, plain.quantal[0].value) == (None, 0, approx(uses))


def test_each_scenario_has_its_own():
    problem = commute(scenarios=MIXED, budget_counts="payout")
    amount = brentq(lambda x: x * mixed_share(x) - 1.2, 0, 5)
    found = rd.solve(problem, time_limit=2)
    assert (found.value, found.payout) == approx((mixed_share(amount), 1.2), abs=1e-5)
    assert found.value_bound >= mixed_share(amount) and found.scenario_taus == (0.1, 1)
    assert [s.value for s in found.scenarios] == approx(share(amount, np.array([0.1, 1])), abs=1e-5)
    assert rd.evaluate(problem, [1.1], noise=1e-4).stress.mean == approx(mixed_share(1.1), abs=1e-3)
    assert rd.solve(commute(scenarios=MIXED), objective="worst").value == approx(share(1.2, 1))
    assert rd.solve(commute(scenarios=MIXED), tau=0.5).value == approx(share(1.2, 0.5))
    drawn = rd.solve(commute(scenarios=MIXED), noise=1e-4, draws=3)
    assert drawn.value == approx(mixed_share(1.2), abs=1e-3)


def test_a_scenario_without_one_plans_exactly():
    problem = commute(scenarios=[{"name": "exact"}, {"name": "rash", "tau": 1}])
    assert rd.solve(problem).value == approx(0.5 + 0.5 * share(1.2, 1))
    assert rd.evaluate(problem, [0.99]).value == approx(0.5 * share(0.99, 1))
