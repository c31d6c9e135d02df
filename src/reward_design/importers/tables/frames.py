"""Tables that are held by columns: pandas and Polars DataFrames, Arrow tables and Parquet files.

The three libraries are known by their methods, and only a Parquet file makes us import one.
"""

import contextlib
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from reward_design.arrays import Ints
from reward_design.errors import InputError, printable
from reward_design.formats.text import label
from reward_design.importers.tables.cells import (
    ALL_ROWS,
    PADDING,
    Column,
    Layout,
    StoredNumbers,
    Table,
    cell_text,
    coder,
    positions_of,
)

PARQUET_MARK = b"PAR1\x15"
MOST_ROWS = 500_000_000

_MOST_HELD = 10_000_000  # rows of a table that is read whole
_MISSING = ("NAType", "NaTType")


@dataclass(frozen=True)
class Frame:
    name: str
    header: list[str]
    length: int
    slices: Callable[[list[int], int], Iterator[list[Any]]]
    """Given some columns and a number of rows, an array for each column, so many rows at a time."""
    first: int
    """The number that its first row goes by."""


def is_frame(value: object) -> bool:
    library, kind = type(value).__module__.partition(".")[0], type(value).__name__
    is_ours = library in ("polars", "pyarrow") and kind in ("DataFrame", "LazyFrame", "Table")
    return is_ours or (hasattr(value, "iloc") and hasattr(value, "columns"))


def as_frame(data: Any) -> Frame:
    """For what `is_frame` accepts. Rows are numbered by position, from 0."""
    if hasattr(data, "iloc"):
        if all(name is not None and name not in data.columns for name in data.index.names):
            data = data.reset_index()  # groupby leaves its keys there
        header, columns = data.columns, [data.iloc[:, i].values for i in range(data.shape[1])]
    elif hasattr(data, "column_names"):
        header, columns = data.column_names, data.columns
    else:
        data = data.lazy().collect()
        header, columns = data.columns, data.get_columns()

    def slices(wanted: list[int], size: int) -> Iterator[list[Any]]:
        for at in range(0, len(data), size):
            yield [columns[i][at : min(at + size, len(data))] for i in wanted]

    return Frame("the DataFrame", list(map(str, header)), len(data), slices, 0)


def open_parquet(path: Path, data: bytes | None = None) -> Frame:
    """From the file itself, a block at a time, unless its content is given."""
    name = label(path)
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{name} is a Parquet table, which needs pyarrow. Install it with "
            "pip install 'reward-design[parquet]', or export the table as CSV."
        ) from None

    @contextlib.contextmanager
    def opened() -> Iterator[Any]:
        try:
            with open(path, "rb") if data is None else pyarrow.BufferReader(data) as file:
                yield pyarrow.parquet.ParquetFile(file)
        except (pyarrow.ArrowException, OSError, UnicodeDecodeError) as error:
            raise InputError(
                f"{name} is not a readable Parquet table ({printable(str(error)[:120])}). "
                "Write it again, or export it as CSV."
            ) from None

    with opened() as file:
        header, length = file.schema_arrow.names, file.metadata.num_rows

    def slices(wanted: list[int], size: int) -> Iterator[list[Any]]:
        names = [header[i] for i in wanted]
        with opened() as file:
            parts = [file.read(names)] if size >= length else file.iter_batches(size, None, names)
            for part in parts:
                yield [np.asarray(part.column(name)) for name in names]

    return Frame(name, header, length, slices, 1)


def frame_blocks(frame: Frame, layout: Layout, size: int = ALL_ROWS) -> Iterator[Table]:
    positions = positions_of(frame.name, frame.header, layout)
    most = _MOST_HELD if size == ALL_ROWS else MOST_ROWS
    if not frame.length:
        raise InputError(f"{frame.name} has no rows.")
    if frame.length > most:
        raise InputError(
            f"{frame.name} has {frame.length:,} rows, and the limit is {most:,}. Give fewer, or "
            "add up the rows of a log in a count column."
        )
    unused = [
        heading
        for i, heading in enumerate(frame.header)
        if i not in positions.values() and not heading.startswith("__index_level_")
    ]
    at = frame.first
    for arrays in frame.slices(list(positions.values()), size):
        columns = {
            role: Column(frame.header[i], *_coded(np.asarray(values)))
            for (role, i), values in zip(positions.items(), arrays, strict=True)
        }
        rows = np.arange(at, at := at + len(arrays[0]))
        yield Table(frame.name, columns, rows, unused, None, [], [], counted_as="row")


def _coded(values: Any) -> tuple[Sequence[str], Ints]:
    """The distinct cells as text, in order of appearance, and each cell's index among them."""
    if values.dtype.kind not in "biufMm":
        known, cells = coder(), values.tolist()
        try:
            codes = np.fromiter(map(known.__getitem__, cells), np.int64, len(cells))
        except TypeError:  # lists or mappings
            return _coded(np.array(list(map(str, cells)), object))
        return list(map(_text, known)), codes
    distinct, first, codes = np.unique(values, return_index=True, return_inverse=True)
    order = np.argsort(first)
    distinct, codes = distinct[order], np.argsort(order)[codes]
    if values.dtype.kind == "m":
        distinct = distinct / np.timedelta64(1, "s")
    elif values.dtype.kind == "M":
        return np.where(np.isnat(distinct), "", distinct.astype(str)).tolist(), codes
    elif values.dtype.kind == "f" and values.dtype.itemsize < 8:
        distinct = distinct.astype(str).astype(float)  # 0.1, and not 0.10000000149
    if distinct.dtype.kind == "f" and not np.isinf(distinct).any():
        return StoredNumbers(distinct), codes
    return list(map(_text, distinct.tolist())), codes


def _text(value: object) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip(PADDING)
    if isinstance(value, bytes):
        return _text(value.decode(errors="replace"))
    if type(value).__name__ in _MISSING or value != value:
        return ""
    return cell_text(value)
