"""Count the transitions of a log, a block of rows at a time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.errors import InputError, quote
from reward_design.importers.logs.times import moments
from reward_design.importers.tables.cells import Table
from reward_design.importers.tables.numerals import read_numbers
from reward_design.importers.tables.transitions import LEADER_SIGNS, number_names
from reward_design.problem.observed import MOST_COUNTED
from reward_design.problem.values import LARGEST

BLOCK = 2**17
"""Rows that are held at once."""

MOST_TRANSITIONS = 2_000_000
MOST_NAMES = {"state": 1_000_000, "action": 10_000}

_SHAPE = MOST_NAMES["state"], MOST_NAMES["action"], MOST_NAMES["state"]
_STATE, _ACTION, _COUNT, _LEADER, _LINE = range(5)  # the fields of a row's record
_TIMES = slice(5, 7)
_FIELDS = 7


@dataclass(frozen=True)
class Tally:
    """One entry per distinct transition. `state`, `action` and `target` index the names."""

    states: list[str]
    actions: list[str]
    state: Ints
    action: Ints
    target: Ints
    sums: Floats
    """Entries by three: the count, and the sums of the leader's reward and of its square."""
    starts: Floats | None
    """If the log has units, how many begin in each state."""
    rows: int
    units: list[str]
    table: Table
    """The first block, which says how the columns were read."""


def tally(blocks: Iterable[Table], decimal: str | None) -> Tally:
    counter = _Counter(decimal)
    for table in blocks:
        counter.add(table)
    return counter.tally()


class _Counter:
    def __init__(self, decimal: str | None) -> None:
        self._decimal = decimal
        self._first: Table | None = None
        self._names: dict[str, dict[str, int]] = {"state": {}, "action": {}, "unit": {}}
        self._keys, self._sums = [np.zeros(0, np.int64)], [np.zeros((0, 3))]
        self._starts = np.zeros(MOST_NAMES["state"])
        self._latest = np.zeros((0, _FIELDS))  # each unit's last row so far
        self._rows = 0
        self._disorder: list[tuple[int, str] | None] = [None, None]  # under each reading of dates

    def add(self, table: Table) -> None:
        self._first = self._first or table
        self._rows += len(table.lines)
        roles = table.columns
        rows = self._records(table)
        target = self._numbered(table, "next", "state") if "next" in roles else None
        if target is not None:
            self._count(table, rows, target)
        if target is None or "unit" in roles:
            earlier, later = self._follow(table, rows)
            if "time" in roles:
                self._check_order(table, earlier, later)
            if target is None:
                self._count(table, earlier, later[:, _STATE].astype(np.int64))

    def _records(self, table: Table) -> Floats:
        """A blank action or number is let through, since a unit's last row needs none."""
        roles = [role for role in ("count", *LEADER_SIGNS) if role in table.columns]
        numbers = read_numbers(table, roles, shares=(), decimal=self._decimal)
        rows = np.zeros((len(table.lines), _FIELDS))
        rows[:, _STATE] = self._numbered(table, "state", "state")
        rows[:, _ACTION] = self._numbered(table, "action", "action")
        rows[:, _LINE] = table.lines
        for role, values in numbers.items():
            low, high = (0, MOST_COUNTED) if role == "count" else (-LARGEST, LARGEST)
            for row in np.flatnonzero((values < low) | (values > high))[:1].tolist():
                raise InputError(
                    f"{table.place(row)}: the column {quote(table.columns[role].heading)} has "
                    f"{values[row]:g}, and a {role.replace('-', ' ')} must be from {low:g} to "
                    f"{high:g}. Correct the cell, or give --column {role}=none."
                )
            if role in LEADER_SIGNS:
                rows[:, _LEADER] += LEADER_SIGNS[role] * values
        rows[:, _COUNT] = numbers.get("count", 1)
        if "time" in table.columns:
            rows[:, _TIMES] = moments(table)
        return rows

    def _numbered(self, table: Table, role: str, kind: str) -> Ints:
        numbers = number_names(table, role, self._names[kind])
        if role != "action":
            _refuse_blanks(table, table.lines, numbers < 0, role)
        if kind in MOST_NAMES and len(self._names[kind]) > MOST_NAMES[kind]:
            raise InputError(
                f"{table.place(int(np.argmax(numbers >= MOST_NAMES[kind])))}: a log may have "
                f"{MOST_NAMES[kind]:,} {kind}s at most. Put the values of the column "
                f"{quote(table.columns[role].heading)} into fewer groups."
            )
        return numbers

    def _follow(self, table: Table, rows: Floats) -> tuple[Floats, Floats]:
        """Each row that has a later one of its unit, and that one. This notes the starts."""
        has_units = "unit" in table.columns
        unit = self._numbered(table, "unit", "unit") if has_units else np.zeros(len(rows), np.int64)
        if (lacking := int(unit.max()) + 1 - len(self._latest)) > 0:
            more = np.full((max(lacking, len(self._latest) // 2), _FIELDS), np.nan)
            self._latest = np.vstack([self._latest, more])
        order = np.argsort(unit, kind="stable")
        unit, later = unit[order], rows[order]
        opens = np.diff(unit, prepend=-1) != 0
        earlier, closes = np.roll(later, 1, axis=0), np.roll(opens, -1)
        earlier[opens] = self._latest[unit[opens]]
        self._latest[unit[closes]] = later[closes]
        is_new = np.isnan(earlier[:, _LINE])
        begun = later[is_new]
        np.add.at(self._starts, begun[:, _STATE].astype(np.int64), np.nan_to_num(begun[:, _COUNT]))
        return earlier[~is_new], later[~is_new]

    def _check_order(self, table: Table, earlier: Floats, later: Floats) -> None:
        """Times are in order if they are so under one reading of the dates."""
        gaps = later[:, _TIMES] - earlier[:, _TIMES]
        for reading, gap in enumerate(gaps.T):
            wrong = np.flatnonzero(~(gap > 0))
            if wrong.size and self._disorder[reading] is None:
                row = wrong[np.argmin(later[wrong, _LINE])]
                line, before = int(later[row, _LINE]), int(earlier[row, _LINE])
                self._disorder[reading] = line, _disorder(table, line, before, gap[row])
        if all(self._disorder):
            raise InputError(max(filter(None, self._disorder))[1])

    def _count(self, table: Table, rows: Floats, target: Ints) -> None:
        lines, count, leader = rows[:, _LINE], rows[:, _COUNT], rows[:, _LEADER]
        _refuse_blanks(table, lines, rows[:, _ACTION] < 0, "action")
        _refuse_blanks(table, lines, np.isnan(count), "count")
        aims = [role for role in LEADER_SIGNS if role in table.columns]
        _refuse_blanks(table, lines, np.isnan(leader) & (count > 0), *aims)
        state, action = rows[:, _STATE].astype(np.int64), rows[:, _ACTION].astype(np.int64)
        keys = np.ravel_multi_index((state, action, target), _SHAPE)
        sums = np.column_stack([count, count * leader, count * leader**2])
        keys, sums = added_up(keys[count > 0], sums[count > 0])
        self._keys.append(keys)
        self._sums.append(sums)
        if sum(map(len, self._keys[1:])) > max(len(self._keys[0]), BLOCK):
            self._merge(table)

    def _merge(self, table: Table) -> None:
        keys, sums = added_up(np.concatenate(self._keys), np.vstack(self._sums))
        self._keys, self._sums = [keys], [sums]
        if len(keys) > MOST_TRANSITIONS:
            raise InputError(
                f"{table.name} has more than the limit of {MOST_TRANSITIONS:,} distinct "
                "transitions. Put the states into fewer groups."
            )

    def tally(self) -> Tally:
        table = self._first
        assert table is not None
        self._merge(table)
        [keys], [sums] = self._keys, self._sums
        if not len(keys):
            cause = "No unit has a second row. Check --column unit=HEADING."
            if "next" in table.columns or self._rows > max(len(self._names["unit"]), 1):
                cause = "Every count is 0. Check --column count=HEADING."
            raise InputError(f"{table.place(0)}: the log shows no step. {cause}")
        states, actions, units = map(list, self._names.values())
        starts = self._starts[: len(states)] if units else None
        state, action, target = np.unravel_index(keys, _SHAPE)
        return Tally(states, actions, state, action, target, sums, starts, self._rows, units, table)


def added_up(keys: Ints, sums: Floats) -> tuple[Ints, Floats]:
    """The distinct keys in order, each with the total of its rows."""
    distinct, entry = np.unique(keys, return_inverse=True)
    return distinct, np.column_stack([np.bincount(entry, part, len(distinct)) for part in sums.T])


def _refuse_blanks(table: Table, lines: Floats | Ints, blank: Bools, *roles: str) -> None:
    if blank.any():
        headings = " or ".join(quote(table.columns[role].heading) for role in roles)
        remedy = "Fill it in, or remove the row."
        if "next" in roles:
            remedy += " Where a run ends, write a state of its own, such as 'end'."
        where = table.place_at(int(lines[blank].min()))
        raise InputError(f"{where}: the cell under {headings} is blank. {remedy}")


def _disorder(table: Table, line: int, before: int, gap: float) -> str:
    column, other = table.columns["time"], f"{table.counted_as} {before}"
    time = quote(column.values[column.codes[np.searchsorted(table.lines, line)]])
    if "unit" in table.columns:
        other += ", of the same unit"
    if np.isnan(gap):
        fault = f"and that on {other} differ in the order of day and month. Write them one way."
    elif gap == 0:
        fault = f"repeats that on {other}. Remove one of the rows, or give finer times."
    else:
        fault = f"is out of order: it is before that on {other}. Sort the rows by time."
    if "unit" not in table.columns:
        fault += " If the rows are of several units, name their column with --column unit=HEADING."
    return f"{table.place_at(line)}: the time {time} {fault}"
