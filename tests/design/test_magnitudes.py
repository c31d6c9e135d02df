"""Cases with closed-form answers in which numbers of very different size meet."""

import random

import numpy as np
import pytest
from listing import Listing
from pytest import approx

import reward_design as rd
from reward_design import Site
from reward_design.design.engines.cells.slicing import simplex_facets, slice_through


def problem(rows, **rest):
    return rd.Problem(**{"transitions": rows, "start": "s", "sites": ["d"], "discount": 1} | rest)


def narrow_middle(budget, leader):
    """Action b is best only for amounts from 0.001 to 0.003."""
    return problem(
        [["s", "a", None, 1], ["s", "b", "d", 0.5], ["s", "b", None, 0.5], ["s", "c", "d", 1]],
        budget=budget,
        follower_reward={"s": {"a": 3e-3, "b": 2.5e-3, "c": 1e-3}},
        leader_reward={"s": {"b": leader}},
    )


def test_a_huge_budget_hides_no_narrow_region(backend):
    result = rd.solve(narrow_middle(1e9, leader=1))
    assert (result.status, result.value, result.margin) == ("optimal", 1, approx(1e-3))
    curve = rd.budget_curve(narrow_middle(1e9, leader=1))
    assert [(p.budget, p.value) for p in curve.points] == [(0, 0), (approx(1e-3), 1)]
    [sure] = rd.evaluate(narrow_middle(1, leader=-1), [0], radius=1e9).guarantees
    assert sure.value == -1


@pytest.mark.parametrize(("budget", "reached"), [(0.999, False), (1, True)])
def test_a_small_loss_on_every_step_of_a_long_run_is_no_tie(budget, reached, backend):
    rows = [["s", "a", "g", 1], ["s", "b", "d", 1], ["g", "a", "s", 1], ["d", "a", "s", 1]]
    discount = 0.999999
    result = rd.solve(problem(rows, discount=discount, budget=budget, follower_reward={"g": 1}))
    assert result.value == approx(reached * discount / (1 - discount**2))


def test_a_penalty_never_paid_does_not_blur_the_least_budget(backend):
    result = rd.least_budget(
        problem(
            [["s", "a", "g", 1], ["s", "b", "d", 1], ["s", "c", "trap", 1]],
            budget=2,
            follower_reward={"g": 1, "trap": -5},
            leader_reward={"d": 1e-3, "trap": -1e9},
        )
    )
    assert (result.status, result.budget, result.value) == ("optimal", approx(1), approx(1e-3))


def test_a_constant_reward_changes_no_frontier(backend):
    rng, rows = random.Random(1), [["0", "a", "s", 1e-5], ["0", "a", None, 1 - 1e-5]]
    widths = [rng.uniform(0.05, 0.5) for _ in range(12)]
    for k in range(12):
        rows += [["s", f"a{k}", "d", (k + 1) / 16], ["s", f"a{k}", None, 1 - (k + 1) / 16]]
    own = dict(zip((f"a{k}" for k in range(12)), -np.cumsum(np.cumsum(widths)) / 16, strict=True))
    leader = {"s": {f"a{k}": 1e5 * (1 - [*widths, 1][k + 1]) for k in range(12)}}

    def points(constant):
        reward = {"0": constant, "s": own}
        found = rd.frontier(
            problem(rows, start="0", budget=10, follower_reward=reward, leader_reward=leader)
        )
        assert found.complete
        return np.array([(p.value, p.margin) for p in found.points])

    assert len(points(0)) > 5
    assert points(1e9) == approx(points(0))


def test_a_large_amount_on_both_paths_makes_no_tie_between_them(backend):
    paths = problem(
        [["s", "a", "d", 1], ["s", "b", "d", 1]],
        budget=1e5,
        follower_reward={"s": {"a": 1e-8}},
        leader_reward={"s": {"a": 1}},
    )
    assert rd.evaluate(paths, [1e5]).pessimistic_value == 1


def test_a_plane_through_corners_alone_slices_without_new_ones():
    triangle = simplex_facets(3)
    square = slice_through(np.array([-1.0, -1.0, 1.0]), triangle, most=9).parts[0]
    division = slice_through(np.array([-1.0, 0.0, 0.0, 1.0]), square.facets, most=9)
    assert division.cuts == []
    assert [sorted(part.corners) for part in division.parts] == [[0, 1, 2], [1, 2, 3]]


@pytest.mark.parametrize("seed", range(3))
def test_many_capped_and_free_sites_against_a_listing(seed, backend):
    rng = random.Random(seed)
    names = [f"d{k}" for k in range(7)]
    rows = [[state, "end", None, 1] for state in names]
    for state, ahead in (("s", ["t", *names]), ("t", names)):
        for action in "abcd":
            rows += [[state, action, to, 0.5] for to in rng.sample(ahead, 2)]
    listing = Listing(
        {
            "transitions": rows,
            "start": "s",
            "sites": [Site("d0", cost=0, max=1), Site("d1", cost=2, max=1), *map(Site, names[2:])],
            "discount": 1,
            "budget": 3,
            "follower_reward": {name: rng.choice([0, 1, 2]) for name in names},
            "leader_reward": {name: rng.choice([0, 1, 2]) for name in names},
        }
    )
    found = rd.frontier(listing.problem)
    assert found.complete
    assert found.points[-1].margin == approx(max(listing.margins.values()))
    assert rd.solve(listing.problem).value == approx(listing.best)
