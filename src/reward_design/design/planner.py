"""Answers a posed request: the plan's method on the reduced query, restored to the whole."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from reward_design.design import plan
from reward_design.design.form import Form
from reward_design.design.query import Answer, Curve, LeastCost, Query
from reward_design.design.reductions import nominees
from reward_design.design.reductions.holding import holding
from reward_design.design.reductions.idle_sites import without_idle_sites
from reward_design.design.reductions.posing import Posed


def best(posed: Posed) -> Answer:
    """For `solve`."""

    def in_the_sample(query: Query) -> Answer:
        return _ask("solve", posed, query, posed.features)

    def as_written(query: Query) -> Answer:
        return _ask("solve", posed, query, posed.features - {"draws"})

    if posed.sample is None:
        answer = as_written(posed.query)
    else:
        answer = nominees.hedged(posed, as_written, in_the_sample)
    if posed.own_optima is None:
        return answer
    return posed.own_optima.restored(answer, posed.query.instance.clock)


def cheapest(posed: Posed, target: float | None) -> LeastCost:
    """For `least_budget`."""

    def reaching(value: float | None) -> LeastCost:
        query = replace(posed.query, target=value, proves_margin=posed.sample is None)
        return _ask("least-budget", posed, query, posed.features)

    if posed.sample is None:
        return reaching(target)
    least = reaching(None) if target is None else holding(posed, target, reaching)
    if least.found.value > -math.inf:
        return least
    widest = _ask("solve", posed, posed.plain, posed.features - {"draws"}).x
    return replace(least, found=nominees.without_the_margin(posed, widest))


def curve(command: plan.Command, posed: Posed) -> Curve:
    """For `budget_curve` and `frontier`."""
    return _ask(command, posed, posed.query, posed.features)


def _ask(command: plan.Command, posed: Posed, query: Query, features: Collection[str]) -> Any:
    def by_the_plan(reduced: Query) -> Any:
        return plan.method(command, Form.of(reduced.instance), features)(reduced)

    return without_idle_sites(by_the_plan, query, posed.written.instance.reachable_sites)
