import math

import numpy as np
import pytest
from scipy.optimize import linprog

from reward_design.design.questions.reward_margin import (
    reward_margin_at,
    widest_reward_ball,
)
from reward_design.follower.best import respond
from reward_design.follower.mdp import Mdp
from reward_design.follower.mixed import occupancy_of
from reward_design.formats.problem_file import load
from reward_design.problem import Problem
from reward_design.runtime.clock import Clock
from reward_design.tasks.explain import why_no_reward_margin


def leads(case, occupancy):
    """The occupancy less each rival's, scaled to a largest entry of 1."""
    lead = occupancy - case.vertices
    distance = np.abs(lead).max(axis=1)
    return lead[distance > 1e-9] / distance[distance > 1e-9, None]


def listed_margin(case, x):
    best = case.vertices[case.regrets(x).argmin()]
    return (leads(case, best) @ case.model.paid(x)).min(initial=math.inf)


def test_the_margin_agrees_with_a_listing(cases):
    margins = [reward_margin_at(case.model, case.x) for case in cases]
    assert margins == pytest.approx([listed_margin(case, case.x) for case in cases], abs=1e-9)
    assert 5 < margins.count(0) < 40


@pytest.mark.parametrize("support", [None, np.array([True, False])])
def test_the_widest_ball_agrees_with_a_program_over_every_rival(cases, support):
    for case in cases[:60]:
        model, mdp = case.model, Mdp.of(case.model)
        x, cap = (case.x, model.cap) if support is None else (case.x * support, [np.inf, 0])
        lead = leads(case, occupancy_of(mdp, respond(mdp, x).policy))
        rows = np.vstack([np.c_[-(lead @ model.sites), np.ones(len(lead))], [*model.cost, 0]])
        limits = [*(lead @ model.reward), model.budget]
        program = linprog([0, 0, -1], rows, limits, bounds=[(0, cap[0]), (0, cap[1]), (None, None)])
        found, margin, proved = widest_reward_ball(model, x, support=support)
        assert proved
        assert case.admits(found)
        assert support is None or found[1] == 0
        assert margin == pytest.approx(-program.fun, abs=1e-6)
        assert margin == pytest.approx((lead @ model.paid(found)).min(), abs=1e-9)


def side_room(chance):
    """The follower has two equal ways out of a room that it enters by this chance."""
    return Problem(
        transitions=[
            ("door", "left", "decoy", 1 - chance),
            ("door", "left", "room", chance),
            ("door", "right", "room", 1),
            ("room", "a", None, 1),
            ("room", "b", None, 1),
        ],
        start="door",
        sites=["decoy"],
        discount=1,
        budget=2,
    ).model


@pytest.mark.parametrize(("chance", "margin"), [(0, 1), (1e-12, 1), (1e-6, 0)])
def test_a_tie_counts_only_where_the_follower_goes(chance, margin):
    assert reward_margin_at(side_room(chance), np.ones(1)) == pytest.approx(margin)


def test_a_loop_that_the_follower_never_enters_can_set_the_margin():
    problem = Problem(
        transitions=[
            ("door", "left", "decoy", 1),
            ("door", "right", "room", 1),
            ("room", "leave", None, 1),
            ("room", "stay", "room", 1),
        ],
        start="door",
        sites=["decoy"],
        discount=0.9,
        budget=2,
    )
    assert reward_margin_at(problem.model, np.ones(1)) == pytest.approx(0.1)
    assert why_no_reward_margin(problem, np.ones(1)) is None
    x, margin, proved = widest_reward_ball(problem.model, np.ones(1))
    assert (x[0], margin, proved) == (2, pytest.approx(0.2), True)
    x, margin, proved = widest_reward_ball(problem.model, np.ones(1), clock=Clock(0))
    assert (x[0], margin, proved) == (1, pytest.approx(0.1), False)


def test_a_leader_with_interests_elsewhere_has_no_reward_margin():
    problem = load("example5-leader-elsewhere")
    assert reward_margin_at(problem.model, np.ones(1)) == 0
    assert widest_reward_ball(problem.model, np.ones(1))[1:] == (0, True)
    assert "state 'start'" in why_no_reward_margin(problem, np.ones(1))


def test_a_grid_has_none_and_is_told_why():
    assert "four such moves" in why_no_reward_margin(load("grid6"), np.array([2.1, 1.9]))


def test_without_a_choice_it_is_infinite():
    assert reward_margin_at(load("no-choice").model, np.zeros(1)) == math.inf
