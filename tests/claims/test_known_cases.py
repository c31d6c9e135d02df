"""Small problems that invite a false claim, each with its right answer."""

import itertools
from pathlib import Path

import pytest

import reward_design as rd
from reward_design import Problem, Site
from reward_design.runtime import clock

GO_EVERYWHERE = {"a": "go", "b": "go", "c": "go"}


def load(name):
    return rd.load(Path(__file__).parent / "inputs" / f"{name}.json")


def choices(states, **rest):
    """In each state the follower gains 1 by staying, and a site pays it to go."""
    arguments = {
        "transitions": [[state, action, None, 1] for state in states for action in ("go", "stay")],
        "sites": [Site(state, action="go") for state in states],
        "follower_reward": {state: {"stay": 1} for state in states},
        "discount": 0.9,
        "start": states[0],
    }
    return Problem(**arguments | rest)


def test_a_whole_site_that_takes_the_budget_leaves_a_face_to_search():
    problem = load("whole-takes-budget")
    best, least = rd.solve(problem), rd.least_budget(problem, target=1)
    assert (best.status, best.value) == ("optimal", pytest.approx(1))
    assert list(best.allocation.values()) == pytest.approx([1, 0, 0.35])
    assert (least.status, least.budget) == ("optimal", pytest.approx(1))


def test_a_margin_on_such_a_face_is_found():
    problem = load("whole-margin")
    safe, front = rd.solve(problem, min_margin=500), rd.frontier(problem)
    assert safe.status == "optimal" and safe.margin_is_largest
    assert safe.margin == pytest.approx(541.915, abs=1e-3)
    assert front.complete
    assert max(point.margin for point in front.points) == pytest.approx(safe.margin)


@pytest.mark.parametrize(
    "asked",
    [
        {"target": 1},
        {"want": GO_EVERYWHERE, "max_sites": 3},
        {"want": GO_EVERYWHERE, "min_margin": 1e-9},
    ],
)
def test_a_bound_that_rounds_below_the_target_refutes_nothing(asked, monkeypatch):
    problem, readings = load("cut-short"), itertools.count()
    monkeypatch.setattr(clock, "now", lambda: next(readings) / 1000)
    for steps in (1, 2, 4, 8, 16, 32, 64):
        result = rd.least_budget(problem, time_limit=steps / 1000, **asked)
        assert result.status in ("time_limit", "optimal")
        assert result.budget_bound <= 3.00001
    result = rd.least_budget(problem, time_limit=None, **asked)
    assert (result.status, result.budget) == ("optimal", pytest.approx(3))


@pytest.mark.parametrize("budget", [10, 1e6, 1e9, 1e12, 1e15, 1e30])
@pytest.mark.parametrize(
    ("name", "margin", "least"), [("huge-budget", 0.5, 0.7), ("generous-budget", None, 1.1)]
)
def test_the_least_budget_does_not_depend_on_what_is_spare(name, margin, least, budget):
    result = rd.least_budget(load(name), min_margin=margin, budget=budget)
    assert (result.status, result.budget) == ("optimal", pytest.approx(least))
    assert result.budget_bound <= least


def test_a_wish_in_a_state_that_is_all_but_never_reached_is_granted():
    result = rd.least_budget(load("rare-wish"), want=["a=go", "b=go"])
    assert (result.status, result.budget) == ("optimal", pytest.approx(1))


def test_such_a_wish_is_not_paid_for():
    problem = choices("ab", start={"a": 1 - 1e-11, "b": 1e-11}, budget=3)
    result = rd.least_budget(problem, want=["a=go", "b=go"])
    assert (result.status, result.budget) == ("optimal", pytest.approx(1))


def test_a_lesson_on_many_sites_says_that_it_pays_for_such_a_wish():
    states = [f"s{k}" for k in range(17)]
    start = dict.fromkeys(states[:-1], 1 / 16) | {states[-1]: 1e-13}
    result = rd.least_budget(
        choices(states, start=start, budget=20), want=dict.fromkeys(states, "go")
    )
    assert result.budget == pytest.approx(17)
    assert any("below 1e-9" in note for note in result.notes)


def test_a_scenario_of_tiny_weight_has_its_margin():
    result = rd.solve(load("tiny-weight"), min_margin=1.5)
    assert (result.status, result.margin) == ("optimal", pytest.approx(2))


@pytest.mark.parametrize("weight", [1e-3, 1e-9, 1e-13, 1e-20, 1e-40, 1e-100])
def test_no_weight_is_too_small_for_that(weight):
    scenarios = [{"name": "x", "weight": 1}, {"name": "y", "weight": weight, "start": "b"}]
    problem = choices("ab", budget=3, budget_counts="payout", scenarios=scenarios)
    assert rd.solve(problem, min_margin=1.5).status == "optimal"
    least = rd.least_budget(problem, min_margin=1.5, target=1)
    assert (least.status, least.budget) == ("optimal", pytest.approx(2.5))


def test_a_huge_penalty_that_nobody_risks_does_not_blur_a_lesson():
    wishes = ["n0=to d3", "n1=to n3", "n2=to d4", "n3=to d0"]
    result = rd.least_budget(load("huge-penalty"), want=wishes)
    assert (result.status, result.budget) == ("optimal", pytest.approx(0.00266965, rel=1e-5))


@pytest.mark.parametrize("dear", [1e3, 1e9, 1e12, 1e15])
@pytest.mark.parametrize("costs", list(itertools.permutations([1, 2, 3]))[::2])
def test_a_dear_site_does_not_blur_the_prices_of_cheap_ones(costs, dear):
    sites = [Site(state, cost=cost) for state, cost in zip("pqrs", [*costs, dear], strict=True)]
    path = [[state, "go", to, 1] for state, to in itertools.pairwise([*"apqrs", None])]
    transitions = [["a", "stay", None, 1], *path]
    problem = choices("a", transitions=transitions, sites=sites, budget=10, discount=1)
    for budget in (10, 10 * dear):
        least = rd.least_budget(problem, min_margin=0.5, budget=budget)
        assert (least.status, least.budget) == ("optimal", pytest.approx(1.5))
    widest = rd.solve(problem)
    assert widest.margin_is_largest and widest.margin == pytest.approx(9)


def test_a_small_payout_budget_has_a_small_bound(counted):
    problem = rd.load(Path(__file__).parent / "inputs" / "ride.json.gz")
    found = rd.solve(problem, budget=0.01, time_limit=counted(1500))
    assert found.value <= found.value_bound <= 1.715
