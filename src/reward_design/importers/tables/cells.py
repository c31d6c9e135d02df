"""Find a table among rows of cells, and hold it by columns."""

import array
import collections
import contextlib
import csv
import io
import itertools
import math
import operator
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.errors import InputError, counted, quote, some, suggest
from reward_design.importers.source import Source, place
from reward_design.importers.wording import caution

Row: TypeAlias = tuple[int, list[str]]
"""A line number and its cells."""

HEADER_SEARCH = 100  # lines of title that may come before the header
ALL_ROWS = sys.maxsize
_TRIAL = 8_192  # rows, after which a column whose cells seldom repeat is kept as it is
_CHUNK = 256  # rows: few enough to stay in the processor's cache and out of the collector's way
LONGEST_LINE = 100_000
_SEPARATORS = ("\t", ";", ",", "|", " ")
PADDING = " \t\r\n\u00a0\u2007\u202f\u3000\u200b\ufeff"


class Stored(str):
    """A number that a workbook stores as one, so that its point is never a thousands mark."""


def cell_text(value: object) -> str:
    """A value that was not stored as text."""
    if not isinstance(value, float):
        return "" if value is None else unicodedata.normalize("NFC", str(value))
    if value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if math.isnan(value) else Stored(value)


class StoredNumbers(Sequence[str]):
    """Floats as cells, which are spelled out only if they are asked for as text. NaN is blank."""

    def __init__(self, numbers: Floats) -> None:
        self.numbers = numbers

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        return cell_text(float(self.numbers[index]))


@dataclass(frozen=True)
class Layout:
    """The columns to look for. Each role has the headings it goes by, in `fold` form."""

    headings: Mapping[str, Sequence[str]]
    required: Sequence[str]
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The user's own heading or column number for a role; "none" leaves the role out."""
    advice: str = ""

    def matches(self, cells: Sequence[str]) -> dict[str, list[int]]:
        """The columns that could fill each role, if these cells are the header."""
        typed = [cell.strip(PADDING) for cell in cells]
        found: dict[str, list[int]] = {}
        for role, name in self.chosen.items():
            if name.isdecimal():
                found[role] = [i for i in range(len(cells)) if str(i + 1) == name]
            else:
                alike = [i for i, cell in enumerate(typed) if cell.casefold() == name.casefold()]
                found[role] = [i for i in alike if typed[i] == name] or alike
        taken = {i for columns in found.values() for i in columns}
        folded = [fold(cell) for cell in typed]
        for role, names in self.headings.items():
            if role not in self.chosen:
                found[role] = [i for i, f in enumerate(folded) if f in names and i not in taken]
        return {role: columns for role, columns in found.items() if columns}

    def best_header(self, rows: Sequence[Row]) -> tuple[int, int]:
        """The most roles that one of these rows names, and the first row that does."""
        scores = [len(self.matches(cells)) for _, cells in rows] or [0]
        return max(scores), scores.index(max(scores))


@dataclass(frozen=True)
class Column:
    """Cell i holds `values[codes[i]]`, so that a run of repeats is held and read once."""

    heading: str
    values: Sequence[str]
    codes: Ints

    def where(self, flags: Iterable[bool]) -> Bools:
        """Spread one flag per value over the rows."""
        return np.fromiter(flags, bool, len(self.values))[self.codes]

    def blank(self) -> Bools:
        return self.where(map(operator.not_, self.values))

    def keep(self, rows: Bools) -> "Column":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.heading, [self.values[i] for i in used.tolist()], codes)


@dataclass(frozen=True)
class Table:
    name: str
    columns: dict[str, Column]
    lines: Ints
    unused: list[str]
    """The headings of the columns that have no role."""
    separator: str | None
    """None in a workbook."""
    unheaded: list[int]
    """The numbers of the columns that have cells but no heading."""
    title: list[Row]
    """The rows above the header."""
    other_sheets: list[str] = field(default_factory=list)
    """Those that hold something, unless the user chose the sheet."""
    counted_as: str = "line"
    """What `lines` number."""

    def tell_of_rest(self, notes: list[str], option: str) -> None:
        """Name what was read and has no role. `option` is the one that says what to read."""
        if self.title:
            filled = [list(filter(str.strip, cells)) for _, cells in self.title]
            widest = max(filled, key=len)
            rows = counted(len(filled), "row")
            note = f"Skipped {rows} above the header, with {quote(' '.join(widest))}."
            if len(widest) >= len(self.columns) and self.separator != " ":
                caution(notes, f"{note} If they belong to the table, move the header up.")
            else:
                notes.append(note)
        if columns := self.unused + [f"column {number}" for number in self.unheaded]:
            caution(notes, f"Columns that are not used: {some(columns, 12)} ({option}).")
        if self.other_sheets:
            caution(notes, f"Sheets that are not used: {some(self.other_sheets)}.")

    def place(self, row: int) -> str:
        return self.place_at(int(self.lines[row]))

    def place_at(self, line: int) -> str:
        return f"{self.name}, {self.counted_as} {line}"

    def place_of(self, column: Column, value: int) -> str:
        """Where one of a column's values first occurs."""
        return self.place(int(np.argmax(column.codes == value)))

    def keep(self, rows: Bools) -> "Table":
        if rows.all():
            return self
        columns = {role: column.keep(rows) for role, column in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])


def fold(heading: str) -> str:
    """A heading without case, spacing, punctuation or a unit in brackets; s' becomes sprime."""
    text = heading[:100].casefold().strip('"` ')
    text = re.sub(r"^(s|state)['\u2019\u2032]$", r"\1prime", text)
    return re.sub(r"[(\[][^(\[]*[)\]]$|[\W_]", "", text)


def delimited_blocks(
    opening: Source, pieces: Iterable[str], layout: Layout, size: int = ALL_ROWS
) -> Iterator[Table]:
    """Read text with whichever separator reveals the most headings, so many rows at a time.

    The `pieces` are the whole text, cut at line ends.
    """

    def merit(separator: str) -> tuple[int, int]:
        rows = _opening_rows(opening, separator)
        score, index = layout.best_header(rows)
        return score, len(rows[index][1]) if rows and not score else 0

    separator = max(_SEPARATORS, key=merit)
    rows = _split(opening.name, _short_lined(opening, pieces), separator)
    return blocks(opening.name, rows, layout, separator, size)


def _short_lined(source: Source, pieces: Iterable[str]) -> Iterator[str]:
    before = 0
    for text in pieces:
        for at in range(0, len(text), LONGEST_LINE):
            begin = text.rfind("\n", 0, at) + 1
            end = begin + LONGEST_LINE + 1
            if len(text) >= end and text.find("\n", at, end) < 0:
                line = before + text.count("\n", 0, at) + 1
                raise source.error(line, f"a line may have {LONGEST_LINE:,} characters at most.")
        before += text.count("\n")
        yield text


def roles_found(source: Source, layout: Layout) -> set[str]:
    """The roles that the likeliest header of a text names."""
    return roles_among(possible_headers(source), layout)


def roles_among(headers: Iterable[Sequence[str]], layout: Layout) -> set[str]:
    return max((set(layout.matches(cells)) for cells in headers), key=len, default=set())


def possible_headers(source: Source) -> list[list[str]]:
    """The opening rows of a text, split at each separator."""
    return [cells for mark in _SEPARATORS for _, cells in _opening_rows(source, mark)]


def _opening_rows(source: Source, separator: str) -> list[Row]:
    rows: list[Row] = []
    opening = source.text[: 2 * LONGEST_LINE]
    with contextlib.suppress(InputError):  # the rows before a fault are evidence enough
        rows.extend(itertools.islice(_split(source.name, [opening], separator), HEADER_SEARCH))
    return rows


def _split(name: str, pieces: Iterable[str], separator: str) -> Iterator[Row]:
    # StringIO would hold four bytes a character.
    files = (io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8") for text in pieces)
    lines: Iterable[str] = itertools.chain.from_iterable(files)
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    last = 0
    try:
        for cells in reader:
            if any(cells):
                yield last + 1, cells
            last = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{place(name, last + 1)}: cannot split this line into cells ({error}). "
            "Look for a quotation mark that is never closed."
        ) from None


def blocks(
    name: str, rows: Iterator[Row], layout: Layout, separator: str | None, size: int = ALL_ROWS
) -> Iterator[Table]:
    """Find the header, and gather the rows below it, about `size` at a time."""
    opening = list(itertools.islice(rows, HEADER_SEARCH))
    if not opening:
        raise InputError(f"{name} is empty.")
    _, index = layout.best_header(opening)
    line, header = opening[index]
    title = opening[:index]
    positions = positions_of(place(name, line), header, layout)
    by_number = all(layout.chosen.get(role, "").isdecimal() for role in positions)
    if by_number and any(re.match(r"\s*[-.,]?\d", header[i]) for i in positions.values()):
        index -= 1  # there is no header
        header = [f"column {i + 1}" for i in range(len(header))]
    unused = [c.strip() for i, c in enumerate(header) if c.strip() and i not in positions.values()]
    body = _regular(name, itertools.chain(opening[index + 1 :], rows), header, separator)
    claimed = {*positions.values(), *(i for i, cell in enumerate(header) if cell.strip())}
    filled: set[int] = set()
    chunks = iter(lambda: list(itertools.islice(body, _CHUNK)), [])
    is_empty = True
    for first in chunks:
        is_empty = False
        gathered = {role: _Gathered() for role in positions}
        lines = array.array("q")
        for chunk in itertools.chain([first], itertools.islice(chunks, (size - 1) // _CHUNK)):
            numbers, records = zip(*chunk, strict=True)
            lines.extend(numbers)
            by_column = list(itertools.zip_longest(*records, fillvalue=""))
            filled.update(
                i + 1
                for i, cells in enumerate(by_column)
                if i not in claimed and "".join(cells).strip()
            )
            for role, i in positions.items():
                gathered[role].add(by_column[i])
        columns = {role: gathered.pop(role).column(header[i]) for role, i in positions.items()}
        yield Table(name, columns, np.array(lines), unused, separator, sorted(filled), title)
    if is_empty:
        raise InputError(f"{place(name, line)}: there are no rows below the header.")


class _Gathered:
    """The cells of one column, with each distinct one held once for as long as that pays."""

    def __init__(self) -> None:
        self._known, self._codes, self._rest = coder(), array.array("q"), list[str]()

    def add(self, cells: Sequence[str]) -> None:
        if len(self._codes) >= _TRIAL and len(self._known) > 0.75 * len(self._codes):
            self._rest += cells
        else:
            self._codes.fromlist(list(map(self._known.__getitem__, cells)))

    def column(self, heading: str) -> Column:
        cells = itertools.chain(self._known, self._rest)
        values = [cell if type(cell) is Stored else cell.strip(PADDING) for cell in cells]
        codes = np.concatenate([self._codes, np.arange(len(self._known), len(values))])
        return Column(heading.strip(PADDING), values, codes)


def coder() -> dict[Any, int]:
    """A mapping that gives each new key the next number."""
    return collections.defaultdict(itertools.count().__next__)


def _regular(
    name: str, rows: Iterable[Row], header: list[str], separator: str | None
) -> Iterator[Row]:
    """Rows as wide as the header, without blank rows, comments and repeats of the header."""
    width = len(header)
    while width and not header[width - 1].strip():
        width -= 1
    for row in rows:
        line, cells = row
        if len(cells) == width and cells != header and cells[0].strip():
            yield row
            continue
        if cells == header or not "".join(cells).strip(PADDING):
            continue
        if cells[0].startswith("#") and not "".join(cells[width - 1 :]):
            continue
        if separator is None:
            yield line, cells + [""] * (width - len(cells))
        elif len(cells) >= width and not "".join(cells[width:]).strip():
            yield row
        else:
            advice = "The line is cut short, or is not part of the table."
            if len(cells) > width:
                advice = f"Put a name or a number that holds {quote(separator)} in double quotes."
            raise InputError(
                f"{place(name, line)}: found {counted(len(cells), 'cell')} under a header of "
                f"{width}. {advice}"
            )


def positions_of(where: str, header: list[str], layout: Layout) -> dict[str, int]:
    found = layout.matches(header)
    headings = [cell.strip() for cell in header if cell.strip()]
    for role, name in layout.chosen.items():
        if role not in found and name.casefold() != "none":
            raise InputError(
                f"{where}: there is no column {quote(name)} for the {role}. The header has "
                f"{some(headings, 12)}.{suggest(name, headings)}"
            )
    if missing := [role for role in layout.required if role not in found]:
        raise InputError(
            f"{where}: found no column for: {', '.join(missing)}. The closest to a header is "
            f"{some(headings, 12) or 'blank'}. {layout.advice}"
        )
    for role, columns in found.items():
        if len(columns) > 1:
            rivals = " and ".join(f"{i + 1} ({quote(header[i])})" for i in columns[:3])
            raise InputError(f"{where}: columns {rivals} could each be the {role}. {layout.advice}")
    positions = {role: columns[0] for role, columns in found.items()}
    if len(set(positions.values())) < len(positions):
        raise InputError(f"{where}: one column is given two roles. {layout.advice}")
    return positions
