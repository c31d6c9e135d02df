"""Checks on single values: names, numbers, lists and keys. `where` opens each message."""

import contextlib
import inspect
import math
import numbers
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Set
from decimal import Decimal
from typing import Any, TypeAlias, cast

import numpy as np

from reward_design.arrays import Floats
from reward_design.errors import InputError, InputWarning, quote, suggest

Name: TypeAlias = str | int

LARGEST = 1e100
"""The largest size of a number: sums and products of a few such stay finite."""


def describe(value: object) -> str:
    """A value for a message, without spelling out a container that may be huge."""
    if value is None:
        return "null"
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, Collection) and not isinstance(value, str | bytes):
        return "a set" if isinstance(value, Set) else "a list"
    if isinstance(value, int) and abs(value) > LARGEST:
        return "a huge number"
    return quote(value)


def as_name(value: object, where: str) -> str:
    """A name as text, so that 1 and "1" are the same."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if not isinstance(value, str | numbers.Real) or value != value:  # NaN marks a missing cell
        hint = ' For the name, write "null" in quotes.' if value is None else ""
        raise InputError(f"{where}: expected a name, but found {describe(value)}.{hint}")
    if value == "":
        raise InputError(f"{where}: a name cannot be empty.")
    return as_text(str(value), where)


def as_text(text: str, where: str) -> str:
    """Text that any file can hold."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{where}: {quote(text)} holds half a character. Retype it.") from None
    return text


def as_names(values: list[Any], where: str) -> list[str]:
    """Many names at once. `where` holds `{}` for the position, from 1."""
    kinds = set(map(type, values))
    if kinds == {int}:
        return list(map(str, values))
    if kinds == {str} and all(values) and "".join(values).isprintable():
        return values
    return [as_name(value, where.format(i)) for i, value in enumerate(values, 1)]


def as_number(value: object, where: str, *, low: float = -LARGEST, high: float = LARGEST) -> float:
    """A finite number within limits. Text counts, since files keep numbers as typed."""
    if isinstance(value, bool) or not isinstance(value, str | float | int | numbers.Real | Decimal):
        raise InputError(f"{where}: expected a number, but found {describe(value)}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    except ValueError:
        if str(value).lower().lstrip("+-") not in (".inf", ".nan"):
            raise InputError(
                f"{where}: expected a number such as 0.25 or 1e-3, but found {describe(value)}."
            ) from None
        number = math.nan
    if low <= number <= high:
        return number + 0.0  # no negative zero
    if not math.isfinite(number):
        rule = "be a finite number"
    elif high < LARGEST:
        rule = f"be from {low:g} to {high:g}"
    elif number < 0 == low:
        rule = "not be negative"
    else:
        rule = f"be at least {low:g}" if number < low else f"be at most {high:g}"
    raise InputError(f"{where}: must {rule}, but is {describe(value)}.")


def as_flag(value: object, where: str) -> bool:
    """True or false. Text counts, since files keep words as typed."""
    if isinstance(value, bool | np.bool_ | str) and str(value).lower() in ("true", "false"):
        return str(value).lower() == "true"
    raise InputError(f"{where}: expected true or false, but found {describe(value)}.")


def as_positive(value: object, where: str) -> float:
    if (number := as_number(value, where)) <= 0:
        raise InputError(f"{where}: must be more than 0, but is {number:g}.")
    return number


def as_whole(value: object, where: str, low: int = 0, high: float = math.inf) -> int:
    """An integer within limits."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if is_whole and low <= (number := int(cast(int, value))) <= high:
        return number
    span = f"from {low:,}" + (f" to {high:,}" if high < math.inf else "")
    raise InputError(f"{where}: expected a whole number {span}, but found {describe(value)}.")


def check_numbers(values: Floats, where: Callable[[int], str], *, low: float = -LARGEST) -> None:
    """Refuse the first value that `as_number` would. `where` names the place of an index."""
    for i in np.flatnonzero(~((values >= low) & (values <= LARGEST)))[:1].tolist():
        as_number(float(values[i]), where(i), low=low)


def as_numbers(values: list[Any], where: Callable[[int], str], *, low: float = -LARGEST) -> Floats:
    """Many numbers at once. `where` names the place of an index."""
    result = None
    if set(map(type, values)) <= {str, float, int, np.float64}:
        with contextlib.suppress(ValueError, OverflowError):
            result = np.fromiter(map(float, values), np.float64, len(values))
    if result is None:
        result = np.array([as_number(value, where(i)) for i, value in enumerate(values)])
    check_numbers(result, where, low=low)
    return result


def is_list(value: object) -> bool:
    """Whether a value holds items in a definite order."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    if isinstance(value, type({}.keys())):
        return True
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set)


def as_list(value: Any, where: str, of: str) -> list[Any]:
    """The items of a list, tuple, array or iterator."""
    if not is_list(value):
        raise InputError(f"{where}: expected a list of {of}, but found {describe(value)}.")
    return value.tolist() if isinstance(value, np.ndarray) else list(value)


def by_name(mapping: Mapping[Any, Any], where: str) -> dict[str, Any]:
    """A mapping with its keys turned into names."""
    keys = as_names(list(mapping), where)
    result = dict(zip(keys, mapping.values(), strict=True))
    if len(result) < len(keys):
        raise InputError(f"{where}: {quote(first_repeat(keys))} is given twice. Keep one.")
    return result


def first_repeat(names: Iterable[str]) -> str | None:
    """The first name that has come before."""
    seen = set()
    for name in names:
        if name in seen:
            return name
        seen.add(name)
    return None


def unknown(kind: str, name: str, known: Collection[str], where: str) -> InputError:
    """The error for a name that is not among the known ones."""
    hint = suggest(name, known)
    if not hint and len(known) <= 15:
        hint = f" Choose from {', '.join(map(quote, known))}."
    return InputError(f"{where}: unknown {kind} {quote(name)}.{hint or ' Check its spelling.'}")


def with_keys(
    value: object, where: str, *, allowed: Collection[str], required: Iterable[str]
) -> dict[str, Any]:
    """A mapping that has only allowed keys and every required one."""
    if not isinstance(value, Mapping):
        raise InputError(f"{where}: expected keys with values, but found {describe(value)}.")
    for key in value:
        if key not in allowed:
            raise unknown("key", str(key), allowed, where)
    for key in required:
        if value.get(key) is None:
            raise InputError(f"{where}: the key '{key}' is missing or has no value. Add it.")
    return dict(value)


_OURS = ("reward_design.", "contextlib", "functools")
"""The modules between a user's call and a warning. The last two wrap some of our functions."""


def warn(message: str) -> None:
    """Report a repair, at the line of the user's code that led to it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
