"""Decoys off the routes, several lures, a wary attacker, and what to build."""

import itertools

import pytest
from defence.graphs import DISCOUNT, GOAL, best_routes, footholds, imported, random_edges
from importers.directories import mill, zipped
from importers.support import FIXTURES, write
from pytest import approx

import reward_design as rd
from reward_design.importers.attack.edge_kinds import NOT_DERIVED, PLACEHOLDERS
from reward_design.problem.objects import Identity
from reward_design.results import Step
from reward_design.tasks.building import build


@pytest.mark.parametrize("seed", range(9))
def test_no_plan_beside_any_objects_does_better(tmp_path, seed):
    edges, lure = random_edges(seed), (1, 0.7, 3)[seed % 3]
    to_goal, starts = best_routes(edges), footholds(edges)
    looks = lure - 0.01 / DISCOUNT * min(lure, 1)

    def catches(place):
        ways = (best_routes(edges, place).get(start, (0,))[0] for start in starts)
        return [way * (way * looks > to_goal[s][0]) for way, s in zip(ways, starts, strict=True)]

    caught = [catches(place) for place in {end for edge in edges for end in edge[:2]} - {GOAL}]
    best = max(sum(map(max, *pair)) for pair in itertools.combinations(caught, 2))
    result = rd.solve(imported(tmp_path, edges, decoys=2, lure=lure))
    assert (result.status, result.value) == ("optimal", approx(DISCOUNT * best / len(starts)))


def test_a_decoy_off_the_routes(tmp_path):
    edges = [(user, to, "k", p) for user in "ab" for to, p in ((GOAL, 0.5), ("staff", 1))]
    edges.append(("staff", "far", "k", 0.1))
    problem = imported(tmp_path, edges, decoys=1)
    assert {site.name for site in problem.sites} == {"a", "b", "staff"}
    result = rd.solve(problem)
    assert (result.value, result.defence.footholds) == (approx(0.9025), 2)
    assert result.defence.unrouted == 2
    assert [site.name for site in imported(tmp_path, edges, decoys=1, sites="far").sites] == ["far"]


def test_a_guessed_goal_is_a_warning(tmp_path):
    with pytest.warns(rd.InputWarning, match="The goal is a guess.*'printer'"):
        rd.import_model(write(tmp_path / "e.csv", "from,to\na,b\nb,a\na,printer"))


@pytest.mark.parametrize("seed", range(3))
def test_each_lure_is_a_scenario(tmp_path, seed):
    edges, lures = random_edges(seed), [0.6, 1, 2]
    plan = footholds(edges)[:2]
    several = imported(tmp_path, edges, decoys=2, lure=lures)
    result = rd.evaluate(several, dict.fromkeys(plan, 2))
    each = [
        rd.evaluate(imported(tmp_path, edges, decoys=2, lure=lure), dict.fromkeys(plan, lure))
        for lure in lures
    ]
    assert [one.name for one in result.scenarios] == ["lure 0.6", "lure 1", "lure 2"]
    assert [one.value for one in result.scenarios] == approx([e.optimistic_value for e in each])
    assert result.defence.after.goal == approx(sum(e.defence.after.goal for e in each) / 3)


@pytest.mark.parametrize("overlook", [None, 0.1])
def test_the_headline_has_a_wary_attacker_and_what_the_graph_lacks(tmp_path, overlook):
    problem = rd.import_model(zipped(tmp_path / "c.zip", mill()), decoys=2)
    plan = {"HELPDESK@MILL.TEST": 1, "PC1.MILL.TEST": 1}
    found = rd.evaluate(problem, plan, overlook=overlook, draws=overlook and 1).defence
    wary = rd.evaluate(problem, plan, overlook=found.wary_overlook, draws=1).defence
    assert vars(found.wary) == approx(vars(wary.after))
    assert found.wary.goal > found.after.goal
    assert wary.wary is None
    assert (found.footholds, found.unrouted, found.not_derived) == (4, 2, NOT_DERIVED)
    built = {decoy.name: decoy.build for decoy in found.decoys}
    assert "add the group HELPDESK@MILL.TEST to its local Admin" in built["HELPDESK@MILL.TEST"]
    assert "leave a logon of it on PC1.MILL.TEST" in built["PC1.MILL.TEST"]


@pytest.mark.parametrize(
    ("kind", "edges", "target", "phrase"),
    [
        ("User", ["MemberOf", "CanRDP"], "Computer", "add {x} to its Remote Desktop Users"),
        ("Group", ["GenericAll"], "GPO", "linked only to an empty OU, give the group {x} Generic"),
        ("User", ["WriteDacl"], "Domain", "a false administrator's account"),
        ("Group", ["DCSync"], "Domain", "reset its password"),
        ("Group", ["ADCSESC3"], "Domain", "certificate template"),
        ("Group", [], "", "reset its password"),
        ("OU", ["Contains"], "User", "inside {x}"),
        ("GPO", [], "", "to which {x} is linked"),
        ("", ["ssh"], "", "counterpart of y that looks as valuable as the goal"),
        ("", [], "", "whoever holds {x}"),
    ],
)
def test_what_to_build(kind, edges, target, phrase):
    objects = {"{x}": Identity("S-1-5-21-1-2-3-4" if kind else "", kind), "y": Identity("", target)}
    route = [Step(source="{x}", kind=edge, target="y") for edge in edges]
    assert phrase in build("{x}", route, objects)


def test_every_decoy_gets_one_sentence_with_its_object_and_an_alert():
    kinds = ["", "User", "Computer", "Group", "OU", "GPO", "execCode", "netAccess"]
    sentences = [
        ("X(1)", build("X(1)", [Step(source="X(1)", kind=edge, target="y")], {"X(1)": own}))
        for edge in PLACEHOLDERS
        for own in (Identity("", kind) for kind in kinds)
    ]
    shop = rd.import_model(FIXTURES / "shop.txt", decoys=1, sites="*")
    for decoy in rd.evaluate(shop, [1] * len(shop.sites)).defence.decoys:
        sentences.append((decoy.name.partition("(")[2].split(",")[0].strip(")"), decoy.build))
    for name, sentence in sentences:
        assert (name in sentence, "and alert on" in sentence, ". " in sentence) == (1, 1, 0)


def test_no_decoy_is_proposed_beside_a_certificate_template(tmp_path):
    text = "from,to,to_kind\nann,web,CertTemplate\nann,pc,Computer\npc,n0,\n"
    problem = rd.import_model(write(tmp_path / "e.csv", text), goals=GOAL)
    assert {site.name for site in problem.sites} == {"ann", "pc"}
