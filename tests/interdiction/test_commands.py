"""The commands on problems of cuts, against a list of all sets of sites."""

import numpy as np
import pytest
from cut_listing import affordable_sets, random_graph, values

import reward_design as rd


def listed(seed):
    """A problem, and the cost and value of each of its sets."""
    spec = random_graph(seed, kind=["cuts", "loops", "branching"][seed % 3], most_sites=7)
    x = affordable_sets(spec)
    return rd.Problem(**spec), x @ [site.cost for site in spec["sites"]], values(spec, x)


def wide(width):
    """Each route is worth the same, so cuts gain nothing until all are cut. Greedy takes the side
    doors, which gain a little at once."""
    rows = [("hall", f"r{k}", f"room{k}", 1) for k in range(3)]
    rows += [(f"room{k}", "on", "vault", 1) for k in range(3)]
    rows += [(f"side{k}", "on", "vault", 1) for k in range(width)]
    sites = [rd.Site(row[0], row[1], max=1, effect=-1, whole=True) for row in rows]
    return rd.Problem(
        transitions=rows + [(state, "quit", None, 1) for state in {row[0] for row in rows}],
        start={"hall": 0.5} | {f"side{k}": 0.5 / width for k in range(width)},
        sites=sites,
        discount=1,
        budget=4,
        follower_reward={"vault": 1},
        leader_reward={"vault": -1},
    )


def test_links_that_must_go_together_are_found_among_many():
    result = rd.solve(wide(250))
    assert result.status == "optimal"
    assert result.value == pytest.approx(-0.5 * 249 / 250)
    assert [work.engine for work in result.statistics if work.gave_bound] == ["interdiction"]


def test_the_least_budget_and_the_curve_among_many():
    least = rd.least_budget(wide(250), target=-0.5)
    assert (least.status, least.budget) == ("optimal", 3)
    curve = rd.budget_curve(wide(250))
    assert curve.status == "optimal"
    assert [point.value for point in curve.points] == pytest.approx(
        [-1, -0.998, -0.996, -0.5, -0.498]
    )


@pytest.mark.parametrize("seed", range(6))
def test_solve(seed):
    problem, _, value = listed(seed)
    result = rd.solve(problem)
    assert result.status == "optimal"
    assert result.value == pytest.approx(value.max(), abs=1e-6)


@pytest.mark.parametrize("seed", range(6, 10))
def test_least_budget(seed):
    problem, cost, value = listed(seed)
    target = np.quantile(value, 0.9, method="lower") - 1e-5
    result = rd.least_budget(problem, target=target)
    assert result.status == "optimal"
    assert result.budget == pytest.approx(cost[value >= target].min())
