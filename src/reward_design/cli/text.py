"""Lays out the short answer, on one screen unless the details are wanted."""

import shlex
from collections.abc import Sequence

from reward_design.cli.layout import (
    HEIGHT,
    WIDTH,
    blocks,
    narrow_table,
    paragraph,
    table,
    width_of,
    wrapped,
)
from reward_design.display.brief import Brief, Fact, Listing, NextStep, Subject, brief_of
from reward_design.display.flags import as_flags
from reward_design.errors import counted, printable
from reward_design.results import Solution

_LABEL = len("Scenarios") + 1
_INDENT = "  "
_FEWEST_ROWS = 5  # which a list keeps before any optional fact is shown
_LONGEST_FACT, _LONGEST_REMARK = 6, 2  # lines


def as_text(
    name: str, subject: Subject, *, in_detail: bool = False, policy: bool = False, last: str = ""
) -> str:
    """`name` is the problem's file, and `last` a sentence to end with."""
    brief, problem, result = brief_of(subject), subject.problem, subject.result
    assert problem is not None
    if in_detail:
        from reward_design.cli.details import details

        text = blocks(_whole(brief, name), details(name, problem, subject), paragraph(last))
    else:
        text = "\n".join(on_one_screen(brief, name, last))
    if policy and isinstance(result, Solution):
        from reward_design.cli.policy import policy_text

        title = f"The follower's {subject.words.policy}"
        text = blocks(text, policy_text(problem, result.policy, title))
    return text


def on_one_screen(brief: Brief, name: str, last: str = "") -> list[str]:
    """The facts come first, then the head of the list, the optional facts, and more of the list."""
    count = len(brief.listing.rows) if brief.listing else 0
    facts = [fact for fact in brief.facts if not fact.is_optional]
    rows, length = min(count, _FEWEST_ROWS), _LONGEST_FACT

    def fits(facts: Sequence[Fact], rows: int, length: int) -> bool:
        return len(_screen(brief, name, last, facts, rows, length)) <= HEIGHT

    while not fits(facts, rows, length) and length > 1:
        if length <= _LONGEST_FACT // 2 + 1 and rows > 2:
            rows -= 1
        else:
            length -= 1
    for optional in sorted(brief.facts, key=lambda fact: fact.label != "Note")[:HEIGHT]:
        more = [fact for fact in brief.facts[:HEIGHT] if fact in facts or fact is optional]
        if fits(more, rows, length):
            facts = more
    longer = [k for k in range(rows, min(count, HEIGHT) + 1) if fits(facts, k, length)]
    return _screen(brief, name, last, facts, max(longer, default=rows), length)


def _screen(
    brief: Brief, name: str, last: str, facts: Sequence[Fact], rows: int, length: int
) -> list[str]:
    lines = wrapped(_heading(brief), "", 1)
    if brief.listing:
        lines += _some_rows(brief.listing, rows)
    lines.append("")
    for fact in facts:
        lines += wrapped(fact.text, fact.label.ljust(_LABEL), length)
    if brief.next:
        lines += wrapped(brief.next.text, "Next".ljust(_LABEL), max(length, _LONGEST_REMARK))
        if (command := _command(brief.next, name)) and width_of(command) <= WIDTH:
            lines.append(command)
    return lines + wrapped(f"{last} {_left_out(brief, facts)}", "", _LONGEST_REMARK + 1)


def _left_out(brief: Brief, shown: Sequence[Fact]) -> str:
    labels = [fact.label for fact in brief.facts if fact not in shown]
    parts = []
    if any(fact.label == "Build" for fact in brief.facts):
        parts.append("what to build for each")
    if "Open" in labels:
        parts.append("the routes that remain")
    if notes := labels.count("Note"):
        parts.append(counted(notes, "more note"))
    return f"--details gives {', '.join(parts)}{' and ' if parts else ''}all the figures."


def _heading(brief: Brief) -> str:
    return brief.action + (":" if brief.listing else ".")


def _some_rows(listing: Listing, most: int) -> list[str]:
    shown = [listing.header, *listing.some(most)]
    lines = [_INDENT + line for line in narrow_table(shown, listing.names, WIDTH - len(_INDENT))]
    remark = listing.remark
    if rest := len(listing.rows) - most:
        where = " in between" if listing.is_curve else ""
        remark = f"And {counted(rest, f'more {listing.noun}')}{where}: see --csv FILE. {remark}"
    return lines + (wrapped(remark, _INDENT, _LONGEST_REMARK) if remark else [])


def _command(step: NextStep, name: str) -> str:
    if not step.command:
        return ""
    line = f"reward-design {step.command} {shlex.quote(name)}{as_flags(step.options)}"
    return " " * _LABEL + printable(line)


def _whole(brief: Brief, name: str) -> str:
    """With nothing cut short. What to build is left to the details, which have it for each."""
    head = [_heading(brief)]
    if listing := brief.listing:
        head += [_INDENT + line for line in table([listing.header, *listing.rows]).split("\n")]
        head.append(paragraph(listing.remark, _INDENT))
    facts = [fact for fact in brief.facts if fact.label not in ("Build", "Open")]
    lines = [paragraph(fact.text, fact.label.ljust(_LABEL)) for fact in facts]
    if brief.next:
        lines += [paragraph(brief.next.text, "Next".ljust(_LABEL)), _command(brief.next, name)]
    return blocks("\n".join(filter(None, head)), "\n".join(filter(None, lines)))
