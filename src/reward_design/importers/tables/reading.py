"""A table from whatever holds it: text, a workbook, a Parquet file or a DataFrame."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from reward_design.errors import InputError
from reward_design.formats.text import FilePath, label, read_bytes
from reward_design.importers.source import Reader, Source
from reward_design.importers.tables.cells import (
    ALL_ROWS,
    Layout,
    Table,
    delimited_blocks,
    possible_headers,
)
from reward_design.importers.tables.frames import PARQUET_MARK, Frame, frame_blocks, open_parquet
from reward_design.importers.tables.streams import LongText
from reward_design.importers.tables.workbook import is_workbook, opening_rows, read_workbook

Content: TypeAlias = Source | LongText | Frame | bytes
"""The bytes are a workbook's."""


def read_table(path: FilePath, reader: Reader, layout: Layout, option: str) -> Table:
    """What has no role in the layout is named in a warning. `option` is the one that gave it."""
    table = next(blocks_of(label(path), open_table(Path(path), reader), layout, None))
    table.tell_of_rest(reader.notes, option)
    return table


def open_table(path: Path, reader: Reader, *, is_text: bool = False) -> Source | Frame | bytes:
    """`is_text` is for a format that is nothing else."""
    if not is_text and _is_parquet_file(path):
        return open_parquet(path)
    data = read_bytes(path)
    if not is_text and data.startswith(PARQUET_MARK):
        return open_parquet(path, data)
    return data if not is_text and is_workbook(data) else reader.open(path, data)


def _is_parquet_file(path: Path) -> bool:
    if os.path.isfile(path):  # a pipe can be read only once
        with contextlib.suppress(OSError), open(path, "rb") as file:
            return file.read(len(PARQUET_MARK)) == PARQUET_MARK
    return False


def headers_of(name: str, content: Content, sheet: str | None) -> list[list[str]]:
    """The rows that could be its header."""
    if isinstance(content, bytes):
        return opening_rows(name, content, sheet)
    if isinstance(content, Frame):
        return [content.header]
    return possible_headers(content.opening if isinstance(content, LongText) else content)


def blocks_of(
    name: str, content: Content, layout: Layout, sheet: str | None, size: int = ALL_ROWS
) -> Iterator[Table]:
    """Its rows, about `size` at a time. A workbook comes whole."""
    if isinstance(content, bytes):
        return iter([read_workbook(name, content, layout, sheet)])
    if sheet is not None:
        kind = "one table" if isinstance(content, Frame) else "text"
        raise InputError(f"{name} is {kind} and has no sheets. Leave out --sheet.")
    if isinstance(content, Frame):
        return frame_blocks(content, layout, size)
    if isinstance(content, LongText):
        return delimited_blocks(content.opening, content.pieces(), layout, size)
    return delimited_blocks(content, [content.text], layout, size)
