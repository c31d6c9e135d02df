"""Draws together with a guard, where a site that no draw pays still matters."""

import math

import pytest
from pytest import approx

import reward_design as rd

ROWS = [["s", "left", "d", 1], ["s", "right", "g", 1]]


def fork(**changes):
    given = {"sites": [rd.Site("d", max=5)], "follower_reward": {"g": 1}, "budget": 10}
    return rd.Problem(transitions=ROWS, start="s", discount=1, **given | changes)


@pytest.mark.parametrize("errors", [{"overlook": 1}, {"overlook": 0.99, "noise": 0.1, "draws": 4}])
def test_a_site_that_every_draw_overlooks_still_buys_margin(errors):
    options = {"min_margin": 1.5, "budget_counts": "payout", **errors}
    for ask in (rd.solve, rd.least_budget):
        found = ask(fork(), **options)
        assert found.status != "infeasible" and found.margin >= 1.5 - 1e-9
    with pytest.raises(rd.InputError, match="Give it a max"):
        rd.solve(fork(sites=["d"]), **options)


def test_a_site_that_gets_nothing_is_overlooked_like_any_other():
    problem = fork(leader_reward={"g": 1})
    values = [rd.solve(problem, overlook=0.5, radius=1.5, budget=b).value for b in (0, 1e-9)]
    assert values == approx([0.5, 0.5])


def test_the_closest_to_an_impossible_margin_has_a_value():
    found = rd.least_budget(fork(budget=3), min_margin=4, overlook=0.2)
    assert (found.status, found.margin) == ("infeasible", approx(2))
    assert found.value == approx(0.8) and math.isinf(found.budget_bound)


def test_a_tie_is_mentioned_under_overlook_too():
    assert any("tie" in note for note in rd.least_budget(fork(), target=0.8, overlook=0.2).notes)
