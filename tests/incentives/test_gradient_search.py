"""Slopes beside finite differences, and the searches that follow them beside grids and cities."""

import itertools
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from offers import random_offers

from reward_design import Problem, Site
from reward_design.design.engines.base import Job
from reward_design.design.engines.gradient.landscape import Landscape
from reward_design.design.engines.gradient.search import Gradient
from reward_design.design.questions.best_value import best_value, started
from reward_design.follower.imperfect.quantal import QuantalFollower
from reward_design.follower.imperfect.softened import SoftenedFollower
from reward_design.follower.mdp import OWN
from reward_design.runtime.workers import Workers

_city = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "city.py"))["city"]


def city(side, budget=8, counts="payout", whole=0, scale=1.0, **changes):
    """With `whole`, every so many sites give 2 or nothing."""
    spec = _city(side, 1, budget * scale, counts)
    del spec["version"]
    for rewards in spec["follower_reward"].values():
        rewards.update({action: scale * reward for action, reward in rewards.items()})
    spec["sites"] = [Site(**site | {"max": 6 * scale}) for site in spec["sites"]]
    if whole:
        spec["sites"][::whole] = [replace(s, max=2, whole=True) for s in spec["sites"][::whole]]
    return Problem(**spec | changes)


def climbed(instance):
    """The answers of the gradient engine alone, once it has run out of work."""
    goal = started(instance, 1e-6, ())
    engine = Gradient(Job(instance, goal, 0, None))
    while engine.has_work:
        engine.step()
    found = instance.assess(goal.answers.x)
    assert found.value == pytest.approx(goal.answers.value)
    assert found.cost <= instance.budget * (1 + 1e-9)
    return found


def differences(function, x, step=1e-5):
    return [(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]


@pytest.mark.parametrize("counts", ["payout", "amounts"])
@pytest.mark.parametrize("objective", ["mean", "worst"])
def test_the_slope_of_the_landscape_agrees_with_finite_differences(posed, counts, objective):
    for seed in (4, 9, 14, 19):
        instance = posed(random_offers(seed, counts).problem.replace(budget=1), objective=objective)
        landscape = Landscape(SoftenedFollower(instance.mdp, 1e-7), instance.space, 1.0)
        landscape.tau, landscape.price = 0.7, 2.0
        x = np.random.default_rng(seed).uniform(0.1, 1, instance.mdp.n_sites)
        expected = differences(lambda x, on=landscape: on.at(x).height, x)
        assert landscape.slope(landscape.at(x)) == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_each_scenarios_gradient_agrees_with_finite_differences(posed):
    for seed in (4, 9, 14, 19):
        mdp = posed(random_offers(seed, "payout").problem, tau=0.4).measure.mdp
        follower, rng = QuantalFollower(mdp), np.random.default_rng(seed)
        x, pay = rng.uniform(0.1, 1, mdp.n_sites), rng.normal(size=mdp.n_pairs)
        expected = differences(lambda x, f=follower, pay=pay: f.respond(x, 0.4).totals(pay), x)
        found = follower.respond(x, 0.4).gradients(pay)
        assert pytest.approx(np.array(expected), rel=1e-5, abs=1e-6) == found.T


@pytest.mark.parametrize("discount", [0.95, 0.99999])
def test_iterative_solves_agree_with_the_quantal_follower(posed, discount):
    mdp = posed(city(4, discount=discount), tau=0.5, noise=0.1, draws=24).measure.mdp
    softened, rng = SoftenedFollower(mdp, 1e-3), np.random.default_rng(0)
    for x in rng.uniform(0, 2, (3, mdp.n_sites)):
        exact = QuantalFollower(mdp).respond(x, 0.5)
        found = softened.respond(mdp.rewards[:, OWN] + mdp.sites @ x, 0.5)
        assert found.occupancy == pytest.approx(exact.occupancy, abs=1e-4 * exact.occupancy.max())


@pytest.mark.parametrize(("tau", "value"), [(None, 32.935), (0.5, 31.9479)])
def test_it_does_as_well_as_plain_gradient_ascent(posed, tau, value):
    assert climbed(posed(city(6), tau=tau)).value >= value


def test_the_followers_unit_of_money_does_not_matter(posed):
    values = [climbed(posed(city(3, scale=s), tau=0.5 * s)).value for s in (1e-9, 1.0, 1e9)]
    assert values == pytest.approx([values[1]] * 3, rel=1e-4)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ({}, {"max_sites": 3}),
        ({"whole": 1}, {"tau": 0.5}),
        ({"whole": 2}, {}),
        ({"counts": "amounts"}, {"tau": 0.5}),
        ({}, {"noise": 0.1, "draws": 3, "objective": "worst", "tau": 0.5}),
    ],
)
def test_it_gains_within_every_kind_of_limit(posed, shape, options):
    instance = posed(city(4, **shape), **options)
    found, idle = climbed(instance), instance.assess(instance.space.origin)
    assert np.count_nonzero(found.x) <= options.get("max_sites", 16)
    assert not instance.space.in_part(found.x).any()
    assert found.value - idle.value > 0.2 * (instance.best_conceivable() - idle.value)


def test_scaling_down_to_a_payout_budget_leaves_none_of_it(posed):
    instance = posed(city(3), tau=0.5)
    assert instance.assess(instance.afforded(instance.space.upper)).cost == pytest.approx(8, 1e-7)


@pytest.mark.parametrize("seed", range(15))
def test_no_point_of_a_grid_beats_the_answer_against_a_quantal_follower(posed, seed):
    offers = random_offers(seed, "amounts" if seed % 7 == 0 else "payout")
    doubt = {"noise": 0.2, "draws": 3} if seed % 5 == 0 else {}
    objective = "worst" if seed in (4, 5, 14) else "mean"
    instance = posed(offers.problem, offers.max_sites, tau=0.3, objective=objective, **doubt)
    best, bound, _ = best_value(instance, Workers(), 1e-6)
    upper = instance.space.upper
    fractions = np.linspace(0, 1, 12 if len(upper) <= 2 else 6) ** 2
    for z in itertools.product(fractions, repeat=len(upper)):
        if (found := instance.assess(upper * z)) is not None:
            assert found.value <= best.value + 1e-6 <= bound + 1e-6
