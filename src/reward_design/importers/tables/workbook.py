"""The rows of an xlsx workbook, after checking that it is safe to unpack."""

import contextlib
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from reward_design.errors import InputError, printable, quote, some, suggest
from reward_design.formats.foreign import foreign_zip
from reward_design.importers.markup import refuse_declarations
from reward_design.importers.source import place
from reward_design.importers.tables.cells import (
    HEADER_SEARCH,
    Layout,
    Row,
    Table,
    blocks,
    cell_text,
)

MOST_UNPACKED = 512 * 2**20
_MOST_RATIO = 100  # real sheets shrink about tenfold
_MOST_PARTS = 2_000
_LAST_ROW = 2**20  # Excel's own limit
_MOST_COLUMNS = 200
_ROWS_SEEN = 10 * HEADER_SEARCH  # to tell what a sheet holds, allowing for blank rows


def is_workbook(data: bytes) -> bool:
    """Whether this is a zip archive, as xlsx is, or the binary container of older workbooks."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(name: str, data: bytes, layout: Layout, sheet: str | None) -> Table:
    """Read the named sheet, or else the one sheet that has the layout's columns."""
    if not data.startswith(b"PK"):
        raise InputError(
            f"{name} is an old .xls workbook, or is locked with a password. "
            "Save it as .xlsx or CSV."
        )
    with _as_input_errors(name):
        _check_archive(name, data)
        with _open(data, values=True) as book:
            sheets = {page.title: page for page in book.worksheets}
            title = _choose(name, sheets, layout, sheet)
            others = [
                other
                for other, page in sheets.items()
                if sheet is None and other != title and any(_rows(name, page, _ROWS_SEEN))
            ]
            name = f"{name}, sheet {quote(title)}"
            table = next(blocks(name, _rows(name, sheets[title]), layout, None))
            if any("" in column.values for column in table.columns.values()):
                with _open(data, values=False) as formulas:
                    _check_formulas(name, sheets[title], formulas[title])
    return replace(table, other_sheets=others)


def opening_rows(name: str, data: bytes, sheet: str | None) -> list[list[str]]:
    """The rows that could be a header, on the named sheet or on any."""
    if not data.startswith(b"PK"):
        return []
    with _as_input_errors(name):
        _check_archive(name, data)
        with _open(data, values=True) as book:
            pages = [page for page in book.worksheets if sheet in (None, page.title)]
            return [cells for page in pages for _, cells in _opening(name, page)]


def _opening(name: str, page: Any) -> list[Row]:
    return list(itertools.islice(_rows(name, page, _ROWS_SEEN), HEADER_SEARCH))


def _open(data: bytes, *, values: bool) -> contextlib.closing[Any]:
    import openpyxl

    return contextlib.closing(
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
    )


def _check_formulas(name: str, values: Any, formulas: Any) -> None:
    """A formula that no spreadsheet has calculated yet must not pass for a blank."""
    for (line, shown), (_, typed) in zip(_cells(name, values), _cells(name, formulas), strict=True):
        for value, formula in zip(shown, typed, strict=True):
            if value is None and formula is not None:
                raise InputError(
                    f"{place(name, line)}: the formula {quote(formula)} has no stored value. "
                    "Open the workbook in a spreadsheet and save it again, or save it as CSV."
                )


@contextlib.contextmanager
def _as_input_errors(name: str) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions that it drops
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl meets a damaged file with any exception at all
            raise InputError(
                f"{name} is not a readable xlsx workbook ({printable(str(error)[:120])}). "
                "Save it again as .xlsx or CSV."
            ) from None


def _check_archive(name: str, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        # zipfile never returns more than a part's declared size.
        size = sum(part.file_size for part in parts)
        limit = min(MOST_UNPACKED, max(_MOST_RATIO * len(data), 2**22))
        if size > limit or len(parts) > _MOST_PARTS:
            raise InputError(
                f"{name} unpacks to {size:,} bytes in {len(parts):,} parts, past the limit of "
                f"{limit:,} bytes or {_MOST_PARTS:,} parts. Save the table as CSV."
            )
        if refusal := foreign_zip(archive.namelist()):
            raise InputError(f"{name}: {refusal}")
        for part in parts:
            with archive.open(part) as stream:
                refuse_declarations(f"{name}, part {quote(part.filename)}", stream)


def _choose(name: str, sheets: dict[str, Any], layout: Layout, wanted: str | None) -> str:
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(
                f"{name} has no sheet {quote(wanted)}, only {some(list(sheets))}."
                + suggest(wanted, sheets)
            )
        return wanted
    found = {}
    for title, page in sheets.items():
        opening = _opening(name, page)
        found[title] = layout.matches(opening[layout.best_header(opening)[1]][1]) if opening else {}
    complete = [title for title in sheets if set(layout.required) <= set(found[title])]
    if len(complete) > 1:
        raise InputError(
            f"{name} has a table on each of the sheets {some(complete)}. Choose one with --sheet."
        )
    return complete[0] if complete else max(found, key=lambda title: len(found[title]))


def _cells(name: str, page: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    page.reset_dimensions()  # some writers declare too small a range
    for line, row in enumerate(page.iter_rows(values_only=True), 1):
        if line > _LAST_ROW:
            raise InputError(f"{place(name, line)}: a sheet may have {_LAST_ROW:,} rows at most.")
        yield line, row[:_MOST_COLUMNS]


def _rows(name: str, page: Any, most: int | None = None) -> Iterator[Row]:
    for line, row in itertools.islice(_cells(name, page), most):
        cells = [cell_text(value) for value in row]
        if any(cells):
            yield line, cells
