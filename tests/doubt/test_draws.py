"""Stress tests and hedged allocations, against closed forms and models drawn here."""

import itertools
import math
from statistics import NormalDist

import numpy as np
import pytest
from listing import Listing, random_spec
from pytest import approx

import reward_design as rd
from reward_design.design.questions import stress
from reward_design.design.reductions import nominees
from reward_design.problem.draws import Draws, Errors, Stream

PHI = NormalDist().cdf


def door(chance=1.0, **changes):
    rows = [["door", "left", "decoy", 1], ["door", "right", "vault", chance]]
    rows += [["door", "right", None, 1 - chance]] * (chance < 1)
    settings = {"start": "door", "sites": ["decoy"], "discount": 1, "budget": 2}
    return rd.Problem(transitions=rows, follower_reward={"vault": 1}, **settings | changes)


def within_error(test, expected):
    return abs(test.mean - expected) <= 4 * test.standard_error


def test_a_reward_is_off_by_its_own_factor(backend):
    result = rd.evaluate(door(), [1.1], noise=0.2, draws=3000)
    share = PHI(math.log(1.1) / 0.2)
    assert within_error(result.stress, share)
    assert result.stress.standard_error == approx(math.sqrt(share * (1 - share) / 3000), rel=0.05)
    assert (result.stress.draws, result.stress.low, result.stress.worst) == (3000, 0, 0)
    assert [(s.kind, s.name, s.harm) for s in result.suspects] == [("reward", "vault", "higher")]


def test_the_ending_is_an_outcome_like_the_others():
    """The leader is paid with probability 1 / (1 + exp(E (z2 - z1)))."""
    rows = [["a", "go", "b", 0.5], ["a", "go", None, 0.5]]
    problem = rd.Problem(transitions=rows, start="a", sites=["b"], discount=1, budget=1)
    result = rd.evaluate(problem, [0], noise=0.5, draws=4000)
    assert within_error(result.stress, 0.5)
    assert result.stress.low == approx(1 / (1 + math.exp(0.5 * math.sqrt(2) * 1.645)), abs=0.015)
    [suspect] = result.suspects
    assert (suspect.kind, suspect.name, suspect.action) == ("probability", "a", "go")
    assert (suspect.next, suspect.harm) in {("b", "lower"), (None, "higher")}


def test_an_overlooked_site_counts_as_empty():
    result = rd.evaluate(door(), [2], overlook=0.3, draws=3000)
    assert within_error(result.stress, 0.7)
    assert result.suspects == (
        rd.Suspect(
            kind="site",
            name="decoy",
            action=None,
            next=None,
            harm="overlooked",
            correlation=approx(1),
        ),
    )
    assert rd.evaluate(door(), [2], overlook=1).stress.mean == 0


def drawn_spec(spec, problem, draws, z):
    """A draw written out by the definition, from the numbers of its errors."""
    states, factor = problem.states, np.exp(z)
    outcome = {
        (states[s], draws.actions[a], states[t] if t >= 0 else None): factor[len(states) + k]
        for k, (s, a, t) in enumerate(draws.outcomes.T)
    }
    rows = [[*row[:3], row[3] * outcome[tuple(row[:3])]] for row in spec["transitions"]]
    rows = [[*row[:3], row[3] / sum(r[3] for r in rows if r[:2] == row[:2])] for row in rows]

    def scaled(reward, by):
        return {a: r * by for a, r in reward.items()} if isinstance(reward, dict) else reward * by

    rewards = {s: scaled(r, factor[states.index(s)]) for s, r in spec["follower_reward"].items()}
    return spec | {"transitions": rows, "follower_reward": rewards}


@pytest.mark.parametrize("seed", range(6))
def test_each_draw_is_the_model_that_the_definition_gives(seed, backend):
    spec = random_spec(seed, objects=True) | ({"horizon": 3} if seed % 3 == 0 else {})
    problem = rd.Problem(**spec)
    x = np.random.default_rng(seed).integers(0, 5, len(problem.sites)) / 2
    draws = Draws(problem, Errors(0.3, 0.25, seed))
    values = [
        rd.evaluate(rd.Problem(**drawn_spec(spec, problem, draws, z)), x * seen).pessimistic_value
        for z, seen in zip(*draws.sample(Stream.REPORT, range(6)), strict=True)
    ]
    test = rd.evaluate(problem, x, noise=0.3, overlook=0.25, draws=6, seed=seed).stress
    expected = np.mean(values), np.quantile(values, 0.05), min(values)
    assert (test.mean, test.low, test.worst) == approx(expected, rel=1e-6, abs=1e-6)


def test_scenarios_see_the_same_errors_in_any_order_of_their_rows():
    one = door(0.8)
    rows = [
        ["vault", "end", None, 1],
        ["door", "right", None, 0.2],
        ["door", "right", "vault", 0.8],
    ]
    other = rd.Problem(
        transitions=[*rows, ["door", "left", "decoy", 1]],
        **{"start": "door", "sites": ["decoy"], "discount": 1, "budget": 2},
        follower_reward={"vault": 1},
    )
    alone, both = (rd.evaluate(p, [0.85], noise=0.2) for p in (one, rd.combine(one, other)))
    assert vars(both.stress) == approx(vars(alone.stress))
    assert [s.name for s in both.suspects] == [s.name for s in alone.suspects] == ["vault", "door"]


def test_a_seed_fixes_the_draws_whoever_makes_them(monkeypatch):
    problem, options = rd.load("grid6"), {"noise": 0.1, "overlook": 0.1, "draws": 60}
    first = rd.evaluate(problem, [2, 2], **options).stress
    assert rd.evaluate(problem, [2, 2], seed=1, **options).stress != first
    monkeypatch.setattr(stress, "_BATCH", 2000)
    monkeypatch.setattr(stress, "_LONG_SECONDS", 0)
    here, pessimistic = [], stress._pessimistic
    monkeypatch.setattr(stress, "_pessimistic", lambda *a: here.append(1) or pessimistic(*a))
    shared = rd.evaluate(problem, [2, 2], workers=2, **options).stress
    assert vars(shared) == approx(vars(first), abs=1e-9)
    assert 0 < len(here) < 12  # batches of five, of which the worker took some


def test_errors_that_do_not_matter_are_not_named():
    problem = rd.random_grid(8, sites=2, seed=3).replace(leader_reward={})
    assert rd.evaluate(problem, [1, 1], noise=0.1, draws=100).suspects == ()


@pytest.mark.parametrize("seed", range(6))
def test_few_sites_are_overlooked_in_every_way(seed):
    listing, chance = Listing(random_spec(seed)), 0.3

    def expected(x):
        return sum(
            listing.at(x * way)[0] * np.where(way, 1 - chance, chance).prod()
            for way in itertools.product([1, 0], repeat=listing.k)
        )

    result = rd.solve(listing.problem, overlook=chance)
    assert result.status == "optimal" and "exact expectation" in " ".join(result.notes)
    assert result.value == approx(expected(np.array(list(result.allocation.values()))))
    for x in np.random.default_rng(seed).dirichlet([0.5] * listing.k, 10) * listing.spec["budget"]:
        assert expected(x) <= result.value_bound + 1e-9


def test_the_hedged_allocation_leaves_the_cliff():
    problem = rd.load("grid6")
    plain, hedged = rd.solve(problem, stress=True), rd.solve(problem, noise=0.1)
    assert (plain.collapses, plain.robust, plain.stress.low < 0.15) == (True, True, True)
    assert hedged.stress.mean > 0.428 and hedged.stress.low > 0.4
    assert hedged.nominal_value == approx(0.4323, abs=1e-4)
    assert hedged.value <= hedged.value_bound and "about the sample of 32 draws" in hedged.notes[0]
    assert rd.evaluate(problem, hedged, noise=0.1).stress == hedged.stress
    assert rd.solve(problem).stress is None


def test_the_worst_draw_is_bounded_by_the_samples_best():
    problem = door(0.8, budget=0.95)
    result = rd.solve(problem, noise=0.3, objective="worst", draws=8)
    model = Draws(problem, Errors(0.3, 0, 0)).for_search(8)
    vault = np.flatnonzero(model.reward)
    needs = model.reward[vault] * model.flow.sum(axis=0)[model.owner[vault]]
    assert needs.min() < 0.95 < needs.max()
    assert (result.status, result.value, result.value_bound) == ("optimal", 0, 0)
    assert result.allocation["decoy"] == approx(0.95)  # the mean decides between equal worst draws
    assert rd.solve(problem, noise=0.3, draws=8).value == approx((needs <= 0.95).mean())


def test_a_sample_that_misleads_does_not_decide(monkeypatch):
    """One draw's optimum sits on that draw's own cliff."""
    winners, chosen = [], nominees._chosen
    monkeypatch.setattr(nominees, "_chosen", lambda *a: winners.append(a[1]) or chosen(*a))
    problem = rd.load("grid6")
    results = [rd.solve(problem, noise=0.1, draws=1, seed=seed) for seed in range(3)]
    gains = [
        result.stress.mean - rd.evaluate(problem, winner, noise=0.1, seed=k).stress.mean
        for k, (result, winner) in enumerate(zip(results, winners, strict=True))
    ]
    assert min(gains) > -0.001 and max(gains) > 0.01
    overruled = results[int(np.argmax(gains))]
    assert overruled.status == "unproved" and overruled.value < overruled.value_bound


def test_a_noisy_baseline_is_no_collapse():
    """The leader's value swings by far more than the gain, which is safe in every draw."""
    rows = [["door", "left", "decoy", 1], ["door", "right", "vault", 1]]
    rows += [[state, "on", "hall", 1] for state in ("decoy", "vault")]
    rows += [["hall", "on", to, 0.5] for to in ("prize", None)]
    problem = rd.Problem(
        transitions=rows,
        **{"start": "door", "sites": ["decoy"], "discount": 1, "budget": 5},
        follower_reward={"vault": 1},
        leader_reward={"decoy": 1, "prize": 12},
    )
    result = rd.solve(problem, stress=True)
    assert result.stress.low < result.value - 1 / 3 and result.collapses is False


def test_a_large_model_is_not_stressed_unasked():
    assert rd.solve(rd.random_grid(16, sites=1, seed=0), stress=True).stress is None


def test_a_test_cut_short_says_how_many_draws_it_made():
    result = rd.evaluate(rd.load("grid10"), [2, 0, 2], noise=0.1, time_limit=0)
    assert 2 <= result.stress.draws < 400
    assert f"stopped after {result.stress.draws} of 400 draws" in result.notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": -0.1}, "noise: must be from 0 to 5"),
        ({"overlook": 1.5}, "overlook: must be from 0 to 1"),
        ({"draws": 8}, "Give noise or overlook too"),
        ({"noise": 0.1, "draws": 0}, "draws: expected a whole number from 1 to 1,000"),
        ({"noise": 0.1, "draws": 10**9}, "draws: expected a whole number from 1 to 1,000"),
        ({"noise": 0.1, "seed": -1}, "seed: expected a whole number"),
        ({"radius": -1}, "radius: must not be negative"),
        ({"objective": "wurst"}, "Did you mean 'worst'"),
        ({"noise": 0.1, "objective": "regret"}, "Cannot combine the objective regret with noise"),
        ({"method": "milp", "objective": "regret"}, "programs with the objective regret"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.solve(rd.load("grid6"), **options)


def test_too_many_draws_are_refused_before_any_is_made():
    with pytest.raises(rd.InputError, match="from 1 to 100,000"):
        rd.evaluate(door(), [1], noise=0.1, draws=100_001)
    with pytest.raises(rd.InputError, match="Use at most 500"):
        rd.solve(rd.combine(door(), door(0.5)), noise=0.1, draws=501)
