"""All that the short answer leaves out, as text for a terminal."""

import math
import shlex
from collections.abc import Mapping, Sequence

from reward_design.cli.defence import outcome_text, plan_text
from reward_design.cli.doubt import scenario_table, suspect_table
from reward_design.cli.layout import blocks, facts, paragraph, table
from reward_design.display.brief import Brief, Subject
from reward_design.display.brief.curves import AMOUNTS_IN_ORDER
from reward_design.display.brief.particulars import particulars
from reward_design.display.brief.parts import Planned
from reward_design.display.brief.verdicts import further_notes
from reward_design.display.numbers import distinct_digits, exact, number, rounded_down, rounded_up
from reward_design.errors import counted, printable
from reward_design.problem import Problem
from reward_design.problem.counting import LIMITED
from reward_design.results import (
    BudgetCurve,
    BudgetPoint,
    DeltaValue,
    Evaluation,
    Frontier,
    FrontierPoint,
    Guarantee,
    LeastBudget,
    Solution,
    TauValue,
)

_SITES_LISTED = 12  # with more sites than this, those that get nothing are summarised


def long_list(subject: Subject, brief: Brief) -> str:
    """In place of the short answer's list."""
    result, listing = subject.result, brief.listing
    if isinstance(result, Frontier | BudgetCurve):
        if listing is None:
            return ""
        return f"{table([listing.header, *listing.rows])}\n{paragraph(listing.remark)}".rstrip()
    if subject.defence:
        return plan_text(subject.defence)
    return _sites(subject.amounts(result), result)


def details(name: str, problem: Problem, subject: Subject) -> str:
    """`name` is the problem's file."""
    heading = (
        f"{printable(name)}: {counted(len(problem.states), 'state')}, "
        f"{counted(len(problem.sites), 'site')}, budget {exact(problem.budget)}"
        f" on {LIMITED[problem.budget_counts]}"
    )
    if problem.scenarios:
        heading += f", {counted(len(problem.scenarios), 'scenario')}"
    result = subject.result
    if isinstance(result, Frontier | BudgetCurve):
        return blocks(heading, _curve(subject, result))
    parts = [heading]
    if defence := subject.defence:
        parts.append(outcome_text(defence, len(problem.scenarios), is_cutting=subject.is_of_cuts))
    parts.append(facts([(fact.label, fact.text) for fact in particulars(subject, result)]))
    if defence and not subject.is_whole:
        parts.append(_sites(subject.amounts(result), result))
    if isinstance(result, LeastBudget):
        return blocks(*parts, _notes([subject.words.averaged, *further_notes(result.notes)]))
    parts += [scenario_table(result), _notes(further_notes(result.notes)), suspect_table(result)]
    if isinstance(result, Solution):
        return blocks(*parts, _alternative(subject, result))
    guarantees = (_guarantee(sure, subject) for sure in result.guarantees)
    return blocks(*parts, _imperfect(result), *guarantees)


def _alternative(subject: Subject, result: Solution) -> str:
    if (other := result.alternative) is None:
        return ""
    digits = distinct_digits([result.value, other.value])
    text = (
        f"A nearly free alternative earns {number(other.value, digits)} with a margin of "
        f"{rounded_down(other.margin)}. The frontier command lists every such trade."
    )
    return f"{paragraph(text)}\n  --allocation {_one_line(subject.amounts(other, digits))}"


def _notes(notes: Sequence[str]) -> str:
    return blocks(*(paragraph(note) for note in notes if note))


def _sites(amounts: Mapping[str, str], result: Planned) -> str:
    """Every funded site, and as many of the others as fit, the most visited first."""
    names, seen = list(amounts), result.visits or {}
    rest: list[str] = []
    if len(names) > _SITES_LISTED:
        paid = result.payout_by_site or {}
        names.sort(key=lambda n: (-paid.get(n, 0.0), -float(amounts[n]), -seen.get(n, 0.0)))
        funded = sum(amount != "0" for amount in amounts.values())
        visited = sum(seen.get(name, 0.0) > 0 for name in names[funded:_SITES_LISTED])
        names, rest = names[: funded + visited], names[funded + visited :]
    figures = {
        "Visits (expected, discounted)": result.visits,
        "Payout": result.payout_by_site,
        "Revenue": result.revenue_by_site if result.revenue else None,
    }
    columns = {title: column for title, column in figures.items() if column}
    rows = ((name, amounts[name], *(number(c[name]) for c in columns.values())) for name in names)
    lines = [table([("Site", "Amount", *columns), *rows])]
    if rest:
        total = f", with {number(sum(seen[name] for name in rest))} visits in all" if seen else ""
        lines.append(f"Nothing at {counted(len(rest), 'other site' if names else 'site')}{total}.")
    return "\n".join(lines if names else lines[1:])


def _one_line(amounts: Mapping[str, str]) -> str:
    """An allocation as `--allocation` takes it, quoted for a shell if need be."""
    if len(amounts) <= AMOUNTS_IN_ORDER:
        return ",".join(amounts.values())
    funded = [pair for pair in amounts.items() if pair[1] != "0"] or list(amounts.items())[:1]
    return shlex.quote(", ".join(f"{printable(name)}={amount}" for name, amount in funded))


def _imperfect(result: Evaluation) -> str:
    followers: list[tuple[str, DeltaValue | TauValue]] = [
        *((f"worst within delta {v.delta:g}", v) for v in result.delta),
        *((f"quantal, tau {v.tau:g}", v) for v in result.quantal),
        *((f"occupancy entropy, tau {v.tau:g}", v) for v in result.occupancy_entropy),
    ]
    if not followers:
        return ""
    notes = list(dict.fromkeys(v.note for _, v in followers if v.note))
    rows = [("Imperfect follower", "Value", "Lower bound from the response gap")]
    for label, v in followers:
        bound = "none" if v.lower_bound is None else rounded_down(v.lower_bound)
        mark = f" [{notes.index(v.note) + 1}]" if v.note else ""
        rows.append((label, number(v.value), bound + mark))
    lines = [table(rows)]
    if result.response_gap is not None:
        size = ("" if result.response_gap_is_exact else "at least ") + rounded_down(
            result.response_gap
        )
        lines.append(paragraph(f"The follower's second-best response costs it {size}."))
    return "\n".join([*lines, *(paragraph(note, f"[{k}] ") for k, note in enumerate(notes, 1))])


def _guarantee(sure: Guarantee, subject: Subject) -> str:
    asked = f"radius {sure.radius:g}" if sure.loss is None else f"a loss of {sure.loss:g}"
    errors = f"while the follower's errors add up to less than {rounded_down(sure.radius)}"
    if math.isinf(sure.radius):
        errors = "however the follower misjudges the amounts"
    least = rounded_down(sure.value)
    text = f"Guarantee for {asked}: the value is proved to be at least {least} {errors}."
    if sure.status != "optimal":
        text += f" It may not be tight ({sure.status})."
    if sure.witness is None or sure.witness_value is None:
        return paragraph(text)
    text += f" A follower that perceives these amounts can leave you {number(sure.witness_value)}:"
    return f"{paragraph(text)}\n  {_one_line(subject.amounts(sure))}"


def _curve(subject: Subject, result: Frontier | BudgetCurve) -> str:
    """Each point's allocation, as `evaluate` takes it."""
    points: Sequence[FrontierPoint | BudgetPoint] = result.points
    digits = distinct_digits([point.value for point in points])
    rows = [
        (
            rounded_up(p.budget) if isinstance(p, BudgetPoint) else rounded_down(p.margin),
            *("unknown" if flow is None else number(flow) for flow in (p.payout, p.revenue)),
            _one_line(subject.amounts(p, digits)),
        )
        for p in points
    ]
    took = f"The search took {result.seconds:.2f} s."
    if isinstance(result, Frontier):
        return blocks(table([("Margin", "Payout", "Revenue", "Allocation"), *rows]), took)
    notes = _notes([subject.words.averaged, *further_notes(result.notes), took])
    return blocks(table([("Budget", "Payout", "Revenue", "Allocation"), *rows]), notes)
