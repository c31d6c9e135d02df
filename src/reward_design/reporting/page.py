"""Puts the page together. It loads nothing and runs nothing, and its policy forbids both."""

import base64
import os
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources

from reward_design.display.brief import Brief
from reward_design.display.markup import Html, join, tag
from reward_design.reporting import defence, doubt
from reward_design.reporting.amounts import allocation, guarantees
from reward_design.reporting.case import Case, Findings, Panel
from reward_design.reporting.opening import figures, opening
from reward_design.reporting.provenance import provenance
from reward_design.reporting.schedule import Schedule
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


def render(case: Case, brief: Brief, findings: Findings, schedule: Schedule) -> str:
    title = "Reward design report"
    if case.source is not None:
        title += f": {os.path.basename(case.source)}"
    parts = _Parts(case, findings, schedule)
    picture = _panel(parts.panel(next(iter(findings.titles))), None)
    body = tag(
        "main",
        tag("header", tag("p", title, class_="kicker"), opening(case, brief, picture)),
        _shortfall(findings),
        *(tag("section", tag("h2", question), answer) for question, answer in parts.answers()),
    )
    style = resources.files("reward_design.reporting").joinpath("page.css").read_text("utf-8")
    return _PAGE.format(policy=_POLICY, title=tag("title", title), style=style, body=body)


@dataclass(frozen=True)
class _Parts:
    case: Case
    findings: Findings
    schedule: Schedule

    def answers(self) -> Iterator[tuple[str, Html]]:
        """The reader's questions, each with its part of the page."""
        case, findings, words = self.case, self.findings, self.case.words
        if case.defence:
            verb = "remove" if case.kind == "cuts" else "build"
            yield f"What do I {verb}?", defence.tasks(case.defence)
            yield "What still gets through?", defence.outcomes(case, case.defence)
        else:
            yield "What does each site get?", allocation(case, findings)
        drawn = ["spread", "scenarios"] if "scenarios" in findings.panels else ["spread"]
        tested = doubt.plans(case, findings.comparison), self._figures(*drawn)
        unknowns = defence.unknowns(case) if case.defence else None
        yield "What if the model is wrong?", join(unknowns, *tested, doubt.scenarios(case))
        trades = f"These trades are {case.trades}." if case.trades else ""
        if case.kind == "general":
            yield "Where would the follower go anyway?", self._figures("before")
            proved = guarantees(case, findings, self._reason("guarantees"))
            extra = tag("div", tag("h3", "Guarantees"), proved, class_="extra")
            yield "What if the follower misjudges the amounts?", self._figures("space", extra=extra)
            trading = self._figures("margin", "budget", scope=trades)
            yield "What would more margin, or less budget, cost?", trading
            swept = f"These values are {words.swept}." if words.swept else ""
            yield "What if the follower is not exact?", self._figures("delta", "tau", scope=swept)
        else:
            yield "What would a smaller budget do?", self._figures("budget", scope=trades)
        yield "What are the exact figures?", figures(case, findings.subject)
        inputs = provenance(case, self.schedule.limit, self.schedule.seconds)
        yield "What does this rest on?", inputs

    def panel(self, key: str) -> Panel:
        return self.findings.panels.get(key) or Panel(
            self.findings.titles[key], "", warning=f"Left out: {self._reason(key)}."
        )

    def _reason(self, key: str) -> str:
        usual = "the run was stopped with Ctrl-C" if self.schedule.interrupted else "time ran out"
        return (self.findings.failures | self.findings.inapplicable).get(key, usual)

    def _figures(self, *keys: str, extra: Html | None = None, scope: str = "") -> Html:
        panels = [self.panel(key) for key in keys]
        is_pair = len(panels) == 2 and all(one.svg for one in panels)
        parts = (_panel(one, extra) for one in panels)
        return join(
            tag("p", scope, class_="aside") if scope else None,
            tag("div", *parts, class_="pair" if is_pair else "stack"),
        )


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
    parts = "One part of this page is" if count == 1 else f"{count} parts of this page are"
    text = f"{parts} unfinished, and marked so."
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
