"""The things in a network that the states and sites of a defender's problem stand for."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from reward_design.errors import InputError, quote
from reward_design.problem.frozen import FrozenMap
from reward_design.problem.site import Site
from reward_design.problem.values import as_name, by_name, describe, unknown, with_keys


class Identity(NamedTuple):
    """What tells an object apart besides its name. Either part is empty if it is not known.

    The site of a cut has one only if its edges are derived, and `kind` is then what to remove.
    """

    id: str = ""
    kind: str = ""


NO_OBJECTS: Mapping[str, Identity] = FrozenMap()

_MOST_ARROWS = 20  # that are tried in one name, which bounds the work on it


def as_objects(entries: object, names: Collection[str]) -> Mapping[str, Identity]:
    """Identities from a mapping whose keys are among `names`."""
    if not isinstance(entries, Mapping):
        raise InputError(
            f"objects: expected a mapping from states and sites, but found {describe(entries)}."
        )
    found = by_name(entries, "objects")
    for name, entry in found.items():
        if name not in names:
            raise unknown("state or site", name, names, "objects")
        if not isinstance(entry, Identity):
            where = f"objects, {quote(name)}"
            parts = with_keys(entry, where, allowed=Identity._fields, required=())
            found[name] = Identity(**{k: as_name(v, f"{where}, {k}") for k, v in parts.items()})
    return FrozenMap(found)


def plain_objects(objects: Mapping[str, Identity]) -> dict[str, dict[str, str]]:
    """What `as_objects` takes to give these."""
    return {
        name: {key: part for key, part in zip(Identity._fields, identity, strict=True) if part}
        for name, identity in objects.items()
    }


BESIDE = "decoy beside "
"""Opens the name of a decoy's state, which goes on with that of its object."""

ARROW, BAR = " -> ", " | "
"""The site of a cut is named `SOURCE -> TARGET`, and its action `KIND | KIND to TARGET`."""


def link_name(source: str, target: str) -> str:
    return f"{source}{ARROW}{target}"


def are_links(sites: Iterable[Site]) -> bool:
    """Whether they have the form that an import gives to the links that can be cut."""
    return all(s.effect < 0 and s.action is not None and ARROW in s.name for s in sites)


def readings(link: str) -> Iterator[tuple[str, str]]:
    """Each source and target that a link's name can stand for, as a name can hold an arrow."""
    parts = link.split(ARROW, _MOST_ARROWS)
    return ((ARROW.join(parts[:k]), ARROW.join(parts[k:])) for k in range(1, len(parts)))
