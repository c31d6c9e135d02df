"""Times as numbers, which serve only to check the order of a log's rows.

So a date such as 03/04/2024 needs no option: it has two readings, and one must keep the order.
"""

import contextlib
import datetime
import functools
import itertools
import math
import re
import warnings
from collections.abc import Sequence

import numpy as np

from reward_design.arrays import Floats
from reward_design.errors import InputError, quote
from reward_design.importers.source import to_number
from reward_design.importers.tables.cells import Column, Table

_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_CLOCK = re.compile(
    r"[ T]?(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:[a-z]{1,4})?(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(?:(\d{4})[- ]?)?([^\W\d]+)[ .#-]?(\d{1,9})")  # day 3, t12, 2024-W05
_QUARTER = re.compile(r"[Qq](\d)[ /-]?(\d{4})")
_MONTH = re.compile(r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)")
_LONGEST = 100
_NO_READING = (math.nan, math.nan)


def moments(table: Table) -> Floats:
    """For each row, its time with the day before the month, and with it after. One may be NaN."""
    found = _column_moments(table, table.columns["time"])
    if (date := table.columns.get("date")) is not None:
        found = found + _column_moments(table, date)
    return found


def _column_moments(table: Table, column: Column) -> Floats:
    if (plain := _all_plain(column.values)) is not None:
        return np.column_stack([plain, plain])[column.codes]
    pairs = itertools.chain.from_iterable(map(_readings, column.values))
    readings = np.fromiter(pairs, np.float64).reshape(-1, 2)
    for index in np.flatnonzero(np.isnan(readings).all(axis=1))[:1].tolist():
        text = column.values[index]
        raise InputError(
            f"{table.place_of(column, index)}: the column {quote(column.heading)} "
            f"{f'has {quote(text)}, which is no time' if text else 'is blank'}. Write a number or "
            "a date such as 2024-01-31 14:05, or give --column time=none to go by the rows' order."
        )
    return readings[column.codes]


def _all_plain(values: Sequence[str]) -> Floats | None:
    """The usual column in one step: all numbers, or all ISO dates."""
    with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # NumPy warns that it turns a zone into UTC
        if _ISO.match(values[0]):
            seconds = (np.array(values, "M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
        else:
            seconds = np.fromiter(map(float, values), np.float64, len(values))
        if np.isfinite(seconds).all():
            return seconds
    return None


def _readings(text: str) -> tuple[float, float]:
    if not text or len(text) > _LONGEST:
        return _NO_READING
    if (colon := text.find(":")) < 0:
        return _date(text)
    hours = max(colon - 2, 0)
    date, seconds = text[:hours], _seconds(text[hours:])
    day_first, month_first = _date(date) if date else (0.0, 0.0)
    return day_first + seconds, month_first + seconds


@functools.lru_cache(maxsize=2**17)
def _seconds(text: str) -> float:
    """Of a time of day, in UTC if it has an offset."""
    if not (clock := _CLOCK.fullmatch(text)):
        return math.nan
    hour, minute, second, half, sign, zone, zone_minutes = clock.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float((second or "0").replace(",", "."))
    if sign:
        seconds -= int(f"{sign}1") * (3600 * int(zone) + 60 * int(zone_minutes or 0))
    return seconds


@functools.lru_cache(maxsize=2**14)
def _date(text: str) -> tuple[float, float]:
    text = re.sub(r"(?<=\d)T$", "", text.rstrip(" ,"))  # what parted it from a time of day
    number = to_number(text.replace(",", ".")) if "/" not in text else None
    if quarter := _QUARTER.fullmatch(text):
        text = f"{quarter[2]}Q{quarter[1]}"
    if (label := _NUMBERED.fullmatch(text)) and not _MONTH.match(label[2]):
        number = 1000 * float(label[1] or 0) + float(label[3])
    if number is not None:
        return number, number
    return _parsed(text, day_first=True), _parsed(text, day_first=False)


def _parsed(text: str, *, day_first: bool) -> float:
    from dateutil import parser

    text = re.sub("[年月]", "-", text).replace("日", "")
    is_year_first = re.match(r"\d{4}", text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of zones that it does not know
            moment = parser.parse(
                text,
                default=datetime.datetime(2001, 1, 1),
                dayfirst=day_first and not is_year_first,
            )
    except (ValueError, ArithmeticError):
        return math.nan
    figures = re.match(r"(\d\d?)[./-](\d\d?)[./-]\d", text)
    if figures and moment.day != int(figures[1 if day_first else 2]):
        return math.nan  # the parser fell back on the other order
    return (moment.replace(tzinfo=None) - datetime.datetime(1970, 1, 1)).total_seconds()
