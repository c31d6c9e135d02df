"""The parts of a result as tables of their fields, for a notebook."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

from reward_design.display.markup import Html, bullets, facts, join, table, tag
from reward_design.display.numbers import number, rounded_down, rounded_up

_MOST_ENTRIES = 40
_DIGITS = 9
_ROUNDED_DOWN = {"margin", "reward_margin", "radius", "lower_bound", "budget_bound"}
NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"  # or dollar signs in names would be typeset


def as_html(result: Any) -> str:
    rows = facts((name, _cell(name, value)) for name, value in _fields(result) if _is_set(value))
    return str(tag("div", tag("strong", type(result).__name__), rows, class_=NO_MATHEMATICS))


def _fields(result: Any) -> list[tuple[str, Any]]:
    return [(field.name, getattr(result, field.name)) for field in dataclasses.fields(result)]


def _is_set(value: object) -> bool:
    return value is not None and value != () and value != ""


def _cell(name: str, value: Any) -> str:
    if name in ("policy", "want"):
        return f"an action for each of {len(value):,} states"
    if isinstance(value, float):
        if name == "value_bound":
            return rounded_up(value, _DIGITS)
        return (rounded_down if name in _ROUNDED_DOWN else number)(value, _DIGITS)
    if dataclasses.is_dataclass(value):
        return _records((value,))
    if isinstance(value, Mapping):
        shown = itertools.islice(value.items(), _MOST_ENTRIES)
        lines = (tag("div", f"{site}: {number(amount, _DIGITS)}") for site, amount in shown)
        return join(*lines, _rest(len(value)))
    if isinstance(value, tuple):
        return (
            _records(value)
            if value and dataclasses.is_dataclass(value[0])
            else join(bullets(map(str, value[:_MOST_ENTRIES])), _rest(len(value)))
        )
    return "" if value is None else str(value)


def _records(records: tuple[Any, ...]) -> Html:
    rows = ([_cell(*field) for field in _fields(record)] for record in records[:_MOST_ENTRIES])
    return join(table([name for name, _ in _fields(records[0])], rows), _rest(len(records)))


def _rest(count: int) -> str:
    return f"and {count - _MOST_ENTRIES:,} more" if count > _MOST_ENTRIES else ""
