"""Plain text in columns. Every piece of text is made safe for a terminal here."""

import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

from reward_design.errors import printable

WIDTH, HEIGHT = 80, 24

_CUT = "..."


def paragraph(text: str, opening: str = "", *, width: int = WIDTH) -> str:
    """Wrapped text, with later lines indented to the end of `opening`."""
    return textwrap.fill(
        printable(text),
        width,
        initial_indent=opening,
        subsequent_indent=" " * len(opening),
        break_long_words=False,
        break_on_hyphens=False,
    )


def facts(items: Sequence[tuple[str, str]]) -> str:
    """Labels, each beside its wrapped text."""
    width = max(len(label) for label, _ in items) + 2
    return "\n".join(paragraph(text, label.ljust(width)) for label, text in items)


def table(rows: Iterable[Sequence[str]]) -> str:
    """Aligned columns. Nothing is cut short, so that a name or amount can be copied."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(width_of, column)) for column in zip(*cells, strict=True)]
    padded = (
        "  ".join(
            cell + " " * (width - width_of(cell)) for cell, width in zip(row, widths, strict=True)
        )
        for row in cells
    )
    return "\n".join(line.rstrip() for line in padded)


def wrapped(text: str, opening: str, most: int, indent: int | None = None) -> list[str]:
    """At most so many lines, none wider than the screen, whatever the words.

    Later lines are indented to the end of `opening`, unless a smaller `indent` is given.
    """
    indent = len(opening) if indent is None else min(indent, len(opening))
    room, lines = WIDTH - indent, [""]
    for word in printable(text).split():
        word = shortened(word, WIDTH - len(opening))
        lead = len(opening) if len(lines) == 1 else indent
        if lines[-1] and lead + width_of(f"{lines[-1]} {word}") > WIDTH:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    if len(lines) > most:
        last = lines[most - 1]
        while width_of(last) + len(_CUT) >= room:
            last = last.rpartition(" ")[0]
        lines[most - 1 :] = [f"{last} {_CUT}".lstrip()]
    return [opening + lines[0], *(" " * indent + line for line in lines[1:])]


def narrow_table(rows: Sequence[Sequence[str]], names: Sequence[int], room: int) -> list[str]:
    """A table whose columns of `names` are shortened until it fits."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [min(max(map(width_of, column)), room) for column in zip(*cells, strict=True)]
    while sum(widths) + 2 * (len(widths) - 1) > room:
        widest = max(names, key=widths.__getitem__)
        if widths[widest] <= 3 * len(_CUT):
            widest = widths.index(max(widths))
        widths[widest] -= 1
    columns = map(_narrowed, zip(*cells, strict=True), widths)
    return table(zip(*columns, strict=True)).split("\n")


def _narrowed(column: Sequence[str], room: int) -> list[str]:
    """Names lose their ends, unless only those tell them apart."""
    heads = [shortened(cell, room, tail_share=0.0) for cell in column]
    if len(set(heads)) == len(set(column)):
        return heads
    return [shortened(cell, room) for cell in column]


def shortened(text: str, room: int, tail_share: float = 0.4) -> str:
    """If it is too wide, its start and its end, which gets that share of the room."""
    if width_of(text) <= room:
        return text
    keep = min(room - len(_CUT), len(text))
    while True:
        tail = int(keep * tail_share)
        cut = text[: keep - tail] + _CUT + text[len(text) - tail :]
        if width_of(cut) <= room or keep <= 0:
            return cut
        keep -= 1


def blocks(*parts: str) -> str:
    """The parts that are not empty, with a blank line between them."""
    return "\n\n".join(filter(None, parts))


def width_of(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(c) in "WF" else not unicodedata.combining(c) for c in text
    )
