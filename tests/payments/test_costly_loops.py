"""Discount 1 with loops that only cost, against a listing of the policies that end."""

import itertools
import math
import os
import random
from fractions import Fraction

import listing
import numpy as np
import pytest
from offers import Offers
from pytest import approx

import reward_design as rd
from reward_design import InputError, Problem, Site
from reward_design.design.engines.cells import search as cells

SEEDS = range(*map(int, os.environ.get("REWARD_DESIGN_SEEDS", "0:6").split(":")))


def close(number):
    return approx(number, rel=1e-6, abs=1e-6)


def random_loops(seed):
    rng = random.Random(f"loops {seed}")
    spec = listing.random_spec(seed, objects=seed % 2, discounts=(0.5,))
    rows = spec["transitions"]
    states = list(spec["follower_reward"])
    rows += [[state, "quit", None, 1] for state in states if rng.random() < 0.6]
    rewards = {state: {} for state in states}
    for state, action, *_ in rows:
        rewards[state][action] = rng.choice(
            [-1, -2, -2, -3, -3, -4, -6, 1] if seed % 3 else [-2, -3]
        )
    leader = {state: rng.choice([0, 1, -1]) for state in states} if seed % 4 < 2 else None
    sites = spec["sites"]
    counts = "payout" if seed % 5 == 0 else "amounts"
    if counts == "payout":
        sites = [Site(s.state, s.action, max=s.max or 1.5, effect=s.effect) for s in sites]
    given = {"follower_reward": rewards, "leader_reward": leader, "budget_counts": counts}
    return spec | given | {"discount": 1, "sites": sites, "budget": rng.choice([1, 1.5, 2.5])}


def loops_of(spec):
    """Each reachable loop as its mean reward and its mean visits to the sites, signed."""
    moves, found = {}, []
    for state, action, to, chance in spec["transitions"]:
        moves.setdefault(state, {}).setdefault(action, {})[to] = chance
    seen = {spec["start"]} if isinstance(spec["start"], str) else set(spec["start"])
    for _ in moves:
        seen |= {to for s in seen for row in moves[s].values() for to in row if to}
    states = sorted(seen)
    for policy in itertools.product(*(moves[s] for s in states)):
        pairs = list(zip(states, policy, strict=True))
        chain = np.array([[moves[s][a].get(t, 0) for t in states] for s, a in pairs])
        limit = np.linalg.matrix_power((chain + np.eye(len(states))) / 2, 2**16)
        pay = [
            [spec["follower_reward"][s][a]]
            + [k.effect * (k.state == s and k.action in (None, a)) for k in spec["sites"]]
            for s, a in pairs
        ]
        for k, row in enumerate(limit):
            if row[k] > 1e-9:
                found.append(row @ pay)
    return np.array(found).reshape(-1, 1 + len(spec["sites"]))


def most_gained(spec, loop):
    """By the best admissible allocation: a fractional knapsack."""
    gain, left = loop[0], spec["budget"] if spec["budget_counts"] == "amounts" else math.inf
    ranked = sorted(
        zip(loop[1:], spec["sites"], strict=True), key=lambda e: -e[0] / (e[1].cost or 1e-9)
    )
    for visits, site in ranked:
        if visits > 1e-9:
            amount = min(
                math.inf if site.max is None else site.max,
                left / site.cost if site.cost else math.inf,
            )
            gain, left = gain + visits * amount, left - site.cost * amount
    return gain


@pytest.fixture
def ending_policies(monkeypatch):
    """The listing leaves out the policies whose system is singular, which never end."""
    solve, occupancies = listing._solve, listing.Listing._occupancies

    def attempt(rows):
        try:
            return solve(rows)
        except ZeroDivisionError:
            return [Fraction(-1)] * len(rows)

    monkeypatch.setattr(listing, "_solve", attempt)
    monkeypatch.setattr(
        listing.Listing, "_occupancies", lambda self: (o for o in occupancies(self) if o[0][1] >= 0)
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_against_listing(seed, backend, ending_policies, monkeypatch):
    if seed % 7 < 3:
        monkeypatch.setattr(cells, "_SHRINK_FROM", 0)
        monkeypatch.setattr(cells, "_SHRINK_TO", 10)
    spec = random_loops(seed)
    loops = loops_of(spec)
    if any(most_gained(spec, loop) > -1e-9 for loop in loops):
        with pytest.raises(InputError, match="is on a loop that never ends and"):
            Problem(**spec)
        return
    try:
        offers = Offers(spec, [spec])
    except InputError as error:
        unchecked = listing.Listing(spec | {"discount": 0.5})
        unchecked.spec = spec
        assert "with site" in str(error) or not unchecked.planes
        return
    (one,) = offers.each

    def room(x):
        """To the nearest amounts at which a loop is free."""
        rates = np.abs(loops[:, 1:]).max(axis=1)
        return min(-(loops @ [1, *x])[rates > 1e-9] / rates[rates > 1e-9], default=math.inf)

    result, best = rd.solve(offers.problem), max(map(offers.value, offers.costs))
    x = list(result.allocation.values())
    assert (result.status, result.value) == ("optimal", close(best))
    assert best - 1e-8 <= result.value_bound
    assert result.follower_value == close(one.at(x)[2])
    assert result.pessimistic_value == close(one.at(x)[1])
    assert result.margin == close(min(one.at(x)[3], room(x)))
    least = min(
        cost for planes, cost in offers.costs.items() if offers.value(planes) >= best - 1e-9
    )
    cheapest = rd.least_budget(offers.problem)
    assert (cheapest.status, cheapest.budget) == ("optimal", close(least))
    rng = random.Random(seed)
    policy = dict(result.policy)
    for wishes in (policy, {state: rng.choice(offers.problem.actions(state)) for state in policy}):
        wishing = offers.wishing(wishes)
        costs = [cost for planes, cost in wishing.costs.items() if wishing.value(planes) == 0]
        taught = rd.least_budget(offers.problem, want=wishes)
        assert taught.status == ("optimal" if costs else "infeasible")
        assert not costs or taught.budget == close(min(costs))
    (sure,) = rd.evaluate(offers.problem, x, radius=1.3).guarantees
    assert sure.radius == approx(min(1.3, room(x)), abs=1e-4)
    within = [p.worst for p, far in one.distances(np.array(x)).items() if far <= sure.radius + 1e-9]
    assert sure.value == close(min(within))


def walk(site="shop", budget=2, **more):
    rows = [("hall", "wait", "hall", 1), ("hall", "walk", None, 1), ("hall", "detour", "shop", 1)]
    return Problem(
        transitions=[*rows, ("shop", "walk", None, 1)],
        start="hall",
        sites=[site],
        follower_reward={"hall": -1, "shop": -1},
        discount=1,
        budget=budget,
        **more,
    )


def test_a_loop_that_only_costs_is_accepted():
    result = rd.solve(walk(), stress=True)
    assert (result.value, result.margin, result.status) == (approx(1), approx(1), "optimal")


def test_the_site_that_frees_a_loop_is_named():
    with pytest.raises(InputError, match=r"'hall', action 'wait'.*site 'hall' gets 2\. Give the"):
        walk("hall")
    problem = walk("hall", budget=0.5)
    with pytest.raises(InputError, match="site 'hall' gets 1"):
        rd.solve(problem, budget=1)
    with pytest.raises(InputError, match="site 'hall': it pays on a loop"):
        rd.solve(problem, budget_counts="payout")
    with pytest.raises(InputError, match="loop through 'wait' in state 'hall' free"):
        rd.evaluate(problem, [1.5])


def test_margins_and_guarantees_stop_where_a_loop_becomes_free():
    result = rd.evaluate(walk("hall", budget=0.5), [0.25], radius=5, loss=10)
    assert result.margin == approx(0.75)
    assert [sure.radius for sure in result.guarantees] == approx([0.75, 0.75], abs=1e-6)
    assert "No guarantee goes past a radius of 0.75" in result.notes[-1]


def test_sites_that_share_a_budget_cannot_all_be_full():
    rows = [("a", "on", "b", 1), ("b", "on", "a", 1), ("a", "off", None, 1)]
    given = {
        "transitions": rows,
        "start": "a",
        "discount": 1,
        "follower_reward": {"a": -1, "b": -1},
    }
    assert Problem(sites=["a", "b"], budget=1.9, **given).model.loops.sum() == 2
    whole = [Site(state, max=1.5, whole=True) for state in "ab"]
    assert Problem(sites=whole, budget=2.9, **given).model.loops.sum() == 2
    with pytest.raises(InputError, match="and others are funded"):
        Problem(sites=whole, budget=3, **given)


@pytest.mark.parametrize(
    ("task", "option"),
    [
        *((rd.solve, {key: 0.1}) for key in ("tau", "noise")),
        (rd.solve, {"maximise": "reward-margin"}),
        (rd.solve, {"method": "milp"}),
        *((rd.evaluate, {key: 0.1, "allocation": [1]}) for key in ("delta", "tau", "noise")),
    ],
)
def test_what_could_free_a_loop_is_refused(task, option):
    with pytest.raises(InputError, match=r"Cannot combine .* with a loop that never ends"):
        task(walk(), **option)


@pytest.mark.parametrize(
    ("want", "margin", "loop"),
    [
        ({"a": "on", "b": "back"}, None, "'a=on', 'b=back'"),
        ({"a": "on", "b": "back"}, 0.1, "'a=on', 'b=back'"),
        ({"a": "risk"}, None, "'pit=stay'"),
        ({"a": "on", "b": "out"}, None, None),
    ],
)
def test_wishes_that_keep_the_run_from_ending_are_named(want, margin, loop):
    rows = [("a", "on", "b", 1), ("b", "back", "a", 1), ("a", "out", None, 1)]
    rows += [("b", "out", None, 1), ("a", "risk", "pit", 0.5), ("a", "risk", None, 0.5)]
    problem = Problem(
        transitions=[*rows, ("pit", "stay", "pit", 1)],
        follower_reward={"a": -1, "b": -1, "pit": -1},
        sites=[Site("a", "out")],
        start="a",
        discount=1,
        budget=5,
    )
    result = rd.least_budget(problem, want=want, min_margin=margin)
    assert result.status == "infeasible"
    assert (
        f"go round {loop} for ever" if loop else "No site with room favours 'on'"
    ) in result.notes[0]


def test_scenarios_may_have_loops():
    problem = walk(scenarios=[{"name": "now"}, {"name": "later", "discount": 0.5}])
    assert rd.solve(problem).value == approx((1 + 0.5) / 2)


def test_a_report_says_what_it_leaves_out(tmp_path):
    rd.report(walk(), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "might stay on a loop for ever" in page
    assert "no time" not in page and "unfinished" not in page
