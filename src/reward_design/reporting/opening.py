"""The top of the page, which is the short answer, and the figures behind it."""

from reward_design.display.brief import Brief, Fact, NextStep, Subject
from reward_design.display.brief.html import facts_html, listing_html
from reward_design.display.brief.particulars import particulars
from reward_design.display.brief.verdicts import further_notes
from reward_design.display.flags import as_command
from reward_design.display.markup import Html, bullets, join, tag
from reward_design.reporting.case import Case
from reward_design.results import Solution

_WHOLE_LIST, _HEAD = 10, 6  # rows
_MOST_NOTES = 20


def opening(case: Case, brief: Brief, picture: Html) -> Html:
    facts = list(brief.facts[:_MOST_NOTES])
    if step := brief.next:
        facts.append(Fact("Next", join(step.text, _command(case, step))))
    count = len(brief.listing.rows) if brief.listing else 0
    listed = listing_html(brief.listing, count if count <= _WHOLE_LIST else _HEAD, "listed below")
    above, beside = (listed, None) if case.kind == "cuts" else (None, listed)  # links are wide
    words = tag("div", beside, facts_html(facts))
    return join(tag("h1", brief.action), above, tag("div", words, picture, class_="opening"))


def _command(case: Case, step: NextStep) -> Html | None:
    if not step.command or case.source is None:
        return None
    return tag("pre", tag("code", as_command(step.command, case.source, step.options)))


def figures(case: Case, subject: Subject) -> Html:
    result = subject.result
    assert isinstance(result, Solution)
    notes = further_notes(result.notes)
    if case.is_saved:
        notes.append("The proof is the saved result's, and was not repeated.")
    return join(facts_html(particulars(subject, result)), bullets(notes))
