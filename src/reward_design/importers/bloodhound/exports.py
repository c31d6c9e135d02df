"""Graphs that BloodHound exports or takes in whole: a Cypher result, and OpenGraph."""

from collections.abc import Callable, Iterator
from typing import Any

from reward_design.errors import InputError
from reward_design.importers.bloodhound.collected import WRONG_SHAPE
from reward_design.importers.bloodhound.directory import (
    COLLECTION,
    CYPHER,
    VAGUE_KINDS,
    Collection,
    Directory,
    Malformed,
    Say,
    as_word,
    lowered,
)
from reward_design.importers.bloodhound.matching import Edge, Matcher
from reward_design.importers.bloodhound.streams import Document

_TIER_ZERO_KIND, _TIER_ZERO_TAG = "Tag_Tier_Zero", "admin_tier_0"
_NODE = "an id, and text for its name and its kinds"


def read_cypher(document: Document, collection: Collection, matcher: Matcher) -> None:
    """An edge's ends are keys of the mapping of nodes, and not the objects' ids."""
    top = _cypher_top(document)
    numbers: dict[str, int] = {}

    def node(entry: tuple[str, Any]) -> None:
        key, fields = entry[0], lowered(entry[1])
        numbers[key] = _node(collection, matcher, fields.get("objectid") or key, fields)

    def edge(entry: Any) -> None:
        fields = lowered(entry)
        source, target = (numbers[str(fields[end])] for end in ("source", "target"))
        _edge(collection, fields.get("kind") or fields["label"], fields).add(
            collection, source, target
        )

    _each(document, collection, document.items(f"{top}nodes", keyed=True), node, "node", _NODE)
    lacks = "a kind, and a source and a target that are keys of nodes"
    _each(document, collection, document.items(f"{top}edges"), edge, "edge", lacks)


def read_opengraph(document: Document, collection: Collection, matcher: Matcher) -> None:
    """An edge with an end that is not given by id waits in `matcher` until all files are read."""
    deferred = matcher.begin(document.name)

    def node(entry: Any) -> None:
        fields = lowered(entry)
        deferred.nodes.add(_node(collection, matcher, fields["id"], fields))

    def edge(entry: Any) -> None:
        fields = lowered(entry)
        source, target = (matcher.end(lowered(fields[end])) for end in ("start", "end"))
        deferred.add(collection, source, target, _edge(collection, fields["kind"], fields))

    _each(document, collection, document.items("graph.nodes"), node, "node", _NODE)
    lacks = "a kind, and a start and an end that each give an id, a name or properties to match"
    _each(document, collection, document.items("graph.edges"), edge, "edge", lacks)


def read_extension(document: Document, collection: Collection) -> None:
    """Of an OpenGraph extension's schema, only what cannot be traversed matters."""

    def kind(entry: Any) -> None:
        fields = lowered(entry)
        if _is_false(fields.get("is_traversable")):
            collection.directory.untraversable.add(as_word(fields["name"]))

    entries = document.items("relationship_kinds")
    _each(document, collection, entries, kind, "kind of relationship", "a name")


def described(
    document: Document, format: str, directory: Directory
) -> Iterator[tuple[int, dict[str, Any]]]:
    """The number and the properties of each object of a file that has been read before."""
    if format == COLLECTION:
        for entry in document.items("data"):
            fields = lowered(entry) if isinstance(entry, dict) else {}
            if key := fields.get("objectidentifier"):
                yield directory.number(key), lowered(fields.get("properties"))
    elif format == CYPHER:
        for key, entry in document.items(f"{_cypher_top(document)}nodes", keyed=True):
            fields = lowered(entry)
            number = directory.exported_number(fields.get("objectid") or key)
            yield number, lowered(fields.get("properties"))
    else:
        for fields in map(lowered, document.items("graph.nodes")):
            yield directory.exported_number(fields["id"]), lowered(fields.get("properties"))


def _cypher_top(document: Document) -> str:
    return "data." if "data" in document.outline else ""


def _each(
    document: Document,
    collection: Collection,
    entries: Iterator[Any],
    read: Callable[[Any], None],
    noun: str,
    needs: str,
) -> None:
    for count, entry in enumerate(entries, 1):
        try:
            read(entry)
        except WRONG_SHAPE:
            raise InputError(
                f"{document.name}: {noun} {count:,} needs {needs}. Correct it, or export again."
            ) from None
        collection.check_size(document.name)


def _node(collection: Collection, matcher: Matcher, key: Any, fields: dict[str, Any]) -> int:
    properties, kinds = lowered(fields.get("properties")), fields.get("kinds") or []
    if not isinstance(kinds, list):
        raise Malformed
    directory = collection.directory
    number = directory.exported_number(key)
    kinds = [as_word(kind) for kind in (fields.get("kind"), *kinds) if kind]
    telling = [kind for kind in kinds if kind not in (_TIER_ZERO_KIND, *VAGUE_KINDS)]
    if telling:
        directory.set_kind(number, telling[0], Say.EXPORTED)
    for kind in kinds:
        matcher.of_kind[kind].add(number)
    if name := properties.get("name") or fields.get("label"):
        directory.set_name(number, name, Say.EXPORTED)
    collection.marked["exported"].add(number)
    collection.note_flags(number, properties)
    tags = str(properties.get("system_tags"))
    if fields.get("istierzero") or _TIER_ZERO_KIND in kinds or _TIER_ZERO_TAG in tags:
        collection.marked["tier zero"].add(number)
    return number


def _edge(collection: Collection, kind: Any, fields: dict[str, Any]) -> Edge:
    collection.directory.edge_kind(kind)  # a malformed one is refused where its place is known
    properties = lowered(fields.get("properties"))
    is_traversable = not _is_false(properties.get("traversable"))
    return Edge(kind, is_traversable, bool(properties.get("enforced")))


def _is_false(value: Any) -> bool:
    return str(value).lower() in ("false", "0")
