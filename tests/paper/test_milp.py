"""The paper's programs on SCIP, and what becomes of SCIP's mistakes."""

import dataclasses
import math
import signal
import sys
from types import SimpleNamespace

import pytest
from pytest import approx

import reward_design as rd
from reward_design.design.engines.milp import programs, scip
from reward_design.design.engines.milp.programs import Outcome, Programs
from reward_design.design.engines.milp.solve import solve_programs
from reward_design.runtime.clock import Clock

pyscipopt = pytest.importorskip("pyscipopt")


def claim(problem, **options):
    found = solve_programs(problem.model, **{"clock": Clock(), "tolerance": 1e-6} | options)
    checked = rd.evaluate(problem, found.x)
    return SimpleNamespace(**vars(found), value=checked.optimistic_value, margin=checked.margin)


def tamper(monkeypatch, program, change):
    """Pass the outcomes of one program through `change`."""
    honest = getattr(Programs, program)
    monkeypatch.setattr(Programs, program, lambda *args, **more: change(honest(*args, **more)))


@pytest.mark.parametrize(
    ("seed", "bisect"), [*((seed, False) for seed in range(12)), (1, True), (2, True), (4, True)]
)
def test_both_programs_agree_with_a_listing_of_every_policy(listed, seed, bisect):
    case = listed(seed, plain=False)
    model, (value, margin) = case.problem.model, case.optimum
    found = claim(case.problem, max_sites=case.max_sites, bisect=bisect)
    assert found.finished
    assert [found.value, found.bound, found.margin] == approx([value, value, margin], abs=1e-5)
    assert model.cost @ found.x <= model.budget and all(found.x <= model.cap)
    assert sum(found.x > 0) <= (case.max_sites or 3)


@pytest.mark.parametrize(
    ("name", "method", "margin"),
    [
        ("grid6", "milp", 0.087382),
        ("attack-graph", "milp", 2.781955),
        ("example3-two-decoys", "milp-bisection", 5),  # more than its budget
        ("no-choice", "milp-bisection", math.inf),
    ],
)
def test_solve_marks_the_bound_as_a_claim_and_prints_nothing(name, method, margin, capfd):
    result = rd.solve(rd.load(name), method=method)
    assert (result.status, result.bound_is_proven) == ("optimal", False)
    assert result.margin == approx(margin, rel=1e-5)
    assert capfd.readouterr().out == ""


def test_a_point_that_falls_off_its_region_is_polished(monkeypatch):
    tamper(monkeypatch, "value", lambda found: dataclasses.replace(found, x=found.x * 0 + 1 - 1e-7))
    found = claim(rd.load("example1-tie"))
    assert (found.value, list(found.x)) == (1, [1])
    assert "moved" in found.notes[-1]


@pytest.mark.parametrize("ending", ["failed", "infeasible"])
def test_a_failure_proves_nothing(monkeypatch, ending):
    tamper(monkeypatch, "value", lambda _: Outcome(ending))
    result = rd.solve(rd.load("example4-spare-budget"), method="milp")
    assert result.status == "unproved" and result.value_bound >= 1
    assert any("SCIP failed" in note for note in result.notes)


def test_an_error_in_scip_is_tried_again(monkeypatch):
    errors = [Exception("SCIP: error in LP solver!")]

    class Flaky(pyscipopt.Model):
        def optimizeNogil(self):
            if errors:
                raise errors.pop()
            super().optimizeNogil()

    monkeypatch.setattr(pyscipopt, "Model", Flaky)
    found = claim(rd.load("example4-spare-budget"))
    assert (found.value, found.margin, found.notes, errors) == (1, approx(1), [], [])


@pytest.mark.parametrize(("ending", "note"), [("failed", "may exist"), ("stopped", "stopped")])
def test_bisection_does_not_take_trouble_for_infeasibility(monkeypatch, ending, note):
    monkeypatch.setattr(Programs, "margin", lambda *_, **__: Outcome(ending))
    found = claim(rd.load("example4-spare-budget"), bisect=True)
    assert found.value == 1 and found.finished == (ending == "failed")
    assert note in found.notes[0]


def test_no_time_gives_no_bound():
    found = claim(rd.load("grid6"), clock=Clock(0))
    assert (found.finished, found.bound, list(found.x)) == (False, math.inf, [0, 0])


def test_ctrl_c_stops_scip(monkeypatch, capfd):
    endings = []

    class Interrupted(pyscipopt.Model):
        def optimizeNogil(self):
            signal.raise_signal(signal.SIGINT)
            super().optimizeNogil()

    def optimise(*arguments):
        endings.append(scip.optimise(*arguments))
        return endings[-1]

    monkeypatch.setattr(pyscipopt, "Model", Interrupted)
    monkeypatch.setattr(programs, "optimise", optimise)
    problem, clock = rd.random_attack_graph(201, sites=8, seed=0), Clock(30)
    with clock.catching_interrupts():
        found = claim(problem, clock=clock)
    assert clock.interrupted and not found.finished and endings in (["stopped"], [None])
    assert capfd.readouterr().out == ""


def test_without_scip_one_line_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(rd.InputError, match=r"\A.*pip install PySCIPOpt\Z"):
        rd.solve(rd.load("no-choice"), method="milp")
