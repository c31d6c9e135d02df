"""Problems of cuts and their answers, against the graph with those edges taken out."""

import itertools
import random
from functools import cache

import pytest
from defence.graphs import DISCOUNT, GOAL, best_routes, footholds, imported, random_edges
from importers.directories import mill, zipped
from importers.support import FIXTURES, content, kept, refusal, write
from pytest import approx

import reward_design as rd

FORK = [
    ("ann", "pc", "AdminTo", 0.5),
    ("ann", "pc", "GenericAll", 0.9),
    ("ann", "everyone", "MemberOf", 1),
    ("everyone", "pc", "CanRDP", 0.4),
    ("pc", GOAL, "Owns", 0.8),
    ("pc", "printer", "Owns", 0.8),
]


def without(edges, links):
    return [edge for edge in edges if f"{edge[0]} -> {edge[1]}" not in links]


def attack(edges, links, detection=0.5):
    """The attacker's value, and the share of attacks that reach the goal."""
    starts, left = footholds(edges), best_routes(without(edges, links), detection=detection)
    worth, share = map(sum, zip(*(left.get(start, (0, 0)) for start in starts), strict=True))
    return DISCOUNT * worth / len(starts), share / len(starts)


def cutting(problem, links):
    return rd.evaluate(problem, {s.name: s.max for s in problem.sites if s.name in links})


def prices(problem):
    return {site.name: round(site.cost * site.max, 9) for site in problem.sites}


@pytest.mark.parametrize("seed", range(10))
def test_what_if_these_are_removed(tmp_path, seed):
    edges, detections = random_edges(seed), [0.5, 0.1][: 1 + seed % 2]
    problem = imported(tmp_path, edges, cuts=2, detection=detections)
    names = [site.name for site in problem.sites]
    links = set(random.Random(seed).sample(names, min(3, len(names))))

    def mean(links, part):
        return sum(attack(edges, links, caught)[part] for caught in detections) / len(detections)

    result = cutting(problem, links)
    found = result.defence
    assert (result.optimistic_value, result.pessimistic_value) == approx([-mean(links, 0)] * 2)
    assert (found.before.goal, found.after.goal) == approx((mean((), 1), mean(links, 1)))
    closes = {link: max(mean(links - {link}, 1) - mean(links, 1), 0) for link in links}
    assert {f"{cut.source} -> {cut.target}": cut.closes for cut in found.cuts} == approx(closes)
    for cut in found.cuts:
        assert set(cut.kinds) == {e[2] for e in edges if e[:2] == (cut.source, cut.target)}
    assert sorted(found.uncovered) == footholds(without(edges, links))
    assert not {f"{s.source} -> {s.target}" for r in found.routes for s in r.steps} & links
    everyone = {end for edge in edges for end in edge[:2]} - {GOAL}
    assert found.unrouted == len(everyone) - len(footholds(edges))


@pytest.mark.parametrize("seed", range(4))
def test_the_best_plan_for_each_number_of_cuts(tmp_path, seed):
    edges = random_edges(seed, 5, chances=[0.5, 1])
    links = sorted({f"{source} -> {target}" for source, target, *_ in edges})
    best = [-min(attack(edges, s)[0] for s in itertools.combinations(links, n)) for n in range(3)]
    problem = imported(tmp_path, edges, cuts=2)
    result, points = rd.solve(problem), rd.budget_curve(problem).points
    assert (result.status, result.value) == ("optimal", approx(best[2]))
    assert [max(p.value for p in points if p.budget < n + 0.5) for n in range(3)] == approx(best)


def test_what_may_be_cut_and_at_what_cost(tmp_path):
    def costs(**options):
        return prices(imported(tmp_path, FORK, cuts=1, **options))

    assert costs() == {"ann -> pc": 1, "everyone -> pc": 1, "pc -> n0": 1}
    assert costs(keep="adminto").keys() == {"everyone -> pc", "pc -> n0"}
    assert costs(keep=["* -> n0", "ANN->PC"]).keys() == {"everyone -> pc"}
    dear = costs(cut_cost={"AdminTo": 3, "Can*": 0.5, "MemberOf": 2, "pc -> n0": 0, "Owns": 9})
    assert dear == {"ann -> pc": 3, "ann -> everyone": 2, "everyone -> pc": 0.5, "pc -> n0": 0}
    with pytest.warns(rd.InputWarning, match="No link on a route matches"):
        assert costs(keep="pc -> printer") == costs()


def test_a_cut_says_all_that_must_go(tmp_path):
    problem = imported(tmp_path, FORK, cuts=3)
    cuts = {cut.source: cut for cut in cutting(problem, prices(problem)).defence.cuts}
    assert cuts["ann"].behind == "membership of the computer's local Administrators; GenericAll"
    assert cuts["pc"].behind is None
    assert rd.evaluate(problem, {"pc -> n0": 1}).defence.after.goal == 0
    assert rd.evaluate(problem, {"pc -> n0": 0.1}).defence is None


def test_a_directory_keeps_what_is_built_in(tmp_path):
    files = mill()
    group = files["users"][0]["PrimaryGroupSID"]
    right = {"PrincipalSID": group, "PrincipalType": "Group", "RightName": "GenericAll"}
    files["domains"][0]["Aces"] = [right]
    archive = zipped(tmp_path / "c.zip", files)
    links = prices(rd.import_model(archive, cuts=1))
    assert "DOMAIN USERS@MILL.TEST -> MILL.TEST" in links
    assert not any(link.endswith("-> DOMAIN USERS@MILL.TEST") for link in links)
    outside = prices(rd.import_model(archive, cuts=1, keep="* -> Tier Zero"))
    assert set() < outside.keys() < links.keys() - {"DOMAIN USERS@MILL.TEST -> MILL.TEST"}


def test_graphs_that_differ_share_their_links(tmp_path):
    first = write(tmp_path / "a.csv", "from,to,kind,p\na -> b,c,x,1\nc,n0,x,1")
    second = write(tmp_path / "b.csv", "from,to,kind,p\na -> b,c,y,1\nc,n0,y,1\na -> b,n0,y,1")
    problem = rd.import_model([first, second], goals=GOAL, cuts=1, start="a -> b")
    rd.save(problem, tmp_path / "p.json")
    assert rd.load(tmp_path / "p.json") == problem
    result = cutting(problem, ["a -> b -> c"])
    [cut] = result.defence.cuts
    assert (cut.source, cut.target, cut.kinds, cut.closes) == ("a -> b", "c", ("x", "y"), 0.5)
    after = rd.import_model(second, goals=GOAL, cuts=1, start="a -> b", without=result)
    assert list(prices(after)) == ["a -> b -> n0"]


def test_decoys_after_cuts(tmp_path):
    plan = cutting(imported(tmp_path, FORK, cuts=1), ["ann -> pc"])
    rd.save_result(plan, saved := tmp_path / "plan.json")
    rest = without(FORK, ["ann -> pc"])
    by_hand = content(imported(tmp_path, rest, decoys=1))
    for given in (plan, saved):
        found = imported(tmp_path, FORK, decoys=1, without=given)
        assert set(found.states) == set(by_hand.states)
        assert rd.evaluate(found, {}).defence.routes == rd.evaluate(by_hand, {}).defence.routes
    with pytest.warns(rd.InputWarning, match="has no link 'ann -> pc'"):
        imported(tmp_path, rest, decoys=1, without=plan)
    decoys = rd.evaluate(by_hand, {})
    assert "no plan of cuts" in refusal(tmp_path / "e.csv", goals=GOAL, without=decoys)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cuts": 0}, "--cuts: expected a whole number from 1"),
        ({"cuts": 1, "decoys": 1}, "no use for --decoys"),
        ({"cuts": 1, "sites": "pc"}, "no use for --site"),
        ({"cuts": 1, "budget": 1}, "Leave out --budget"),
        ({"cuts": 1, "discount": 0}, "no attack is worth making"),
        ({"keep": "Owns"}, "Give --cuts"),
        ({"cuts": 1, "keep": "Ownz"}, "Did you mean 'Owns'"),
        ({"cuts": 1, "keep": "pc -> printr"}, "Did you mean 'printer'"),
        ({"cuts": 1, "keep": "* -> *"}, "no link on a route may be cut"),
        ({"cuts": 1, "cut_cost": {"Owns": -1}}, "--cut-cost, 'Owns'"),
        ({"cuts": 1, "cut_cost": 2}, "expected a mapping"),
        ({"without": 3}, "expected a result or its file"),
    ],
)
def test_refusals(tmp_path, options, message):
    with pytest.raises(rd.InputError) as caught:
        imported(tmp_path, FORK, **options)
    assert message in str(caught.value)


@pytest.mark.filterwarnings("ignore::reward_design.InputWarning")
@pytest.mark.parametrize("seed", range(6))
def test_steps_that_need_several_privileges(tmp_path, seed):
    """Vertex 1 is the goal, 6 the start and 7 a fact that every step rests on."""
    rng = random.Random(seed)
    steps = [({gain + 1}, gain, 0.3) for gain in range(1, 6)]
    for gain in (1, 1, 2, 2, 3, 4):
        needs = rng.sample(sorted({2, 3, 4, 5, 6} - {gain}), rng.randint(1, 2))
        steps.append((set(needs), gain, round(rng.uniform(0.5, 1), 2)))
    labels = {key: f"p({key})" for key in range(1, 6)} | {6: "attackerLocated(x)"}
    lines = [f'{key},"{label}","{"OR" if key < 6 else "LEAF"}",0' for key, label in labels.items()]
    lines += ['7,"vulExists(a,b)","LEAF",0']
    lines += [f'{key},"RULE 1 (r)","AND",{step[2]}' for key, step in enumerate(steps, 8)]
    for key, (needs, gain, _) in enumerate(steps, 8):
        lines += [f"{gain},{key},-1", *(f"{key},{need},-1" for need in (*needs, 7))]
    path = write(tmp_path / "AttackGraph.txt", "\n".join(lines))
    problem = rd.import_model(path, cuts=2, start="x", goals=1)
    links = rng.sample(sorted(prices(problem)), 2)

    @cache
    def worth(held):
        onwards = (
            kept(chance) * worth(held | {gain})
            for needs, gain, chance in steps
            if needs <= held
            and gain not in held
            and f"{' + '.join(sorted(map(labels.get, needs)))} -> {labels[gain]}" not in links
        )
        return DISCOUNT if 1 in held else max(onwards, default=0)

    result = cutting(problem, links)
    assert result.optimistic_value == approx(-worth(frozenset([6])))
    assert {f"{cut.source} -> {cut.target}" for cut in result.defence.cuts} == set(links)
    assert {cut.behind for cut in result.defence.cuts} == {"vulExists(a,b)"}
    assert not any(" to " in step.kind for route in result.defence.routes for step in route.steps)
    if result.optimistic_value < 0:
        after = rd.import_model(path, cuts=1, start="x", goals=1, without=result)
        assert rd.evaluate(after, {}).optimistic_value == approx(result.optimistic_value)


def test_a_step_of_mulval_is_kept_by_any_of_its_names():
    every = prices(rd.import_model(FIXTURES / "shop.txt", cuts=1))
    assert prices(rd.import_model(FIXTURES / "shop.txt", cuts=1, keep="rule 1")).keys() < {*every}
