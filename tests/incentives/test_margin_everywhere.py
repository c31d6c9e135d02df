"""The margin from single changes of action, beside the one from every tip of the ball."""

import numpy as np
import pytest
from pytest import approx

import reward_design as rd
from reward_design.design.core import sparse_margin


@pytest.mark.parametrize("seed", range(6))
def test_both_ways_agree(seed, monkeypatch):
    rng, states = np.random.default_rng(seed), 60
    moves = rng.dirichlet(np.ones(3), (states, 2))
    transitions = np.zeros((states, 2, states))
    for state, action in np.ndindex(states, 2):
        transitions[state, action, rng.choice(states, 3, replace=False)] = moves[state, action]
    start = np.ones(states) / states if seed % 2 else "0"  # from one, some states are not reached
    sites = [rd.Site(state, 0 if state % 3 else None) for state in range(states)]
    problem = rd.Problem.from_arrays(
        transitions, rng.random((states, 2)), discount=0.9, start=start, sites=sites, budget=9
    )
    x = rng.uniform(0, 0.2, states)
    monkeypatch.setattr(sparse_margin, "_FEW_VISITED", 0)
    quick = rd.evaluate(problem, x)
    monkeypatch.setattr(sparse_margin, "_FEW_VISITED", states)
    assert quick.margin_is_exact and quick.margin == approx(rd.evaluate(problem, x).margin)
