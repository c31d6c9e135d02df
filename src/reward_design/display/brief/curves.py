"""The short answer of a frontier and of a budget curve."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import pairwise

from reward_design.display.brief.parts import Brief, Fact, Listing, Row, Subject
from reward_design.display.brief.plan import flattery
from reward_design.display.brief.verdicts import remarks
from reward_design.display.defence import percent
from reward_design.display.numbers import (
    distinct_digits,
    number,
    rounded_down,
    rounded_up,
    short,
)
from reward_design.errors import counted
from reward_design.problem.allocation import as_vector
from reward_design.problem.objects import ARROW
from reward_design.results import BudgetCurve, BudgetPoint, Frontier, FrontierPoint
from reward_design.runtime.clock import Clock
from reward_design.tasks.defence import defence_of

AMOUNTS_IN_ORDER = 6
"""With more sites, an allocation on one line names those that it funds."""

_ROOM = 44  # letters for the amounts of a row
_NAMED = 36  # letters for the sites that a row adds or drops
_TRACING = 2.0  # seconds for the attacks at all points
_MOST_OF_IT = 0.9  # of the gain
_DOMAIN = re.compile(r"(?<=.)@[\w.-]+$|(?<=\w)(\.[A-Za-z][\w-]*){2,}$")


def frontier(subject: Subject, result: Frontier) -> Brief:
    points = result.points
    if not points:
        return Brief("No allocation was found", None, (_proof(subject, result),))
    digits = distinct_digits([point.value for point in points])
    rows: list[Row] = [
        (
            rounded_down(point.margin),
            number(point.value, digits),
            number(points[0].value - point.value, 3),
        )
        for point in points
    ]
    holds = (
        "Each value holds however ties are broken, while the follower's errors about the amounts "
        "add up to less than the margin. Errors in the model were not tested."
    )
    return Brief(
        "Take the first row whose margin is enough",
        _listing(subject, result, ("Margin", "Value", "Given up"), rows, digits),
        (Fact("If wrong", holds), _proof(subject, result)),
    )


def budget_curve(subject: Subject, result: BudgetCurve) -> Brief:
    points = result.points
    if not points:
        return Brief("No allocation was found", None, (_proof(subject, result),))
    digits = distinct_digits([point.value for point in points])
    rows: list[Row] = [(rounded_up(point.budget), number(point.value, digits)) for point in points]
    header: Row = ("Budget", "Value")
    if subject.is_of_cuts:
        header = ("Budget", "Attacker's value")
        rows = [(rounded_up(point.budget), number(-point.value, digits)) for point in points]
    gain = _gain(subject, result)
    if shares := _reaching_a_goal(subject, result):
        header += ("Reach a goal",)
        rows = [(*row, percent(share)) for row, share in zip(rows, shares, strict=True)]
        believed = "" if subject.is_of_cuts else ", for an attacker who believes every decoy"
        text = (
            f"A budget of {rounded_up(points[-1].budget, 4)} takes the attacks that reach a goal "
            f"from {percent(shares[0])} to {percent(shares[-1])}{believed}."
        )
        gain = Fact("Gain", text)
    holds = "It was not tested against errors in the model."
    if subject.request.has_draws:
        holds = "The values allow for errors in the model, as far as the search's draws do."
    elif subject.request.is_optimistic and not subject.is_whole:
        holds = f"Each row counts on ties that are broken in your favour. {holds}"
    facts = gain, Fact("If wrong", holds), _proof(subject, result)
    return Brief(
        "Take the last row that your budget pays for",
        _listing(subject, result, header, rows, digits),
        (*facts, *remarks(result.notes)),
    )


def _reaching_a_goal(subject: Subject, result: BudgetCurve) -> list[float]:
    """The share of attacks at each point. Empty unless this is a defence that is quick to trace."""
    problem = subject.problem
    if problem is None or not problem.objects or not subject.request.is_optimistic:
        return []
    clock, shares = Clock(_TRACING), []
    for point in result.points:
        x = as_vector(problem, point.allocation)
        if clock.expired or (defence := defence_of(problem, x, None, Clock(0.0))) is None:
            return []
        shares.append(defence.after.goal)
    return shares


def _gain(subject: Subject, result: BudgetCurve) -> Fact:
    first, last = result.points[0], result.points[-1]
    where = f" {subject.words.value}" if subject.words.value else ""
    if first is last:
        return Fact("Gain", f"None was found: the value stays at {number(last.value)}{where}.")
    if subject.is_of_cuts:
        change = f"from {short(-first.value)} to {short(-last.value)}{where}"
        return Fact(
            "Gain",
            f"A budget of {rounded_up(last.budget, 4)} lowers the attacker's value {change}.",
        )
    text = (
        f"A budget of {rounded_up(last.budget, 4)} raises the value from {short(first.value)} to "
        f"{short(last.value)}{where}."
    )
    enough = first.value + _MOST_OF_IT * (last.value - first.value)
    if (most := next(point for point in result.points if point.value >= enough)) is not last:
        text += f" One of {rounded_up(most.budget, 4)} already gets {short(most.value)}."
    return Fact("Gain", text + flattery(subject))


def _proof(subject: Subject, result: Frontier | BudgetCurve) -> Fact:
    points = counted(len(result.points), "point")
    if result.complete:
        within = " over the search's own draws" if subject.request.has_noise else ""
        return Fact(
            "Proof", f"Complete: {points}, and no allocation{subject.limits} beats any{within}."
        )
    text = f"Incomplete ({result.status}): {points}. Each holds, but better ones may exist."
    return Fact("Proof", text, is_warning=True)


def _listing(
    subject: Subject, result: Frontier | BudgetCurve, header: Row, rows: list[Row], digits: int
) -> Listing:
    points: tuple[FrontierPoint | BudgetPoint, ...] = result.points
    names, remark = list(points[0].allocation), ""
    is_defence = subject.problem is not None and bool(subject.problem.objects)
    for title, flows in (
        ("Payout", [point.payout for point in points]),
        ("Revenue", [point.revenue for point in points]),
    ):
        if any(flows) and not is_defence:
            header += (title,)
            cells = ["unknown" if flow is None else short(flow) for flow in flows]
            rows = [(*row, cell) for row, cell in zip(rows, cells, strict=True)]
    if subject.is_whole:
        steps = pairwise([{}, *(point.allocation for point in points)])
        funded = {name for point in points for name, x in point.allocation.items() if x}
        labels = _without_domains(funded) if is_defence else {name: name for name in funded}
        title, plans = "Change from the last point", [_change(*step, labels) for step in steps]
    elif len(names) > AMOUNTS_IN_ORDER:
        title, plans = "Funds", [_count(point.allocation) for point in points]
    else:
        title, plans = "Amounts", [_amounts(subject, point, digits) for point in points]
        remark = f"The amounts are for {'; '.join(names)}."
    rows = [(*row, plan) for row, plan in zip(rows, plans, strict=True)]
    return Listing((*header, title), rows, "point", (len(header),), is_curve=True, remark=remark)


def _change(
    before: Mapping[str, float], after: Mapping[str, float], labels: Mapping[str, str]
) -> str:
    """Several changes are named only if they fit, as a row that is cut short would hide one."""
    added = [f"+ {labels[name]}" for name, x in after.items() if x and not before.get(name)]
    dropped = [f"- {labels[name]}" for name, x in before.items() if x and not after[name]]
    text = ", ".join(added + dropped)
    if len(added) + len(dropped) > 1 and len(text) > _NAMED:
        return f"+ {counted(len(added), 'site')}" + (f", - {len(dropped):,}" if dropped else "")
    return text


def _without_domains(sites: Collection[str]) -> dict[str, str]:
    """Shorter names for objects and links. One keeps its domain where only that tells it apart."""
    brief = {end: _DOMAIN.sub("", end) for site in sites for end in site.split(ARROW)}
    uses = Counter(brief.values())
    return {
        site: ARROW.join(brief[end] if uses[brief[end]] == 1 else end for end in site.split(ARROW))
        for site in sites
    }


def _count(allocation: Mapping[str, float]) -> str:
    return counted(sum(map(bool, allocation.values())), "site")


def _amounts(subject: Subject, point: FrontierPoint | BudgetPoint, digits: int) -> str:
    text = ",".join(subject.amounts(point, digits).values())
    return text if len(text) <= _ROOM else f"at {_count(point.allocation)}"
