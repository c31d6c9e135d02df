"""From BloodHound's files to networks, with a note on all that could hide a route."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from reward_design.arrays import Bools, Ints
from reward_design.errors import InputError, counted, some
from reward_design.formats.combining import scenario_names
from reward_design.formats.text import label
from reward_design.importers.attack.edge_kinds import IMPASSABLE, NEEDS_ENABLED
from reward_design.importers.attack.network import Network, distinct_names
from reward_design.importers.bloodhound.archives import candidates, documents, is_archive, loose
from reward_design.importers.bloodhound.collected import (
    KINDS,
    OtherProduct,
    old_version,
    read_objects,
)
from reward_design.importers.bloodhound.derived import derive
from reward_design.importers.bloodhound.directory import (
    COLLECTION,
    CYPHER,
    OPENGRAPH,
    Collection,
    Directory,
)
from reward_design.importers.bloodhound.exports import (
    described,
    read_cypher,
    read_extension,
    read_opengraph,
)
from reward_design.importers.bloodhound.gaps import BASIC_TYPES, gap_notes
from reward_design.importers.bloodhound.inheritance import inherit
from reward_design.importers.bloodhound.matching import Matcher
from reward_design.importers.bloodhound.streams import Document
from reward_design.importers.bloodhound.tier_zero import tier_zero
from reward_design.importers.source import Reader
from reward_design.importers.wording import caution

_OLD = "version 3 or older"
_EXTENSION = "the schema of an OpenGraph extension"


def is_bloodhound(path: Path, reader: Reader) -> bool:
    """Whether a file, or any in a folder, is one of BloodHound's."""
    if os.path.isfile(path) and is_archive(path):
        return True
    return any(
        _format(one) for file in candidates(path) for one in documents(file, reader.encoding)
    )


def read_networks(paths: Sequence[Path], reader: Reader) -> tuple[dict[str, Network], str, str]:
    """A network for each scenario, what the first was read as, and its size."""
    collections = read_collections(paths, reader)
    networks = as_networks(collections, reader.notes)
    first = next(iter(networks))
    return networks, *_summary(collections[first], networks[first])


def _format(document: Document) -> str | None:
    shapes = {path: event for path, (_, event) in document.outline.items()}
    if shapes.get("data") == "start_array":
        return COLLECTION
    if "graph.nodes" in shapes or "graph.edges" in shapes:
        return OPENGRAPH
    if "start_map" in (shapes.get("data.nodes"), shapes.get("nodes")) or "data.edges" in shapes:
        return CYPHER
    if shapes.get("relationship_kinds") == "start_array":
        return _EXTENSION
    is_old = any(shapes.get(kind) == "start_array" for kind in (*BASIC_TYPES, "sessions"))
    return _OLD if is_old else None


def read_collections(paths: Sequence[Path], reader: Reader) -> dict[str, Collection]:
    """One collection, with its derived edges, for each time that the network was looked at."""
    for file in (file for path in paths for file in candidates(path)):
        if _format(document := loose(file, reader.encoding)):
            document.check_ending()  # before minutes are spent on the files that are whole
    files = _Files(reader)
    collections = _as_scenarios(files.read(paths))
    for title, collection in collections.items():
        inherit(title, collection)
        if COLLECTION in collection.formats:
            derive(title, collection)
    numbers, codes = files.directory.sort()  # so the order of the files cannot break a tie
    for collection in collections.values():
        collection.renumber(numbers, codes)
    return collections


def _as_scenarios(parts: dict[str, Collection]) -> dict[str, Collection]:
    """Parts are one collection, unless two have the same domain, or, where all are exports, the
    same node. An export beside several collections belongs to each."""
    collected = {title: part for title, part in parts.items() if COLLECTION in part.formats}
    views = [part.marked["domains" if collected else "exported"] for part in parts.values()]
    scenarios = collected or parts
    if sum(map(len, views)) == len(set().union(*views)):
        title = next(iter(parts))
        scenarios = {title: parts[title]}
    for title, part in parts.items():
        for whole in scenarios.values() if title not in scenarios else ():
            whole.absorb(part)
    return scenarios


class _Files:
    """Reads all that is imported together."""

    def __init__(self, reader: Reader) -> None:
        self.directory, self._reader = Directory(), reader
        self._matcher = Matcher(self.directory)
        self._unread: dict[str, str] = {}
        """Why each file of another product is not read."""

    def read(self, paths: Sequence[Path]) -> dict[str, Collection]:
        """Loose files of objects belong together, and so does all in one folder or archive."""
        parts: dict[str, Collection] = {}
        by_folder: dict[Path, Collection] = {}
        owners: list[Collection] = []  # of each file that the matcher knows
        for title, path in zip(scenario_names(paths), paths, strict=True):
            part = self._part(path)
            owners += [part] * (len(self._matcher.files) - len(owners))
            is_loose = (
                os.path.isfile(path) and not is_archive(path) and part.formats == {COLLECTION}
            )
            if is_loose and (together := by_folder.setdefault(path.parent, part)) is not part:
                together.absorb(part)
            elif part.formats:
                parts[title] = part
        if not parts and self._unread:
            raise InputError(min(self._unread.values()))
        if not parts:
            raise _nothing_here(paths[0])
        for reason in self._unread.values():
            caution(self._reader.notes, reason)
        self._matcher.search(lambda: self._described(paths))
        for file, owner in zip(self._matcher.files, owners, strict=True):
            self._matcher.resolve(file, owner, self._reader.notes)
        return parts

    def _part(self, path: Path) -> Collection:
        whole, notes, skipped, is_ours = Collection(self.directory), self._reader.notes, [], False
        for file in candidates(path):
            part = Collection(self.directory)
            for document in documents(file, self._reader.encoding):
                if kind := _format(document):
                    self._document(document, kind, part)
                    is_ours = True
                    continue
                if not document.head.strip() or "meta" in document.outline:
                    _check_empty(document)
                skipped.append(os.path.basename(document.name))
            if twice := whole.marked["domains"] & part.marked["domains"]:
                domains = some(sorted(self.directory.names[number] for number in twice))
                caution(
                    notes,
                    f"{label(path.name)} has {domains} more than once, and the edges of all are "
                    "merged. To make each a scenario, name the collections one by one.",
                )
            whole.absorb(part)
        if not is_ours:
            raise _nothing_here(path)
        if skipped and whole.formats:
            caution(notes, f"Files that are not BloodHound's, and are not used: {some(skipped)}.")
        return whole

    def _document(self, document: Document, kind: str, part: Collection) -> None:
        if kind == _OLD:
            raise old_version(document.name, _OLD)
        if kind == _EXTENSION:
            read_extension(document, part)
            return
        try:
            if kind == COLLECTION:
                read_objects(document, part, self._reader.notes)
            else:
                (read_cypher if kind == CYPHER else read_opengraph)(document, part, self._matcher)
        except OtherProduct as reason:
            self._unread[document.name] = str(reason)
        else:
            part.formats.add(kind)

    def _described(self, paths: Sequence[Path]) -> Iterator[tuple[int, dict[str, Any]]]:
        for file in (file for path in paths for file in candidates(path)):
            for document in documents(file, self._reader.encoding):
                kind = _format(document)
                if kind in (COLLECTION, CYPHER, OPENGRAPH) and document.name not in self._unread:
                    yield from described(document, kind, self.directory)


def _nothing_here(path: Path) -> InputError:
    return InputError(
        f"{label(path)}: there is no BloodHound collection, Cypher export or OpenGraph here. "
        "Give the collector's zip, or the folder of its JSON files."
    )


def _check_empty(document: Document) -> None:
    """A file without objects may be left out, but not one that lost them."""
    for _ in document.items("data"):
        pass


def as_networks(collections: dict[str, Collection], notes: list[str]) -> dict[str, Network]:
    directory = next(iter(collections.values())).directory
    names, labels = distinct_names(directory.names, directory.ids), list(directory.edge_kinds)
    networks = {}
    for title, collection in collections.items():
        present, guarded, disabled = np.zeros((3, len(names)), bool)
        disabled[list(collection.disabled())] = True
        edges = _traversable(collection)
        present[edges[0]] = present[edges[1]] = True
        present[list(set().union(*collection.marked.values()))] = True
        guarded[list(tier_zero(collection))] = True
        guarded &= present
        edges = edges[:, _is_usable(collection, edges, disabled)]
        footholds = present & ~guarded
        objects = names, directory.ids, directory.kinds, present, guarded, footholds
        network = Network(*objects, edges[0], edges[1], edges[2], labels)
        if guarded.any() and (accounts := _accounts(collection)).any():
            anywhere = "any user or computer outside Tier Zero"
            network = replace(network, footholds=accounts & footholds, footholds_are=anywhere)
        opening = f"In {title}: " if len(collections) > 1 else ""
        if idle := int((network.footholds & disabled).sum()):
            anywhere = network.footholds_are.replace("any ", "any enabled ", 1)
            footholds = network.footholds & ~disabled
            network = replace(network, footholds=footholds, footholds_are=anywhere)
            notes.append(
                f"{opening}The default footholds leave out {counted(idle, 'disabled account')} "
                "(--start). Only a right that can enable an account leads to a disabled one."
            )
        networks[title] = network
        notes += gap_notes(collection, names, opening)
    return networks


def _traversable(collection: Collection) -> Ints:
    directory = collection.directory
    kinds = directory.edge_kinds.keys() - directory.untraversable
    return collection.edges(*[kind for kind in kinds if kind.casefold() not in IMPASSABLE] or [""])


def _is_usable(collection: Collection, edges: Ints, disabled: Bools) -> Bools:
    """For each edge, that neither a disabled account nor blocked inheritance makes it useless."""
    (source, target, kind), codes = edges, collection.directory.edge_kinds
    needs_enabled = np.array([name.casefold() in NEEDS_ENABLED for name in codes], bool)
    usable = ~(needs_enabled[kind] & disabled[target])
    for name, pairs in collection.closed.items():
        among = np.flatnonzero(kind == codes.get(name, -1))
        closed = [tail * len(disabled) + head for tail, head in pairs]
        usable[among] &= ~np.isin(source[among] * len(disabled) + target[among], closed)
    return usable


def _accounts(collection: Collection) -> Bools:
    """The users and computers. An id that their files do not list is mostly a deleted one."""
    kinds, marked = np.array(collection.directory.kinds, object), collection.marked
    flags = np.zeros(len(kinds), bool)
    for listing in ("users", "computers"):
        flags[list(marked[listing]) or kinds == KINDS[listing]] = True
    return flags


def _summary(collection: Collection, network: Network) -> tuple[str, str]:
    sizes = [counted(int(network.present.sum()), "object")]
    if COLLECTION in collection.formats:
        listings = ("users", "computers", "groups")
        sizes[0] += f" ({', '.join(counted(len(collection.marked[k]), k[:-1]) for k in listings)})"
    sizes.append(counted(len(collection.triples) // 3, "edge"))
    return " and ".join(sorted(collection.formats)), " and ".join(sizes)
