"""Every pair and triple of the plan's features is refused with a reason, or answered soundly.

An answer is set beside a lattice of allocations, each of which is measured with no search.
"""

import math
import os
import re
from pathlib import Path

import features as small
import numpy as np
import pytest
from pytest import approx

import reward_design as rd
from reward_design.design import plan
from reward_design.design.reductions import nominees
from reward_design.design.reductions.posing import pose
from reward_design.design.request.options import Request
from reward_design.tasks import stressing
from reward_design.tasks.session import session

SEED = int(os.environ.get("REWARD_DESIGN_SEEDS", "0:").split(":")[0])
EVERY = [chosen for count in (1, 2, 3) for chosen in small.sets_of(count)]
OF_THE_PAPER = {"milp", "reward-margin"}
NOT_FOR_BUDGETS = {*OF_THE_PAPER, "regret", "radius"}
TICKS = 1500


@pytest.fixture(autouse=True)
def fewer_draws(monkeypatch):
    monkeypatch.setattr(nominees, "CHOOSING_DRAWS", 24)
    monkeypatch.setattr(stressing, "USUAL_DRAWS", 8)


def may_be_refused(chosen):
    """The promise to users, written down apart from the plan."""
    guards = chosen & {"min-margin", "radius"}
    beyond = chosen - {"scenarios", "max-sites", "many-sites", "horizon"}
    return bool(
        len(guards) > 1
        or (guards and "tau" in chosen)
        or {"radius", "payout"} <= chosen
        or ("regret" in chosen and chosen & {"noise", "overlook", "tau", "radius"})
        or ("loops" in chosen and chosen & {"noise", "tau"})
        or (chosen & OF_THE_PAPER and len(beyond) > 1)
        or {"reward-margin", "scenarios"} <= chosen
    )


def ticks(chosen):
    """A quantal follower among many sites has only searches that take many small steps."""
    return 6 * TICKS if {"tau", "many-sites"} <= chosen else TICKS


def each(sets):
    return pytest.mark.parametrize("chosen", list(sets), ids=small.name)


def measured(chosen, problem, result):
    """The value and cost of each lattice point that is admissible, and the result's measure."""
    with session(problem, max_sites=small.options(chosen).get("max_sites")) as run:
        optima = getattr(result, "own_optima", ())
        posed = pose(problem, run.query, Request.of(result), own_optima=optima)
        written = posed.written.instance

        def measure(x):
            outcome = posed.outcome(x)
            return outcome.value, posed.cost(x, outcome)

        least = getattr(result, "min_margin", None)
        points = [
            measure(x)
            for x in small.lattice(chosen, problem, steps=2 if "radius" in chosen else 4)
            if not least or written.margin(written.respond(x)).radius >= least
        ]
    return [(value, cost) for value, cost in points if cost <= problem.budget], measure


def amounts(chosen, result):
    x = np.array(list(result.allocation.values()))
    assert x.min() >= 0 and x.max() <= small.CAP
    assert "whole" not in chosen or x[0] in (0, small.CAP)
    assert "steps" not in chosen or set(x) <= {0, 0.4, 0.8, 1.2, 1.6}
    assert "max-sites" not in chosen or np.count_nonzero(x) <= 1
    return x


def is_provable(chosen):
    return not chosen & {"tau", "noise", "overlook", "many-sites"}


def check_statistics(result):
    assert sum(entry.found_answer for entry in result.statistics) == 1
    assert sum(entry.gave_bound for entry in result.statistics) == 1


@each(filter(may_be_refused, EVERY))
def test_what_is_refused_is_named(chosen):
    with pytest.raises(rd.InputError, match=r"^Cannot combine .*\. .*\. Leave one") as refusal:
        rd.solve(small.problem(chosen), **small.options(chosen))
    assert sum(plan.FEATURES[feature] in str(refusal.value) for feature in chosen) >= 2


@each(chosen for chosen in EVERY if not may_be_refused(chosen))
def test_solve(chosen, counted):
    problem = small.problem(chosen, SEED)
    is_beyond_scip = {"milp", "many-sites"} <= chosen
    limit = counted(ticks(chosen)) if "milp" not in chosen else 0.3 if is_beyond_scip else 30
    result = rd.solve(problem, **small.options(chosen), time_limit=limit, tolerance=1e-5)
    points, measure = measured(chosen, problem, result)
    value, cost = measure(amounts(chosen, result))
    best = max(value for value, _ in points)
    assert result.value == approx(value, abs=1e-5) and cost <= problem.budget * (1 + 1e-9)
    assert result.value_bound >= best - 1e-7
    assert result.margin >= (result.min_margin or 0) * (1 - 1e-8)
    is_sampled = "noise" in chosen or ("overlook" in chosen and chosen & {"worst", "many-sites"})
    if result.status == "optimal" or not (is_sampled or is_beyond_scip):  # other draws may overrule
        assert result.value >= best - 1e-4
    assert result.status == "optimal" or not is_provable(chosen)
    check_statistics(result)


def for_budgets(*left_out):
    allowed = (chosen for chosen in EVERY if not chosen & {*NOT_FOR_BUDGETS, *left_out})
    return each(chosen for chosen in allowed if not may_be_refused(chosen))


@for_budgets()
def test_least_budget(chosen, counted):
    problem, target = small.problem(chosen, SEED), 0.2
    options = small.options(chosen) | {"time_limit": counted(TICKS)}
    result = rd.least_budget(problem, target=target, **options)
    points, measure = measured(chosen, problem, result)
    enough = [cost for value, cost in points if value >= target]
    assert result.budget_bound <= min(enough, default=math.inf) + 1e-9
    assert measure(amounts(chosen, result))[1] >= result.budget * (1 - 1e-7)
    if enough:
        assert result.value >= target - 1e-6
        assert (result.margin or 0) >= (result.min_margin or 0)
        assert result.budget <= min(enough) + 1e-6 or result.stress is not None
        assert result.status == "optimal" or not is_provable(chosen)
    check_statistics(result)


@for_budgets("min-margin")
def test_budget_curve(chosen, counted):
    problem = small.problem(chosen, SEED)
    result = rd.budget_curve(problem, **small.options(chosen), time_limit=counted(TICKS))
    points, measure = measured(chosen, problem, result)
    assert [p.value for p in result.points] == sorted(p.value for p in result.points)
    for point in result.points[:: max(len(result.points) // 3, 1)]:
        assert point.value <= measure(amounts(chosen, point))[0] + 1e-9
    for value, cost in points if result.complete else [max(points)]:
        reach = cost * (1 + 1e-6) if result.complete else problem.budget * (1 + 1e-9)
        slack = 1e-4 if ticks(chosen) == TICKS else 0.05 * value  # the top gets few of the ticks
        assert max(p.value for p in result.points if p.budget <= reach) >= value - slack
    assert result.complete or not is_provable(chosen)
    check_statistics(result)


def test_the_manual_lists_the_refusals_of_the_plan():
    page = (Path(__file__).parents[2] / "docs" / "combining.md").read_text()
    section = page.partition("## What is refused")[2].partition("\n## ")[0]
    _, *listed = re.findall(r"^\| (.*) \| (.*) \| (.*) \|$", section, re.MULTILINE)
    assert listed == [
        (plan.FEATURES[row.feature], "; ".join(map(plan.FEATURES.get, row.others)), row.reason)
        for row in plan.REFUSALS
    ]
