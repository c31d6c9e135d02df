"""What is paid out, wanted and imported, in cases with a known answer."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import reward_design as rd
from reward_design import InputError, Problem, Site
from reward_design.analysis.boards import board_of
from reward_design.cli import main
from reward_design.design.engines.teaching import interior
from reward_design.design.engines.teaching import program as teaching

PER_USE = Path(__file__).with_name("per-use.yaml")
COMMUTE = Path(__file__).parents[2] / "docs" / "examples" / "commute.csv"
POSE = f"import {shlex.quote(str(COMMUTE))} --discount 1 --start home --budget 5 -o p.json"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        code, (out, err) = main(shlex.split(line)), capsys.readouterr()
        assert code == status, err
        return " ".join((out + err).split())

    return run


def commute(sites, **more):
    given = {"discount": 1, "budget": 5, "follower_reward": {"home": {"drive": -5, "bus": -8}}}
    rows = [("home", "drive", None, 1), ("home", "bus", None, 1)]
    return Problem(transitions=rows, start="home", sites=sites, **given | more)


def test_a_daily_subsidy_is_dearer_than_a_grant():
    problem = rd.load(PER_USE).replace(budget=20)
    daily, grant = (rd.least_budget(problem, budget_counts=c) for c in ("amounts", "payout"))
    assert (daily.budget, daily.payout) == approx((1, 250))
    assert (grant.budget, *grant.payout_by_site.values()) == approx((10, 0, 10))


def test_a_budget_pays_for_some_of_many_ties():
    result = rd.solve(rd.load(PER_USE), budget=5.5, budget_counts="payout")
    assert (result.status, result.value, result.payout) == ("optimal", approx(-245), approx(5))
    assert "would take 250" in result.notes[-1]


def test_a_report_and_its_saved_result_count_payout(tmp_path):
    problem, page = commute([Site("home", "bus", cost=2)], budget=10), tmp_path / "page.html"
    result = rd.report(problem, page, budget_counts="payout")
    text = page.read_text()
    assert "budget of 10, on the expected payout" in text
    assert "It pays out 5." in text
    assert "unfinished" not in text
    rd.save_result(result, tmp_path / "result.json")
    saved = rd.report(problem, page, result=tmp_path / "result.json", overwrite=True, time_limit=0)
    assert saved == result


def test_a_charge_is_revenue_and_needs_a_max():
    problem = commute([Site("home", "drive", effect=-1)], budget_counts="payout")
    result = rd.evaluate(problem, [2])
    assert (result.payout, result.revenue, result.revenue_by_site) == (0, 2, {"home:drive": 2})
    with pytest.raises(InputError, match=r"'home:drive': it charges.*Give it a max"):
        rd.solve(problem)


def test_a_toll_is_no_larger_than_it_needs_to_be():
    toll = Site("home", "drive", effect=-1, max=50)
    problem = commute([toll], budget_counts="payout", leader_reward={"home": {"bus": 1}})
    assert rd.least_budget(problem).allocation == approx({"home:drive": 3})
    assert rd.least_budget(problem, min_margin=1).allocation == approx({"home:drive": 4})


@pytest.mark.parametrize(
    "option",
    [
        {"radius": 0.1},
        {"maximise": "reward-margin"},
        {"method": "milp"},
    ],
    ids=str,
)
def test_what_cannot_keep_to_a_payout_is_refused(option):
    with pytest.raises(InputError, match=r"Cannot combine .* with a budget that counts payout"):
        rd.solve(rd.load("grid6"), budget_counts="payout", **option)


def test_many_sites_can_count_payout():
    problem = rd.random_grid(12, sites=41, seed=0).replace(budget_counts="payout", budget=0.5)
    result = rd.solve(problem, time_limit=1)
    assert result.baseline_value < result.value <= result.value_bound
    assert result.payout <= 0.5 * (1 + 1e-9)


def test_workers_keep_to_the_payout():
    problem = rd.random_grid(8, sites=3, seed=1).replace(budget_counts="payout")
    alone, shared = (rd.solve(problem, workers=n, tolerance=1e-4) for n in (1, 2))
    assert shared.value == approx(alone.value, abs=1e-4)
    assert shared.payout <= problem.budget * (1 + 1e-9)


def test_no_gain_and_staying_for_good_are_said():
    assert (
        "Nothing is gained"
        in rd.solve(
            commute(["home"], budget=1).replace(sites=[Site("home", "bus"), Site("home", "drive")])
        ).notes[-1]
    )
    short = rd.solve(commute([Site("home", "bus")], budget=1))
    assert "no allocation within the budget does better" in short.notes[-1]
    rows = [("hall", "go", "shop", 1), ("shop", "stay", "shop", 1), ("shop", "leave", None, 1)]
    given = {"discount": 0.9, "budget": 1, "follower_reward": {"shop": {"leave": 2}}}
    problem = Problem(transitions=rows, start="hall", sites=["shop"], **given)
    assert "stays for good at site 'shop'" in rd.solve(problem).notes[0]
    assert rd.evaluate(problem, [0.1]).notes == ()


@pytest.mark.parametrize("suffix", ["json", "yaml"])
def test_the_new_keys_are_saved_as_version_2(suffix, tmp_path):
    grid = {"map": "S.D\n.D#\nG.#", "discount": 0.9, "budget": 2}
    shared = Problem.from_grid(**grid, sites=[{"states": ["1,1", "0,2"]}])
    assert [site.name for site in shared.sites] == ["1,1+0,2"]
    for problem in (shared, Problem.from_grid(**grid, budget_counts="payout")):
        rd.save(problem, path := tmp_path / f"p.{suffix}", overwrite=True)
        assert rd.load(path) == problem != Problem.from_grid(**grid)
        assert "2" in next(line for line in path.read_text().splitlines() if "version" in line)


def test_one_amount_applies_in_all_of_a_sites_states():
    rows = [("a", "on", "b", 1), ("a", "off", None, 1), ("b", "on", "c", 1)]
    given = {"start": "a", "discount": 1, "budget": 9, "follower_reward": {"a": {"off": 6}}}
    result = rd.least_budget(Problem(transitions=rows, sites=[Site(["b", "c"])], **given))
    assert (result.allocation, result.value, result.payout) == (approx({"b+c": 3}), 2, approx(6))
    for site in ({"states": []}, {"states": ["b", "b"]}, {"state": "b", "states": ["c"]}):
        with pytest.raises(InputError, match="states"):
            Problem(transitions=rows, sites=[site], **given)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("method", ["factors", "gradients first", "gradients alone", "simplex"])
def test_teaching_agrees_with_a_plain_lp(seed, method, monkeypatch):
    monkeypatch.setattr(teaching, "_LARGE", 10**9 * (method == "simplex"))
    if method != "simplex":
        monkeypatch.setattr(teaching._Program, "by_simplex", lambda _, best: best)
    if method.startswith("gradients"):
        monkeypatch.setattr(interior, "_LEAST_GRADIENTS", 15 if method.endswith("first") else 100)
        monkeypatch.setattr(interior, "_MOST_FILLED_IN", 100 * method.endswith("first"))
        iterates = interior.iterates
        monkeypatch.setattr(interior, "iterates", lambda *lp, **_: iterates(*lp, fills_in=True))
    rng, n = np.random.default_rng(seed), 30
    moves = rng.dirichlet(np.full(n, 0.05), (n, 3)) + np.roll(np.eye(n), 1, axis=1)[:, None]
    moves, rewards, policy = moves / 2, rng.normal(size=(n, 3)), rng.integers(3, size=n)
    costs = rng.uniform(0.2, 3, (n, 3))
    sites = [Site(s, a, cost=costs[s, a]) for s in range(n) for a in range(3)]
    problem = Problem.from_arrays(moves, rewards, discount=0.9, start=0, sites=sites, budget=1e6)
    rows = np.c_[np.eye(3 * n), 0.9 * moves.reshape(-1, n) - np.repeat(np.eye(n), 3, axis=0)]
    own, bounds = 3 * np.arange(n) + policy, [(0, None)] * (3 * n) + [(None, None)] * n
    aim, limits = np.append(costs, np.zeros(n)), -rewards.ravel()
    least = linprog(aim, rows, limits, rows[own], limits[own], bounds=bounds).fun
    result = rd.least_budget(problem, want=dict(enumerate(policy.tolist())))
    close = 1e-2 if method == "gradients alone" else 1e-6
    assert result.status == "optimal" or method == "gradients alone"
    assert result.budget == approx(least, rel=close)
    assert least * (1 - close) <= result.budget_bound <= least * (1 + 1e-9)
    wanted = rd.Response.from_policy(problem, dict(enumerate(policy.tolist())))
    assert wanted.is_best_at(result.allocation)


def test_a_wish_that_fails_is_named_with_its_obstacle():
    def note(site):
        return rd.least_budget(commute([site]), want="home=bus").notes[0]

    assert "No site with room favours 'bus'" in note("home")
    assert "is 1 short. Site 'home:bus' favours it, but is at its max" in note(
        Site("home", "bus", max=2)
    )
    assert "the budget allows no more" in note(Site("home", "drive", effect=-1, cost=2))


def test_a_search_that_was_cut_short_says_so_and_blames_no_site():
    problem = rd.random_grid(8, sites=3, seed=1)
    idle = rd.best_response(problem, [0, 0, 0]).policy
    start = problem.states[problem.table.start.argmax()]
    other = next(action for action in problem.actions(start) if action not in idle[start])
    for margin in (None, 0.01):
        result = rd.least_budget(problem, want={start: other}, min_margin=margin, time_limit=0)
        said = " ".join(result.notes)
        assert result.status == "time_limit"
        assert "was cut short" in said and "favours" not in said


def test_a_wish_that_is_granted_by_staying_away_is_said():
    rows = [("a", "on", "b", 1), ("a", "out", None, 1), ("b", "slow", None, 1)]
    problem = Problem(
        transitions=[*rows, ("b", "fast", None, 1)],
        follower_reward={"a": {"on": -1, "out": -3}, "b": {"slow": -10, "fast": -1}},
        sites=[Site("a", "out")],
        start="a",
        discount=0.9,
        budget=100,
    )
    away = rd.least_budget(problem, want={"b": "slow"})
    assert away.budget == approx(1.1)
    assert "state 'b' is granted only because" in away.notes[-1]
    there = rd.least_budget(problem.replace(sites=[Site("b", "slow")]), want={"b": "slow"})
    assert there.budget == approx(9)
    assert "granted only" not in " ".join(there.notes)


def test_a_wish_can_be_for_one_step():
    problem = rd.load(PER_USE).replace(horizon=3)
    result = rd.least_budget(problem, want=["morning=drive", "morning@1=bus"])
    assert (result.budget, result.payout, result.value) == approx((1, 1, -2))


@pytest.mark.parametrize(
    ("want", "message"),
    [
        (["hom=bus"], "Did you mean 'home'"),
        ({"home": "buss"}, "Did you mean 'bus'"),
        (["home=bus", ("home", "drive")], "both 'bus' and 'drive'"),
        (["home"], "expected STATE=ACTION"),
        ({}, "no wishes"),
    ],
)
def test_a_bad_wish(want, message):
    with pytest.raises(InputError, match=message):
        rd.least_budget(commute(["home"]), want=want)


def test_wishes_from_a_table(run):
    run(f"{POSE} --site home:bus")
    Path("w.csv").write_text("State;Action\nhome;bus\njam;\n")
    result = json.loads(run("least-budget p.json --want w.csv --json -o r.json"))
    assert (result["budget"], result["want"]) == (approx(3.5), {"home": "bus"})
    assert rd.load_result("r.json").want == {"home": "bus"}
    Path("w.csv").write_text("state,action,weight\nhome,bus,2\n")
    assert "'weight'" in run("least-budget p.json --want w.csv")
    Path("w.csv").write_text("state,action\nhome,bus\njan,wait\n")
    assert "w.csv, line 3" in run("least-budget p.json --want w.csv", 2)
    assert "expected STATE=ACTION or a table" in run("least-budget p.json --want home", 2)


def test_import_states_the_aim_and_takes_terms(run):
    assert "leader wants the follower to visit the sites" in run(f"{POSE} --site home:bus")
    terms = "--toll home:drive --site home:drive --site jam+office --site-max 2"
    terms += " --site-cost jam+office=3"
    run(f"{POSE} --force {terms} --column leader-cost=CO2 --leader-reward home:bus=0.5")
    problem = rd.load("p.json")
    assert [(s.name, s.places, s.effect, s.max, s.cost) for s in problem.sites] == [
        ("home:drive", ("home",), 1, 2, 1),
        ("jam+office", ("jam", "office"), 1, 2, 3),
        ("toll home:drive", ("home",), -1, 2, 1),
    ]
    assert rd.evaluate(problem, [0, 0, 0]).optimistic_value == approx(-4.2)
    assert rd.evaluate(problem, [0, 0, 9]).optimistic_value == approx(-0.5)
    assert "unknown site 'bus'" in run(f"{POSE} --force --site home:bus --site-max bus=1", 2)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        (
            "--column done=none --column reward=none --goal g --site a",
            "ends on arrival in 'g', so the leader's column",
        ),
        ("--site a", "ends on arrival in 'g', so the leader's column"),
        ("--site b", "left out: 'b (terminated)'. If it should count, name it too (--site)"),
        ("--site a --goal b", "name it too (--goal)"),
        ("--site a --leader-reward b=1", "name it too (--leader-reward)"),
        ("--toll a:x --budget-counts payout", "needs a max for 'a:x' (--site-max)"),
    ],
)
def test_import_warns_of_what_will_not_count(run, options, warning):
    rows = ["a,x,g,1,0,1", "a,y,b,1,0,0", "a,z,b,1,0,1", "b,x,a,1,0,0", "g,stay,g,1,10,1"]
    Path("m.csv").write_text("\n".join(["state,action,next,probability,leader reward,done", *rows]))
    pose = "import m.csv --discount 0.9 --start a --budget 1 --force -o p.json"
    assert warning in run(f"{pose} {options}").partition("warning:")[2]
    assert "left out" not in run(f"{pose} --site b:x --site 'b+b (terminated)'")


def test_the_leaders_reward_as_an_array():
    moves, given = np.array([[[0, 1], [0, 1]], [[1, 0], [0, 1]]]), {"start": 0, "sites": [1]}
    leader = np.array([[3.0, 0.0], [1.0, 1.0]])
    problem = rd.from_mdptoolbox(
        moves, np.array([0, 1]), discount=0.5, budget=1, leader_reward=leader, **given
    )
    assert rd.evaluate(problem, [0]).optimistic_value == approx(3 + 1)
    with pytest.raises(InputError, match=r"shape \(2,\) or \(2, 2\)"):
        rd.from_mdptoolbox(moves, np.ones(2), discount=0.5, budget=1, leader_reward=[1], **given)


@pytest.mark.filterwarnings("ignore::reward_design.InputWarning")
def test_gymnasium_as_grids_and_by_name():
    gymnasium = pytest.importorskip("gymnasium")

    def make(name, **options):
        return gymnasium.make(
            max(k for k in gymnasium.registry if k.startswith(f"{name}-")), **options
        )

    env = make("FrozenLake", map_name="8x8")
    lake = rd.from_gymnasium(env, discount=0.99, sites=[19], budget=1)
    cells = np.array(env.unwrapped.desc, str).ravel()
    cells[19] = "D"
    board = board_of(lake)
    assert "".join(board.cells.ravel()) == "".join(cells).replace("F", ".").replace("H", "X")
    assert board.headings[:4].tolist() == [[-1, 0], [0, 1], [1, 0], [0, -1]]
    given = {"discount": 1, "budget": 0.5, "readable": True}
    cliff = rd.from_gymnasium(make("CliffWalking"), sites=["24:1"], **given)
    assert rd.evaluate(cliff, [0]).follower_value == approx(-13, abs=1e-10)
    assert ("".join(board_of(cliff).cells[-1]), cliff.sites[0].action) == ("SXXXXXXXXXXG", "right")
    drawn = rd.plots.route(cliff, [0.5]).axes[0]
    assert drawn.images
    assert drawn.lines[0].get_xydata()[-1].tolist() == [11, 3]  # past the site, to the goal
    taxi = rd.from_gymnasium(make("Taxi"), start=328, sites=["3,0 Y to R:south"], **given)
    assert rd.solve(taxi).policy["3,1 Y to R"] == "north"
    shown = [text.get_text() for text in rd.plots.route(taxi, [0]).axes[0].texts]
    assert any(line.endswith("pickup") for line in shown)


def test_a_better_response_that_no_budget_pays_for_leaves_the_frontier_complete():
    problem = Problem(
        transitions=[("home", way, None, 1) for way in ("drive", "bus", "bike")],
        start="home",
        discount=1,
        follower_reward={"home": {"drive": -5, "bus": -7, "bike": -9}},
        leader_reward={"home": {"drive": -4, "bus": -1}},
        sites=[Site("home", "bus"), Site("home", "bike"), Site("home", "drive", effect=-1, max=1)],
        budget=1.5,
        budget_counts="payout",
    )
    curve = rd.frontier(problem)
    assert curve.complete
    assert [(p.value, p.margin) for p in curve.points] == [approx((-1, 0.5)), approx((-4, 2))]
