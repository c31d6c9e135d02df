"""The watcher fails when a fault is put into a search, and only then."""

from pathlib import Path

import numpy as np
import pytest
from watching import CutOffError, Known, Watcher

import reward_design as rd
from reward_design.design.engines.branches.search import Branches
from reward_design.design.engines.cells import slicing
from reward_design.design.questions import least_cost

BEST = Known(np.array([1, 0, 0.35]), (1.0,), (1.0,), margin=0.05, cost=1.0)


@pytest.fixture
def problem():
    return rd.load(Path(__file__).parent / "inputs" / "whole-takes-budget.json")


def test_a_sound_search_is_followed_to_its_end(problem, monkeypatch):
    watcher = Watcher(monkeypatch, [BEST])
    assert rd.solve(problem).value == pytest.approx(1)
    assert watcher.followed["Cell"] > 1


def test_dropping_a_face_is_caught(problem, monkeypatch, engines):
    engines("cells")
    Watcher(monkeypatch, [BEST])
    monkeypatch.setattr(slicing, "face_at_zero", lambda heights, facets: [])
    with pytest.raises(CutOffError, match="Cells cut off"):
        rd.solve(problem)


def test_dropping_a_branch_is_caught(problem, monkeypatch, engines, kernels):
    engines("branches")
    Watcher(monkeypatch, [BEST])
    monkeypatch.setattr(Branches, "expand", lambda self, node: [])
    with pytest.raises(CutOffError, match="Branches cut off"):
        rd.solve(problem)


def test_a_false_refusal_is_caught(problem, monkeypatch):
    Watcher(monkeypatch, [BEST])
    monkeypatch.setattr(least_cost, "is_out_of_reach", lambda *arguments: True)
    with pytest.raises(CutOffError, match="infeasible"):
        rd.least_budget(problem, target=1)
