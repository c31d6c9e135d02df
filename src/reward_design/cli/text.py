"""Lays out the short answer, on one screen unless the details are wanted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from reward_design.cli.layout import (
    HEIGHT,
    WIDTH,
    blocks,
    narrow_table,
    paragraph,
    width_of,
    wrapped,
)
from reward_design.display.brief import Brief, Listing, NextStep, Subject, brief_of
from reward_design.display.flags import as_command
from reward_design.errors import counted, printable
from reward_design.results import Solution

_LABEL = len("Scenarios") + 1
_INDENT = "  "
_FEWEST_ROWS, _HEAD = 3, 10
_LONGEST_FACT, _LONGEST_REMARK = 6, 2  # lines


def as_text(
    name: str, subject: Subject, *, in_detail: bool = False, policy: bool = False, last: str = ""
) -> str:
    """`name` is the problem's file, and `last` a sentence to end with."""
    brief, problem, result = brief_of(subject), subject.problem, subject.result
    assert problem is not None
    if in_detail:
        from reward_design.cli.details import details, long_list

        head = "\n".join(filter(None, [_heading(brief), long_list(subject, brief)]))
        rest = details(name, problem, subject)
        text = blocks(head, _every_fact(brief, name), rest, paragraph(last))
    else:
        text = "\n".join(on_one_screen(brief, name, last))
    if policy and isinstance(result, Solution):
        from reward_design.cli.policy import policy_text

        title = f"The follower's {subject.words.policy}"
        text = blocks(text, policy_text(problem, result.policy, title))
    return text


@dataclass(frozen=True)
class _Screen:
    """How much of a short answer is shown."""

    brief: Brief
    name: str
    last: str
    rows: int
    optional: frozenset[int] = frozenset()
    """The places of the optional facts that are shown."""
    length: int = _LONGEST_FACT
    is_cut: bool = True

    @cached_property
    def lines(self) -> list[str]:
        brief = self.brief
        lines = wrapped(_heading(brief), "", 1)
        if brief.listing:
            lines += _some_rows(brief.listing, self.rows)
        lines.append("")
        absent = []
        for k, fact in enumerate(brief.facts):
            if fact.is_optional and k not in self.optional:
                absent.append(fact.label)
                continue
            most = _LONGEST_REMARK if fact.may_be_cut and self.is_cut else _LONGEST_FACT
            lines += wrapped(fact.text, fact.label.ljust(_LABEL), min(most, self.length))
        if step := brief.next:
            lines += wrapped(step.text, "Next".ljust(_LABEL), self.length)
            if (command := _command(step, self.name)) and width_of(command) <= WIDTH:
                lines.append(command)
        return lines + wrapped(f"{self.last} {_left_out(brief, absent)}", "", _LONGEST_REMARK + 1)

    def with_room_for(self, *changes: dict[str, Any]) -> "_Screen":
        """After the first of the changes that fits, if any does."""
        screens = (replace(self, **change) for change in changes)
        return next((screen for screen in screens if len(screen.lines) <= HEIGHT), self)


def on_one_screen(brief: Brief, name: str, last: str = "") -> list[str]:
    """Room goes to the facts, the notes, the list's head, the other optional facts and its rest."""
    count = len(brief.listing.rows) if brief.listing else 0
    optional = [k for k, fact in enumerate(brief.facts[:HEIGHT]) if fact.is_optional]

    def longer(screen: _Screen, most: int) -> _Screen:
        rows = range(min(count, most), screen.rows, -1)
        return screen.with_room_for(*({"rows": k} for k in rows))

    screen = _Screen(brief, name, last, min(count, _FEWEST_ROWS))
    screen = screen.with_room_for(*({"length": k} for k in range(_LONGEST_FACT, 0, -1)))
    for k in optional:
        if brief.facts[k].label == "Note":
            screen = screen.with_room_for({"optional": screen.optional | {k}})
    screen = longer(screen, _HEAD)
    for k in optional:
        screen = screen.with_room_for({"optional": screen.optional | {k}})
    return longer(screen.with_room_for({"is_cut": False}), HEIGHT).lines


def _left_out(brief: Brief, absent: Sequence[str]) -> str:
    parts = [brief.left_out] if brief.left_out else []
    if "Open" in absent:
        parts.append("the open routes")
    if notes := absent.count("Note"):
        parts.append(counted(notes, "more note"))
    return f"--details gives {' and '.join(parts[-2:]) or 'all the figures'}."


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
    return " " * _LABEL + printable(as_command(step.command, name, step.options))


def _every_fact(brief: Brief, name: str) -> str:
    """But for what to build and the open route, of which the details have more."""
    facts = [fact for fact in brief.facts if fact.label not in ("Build", "Open")]
    lines = [paragraph(fact.text, fact.label.ljust(_LABEL)) for fact in facts]
    if brief.next:
        lines += [paragraph(brief.next.text, "Next".ljust(_LABEL)), _command(brief.next, name)]
    return "\n".join(filter(None, lines))
