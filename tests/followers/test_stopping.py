"""A solve of a large model can be abandoned at any point, and leaves no trace."""

import itertools
import threading

import numpy as np
import pytest
from pytest import approx

import reward_design as rd
from reward_design.follower import linear
from reward_design.follower import mdp as mdps
from reward_design.follower.best import pessimistic_value, respond
from reward_design.follower.linear import solver_for
from reward_design.follower.mdp import Mdp
from reward_design.follower.shrink import restrict
from reward_design.runtime.stopping import Stopped, stopping, watched

X = np.array([1.2, 0.0, 1.1])


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(mdps, "_LARGE_PAIRS", 0)
    monkeypatch.setattr(linear, "_SLOW_TO_FACTORISE", 0)


def grid(size=14):
    return Mdp.of(rd.random_grid(size, sites=3, seed=1).model)


def due_after(polls):
    count = itertools.count()
    return lambda: next(count) >= polls


def figures(mdp):
    response = respond(mdp, X)
    visits = mdp.site_visits(response.policy)
    kept = restrict(mdp, response.plan.tied).mdp.n_states
    return [response.value, pessimistic_value(response), *visits, kept]


def test_a_small_model_never_polls(backend):
    with stopping(lambda: pytest.fail("polled")):
        assert figures(grid()) == figures(grid())


@pytest.mark.parametrize("patience", [0, 250])
def test_a_solve_stopped_at_any_poll_can_be_made_again(backend, large, monkeypatch, patience):
    monkeypatch.setattr(mdps, "_PATIENCE", patience)
    expected = figures(grid())
    for polls in itertools.count():
        mdp = grid()
        try:
            with stopping(due_after(polls)):
                found = figures(mdp)
            break
        except Stopped:
            assert figures(mdp) == approx(expected, rel=1e-10)
    assert polls >= 4
    assert found == approx(expected, rel=1e-10)


@pytest.mark.parametrize("structure", ["sparse", "iterative"])
def test_a_linear_solve_stops_only_if_it_may(large, structure):
    mdp = grid()
    flow, b = mdp.flow[mdp.first[:-1]], np.ones(mdp.n_states)
    expected = np.linalg.solve(np.eye(mdp.n_states) - flow.toarray(), b)
    with stopping(lambda: True):
        assert solver_for(flow, structure).solve(b) == approx(expected)
        with pytest.raises(Stopped):
            solver_for(flow, structure, can_stop=True).solve(b)
    with stopping(lambda: False):
        assert solver_for(flow, structure, can_stop=True).solve(b) == approx(expected)


def test_a_kernel_that_would_never_finish_is_halted(kernels, large):
    loop = grid()
    loop.flow = np.eye(loop.n_states)[(loop.owner + 1) % loop.n_states]
    before = set(threading.enumerate())
    arguments = loop.first[:-1].copy(), loop.start.copy(), np.full(loop.n_states, -np.inf)
    with stopping(due_after(1)), pytest.raises(Stopped):
        loop._run(kernels.visit, *arguments, 2**50)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


def test_watched_work_is_left_when_due_and_passes_on_its_errors():
    release = threading.Event()
    with stopping(due_after(1)), pytest.raises(Stopped):
        watched(release.wait)
    release.set()
    with stopping(lambda: False), pytest.raises(ZeroDivisionError):
        watched(lambda: 1 / 0)


@pytest.mark.parametrize("stake", [1.0, 1e-7])
def test_a_large_model_still_finds_a_tie_that_costs_little(backend, large, stake):
    problem = rd.Problem(
        transitions=[["door", "left", "decoy", 1], ["door", "right", "vault", 1]],
        start="door",
        sites=["decoy"],
        follower_reward={"vault": 1},
        leader_reward={"decoy": 1, "vault": 1 - stake},
        discount=1,
        budget=1,
    )
    response = respond(Mdp.of(problem.model), np.ones(1))
    assert response.value - pessimistic_value(response) == approx(stake, rel=1e-6)


@pytest.mark.parametrize("sites", [1, 2, 6, 11])
def test_a_large_model_has_every_column_of_its_worth(kernels, large, sites):
    mdp = Mdp.of(rd.random_grid(14, sites=sites, seed=1).model)
    policy = mdp.optimise(mdp.leader).policy
    expected = np.linalg.solve(np.eye(mdp.n_states) - mdp.flow[policy].toarray(), mdp.pay[policy])
    assert mdp.worth(policy) == approx(expected, abs=1e-12)
