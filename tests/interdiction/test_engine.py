"""The engine alone, against a list of all sets of sites."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cut_listing import affordable_sets, random_graph, scaled, values

from reward_design import Problem, Site
from reward_design.design.core.instance import Instance
from reward_design.design.engines.base import Job
from reward_design.design.engines.interdiction.greedy import Picker
from reward_design.design.engines.interdiction.recognise import opposition
from reward_design.design.engines.interdiction.search import Interdiction
from reward_design.design.questions.best_value import started
from reward_design.follower.starts import Rule
from reward_design.runtime.clock import Clock

KINDS = ("cuts", "paid", "branching", "rewarding", "loops")


def searched(problem, best, *, max_sites=None, rule=None, limit=math.inf):
    """The value and bound at the end. The bound must hold after every step."""
    instance = Instance.of(problem.model, Clock(limit), max_sites, rule)
    goal = started(instance, 1e-7, ())
    engine = Interdiction(Job(instance, goal, 2**30, None))
    while engine.has_work and not goal.is_met(engine.bound):
        engine.step()
        assert goal.answers.bound(engine.bound) >= best - 1e-10
    return goal.answers, goal.answers.bound(engine.bound)


def check(seed, kind, **size):
    spec, max_sites = random_graph(seed, kind=kind, **size), [None, None, 2][seed % 3]
    best = values(spec, affordable_sets(spec, max_sites)).max()
    found, bound = searched(Problem(**spec), best, max_sites=max_sites)
    assert (found.value, bound) == pytest.approx((best, best), abs=2e-7)
    assert values(spec, found.x[None])[0] == pytest.approx(found.value, abs=1e-9)
    return spec, found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
def test_it_proves_the_best_set(seed, kind):
    check(seed, kind)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8, 12))
def test_the_proof_needs_no_good_start(seed, kind, monkeypatch):
    monkeypatch.setattr(Picker, "_added", lambda *_: None)
    check(seed, kind, nodes=(4, 6), most_sites=12)


@pytest.mark.parametrize("seed", range(20, 26))
def test_every_cut_of_the_answer_is_needed(seed):
    spec, found = check(seed, "cuts")
    fewer = found.x * (1 - np.eye(len(found.x)))
    assert (values(spec, fewer)[found.x > 0] < found.value - 1e-13).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_size_of_rewards_changes_nothing(seed):
    """Nor does a ruinous action, or a toll that is far larger than it need be."""
    spec, factor = random_graph(seed, kind=KINDS[seed % 5]), [1e-9, 1e3, 1e8][seed % 3]
    best = values(spec, affordable_sets(spec)).max()
    rate = spec["leader_reward"]["goal"] / spec["follower_reward"]["goal"]
    if seed % 5 != 4:
        spec["transitions"].append(("n0", "ruin", None, 1))
        spec["follower_reward"]["n0"]["ruin"] = -1e6
    spec["leader_reward"] = scaled(spec["follower_reward"], rate)
    spec["follower_reward"] = scaled(spec["follower_reward"], factor)
    sizes = [factor * (1e5 if site.max == 64 and seed % 5 != 1 else 1) for site in spec["sites"]]
    spec["sites"] = [
        replace(site, max=site.max * size, cost=site.cost / size)
        for site, size in zip(spec["sites"], sizes, strict=True)
    ]
    found, bound = searched(Problem(**spec), best)
    assert (found.value, bound) == pytest.approx((best, best), abs=2e-7)


def with_scenarios(spec):
    """A second attacker starts elsewhere, and does more harm for each gain."""
    states = list(dict.fromkeys(row[0] for row in spec["transitions"]))
    other = {"leader_reward": scaled(spec["leader_reward"], 2)}
    other["start"] = dict.fromkeys(states[-2:], 0.5)
    scenarios = [{"name": "one", "weight": 3}, {"name": "other", "weight": 1, **other}]
    return Problem(**spec, scenarios=scenarios), [spec, spec | other]


@pytest.mark.parametrize("seed", range(10))
def test_scenarios_by_their_mean_or_their_worst(seed):
    spec = random_graph(seed, kind=KINDS[seed % 5])
    problem, worlds = with_scenarios(spec)
    each = np.array([values(world, affordable_sets(spec)) for world in worlds])
    shift = each.max(axis=1) * (seed % 4 == 1)
    rule = Rule.least(shift) if seed % 2 else None
    best = ((each.T - shift).min(axis=1) if rule else [0.75, 0.25] @ each).max()
    found, bound = searched(problem, best, rule=rule)
    assert (found.value, bound) == pytest.approx((best, best), abs=2e-7)


@pytest.mark.parametrize("seed", range(10))
def test_no_free_amounts_pass_the_bound(seed):
    spec, rng = random_graph(seed, kind=KINDS[seed % 5], most_sites=4), np.random.default_rng(seed)
    spec["sites"] = [
        replace(site, cost=1, max=1, whole=k < seed % 3) for k, site in enumerate(spec["sites"])
    ]
    x = rng.choice([0, 0, 0.1, 0.3, 0.5, 1], (500, len(spec["sites"])))
    x[:, : seed % 3] = x[:, : seed % 3].round()
    sampled = values(spec, x[x.sum(axis=1) <= spec["budget"]]).max()
    found, bound = searched(Problem(**spec), sampled)
    assert values(spec, found.x[None])[0] <= bound + 1e-9


@pytest.mark.parametrize("readings", [1, 4, 9, 14, 20, 30, 45])
def test_the_bound_holds_wherever_time_runs_out(readings, counted):
    for kind in ("cuts", "paid"):
        spec = random_graph(3, kind=kind)
        best = values(spec, affordable_sets(spec)).max()
        found, _ = searched(Problem(**spec), best, limit=counted(readings))
        assert found.value <= best + 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_nearly_opposed_rewards_get_a_true_bound(seed):
    spec = random_graph(seed, kind=KINDS[seed % 5])
    spec["leader_reward"]["goal"] *= [1 + 1e-5, 1.5][seed % 2]
    best = values(spec, affordable_sets(spec)).max()
    if opposed(spec) is not None:
        assert searched(Problem(**spec), best)[0].value == pytest.approx(best, abs=2e-7)
    else:
        assert KINDS[seed % 5] != "cuts"


@pytest.mark.parametrize("seed", range(4))
def test_a_few_free_tolls_with_budget_to_spare_are_cuts(seed):
    spec = random_graph(seed) | {"budget": 100}
    best = values(spec, affordable_sets(spec, 2)).max()
    spec["sites"] = [replace(site, whole=False) for site in spec["sites"]]
    found, bound = searched(Problem(**spec), best, max_sites=2)
    assert (found.value, bound) == pytest.approx((best, best), abs=2e-7)


def opposed(spec):
    return opposition(Instance.of(Problem(**spec).model, Clock()).mdp)


def test_what_is_recognised():
    toll = Site("door", "left", max=1, effect=-1, whole=True)
    spec = {
        "transitions": [("door", "left", "vault", 1), ("door", "right", "desk", 1)],
        "start": "door",
        "sites": [toll],
        "discount": 0.9,
        "budget": 1,
        "follower_reward": {"vault": 1, "desk": 0.3},
        "leader_reward": {"vault": -7, "desk": -2.1},
    }
    assert opposed(spec).is_exact and opposed(spec).rates == pytest.approx([7])
    nearly = opposed(spec | {"leader_reward": {"vault": -7, "desk": -2.1 + 1e-11}})
    assert not nearly.is_exact and nearly.rates[0] < 7
    for change in (
        {"leader_reward": {"vault": -7}},
        {"leader_reward": {"vault": 7, "desk": 2.1}},
        {"leader_reward": {"vault": -7, "desk": -2.1, "door": 1e-12}},
        {"follower_reward": {"vault": 1, "desk": 0.3, "door": {"right": 1e-12}}},
        {"sites": [toll, replace(toll, action="right", name="bribe", effect=1)]},
    ):
        assert opposed(spec | change) is None
