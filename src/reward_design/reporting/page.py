"""Puts the page together. It loads nothing and runs nothing, and its policy forbids both."""

import base64
import os
from importlib import resources

from reward_design.display.markup import Html, tag
from reward_design.reporting import defence
from reward_design.reporting.case import Case, Findings, Panel
from reward_design.reporting.provenance import provenance
from reward_design.reporting.schedule import Schedule
from reward_design.reporting.verdict import guarantees, verdict
from reward_design.results import CUT_SHORT

_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; "
    "form-action 'none'"
)
_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light">
<link rel="icon" href="data:,">
{title}
<style>
{style}</style>
</head>
<body>
{body}
</body>
</html>
"""


def render(case: Case, findings: Findings, schedule: Schedule) -> str:
    def reason(key: str) -> str:
        usual = "the run was stopped with Ctrl-C" if schedule.interrupted else "time ran out"
        return (findings.failures | findings.inapplicable).get(key, usual)

    def panel(key: str) -> Panel:
        return findings.panels.get(key) or Panel(
            findings.titles[key], "", warning=f"Left out: {reason(key)}."
        )

    def section(title: str, *keys: str, extra: Html | None = None, scope: str = "") -> Html:
        panels = [panel(key) for key in keys]
        is_pair = len(panels) == 2 and all(one.svg for one in panels)
        parts = (_panel(one, extra) for one in panels)
        return tag(
            "section",
            tag("h2", title),
            tag("p", scope, class_="aside") if scope else None,
            tag("div", *parts, class_="pair" if is_pair else "stack"),
        )

    title = "Reward design report"
    if case.source is not None:
        title += f": {os.path.basename(case.source)}"
    errors = tag(
        "div",
        tag("h3", "Guarantees"),
        guarantees(case, findings, reason("guarantees")),
        class_="extra",
    )
    drawn = ["spread", "scenarios"] if "scenarios" in findings.panels else ["spread"]
    doubts = section("If the model is a little wrong", *drawn)
    words = case.words
    trades = f"These trades are {words.trades}." if words.trades else ""
    swept = f"These values are {words.swept}." if words.swept else ""
    if case.defence:
        top = defence.plan(case, findings, case.defence)
        parts = [section("The routes", "attacks"), defence.reliability(case, findings), doubts]
        parts.append(section("What fewer decoys would earn", "budget", scope=trades))
    else:
        top = verdict(case, findings)
        parts = [
            doubts,
            section("Where the follower goes", "before", "after"),
            section("If the follower misjudges the amounts", "space", extra=errors),
            section("What value can be traded for", "margin", "budget", scope=trades),
            section("If the follower is not exact", "delta", "tau", scope=swept),
        ]
    body = tag(
        "main",
        tag("header", tag("p", title, class_="kicker"), top),
        _shortfall(findings),
        *parts,
        tag(
            "section",
            tag("h2", "What this rests on"),
            provenance(case, schedule.limit, schedule.seconds),
        ),
    )
    style = resources.files("reward_design.reporting").joinpath("page.css").read_text("utf-8")
    return _PAGE.format(policy=_POLICY, title=tag("title", title), style=style, body=body)


def unfinished(findings: Findings) -> list[str]:
    """The titles of the parts that were cut short or left out."""
    panels, sure = findings.panels, findings.guarantees
    titles = [
        title
        for key, title in findings.titles.items()
        if key not in findings.inapplicable and (key not in panels or panels[key].warning)
    ]
    is_cut = sure is None or any(one.status in CUT_SHORT for one in sure)
    if is_cut:
        titles.append("Guarantees")
    return titles


def _shortfall(findings: Findings) -> Html | None:
    if not (count := len(unfinished(findings))):
        return None
    parts = "One part below is" if count == 1 else f"{count} parts below are"
    text = f"{parts} unfinished, and marked so. A longer time limit gives each part more time."
    return tag("p", text, class_="aside")


def _panel(panel: Panel, extra: Html | None) -> Html:
    warning = tag("p", panel.warning, class_="warning") if panel.warning else None
    caption = tag("p", panel.caption) if panel.caption else None
    words = tag("div", caption, warning, panel.details, extra)
    if panel.svg is None:
        return tag("div", tag("h3", panel.title), words, class_="panel")
    source = "data:image/svg+xml;base64," + base64.b64encode(panel.svg).decode()
    image = tag("img", src=source, alt=f"Figure: {panel.title}. The text with it sums it up.")
    return tag("div", tag("h3", panel.title), tag("figure", image, words), class_="panel")
