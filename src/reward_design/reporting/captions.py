"""What each figure says, in words and with this problem's numbers."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from reward_design.analysis.slices import Slice
from reward_design.analysis.sweeps import Sweep
from reward_design.analysis.traffic import Routes, Traffic
from reward_design.display.markup import Html, join, name, table, tag
from reward_design.display.numbers import distinct_digits, short
from reward_design.reporting.case import Case, Panel
from reward_design.reporting.wording import (
    TITLES,
    beside,
    listing,
    number,
    rounded_down,
    rounded_up,
)
from reward_design.results import BudgetCurve, Frontier

T = TypeVar("T")

_MOST_ROWS = 6
_NOTABLE = 0.02  # of the visits to the most visited destination
_STILL_GOOD = 0.95


def routes(case: Case, found: Routes) -> tuple[Panel, Panel]:
    result = case.result
    idle = f"The value is {beside(result.baseline_value, result.value)}. "
    earned = f"The value is {short(result.value)}. "
    if case.request.has_draws:
        idle = earned = "This is the model as it is written. "
    if result.scenarios:
        shown = result.scenarios[case.pictured]
        written = ", as it is written" if case.request.has_draws else ""
        idle = earned = join("This is the scenario ", name(shown.name), f"{written}. ")
        if not case.request.temperature:  # a scenario's value is against an exact follower
            earned = join(idle, f"It earns {short(shown.value)}. ")
    before = join(idle, _destinations(found, found.before))
    after = join(earned, _destinations(found, found.after))
    if not case.x.any():
        after = join("Nothing is allocated, so the follower goes the same way.")
    return Panel(TITLES["before"], before), Panel(TITLES["after"], after)


def _destinations(found: Routes, traffic: Traffic) -> Html:
    """The goals and sites that the follower visits most."""
    table, sites = found.problem.table, found.site_states
    matters = np.maximum.reduceat(table.reward, table.first[:-1]) > 0
    matters[sites] = True
    visits = traffic.visits * matters
    top = np.argsort(-visits, kind="stable")[:3].tolist()
    parts = [
        join(name(table.states[state]), f" ({number(visits[state], 3)})")
        for state in top
        if visits[state] > _NOTABLE * visits.max()
    ]
    if not parts:
        return join("The follower reaches no site and no goal.")
    return join("Of the goals and sites, most visits go to ", listing(parts), ".")


def space(case: Case, view: Slice, is_flat: bool) -> Panel:
    result, sites = case.result, case.problem.sites
    varied = listing([name(sites[k].name) for k in view.sites])
    others = len(sites) - len(view.sites)
    held = ""
    if others:
        held = "the other site keeps its amount" if others == 1 else "the others keep their amounts"
    if is_flat:
        top = listing([short(high) for high in view.whole.high[: len(view.sites)]])
        value = short(view.whole.values[0])
        rest = f", while {held}" if held else ""
        text = join(f"The value is {value} for all amounts up to {top} at ", varied, f"{rest}. ")
        return Panel(TITLES["space"], join(text, case.words.pictured))
    if len(view.sites) == 1:
        text = join("The line is the value at each amount. ")
    else:
        text = join("Each point is an allocation, and lighter is better. ")
    text = join(text, case.words.pictured)
    if 0 < result.margin < math.inf:
        shape = "shaded band" if len(view.sites) == 1 else "diamond"
        text = join(
            text, f"Anywhere inside the {shape}, the follower's best response is the same. "
        )
    elif result.margin == 0:
        text = join(
            text, "The allocation lies on a border between responses, so it has no margin. "
        )
    if view.room:
        text = join(text, "Beyond the dashed line, the amounts are not allowed. ")
    if held:
        text = join(text, "This is a slice: only ", varied, f" vary, and {held}.")
    if (
        result.max_sites is not None
        and np.count_nonzero(case.x) + np.count_nonzero(case.x[view.sites] == 0) > result.max_sites
    ):
        text = join(text, " Points that fund too many sites are drawn too.")
    return Panel(TITLES["space"], text)


def imperfect(found: Sweep, least_cost: float | None, is_flat: bool) -> Panel:
    kind, values = found.kind, found.values["recommended"]
    if kind == "delta":
        text = (
            "The follower settles for up to delta less than its best, in the way that hurts most."
        )
    else:
        text = "The follower chooses at random, favouring better actions less as tau grows."
    if is_flat:
        text += f" Up to {kind} {short(found.levels[-1])}, the value stays at {short(values[0])}."
        return Panel(TITLES[kind], text)
    for label, line in found.values.items():
        subject = "recommended allocation" if label == "recommended" else label
        text += f" The {subject} {_endurance(found, line)}."
    if least_cost is not None:
        subject = "It" if len(found.values) > 1 else "It is also the least-budget optimum, and"
        text += f" {subject} uses {rounded_up(least_cost, 4)} of the budget."
    return Panel(TITLES[kind], text)


def _endurance(found: Sweep, line: list[float]) -> str:
    """A line's value where the recommendation's is last near its start, so that lines compare."""
    lead = found.values["recommended"]
    floor = lead[0] - (1 - _STILL_GOOD) * abs(lead[0])
    last = next((k for k, value in enumerate(lead) if value < floor), len(lead)) - 1
    where = f"at {found.kind} {number(found.levels[last], 2)}" if line is lead else "there"
    return f"earns {number(line[last], 3)} {where}"


def margins(case: Case, found: Frontier) -> Panel:
    points, result = found.points, case.result
    digits = distinct_digits([point.value for point in points])
    widest = points[-1]
    reach = "no limit to its margin" if math.isinf(widest.margin) else None
    reach = reach or f"a margin of {rounded_down(widest.margin, 4)}"
    if len(points) > 1:
        text = (
            "Giving up value can buy room for error. The best point earns "
            f"{number(points[0].value, digits)}, and the safest earns "
            f"{number(widest.value, digits)} with {reach}."
        )
        if widest.value >= 0 and points[0].value > 0:
            text += f" That is {number(100 * (1 - widest.value / points[0].value), 3)}% less value."
    else:
        text = "No trade was found. The best allocation found"
        if found.complete:
            text = "There is no trade to make: one allocation is best in both value and margin. It"
        text += f" earns {short(widest.value)} however ties are broken, with {reach}."
        same_value = number(widest.value) == number(case.mean_pessimistic)
        if same_value and short(widest.margin) == short(result.margin):
            return Panel(TITLES["margin"], f"{text} The recommendation does the same.")
    rows = [
        (
            case.placed(point, digits),
            number(point.value, digits),
            "no limit" if math.isinf(point.margin) else rounded_down(point.margin, 4),
        )
        for point in _some(points)
    ]
    details = _points(("Allocation", "Value", "Margin"), rows, len(points), "frontier")
    return Panel(TITLES["margin"], text, details=details)


def budgets(case: Case, found: BudgetCurve) -> Panel:
    first, last, budget = found.points[0], found.points[-1], case.problem.budget
    if len(found.points) == 1:
        if budget == 0:
            text = f"The budget is 0, which earns {short(last.value)}."
        else:
            verb = "earns" if found.complete else "was found that earns"
            text = f"No budget up to {short(budget)} {verb} more than {short(last.value)}."
        return Panel(TITLES["budget"], text)
    goal = first.value + _STILL_GOOD * (last.value - first.value)
    most = next(point for point in found.points if point.value >= goal)
    text = f"A budget of {rounded_up(last.budget, 4)} earns {number(last.value)}"
    if most is not last:
        text += f", and {rounded_up(most.budget, 4)} already earns {number(most.value)}"
    text += "."
    if case.kind == "general" and not any(s.whole or s.step for s in case.problem.sites):
        text += " A cheapest allocation sits on a tie, so it leaves no room for error."
    elif case.kind == "cuts":
        text += " The value is minus the attacker's."
    elif case.result.expected_gain:
        text += " The log that chose these plans flatters their values."
    rows = [
        (case.placed(point), number(point.value), rounded_up(point.budget))
        for point in _some(found.points)
    ]
    details = _points(("Allocation", "Value", "Budget"), rows, len(found.points), "budget-curve")
    return Panel(TITLES["budget"], text, details=details)


def _some(points: Sequence[T]) -> list[T]:
    chosen = np.unique(np.linspace(0, len(points) - 1, _MOST_ROWS).round())
    return [points[int(k)] for k in chosen]


def _points(header: Sequence[str], rows: Sequence[Sequence[str]], count: int, command: str) -> Html:
    if len(rows) == count:
        return tag("details", tag("summary", "The allocations"), table(header, rows))
    summary = tag("summary", f"{len(rows)} of the {count:,} allocations")
    rest = tag("p", tag("code", f"reward-design {command}"), " lists them all.")
    return tag("details", summary, table(header, rows), rest)
