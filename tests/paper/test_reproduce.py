"""`reproduce`, its command, and the explanations that it gives."""

import dataclasses
import json
import sys

import pytest
from pytest import approx

import reward_design as rd
from reward_design import experiments
from reward_design.cli import main
from reward_design.experiments import published, recompute


@pytest.fixture(scope="module")
def result():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "pyscipopt", None)
        return rd.reproduce()


def test_the_rows_that_differ_are_those_with_an_explanation(result):
    rows = [row for table in result.tables for row in table.rows]
    lines = [line for *_, table in published.TABLES for line in table]
    assert [len(table.rows) for table in result.tables] == [2, 2, 2, 3, 3, 3]
    assert [bool(row.differing) for row in rows] == [bool(line.note) for line in lines]


def test_retracing_accounts_for_all_but_six_figures(result):
    rows = {(table.number, row.label): row for table in result.tables for row in table.rows}
    assert {key: row.unexplained for key, row in rows.items() if row.unexplained} == {
        (4, "MILP solution"): (0.1, 1e-4, 1e-5),
        (5, "interior point"): (0.1,),
        (5, "MILP solution"): (0.1,),
        (6, "MILP solution"): (1e-5,),
    }


def test_the_first_table_and_its_curve(result):
    milp, interior = result.tables[0].rows
    assert milp.computed == approx([0.107, 0.195, 0.378, 0.396, 0.398], abs=5e-4)
    assert interior.retraced == approx([0.379, 0.425, 0.432, 0.432, 0.433], abs=5e-4)
    assert result.curve.cheapest[2:7] == approx(milp.computed)
    assert result.curve.interior[2:7] == approx(interior.computed)
    assert result.curve.final_loss == approx(0.432604 - 0.398165, abs=2e-6)


def test_what_the_notes_say_of_the_published_optima(result):
    grid6, grid10, attack = result.optima
    assert grid6.value_at_published == approx(grid6.value, abs=1e-12)
    assert grid6.margin_at_published < grid6.margin and sum(grid6.published_interior) < 4
    assert grid10.value_at_published < grid10.value - 1e-5
    assert grid10.margin_at_published < 0.01 and round(grid10.margin, 3) == 0.061
    assert attack.margin_at_published == approx(1.333, abs=2e-3) and attack.margin > 2.78


@pytest.mark.parametrize(("index", "change"), [(0, 0.002), (2, 0.04)])
def test_a_small_tau_magnifies_the_digits_of_a_tie(result, index, change):
    found = result.optima[index]
    problem, (first, *rest) = rd.load(found.environment), found.cheapest
    here, beside = (rd.evaluate(problem, [x, *rest], tau=1e-5) for x in (first, first + 1e-5))
    assert here.margin == 0
    assert abs(beside.quantal[0].value - here.quantal[0].value) > change


def test_the_command_prints_text_or_json(result, monkeypatch, capsys):
    monkeypatch.setattr(experiments, "reproduce", lambda: result)
    assert main(["reproduce", "--details"]) == 0
    text = capsys.readouterr().out
    assert all(f"Table {number}," in text for number in range(1, 7))
    assert "0.137410*" in text and "0.00131" in text
    assert "Not matched at tau 1e-5" in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 80
    assert main(["reproduce", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["tables"][3]["rows"][0]["computed"] == list(result.tables[3].rows[0].computed)


def test_an_interrupted_search_is_not_printed_as_a_figure(monkeypatch):
    stopped = dataclasses.replace(rd.solve(rd.load("no-choice")), status="interrupted")
    monkeypatch.setattr(recompute, "solve", lambda *_, **__: stopped)
    with pytest.raises(KeyboardInterrupt):
        rd.reproduce()
