"""The ways of a large model, tried on small ones, and margins that time cuts short."""

import math

import numpy as np
import pytest
from listing import Listing, random_spec
from pytest import approx

import reward_design as rd
from reward_design.design.core.instance import Instance
from reward_design.design.core.region import Region
from reward_design.design.core.sparse_margin import sparse_margin
from reward_design.follower import mdp
from reward_design.runtime.clock import Clock


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(mdp, "_LARGE_PAIRS", 0)


class Countdown(Clock):
    """Expires once it has been asked so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def expired(self):
        self.looks -= 1
        return self.looks < 0


@pytest.mark.parametrize("seed", range(9))
def test_the_opening_changes_no_answer(seed, large, backend):
    limit = 1 + seed % 2 if seed % 3 == 2 else None
    listing = Listing(random_spec(seed, objects=seed % 3 > 0), limit)
    result = rd.solve(listing.problem, max_sites=limit)
    x = np.array(list(result.allocation.values()))
    widest = max(listing.margins[plane] for plane in listing.optimal())
    assert listing.admits(x) and result.status == "optimal" and result.margin_is_largest
    assert (result.value, result.margin) == approx((listing.best, widest), abs=1e-6)
    assert result.baseline_value == approx(listing.at(0 * x)[0], rel=1e-9, abs=1e-9)


def test_a_useful_allocation_comes_before_any_proof(large, monkeypatch):
    monkeypatch.setattr(Clock, "expired", True)
    result = rd.solve(rd.random_grid(20, sites=6, seed=3))
    assert result.value >= 0.8 * result.value_bound > 0


def test_a_margin_that_time_cuts_short_says_so(large, monkeypatch):
    monkeypatch.setattr(Clock, "is_overdue", True)
    result = rd.solve(rd.load("grid10"), time_limit=0)
    assert result.status == "time_limit" and not result.margin_is_exact and not result.robust
    assert any("proven lower bound" in note for note in result.notes)


def test_an_unfinished_margin_is_a_lower_bound():
    useful = 0
    for seed in range(6):
        instance = Instance.of(rd.random_grid(8, sites=3, seed=seed).model, Clock())
        response = instance.respond(
            instance.space.even(np.array([instance.preferred_visits.argmax()]))
        )
        margin = Region.of(instance.mdp, response).margin().radius
        for looks in range(8):
            for found in (
                Region.of(instance.mdp, response).margin(Countdown(looks)),
                sparse_margin(instance.mdp, response, Countdown(looks)),
            ):
                assert 0 <= found.radius <= margin * 1.05 < math.inf  # it is only that sharp
                assert not found.is_exact or found.radius == approx(margin, rel=0.05)
                useful += not found.is_exact and found.radius > 0.1 * margin
    assert useful


@pytest.mark.parametrize(
    "ask",
    [
        lambda problem: rd.solve(problem, min_margin=50, time_limit=0),
        lambda problem: rd.least_budget(problem, target=0.4949, time_limit=0),
    ],
)
def test_a_search_that_was_cut_short_says_so_and_does_not_blame_the_request(ask):
    result = ask(rd.load("grid10"))
    assert result.status == "time_limit"
    assert "was cut short" in " ".join(result.notes) and "raise the" not in str(result.notes)
