"""No status and no bound is false, in any mix of options, units and engines, however soon it ends.

`REWARD_DESIGN_SEEDS=1000:3000` runs other and more problems.
"""

import dataclasses
import itertools
import math
import os
import random

import pytest
from trials import Trial, random_trial
from watching import Watcher

import reward_design as rd
from reward_design.design import form, plan
from reward_design.design.core import instance as instances
from reward_design.runtime import clock

SEEDS = range(*map(int, os.environ.get("REWARD_DESIGN_SEEDS", "0:10").split(":")))
CLOSE = 3e-6  # a little more than the tolerance, for values and for costs
READINGS = 3000  # of the clock: a search that needs more is cut short, and must still be true
STRIDE = 10**6 if "REWARD_DESIGN_EVERY_STEP" in os.environ else 3  # else limits grow by a third


class Question:
    """What to ask about a trial, with margins and targets that a response meets exactly."""

    def __init__(self, trial, seed, *, has_margin=False):
        self.trial, self.units, rng = trial, trial.units, random.Random(f"question {seed}")
        self.margin, self.side = 0.0, "best"
        self.options = trial.options | {"objective": trial.objective}
        if has_margin:
            margins = [known.margin / self.units.money for known in trial.widest().values()]
            self.margin = rng.choice([0.25, 1, *(m for m in margins if 1e-6 < m < math.inf)])
            self.side = "worst"
            self.options["min_margin"] = self.margin * self.units.money
        self.known = trial.cheapest(self.margin)
        self.values = {planes: trial.value(planes, self.side) for planes in self.known}
        self.best = max(self.values.values(), default=-math.inf)
        self.target = rng.choice([None, *self.values.values(), max(self.best, 0) + 0.5])

    def close(self, value):
        return CLOSE * max(1, abs(value))

    def least_cost(self, value):
        enough = [planes for planes, own in self.values.items() if own >= value]
        return min((self.known[planes].cost for planes in enough), default=math.inf)


def check_solve(question, patch, time_limit):
    trial, unit, best = question.trial, question.units.leader, question.best
    known = [*question.known.values(), *trial.widest().values()]
    Watcher(patch, known, is_feasible=bool(question.known))
    result = rd.solve(trial.problem, time_limit=time_limit, **question.options)
    if not question.known:
        assert result.status != "optimal"
        return result
    assert result.status != "infeasible"
    assert result.value_bound / unit >= best - 1e-8 * max(1, abs(best))
    earned = trial.earned(result.allocation, side=question.side)
    if result.status == "optimal":
        assert earned >= best - question.close(best)
        assert result.margin >= question.margin * question.units.money * (1 - CLOSE)
    if result.status == "optimal" and result.margin_is_largest:
        optima = [planes for planes, value in question.values.items() if value >= best - 1e-12]
        widest = max(trial.widest()[planes].margin for planes in optima)
        assert result.margin >= widest * (1 - CLOSE) - 1e-9 * question.units.money
    return result


def check_least_budget(question, patch, time_limit):
    trial, units, target = question.trial, question.units, question.target
    wanted = question.best if target is None else target
    least = question.least_cost(wanted - 1e-12 * max(1, abs(wanted)))
    Watcher(patch, question.known.values(), is_feasible=least < math.inf)
    result = rd.least_budget(
        trial.problem,
        target=target and target * units.leader,
        time_limit=time_limit,
        **question.options,
    )
    if least == math.inf:
        assert result.status != "optimal"
        return result
    assert result.status != "infeasible"
    assert result.budget_bound <= least * (1 + CLOSE) + 1e-12 * units.cost
    earned = trial.earned(result.allocation, result.budget, question.side)
    if result.status == "optimal":
        assert earned >= wanted - question.close(wanted)
        assert result.budget <= least * (1 + CLOSE) + 1e-9 * units.cost
    return result


def check_budget_curve(question, patch, time_limit):
    trial, units = question.trial, question.units
    Watcher(patch, question.known.values())
    result = rd.budget_curve(trial.problem, time_limit=time_limit, **question.options)
    assert result.points
    for point in result.points:
        value = point.value / units.leader
        assert trial.earned(point.allocation, point.budget) >= value - question.close(value)
    assert_covers_costs(result, question)
    return result


def assert_covers_costs(result, question):
    units = question.units
    for planes, value in question.values.items() if result.complete else ():
        most = question.known[planes].cost * (1 + CLOSE) + 1e-9 * units.cost
        found = max(point.value for point in result.points if point.budget <= most)
        assert found / units.leader >= value - question.close(value)


def check_frontier(question, patch, time_limit):
    trial, units = question.trial, question.units
    Watcher(patch, trial.widest().values())
    result = rd.frontier(trial.problem, time_limit=time_limit, **trial.options)
    for point in result.points:
        value = point.value / units.leader
        assert trial.earned(point.allocation, side="worst") >= value - question.close(value)
    assert_covers_margins(result, question)
    return result


def assert_covers_margins(result, question):
    trial, units = question.trial, question.units
    for planes, known in trial.widest().items() if result.complete else ():
        if known.margin > 1e-6 * units.money:
            value = trial.offers.value(planes, "worst")
            wide = [p.value for p in result.points if p.margin >= known.margin * (1 - CLOSE)]
            assert max(wide, default=-math.inf) / units.leader >= value - question.close(value)


CHECKS = {
    "solve": (check_solve, False),
    "safe-solve": (check_solve, True),
    "least": (check_least_budget, False),
    "safe-least": (check_least_budget, True),
    "curve": (check_budget_curve, False),
    "frontier": (check_frontier, False),
}


def asked(name, seed, trial=None):
    """A check and its question. Where a command takes no such objective, it gets a simpler one."""
    trial, (check, has_margin) = trial or random_trial(seed), CHECKS[name]
    if check is check_frontier and trial.objective != "mean":
        trial = Trial(trial.offers, "mean", trial.units)
    elif check is not check_solve and trial.objective == "regret":
        trial = Trial(trial.offers, "worst", trial.units)
    return check, Question(trial, seed, has_margin=has_margin)


@pytest.fixture
def wide(monkeypatch):
    """Treat a few sites as many, and as too many for cells or branches."""
    monkeypatch.setattr(instances, "MANY_SITES", 0)
    monkeypatch.setattr(form, "_FIRST_CELL", 0)
    monkeypatch.setattr(form, "_COLUMNS", 0)


@pytest.fixture(autouse=True)
def readings(monkeypatch):
    """A clock that ticks a millisecond whenever it is read, so that every run is the same."""
    counter = itertools.count()
    monkeypatch.setattr(clock, "now", lambda: next(counter) / 1000)


@pytest.mark.parametrize("name", CHECKS)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_search_with_time_proves_the_listed_answer(seed, name, monkeypatch):
    check, question = asked(name, seed)
    assert check(question, monkeypatch, None).status in ("optimal", "infeasible")


@pytest.mark.parametrize("name", ["solve", "safe-solve", "least", "safe-least"])
@pytest.mark.parametrize("seed", SEEDS)
def test_branches_alone_claim_nothing_false(seed, name, monkeypatch, kernels, engines):
    engines("branches")
    check, question = asked(name, seed)
    assert check(question, monkeypatch, READINGS / 1000).status


@pytest.mark.parametrize("name", ["solve", "safe-solve", "least", "safe-least", "curve"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_path_for_many_sites_claims_nothing_false(seed, name, monkeypatch, wide):
    check, question = asked(name, seed)
    assert check(question, monkeypatch, READINGS / 1000).status


@pytest.mark.parametrize("engine", ["tree of sets", "routes"])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_unaided_search_over_sites_claims_nothing_false(
    seed, engine, monkeypatch, wide, engines
):
    engines(engine, "cells")  # which only place the amounts on a few sites
    check, question = asked("solve", seed)
    assert check(question, monkeypatch, READINGS / 1000).status


@pytest.mark.parametrize("name", ["least", "curve"])
@pytest.mark.parametrize("seed", SEEDS)
def test_one_budget_after_another_claims_nothing_false(seed, name, monkeypatch):
    rows = []
    for row in plan.ENGINES:
        if row.name == "budgets":
            rows.append(dataclasses.replace(row, accepts=lambda form, wanted: wanted.cost))
        else:
            rows.append(dataclasses.replace(row, accepts=_for_no_cost(row.accepts)))
    monkeypatch.setattr(plan, "ENGINES", rows)
    check, question = asked(name, seed)
    assert check(question, monkeypatch, READINGS / 1000).status


def _for_no_cost(accepts):
    return lambda form, wanted: not wanted.cost and accepts(form, wanted)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_search_cut_short_at_any_step_claims_nothing_false(seed, monkeypatch):
    check, question = asked(list(CHECKS)[seed % len(CHECKS)], seed)
    steps = 1
    while (status := check(question, monkeypatch, steps / 1000).status) == "time_limit":
        assert steps < 10 * READINGS
        steps += 1 + steps // STRIDE
    assert status in ("optimal", "infeasible")


@pytest.mark.parametrize("name", ["least", "safe-least"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_generous_budget_does_not_blur_the_least(seed, name, monkeypatch):
    _, question = asked(name, seed)
    question.target = question.best if question.known else 0.0
    trial, least = question.trial, question.least_cost(question.best - 1e-12)
    budget = generous_budget(trial, seed)
    Watcher(monkeypatch, question.known.values(), is_feasible=least < math.inf)
    target = question.target * trial.units.leader
    result = rd.least_budget(
        trial.problem, target=target, budget=budget, time_limit=READINGS / 100, **question.options
    )
    assert result.budget_bound <= least * (1 + CLOSE) + 1e-12 * trial.units.cost
    if result.status == "optimal":
        earned = trial.earned(result.allocation, result.budget, question.side)
        assert earned >= question.target - question.close(question.target)


@pytest.mark.parametrize("name", ["safe-solve", "curve", "frontier"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_lavish_budget_loses_nothing_that_a_small_one_has(seed, name):
    _, question = asked(name, seed)
    trial, units = question.trial, question.units
    options = {"budget": generous_budget(trial, seed), "time_limit": 10 * READINGS / 1000}
    options |= trial.options if name == "frontier" else question.options
    if name == "safe-solve":
        if trial.objective == "regret":  # its yardstick moves with the budget
            _, question = asked("safe-least", seed)
        result = rd.solve(trial.problem, **options | question.options)
        assert result.status != "infeasible" or not question.known
        assert result.value_bound / units.leader >= question.best - question.close(question.best)
    elif name == "curve":
        assert_covers_costs(rd.budget_curve(trial.problem, **options), question)
    else:
        assert_covers_margins(rd.frontier(trial.problem, **options), question)


def generous_budget(trial, seed):
    return (trial.offers.spec["budget"] or 1) * trial.units.cost * 10.0 ** (3 + seed % 5 * 3)
