"""The page's words and tables on errors in the model, and on scenarios."""

from reward_design.display.doubt import (
    errors_named,
    payout_sentence,
    scenario_entries,
    suspect_sentence,
)
from reward_design.display.flags import as_flags
from reward_design.display.markup import Html, bullets, join, name, table, tag
from reward_design.display.numbers import short
from reward_design.reporting.case import Case, Comparison, Panel, Plan
from reward_design.reporting.wording import TITLES, number, placed

_MOST_ROWS = 50  # of scenarios, beyond which the best are folded away


def plans(case: Case, found: Comparison | None) -> Html:
    """Which plan to take, for the top of the page."""
    if found is None:
        return Html()
    own, test = found.plans[0], found.plans[0].stress
    header = ["Plan", "As written", "Mean", "Bad case"]
    if test.overspent is not None:
        header.append("Over budget")
    rows = [
        _row(case, plan, is_advised=plan is found.advised)
        for plan in found.plans
        if plan is own or plan.result.allocation != own.result.allocation
    ]
    note = (
        f"All but the value as written is from {test.draws:,} draws at "
        f"{errors_named(test.noise, test.overlook)}, which no plan was fitted to. Only one draw "
        "in twenty falls below the bad case."
    )
    if found.prefers_rival:
        flags = as_flags(case.request.hedged(test.noise) | case.limits)
        note += (
            f" The rest of this page is about the {own.label}. For a page about the other, make "
            f"the report afresh with{flags}."
        )
    return join(table(header, rows, class_="plans"), tag("p", note, class_="aside"))


def _row(case: Case, plan: Plan, *, is_advised: bool) -> list[str]:
    label = plan.label.capitalize()
    if is_advised:
        label += " (take this)"
    test = plan.stress
    row: list[str] = [join(tag("strong", label), placed(case.printer.amounts(plan.result)))]
    row += map(short, (plan.as_written, test.mean, test.low))
    if test.overspent is not None:
        row.append(f"{number(100 * test.overspent, 3)}% of draws")
    return row


def advice(case: Case, found: Comparison | None) -> str:
    """A few sentences on how the answer holds up."""
    if case.errors is None:
        return "It was not tested against errors in the model, which could make a loop free."
    if found is None:
        return "There was no time to test it against errors in the model."
    return f"{_holding(found)} {payout_sentence(found.plans[0].stress)}".rstrip()


def _holding(found: Comparison) -> str:
    own, test = found.plans[0], found.plans[0].stress
    errors = []
    if test.noise or not test.overlook:
        errors.append(f"the model is off by about {100 * test.noise:.3g}%")
    if test.overlook:
        errors.append(f"each site is overlooked {100 * test.overlook:.3g}% of the time")
    wrong = f"If {' and '.join(errors)}"
    if found.prefers_rival:
        other = found.advised
        return (
            f"The {own.label} earns {short(own.as_written)} as written. {wrong}, it falls to "
            f"{short(test.low)} or less one time in twenty. The hedged plan earns "
            f"{short(other.as_written)} as written, and keeps {short(other.stress.low)}."
        )
    if found.collapses:
        return f"{wrong}, it falls to {short(test.low)} or less one time in twenty."
    return f"{wrong}, it keeps {short(test.low)} or more, nineteen times in twenty."


def spread(case: Case, found: Comparison) -> Panel:
    text = (
        "Each draw is the model with its own random errors, in which the follower plans afresh. "
        "A line that drops at the left is a plan near a cliff."
    )
    details = Html()
    if found.suspects:
        intro = f"Worth measuring better: in the worst draws of the {found.plans[0].label},"
        details = join(tag("p", intro), bullets(map(suspect_sentence, found.suspects)))
    panel = Panel(TITLES["spread"], text, details=details)
    if len(found.plans) == 1:
        panel.warning = "Cut short for time: no other plan was looked for."
    elif not found.spreads.is_complete:
        panel.warning = f"Cut short for time: there are only {found.plans[0].stress.draws:,} draws."
    return panel


def scenarios(case: Case) -> Html:
    """A row for each scenario."""
    result = case.result
    if not result.scenarios:
        return Html()
    entries = scenario_entries(result, _MOST_ROWS)
    header = ["Scenario", "Weight", "Value", "Ties against you"]
    if result.own_optima:
        header.append("Own optimum")
    rows = [
        [name(s.name), number(s.weight, 3), *map(short, (s.value, s.pessimistic_value, own))]
        for s, own in entries
    ]
    rows = [row[: len(header)] for row in rows]
    rest = rows[_MOST_ROWS:] and tag(
        "details", tag("summary", "The better ones"), table(header, rows[_MOST_ROWS:])
    )
    return join(
        tag("h2", "What each scenario earns"), table(header, rows[:_MOST_ROWS]), rest or None
    )
