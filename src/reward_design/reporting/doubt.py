"""The page's words and tables on errors in the model, and on scenarios."""

from reward_design.display.doubt import (
    errors_named,
    scenario_entries,
    suspect_sentence,
)
from reward_design.display.markup import Html, bullets, join, name, table, tag
from reward_design.display.numbers import short
from reward_design.errors import counted
from reward_design.reporting.case import Case, Comparison, Panel, Plan
from reward_design.reporting.wording import TITLES, number

_MOST_ROWS = 50  # of scenarios, beyond which the best are folded away


def plans(case: Case, found: Comparison | None) -> Html:
    """The answer beside its rival, if it has one."""
    if found is None or len(found.plans) == 1:
        return Html()
    header = ["Plan", "As written", "Mean", "Bad case"]
    if case.counts_payout:
        header.append("Over budget")
    errors = found.spreads.draws.errors
    note = (
        f"The mean and the bad case are from draws at {errors_named(errors.noise, errors.overlook)}"
        ", which no plan was fitted to. Only one draw in twenty falls below the bad case. The rest "
        f"of this page is about the {found.plans[0].label}."
    )
    rows = [_row(case, plan) for plan in found.plans]
    return join(table(header, rows, class_="plans"), tag("p", note, class_="aside"))


def _row(case: Case, plan: Plan) -> list[str]:
    test = plan.result.stress
    assert test is not None
    row: list[str] = [join(tag("strong", plan.label.capitalize()), case.placed(plan.result))]
    row += map(short, (plan.as_written, test.mean, test.low))
    if case.counts_payout:
        row.append(f"{number(100 * (test.overspent or 0.0), 3)}% of draws")
    return row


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
    if not found.spreads.is_complete:
        draws = counted(min(map(len, found.spreads.values.values())), "draw")
        panel.warning = f"Cut short for time, after {draws}."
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
        tag("h3", "What each scenario earns"), table(header, rows[:_MOST_ROWS]), rest or None
    )
