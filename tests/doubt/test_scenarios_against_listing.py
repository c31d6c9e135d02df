"""Scenarios against a listing of every combination of policies.

`REWARD_DESIGN_SEEDS=1000:3000` runs other and more problems.
"""

import functools
import itertools
import os

import numpy as np
import pytest
from joint_listing import JointListing, random_scenarios
from listing import random_spec
from pytest import approx

import reward_design as rd
from reward_design.design import plan
from reward_design.design.engines.cells import search as cells

SEEDS = range(*map(int, os.environ.get("REWARD_DESIGN_SEEDS", "0:6").split(":")))
OBJECTIVES = ("mean", "worst", "regret")
each_seed = pytest.mark.parametrize("seed", SEEDS)


@functools.cache
def case(seed):
    """Three in four are drawn again until no allocation seems to suit all their scenarios."""
    for attempt in itertools.count(seed, 4_000_004):
        drawn = random_scenarios(attempt, objects=seed % 3 > 0)
        listing = JointListing(*drawn, 1 if seed % 3 == 2 else None)
        rough = {"max_sites": listing.max_sites, "tolerance": 1e-3}
        if seed % 4 == 0 or rd.solve(listing.problem, objective="regret", **rough).value < -0.01:
            return listing


def close(number):
    return approx(number, rel=1e-6, abs=1e-6)


def solved(listing, objective, **options):
    """A solution whose every figure is that of its allocation."""
    options |= {"objective": objective, "max_sites": listing.max_sites, "tolerance": 1e-8}
    result = rd.solve(listing.problem, time_limit=20, **options)
    x = np.array(list(result.allocation.values()))
    best, worst, follower, margins = listing.at(x)
    assert listing.first.admits(x)
    assert [s.value for s in result.scenarios] == close(best)
    assert [s.pessimistic_value for s in result.scenarios] == close(worst)
    assert [s.weight for s in result.scenarios] == approx(listing.weights)
    assert result.value == close(listing.judged(objective, best))
    assert result.pessimistic_value == close(listing.judged(objective, worst))
    assert result.baseline_value == close(listing.judged(objective, listing.at(0 * x)[0]))
    assert (result.nominal_value, result.follower_value) == close(
        (listing.weights @ best, listing.weights @ follower)
    )
    assert result.margin == close(margins.min())
    return result


def check_optimum(listing, objective):
    result, values = solved(listing, objective), listing.values(objective)
    best = max(values.values())
    size = max(1, *(abs(s.value) for s in result.scenarios))
    assert (result.status, result.value) == ("optimal", approx(best, abs=2e-8 * size))
    assert result.value_bound >= best - 1e-8 * size
    assert result.margin_is_largest
    # A value within the slack may count as the same, so its margin may be the one returned.
    exact, near = (
        max(listing.margins[planes] for planes, value in values.items() if value >= best - slack)
        for slack in (1e-13 * size, 1e-8 * size)
    )
    assert exact * (1 - 1e-6) - 1e-6 <= result.margin <= near * (1 + 1e-6) + 1e-6


def test_the_scenarios_really_conflict():
    regrets = [max(case(seed).values("regret").values()) for seed in range(12)]
    assert sum(regret < -1e-3 for regret in regrets) >= 9


@each_seed
def test_the_best_of_each_objective(seed, backend):
    for objective in OBJECTIVES:
        check_optimum(case(seed), objective)


@each_seed
def test_adding_scenarios_as_they_bind_and_shrinking_cells(seed, monkeypatch):
    monkeypatch.setattr(plan, "_FEW_GROUPS", 1)
    monkeypatch.setattr(cells, "_SHRINK_FROM", 0)
    monkeypatch.setattr(cells, "_SHRINK_TO", 10)
    for objective in OBJECTIVES:
        check_optimum(case(seed), objective)


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 3 < 2])
def test_the_search_over_actions_needs_no_help(seed, kernels, engines):
    engines("branches")
    check_optimum(case(seed), OBJECTIVES[seed // 3 % 3])


@each_seed
def test_min_margin(seed):
    listing, least = case(seed), [0.01, 0.3, 1.0][seed // 3 % 3]
    for objective in OBJECTIVES:
        result, values = (
            solved(listing, objective, min_margin=least),
            listing.values(objective, "worst"),
        )
        if safe := [v for planes, v in values.items() if listing.margins[planes] >= least - 1e-10]:
            assert (result.status, result.pessimistic_value) == ("optimal", close(max(safe)))
            assert result.margin >= least - 1e-8
        else:
            widest = max(listing.margins.values())
            assert (result.status, result.margin) == ("infeasible", close(widest))


@each_seed
def test_the_other_commands_work_on_the_mean(seed):
    listing = case(seed)
    problem, options, values = (
        listing.problem,
        {"max_sites": listing.max_sites},
        listing.values("mean"),
    )
    target = max(values.values()) - 1e-4
    aim = [*listing.first.cost, 0]
    least = min(listing.least(planes, aim) for planes, value in values.items() if value >= target)
    assert rd.least_budget(problem, target=target, **options).budget == close(least)
    assert rd.budget_curve(problem, **options).points[-1].value == approx(target + 1e-4, abs=2e-6)
    points = rd.frontier(problem, **options).points
    for planes, value in listing.values("mean", "worst").items():
        if (margin := listing.margins[planes]) > 1e-9:
            assert max(p.value for p in points if p.margin >= margin * (1 - 1e-6)) >= value - 1e-6

    x, asked = (
        [1.01, 0.67, 1.39][: listing.first.k],
        {"delta": 0.1, "tau": [0.5, 0.1], "reward_margin": True},
    )
    whole = rd.evaluate(problem, x, **asked)
    each = [rd.evaluate(one.problem, x, **asked) for one in listing.each]

    def figures(of):
        imperfect = (value.value for value in (*of.delta, *of.quantal))
        return [of.optimistic_value, of.pessimistic_value, *of.visits.values(), *imperfect]

    assert figures(whole) == close(listing.weights @ [figures(one) for one in each])
    assert whole.reward_margin == close(min(one.reward_margin for one in each))
    assert rd.best_response(problem, x).leader_value == close(whole.optimistic_value)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_scenario_or_no_noise_gives_the_plain_answer(seed):
    spec = random_spec(seed, objects=True)
    plain, alone = rd.solve(rd.Problem(**spec)), rd.Problem(**spec, scenarios=[{"name": "only"}])
    others = [rd.solve(alone, objective=objective) for objective in OBJECTIVES]
    others.append(rd.solve(rd.Problem(**spec), noise=0, overlook=0))
    for other in others:
        assert other.allocation == approx(dict(plain.allocation))
        assert (other.status, other.robust) == (plain.status, plain.robust)
        assert (other.nominal_value, other.margin) == approx((plain.value, plain.margin))
    assert [other.value for other in others] == close([plain.value, plain.value, 0, plain.value])
    test = others[-1].stress
    assert (test.mean, test.low, test.worst, test.standard_error) == approx(
        (*[plain.pessimistic_value] * 3, 0)
    )


def test_a_light_scenario_is_not_blurred():
    rows = [["door", "left", "decoy", 1], ["door", "right", "vault", 1]]
    scenarios = [
        {"name": "heavy", "follower_reward": {"vault": 1}},
        {"name": "light", "weight": 1e-12, "follower_reward": {"vault": 3}},
    ]
    problem = rd.Problem(
        transitions=rows, start="door", sites=["decoy"], discount=1, budget=4, scenarios=scenarios
    )
    assert rd.evaluate(problem, [2.5]).margin == approx(0.5)
    worst = rd.solve(problem, objective="worst")
    assert (worst.value, worst.margin, worst.allocation["decoy"]) == approx((1, 1, 4))


def test_an_own_optimum_that_is_not_proved_keeps_the_regret_honest():
    grid = rd.load("grid10")
    problem = rd.combine(grid, grid.replace(discount=0.9))
    rushed, full = (rd.solve(problem, objective="regret", time_limit=t) for t in (0, 30))
    assert (rushed.status, full.status) == ("time_limit", "optimal")
    assert rushed.value <= full.value <= rushed.value_bound <= 0
    assert any("own optimum of 2 scenarios was not proved" in note for note in rushed.notes)
