"""Reward structures: which sections make one up, and which of them the user wants."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from reward_design.errors import InputError, quote, some, suggest
from reward_design.importers.checkers.sections import Section
from reward_design.importers.wording import caution


@dataclass
class Structure:
    name: str
    """Its own name, or else that of its file, or else its number."""
    number: str = ""
    """The one in its files' names, which can differ from its position if some are absent."""
    sections: list[Section] = field(default_factory=list)

    @property
    def is_guessed(self) -> bool:
        """Whether only a file's name says that it stands apart from the others."""
        return bool(self.sections) and all(
            section.name is None and section.tag is not None and not section.tag.isdecimal()
            for section in self.sections
        )


def group_structures(sections: Sequence[Section], stem: str) -> list[Structure]:
    """Put state and transition rewards together. `stem` is the model file's name."""
    own_names = {s.tag: s.name for s in reversed(sections) if s.name and s.tag is not None}
    found: dict[str, Structure] = {}
    previous: Section | None = None
    name = ""
    for section in sections:
        if section.name:
            name = section.name
        elif section.tag is not None:  # PRISM's row layout heads m.srew, but not m.trew
            name = (section.name is None and own_names.get(section.tag)) or section.tag or stem
        elif previous is None or not _continues(previous, section):
            name = str(len(found) + 1)
        number = section.tag if section.tag and section.tag.isdecimal() else ""
        parts = found.setdefault(name, Structure(name, number)).sections
        if twin := next((part for part in parts if part.kind == section.kind), None):
            section.require_same(twin, f"the {section.kind} of {quote(name)}")
        else:
            parts.append(section)
        previous = section
    return list(found.values())


def _continues(previous: Section, section: Section) -> bool:
    """In one file, a structure's transition rewards follow its state rewards."""
    in_order = (previous.kind, section.kind) == ("state rewards", "transition rewards")
    return in_order and (section.name is None or not previous.name)


def choose_structures(
    name: str, known: Sequence[Structure], wanted: Sequence[str], notes: list[str]
) -> list[int]:
    """The positions of the structures to add up: by name, by number from 1, or the first."""
    names = [structure.name for structure in known]
    if list(wanted) == ["none"] and "none" not in names:
        notes.append("No reward structure is used (--reward-structure).")
        return []
    positions = {str(i + 1): i for i in range(len(known))}
    positions |= {structure.number: i for i, structure in enumerate(known) if structure.number}
    positions |= {text: i for i, text in enumerate(names)}
    for item in wanted:
        if item not in positions:
            raise InputError(
                f"{name} has no reward structure {quote(item)}. It has {some(names, 12) or 'none'}."
                + suggest(item, names)
            )
    if not known:
        return []
    chosen = sorted({positions[item] for item in wanted}) or [0]
    others = [structure for i, structure in enumerate(known) if i not in chosen]
    sentence = (
        f"The rewards come from the structure {' plus '.join(quote(names[i]) for i in chosen)}"
    )
    if others:
        sentence += f", and not from {some([structure.name for structure in others], 12)}"
    if files := [
        part.source.path.name for s in others for part in s.sections if part.tag is not None
    ]:
        sentence += f", so nothing in {some(files, 12)} is used"
    if others and (not wanted or any(structure.is_guessed for structure in others)):
        caution(notes, f"{sentence}. Choose one, or several to add up (--reward-structure).")
    else:
        notes.append(f"{sentence} (--reward-structure).")
    return chosen
