"""The top of the page: where to put how much, what it earns, how safely, and what was proved."""

import math
from dataclasses import replace

import numpy as np

from reward_design.display.markup import Html, bullets, join, name, table, tag
from reward_design.display.numbers import (
    DIGITS,
    distinct_digits,
    exact,
    in_full,
    margin_meaning,
    short,
)
from reward_design.errors import counted
from reward_design.problem.counting import LIMITED
from reward_design.problem.site import Site
from reward_design.reporting import doubt
from reward_design.reporting.case import Case, Comparison, Findings
from reward_design.reporting.wording import (
    beside,
    listing,
    number,
    rounded_down,
    rounded_up,
    visits,
)
from reward_design.results import CUT_SHORT, STATUS_WORDS

_NAMED_IN_HEADLINE = 3
_HEADLINE_LETTERS = 60
_ROUGH = 20  # the headline rounds amounts only if the margin is this many times the rounding
_MOST_SITES_LISTED = 8
_FURTHER = 1.001  # a guarantee is shown if its radius is this many times the one before


def verdict(case: Case, findings: Findings) -> Html:
    result, comparison = case.result, findings.comparison
    own = comparison.plans[0].label if comparison and comparison.prefers_rival else None
    opening = "" if own else _summary(case)
    tested = doubt.advice(case, comparison)
    cards = tag("div", _value(case), _margin(case), _proof(case), class_="cards")
    return join(
        tag("h1", _headline(case, comparison)),
        tag(
            "p",
            " ".join([opening, tested, meaning(case)]).strip(),
            class_="lead",
        ),
        doubt.plans(case, comparison),
        own and tag("h2", f"The {own}"),
        own and tag("p", _summary(case)),
        bullets(result.notes, class_="warning"),
        cards,
        _alternative(case),
        tag("h2", f"Where the {own} puts how much" if own else "Where to put how much"),
        _allocation(case, findings),
        doubt.scenarios(case),
    )


def meaning(case: Case) -> str:
    """What the value is, as a sentence."""
    problem = case.problem
    discounts = {world.discount for world in problem.worlds}
    rate = f"by {exact(min(discounts))} a step" if len(discounts) == 1 else "as its scenario says"
    discounted = f", discounted {rate}" if min(discounts) < 1 else ""
    if all(world.table.leader is None for world in problem.worlds):
        return f"The value is the follower's expected number of steps at a site{discounted}."
    return f"The value is the expected sum of the problem's leader reward{discounted}."


def _headline(case: Case, comparison: Comparison | None) -> Html:
    if case.standing.is_infeasible:
        return join("No allocation has the margin asked for")
    if comparison and comparison.prefers_rival:
        hedge = _placing(replace(case, result=comparison.advised.result))
        return join(hedge, ", unless you trust the model exactly")
    return _placing(case)


def _placing(case: Case) -> Html:
    sites, x = case.problem.sites, case.x
    funded = [k for k in np.argsort(-x, kind="stable").tolist() if x[k] > 0]
    letters = sum(len(sites[k].name) for k in funded)
    if not funded:
        advice = join("Allocate nothing")
    elif len(funded) > _NAMED_IN_HEADLINE or letters > _HEADLINE_LETTERS:
        verb = "Pay out" if case.counts_payout else "Place"
        advice = join(f"{verb} {short(case.cost)} at {counted(len(funded), 'site')}")
    else:
        parts: list[str] = []
        previous, rough = "", _rough_amounts(case)
        amounts, about = (rough, "about ") if rough else (case.amounts, "")
        for k in sorted(funded, key=lambda k: -sites[k].effect):
            verb = "put" if sites[k].effect > 0 else "charge"
            opening = "" if verb == previous else f"{verb if parts else verb.capitalize()} {about}"
            parts.append(join(f"{opening}{amounts[sites[k].name]} at\u00a0", name(sites[k].name)))
            previous = verb
        advice = listing(parts)
    return advice


def _rough_amounts(case: Case) -> dict[str, str] | None:
    """Shorter amounts that lie well inside the margin or the noise, if there are any."""
    result = case.result
    is_hedged = case.request.has_noise and not case.request.has_guard
    for digits in range(4, 7) if case.request.is_optimistic or is_hedged else ():
        rounded = {site: number(amount, digits) for site, amount in result.allocation.items()}
        moved = sum(
            abs(float(rounded[site]) - amount) for site, amount in result.allocation.items()
        )
        if is_hedged or _ROUGH * moved < result.margin:
            return None if rounded == case.amounts else rounded
    return None


def _summary(case: Case) -> str:
    result, text = case.result, _outcome(case)
    if result.payout is None or not case.x.any():
        return text
    revenue = f", and the charges collect {short(result.revenue)}" if result.revenue else ""
    where = " over the search's draws" if case.words.averaged else ""
    return f"{text} The expected payout{where} is {short(result.payout)}{revenue}."


def _outcome(case: Case) -> str:
    result, budget = case.result, case.problem.budget
    digits = _digits_apart(result.value, result.baseline_value)
    value = number(result.value, digits)
    baseline = beside(result.baseline_value, result.value, digits)
    if not case.x.any():
        text = f"The value to you, the leader, is {value} with nothing spent."
        if budget == 0:
            return f"The budget is 0. {text}"
        if result.status == "optimal" and case.request.bounds == "value":
            return f"{text} Nothing within the budget of {short(budget)} does better."
        return text
    share = "all" if short(case.cost) == short(budget) else short(case.cost)
    limited = LIMITED[case.problem.budget_counts]
    text = f"This uses {share} of the budget of {short(budget)} on {limited}, and "
    if value == baseline:
        return f"{text}leaves the value to you, the leader, at {value}: the same as doing nothing."
    verb = "raises" if result.value > result.baseline_value else "lowers"
    text += f"{verb} the value to you, the leader, from {baseline} to {value}"
    if case.standing.has_costly_tie and case.request.is_optimistic:
        return f"{text} at best: the result is not robust."
    return f"{text}."


def _digits_apart(first: float, second: float) -> int:
    """Digits that tell two values apart, unless only rounding separates them."""
    return next((d for d in range(4, 9) if number(first, d) != number(second, d)), 4)


def _card(title: str, figure: str, *sentences: str, alert: bool = False) -> Html:
    parts = tag("h3", title), tag("p", figure, class_="figure"), tag("p", " ".join(sentences))
    return tag("div", *parts, class_="card alert" if alert else "card")


def _value(case: Case) -> Html:
    result, words = case.result, case.words
    sentences = [f"Doing nothing earns {beside(result.baseline_value, result.value, DIGITS)}."]
    worst = number(result.pessimistic_value)
    if words.value:
        sentences.append(f"Both are {words.value}.")
    if words.caveat:
        sentences.append(f"The value is at least {worst} {words.caveat}.")
    elif worst != number(result.value):
        sentences.append(
            f"If the follower breaks its ties against you, the value falls to {worst}."
        )
    else:
        sentences.append("No tie in the follower's choices lowers the value.")
    return _card("Value", in_full(case.words.shown(result.value)), *sentences)


def _margin(case: Case) -> Html:
    result, words, margin = case.result, case.words, case.result.margin
    figure = "No limit" if math.isinf(margin) else rounded_down(margin) if margin else "None"
    sentences = [margin_meaning(margin)] if case.standing.margin_is_known else []
    if not result.margin_is_exact:
        figure = f"At least {figure}" if margin else "Not measured"
    elif margin == 0 and not case.standing.has_costly_tie:
        sentences.append("The responses that it could switch between earn you the same.")
    if words.margin:
        sentences.append(f"That is {words.margin}.")
    if words.asked_margin:
        sentences.append(words.asked_margin)
    if result.reward_margin is not None:
        sentences.append(
            f"Over all its rewards, the margin is {rounded_down(result.reward_margin)}."
        )
    alert = (margin == 0 and case.standing.has_costly_tie) or case.standing.is_infeasible
    return _card("Room for error (margin)", figure, *sentences, alert=alert)


def _proof(case: Case) -> Html:
    result, standing = case.result, case.standing
    is_optimal, is_proven = standing.is_optimal, result.bound_is_proven
    figure = {"optimal": "Optimal", "infeasible": "Cannot be met"}.get(result.status, "Best found")
    rivals, gap = "No allocation within the budget", standing.gap
    if result.max_sites is not None:
        rivals += f" on at most {counted(result.max_sites, 'site')}"
    sentences = [] if is_optimal else [f"{STATUS_WORDS[result.status].capitalize()}."]
    if standing.has_bound:
        earns = case.words.rivals_earn
        bound = f"{rivals} {earns} more than {rounded_up(result.value_bound)}"
        if not is_optimal and gap > 0:
            bound += f", a gap of {rounded_up(gap, 2)}"
        sentences.append(f"{bound}." if is_proven else f"{bound}, by the outside solver's claim.")
    if is_optimal and case.request.is_optimistic and math.isfinite(result.margin):
        sentences.append(
            "No optimal one has a larger margin."
            if standing.margin_is_largest
            else "Another optimal one may have a larger margin."
        )
    if case.is_saved:
        sentences.append("This proof is the saved result's, and was not repeated.")
    return _card("What was proved", figure, *sentences, alert=not is_optimal)


def _alternative(case: Case) -> Html:
    other, result = case.result.alternative, case.result
    if other is None:
        return Html()
    digits = distinct_digits([other.value, result.value])
    amounts = case.printer.amounts(other, digits)
    parts = [join(f"{amount} at ", name(site)) for site, amount in amounts.items() if float(amount)]
    margin = "no limit to its margin" if math.isinf(other.margin) else None
    return tag(
        "p",
        tag("strong", "A safer choice costs little. "),
        "Allocating ",
        listing(parts or ["nothing"]),
        f" earns {number(other.value, digits)} in place of {number(result.value, digits)}, with ",
        margin or f"a margin of {rounded_down(other.margin, 4)}",
        ".",
        class_="advice",
    )


def _allocation(case: Case, findings: Findings) -> Html:
    sites, x, before = case.problem.sites, case.x, findings.visits_before
    listed = [k for k in range(len(sites)) if x[k] > 0 or len(sites) <= _MOST_SITES_LISTED]
    if not listed:
        return tag("p", f"None of the {len(sites):,} sites gets anything.")
    is_priced = any(sites[k].cost != 1 for k in listed)
    flows = {"Payout": case.result.payout_by_site, "Revenue": case.result.revenue_by_site}
    shown = {title: flow for title, flow in flows.items() if flow and any(flow.values())}
    rows = []
    for k in sorted(listed, key=lambda k: -x[k]):
        site = sites[k]
        terms = _terms(site)
        used = (flows["Payout"] or {})[site.name] if case.counts_payout else x[k]
        after = visits(case.result.visits.get(site.name, 0.0))
        row: list[str] = [
            join(name(site.name), tag("small", ", ".join(terms)) if terms else None),
            tag("strong", case.amounts[site.name]),
        ]
        if is_priced:
            row.append(short(site.cost * used))
        row.append(after if before is None else f"{visits(before[site.name])} → {after}")
        row += [short(flow[site.name]) for flow in shown.values()]
        rows.append(row)
    header = ["Site", "Amount", "Cost"] if is_priced else ["Site", "Amount"]
    header.append("Visits" if before is None else "Visits before\u00a0→\u00a0after")
    header += shown
    note = "Visits are the follower's expected visits, with later ones discounted."
    if shown:
        note += " What changes hands is the amount times the visits."
    if case.words.averaged:
        note += " With the allocation, they are means over the search's draws."
    if rest := len(sites) - len(listed):
        note = f"Nothing goes to the other {counted(rest, 'site')}. {note}"
    return join(tag("div", table(header, rows), class_="wide"), tag("p", note, class_="aside"))


def _terms(site: Site) -> list[str]:
    """What a site's name does not say of it."""
    terms = []
    if site.states:
        terms.append(counted(len(site.states), "state"))
    elif site.state not in site.name and site.name not in site.state:
        terms.append(f"state {site.state}")
    if site.action is not None:
        terms.append(f"action {site.action}")
    if site.effect < 0:
        terms.append("a charge")
    if site.max is not None:
        terms.append(f"at most {number(site.max)}")
    return terms


def guarantees(case: Case, findings: Findings, reason: str) -> Html:
    """What is proved as the errors grow past the margin. `reason` explains an absence."""
    result, found = case.result, findings.guarantees
    if math.isinf(result.margin):
        return tag("p", "No misjudgement of the amounts can change the follower's response.")
    steps = [(result.margin, case.mean_pessimistic)] if result.margin > 0 else []
    for sure in found or ():
        if sure.radius > _FURTHER * (steps[-1][0] if steps else 0.0):
            steps.append((sure.radius, sure.value))
    rows = [
        (
            "any amount" if math.isinf(radius) else f"less than {rounded_down(radius, 4)}",
            rounded_down(value, 4),
        )
        for radius, value in steps
    ]
    parts = [table(("If its errors add up to", "the value is at least"), rows) if rows else None]
    falls = [
        (sure.witness_radius, sure.witness_value)
        for sure in found or ()
        if sure.witness_radius is not None and sure.witness_value is not None
    ]
    text = "Each row is proved, for every way of misjudging the amounts. " if rows else ""
    if trades := case.words.trades:
        text = f"These are {trades}. {text}"
    if falls:
        radius, value = falls[-1]
        text += f"Errors just over {short(radius)} can bring it down to {short(value)}."
    elif found == ():
        text += "No gain over doing nothing is assured, so there is none to protect."
    parts.append(tag("p", text) if text else None)
    if found is None:
        parts.append(
            tag("p", f"Guarantees beyond the margin were left out: {reason}.", class_="warning")
        )
    elif any(sure.status in CUT_SHORT for sure in found):
        cut = "Cut short: what is shown holds, but larger errors may be safe too."
        parts.append(tag("p", cut, class_="warning"))
    return join(*parts)
