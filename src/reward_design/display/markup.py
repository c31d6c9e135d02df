"""HTML in which text stays text: every string is escaped unless it was built here."""

import html
import re
from collections.abc import Iterable, Sequence

from reward_design.errors import printable

_LONGEST_TEXT = 4000
_LONGEST_NAME, _UNBROKEN = 300, 14


class Html(str):
    """Markup that is safe to put in a page."""


def join(*parts: str | None) -> Html:
    return Html(
        "".join(part if isinstance(part, Html) else _escape(part) for part in parts if part)
    )


def tag(name: str, *children: str | None, **attributes: str | None) -> Html:
    """An element. Write `class_` for the attribute `class`."""
    given = "".join(
        f' {key.rstrip("_")}="{html.escape(printable(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(
        f"<{name}{given}>" + ("" if name in ("img", "wbr") else f"{join(*children)}</{name}>")
    )


def name(text: str) -> Html:
    """A user's name, isolated so that right-to-left text cannot reorder its surroundings."""
    text = text if len(text) <= _LONGEST_NAME else text[:_LONGEST_NAME] + "…"
    pieces = re.split(r"(?<=[(,_@])|(?<=\.)(?=\D)", text) if len(text) > _UNBROKEN else [text]
    return tag("bdi", *[part for piece in pieces for part in (tag("wbr"), piece)][1:])


def bullets(items: Iterable[str], **attributes: str) -> Html:
    entries = [tag("li", item) for item in items]
    return tag("ul", *entries, **attributes) if entries else Html()


def table(header: Sequence[str], rows: Iterable[Sequence[str]], **attributes: str) -> Html:
    head = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in header)))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", head, tag("tbody", *body), **attributes)


def facts(entries: Iterable[tuple[str, str]], **attributes: str) -> Html:
    """A table with a heading at the start of each row."""
    rows = (tag("tr", tag("th", key, scope="row"), tag("td", value)) for key, value in entries)
    return tag("table", *rows, **attributes)


def _escape(text: str) -> str:
    return html.escape(
        printable(text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…")
    )
