"""The page's words and tables on errors in the model, and on scenarios."""

from reward_design.display.doubt import errors_named, scenario_entries, suspect_sentence
from reward_design.display.markup import Html, bullets, join, table, tag
from reward_design.reporting.case import Case, Comparison, Panel
from reward_design.reporting.wording import TITLES, name, number, placed, short

_MOST_ROWS = 50  # of scenarios, beyond which the best are folded away


def plans(case: Case, found: Comparison | None) -> Html:
    """Which plan to take, for the top of the page."""
    if found is None:
        return Html()
    own, test = found.plans[0], found.plans[0].stress
    rows = [
        (
            join(
                tag("strong", plan.label.capitalize(), " (take this)" * (plan is found.advised)),
                placed(case.printer.amounts(plan.result)),
            ),
            *map(short, (plan.as_written, plan.stress.mean, plan.stress.low)),
        )
        for plan in found.plans
        if plan is own or plan.result.allocation != own.result.allocation
    ]
    note = (
        f"The last two columns are from {test.draws:,} draws at "
        f"{errors_named(test.noise, test.overlook)}, which no plan was fitted to. Only one draw "
        "in twenty falls below the bad case."
    )
    if found.prefers_rival:
        note += (
            f" The rest of this page is about the {own.label}. For a page about the other, add "
            f"--noise {test.noise:g}."
        )
    return join(
        table(("Plan", "As written", "Mean", "Bad case"), rows, class_="plans"),
        tag("p", note, class_="aside"),
    )


def advice(found: Comparison | None) -> str:
    """A sentence or two on how the answer holds up."""
    if found is None:
        return "There was no time to test it against errors in the model."
    own, test = found.plans[0], found.plans[0].stress
    wrong = f"If the model is off by about {100 * test.noise:.3g}%" if test.noise else "If"
    if test.overlook:
        wrong += f"{' and' * bool(test.noise)} each site is overlooked {100 * test.overlook:.3g}%"
        wrong += " of the time"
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
    header += ["Own optimum"] * bool(result.own_optima)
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
