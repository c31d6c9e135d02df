import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from reward_design import evaluate
from reward_design.design.core.instance import Instance
from reward_design.design.measures.quantal import AgainstQuantal
from reward_design.design.questions.best_value import best_value
from reward_design.follower.imperfect.bounds import assess
from reward_design.follower.imperfect.quantal import QuantalFollower
from reward_design.follower.mdp import Mdp
from reward_design.formats.problem_file import load
from reward_design.runtime.clock import Clock
from reward_design.runtime.workers import Workers


def search(model, tau, *, clock=None, max_sites=None, starts=()):
    exact = Instance.of(model, clock or Clock(), max_sites)
    instance = exact.with_measure(AgainstQuantal(model, exact.mdp.starts.rule, tau))
    best, bound, status = best_value(instance, Workers(), 1e-6, starts=starts)
    return SimpleNamespace(x=best.x, value=best.value, bound=bound, finished=status != "time_limit")


def test_the_gradient_agrees_with_finite_differences(cases):
    for case, tau in itertools.product(cases[:40], (0.05, 1.0)):
        follower = QuantalFollower(Mdp.of(case.model))
        differences = [
            (follower.respond(case.x + h, tau).value - follower.respond(case.x - h, tau).value)
            / 2e-6
            for h in np.eye(2) * 1e-6
        ]
        gradient = follower.respond(case.x, tau).gradient()
        assert gradient == pytest.approx(differences, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "tau", "value"),
    [
        ("grid6", 0.1, 0.137410),
        ("grid6", 0.01, 0.431760),
        ("grid6", 1e-5, 0.432604),
        ("grid10", 0.1, 0.193624),
        ("grid10", 0.01, 0.493283),
        ("attack-graph", 0.1, 0.619869),
    ],
)
def test_it_reaches_the_best_known_values(name, tau, value):
    found = search(load(name).model, tau)
    assert found.finished
    assert value - 1e-6 <= found.value <= found.bound


@pytest.mark.parametrize("max_sites", [None, 1])
def test_no_point_of_a_lattice_is_better(cases, max_sites):
    for case in cases[:12]:
        found = search(case.model, 0.2, max_sites=max_sites)
        assert case.admits(found.x)
        assert np.count_nonzero(found.x) <= (max_sites or 2)
        (afresh,) = assess(case.model, found.x, taus=[0.2]).quantal
        assert found.value == pytest.approx(afresh.value, abs=1e-8)
        follower = QuantalFollower(Mdp.of(case.model))
        for x in map(np.array, itertools.product(np.linspace(0, 2, 9), repeat=2)):
            if case.admits(x) and np.count_nonzero(x) <= (max_sites or 2):
                assert follower.respond(x, 0.2).value <= found.value + 1e-6 <= found.bound + 1e-6


def test_the_same_call_gives_the_same_answer():
    model = load("grid6").model
    assert (search(model, 1e-3).x == search(model, 1e-3).x).all()


def test_with_no_time_it_returns_its_first_start():
    model, x = load("grid6").model, np.array([2.126188, 1.873812])
    found = search(model, 0.01, clock=Clock(0), starts=[x])
    assert not found.finished
    assert found.x == pytest.approx(x)
    assert found.value == pytest.approx(0.428900, abs=1e-6)
    assert found.bound >= 0.431760


def test_with_no_budget_the_only_allocation_is_proved_best():
    found = search(load("grid6").replace(budget=0).model, 0.1)
    assert found.finished
    assert not found.x.any()
    assert found.bound == found.value


def test_visits_add_up_to_the_default_leaders_value():
    found = evaluate(load("grid6").replace(tau=0.1), [0, 4])
    assert (sum(found.visits.values()), found.value) == pytest.approx([0.137410] * 2, abs=1e-6)
