"""Result files, version 1: a result's fields as one strict JSON object, and back."""

import dataclasses
import gzip
import json
import math
import os
import types
from collections.abc import Mapping
from functools import cache
from typing import Any, Literal, TypeAlias, Union, get_args, get_origin, get_type_hints

from reward_design._version import __version__
from reward_design.errors import InputError, quote
from reward_design.formats.syntax import check_depth, parse
from reward_design.formats.text import FilePath, label, read_text, write_atomically
from reward_design.problem.frozen import FrozenMap
from reward_design.problem.values import describe
from reward_design.results import (
    Amounts,
    BudgetCurve,
    Evaluation,
    Frontier,
    LeastBudget,
    Result,
    Solution,
)

Answer: TypeAlias = Solution | Evaluation | LeastBudget | Frontier | BudgetCurve
"""What a public function returns, as opposed to a part of that."""

VERSION = 1

_KINDS: dict[str, type[Answer]] = {
    "solution": Solution,
    "evaluation": Evaluation,
    "least-budget": LeastBudget,
    "frontier": Frontier,
    "budget-curve": BudgetCurve,
}
_REMEDY = "Write the result again with -o or save_result."
_fields = cache(get_type_hints)


def kind_of(result: object) -> str:
    """The `kind` of a result's file. Anything but a whole result is refused."""
    for kind, cls in _KINDS.items():
        if isinstance(result, cls):
            return kind
    raise InputError(
        "expected the result of solve, evaluate, least_budget, frontier or budget_curve, "
        f"but found a {type(result).__name__}."
    )


def to_document(result: Answer) -> dict[str, Any]:
    """A result as plain values that strict JSON can hold. An unbounded number becomes text."""
    header = {"version": VERSION, "kind": kind_of(result), "package_version": __version__}
    return header | _plain(result)


def to_json(result: Answer) -> str:
    """The text of a result file. It is ASCII, so no terminal or encoding can misread a name."""
    return json.dumps(to_document(result), indent=1, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        if math.isinf(value):
            return "Infinity" if value > 0 else "-Infinity"
        return float(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    return _plain(value.item()) if hasattr(value, "item") else value  # a NumPy scalar


def save_result(result: Answer, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a JSON file that `load_result` reads back as an equal result. A final .gz packs it."""
    data = to_json(result).encode()
    if os.fspath(path).lower().endswith(".gz"):
        data = gzip.compress(data, mtime=0)
    write_atomically(path, data, overwrite=overwrite)


def load_result(path: FilePath) -> Answer:
    """Read what `save_result`, `-o` or `--json` wrote. Keys that it does not know are ignored."""
    document, where = _read(path), label(path)
    if "version" not in document or "kind" not in document:
        raise InputError(f"{where}: not a result file, which has a 'version' and 'kind'. {_REMEDY}")
    kind = _typed(document["kind"], Literal[tuple(_KINDS)], f"{where}, kind")
    result = _typed(document, _KINDS[kind], where)
    by_site = [part.allocation for part in getattr(result, "points", [result])]
    if isinstance(result, Solution | Evaluation | LeastBudget):
        by_site += [
            p
            for p in (result.visits, result.payout_by_site, result.revenue_by_site)
            if p is not None
        ]
    if any(amounts.keys() != by_site[0].keys() for amounts in by_site):
        raise InputError(f"{where}: its parts do not all name the same sites. {_REMEDY}")
    return result


def load_allocation(path: FilePath) -> Amounts:
    """The allocation in a result file, or in any JSON object with such a key."""
    document, where = _read(path), label(path)
    if "allocation" in document:
        return _typed(document["allocation"], Amounts, f"{where}, allocation")
    if "points" in document:
        raise InputError(f"{where}: it holds a list of points. Give the amounts of one of them.")
    raise InputError(f"{where}: not a result file, since it has no 'allocation'. {_REMEDY}")


def _read(path: FilePath) -> dict[str, Any]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a result file, but found {describe(path)}.")
    where, text = label(path), read_text(path)
    if not text.strip():
        raise InputError(f"{where}: the file is empty. {_REMEDY}")
    document = parse(text, where) if text.lstrip().startswith("{") else None
    if not isinstance(document, dict):
        raise InputError(f"{where}: not a result file, which is one JSON object. {_REMEDY}")
    check_depth(document, where)
    if "sites" in document and "allocation" not in document:
        raise InputError(f"{where}: not a result file, but a problem. Solve it with -o first.")
    version = _typed(document.get("version", str(VERSION)), int, f"{where}, version")
    if version > VERSION:
        raise InputError(
            f"{where}: the file is version {version}, and reward-design {__version__} reads "
            f"version {VERSION}. Upgrade reward-design."
        )
    if version < 1:
        raise _wrong(f"{where}, version", str(VERSION), version)
    return document


def _typed(value: Any, hint: Any, where: str) -> Any:
    """A parsed value, whose numbers are still text, as the type of the field that holds it."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        return None if value is None else _typed(value, arguments[0], where)
    if origin is Literal:
        if value not in arguments:
            raise _wrong(where, f"one of {', '.join(arguments)}", value)
        return value
    if origin is tuple:
        items = enumerate(_expect(value, list, where, "a list"), 1)
        return tuple(_typed(item, arguments[0], f"{where}, entry {i}") for i, item in items)
    if origin is Mapping:
        return _mapping(_expect(value, dict, where, "names with values"), arguments[1], where)
    if issubclass(hint, Result):
        return _record(_expect(value, dict, where, "keys with values"), hint, where)
    if hint in (int, float):
        return _number(value, hint, where)
    return _expect(value, hint, where, "true or false" if hint is bool else "text")


def _record(values: dict[str, Any], cls: type, where: str) -> Any:
    """A field that was added after the first release has a default, which older files get."""
    for field in dataclasses.fields(cls):
        if field.name not in values and field.default is dataclasses.MISSING:
            raise InputError(f"{where}: the key '{field.name}' is missing. {_REMEDY}")
    hints = {key: hint for key, hint in _fields(cls).items() if key in values}
    return cls(**{key: _typed(values[key], hint, f"{where}, {key}") for key, hint in hints.items()})


def _mapping(values: dict[str, Any], hint: type, where: str) -> FrozenMap[str, Any]:
    if hint is str and set(map(type, values.values())) <= {str}:
        return FrozenMap(values)  # a policy can have a million states
    read = _finite if hint is float else _typed
    return FrozenMap((k, read(v, hint, f"{where}, {quote(k)}")) for k, v in values.items())


def _finite(value: object, hint: type, where: str) -> float:
    if math.isinf(number := _number(value, hint, where)):
        raise _wrong(where, "a finite number", value)
    return number


def _number(value: object, hint: type, where: str) -> float:
    try:
        number = float(value) if isinstance(value, str) else math.nan
    except ValueError:
        number = math.nan
    if math.isnan(number) or (hint is int and not number.is_integer()):
        raise _wrong(where, "a whole number" if hint is int else "a number", value)
    return hint(number)


def _expect(value: Any, cls: type, where: str, expected: str) -> Any:
    if not isinstance(value, cls):
        raise _wrong(where, expected, value)
    return value


def _wrong(where: str, expected: str, value: object) -> InputError:
    return InputError(f"{where}: expected {expected}, but found {describe(value)}. {_REMEDY}")
