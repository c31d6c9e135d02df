"""The parts of an explicit model: sections of one file, or files that share a name."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from reward_design.errors import some
from reward_design.formats.text import label
from reward_design.importers.checkers.choices import require_plain
from reward_design.importers.source import Reader, Source, folder_listing, unpacked
from reward_design.importers.wording import caution

SIDE_FILES = {
    ".lab": "labels",
    ".sta": "states",
    ".srew": "state rewards",
    ".rews": "state rewards",
    ".trew": "transition rewards",
    ".rewt": "transition rewards",
    ".rew": "rewards",
}
_NOT_READ = (".chlab", ".obs")  # Storm's labels of choices, and PRISM's observations
_HEADING = re.compile(
    r"#\s*(?:(?P<kind>states|labels|state rewards|transition rewards|observations)"
    r"|(?P<transitions>transitions)(?: \((?P<model>[\w ]+)\))?"
    r'|(?P<structure>reward structure):?(?: "(?P<name>.*)")?)',
    re.IGNORECASE,
)


@dataclass
class Section:
    source: Source
    kind: str
    name: str | None = None
    """The reward structure that its heading names: empty if unnamed, and None with no heading."""
    tag: str | None = None
    """What the name of its side file adds to the model's. None in the model's own file."""
    rows: list[tuple[int, str]] = field(default_factory=list)

    def require_same(self, other: "Section", what: str) -> None:
        """A second copy, such as a packed one beside the plain, is harmless only if it agrees."""
        if [text.split() for _, text in self.rows] != [text.split() for _, text in other.rows]:
            where = (
                "above" if other.source is self.source else f"in {label(other.source.path.name)}"
            )
            raise self.source.error(
                self.rows[0][0] if self.rows else 1,
                f"a second set of {what}, which differs from the one {where}. Keep one.",
            )


def split_sections(source: Source, kind: str, tag: str | None = None) -> list[Section]:
    """Split a file at PRISM's headings. What comes before the first is of the given kind."""
    sections = [Section(source, kind, tag=tag)]
    structure = None
    for line, text in source.lines():
        if text[0] != "#" or text.upper() in ("#DECLARATION", "#END"):
            sections[-1].rows.append((line, text))
        elif heading := _HEADING.fullmatch(text):
            if heading["model"]:
                require_plain(source, line, heading["model"])
            if heading["structure"]:
                structure = heading["name"] or ""
                if "rewards" in kind and not sections[-1].rows:  # a side file's kind is known
                    sections[-1].name = structure
                continue
            found = (heading["kind"] or heading["transitions"]).lower()
            sections.append(Section(source, found, structure, tag))
            structure = None
    if len(sections) > 1 and not sections[-1].rows:
        raise source.error(line, "nothing follows this heading. The file is cut short.")
    return [section for section in sections if section.rows]


def side_sections(model: Path, reader: Reader) -> list[Section]:
    """The sections of m.lab, m.sta, m.srew, m1.trew, m.time.rew and so on, beside m.tra."""
    found, unread = [], []
    for tag, path in _side_files(model):
        kind = SIDE_FILES.get(unpacked(path).suffix.lower())
        if kind and (not tag or "rewards" in kind):
            found.append((tag, path, kind))
        else:
            unread.append(path.name)
    if found:
        names = ", ".join(path.name for _, path, _ in found)
        reader.notes.append(f"Side files, found by name: {names}.")
    if unread:
        stem = label(unpacked(model).stem)
        caution(
            reader.notes,
            f"Side files that are not used: {some(unread)}. Besides rewards, only {stem}.lab and "
            f"{stem}.sta are read.",
        )
    sections = []
    for tag, path, kind in found:
        source = reader.open(path)
        parts = split_sections(source, kind, tag)
        if not parts:
            effect = "its rewards are 0" if "rewards" in kind else f"it gives no {kind}"
            caution(reader.notes, f"{label(path.name)} is empty, so {effect}.")
            parts = [Section(source, kind, tag=tag)] if "rewards" in kind else []
        sections += parts
    return sections


def warn_of_side_files(model: Path, notes: list[str]) -> None:
    """Name the side files of a model that holds all its parts itself."""
    if unread := [path.name for _, path in _side_files(model, yields=True)]:
        caution(
            notes,
            f"Side files that are not used: {some(unread)}. {label(model.name)} is read as the "
            "whole model.",
        )


def _side_files(model: Path, *, yields: bool = False) -> list[tuple[str, Path]]:
    """Each with its tag, in order. A model that `yields` leaves them to a .tra of its own name."""
    listing = {path: unpacked(path) for path in folder_listing(model.parent) if path != model}
    stem = unpacked(model).stem
    # m2.srew goes with m2.tra if there is one, and otherwise with m.tra.
    rivals = [
        plain.stem
        for plain in listing.values()
        if plain.suffix.lower() == ".tra" and len(plain.stem) + yields > len(stem)
    ]
    found = [
        (tag, path)
        for path, plain in listing.items()
        if plain.suffix.lower() in (*SIDE_FILES, *_NOT_READ)
        and (tag := _tag(plain.stem, stem)) is not None
        and all(_tag(plain.stem, rival) is None for rival in rivals)
    ]
    return sorted(found, key=lambda item: (len(item[0]) * item[0].isdecimal(), item))


def _tag(name: str, stem: str) -> str | None:
    """What a side file's name adds to the model's, if it is the model's at all."""
    match = re.fullmatch(re.escape(stem) + r"(?:(\d*)|[._-](.+))", name, re.IGNORECASE)
    return (match[1] or match[2] or "") if match else None
