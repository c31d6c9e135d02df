"""A plan in the defender's terms, against the follower's own policy and plain linear algebra."""

import base64
import csv
import html
import itertools
import random
import re

import numpy as np
import pytest
from pytest import approx

import reward_design as rd
from reward_design.cli import main
from reward_design.plots.attack_map import AttackMap
from reward_design.tasks import defence as tasks

pytestmark = pytest.mark.filterwarnings("ignore:The goal is a guess")

MILL = """\
from,to,kind,probability,from_kind
ann,desk,member,1,User
bob,desk,member,1,User
desk,vault,admin,0.5,Group
cal,pc,logon,0.5,User
dee,pc,logon,0.5,User
pc,vault,session,0.5,Computer
"""


def imported(folder, text=MILL, **options):
    (folder / "edges.csv").write_text(text, encoding="utf-8")
    return rd.import_model(folder / "edges.csv", **options)


def maze(seed):
    rng = random.Random(seed)
    ends = [(a, b) for a in range(1, 9) for b in sorted({a // 2, rng.randrange(1, 9)} - {a})]
    return "\n".join(["from,to,p", *(f"n{a},n{b},{rng.uniform(0.2, 1)}" for a, b in ends)])


def endings(world, amounts):
    """The undiscounted visits to each state under the best response, by value iteration."""
    table = world.table
    moves, paid = table.transitions.toarray(), table.reward.copy()
    for site in world.sites:
        paid[table.first[table.states.index(site.state)]] += amounts.get(site.name, 0)
    value = np.zeros(len(table.states))
    for _ in range(100):
        worth = paid + world.discount * moves @ value
        value = np.maximum.reduceat(worth, table.first[:-1])
    policy = [a + worth[a:b].argmax() for a, b in itertools.pairwise(table.first)]
    visits = np.linalg.solve(np.eye(len(value)) - moves[policy].T, table.start)
    return dict(zip(table.states, visits, strict=True))


def expected(problem, amounts, overlook):
    """The share of each decoy and of the goals, over every way of overlooking."""
    shares = dict.fromkeys([*amounts, "goal"], 0.0)
    for seen in itertools.product([True, False], repeat=len(amounts)):
        chance = np.prod([1 - overlook if one else overlook for one in seen]) / len(problem.worlds)
        for world in problem.worlds if chance else ():
            visits = endings(world, dict(itertools.compress(amounts.items(), seen)))
            shares["goal"] += chance * sum(v for s, v in visits.items() if s.startswith("prize"))
            for name in amounts:
                shares[name] += chance * visits[f"decoy beside {name}"]
    return shares


@pytest.mark.parametrize("seed", range(8))
def test_shares_and_one_more_decoy(tmp_path, seed):
    overlook, lure = (0.0, 0.3)[seed % 2], (1, 0.6, 2)[seed % 3]
    options = {
        "lure": lure,
        "detection": [0.2, 0.9][: 1 + seed // 4],
        "goals": {"n0": 1, "n3": 0.3},
    }
    problem = imported(tmp_path, maze(seed), decoys=2, **options)
    names = [site.name for site in problem.sites]
    amounts = dict.fromkeys(random.Random(seed).sample(names, 2), lure)
    found = rd.evaluate(problem, amounts, overlook=overlook, draws=1).defence
    shares = expected(problem, amounts, overlook)
    assert found.after.goal == approx(shares.pop("goal"))
    assert {decoy.name: decoy.share for decoy in found.decoys} == approx(shares)
    assert found.after.decoy == approx(sum(shares.values()))
    assert found.before.goal == approx(expected(problem, {}, 0)["goal"])
    assert [sum(vars(part).values()) for part in (found.before, found.after)] == approx([1, 1])
    trials = (expected(problem, amounts | {n: lure}, overlook) for n in names if n not in amounts)
    best = max(sum(trial.values()) - trial["goal"] for trial in trials)
    assert found.one_more_is_best
    assert (found.with_one_more or found.after).decoy == approx(max(best, found.after.decoy))


def test_footholds_and_routes(tmp_path, monkeypatch):
    problem, once = imported(tmp_path, decoys=1, start="User"), 2 / 3
    found = rd.solve(problem).defence
    [decoy] = found.decoys
    assert (decoy.name, decoy.kind, decoy.footholds) == ("desk", "Group", ("ann", "bob"))
    assert found.uncovered == ("cal", "dee")
    [route] = found.routes
    assert (route.footholds, route.share) == (("cal", "dee"), approx(once**2 / 2))
    steps = [(step.source, step.kind, step.target) for step in route.steps]
    assert steps == [("cal", "logon", "pc"), ("pc", "session", "vault")]
    assert (found.one_more.name, found.with_one_more.decoy) == ("pc", approx(0.5 + once / 2))
    monkeypatch.setattr(tasks, "_WORK_FOR_ONE_MORE", 0)
    hasty = rd.solve(problem).defence
    assert (hasty.one_more, hasty.one_more_is_best) == (found.one_more, False)
    texts = [text.get_text() for text in AttackMap(found).draw().texts]
    assert {"member", "logon", "session", "decoy 1", "goal", "start and 1 other"} < set(texts)


def test_a_problem_that_is_no_longer_of_routes_gets_no_shares(tmp_path):
    problem = imported(tmp_path, decoys=1)
    assert rd.evaluate(problem.replace(discount=0.9), {"pc": 1}).defence.decoys[0].name == "pc"
    for changes in ({"horizon": 4}, {"follower_reward": {"pc": 1}}, {"objects": None}):
        assert rd.evaluate(problem.replace(**changes), {"pc": 1}).defence is None
    with pytest.raises(rd.InputError, match="objects: unknown state or site 'pcs'"):
        problem.replace(objects={"pcs": {"id": 1}})


def test_the_terminal_the_table_the_result_and_the_page(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    odd = "=<b>$desk$\x1b[2J"
    rd.save(
        problem := imported(tmp_path, MILL.replace("desk", odd), decoys=1, start="User"), "p.json"
    )
    assert main(["solve", "p.json", "--csv", "plan.csv", "-o", "r.json", "--details"]) == 0
    assert main(["report", "p.json", "--result", "r.json", "-o", "p.html"]) == 0
    text, shown = " ".join(capsys.readouterr().out.split()), odd.replace("\x1b", "\\x1b")
    for phrase in (
        f"1. {shown} Group Catches 50.0% of attacks, from 2 footholds: ann, bob",
        "end in a decoy 0% 50.0% 35.0% are detected 44.4% 27.8% 32.8% reach the goal 55.6% 22.2%",
        "One more decoy, beside pc (Computer), would raise",
        "from cal and 1 other logon -> pc session -> vault",
    ):
        assert phrase in text
    assert rd.load_result("r.json").defence == rd.solve(problem).defence
    with open("plan.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["site"], rows[0]["footholds"]) == (f"'{shown}", "ann; bob")
    assert [row["row"] for row in rows[1:3]] == ["one more decoy", "outcome"]
    assert rows[-1]["route"] == "cal -[logon]-> pc -[session]-> vault"
    page = (tmp_path / "p.html").read_text("utf-8")
    top = html.unescape(re.sub("<[^>]*>", "", page[page.index("<header") : page.index("</header")]))
    for phrase in ("Place 1 decoy", shown, "50.0%", "from 55.6% to 22.2%", "one more decoy"):
        assert phrase in top
    assert "<b>" not in page
    assert "unfinished" not in page
    assert "no other plan within the budget does better, where" in page
    assert b"session" in base64.b64decode(re.search('base64,([^"]*)', page)[1])


def test_a_plan_under_noise_is_best_only_over_its_draws(tmp_path):
    problem = imported(tmp_path, MILL, decoys=1, start="User")
    rd.report(problem, tmp_path / "p.html", result=rd.solve(problem, noise=0.1, draws=8))
    assert "Optimal over the search&#x27;s own draws" in (tmp_path / "p.html").read_text("utf-8")
