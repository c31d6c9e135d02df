"""Load and save problem files: JSON or YAML, optionally packed."""

import contextlib
import gc
import gzip
import os
from collections.abc import Iterator
from pathlib import Path

from reward_design import examples
from reward_design.errors import InputError, suggest
from reward_design.formats import layout
from reward_design.formats.document import from_document, to_document
from reward_design.formats.foreign import JANI, MODEL_SUFFIXES, OPENING, foreign_text
from reward_design.formats.packing import unpacked_name
from reward_design.formats.syntax import check_depth, parse
from reward_design.formats.text import MAX_BYTES, FilePath, label, read_text, write_atomically
from reward_design.problem import Problem
from reward_design.problem.strays import strays
from reward_design.problem.values import describe, warn

_NOT_A_PROBLEM = (
    "not a problem file, which is JSON or YAML with keys such as 'discount' and 'budget'. "
    "Convert other formats with `reward-design import`."
)


def load(path: FilePath) -> Problem:
    """Read a problem file, or the bundled example of that name if there is no such file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file or an example's name, but found {describe(path)}.")
    problem = _read(_locate(os.fspath(path)), label(path))
    for sentence in strays(problem):
        warn(f"{label(path)}: {sentence}")
    return problem


def _read(path: FilePath, where: str) -> Problem:
    text = read_text(path)
    opening = text[:OPENING]
    try:
        with collector_paused():
            document = parse(text, where)
            del text
            return _as_problem(document, where)
    except InputError:
        if refusal := foreign_text(opening):
            raise InputError(f"{where}: {refusal}") from None
        if unpacked_name(where).lower().endswith(MODEL_SUFFIXES):
            raise InputError(f"{where}: {_NOT_A_PROBLEM}") from None
        raise


def _as_problem(document: object, where: str) -> Problem:
    if document is None:
        raise InputError(f"{where}: the file is empty.")
    if not isinstance(document, dict):
        raise InputError(f"{where}: {_NOT_A_PROBLEM}")
    if "jani-version" in document:
        raise InputError(f"{where}: {JANI}")
    try:
        return from_document(document)
    except InputError as error:
        check_depth(document, where)  # no valid problem is deep, so only a bad one pays for it
        raise InputError(f"{where}: {error}") from None


def _locate(name: str) -> FilePath:
    exists = os.path.exists(name)
    if exists and not os.path.isdir(name):
        return name
    if example := examples.path(name):
        return example
    if exists:
        return name
    folder, base = os.path.split(name)
    nearby = [] if folder else list(examples.names())
    with contextlib.suppress(OSError, ValueError):
        nearby += os.listdir(folder or ".")
    hint = suggest(base, nearby)
    if folder:
        raise InputError(f"{label(name)}: there is no such file.{hint or ' Check the path.'}")
    hint = hint or f" The examples are {', '.join(examples.names())}."
    raise InputError(f"{label(name)}: there is no such file or bundled example.{hint}")


def save(problem: Problem, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a file that loads back as an equal problem.

    It is YAML if the name ends in .yaml or .yml and otherwise JSON, and a final .gz packs it.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"save takes a problem and then a path, but found {describe(problem)}.")
    name = Path(path).name.lower()
    is_yaml = name.removesuffix(".gz").endswith((".yaml", ".yml"))
    with collector_paused():
        data = (layout.as_yaml if is_yaml else layout.as_json)(to_document(problem)).encode()
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{label(path)}: the file would pass the limit of {MAX_BYTES // 2**20} MiB, and "
            "could not be loaded. Keep a problem this large in Python, or pickle it."
        )
    if name.endswith(".gz"):
        data = gzip.compress(data, compresslevel=3, mtime=0)
    write_atomically(path, data, overwrite=overwrite)


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Rows hold no cycles, and searching a million of them for some doubles the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
