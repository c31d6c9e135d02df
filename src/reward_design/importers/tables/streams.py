"""Text that is too long to hold, read from its file a piece at a time."""

import codecs
import contextlib
import io
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from reward_design.errors import InputError
from reward_design.formats.packing import decompressing
from reward_design.formats.text import encoding_of, label
from reward_design.importers.source import Reader, Source, guessed_encoding, place, tidied
from reward_design.importers.tables.cells import LONGEST_LINE
from reward_design.importers.wording import caution

MOST_BYTES = 8 * 2**30
LONG = 2**23
"""A file with more bytes than this, once unpacked, is long."""

_PIECE = 2**20


@dataclass(frozen=True)
class LongText:
    opening: Source
    codec: str
    reader: Reader

    def pieces(self) -> Iterator[str]:
        """The whole text, as `Reader.open` would give it, cut at line ends."""
        lines, rest = 0, ""
        try:
            for text in self._decoded():
                text, end, rest = (rest + text).rpartition("\n")
                if len(rest) > LONGEST_LINE:  # whoever splits the lines refuses this one
                    end, rest = end + rest, ""
                if "\0" in text:
                    line = lines + text.count("\n", 0, text.index("\0")) + 1
                    raise self.opening.error(line, "a zero byte. Save the file as UTF-8 text.")
                yield tidied(text + end)
                lines += text.count("\n") + 1
        except UnicodeDecodeError as error:
            line = lines + error.object.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{place(self.opening.name, line)}: this is not {self.codec.upper()} text. Save "
                "the file as UTF-8, or name its encoding, as in --encoding cp1252."
            ) from None
        yield tidied(rest.removesuffix("\x1a"))

    def _decoded(self) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self.codec)()
        ends = io.IncrementalNewlineDecoder(None, translate=True)
        is_open_to_guess, size = self.codec == "utf-8" and not self.reader.encoding, 0
        with _opened(self.opening.path) as file:
            while data := file.read(_PIECE):
                _check_size(self.opening.path, size := size + len(data))
                if is_open_to_guess and not data.isascii():
                    is_open_to_guess = False
                    if _is_code_page(data):
                        decoder = codecs.getincrementaldecoder("cp1252")()
                        caution(self.reader.notes, guessed_encoding(self.opening.path))
                text = decoder.decode(data)
                yield ends.decode(text.lstrip("\ufeff") if size == len(data) else text)
        yield ends.decode(decoder.decode(b"", True), True)


def long_text(path: Path, reader: Reader) -> LongText | None:
    """None for a file that is short, or that does not open as text."""
    if not os.path.isfile(path):
        return None
    try:
        with _opened(path) as file:
            data = file.read(LONG + 1)
        codec = encoding_of(data, reader.encoding)
        opening = data[: 4 * LONGEST_LINE].decode(codec, "replace")
    except (InputError, LookupError, ValueError):
        return None  # reading it whole says what is wrong
    if len(data) <= LONG or "\0" in opening:
        return None
    _check_size(path, os.path.getsize(path))
    if "\ufffd" in opening and not reader.encoding and codec == "utf-8":
        opening = data[: 4 * LONGEST_LINE].decode("cp1252", "replace")
    opening = opening.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return LongText(Source(path, tidied(opening)), codec, reader)


def _is_code_page(data: bytes) -> bool:
    """Whether the first bytes past ASCII are no UTF-8, nor the start of it."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data)
    return "\ufffd" in text and text.replace("\ufffd", "").isascii()


def _check_size(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{label(path)}: the file is larger than the limit of {MOST_BYTES // 2**30} GiB, "
            "unpacked. Add up the rows of a log in a count column."
        )


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    try:
        with open(path, "rb") as file, decompressing(file, label(path)) as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{label(path)}: the file cannot be read: {error.strerror}.") from None
