"""The JSON files of a collection: loose, in a folder or in zip archives. None is put on disk."""

import contextlib
import io
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

from reward_design.errors import InputError, printable
from reward_design.formats.packing import decompressing, is_packed, unpacked_name
from reward_design.formats.text import label
from reward_design.importers.bloodhound.streams import EDGE, MOST_BYTES, Document
from reward_design.importers.source import folder_listing

MOST_FILES = 10_000
MOST_NESTING = 3
"""SharpHound's loops give a zip of zips, which a user may zip once more."""

MOST_INNER_BYTES = 2**30
"""An archive within another is held in memory."""

MOST_RATIO, _ANY_RATIO_BYTES = 300, 256 * 2**20
"""Collections shrink 20 to 50 times, and deflate's utmost is 1,030. Small ones may do either."""

_ZIP = b"PK\x03\x04"
_ENCRYPTED = 1
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_GLANCE = 512
_COLLECTED = re.compile(rb'[\xef\xbb\xbf\xfe\xff\s]*\{\s*"(data|meta)"\s*:\s*[\[{]', re.IGNORECASE)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)


def is_archive(path: Path) -> bool:
    """Whether this is a zip of JSON files or of further zips, damaged or not."""
    if not (opening := _opening(path)).startswith(_ZIP):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "[Content_Types].xml" not in archive.namelist() and bool(_wanted(archive))
    except _DAMAGE:
        return path.suffix.lower() == ".zip" or b".json" in opening


def candidates(path: Path) -> list[Path]:
    """The file itself, or the files of a folder that may belong to a collection."""
    if not os.path.isdir(path):
        return [path] if os.path.isfile(path) else []  # a pipe cannot be read twice
    return [
        file
        for file in folder_listing(path)
        if _is_named(unpacked_name(file.name))
        or (_may_be_disguised(file.name) and (_is_collected(_opening(file)) or is_archive(file)))
    ]


def loose(path: Path, encoding: str | None) -> Document:
    @contextlib.contextmanager
    def opened() -> Iterator[IO[bytes]]:
        with open(path, "rb") as file, decompressing(file, label(path)) as stream:
            yield stream

    ending = None
    with contextlib.suppress(OSError), open(path, "rb") as file:
        if not is_packed(file.read(EDGE)):
            file.seek(max(os.fstat(file.fileno()).st_size - EDGE, 0))
            ending = file.read()
    return Document(label(path), opened, encoding, ending)


def documents(path: Path, encoding: str | None) -> Iterator[Document]:
    """Those of one file. Each can be read until the next is asked for."""
    if is_archive(path):
        yield from _Unpacker(path, encoding).documents(label(path), path, 1)
    else:
        yield loose(path, encoding)


def _opening(path: Path) -> bytes:
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return file.read(_GLANCE)
    return b""


def _is_named(name: str) -> bool:
    base = posixpath.basename(name).lower()
    return base.endswith((".json", ".zip")) and not base.startswith("._")  # macOS's attributes


def _may_be_disguised(name: str) -> bool:
    """SharpHound can name its files at random. A name like users.json.bak is a spare copy's."""
    base = posixpath.basename(name).lower()
    return not (base.startswith(".") or ".json" in base or ".zip" in base)


def _is_collected(opening: bytes) -> bool:
    return bool(_COLLECTED.match(opening.replace(b"\0", b"")))  # which makes UTF-16 and 32 plain


def _wanted(archive: zipfile.ZipFile) -> dict[zipfile.ZipInfo, bool]:
    """The entries that may belong to a collection, and whether each is an archive itself."""
    entries, found = archive.infolist(), {}
    for entry in entries:
        if _is_named(entry.filename):
            found[entry] = entry.filename.lower().endswith(".zip")
        elif len(entries) > MOST_FILES or not _may_be_disguised(entry.filename):
            continue
        elif entry.flag_bits & _ENCRYPTED:
            found[entry] = False  # it may hold anything, and is refused for its password
        elif entry.compress_type in _METHODS:
            with archive.open(entry) as stream:
                opening = stream.read(_GLANCE)
            if opening.startswith(_ZIP) or _is_collected(opening):
                found[entry] = opening.startswith(_ZIP)
    return found


class _Unpacker:
    """Counts what one archive holds, with all those inside it, before any of that is read."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._encoding, self._files, self._bytes = encoding, 0, 0
        self._packed = os.path.getsize(path)

    def documents(self, name: str, file: Path | IO[bytes], depth: int) -> Iterator[Document]:
        if depth > MOST_NESTING:
            raise InputError(
                f"{name}: archives may be nested {MOST_NESTING} deep at most. Import the "
                "collector's own zip."
            )
        with _readable(name):
            archive = zipfile.ZipFile(file)
        with archive:
            with _readable(name):
                entries = _wanted(archive)
            self._admit(name, list(entries))
            # Small files come first, since any one shows that a version is too old.
            for entry in sorted(entries, key=lambda entry: (entry.file_size, entry.filename)):
                inner = f"{name}/{printable(entry.filename[:200])}"
                if not entries[entry]:
                    yield Document(inner, partial(_member, inner, archive, entry), self._encoding)
                    continue
                if entry.file_size > MOST_INNER_BYTES:
                    raise InputError(
                        f"{inner}: an archive within another may have "
                        f"{MOST_INNER_BYTES // 2**30} GiB at most. Unpack the outer one."
                    )
                with _readable(inner), archive.open(entry) as stream:
                    content = io.BytesIO(stream.read(entry.file_size))
                yield from self.documents(inner, content, depth + 1)

    def _admit(self, name: str, entries: list[zipfile.ZipInfo]) -> None:
        """An entry never yields more than the size that it declares."""
        self._files += len(entries)
        self._bytes += sum(entry.file_size for entry in entries)
        remedy = "Unpack it, and import the folder."
        if self._files > MOST_FILES:
            fault = f"holds more than the limit of {MOST_FILES:,} files"
        elif self._bytes > MOST_BYTES:
            fault = f"unpacks to more than the limit of {MOST_BYTES // 2**30} GiB"
            remedy = "Import one domain at a time."
        elif self._bytes > max(MOST_RATIO * self._packed, _ANY_RATIO_BYTES):
            fault = f"unpacks to more than the limit of {MOST_RATIO} times its size"
            remedy = "No real collection does. If you trust it, unpack it and import the folder."
        elif any(entry.flag_bits & _ENCRYPTED for entry in entries):
            fault = "is locked with a password"
        elif any(entry.compress_type not in _METHODS for entry in entries):
            fault = "is packed by a method other than deflate"
        else:
            return
        raise InputError(f"{name}: this archive {fault}. {remedy}")


def _member(name: str, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    with _readable(name):
        return archive.open(entry)


@contextlib.contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise InputError(
            f"{name}: the zip archive is damaged or cut short. Copy it or collect it again."
        ) from None
