"""Scenarios in files and in Python, `combine`, and what the commands and the report show."""

import json
import pickle
import re
from pathlib import Path

import pytest
from joint_listing import random_scenarios
from pytest import approx

import reward_design as rd
from reward_design import plots
from reward_design.cli import main

ROWS = [["door", "left", "decoy", 1], ["door", "right", "vault", 1]]
SHARED = {"sites": ["decoy"], "budget": 2}
DOOR = SHARED | {"transitions": ROWS, "start": "door", "discount": 0.9}
DOOR["follower_reward"] = {"vault": 1}


def door(*scenarios, **changes):
    return rd.Problem(**DOOR | changes, scenarios=scenarios)


def values(problem, x):
    return [scenario.value for scenario in rd.evaluate(problem, x).scenarios]


def reloaded(problem, folder):
    for name in ("p.json", "p.yaml"):
        rd.save(problem, folder / name, overwrite=True)
        assert rd.load(folder / name) == problem
    assert pickle.loads(pickle.dumps(problem)) == problem
    return json.loads((folder / "p.json").read_text())


def test_a_key_replaces_the_whole_but_rows_replace_their_pairs():
    problem = door(
        {"name": "plain"},
        {"name": "free", "follower_reward": {"decoy": 0.1}},
        {
            "name": "risky",
            "transitions": [["door", "right", "vault", 0.4], ["door", "right", None, 0.6]],
        },
        {"name": "onward", "transitions": [["decoy", "on", "vault", 1]]},
        {"name": "inside", "start": "decoy", "weight": 4},
        {"name": "hasty", "discount": 0.5, "follower_reward": {}, "leader_reward": {"decoy": 4}},
    )
    assert values(problem, [0.5]) == approx([0, 0.9, 0.9, 0.9, 1, 2])
    assert [s.weight for s in problem.scenarios] == approx([1 / 9] * 4 + [4 / 9, 1 / 9])
    assert problem.actions("decoy") == ("end", "on")
    assert rd.solve(problem).policy["onward: decoy"] == "on"


def test_scenarios_may_give_everything_and_lack_a_sites_state(tmp_path):
    other = [["gate", "in", "trap", 1], ["gate", "by", "vault", 1]]
    problem = rd.Problem(
        sites=["decoy", "trap", {"state": "door", "action": "left"}],
        budget=2,
        follower_reward={"vault": 1, "trap": 0.5},
        scenarios=[
            {"name": "a", "transitions": ROWS, "start": "door", "discount": 1},
            {"name": "b", "transitions": other, "start": "gate", "discount": 1},
        ],
    )
    assert problem.states == ("door", "decoy", "vault", "gate", "trap")
    assert values(problem, [1.2, 0, 0]) == [2, 0]
    assert values(problem, [0, 0.6, 0]) == [0, 1]
    assert "transitions" not in reloaded(problem, tmp_path)
    assert plots.route(problem, [1, 1, 0], scenario="b").axes


@pytest.mark.filterwarnings("ignore::reward_design.InputWarning")
@pytest.mark.parametrize("seed", range(8))
def test_a_file_holds_the_scenarios_and_only_their_changes(seed, tmp_path):
    spec, whole = random_scenarios(seed, objects=True)
    problem = rd.Problem(**spec)
    document = reloaded(problem, tmp_path)
    assert document["version"] == 2
    for entry, given in zip(document["scenarios"], spec["scenarios"], strict=True):
        assert "transitions" in given or "transitions" not in entry
    parts = {s["name"]: rd.Problem(**one) for s, one in zip(spec["scenarios"], whole, strict=True)}
    combined = rd.combine(parts, weights=[s["weight"] for s in spec["scenarios"]])
    reloaded(combined, tmp_path)
    x = [1.0] * len(problem.sites)
    assert values(combined, x) == approx(values(problem, x))


def test_a_grid_keeps_its_map_and_a_plain_problem_its_version(tmp_path):
    grid = rd.load("grid6")
    scenarios = [{"name": "a", "start": "0,0"}, {"name": "b\n=$x$", "follower_reward": {"5,0": 3}}]
    problem = grid.replace(scenarios=scenarios)
    assert "grid" in reloaded(problem, tmp_path)
    richer = grid.replace(follower_reward={"5,0": 3})
    assert values(problem, [2, 2])[1] == approx(rd.evaluate(richer, [2, 2]).optimistic_value)
    assert reloaded(problem.replace(scenarios=None), tmp_path)["version"] == 1
    assert problem.replace(scenarios=[]) == grid


def test_replace_leaves_alone_what_a_scenario_gives_itself():
    problem = door({"name": "a"}, {"name": "b", "follower_reward": {"vault": 1}, "discount": 0.9})
    changed = problem.replace(follower_reward={"vault": 5}, discount=0.5)
    assert values(changed, [2]) == approx([0, 0.9])
    assert values(changed.replace(budget=9), [6]) == approx([0.5, 0.9])
    assert problem.replace(scenarios=problem.scenarios[:1]) == door({"name": "a"})


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ([{"name": "a"}, {"name": "a"}], "the name 'a' is repeated"),
        ([{"name": "a"}, {"name": "b", "weight": -1}], "scenario 'b', weight: must not be neg"),
        ([{"name": "a", "weight": 0}, {"name": "b", "weight": 0}], "scenario 'a', weight: it is 0"),
        ([{"name": "a", "start": "dor"}], "scenario 'a', start: unknown state 'dor'"),
        ([{"name": "a", "follower_reward": {"x": 1}}], "scenario 'a', follower_reward: unknown st"),
        ([{"name": "a", "discount": 2}], "scenario 'a', discount: must be from 0 to 1"),
        ([{"name": "a", "budget": 2}], "scenario 'a': unknown key 'budget'"),
        ([{"weight": 1}], "scenarios, entry 1: the key 'name' is missing"),
        ([{"name": "a", "transitions": [["door", "left", "decoy", 0.5]]}], "scenario 'a', trans"),
        (
            [{"name": "a", "transitions": [["dor", "left", "decoy", 1]]}],
            "scenario 'a', transitions: unknown state 'dor'",
        ),
        (
            [{"name": "a", "discount": 1, "transitions": [["door", "left", "door", 1]]}],
            "scenario 'a', discount: at 1 every policy must end",
        ),
        ([{"name": k} for k in range(1001)], "the limit is 1,000"),
        ({"a": {}}, "scenarios: expected a list"),
    ],
)
def test_a_bad_scenario_is_named(scenarios, message):
    with pytest.raises(rd.InputError, match=message):
        rd.Problem(**DOOR, scenarios=scenarios)


def test_what_nobody_gives_or_has_is_named():
    with pytest.raises(rd.InputError, match="scenario 'b', start: it has none"):
        door({"name": "a", "start": "door"}, {"name": "b"}, start=None)
    with pytest.raises(rd.InputError, match="follower_reward: unknown state 'valt'"):
        door({"name": "a"}, follower_reward={"valt": 1})
    with pytest.raises(rd.InputError, match="sites: unknown state 'decoi'"):
        door({"name": "a"}, sites=["decoi"])
    with pytest.raises(rd.InputError, match="limit of 20,000,000"):
        rd.random_grid(50, sites=1, seed=0).replace(scenarios=[{"name": k} for k in range(999)])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget": 3}, "scenario 'b', budget: it is '3.0', but '2.0' in 'a'"),
        ({"horizon": 3}, "scenario 'b', horizon: it is '3', but not set in 'a'"),
        ({"sites": [rd.Site("decoy", cost=2)]}, "scenario 'b', site 'decoy', cost"),
        ({"sites": ["vault"]}, "scenario 'b', sites: it shares none with 'a'"),
        ({"sites": ["vault", "decoy"]}, "scenario 'a', sites: it has the state 'vault', but not"),
    ],
)
def test_problems_that_do_not_fit_together_are_named(changes, message):
    with pytest.raises(rd.InputError, match=message):
        rd.combine({"a": door(), "b": door(**changes)})


def test_combine_matches_sites_by_name_and_brings_inner_scenarios():
    first = door(sites=["decoy", "vault"])
    second = door({"name": "x"}, {"name": "y", "weight": 3}, sites=["vault", "decoy"])
    problem = rd.combine([first, second], weights=[1, 4])
    assert [(s.name, s.weight) for s in problem.scenarios] == [
        ("1", approx(0.2)),
        ("2/x", approx(0.2)),
        ("2/y", approx(0.6)),
    ]
    assert [site.name for site in problem.sites] == ["decoy", "vault"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rd.save(door(), "keen.json")
    rd.save(door(follower_reward={"vault": 3}), "<greedy>.yaml")

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return " ".join((printed.out + printed.err).split())

    return run


def test_the_commands_show_scenarios_and_keep_them_in_results(run):
    assert "2 scenarios" in run("combine keen.json <greedy>.yaml --weights 3,1 -o both.json")
    assert "expected one for each" in run("combine keen.json grid6 --weights 1 -o x.json", 2)
    assert "an input of this command" in run("combine keen.json both.json -o keen.json", 2)
    text = run("solve both.json --policy --details -o r.json")
    assert "Value 0.675 as the weighted mean" in text and "<greedy> 0.25 0 0" in text
    saved = json.loads(Path("r.json").read_text())
    assert saved["scenarios"][0] == {
        "name": "keen",
        "weight": 0.75,
        "value": 0.9,
        "pessimistic_value": 0.9,
    }
    assert list(saved["stress"]) == [
        *("noise", "overlook", "draws", "mean", "standard_error", "low", "worst"),
        *("payout_mean", "payout_high", "overspent"),
    ]
    assert "Own optimum" in run("solve both.json --objective regret --budget 4 --details -o r.json")
    result = rd.load_result("r.json")
    assert (result.value, result.own_optima) == (0, approx((0.9, 0.9)))
    assert "site 'decoy' is overlooked" in run(
        "evaluate both.json --allocation 2 --overlook 0.5 --csv e.csv --details"
    )
    assert "stress_low" in Path("e.csv").read_text()


def words(path):
    return re.sub(r"<[^>]+>", "", Path(path).read_text().partition("<body>")[2]).replace(
        "\xa0", " "
    )


@pytest.mark.parametrize(
    ("options", "phrases"),
    [
        (
            "--objective worst --budget 4",
            ["What each scenario earns", "&lt;greedy&gt;", "worst scenario"],
        ),
        ("--objective regret", ["Own optimum", "for the mean over the scenarios"]),
        ("--overlook 0.2", ["hedged plan", "overlooked 20% of the time"]),
        ("--radius 0.5", ["guaranteed while", "but for its guarantee"]),
    ],
)
def test_the_report_explains_a_saved_result_of_each_kind(run, options, phrases):
    run("combine keen.json <greedy>.yaml -o both.json")
    run(f"solve both.json {options} -o r.json")
    assert "Unfinished" not in run("report both.json --result r.json -o page.html --time-limit 600")
    text = words("page.html")
    assert [phrase for phrase in [*phrases, options.split()[0]] if phrase not in text] == []
    assert "scenarios are not the problem's" in run("report keen.json --result r.json -o p.html", 2)


def test_the_plots_show_the_stress_tests_own_values():
    problem = door({"name": "a"}, {"name": "b", "follower_reward": {"vault": 3}})
    [line, *_] = plots.value_spread(problem, {"x": [1.05]}, draws=50).axes[0].lines
    test = rd.evaluate(problem, [1.05], noise=0.1, draws=50).stress
    assert (line.get_ydata().min(), line.get_ydata().mean()) == approx((test.worst, test.mean))
    [dots] = plots.value_by_scenario(problem, {"x": [2]}).axes[0].lines
    assert list(dots.get_xdata()) == approx([0.9, 0])
    with pytest.raises(rd.InputError, match="no scenarios"):
        plots.value_by_scenario(door(), {"x": [2]})
