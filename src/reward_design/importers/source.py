"""An input file, and how a message points into it."""

import math
import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from reward_design.errors import InputError, quote
from reward_design.formats.packing import unpacked_name
from reward_design.formats.text import decode, label, read_bytes
from reward_design.importers.wording import caution

MOST_LINES = 10_000_000

# A declaration that can be read byte by byte is not in UTF-16, whatever it says.
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


def place(name: str, line: int) -> str:
    return f"{name}, line {line}"


@dataclass(frozen=True)
class Source:
    path: Path
    text: str
    """With every kind of line end turned into a line feed."""

    @property
    def name(self) -> str:
        return label(self.path)

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{place(self.name, line)}: {message}")

    def lines(self) -> Iterator[tuple[int, str]]:
        """The number and text of each line that is not blank."""
        for number, match in enumerate(_LINE.finditer(self.text), 1):
            if text := match[0].strip():
                yield number, text

    def number(self, line: int, text: str) -> float:
        """A decimal or a fraction, as programs write them."""
        value = to_number(text)
        if value is None:
            raise self.error(line, f"expected a finite number such as 0.4, not {quote(text)}.")
        return value

    def index(self, line: int, text: str, what: str, size: int = 10**12) -> int:
        """A whole number below `size`."""
        if not (text.isdecimal() and len(text) <= 12):
            raise self.error(line, f"expected a whole number for the {what}, not {quote(text)}.")
        value = int(text)
        if value >= size:
            raise self.error(
                line,
                f"there is no {what} {value}: the model has {size:,}, numbered from 0. "
                "The file is damaged, or belongs to another model.",
            )
        return value


@dataclass(frozen=True)
class Reader:
    """Opens the files of one import, and keeps its notes."""

    encoding: str | None
    notes: list[str]

    def open(self, path: Path, data: bytes | None = None) -> Source:
        text = self._decode(path, read_bytes(path) if data is None else data)
        if text.count("\n") > MOST_LINES:
            raise InputError(
                f"{place(label(path), MOST_LINES + 1)}: a file may have {MOST_LINES:,} lines at "
                "most. Build a model this large in Python, with Problem.from_arrays."
            )
        return Source(path, tidied(text))

    def _decode(self, path: Path, data: bytes) -> str:
        declared = _DECLARED_ENCODING.match(data[:200])
        encoding = self.encoding or (declared[1].decode() if declared else None)
        try:
            return decode(data, label(path), encoding=encoding)
        except InputError as error:
            if self.encoding or not isinstance(error.__context__, UnicodeDecodeError):
                raise
            undecided = InputError(f"{error} Or name its encoding, as in --encoding cp1252.")
        # Numbers and separators read alike in every code page, so only the spelling of names is
        # at stake. A file that is partly UTF-8 could spell one name in two ways.
        if b"\0" in data or not data.decode("utf-8", "ignore").isascii():
            raise undecided
        try:
            text = decode(data, label(path), encoding="cp1252")
        except InputError:
            raise undecided from None
        caution(self.notes, guessed_encoding(path))
        return text


def tidied(text: str) -> str:
    """With one spelling for each accented letter and for a space."""
    return unicodedata.normalize("NFC", text.replace("\u00a0", " "))


def guessed_encoding(path: Path) -> str:
    return (
        f"{label(path.name)} is not UTF-8, and is read as Western European (cp1252). "
        "If names look wrong, give its encoding (--encoding)."
    )


def unpacked(path: Path) -> Path:
    """The path that a packed file would have once unpacked."""
    return path.parent / unpacked_name(path.name)


def folder_listing(folder: Path) -> list[Path]:
    """The ordinary files in a folder, by name."""
    try:
        return sorted(path for path in folder.iterdir() if os.path.isfile(path))
    except OSError as error:
        raise InputError(
            f"{label(folder)}: cannot look for the model's other files here ({error.strerror})."
        ) from None


def to_number(text: str) -> float | None:
    """The finite value of a decimal or a fraction, if it has one."""
    top, slash, bottom = text.partition("/")
    try:
        value = float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        return None
    return value if math.isfinite(value) and "_" not in text else None
