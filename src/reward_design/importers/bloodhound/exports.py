"""Graphs that BloodHound exports or takes in whole: a Cypher result, and OpenGraph."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from reward_design.errors import InputError
from reward_design.importers.bloodhound.collected import WRONG_SHAPE
from reward_design.importers.bloodhound.directory import Collection, Malformed, as_word, lowered
from reward_design.importers.bloodhound.streams import Document

_TIER_ZERO_KIND, _TIER_ZERO_TAG = "Tag_Tier_Zero", "admin_tier_0"
_NODE = "an id, and text for its name and its kinds"


def read_cypher(document: Document, collection: Collection) -> None:
    """An edge's ends are keys of the mapping of nodes, and not the objects' ids."""
    top = "data." if "data" in document.outline else ""
    numbers: dict[str, int] = {}

    def node(entry: tuple[str, Any]) -> None:
        key, fields = entry[0], lowered(entry[1])
        numbers[key] = _node(collection, fields.get("objectid") or key, fields)

    def edge(entry: Any) -> None:
        fields = lowered(entry)
        source, target = (numbers[str(fields[end])] for end in ("source", "target"))
        collection.add(source, target, fields.get("kind") or fields["label"])

    _each(document, collection, document.items(f"{top}nodes", keyed=True), node, "node", _NODE)
    lacks = "a kind, and a source and a target that are keys of nodes"
    _each(document, collection, document.items(f"{top}edges"), edge, "edge", lacks)


def read_opengraph(document: Document, collection: Collection) -> None:
    directory = collection.directory
    by_name: defaultdict[str, list[int]] = defaultdict(list)

    def node(entry: Any) -> None:
        fields = lowered(entry)
        _node(collection, fields["id"], fields)

    def end(given: Any) -> int:
        fields = lowered(given)
        way, value = str(fields.get("match_by") or "id").lower(), fields.get("value")
        if way == "property":  # only a name or an id is kept, so only they can be matched
            [matcher] = map(lowered, fields["property_matchers"])
            way, value = str(matcher["key"]).lower(), matcher["value"]
        if way in ("id", "objectid"):
            return directory.number(value, fields.get("kind"))
        if way != "name":
            raise Malformed
        named = by_name[as_word(value).upper()]
        if not named:
            named.append(directory.number(value, fields.get("kind")))
        [number] = [k for k in named if directory.kinds[k] == fields.get("kind")] or named
        return number

    def edge(entry: Any) -> None:
        fields = lowered(entry)
        collection.add(end(fields["start"]), end(fields["end"]), fields["kind"])

    _each(document, collection, document.items("graph.nodes"), node, "node", _NODE)
    for number, name in enumerate(directory.names):
        by_name[name.upper()].append(number)
    lacks = "a kind, and a start and an end that each match one node by its id or its name"
    _each(document, collection, document.items("graph.edges"), edge, "edge", lacks)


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


def _node(collection: Collection, key: Any, fields: dict[str, Any]) -> int:
    properties, kinds = lowered(fields.get("properties")), fields.get("kinds") or []
    if not isinstance(kinds, list):
        raise Malformed
    number = collection.directory.number(key)
    for kind in (fields.get("kind"), *kinds):
        collection.directory.number(key, None if kind == _TIER_ZERO_KIND else kind)
    if name := properties.get("name") or fields.get("label"):
        collection.directory.names[number] = as_word(name)
    collection.marked["exported"].add(number)
    tags = str(properties.get("system_tags"))
    if fields.get("istierzero") or _TIER_ZERO_KIND in kinds or _TIER_ZERO_TAG in tags:
        collection.marked["tier zero"].add(number)
    return number
