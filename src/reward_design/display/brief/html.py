"""The short answer as HTML, for a page and a notebook."""

from collections.abc import Iterable, Sequence

from reward_design.display.brief import Fact, Listing, Row, Subject, brief_of
from reward_design.display.markup import Html, join, name, table, tag
from reward_design.display.notebook import NO_MATHEMATICS
from reward_design.errors import counted

_NOTEBOOK_ROWS = 20


def rows_html(listing: Listing, rows: Sequence[Row]) -> Html:
    cells = (
        [name(cell) if k in listing.names else cell for k, cell in enumerate(row)] for row in rows
    )
    return table(listing.header, cells, class_=f"list names-{len(listing.names)}")


def listing_html(listing: Listing | None, most: int, where: str) -> Html:
    """`where` says where the rows past `most` are."""
    if listing is None:
        return Html()
    remark = listing.remark
    if (rest := len(listing.rows) - most) > 0:
        remark = f"And {counted(rest, f'more {listing.noun}')}, {where}. {remark}"
    aside = tag("p", remark, class_="aside") if remark else None
    return join(rows_html(listing, listing.some(most)), aside)


def facts_html(facts: Iterable[Fact]) -> Html:
    rows = (
        tag(
            "tr",
            tag("th", fact.label, scope="row"),
            tag("td", fact.text, style="text-align: left"),
            class_="alert" if fact.is_warning else None,
        )
        for fact in facts
    )
    return tag("table", *rows, class_="facts")


def in_a_notebook(subject: Subject) -> str:
    brief, facts = brief_of(subject), []
    if brief.next:
        facts.append(Fact("Next", brief.next.text))
    return str(
        tag(
            "div",
            tag("strong", f"{type(subject.result).__name__}: {brief.action}"),
            listing_html(brief.listing, _NOTEBOOK_ROWS, "which save_csv writes"),
            facts_html([*brief.facts, *facts]),
            class_=NO_MATHEMATICS,
        )
    )
