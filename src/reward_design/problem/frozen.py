"""Containers that cannot be changed."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

K = TypeVar("K")
V = TypeVar("V")


class FrozenMap(Mapping[K, V]):
    """An immutable, picklable mapping that prints like a dict and equals one."""

    __slots__ = ("_items",)

    def __init__(self, items: Mapping[K, V] | Iterable[tuple[K, V]] = ()) -> None:
        self._items: dict[K, V] = dict(items)

    def __getitem__(self, key: K) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[K]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """The values, in order. NumPy would otherwise take the keys."""
        return np.array(list(self._items.values()), dtype)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._items,)


def freeze(*values: object) -> None:
    """Make the arrays and CSR matrices among the values read-only."""
    for value in values:
        parts = [getattr(value, name, None) for name in ("data", "indices", "indptr")]
        for part in (value, *parts):
            if isinstance(part, np.ndarray):
                part.flags.writeable = False
