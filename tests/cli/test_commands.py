import csv
import inspect
import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

import reward_design
from reward_design import examples
from reward_design.cli.parser import COMMANDS, parse

TASKS = ["solve", "evaluate", "least-budget", "frontier", "budget-curve"]


def test_solve_as_json(run):
    outcome = run("solve grid6 --json")
    result = outcome.json
    assert result["status"] == "optimal"
    assert result["allocation"] == pytest.approx({"1,4": 2.126188, "4,5": 1.873812}, abs=1e-6)
    for key in ("value", "value_bound", "pessimistic_value"):
        assert result[key] == pytest.approx(0.432603756, abs=1e-6)
    assert result["margin"] == pytest.approx(0.087382, abs=1e-6)
    assert result["margin_is_largest"] is result["robust"] is True
    assert outcome.err == ""


def test_an_unbounded_number_is_text(run):
    assert run("solve no-choice --json").json["margin"] == "Infinity"
    assert run("solve grid6 --min-margin 9 --json").json["status"] == "infeasible"


def test_evaluate_repeats_its_options(run):
    result = run(
        "evaluate attack-graph --allocation 4,0 --delta 1e-2 --delta 1e-3 --tau 0.1 --tau 0.01 "
        "--occupancy-tau 0.1 --radius 1 --loss 0.01 --reward-margin --json"
    ).json
    assert [v["value"] for v in result["delta"]] == pytest.approx([0.650458, 0.654156], abs=1e-6)
    assert [v["value"] for v in result["quantal"]] == pytest.approx([0.619869, 0.654566], abs=1e-6)
    assert [v["tau"] for v in result["occupancy_entropy"]] == [0.1]
    assert [g["radius"] for g in result["guarantees"]] == pytest.approx([1, 2.781955], abs=1e-5)
    assert result["reward_margin"] == 0


def test_the_trade_offs(run):
    least = run("least-budget attack-graph --json").json
    assert (round(least["budget"], 6), least["interior_exists"]) == (1.218045, True)
    assert run("least-budget attack-graph --target -1e-3 --json").json["budget"] == 0
    points = run("frontier grid6 --json").json["points"]
    assert [round(point["margin"], 4) for point in points] == [0.0874, 1.8688]
    steps = run("budget-curve example4-spare-budget --json").json["points"]
    assert [(step["budget"], step["value"]) for step in steps] == [(0, 0), (1, 1)]


def test_options_reach_the_search(run):
    result = run(
        "solve grid6 --budget 3 --max-sites 1 --tolerance 1e-4 --time-limit inf --json"
    ).json
    assert (result["budget"], result["max_sites"], result["tolerance"]) == (3, 1, 1e-4)
    assert result["allocation"] == {"1,4": 0, "4,5": 3}
    assert run("solve grid10 --time-limit 0 --json").json["status"] == "time_limit"


@pytest.mark.parametrize("name", TASKS)
def test_every_keyword_has_an_option_whose_help_quotes_its_default(run, name):
    text = run(f"{name} --help").prose
    function = getattr(reward_design, name.replace("-", "_"))
    parameters = inspect.signature(function).parameters
    for keyword in parameters.keys() - {"problem", "progress", "stress"}:  # the command always does
        assert f"--{keyword.replace('_', '-')} " in text
    for keyword in ("tolerance", "time_limit", "workers"):
        quoted = re.search(rf"--{keyword.replace('_', '-')} \w+ [^()]+\((\S+)\)", text)[1]
        assert float(quoted) == parameters[keyword].default


@pytest.mark.parametrize("name", [*TASKS, "examples"])
def test_the_examples_in_the_help_run(run, name):
    lines = re.findall(r"(?m)^  reward-design (.*)", run(f"help {name}").out)
    assert lines
    for line in lines:
        assert run(line).out


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_listed_and_has_examples(run, name):
    assert f"\n  {name} " in run("--help").out
    lines = re.findall(r"(?m)^  reward-design (.*)", run(f"{name} --help").out.replace("\\\n", ""))
    modules = [parse(shlex.split(line))[0].__name__ for line in lines]
    assert f"reward_design.cli.{name.replace('-', '_')}_command" in modules


@pytest.mark.parametrize(
    ("line", "phrases"),
    [
        ("solve attack-graph", ["0.654566 (0.247999 with no", "Margin 2.78195,", "Robust yes"]),
        ("solve grid6", ["(gap 0, proven)", "a margin of 1.86879.", "--allocation 0,4"]),
        ("solve example1-tie", ["Robust no", "indifferent between 'up' and 'down'"]),
        ("solve grid6 --min-margin 1", ["0.432312 on the pessimistic value"]),
        ("solve grid6 --min-margin 9", ["infeasible", "No allocation has a margin of 9"]),
        ("solve attack-graph --tau 0.1", ["0.619869 against a quantal follower"]),
        ("solve example1-tie --policy", ["State Action start up"]),
        ("solve grid6 --policy", ["→ → → → → D", "The start is 2,0"]),
        ("evaluate grid6 --allocation 0,4 --tau 0.1", ["quantal, tau 0.1 0.13741 none [1]"]),
        ("evaluate grid6 --allocation 0,4 --radius 1", ["at least 0.432311 while"]),
        ("evaluate grid6 --allocation 0,4 --budget 3", ["more than the budget of 3"]),
        ("least-budget attack-graph", ["Cost 1.21805 of the budget", "Interior optimum yes"]),
        ("least-budget grid6 --target 2", ["infeasible", "This one comes closest"]),
        ("frontier grid6", ["1.86879 0.432311 0.000292 1.729 0,4", "Complete: 2 points"]),
        ("frontier grid10 --time-limit 0", ["Incomplete (time_limit)"]),
        ("budget-curve example4-spare-budget", ["Payout Amounts 0 0 0 0 1 1 1 1"]),
    ],
)
def test_readable_output(run, line, phrases):
    text = run(f"{line} --details").prose
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_a_solvers_claim_is_not_called_a_proof(run, monkeypatch):
    claim = replace(reward_design.solve(reward_design.load("grid6")), bound_is_proven=False)
    monkeypatch.setattr("reward_design.tasks.solving.solve", lambda *_, **__: claim)
    assert "by an outside solver's claim alone" in run("solve grid6").prose
    assert "only the solver's claim" in run("solve grid6 --details").prose


def test_many_sites_are_summarised_with_the_funded_first(run, doors):
    doors([f"d{k}" for k in range(30)])
    text = run("evaluate doors.json --allocation d7=0.5,d20=2 --details").prose
    assert "d20 2 1 2 d7 0.5 0 0 Nothing at 28 other sites" in text


@pytest.mark.parametrize("line", ["solve --policy", "least-budget", "frontier", "budget-curve"])
def test_names_stay_text_in_a_terminal(run, doors, line):
    doors(["\x1b[2Jred\n\u202e"])
    text = run(f"{line} doors.json").out
    assert "\\x1b[2Jred\\n\\u202e" in text
    assert "\x1b" not in text + run(f"{line} doors.json --json").out


def test_files_hold_what_json_prints_and_can_be_replaced(run):
    run("solve attack-graph -o r.json --csv t.csv")
    printed = run("solve grid6 -o r.json --csv t.csv --json")
    assert json.loads(Path("r.json").read_text()) == printed.json
    rows = csv.DictReader(Path("t.csv").read_text().splitlines())
    assert {row["site"]: float(row["amount"]) for row in rows} == printed.json["allocation"]
    assert run("evaluate grid6 --allocation r.json --json").json["margin"] == pytest.approx(
        printed.json["margin"]
    )


@pytest.mark.parametrize("flags", ["", "--json"])
def test_an_example_can_be_copied(run, flags):
    listed = run("examples --json").json["examples"]
    assert [entry["name"] for entry in listed if entry["about"]] == list(examples.names())
    Path("copy").write_text(run(f"examples grid6 {flags}").out)
    assert reward_design.load("copy") == reward_design.load("grid6")
