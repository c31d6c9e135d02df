"""Results as text for a terminal."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence

from reward_design.analysis.standing import Standing
from reward_design.cli.defence import defence_text
from reward_design.cli.doubt import remedy, scenario_table, suspect_table
from reward_design.cli.layout import blocks, facts, paragraph, table
from reward_design.cli.policy import policy_text
from reward_design.design.request.options import Request
from reward_design.design.request.wording import MEAN, Wording, wording_for
from reward_design.display.amounts import AmountPrinter
from reward_design.display.doubt import payout_sentence, stress_sentence
from reward_design.display.numbers import (
    distinct_digits,
    exact,
    margin_meaning,
    number,
    rounded_down,
    rounded_up,
)
from reward_design.errors import counted, printable
from reward_design.formats.result_file import Answer
from reward_design.problem import Problem
from reward_design.problem.counting import LIMITED
from reward_design.results import (
    STATUS_WORDS,
    BudgetCurve,
    BudgetPoint,
    DeltaValue,
    Evaluation,
    Frontier,
    FrontierPoint,
    Guarantee,
    LeastBudget,
    Solution,
    Stress,
    TauValue,
)

_SITES_LISTED = 12  # with more sites than this, those that get nothing are summarised
_AMOUNTS_IN_ORDER = 6  # with more, an allocation on one line names the sites that it funds
_ROBUST = (
    "yes, against ties and small errors about the amounts. That says nothing of errors in the "
    "model's probabilities or rewards."
)
_HARMLESS = "no margin is shown, but no tie puts any value at stake"


def as_text(
    name: str,
    problem: Problem,
    result: Answer,
    *,
    policy: bool = False,
    limits: Mapping[str, object] | None = None,
) -> str:
    """`name` is the problem's file. `problem` is under the command's options for its `limits`."""
    heading = (
        f"{printable(name)}: {counted(len(problem.states), 'state')}, "
        f"{counted(len(problem.sites), 'site')}, budget {exact(problem.budget)}"
        f" on {LIMITED[problem.budget_counts]}"
    )
    if problem.scenarios:
        heading += f", {counted(len(problem.scenarios), 'scenario')}"
    request = Request() if isinstance(result, Evaluation | Frontier) else Request.of(result)
    words = wording_for(problem, request)
    printer = AmountPrinter(problem, request)
    match result:
        case Solution():
            body = _solution(result, printer, words, remedy(name, result, limits or {}))
            if policy:
                title = f"The follower's {words.policy}"
                body = blocks(body, policy_text(problem, result.policy, title))
        case Evaluation():
            body = _evaluation(result, printer)
        case LeastBudget():
            body = _least_budget(result, printer, words)
        case Frontier():
            body = _frontier(result, printer)
        case BudgetCurve():
            body = _budget_curve(result, printer, words)
    if isinstance(result, Solution | Evaluation) and result.defence:
        body = blocks(defence_text(result.defence, len(problem.scenarios)), body)
    return blocks(heading, body)


def _solution(result: Solution, printer: AmountPrinter, words: Wording, mending: str) -> str:
    standing = Standing.of(result)
    items = [
        (
            "Value",
            " ".join(filter(None, [words.shown(result.value), words.value, _baseline(result)])),
        ),
        (
            "Pessimistic",
            f"{number(result.pessimistic_value)} if {words.follower} breaks ties against you",
        ),
        *_payments(result),
        *_robustness(result, standing, words.margin),
        ("Status", _status(result)),
    ]
    if words.value and not Request.of(result).is_mean and result.nominal_value is not None:
        where = "on average over the scenarios" if result.scenarios else "in the model"
        nominal = f"{number(result.nominal_value)} {where} as written"
        if words.nominal:
            nominal += f", {words.nominal}"
        items.insert(1, ("Nominal", nominal))
    if standing.has_bound:
        items.append(("Bound", _bound(result, standing, words)))
    parts = [facts(items), _sites(printer.amounts(result), result), scenario_table(result)]
    parts += ["\n".join(filter(None, [_notes(result.notes), mending])), suspect_table(result)]
    if other := result.alternative:
        digits = distinct_digits([result.value, other.value])
        parts += [
            paragraph(
                f"A nearly free alternative earns {number(other.value, digits)} with a margin of "
                f"{rounded_down(other.margin)}. The frontier command lists every such trade."
            )
            + f"\n  --allocation {_one_line(printer.amounts(other, digits))}"
        ]
    return blocks(*parts)


def _baseline(result: Solution | Evaluation) -> str:
    return f"({number(result.baseline_value)} with no allocation)"


def _payments(result: Solution | Evaluation | LeastBudget) -> Iterator[tuple[str, str]]:
    if result.payout is not None:
        free = ", which the budget does not limit" if result.budget_counts == "amounts" else ""
        yield "Payout", f"{number(result.payout)} expected in all{free}"
    if result.revenue:
        yield "Revenue", f"{number(result.revenue)} expected from the charges"


def _robustness(
    result: Solution | Evaluation, standing: Standing, scope: str = ""
) -> Iterator[tuple[str, str]]:
    margin = rounded_down(result.margin)
    if not result.margin_is_exact:
        margin = f"at least {margin}"
    if standing.margin_is_largest:
        margin += ", proved the largest of any optimal allocation"
    yield "Margin", margin
    if standing.margin_is_known:
        yield from _meaning(result.margin, scope)
    if result.reward_margin is not None:
        yield "Reward margin", f"{rounded_down(result.reward_margin)} over all state-action rewards"
    if result.robust:
        yield "Robust", _ROBUST
    else:
        yield "Robust", "no, for the reason below" if standing.has_costly_tie else _HARMLESS
    yield from _stress(result.stress)


def _meaning(margin: float, scope: str) -> Iterator[tuple[str, str]]:
    yield "", margin_meaning(margin)
    if scope:
        yield "", f"That is {scope}."


def _stress(test: Stress | None) -> Iterator[tuple[str, str]]:
    if test is None:
        return
    yield "Stress test", stress_sentence(test)
    if payout := payout_sentence(test):
        yield "", payout


def _status(result: Solution | LeastBudget) -> str:
    return f"{result.status}: {STATUS_WORDS[result.status]} ({result.seconds:.2f} s)"


def _bound(result: Solution, standing: Standing, words: Wording) -> str:
    source = "proven" if result.bound_is_proven else "only the solver's claim, not a proof"
    bound, left = rounded_up(result.value_bound), rounded_up(standing.gap, 2)
    return f"{bound} on {words.bounded} (gap {left}, {source})"


def _notes(notes: Sequence[str]) -> str:
    return blocks(*(paragraph(note) for note in notes if note))


def _sites(amounts: Mapping[str, str], result: Solution | Evaluation | LeastBudget) -> str:
    """Every funded site, and as many of the others as fit, the most visited first."""
    names, seen = list(amounts), result.visits or {}
    rest: list[str] = []
    if len(names) > _SITES_LISTED:
        names.sort(key=lambda name: (-float(amounts[name]), -seen.get(name, 0.0)))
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
    if len(amounts) <= _AMOUNTS_IN_ORDER:
        return ",".join(amounts.values())
    funded = [pair for pair in amounts.items() if pair[1] != "0"] or list(amounts.items())[:1]
    return shlex.quote(", ".join(f"{printable(name)}={amount}" for name, amount in funded))


def _evaluation(result: Evaluation, printer: AmountPrinter) -> str:
    mean = f"{MEAN} " if result.scenarios else ""
    items = [
        ("Value", f"{number(result.optimistic_value)} {mean}{_baseline(result)}"),
        (
            "Pessimistic",
            f"{number(result.pessimistic_value)} if the follower breaks ties against you",
        ),
        ("Follower", f"{number(result.follower_value)} is what the follower itself earns"),
        *_payments(result),
        *_robustness(result, Standing.of(result)),
    ]
    return blocks(
        facts(items),
        _sites(printer.amounts(result), result),
        scenario_table(result),
        _notes(result.notes),
        suspect_table(result),
        _imperfect(result),
        *(_guarantee(sure, printer) for sure in result.guarantees),
    )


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


def _guarantee(sure: Guarantee, printer: AmountPrinter) -> str:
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
    return f"{paragraph(text)}\n  {_one_line(printer.amounts(sure))}"


def _least_budget(result: LeastBudget, printer: AmountPrinter, words: Wording) -> str:
    request = Request.of(result)
    if result.target is not None:
        aim = f"for a target of {exact(result.target)}"
    elif result.want:
        aim = f"with {counted(len(result.want), 'action')} wanted"
    else:
        aim = "the best value" if result.status == "optimal" else "the best value found"
        if request.has_guard:
            aim += " at this margin"
    items = [
        ("Least budget" if result.status == "optimal" else "Cost", rounded_up(result.budget)),
        ("Value", f"{number(result.value)} {words.value}".rstrip() + f", {aim}"),
        *_payments(result),
    ]
    if result.margin is not None:
        items += [("Margin", rounded_down(result.margin)), *_meaning(result.margin, words.margin)]
    items += _stress(result.stress)
    items.append(("Status", _status(result)))
    if 0 < result.budget_bound < math.inf:
        items.append(("Bound", f"no budget below {rounded_down(result.budget_bound)} is enough"))
    is_plain = result.target is None and not (result.want or request.has_guard)
    if is_plain and request.is_optimistic:
        verdict = {
            True: "yes: within the full budget some optimal allocation has a positive margin",
            False: "no: within the full budget every optimal allocation has a margin of 0",
            None: "unknown",
        }
        items.append(("Interior optimum", verdict[result.interior_exists]))
    notes = _notes([words.averaged, *result.notes])
    return blocks(facts(items), _sites(printer.amounts(result), result), notes)


def _frontier(result: Frontier, printer: AmountPrinter) -> str:
    digits = distinct_digits([point.value for point in result.points])
    rows = [
        (
            rounded_down(point.margin),
            number(point.value, digits),
            number(result.points[0].value - point.value, 3),
            *_paid(point, result),
            _one_line(printer.amounts(point, digits)),
        )
        for point in result.points
    ]
    meaning = (
        "The value is the pessimistic one. It holds while the follower's errors about the amounts "
        "add up to less than the margin."
    )
    return _points(result, ("Margin", "Value", "Given up"), rows, meaning)


def _budget_curve(result: BudgetCurve, printer: AmountPrinter, words: Wording) -> str:
    digits = distinct_digits([point.value for point in result.points])
    rows = [
        (
            rounded_up(p.budget),
            number(p.value, digits),
            *_paid(p, result),
            _one_line(printer.amounts(p, digits)),
        )
        for p in result.points
    ]
    meaning = (
        "A budget earns the value of the last row that it pays for, if the follower breaks ties in "
        "your favour. A margin costs more."
    )
    if words.value:
        meaning = f"A budget earns the value of the last row that it pays for, {words.value}."
    notes = _notes([words.averaged, *result.notes])
    return blocks(_points(result, ("Budget", "Value"), rows, meaning), notes)


def _paid(point: FrontierPoint | BudgetPoint, result: Frontier | BudgetCurve) -> list[str]:
    figures = [point.payout, point.revenue] if _collects(result) else [point.payout]
    return ["unknown" if figure is None else number(figure) for figure in figures]


def _collects(result: Frontier | BudgetCurve) -> bool:
    return any(point.revenue for point in result.points)


def _points(
    result: Frontier | BudgetCurve,
    header: tuple[str, ...],
    rows: Sequence[Sequence[str]],
    meaning: str,
) -> str:
    found = f"{counted(len(rows), 'point')} in {result.seconds:.2f} s"
    status = f"Complete: {found}."
    if not result.complete:
        status = f"Incomplete ({result.status}): {found}. Each holds, but better ones may exist."
    if not rows:
        return paragraph(status)
    names = list(result.points[0].allocation)
    if 1 < len(names) <= _AMOUNTS_IN_ORDER:
        meaning += f" The amounts are in site order: {'; '.join(names)}."
    title = f"Amount at {names[0]}" if len(names) == 1 else "Allocation"
    header += ("Payout", "Revenue") if _collects(result) else ("Payout",)
    return blocks(table([(*header, title), *rows]), paragraph(meaning), paragraph(status))
