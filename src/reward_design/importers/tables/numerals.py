"""Numbers as people and spreadsheets write them: 0,5 and 1.234,5 and 30 % and 1/3 and 10-."""

import functools
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from reward_design.arrays import Floats
from reward_design.errors import InputError, quote
from reward_design.importers.source import to_number
from reward_design.importers.tables.cells import Stored, StoredNumbers, Table

_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n]")
_EITHER_WAY = re.compile(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$", re.MULTILINE)
_SHOWS_POINT = re.compile(r"(?:^|[-+])0?\.\d|\.(?:\d{1,2}|\d{4,})(?!\d)", re.MULTILINE)
_WRAPPING = re.compile(
    r"(?P<a>[-+]?) ?[$€£¥]? ?(?P<b>[-+]?)(?P<digits>.*?) ?(?P<c>[-+]?) ?[$€£¥]?(?P<percent>%?)"
    r" ?(?P<d>[-+]?)"
)
_SPELLINGS = str.maketrans(
    dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00a0\u202f\u2009", " ")
    | {"\u2019": "'", "\u066a": "%", "\u066b": ".", "\u066c": "'"}  # the last three are Arabic
)
_FORMS = {
    mark: re.compile(
        rf"(?:(?P<whole>[1-9]\d{{0,2}}(?P<gap>[{other} '])(?:\d{{2,3}}(?P=gap))*\d{{3}})|\d*)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_LONGEST = 400


def read_numbers(
    table: Table, roles: Sequence[str], *, shares: Sequence[str], decimal: str | None
) -> dict[str, Floats]:
    """The numbers in some columns, with NaN for a blank. Those in `shares` are at most 1.

    A value that can be read with either decimal mark, such as 1,234, follows `decimal` or else
    the rest of the table. If neither settles it, that is an error.
    """
    marks: set[str] = set()
    numbers: dict[str, Floats] = {}
    doubts: list[tuple[str, int, dict[str, float]]] = []
    for role in roles:
        column = table.columns[role]
        evidence = marks if table.separator else set()
        plain = _all_plain(column.values, decimal, evidence)
        numbers[role] = np.full(len(column.values), np.nan) if plain is None else plain
        for index, text in enumerate(column.values if plain is None else ()):
            if not text:
                continue
            if isinstance(text, Stored):
                numbers[role][index] = float(text)
                continue
            readings = _readings(text, decimal or ".,")
            if not readings:
                hint = f" with the decimal mark {quote(decimal)}" if decimal else ""
                raise InputError(
                    f"{table.place_of(column, index)}: {quote(text)} in the column "
                    f"{quote(column.heading)} is not a finite number{hint}. Correct the cell."
                )
            if len(set(readings.values())) > 1 and role in shares and "%" not in column.heading:
                readings = dict([min(readings.items(), key=lambda item: abs(item[1]))])
            if len(readings) == 1:
                marks.update(readings)
            if len(set(readings.values())) == 1:
                numbers[role][index] = next(iter(readings.values()))
            else:
                doubts.append((role, index, readings))
    for role, index, readings in doubts:
        column = table.columns[role]
        text = column.values[index]
        if len(marks) == 1:
            (mark,) = marks
        elif not marks and table.separator in (",", None) and "," not in text:
            mark = "."
        else:
            raise InputError(
                f"{table.place_of(column, index)}: {quote(text)} could be {readings['.']:g} or "
                f"{readings[',']:g}. Name the decimal mark with --decimal . or --decimal ,"
            )
        numbers[role][index] = readings[mark]
    for role in shares:
        column = table.columns[role]
        if "%" in column.heading and (numbers[role] > 1).any():
            numbers[role] /= [1 if "%" in _in_ascii(text) else 100 for text in column.values]
    return {role: values[table.columns[role].codes] for role, values in numbers.items()}


def _all_plain(values: Sequence[str], decimal: str | None, marks: set[str]) -> Floats | None:
    """The usual column, in one step: finite numbers with one mark, which is surely decimal."""
    if isinstance(values, StoredNumbers):
        return values.numbers.copy()
    text = "\n".join(values)
    mark = "," if "," in text else "."
    if (decimal or mark) != mark or (mark == "," and "." in text):
        return None
    text = text.replace(",", ".")
    shown = _SHOWS_POINT.search(text)
    if not shown and not decimal and _EITHER_WAY.search(text):
        return None
    text = text.replace(" %", "%").replace("%", "e-2")
    if _NOT_PLAIN.search(text) or text.count("\n") >= len(values):
        return None
    try:
        numbers = np.fromiter(map(float, text.split("\n")), float, len(values))
    except ValueError:
        return None
    if not np.isfinite(numbers).all():
        return None
    if shown:
        marks.add(mark)
    return numbers


def _in_ascii(text: str) -> str:
    """Full-width forms and other scripts' digits, but not all of NFKC, which makes 10² into 102."""
    if text.isascii():
        return text
    return "".join(
        unicodedata.normalize("NFKC", c)
        if unicodedata.east_asian_width(c) == "F"
        else str(unicodedata.decimal(c, c))
        for c in text.translate(_SPELLINGS)
    )


@functools.lru_cache(maxsize=2**12)
def _readings(text: str, marks: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that fits it."""
    if len(text) > _LONGEST:
        return {}
    text = _in_ascii(text).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    parts = _WRAPPING.fullmatch(text)
    sign = "".join(parts.group(*"abcd")) if parts else ""
    if not parts or len(sign) > 1:
        return {}
    readings = {}
    for mark in marks:
        digits = parts["digits"]
        if form := _FORMS[mark].fullmatch(digits):
            digits = (digits.replace(form["gap"], "") if form["whole"] else digits).replace(
                mark, "."
            )
        elif not re.fullmatch(r"\d+ ?/ ?\d+", digits):
            continue
        # Shifting the exponent makes 33.3% exactly the number that 0.333 is.
        shift = bool(parts["percent"]) and not re.search("[eE/]", digits)
        value = to_number(sign + digits + ("e-2" if shift else ""))
        if value is not None:
            readings[mark] = value / 100 if parts["percent"] and not shift else value
    return readings
