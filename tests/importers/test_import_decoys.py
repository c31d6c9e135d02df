"""Whole decoys, scenarios and worths, on tables of edges and on MulVAL's graphs."""

import json
import random

import pytest
from importers.support import (
    EXPORTS,
    FIXTURES,
    content,
    edited,
    follower_value,
    kept,
    refusal,
    write,
)

import reward_design as rd
from reward_design.cli import main
from reward_design.importers.attack import attacker, shortlist

pytestmark = pytest.mark.filterwarnings("ignore:The goal is a guess")

SHOP = FIXTURES / "shop.txt"
EDGES = "from,to,kind,probability\nann,pc,logon,0.5\nbob,pc,logon,\npc,vault,admin,1\n"


@pytest.fixture
def table(tmp_path):
    return write(tmp_path / "edges.csv", EDGES)


def funded(result):
    return {name for name, amount in result.allocation.items() if amount}


def test_a_table_of_edges_needs_no_option(table):
    problem = rd.import_model(table)
    assert problem.actions("ann") == ("logon to pc", "take the decoy beside ann", "give up")
    assert follower_value(problem) == pytest.approx(kept(1) ** 2 * (kept(0.5) + kept(0.6) + 1) / 3)


def test_other_spellings_of_the_table(tmp_path, table):
    text = "Export\nTarget;Source;Type;Success\npc;ann;logon;50 %\nPC;bob;logon;\nvault;pc;admin;1"
    with pytest.warns(rd.InputWarning, match="differ only in case"):
        other = rd.import_model(write(tmp_path / "other.csv", text), decoys=3)
    assert content(other) == content(rd.import_model(table))
    named = write(tmp_path / "named.csv", EDGES.replace("from,to", "who,gets"))
    assert content(rd.import_model(named, decoys=3, columns={"from": "who", "to": 2})) == content(
        other
    )


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("0.5", "5", {}, "line 2: the probability is 5"),
        ("bob,pc", "bob,", {}, "line 3: the cell under 'to' is blank"),
        ("from", "who", {"decoys": 1}, "needs the headings from and to"),
        ("pc,vault", "pc,ann", {}, "shows no goal"),
        ("bob", "decoy beside ann", {}, "is needed for the model"),
        ("kind", "action", {"decoys": 1}, "a transition table, which has no use for --decoys"),
        ("", "", {"decoys": 0}, "--decoys: expected a whole number from 1"),
        ("", "", {"decoys": 2, "budget": 2}, "Leave out --budget"),
        ("", "", {"lure": 0}, "--lure: must be from"),
        ("", "", {"success": [0.5, 0.5]}, "given twice"),
        ("", "", {"goals": "vault=-1"}, "the worth of 'vault'"),
        ("", "", {"max_states": 5}, "no use for --max-states"),
    ],
)
def test_refusals(tmp_path, old, new, options, message):
    assert message in refusal(write(tmp_path / "e.csv", EDGES.replace(old, new)), **options)


@pytest.mark.parametrize("discount", [0.5, 0.95, 0.999])
def test_a_decoy_beats_the_goal_next_door(table, discount):
    result = rd.solve(rd.import_model(table, decoys=1, sites="pc", discount=discount))
    passing = sum(kept(chance, discount=discount) for chance in (0.5, 0.6))
    assert result.pessimistic_value == pytest.approx(discount * (1 + passing) / 3)


@pytest.mark.parametrize(("lure", "worth"), [(1.1, 1), (3, 0.1), (7, 7), (49, 1e5)])
def test_the_budget_is_a_number_of_decoys(table, lure, worth):
    problem = rd.import_model(table, decoys=2, lure=lure, goal_reward=worth)
    assert sorted(rd.solve(problem).allocation.values()) == [0, lure * worth, lure * worth]
    assert len(funded(rd.solve(problem, budget=3))) == 3


def test_goals_of_different_worths(tmp_path):
    path = write(tmp_path / "e.csv", "from,to,p\na,files,0.5\nfiles,x=1,0.5\n")
    for small, best in ((1, 10 * kept(0.5)), (9, 9)):
        problem = rd.import_model(path, goals={"files": small, "x=1": 10})
        assert follower_value(problem) == pytest.approx(kept(0.5) * best * kept(1))
        assert rd.import_model(path, goals=[f"files={small}", "x=1=10"]) == problem
        assert [site.max for site in problem.sites] == [10]
    assert "only attack graphs" in refusal(FIXTURES / "ferry.csv", goals={"quay": 2})


def test_several_values_and_tables_become_scenarios(tmp_path, capsys):
    tables = [
        write(tmp_path / f"{n}.csv", f"step,p\nRULE 1,{p}") for n, p in (("a", 1), ("b", 0.2))
    ]
    flags = [part for path in tables for part in ("--step-probabilities", str(path))]
    output = str(tmp_path / "p.json")
    assert main(["import", str(SHOP), "--success", "0.3,0.9", *flags, "-o", output, "--json"]) == 0
    names = [f"success {chance}, {name}" for chance in (0.3, 0.9) for name in "ab"]
    assert json.loads(capsys.readouterr().out)["scenarios"] == names
    values = [kept(1) * kept(first) * kept(last) for first in (0.3, 0.9) for last in (1, 0.2)]
    assert list(map(follower_value, rd.load(output).worlds)) == pytest.approx(values)


def test_mulval_with_and_without_decoys(tmp_path):
    plain, problem = rd.import_model(SHOP), rd.import_model(SHOP, decoys=1)
    assert any("one start means one decoy" in note and "--decoys" in note for note in plain.notes)
    assert problem.objects["execCode(till,clerk)"] == ("3", "execCode")
    routes = kept(0.6) + kept(0.6) ** 2 + kept(1) * kept(0.6) ** 2
    assert follower_value(problem) == pytest.approx(kept(1) * routes / 3)
    by_kind = rd.import_model(SHOP, decoys=1, start="kind:execCode")
    assert follower_value(by_kind) == pytest.approx(kept(1) * kept(0.6))
    for version, one in enumerate((plain, problem), 1):
        rd.save(one, path := tmp_path / f"{version}.json")
        assert (json.loads(path.read_text())["version"], rd.load(path)) == (version, one)
    assert "Give --decoys" in refusal(SHOP, lure=2)


def test_a_step_that_needs_what_it_grants():
    problem = rd.import_model(EXPORTS / "accounts")
    assert len(problem.states) < 3 * len(problem.sites)
    assert rd.evaluate(problem, {"netAccess(n0_0,tcp,80)": 2}).pessimistic_value == pytest.approx(
        0.9025, abs=1e-6
    )


def test_a_step_without_premises():
    problem = rd.import_model(EXPORTS / "no-premise")
    assert follower_value(problem) == pytest.approx(kept(0.1) * kept(1) ** 2)


def test_other_vulnerability_facts(tmp_path):
    folder = EXPORTS / "vulhost"
    for options in ({"success": 0.1}, {"step_probabilities": folder / "steps.csv"}):
        assert follower_value(rd.import_model(folder, **options)) == pytest.approx(0.157642, 1e-5)
    text = (folder / "AttackGraph.txt").read_text().replace("vulHost", "runs")
    with pytest.warns(rd.InputWarning, match="No step exploits a vulnerability"):
        rd.import_model(write(tmp_path / "g.txt", text))


def test_an_arc_from_vertex_0_marks_a_goal(tmp_path):
    for goal in (1, 3):
        path = edited(tmp_path, "shop.txt", "1,2,-1", f"0,{goal},1\n1,2,-1")
        assert content(rd.import_model(path)) == content(rd.import_model(SHOP, goals=goal))


@pytest.fixture
def maze(tmp_path):
    rng = random.Random(3)
    rows = [
        f"n{a},n{b},{rng.uniform(0.3, 1):.2f}"
        for a in range(1, 60)
        for b in {a // 3, *rng.sample(range(1, 60), 3)}
    ]
    return write(tmp_path / "maze.csv", "\n".join(["from,to,p", *rows]))


def test_past_the_size_of_a_file_only_detours_go(maze, monkeypatch):
    whole = rd.import_model(maze)
    monkeypatch.setattr(attacker, "ROOM", 30_000)
    with pytest.warns(rd.InputWarning, match="worst detours"):
        part = rd.import_model(maze)
    assert part.table.n_pairs < whole.table.n_pairs - 100
    assert follower_value(part) == pytest.approx(follower_value(whole))
    plan = rd.solve(part)
    assert rd.evaluate(whole, plan).optimistic_value >= plan.value - 1e-12


def test_past_the_size_of_a_search_the_busiest_candidates_stay(maze, monkeypatch):
    monkeypatch.setattr(shortlist, "MOST_PAIRS", 100)
    with pytest.warns(rd.InputWarning, match="all 59 candidates .* only the 10 "):
        few = rd.import_model(maze, decoys=1)
    every = rd.import_model(maze, decoys=1, sites="*")
    assert (len(few.sites), len(every.sites)) == (10, 59)
    attacks = rd.evaluate(every, {}).defence.routes
    assert attacks[0].steps[-1].source in {site.name for site in few.sites}
