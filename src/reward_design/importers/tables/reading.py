"""A table from a file, whether that holds text or a workbook."""

from pathlib import Path

from reward_design.formats.text import FilePath, label, read_bytes
from reward_design.importers.source import Reader
from reward_design.importers.tables.cells import Layout, Table, read_delimited
from reward_design.importers.tables.workbook import is_workbook, read_workbook


def read_table(path: FilePath, reader: Reader, layout: Layout, option: str) -> Table:
    """What has no role in the layout is named in a warning. `option` is the one that gave it."""
    if is_workbook(data := read_bytes(path)):
        table = read_workbook(label(path), data, layout, None)
    else:
        table = read_delimited(reader.open(Path(path), data), layout)
    table.tell_of_rest(reader.notes, option)
    return table
