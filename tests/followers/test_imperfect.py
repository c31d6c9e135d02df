import math

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import linprog

from reward_design.design.questions.reward_margin import reward_margin_at
from reward_design.follower import linear, mdp
from reward_design.follower.imperfect import gap
from reward_design.follower.imperfect.bounds import assess
from reward_design.formats.problem_file import load
from reward_design.problem import Problem

DELTAS = [0, 1e-10, 1e-6, 1e-3, 0.05, 0.5, 10]
TAUS = [1e-8, 1e-4, 0.003, 0.03, 1, 10]


def delta_values(model, x, deltas):
    return [found.value for found in assess(model, x, deltas=deltas).delta]


def quantal_values(model, x, taus):
    return [found.value for found in assess(model, x, taus=taus).quantal]


def fork(unit=1.0):
    """The follower picks the decoy or a vault that pays `unit`."""
    return Problem(
        transitions=[("door", "left", "decoy", 1), ("door", "right", "vault", 1)],
        start="door",
        sites=["decoy"],
        follower_reward={"vault": unit},
        discount=1,
        budget=2 * unit,
    ).model


def regularised_optimum(case, tau, conditional):
    """Damped Newton steps on the paper's objective, with a fading barrier at m = 0."""
    model, m = case.model, case.vertices.mean(axis=0)
    same = (model.owner[:, None] == model.owner) * 1.0
    for barrier in 10.0 ** -np.arange(12):
        for _ in range(200):
            entropy_slope = np.log(m / (same @ m)) if conditional else np.log(m) + 1
            slope = case.paid - tau * entropy_slope + barrier / m
            curve = np.diag(tau / m + barrier / m**2) - conditional * tau * same / (same @ m)
            basis = null_space(case.balance * np.sqrt(m)) * np.sqrt(m)[:, None]
            step = basis @ np.linalg.solve(basis.T @ curve @ basis, basis.T @ slope)
            change = np.abs(step / m).max()
            m = m + step / (1 + change)
            if change < (0.3 if barrier > 2e-11 else 1e-4):
                break
        else:
            raise AssertionError("the reference did not converge")
    return model.leader @ m


@pytest.mark.parametrize(
    ("name", "x", "worst", "quantal"),
    [
        (
            "grid6",
            [2.126188, 1.873812],
            [0.379787, 0.424959, 0.432504],
            [0.001312, 0.428900, 0.432604],
        ),
        (
            "grid10",
            [2.005005, 0, 1.994995],
            [0.483500, 0.493536, 0.494942],
            [0.000964, 0.487439, 0.494960],
        ),
        ("attack-graph", [4, 0], [0.650458, 0.654156, 0.654562], [0.619869, 0.654566, 0.654566]),
    ],
)
def test_the_papers_environments(name, x, worst, quantal):
    model, x = load(name).model, np.array(x, float)
    assert delta_values(model, x, [1e-2, 1e-3, 1e-5]) == pytest.approx(worst, abs=1e-6)
    assert quantal_values(model, x, [0.1, 0.01, 1e-5]) == pytest.approx(quantal, abs=1e-6)


def test_the_papers_row_for_a_point_on_the_boundary():
    x = np.array([1.94622951, 1.77357447])
    values = delta_values(load("grid6").model, x, [1e-3, 1e-4, 1e-5, 1e-6, 1e-7])
    assert values == pytest.approx([0.107, 0.195, 0.378, 0.396, 0.398], abs=1e-3)


def test_delta_agrees_with_the_linear_program(cases):
    deltas = [0.5, 1e-3, 10, 0.05]
    for case in cases[:40]:
        model, best = case.model, (case.vertices @ case.paid).max()
        for delta, value in zip(deltas, delta_values(model, case.x, deltas), strict=True):
            program = linprog(model.leader, [-case.paid], [delta - best], case.balance, model.start)
            assert value == pytest.approx(program.fun, abs=1e-7)


def test_delta_zero_is_the_worst_best_response(cases):
    for case in cases:
        worst = (case.vertices @ case.model.leader)[case.regrets(case.x) == 0].min()
        assert delta_values(case.model, case.x, [0]) == pytest.approx([worst], abs=1e-10)


def test_entropy_followers_agree_with_a_convex_solve(cases):
    for case in cases[:20]:
        for tau in (0.03, 2.0):
            found = assess(case.model, case.x, taus=[tau], occupancy_taus=[tau])
            expected = [regularised_optimum(case, tau, kind) for kind in (True, False)]
            values = [found.quantal[0].value, found.occupancy_entropy[0].value]
            assert values == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("tau", [1e-8, 1e-3, 10])
def test_closed_forms_in_any_units(tau, unit):
    x = np.array([unit * (1 + tau)])
    found = assess(
        fork(unit), x, deltas=[unit * tau / 4], taus=[unit * tau], occupancy_taus=[unit * tau]
    )
    assert found.response_gap == pytest.approx(unit * tau, rel=1e-6)
    assert found.delta[0].value == pytest.approx(0.75)
    assert found.delta[0].lower_bound == pytest.approx(0.75)
    assert found.quantal[0].value == pytest.approx(1 / (1 + math.exp(-1)))
    assert found.occupancy_entropy[0].value == pytest.approx(1 / (1 + math.exp(-1 / 2)))


def test_a_tie_in_large_units_stays_a_tie_at_the_smallest_tau():
    x = np.array([np.nextafter(1e6, 2e6)])
    found = assess(fork(1e6), x, taus=[1e-8], occupancy_taus=[1e-8])
    assert [found.quantal[0].value, found.occupancy_entropy[0].value] == pytest.approx([0.5, 0.5])


def test_every_bound_lies_below_its_value(cases):
    informative = 0
    for case in cases[:50]:
        found = assess(case.model, case.x, deltas=DELTAS, taus=TAUS, occupancy_taus=TAUS)
        floor = (case.vertices @ case.model.leader).min()
        for entry in found.delta + found.quantal + found.occupancy_entropy:
            assert "approximate" not in entry.note
            if entry.lower_bound is None:
                assert "vacuous" in entry.note
            else:
                assert floor - 1e-8 <= entry.lower_bound <= entry.value
                informative += entry.lower_bound > floor + 1e-3
    assert informative > 300


def listed_gap(case):
    regrets = case.regrets(case.x)
    return regrets[regrets > 0].min(initial=math.inf)


def test_the_gap_agrees_with_a_listing(cases):
    for case in cases:
        found = assess(case.model, case.x, deltas=[0])
        assert found.response_gap_is_exact
        assert found.response_gap == pytest.approx(listed_gap(case), rel=1e-7)


def test_the_second_best_response_may_avoid_meeting_its_mistake_again():
    problem = Problem(
        transitions=[
            ("door", "left", "decoy", 1),
            ("door", "right", "hall", 1),
            ("hall", "back", "door", 1),
            ("hall", "out", None, 1),
        ],
        start="door",
        sites=["decoy"],
        follower_reward={"hall": {"out": 0.8}},
        discount=0.9,
        budget=1,
    )
    found = assess(problem.model, np.ones(1), deltas=[0])
    assert (found.response_gap, found.response_gap_is_exact) == (pytest.approx(0.18), True)


@pytest.mark.parametrize(("limit", "value"), [("_MOST_SOLVES", 1), ("_MOST_ENTRIES", -1)])
def test_past_a_limit_the_gap_errs_on_the_safe_side(cases, monkeypatch, limit, value):
    monkeypatch.setattr(gap, limit, value)
    bounded = 0
    for case in cases:
        found = assess(case.model, case.x, deltas=[0])
        assert 0 < found.response_gap <= listed_gap(case) * (1 + 1e-7)
        if found.response_gap_is_exact:
            assert found.response_gap == pytest.approx(listed_gap(case), rel=1e-7)
        bounded += not found.response_gap_is_exact
    assert bounded > 0


def test_a_sparse_model_agrees_with_its_closed_form():
    """At each of 700 stages one action pays the follower 0.01 and the leader 1."""
    stages = range(700)
    problem = Problem(
        transitions=[(s, action, s + 1, 1) for s in stages for action in "ab"],
        start=0,
        sites=[700],
        follower_reward={s: {"a": 0.01} for s in stages},
        leader_reward={s: {"a": 1} for s in stages},
        discount=1,
        budget=1,
    )
    found = assess(problem.model, np.ones(1), deltas=[0.025], taus=[0.01], occupancy_taus=[0.01])
    assert found.delta[0].value == pytest.approx(697.5)
    assert found.quantal[0].value == pytest.approx(700 / (1 + math.exp(-1)))
    assert found.occupancy_entropy[0].value == pytest.approx(700 / (1 + math.exp(-1)))
    assert (found.response_gap, found.response_gap_is_exact) == (pytest.approx(0.01), True)


@pytest.mark.parametrize("structure", ["sparse", "iterative"])
def test_every_kind_of_linear_algebra_gives_the_same_answers(cases, monkeypatch, structure):
    def answers():
        for case in cases[:10]:
            found = assess(case.model, case.x, deltas=[0.1], taus=[0.1], occupancy_taus=[0.1])
            yield from (kind[0].value for kind in (found.delta, found.quantal))
            yield from (found.occupancy_entropy[0].value, found.response_gap)
            yield reward_margin_at(case.model, case.x)

    dense = list(answers())
    monkeypatch.setattr(mdp, "DENSE_STATES", 0)
    monkeypatch.setattr(linear, "structure_of", lambda *_: structure)
    assert list(answers()) == pytest.approx(dense, abs=1e-8)
