"""Open what `import_model` was given, and tell its one format."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reward_design.errors import InputError
from reward_design.formats.text import label
from reward_design.importers.bloodhound.reading import is_bloodhound
from reward_design.importers.logs.layout import is_log
from reward_design.importers.mulval.forms import graph_file
from reward_design.importers.recognise import model_in, recognise
from reward_design.importers.source import Reader, Source
from reward_design.importers.tables.frames import as_frame, is_frame
from reward_design.importers.tables.reading import Content, headers_of, open_table
from reward_design.importers.tables.streams import long_text
from reward_design.problem.values import Name, as_list, describe, is_list

FORMATS = {
    "table": "a transition table",
    "log": "a log",
    "prism": "a PRISM explicit model",
    "storm": "a Storm explicit model",
    "drn": "a Storm DRN model",
    "mulval": "a MulVAL attack graph",
    "bloodhound": "BloodHound data",
    "edges": "a table of edges",
}
_TABLES = ("table", "log", "edges")


@dataclass(frozen=True)
class Hints:
    """What the options say of the format."""

    format: str | None
    edges: bool | None
    """Whether a table is expected to be one of edges, if they tell."""
    columns: Mapping[str, Name]
    sheet: str | None
    has_tau: bool


def open_all(given: Any, reader: Reader, hints: Hints) -> tuple[list[Path], list[Content], str]:
    """The files, the content of each unless it is BloodHound's, and their one format."""
    items = as_list(given, "path", "paths") if is_list(given) and not is_frame(given) else [given]
    for item in items or [given]:
        if not isinstance(item, str | os.PathLike) and not is_frame(item):
            raise InputError(
                f"expected the path of a model, or a DataFrame, but found {describe(item)}."
            )
    opened = [_open(item, reader, hints) for item in items]
    first, _, format = opened[0]
    for path, _, other in opened:
        if other != format:
            raise InputError(
                f"{label(path)} is {FORMATS[other]}, but {label(first)} is {FORMATS[format]}. "
                "Import files of one format together."
            )
    contents = [content for _, content, _ in opened if content is not None]
    return [path for path, _, _ in opened], contents, format


def _open(item: Any, reader: Reader, hints: Hints) -> tuple[Path, Content | None, str]:
    format = hints.format
    if is_frame(item):
        frame = as_frame(item)
        if format not in (None, *_TABLES):
            raise InputError(
                f"A DataFrame is a table, a log or edges. Leave out format={format!r}."
            )
        return Path(frame.name), frame, format or _kind_of_table(frame.name, frame, hints)
    path = Path(item)
    is_folder = os.path.isdir(path)
    if os.path.exists(path) and (
        format == "bloodhound"
        or (not format and not (is_folder and graph_file(path)) and is_bloodhound(path, reader))
    ):
        return path, None, "bloodhound"
    path = model_in(path) if is_folder else path
    text = long_text(path, reader) if format in (None, "log") else None
    if text and (format or _format_of(label(path), text.opening, hints, is_whole=False)) == "log":
        return path, text, "log"
    content = open_table(path, reader, is_text=format not in (None, *_TABLES))
    return path, content, format or _format_of(label(path), content, hints)


def _format_of(name: str, content: Content, hints: Hints, *, is_whole: bool = True) -> str:
    try:
        found = recognise(content, edges=hints.edges) if isinstance(content, Source) else "table"
    except InputError:
        if is_whole:
            raise
        return ""  # the whole text gives the better message
    return _kind_of_table(name, content, hints) if found == "table" else found


def _kind_of_table(name: str, content: Content, hints: Hints) -> str:
    if hints.edges and not isinstance(content, Source):
        return "edges"
    headers = headers_of(name, content, hints.sheet)
    return "log" if is_log(headers, hints.columns, hints.has_tau) else "table"
