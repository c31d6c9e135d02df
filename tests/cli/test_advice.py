"""Each piece of advice, when it is followed, gives what it promised."""

import re
from pathlib import Path

import pytest
from pytest import approx

import reward_design as rd
from reward_design.tasks.advising import advise

FIGURE = r"(\d[\d.]*\d|\d)"


def followed(run, line):
    """The advice in words, and the result of its command."""
    out = run(line).out
    [command] = re.findall(r"^ +reward-design (.*)", out, re.MULTILINE)
    return " ".join(out.partition("\nNext")[2].split()), run(f"{command} --json").json


def promised(text, pattern):
    return [approx(float(x), rel=1e-3) for x in re.search(pattern, text).groups()]


def test_a_hedge_keeps_what_was_promised(run):
    text, result = followed(run, "solve grid6 --budget 3.9 --seed 3")
    assert (result["budget"], result["seed"], result["noise"]) == (3.9, 3, 0.1)
    figures = [result["stress"]["mean"], result["stress"]["low"]]
    assert figures == promised(text, rf"averages {FIGURE}, and keeps {FIGURE}")


@pytest.mark.parametrize("line", ["example1-tie", "example4-spare-budget --min-margin 2"])
def test_a_margin_is_what_was_promised(run, line):
    text, result = followed(run, f"solve {line}")
    assert result["status"] == "optimal" and result["robust"]
    figures = [result["pessimistic_value"], result["margin"]]
    assert figures == promised(text, rf"the value is {FIGURE} .* a margin of {FIGURE}")


def test_a_larger_budget_meets_the_request(run):
    text, result = followed(run, "least-budget example4-spare-budget --target 1 --budget 0.5")
    assert (result["status"], result["value"]) == ("optimal", 1)
    assert [result["budget"]] == promised(text, rf"a cost of {FIGURE}")


def test_an_alternative_earns_what_was_promised(run, monkeypatch):
    monkeypatch.setattr("reward_design.tasks.advising.advise", lambda *_: None)
    text, result = followed(run, "solve grid6")
    figures = [result["pessimistic_value"], result["margin"]]
    assert figures == promised(text, rf"earns {FIGURE} with a margin of {FIGURE}")


@pytest.fixture
def graph(run):
    """A foothold beside the goal, and so a lure that only ties with it, and one further away."""
    Path("edges.csv").write_text("source,target,kind\nann,vault,MemberOf\nbob,pc,a\npc,vault,b\n")
    line = "import edges.csv --goal vault --start ann --start bob --force -o graph.json"
    return lambda terms: run(f"{line} {terms}")


def test_a_stronger_lure_keeps_what_was_promised(run, graph):
    graph("--decoys 2 --success 0.95")
    text = run("solve graph.json -o r.json").prose
    assert "--noise" not in text  # which would give the same plan
    lure, low = map(float, re.search(rf"--lure {FIGURE}\) keep {FIGURE}", text).groups())
    graph(f"--decoys 2 --success 0.95 --lure {lure}")
    assert run("solve graph.json --json").json["stress"]["low"] == approx(low, rel=1e-3)


def test_one_more_decoy_catches_what_was_promised(run, graph):
    graph("--decoys 1 --lure 2")
    text = run("solve graph.json -o r.json").prose
    share, name = re.search(rf"{FIGURE}% of attacks end in one .* beside (\w+)", text).groups()
    [placed] = rd.load_result("r.json").defence.decoys
    more = run(f"evaluate graph.json --allocation {placed.name}=2,{name}=2 --json").json
    assert 100 * more["defence"]["after"]["decoy"] == approx(float(share), abs=0.05)


def test_nothing_is_advised_that_did_not_help_or_was_not_tried(run):
    text = run("least-budget grid6 --target 2").prose
    assert "Next" not in text and "raise" not in text
    problem = rd.load("grid6")
    result = rd.solve(problem, stress=True)
    assert result.collapses and "--noise" not in str(result.notes)
    assert advise(problem, result, {}, seconds=0) is None
