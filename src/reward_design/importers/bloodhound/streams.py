"""One JSON file of any size, read as a stream.

A collection's properties can hold passwords, so no message here quotes the file. That rules out
the parser's own messages too.
"""

import codecs
import contextlib
import io
import json
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

import numpy as np

from reward_design.errors import InputError, quote
from reward_design.formats.text import encoding_of

MOST_BYTES = 64 * 2**30
"""Of one file, and of all that one archive unpacks to. Real files reach a few GiB."""

MOST_OBJECT_BYTES, MOST_OBJECT_VALUES = 64 * 2**20, 2_000_000
"""An object is held whole. A group of 500,000 members has 45 MiB and 1,500,000 values."""

MOST_DEPTH = 64
"""Collections nest 10 deep, and the parser's memory grows with the square of the depth."""

EDGE = 2**16
"""The bytes at either end of a file that hold its `meta`, and that tell its format."""

_CHUNK = 2**18
_GLIMPSE = 32  # bytes at a time for an outline, since a fault loses all that was read with it
_META = re.compile(rb'"meta"\s*:\s*(\{[^{}]*\})', re.IGNORECASE)
_HIGH, _LOW = rb"[dD][89abAB]\w\w", rb"[dD][c-fC-F]\w\w"
_HALF_A_PAIR = re.compile(rb"\\u(?:%b(?!\\u%b)|(?<!\\u%b\\u)%b)" % (_HIGH, _LOW, _HIGH, _LOW))
_DIGITS = 1_000
_MANY_DIGITS = re.compile(rb"(?<!\d)\d{%d,}" % _DIGITS)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_NESTING = np.zeros(256, np.int64)
_NESTING[list(b"[{")], _NESTING[list(b"]}")] = 1, -1


@dataclass
class Document:
    name: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    encoding: str | None
    ending: bytes | None = None
    """Its last bytes, where they can be had without reading it all."""

    @cached_property
    def _opening(self) -> bytes:
        with self._as_errors(), self.open() as file:
            return file.read(EDGE)

    @cached_property
    def _codec(self) -> str:
        codec = encoding_of(self._opening, self.encoding)
        try:
            "".encode(codec)
            return codecs.lookup(codec).name
        except LookupError:
            raise InputError(
                f"{self.name}: {quote(codec)} is not a known text encoding. Try utf-8 or cp1252."
            ) from None

    @cached_property
    def head(self) -> bytes:
        """Its opening as UTF-8."""
        return self._opening.decode(self._codec, "replace").lstrip("\ufeff").encode()

    @cached_property
    def outline(self) -> dict[str, tuple[str, str]]:
        """The lists and mappings near the top of its opening. Each path, in lower case, has its
        own spelling and `start_array` or `start_map`."""
        found: dict[str, tuple[str, str]] = {}
        if not self.head.lstrip().startswith(b"{"):
            return found
        import ijson

        # The opening stops anywhere.
        with contextlib.suppress(ijson.JSONError, ValueError, ArithmeticError):
            opening = io.BytesIO(_parsable(self.head.replace(rb"\\", b"//")))
            for path, event, _ in ijson.parse(opening, buf_size=_GLIMPSE):
                if (depth := path.count(".")) > MOST_DEPTH:
                    break
                if event in ("start_array", "start_map") and depth < 2:
                    found.setdefault(path.lower(), (path, event))
        return found

    def meta(self) -> dict[str, Any] | None:
        """A collection's `meta`, if it comes first or the file's end has been seen."""
        texts = [self.head] if "meta" in self.outline else []
        if self.ending is not None:
            texts.append(self.ending.replace(b"\0", b""))  # which makes UTF-16 and 32 plain
        for match in (m for text in texts for m in reversed(list(_META.finditer(text)))):
            with contextlib.suppress(ValueError, RecursionError):
                found = {key.lower(): value for key, value in json.loads(match[1]).items()}
                if isinstance(found.get("type"), str):
                    return found
        return None

    def find_ending(self) -> None:
        """Read on to the end, without parsing."""
        if self.ending is not None:
            return
        with self._as_errors(), self.open() as file, contextlib.suppress(UnicodeError):
            stream = _Guarded(self.name, file, self._codec, 2)
            while stream.read(_CHUNK):
                pass
            self.ending = stream.ending

    def check_ending(self) -> None:
        if self.ending is not None and not self.ending.rstrip(b"\0\x1a \t\r\n").endswith(b"}"):
            raise self.cut_short()

    def cut_short(self) -> InputError:
        return InputError(
            f"{self.name}: the JSON stops too early, so the file is cut short. Copy it or collect "
            "it again."
        )

    def items(self, path: str, *, keyed: bool = False) -> Iterator[Any]:
        """The items of the list at a path, or the keys and values of the mapping there."""
        import ijson

        parts = path.split(".")
        spelled = self.outline.get(parts[0], (parts[0],))[0]
        spelled = self.outline.get(path, (".".join([spelled, *parts[1:]]),))[0]
        with self._as_errors(), self.open() as file:
            stream = _Guarded(self.name, file, self._codec, len(parts) + 1)
            read = ijson.kvitems if keyed else ijson.items
            try:
                yield from read(stream, spelled + ("" if keyed else ".item"), buf_size=_CHUNK)
            except InputError:
                raise
            except (ijson.JSONError, ValueError, ArithmeticError):
                if stream.is_over:
                    raise self.cut_short() from None
                raise InputError(
                    f"{self.name}: this is not valid JSON in {self._codec.upper()}, within its "
                    f"first {stream.position:,} bytes. Copy it or collect it again, or name its "
                    "encoding with --encoding."
                ) from None
            self.ending = stream.ending

    @contextlib.contextmanager
    def _as_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            reason = getattr(error, "strerror", None) or "its packed data is damaged or cut short"
            raise InputError(
                f"{self.name}: the file cannot be read: {reason.lower()}. Copy it again."
            ) from None


def _plain_escapes(text: bytes) -> bytes:
    """The same JSON, in which every quote opens or closes a text and every backslash an escape."""
    if b"\\" not in text:
        return text
    return text.replace(rb"\\", rb"\u005c").replace(rb"\"", rb"\u0022")


def _parsable(text: bytes) -> bytes:
    """Without what the parser cannot take: half a surrogate pair, which Windows allows in a text,
    and an integer of over 4,300 digits, which crashes it."""
    if any(text[k : k + _DIGITS].isdigit() for k in range(0, len(text) - _DIGITS + 1, _DIGITS)):
        text = _MANY_DIGITS.sub(b"1", text)
    return _HALF_A_PAIR.sub(rb"\\ufffd", text)


class _Guarded:
    """A stream as UTF-8, which keeps to the limits on size and depth.

    The parser gets a long object only once its end is in sight, so one that passes a limit is
    never built.
    """

    def __init__(self, name: str, file: IO[bytes], codec: str, level: int) -> None:
        """`level` is the number of brackets that are open between two objects."""
        self._name, self._file, self._level = name, file, level
        self._decoder = None
        if codec != "utf-8":
            errors = "surrogatepass" if codec.startswith(("utf-16", "utf-32")) else "strict"
            self._decoder = codecs.getincrementaldecoder(codec)(errors)
        self.position = self._depth = 0
        self.ending, self.is_over = b"", False
        self._in_text, self._escape, self._open_text = False, b"", b""

    def read(self, size: int) -> bytes:
        if not size:  # the parser asks this to learn the type
            return b""
        held, length, values = [self._open_text], 0, 0
        self._open_text = b""
        while (chunk := self._next(size)) is not None:
            if self._is_between_objects(chunk):
                cut = chunk.rfind(b'"') + 1 if self._in_text else len(chunk)
                held.append(chunk[:cut])
                self._open_text = chunk[cut:]
                break
            held.append(chunk)
            length += len(chunk)
            values += len(chunk) - len(chunk.translate(None, b",[{"))
            if length > MOST_OBJECT_BYTES or values > MOST_OBJECT_VALUES:
                raise InputError(
                    f"{self._name}: one object is larger than the limit of "
                    f"{MOST_OBJECT_BYTES // 2**20} MiB or {MOST_OBJECT_VALUES:,} values. The file "
                    "is damaged, or is not from BloodHound. Collect it again."
                )
        text = _parsable(b"".join(held))
        self.is_over = not text
        return text

    def _next(self, size: int) -> bytes | None:
        """A further piece with plain escapes, or None at the end."""
        if not (chunk := self._file.read(size)):
            return None
        is_first = not self.position
        self.position += len(chunk)
        if self.position > MOST_BYTES:
            raise InputError(
                f"{self._name}: the file is larger than the limit of {MOST_BYTES // 2**30} GiB. "
                "Collect one domain at a time."
            )
        if self._decoder is not None:
            chunk = self._decoder.decode(chunk).encode("utf-8", "replace")
        if is_first:
            chunk = chunk.removeprefix(codecs.BOM_UTF8)
        self.ending = (self.ending + chunk[-EDGE:])[-EDGE:]
        chunk = _plain_escapes(self._escape + chunk)
        self._escape = b"\\" if chunk.endswith(b"\\") else b""
        return chunk.removesuffix(self._escape)

    def _is_between_objects(self, chunk: bytes) -> bool:
        """Follow the brackets, and say whether any place in this piece lies outside an object."""
        has_break = b'"' in chunk or (not self._in_text and b"," in chunk)
        began_between = self._depth <= self._level and has_break
        if self._in_text and not has_break:
            return False
        marks = np.frombuffer(chunk.translate(None, _NOT_STRUCTURE).replace(b'""', b""), np.uint8)
        if not len(marks):
            return began_between
        in_text = (np.cumsum(marks == ord('"')) + self._in_text) % 2 == 1
        depths = self._depth + np.cumsum(np.where(in_text, 0, _NESTING[marks]))
        self._in_text, self._depth = bool(in_text[-1]), int(depths[-1])
        if depths.max() > MOST_DEPTH:
            raise InputError(
                f"{self._name}: the JSON is nested deeper than the limit of {MOST_DEPTH} levels. "
                "The file is damaged, or is not from BloodHound."
            )
        return began_between or bool((depths[~in_text] <= self._level).any())
