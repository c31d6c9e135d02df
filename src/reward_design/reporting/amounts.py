"""The page's tables of every amount, and of what is proved if the follower misjudges them."""

import math

from reward_design.display.markup import Html, join, name, table, tag
from reward_design.display.numbers import short
from reward_design.errors import counted
from reward_design.problem.site import Site
from reward_design.reporting.case import Case, Findings
from reward_design.reporting.wording import number, rounded_down, visits
from reward_design.results import CUT_SHORT

_MOST_SITES_LISTED = 8
_UNFOLDED, _MOST_ROWS = 20, 5000
_FURTHER = 1.001  # a guarantee is shown if its radius is this many times the one before


def allocation(case: Case, findings: Findings) -> Html:
    sites, x, before = case.problem.sites, case.x, findings.visits_before
    listed = [k for k in range(len(sites)) if x[k] > 0 or len(sites) <= _MOST_SITES_LISTED]
    if not listed:
        return tag("p", f"None of the {len(sites):,} sites gets anything.")
    is_priced = any(sites[k].cost != 1 for k in listed)
    flows = {"Payout": case.result.payout_by_site, "Revenue": case.result.revenue_by_site}
    shown = {title: flow for title, flow in flows.items() if flow and any(flow.values())}
    rows = []
    listed.sort(key=lambda k: (-sum(flow[sites[k].name] for flow in shown.values()), -x[k]))
    is_rounded = len(listed) > _UNFOLDED
    amounts = {sites[k].name: number(x[k]) for k in listed}
    if not is_rounded:
        amounts = case.printer.amounts(case.result)
    for k in listed[:_MOST_ROWS]:
        site = sites[k]
        terms = [] if is_rounded and site.effect > 0 else _terms(site)
        used = (flows["Payout"] or {})[site.name] if case.counts_payout else x[k]
        after = visits(case.result.visits.get(site.name, 0.0))
        row: list[str] = [
            join(name(site.name), tag("small", ", ".join(terms)) if terms else None),
            tag("strong", amounts[site.name]),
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
    every = tag("div", table(header, rows), class_="wide")
    if is_rounded:
        note += " The amounts have six digits here, and all of them in the table of solve --csv."
        which = "All" if len(rows) == len(listed) else "The first"
        every = tag("details", tag("summary", f"{which} {len(rows):,}, by payout"), every)
    return join(every, tag("p", note, class_="aside"))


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
