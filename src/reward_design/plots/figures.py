"""The public figures: each checks its arguments, computes what it shows, and draws it."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reward_design.analysis.boards import board_of
from reward_design.analysis.slices import slice_through
from reward_design.analysis.spreads import spreads
from reward_design.analysis.sweeps import Kind, sweep
from reward_design.analysis.traffic import Routes
from reward_design.arrays import Floats
from reward_design.design.request.options import MAX_DRAWS, Request, as_errors
from reward_design.errors import InputError
from reward_design.plots.curves import draw_budget_curve, draw_frontier, draw_sweep
from reward_design.plots.doubt import draw_scenarios, draw_spreads
from reward_design.plots.graph_map import GraphMap
from reward_design.plots.grid_map import GridMap
from reward_design.plots.space import draw_slice
from reward_design.plots.style import figure_of
from reward_design.problem.allocation import as_vector
from reward_design.problem.loops import refuse_loops
from reward_design.problem.problem import Problem, as_problem
from reward_design.problem.values import (
    as_list,
    as_name,
    as_number,
    as_positive,
    as_whole,
    describe,
    unknown,
)
from reward_design.results import BudgetCurve, Frontier, Result, Solution
from reward_design.tasks import stressing
from reward_design.tasks.explain import UNMEASURED, judge
from reward_design.tasks.own_follower import followed, for_own_follower
from reward_design.tasks.session import session

Allocation: TypeAlias = Iterable[float] | Mapping[Any, float] | Result
"""Amounts in site order, a mapping from sites to amounts, or a result that has an allocation."""


def route(
    problem: Problem,
    allocation: Allocation,
    *,
    before: bool = False,
    tau: float | None = None,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Where the follower goes: a grid with its visits and likeliest route, or else a graph.

    A large model shows its most visited part, and says so. The steps of a horizon are added up.

    Args:
        before: Show the follower with nothing allocated, on the same view and colour scale.
        tau: Show a quantal follower of this temperature, in place of the problem's own.
        scenario: The one to show, if the problem has some. By default the heaviest.
    """
    x = as_vector(as_problem(problem), allocation)
    names, k = [each.name for each in problem.scenarios], int(problem.model.weights.argmax())
    if scenario is not None:
        if (name := as_name(scenario, "scenario")) not in names:
            raise unknown("scenario", name, names, "scenario")
        k = names.index(name)
    routes = Routes.of(problem.worlds[k], x, _temperature(problem.worlds[k], tau))
    return figure_of(map_of(routes).draw(routes.before if before else routes.after, ax))


def allocation_space(
    problem: Problem,
    allocation: Allocation,
    *,
    sites: Iterable[Any] | None = None,
    tau: float | None = None,
    time_limit: float | None = 10.0,
    ax: Axes | None = None,
) -> Figure:
    """The leader's optimistic value around an allocation, with its ball and the budget line.

    The figure says "approximate" if time ran out. A `Solution` brings the budget that it was found
    under.

    Args:
        sites: The one or two sites to vary, by default those with the largest amounts. The
            others keep their amounts.
        tau: Show the value against a quantal follower of this temperature, sampled on a grid.
    """
    tau = _temperature(problem, tau)
    budget = allocation.budget if isinstance(allocation, Solution) else None
    counts = allocation.budget_counts if isinstance(allocation, Solution) else None
    with session(problem, budget, time_limit=time_limit, budget_counts=counts) as run:
        if run.problem.budget_counts == "payout":
            raise InputError(
                "Cannot draw the allocations under a budget that counts payout, which is no line "
                "among the amounts. Use value_against_budget."
            )
        x, instance = as_vector(problem, allocation), run.instance
        varied = None if sites is None else _site_numbers(problem, sites)
        margin = instance.margin(instance.respond(x)).radius
        view = slice_through(instance, run.problem, x, margin, varied, tau)
    return figure_of(draw_slice(view, ax))


def value_against_margin(
    frontier: Frontier, *, mark: tuple[float, float] | None = None, ax: Axes | None = None
) -> Figure:
    """The result of `frontier`, as a staircase. `mark` is a margin and a value to ring."""
    _expect(frontier, Frontier, "frontier", "frontier")
    return figure_of(draw_frontier(frontier, _point(mark), ax))


def value_against_budget(
    curve: BudgetCurve,
    *,
    budget: float | None = None,
    mark: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The result of `budget_curve`, as a staircase.

    Args:
        budget: The budget that the curve was found under, to which its last step runs on.
        mark: A cost and a value to ring.
    """
    _expect(curve, BudgetCurve, "curve", "budget_curve")
    end = 0.0 if budget is None else as_number(budget, "budget", low=0)
    return figure_of(draw_budget_curve(curve, end, _point(mark), ax))


def value_against_delta(
    problem: Problem,
    allocations: Mapping[str, Allocation],
    *,
    deltas: Iterable[float] | None = None,
    time_limit: float | None = 30.0,
    ax: Axes | None = None,
) -> Figure:
    """The leader's value against the worst response within delta of the follower's best.

    `allocations` maps the label of each line to its allocation. The deltas lie on a logarithmic
    axis, by default over the five decades below the follower's largest reward.
    """
    return _sweep(problem, allocations, "delta", deltas, time_limit, ax)


def value_against_tau(
    problem: Problem,
    allocations: Mapping[str, Allocation],
    *,
    taus: Iterable[float] | None = None,
    time_limit: float | None = 30.0,
    ax: Axes | None = None,
) -> Figure:
    """The leader's value against a quantal follower, with arguments as `value_against_delta`."""
    return _sweep(problem, allocations, "tau", taus, time_limit, ax)


def value_spread(
    problem: Problem,
    allocations: Mapping[str, Allocation],
    *,
    noise: float = stressing.USUAL_NOISE,
    overlook: float = 0.0,
    draws: int = stressing.USUAL_DRAWS,
    seed: int = 0,
    time_limit: float | None = 30.0,
    ax: Axes | None = None,
) -> Figure:
    """A line for each labelled allocation, from its worst draw of a stress test to its best.

    The draws are those of `evaluate` with the same options.
    """
    errors = as_errors(noise, overlook, seed)
    count = as_whole(draws, "draws", 1, MAX_DRAWS)
    with session(problem, time_limit=time_limit) as run:
        found = spreads(
            run, _labelled(problem, allocations), errors, count, Request().on(problem).taus
        )
    if found is None:
        raise InputError("time limit: it left no time for a single draw. Give a longer one.")
    return figure_of(draw_spreads(found, ax))


def value_by_scenario(
    problem: Problem, allocations: Mapping[str, Allocation], *, ax: Axes | None = None
) -> Figure:
    """What each labelled allocation earns in each scenario, or in the 16 worst for the first."""
    with session(problem) as run:
        if not problem.scenarios:
            raise InputError("problem: it has no scenarios. Add some, or make them with combine.")
        each = _labelled(problem, allocations).items()
        own = followed(problem, run.instance, Request().on(problem))
        values = {
            label: for_own_follower(problem, own, x, judge(run, x, UNMEASURED).scenarios)
            for label, x in each
        }
    return figure_of(draw_scenarios(values, ax))


def map_of(routes: Routes) -> GridMap | GraphMap:
    board = board_of(routes.problem)
    return GraphMap(routes) if board is None else GridMap(routes, board)


def _temperature(problem: Problem, tau: float | None) -> float | None:
    """The problem's own, unless one is given. None for an exact follower."""
    request = Request(tau=tau).checked().on(as_problem(problem))
    if request.scenario_taus:
        raise InputError("tau: the scenarios each have their own. Give one for this figure.")
    if request.temperature:
        refuse_loops(problem.model, "tau")
    return request.temperature or None


def _sweep(
    problem: Problem,
    allocations: Mapping[str, Allocation],
    kind: Kind,
    given: Iterable[float] | None,
    time_limit: float | None,
    ax: Axes | None,
) -> Figure:
    where, levels = f"{kind}s", None
    if given is not None:
        levels = [as_positive(level, where) for level in as_list(given, where, "numbers")]
        if not levels:
            raise InputError(f"{where}: the list is empty. Give some, or leave the option out.")
    with session(problem, time_limit=time_limit) as run:
        found = sweep(problem, _labelled(problem, allocations), kind, run.clock, levels)
    return figure_of(draw_sweep(found, ax))


def _labelled(problem: Problem, allocations: Mapping[str, Allocation]) -> dict[str, Floats]:
    is_labelled = isinstance(allocations, Mapping) and len(allocations) > 0
    if not is_labelled or any(isinstance(a, numbers.Real) for a in allocations.values()):
        raise InputError(
            "allocations: expected a mapping from labels to allocations, such as "
            "{'robust': result, 'even': [2, 2]}."
        )
    return {str(label): as_vector(problem, given) for label, given in allocations.items()}


def _expect(value: object, kind: type, where: str, source: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{where}: expected what reward_design.{source} returns, but found {describe(value)}."
        )


def _site_numbers(problem: Problem, sites: Iterable[Any]) -> list[int]:
    known = [site.name for site in problem.sites]
    names = [as_name(name, "sites") for name in as_list(sites, "sites", "site names")]
    if len(names) not in (1, 2) or len(set(names)) < len(names):
        raise InputError("sites: name one site, or two different ones.")
    for name in names:
        if name not in known:
            raise unknown("site", name, known, "sites")
    return [known.index(name) for name in names]


def _point(mark: object) -> tuple[float, float] | None:
    if mark is None:
        return None
    if len(pair := as_list(mark, "mark", "two numbers")) != 2:
        raise InputError(f"mark: expected two numbers, but found {len(pair)}.")
    across = math.inf if pair[0] == math.inf else as_number(pair[0], "mark", low=0)
    return across, as_number(pair[1], "mark")
