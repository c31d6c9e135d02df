"""The figures that are the quantal follower's, in a problem that has a tau of its own."""

from dataclasses import replace

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.measures.quantal import AgainstQuantal
from reward_design.design.request.options import Request
from reward_design.problem import Problem
from reward_design.problem.loops import refuse_loops
from reward_design.results import ScenarioValue


def own_request(problem: Problem, asked: list[float]) -> Request:
    """For `evaluate`, whose first tau replaces a problem's own, and otherwise changes nothing."""
    is_replaced = asked and any(problem.taus)
    request = Request(tau=asked[0] if is_replaced else None).on(problem)
    if request.temperature:
        refuse_loops(problem.model, "tau")
    return request


def followed(problem: Problem, instance: Instance, request: Request) -> Instance:
    """The instance by the measure of the request's follower."""
    if not request.temperature:
        return instance
    rule = instance.mdp.starts.rule
    return instance.with_measure(AgainstQuantal(problem.model, rule, request.taus))


def for_own_follower(
    problem: Problem, instance: Instance, x: Floats, scenarios: tuple[ScenarioValue, ...]
) -> tuple[ScenarioValue, ...]:
    """The scenarios' values. A quantal follower has no ties, so both of each are the same."""
    measure = instance.measure
    if not (scenarios and any(problem.taus) and isinstance(measure, AgainstQuantal)):
        return scenarios
    values = measure.respond(x).totals(measure.mdp.leader)
    return tuple(
        replace(scenario, value=value, pessimistic_value=value)
        for scenario, value in zip(scenarios, values, strict=True)
    )
