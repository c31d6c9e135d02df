"""From BloodHound's files to networks, with a note on all that could hide a route."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from reward_design.arrays import Bools
from reward_design.errors import InputError, counted, some
from reward_design.formats.combining import scenario_names
from reward_design.formats.text import label
from reward_design.importers.attack.edge_kinds import IMPASSABLE, NOT_DERIVED
from reward_design.importers.attack.network import Network, distinct_names
from reward_design.importers.bloodhound.archives import candidates, documents, is_archive, loose
from reward_design.importers.bloodhound.collected import KINDS, old_version, read_objects
from reward_design.importers.bloodhound.derived import derive
from reward_design.importers.bloodhound.directory import Collection, Directory
from reward_design.importers.bloodhound.exports import read_cypher, read_opengraph
from reward_design.importers.bloodhound.streams import Document
from reward_design.importers.bloodhound.tier_zero import tier_zero
from reward_design.importers.source import Reader
from reward_design.importers.wording import HIDES_ROUTES, caution

COLLECTION = "a BloodHound collection"
CYPHER = "a BloodHound Cypher export"
OPENGRAPH = "an OpenGraph graph"
_OLD = "version 3 or older"
_BASIC_TYPES = ("users", "groups", "computers", "domains", "gpos", "ous", "containers")
_CERTIFICATE_TYPES = ("certtemplates", "enterprisecas", "rootcas", "ntauthstores")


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
    is_old = any(shapes.get(kind) == "start_array" for kind in (*_BASIC_TYPES, "sessions"))
    return _OLD if is_old else None


def read_collections(paths: Sequence[Path], reader: Reader) -> dict[str, Collection]:
    """One collection, with its derived edges, for each time that the network was looked at.

    Loose files of objects belong together, and so does all that one folder or archive holds.
    Such parts are one collection too, unless two have the same domain, or, where all are
    exports, the same node.
    """
    for file in (file for path in paths for file in candidates(path)):
        if _format(document := loose(file, reader.encoding)):
            document.check_ending()  # before minutes are spent on the files that are whole
    directory = Directory()
    parts: dict[str, Collection] = {}
    by_folder: dict[Path, Collection] = {}
    for title, path in zip(scenario_names(paths), paths, strict=True):
        part = _read_part(path, directory, reader)
        is_loose = os.path.isfile(path) and not is_archive(path) and part.formats == {COLLECTION}
        if is_loose and (together := by_folder.setdefault(path.parent, part)) is not part:
            together.absorb(part)
        else:
            parts[title] = part
    has_collection = any(COLLECTION in part.formats for part in parts.values())
    views = [part.marked["domains" if has_collection else "exported"] for part in parts.values()]
    if sum(map(len, views)) == len(set().union(*views)):
        (title, whole), *others = parts.items()
        for _, part in others:
            whole.absorb(part)
        parts = {title: whole}
    for title, part in parts.items():
        if COLLECTION in part.formats:
            derive(title, part)
    return parts


def _read_part(path: Path, directory: Directory, reader: Reader) -> Collection:
    whole, skipped = Collection(directory), []
    for file in candidates(path):
        part = Collection(directory)
        for document in documents(file, reader.encoding):
            kind = _format(document)
            if kind == _OLD:
                raise old_version(document.name, _OLD)
            if kind is None:
                if not document.head.strip() or "meta" in document.outline:
                    _check_empty(document)
                skipped.append(os.path.basename(document.name))
                continue
            part.formats.add(kind)
            if kind == COLLECTION:
                read_objects(document, part, reader.notes)
            else:
                (read_cypher if kind == CYPHER else read_opengraph)(document, part)
        if twice := whole.marked["domains"] & part.marked["domains"]:
            caution(
                reader.notes,
                f"{label(path.name)} has {some([directory.names[k] for k in sorted(twice)])} more "
                "than once, and the edges of all are merged. To make each a scenario, name the "
                "collections one by one.",
            )
        whole.absorb(part)
    if not whole.formats:
        raise InputError(
            f"{label(path)}: there is no BloodHound collection, Cypher export or OpenGraph here. "
            "Give the collector's zip, or the folder of its JSON files."
        )
    if skipped:
        caution(
            reader.notes, f"Files that are not BloodHound's, and are not used: {some(skipped)}."
        )
    return whole


def _check_empty(document: Document) -> None:
    """A file without objects may be left out, but not one that lost them."""
    for _ in document.items("data"):
        pass


def as_networks(collections: dict[str, Collection], notes: list[str]) -> dict[str, Network]:
    directory = next(iter(collections.values())).directory
    names, labels = distinct_names(directory.names, directory.ids), list(directory.edge_kinds)
    passable = [kind for kind in labels if kind.casefold() not in IMPASSABLE]
    networks = {}
    for title, collection in collections.items():
        present, guarded = np.zeros((2, len(names)), bool)
        source, target, kind = collection.edges(*passable or [""])
        present[source] = present[target] = True
        present[list(set().union(*collection.marked.values()))] = True
        guarded[list(tier_zero(collection))] = True
        guarded &= present
        objects = names, directory.ids, directory.kinds, present, guarded, present & ~guarded
        networks[title] = Network(*objects, source, target, kind, labels)
        if guarded.any() and (accounts := _accounts(collection)).any():
            anywhere = "any user or computer outside Tier Zero"
            networks[title] = replace(
                networks[title], footholds=accounts & ~guarded, footholds_are=anywhere
            )
        opening = f"In {title}: " if len(collections) > 1 else ""
        if COLLECTION in collection.formats:
            if gaps := _not_collected(collection, names):
                notes.append(f"{opening}Not collected, {HIDES_ROUTES}: {'; '.join(gaps)}.")
            notes.append(f"Not derived, {HIDES_ROUTES} too: {', '.join(NOT_DERIVED)}.")
        if collection.formats - {COLLECTION}:
            notes.append(
                f"An export holds only the edges that were asked for or written, {HIDES_ROUTES}. "
                "All are followed, but for the kinds that BloodHound's own search omits."
            )
    return networks


def _accounts(collection: Collection) -> Bools:
    """The users and computers. An id that their files do not list is mostly a deleted one."""
    kinds, marked = np.array(collection.directory.kinds, object), collection.marked
    flags = np.zeros(len(kinds), bool)
    for listing in ("users", "computers"):
        flags[list(marked[listing]) or kinds == KINDS[listing]] = True
    return flags


def _not_collected(collection: Collection, names: list[str]) -> list[str]:
    marked, gaps = collection.marked, []
    if absent := [kind for kind in _BASIC_TYPES if not marked[kind]]:
        gaps.append(", ".join(absent))
    if absent := [kind for kind in _CERTIFICATE_TYPES if not marked[kind]]:
        gaps.append(f"certificate services ({', '.join(absent)})")
    for what, flag, among in (
        ("the sessions", "sessions known", "computers"),
        ("the local groups", "local groups known", "computers"),
        ("the right to log on remotely", "logon right known", "computers"),
        ("the permissions in the registry", "casecurity", "enterprisecas"),
    ):
        if unknown := len(marked[among] - marked[flag]):
            noun = "computer" if among == "computers" else "enterprise CA"
            gaps.append(f"{what} of {unknown:,} of {counted(len(marked[among]), noun)}")
    trusted = {
        end for ends in collection.pairs("SameForestTrust", "CrossForestTrust") for end in ends
    }
    if others := sorted(names[number] for number in trusted - marked["domains"]):
        gaps.append(f"the trusted or trusting domains {some(others)}")
    return gaps


def _summary(collection: Collection, network: Network) -> tuple[str, str]:
    sizes = [counted(int(network.present.sum()), "object")]
    if COLLECTION in collection.formats:
        listings = ("users", "computers", "groups")
        sizes[0] += f" ({', '.join(counted(len(collection.marked[k]), k[:-1]) for k in listings)})"
    sizes.append(counted(len(collection.triples) // 3, "edge"))
    return " and ".join(sorted(collection.formats)), " and ".join(sizes)
