"""Adding an engine, the statistics, the log, and sites that cannot matter."""

import logging
import re
import sys
from pathlib import Path

import features as small
import pytest
from pytest import approx

import reward_design as rd
from reward_design.cli import main
from reward_design.design import engines as package
from reward_design.design import plan

DOCS = Path(__file__).parents[2] / "docs"
SEARCHES = [rd.solve, rd.least_budget, rd.budget_curve, rd.frontier]


def marked(result, mark):
    [name] = [entry.engine for entry in result.statistics if getattr(entry, mark)]
    return name


def steps(result):
    return [(entry.engine, entry.steps, entry.finds) for entry in result.statistics]


@pytest.mark.parametrize(
    "chosen", [set(), {"payout", "worst", "scenarios"}, {"tau"}], ids=small.name
)
def test_a_new_engine_takes_one_file_and_one_row(chosen, tmp_path, monkeypatch):
    page = (DOCS / "architecture.md").read_text()
    module, row = re.findall(r"^```py\n(.*?)^```", page, re.M | re.S)
    (tmp_path / "even.py").write_text(module)
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    monkeypatch.setattr(plan, "ENGINES", [eval(row, vars(plan))])
    problem = small.problem(chosen).replace(budget=3)
    try:
        result = rd.solve(problem, **small.options(chosen))
    finally:
        sys.modules.pop(f"{package.__name__}.even", None)
    assert marked(result, "found_answer") == "even split"
    assert result.baseline_value < result.value <= result.value_bound


def test_the_manual_describes_every_engine():
    page = (DOCS / "method.md").read_text()
    assert [row.name for row in plan.ENGINES if f"| {row.name} |" not in page] == []


@pytest.mark.parametrize("search", SEARCHES)
def test_statistics_add_up_and_survive_a_file(search, tmp_path):
    result = search(rd.load("grid6"))
    assert marked(result, "gave_bound") == "cells"
    assert 0 < sum(entry.seconds for entry in result.statistics) <= result.seconds
    assert all(entry.steps > 0 for entry in result.statistics)
    assert any(entry.finds and entry.found_answer for entry in result.statistics)
    rd.save_result(result, tmp_path / "result.json")
    assert rd.load_result(tmp_path / "result.json").statistics == result.statistics


def test_with_no_time_the_marks_go_to_what_always_holds():
    result = rd.solve(rd.load("grid10"), time_limit=0)
    assert marked(result, "found_answer") == "baseline"
    assert marked(result, "gave_bound") == "leader's policy"


def test_a_counted_clock_makes_a_search_repeat(counted, kernels):
    problem = rd.random_attack_graph(120, sites=14, seed=2)
    first, second = (rd.solve(problem, time_limit=counted(400)) for _ in range(2))
    assert first.status == "time_limit" and len(first.statistics) > 3
    assert (first.allocation, steps(first)) == (second.allocation, steps(second))


def test_the_plan_is_logged_and_the_flag_shows_it(caplog, capsys):
    assert main(["solve", "grid6"]) == 0
    assert capsys.readouterr().err == "" and not caplog.records
    assert main(["least-budget", "grid6", "--verbose"]) == 0
    shown = capsys.readouterr().err
    assert "least-budget by least cost" in shown and "  cells: the follower plans exactly" in shown
    with caplog.at_level(logging.INFO, "reward_design"):
        rd.solve(rd.load("grid6"), tau=0.1, time_limit=0.1)
    assert "the quantal value" in caplog.text


def padded(problem, count):
    """With sites that no run reaches, before and after the others."""
    rows = [["start", "stay", None, 1], ["start", "left", "x", 0.9], ["start", "left", None, 0.1]]
    rows += [["start", "right", "y", 1], *([f"island {k}", "end", None, 1] for k in range(count))]
    islands = [f"island {k}" for k in range(count)]
    sites = [*islands[: count // 2], "x", "y", *islands[count // 2 :]]
    return rd.Problem(transitions=rows, start="start", sites=sites, **problem)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("counts", ["amounts", "payout"])
def test_sites_that_no_run_reaches_cost_no_step(search, counts, counted):
    given = {
        "discount": 0.9,
        "budget": 3,
        "budget_counts": counts,
        "follower_reward": {"start": {"stay": 1}},
        "leader_reward": {"x": 2, "y": 1},
    }
    few, many = (search(padded(given, count), time_limit=counted(10_000)) for count in (0, 60))
    assert many.status == few.status == "optimal"
    assert steps(many) == steps(few)
    for one, other in zip(*(getattr(r, "points", [r]) for r in (few, many)), strict=True):
        assert {name: other.allocation[name] for name in "xy"} == approx(dict(one.allocation))
        assert one.value == approx(other.value)


def test_a_target_holds_on_draws_that_chose_nothing():
    """The cheapest allocation of a small sample falls well short elsewhere."""
    problem, means = rd.load("example4-spare-budget"), []
    for seed in range(4):
        result = rd.least_budget(problem, target=0.7, noise=0.1, draws=6, seed=seed)
        most = max(1.3, 1.001 * result.budget_bound)  # a sample may itself ask for more
        assert result.budget_bound <= result.budget < most and result.value >= 0.7
        means.append(rd.evaluate(problem, result, noise=0.1, seed=100 + seed).stress.mean)
    assert min(means) > 0.68
