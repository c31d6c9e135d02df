"""The search on models too large to list: units, order, limits, interrupts and memory."""

import itertools
import math
import random
import signal
from pathlib import Path

import numpy as np
import pytest
from listing import Listing, random_spec
from pytest import approx
from scipy.optimize import linprog

import reward_design as rd
from reward_design.design.engines.cells import search as cells
from reward_design.design.search import scheduler
from reward_design.runtime import clock

LADDER = Path(__file__).parents[2] / "benchmarks" / "ladder"


def ladder(name):
    return rd.load(next(LADDER.glob(f"{name}.*")))


def plain_lp_value(problem, x):
    """The follower's best value, and the leader's at that occupancy, by one LP."""
    model = problem.model
    balance = np.eye(model.n_states)[model.owner].T - model.flow.toarray().T
    tight = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
    found = linprog(-model.paid(np.array(x)), A_eq=balance, b_eq=model.start, options=tight)
    return -found.fun, model.leader @ found.x


def scaled(rewards, factor):
    if isinstance(rewards, dict):
        return {key: scaled(value, factor) for key, value in rewards.items()}
    return None if rewards is None else rewards * factor


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_units_and_order_change_nothing(seed, factor):
    spec = random_spec(seed)
    plain = rd.solve(rd.Problem(**spec))
    random.Random(seed).shuffle(spec["transitions"])
    spec["budget"] *= factor
    spec["follower_reward"] = scaled(spec["follower_reward"], factor)
    spec["leader_reward"] = scaled(spec["leader_reward"], factor)
    unit = 1 if spec["leader_reward"] is None else factor
    other = rd.solve(rd.Problem(**spec))
    assert (other.status, other.margin_is_largest) == ("optimal", True)
    assert other.value / unit == approx(plain.value, rel=1e-9, abs=1e-9)
    assert other.margin / factor == approx(plain.margin, rel=1e-6, abs=1e-9)
    assert other.robust == plain.robust


@pytest.mark.parametrize("seed", range(15))
def test_a_horizon_is_the_unrolled_problem(seed):
    spec, steps = random_spec(seed, discounts=(0.9, 1)) | {"start": "s0"}, range(3)
    spec["sites"], names = spec["sites"][:1], {row[0] for row in spec["transitions"]}
    spec["leader_reward"] = {name: int(name[1:]) + 1 for name in names}
    short, site = rd.solve(rd.Problem(**spec, horizon=len(steps))), spec["sites"][0].state

    def each_step(rewards):
        return {f"{state}@{t}": reward for state, reward in rewards.items() for t in steps}

    rows = {}
    for (state, action, to, chance), t in itertools.product(spec["transitions"], steps):
        key = f"{state}@{t}", action, f"{to}@{t + 1}" if to and t < steps[-1] else None
        rows[key] = rows.get(key, 0) + chance
    unrolled = Listing(
        spec
        | {
            "transitions": [[*key, chance] for key, chance in rows.items()],
            "start": "s0@0",
            "sites": [rd.Site(f"{site}@{t}") for t in steps],
            "follower_reward": each_step(spec["follower_reward"]),
            "leader_reward": each_step(spec["leader_reward"]),
        }
    )
    lines = [(p.base, sum(p.slope)) for p in unrolled.planes]
    ties = {(a - b) / (v - u) for a, u in lines for b, v in lines if u != v}
    amounts = [x for x in {0, spec["budget"], *ties} if 0 <= x <= spec["budget"]]
    assert short.value == approx(max(unrolled.at([x] * len(steps))[0] for x in amounts))
    assert short.value >= 1


@pytest.mark.parametrize(
    ("name", "value"),
    [("grid-400s-4k", 0.40438211), ("grid-100s-12k", 0.92700094), ("net-61s-6k", 0.78241518)],
)
def test_ladder_cases_are_proved(name, value, kernels):
    problem = ladder(name)
    result = rd.solve(problem)
    assert (result.status, result.margin_is_largest, result.robust) == ("optimal", True, True)
    assert result.value == approx(value, abs=1e-8)
    x = list(result.allocation.values())
    assert plain_lp_value(problem, x) == approx((result.follower_value, result.value), abs=1e-7)
    assert rd.evaluate(problem, x).margin == approx(result.margin, rel=1e-6)


def mid_sized(seed):
    if seed % 2:
        return rd.random_grid(7, sites=2 + seed % 3, seed=seed)
    return rd.random_attack_graph(40, sites=2 + seed % 3, seed=seed)


@pytest.mark.parametrize("seed", range(10))
def test_the_two_proofs_agree_and_no_sample_beats_them(seed, kernels, monkeypatch, engines):
    problem, results = mid_sized(seed), []
    monkeypatch.setattr(cells, "_SHRINK_FROM", 10)
    for only in ("cells", "branches"):
        engines(only)
        results.append(rd.solve(problem, time_limit=20))
    by_cells, by_branches = results
    assert by_cells.status == by_branches.status == "optimal"
    assert by_cells.value == approx(by_branches.value, abs=1e-6)
    if by_cells.margin_is_largest and by_branches.margin_is_largest:
        assert by_cells.margin == approx(by_branches.margin, rel=1e-5)
    points = np.random.default_rng(seed).dirichlet([0.7] * len(problem.sites), 10) * problem.budget
    sampled = max(plain_lp_value(problem, x)[1] for x in points)
    assert sampled <= min(by_cells.value_bound, by_branches.value_bound) + 1e-7


def test_a_full_memory_changes_no_answer(monkeypatch, backend):
    roomy = rd.solve(rd.load("grid10"))
    monkeypatch.setattr(scheduler, "MEMORY", 30_000)
    cramped = rd.solve(rd.load("grid10"))
    assert (cramped.status, cramped.margin_is_largest) == ("optimal", True)
    assert (cramped.value, cramped.margin) == approx((roomy.value, roomy.margin))


def check_unfinished(problem, result, best):
    again = rd.evaluate(problem, result.allocation)
    assert (result.value, result.margin) == approx((again.optimistic_value, again.margin))
    assert result.value <= best + 1e-8 <= result.value_bound + 2e-8 < math.inf
    assert not result.margin_is_largest


def test_no_time_still_gives_a_checked_answer_and_a_true_bound(backend):
    problem = ladder("grid-400s-4k")
    result = rd.solve(problem, time_limit=0)
    assert result.status == "time_limit"
    check_unfinished(problem, result, 0.40438211)


def test_an_interrupt_returns_the_best_so_far(monkeypatch):
    monkeypatch.setattr(clock, "_SECONDS_BETWEEN_REPORTS", 0)
    problem, seen = ladder("net-201s-8k"), []

    def progress(report):
        seen.append(report)
        if len(seen) == 3:
            signal.raise_signal(signal.SIGINT)

    result = rd.solve(problem, progress=progress)
    assert result.status == "interrupted"
    assert all(report.value <= report.bound for report in seen)
    check_unfinished(problem, result, 0.74566143)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("task", [rd.frontier, rd.budget_curve])
def test_a_curve_cut_short_says_so(task):
    curve = task(rd.load("grid10"), time_limit=0)
    assert (curve.status, curve.complete) == ("time_limit", False)
    assert curve.points


def test_an_unfinished_guarantee_still_holds():
    problem, x = rd.load("grid10"), [2.005005, 0, 1.994995]
    rushed, full = (rd.evaluate(problem, x, radius=0.3, loss=0.01, time_limit=t) for t in (0, 30))
    assert [sure.status for sure in rushed.guarantees] == ["time_limit"] * 2
    assert rushed.guarantees[0].value <= full.guarantees[0].value
    assert rushed.guarantees[1].radius <= full.guarantees[1].radius


def test_no_sampled_misperception_beats_a_guarantee():
    problem, x = rd.load("grid6"), np.array([2.126188, 1.873812])
    [sure] = rd.evaluate(problem, x, radius=0.2).guarantees
    steps = [(a * t, b * (1 - t)) for t in np.linspace(0, 1, 9) for a in (1, -1) for b in (1, -1)]
    sampled = min(plain_lp_value(problem, x + 0.2 * np.array(step))[1] for step in steps)
    assert sure.value - 1e-7 <= sampled
    assert plain_lp_value(problem, list(sure.witness.values()))[1] >= sure.value - 1e-7
    assert sure.witness_value == approx(sure.value, abs=1e-6)


def test_a_little_value_buys_much_margin_on_the_grids():
    grid6 = rd.load("grid6")
    points = rd.frontier(grid6).points
    assert [(p.value, p.margin) for p in points] == [
        approx((0.432604, 0.087382), abs=1e-6),
        approx((0.432311, 1.868796), abs=1e-6),
    ]
    assert rd.solve(grid6).alternative.allocation == approx(dict(points[1].allocation))
    safe = rd.solve(rd.load("grid10"), min_margin=0.32)
    assert safe.status == "optimal"
    assert safe.pessimistic_value >= 0.4948215


@pytest.mark.parametrize("task", [rd.solve, rd.least_budget, rd.frontier, rd.budget_curve])
def test_funding_no_site_is_settled_at_once(task):
    result = task(rd.load("grid6"), max_sites=0, time_limit=5)
    [answer] = getattr(result, "points", [result])
    assert (result.status, list(answer.allocation.values())) == ("optimal", [0, 0])


def test_a_result_stands_for_its_allocation_but_not_for_its_problem(tmp_path):
    problem = rd.load("example4-spare-budget")
    result = rd.solve(problem)
    [sure] = rd.evaluate(problem, result, loss=0.25).guarantees
    assert (sure.value, sure.radius) == (0.75, approx(1))
    rd.save_result(result, tmp_path / "result.json")
    with pytest.raises(rd.InputError, match="this is a result file"):
        rd.load(tmp_path / "result.json")


def test_an_optimum_that_is_not_robust_says_where_the_tie_is():
    [note] = rd.solve(rd.load("example1-tie")).notes
    assert "between 'up' and 'down' in state 'start'" in note
    assert "falls from 1 to 0" in note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 0}, "tolerance: must be more than 0"),
        ({"time_limit": -1}, "time limit"),
        ({"min_margin": -1}, "min margin"),
        ({"max_sites": 1.5}, "max sites"),
        ({"max_sites": -1}, "max sites"),
        ({"budget": math.nan}, "budget"),
        ({"workers": 0}, "workers"),
        ({"scheduler": 8786}, "scheduler"),
        ({"method": "serch"}, "Did you mean 'search'"),
        ({"tau": 0.1, "min_margin": 1}, "Cannot combine"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.solve(rd.load("grid6"), **options)


def test_results_hold_plain_python_numbers():
    point = rd.FrontierPoint(value=np.float64(1), margin=np.float64(2), allocation={})
    assert (type(point.value), type(point.margin)) == (float, float)
    result = rd.solve(ladder("grid-400s-4k"), time_limit=0)
    assert [name for name, value in vars(result).items() if isinstance(value, np.generic)] == []
