"""OpenGraph edges that find an end by its name or its properties, in any file of the import.

A property can be a password, so no message quotes the value of one.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from reward_design.errors import InputError, counted, some
from reward_design.importers.bloodhound.directory import (
    VAGUE_KINDS,
    Collection,
    Directory,
    Malformed,
    Say,
    as_word,
    lowered,
)
from reward_design.importers.wording import HIDES_ROUTES, caution

Described = Callable[[], Iterable[tuple[int, dict[str, Any]]]]
"""Reads every file again, for each object's number and properties."""

_Test = tuple[str, bool, Any]
"""A key, whether its value is a boolean (since True equals 1), and the value."""

_NAME, _IDS = "name", ("id", "objectid")


class Edge(NamedTuple):
    kind: str
    is_traversable: bool
    is_enforced: bool

    def add(self, collection: Collection, source: int, target: int) -> None:
        if not self.is_traversable:
            collection.marked["met"].update((source, target))
            return
        collection.add(source, target, self.kind)
        if self.is_enforced:
            collection.related["enforced"].add((source, target))


class _Wanted(NamedTuple):
    tests: frozenset[_Test]
    kind: str


@dataclass
class _Deferred:
    """Of one file."""

    name: str
    nodes: set[int] = field(default_factory=set)
    edges: list[tuple[int, int | _Wanted, int | _Wanted, Edge]] = field(default_factory=list)
    count: int = 0

    def add(
        self, collection: Collection, source: int | _Wanted, target: int | _Wanted, edge: Edge
    ) -> None:
        self.count += 1
        if isinstance(source, int) and isinstance(target, int):
            edge.add(collection, source, target)
        else:
            self.edges.append((self.count, source, target, edge))


class Matcher:
    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self.of_kind: defaultdict[str, set[int]] = defaultdict(set)
        """The exported nodes that have each kind, first or not."""
        self.files: list[_Deferred] = []
        self._wanted: dict[_Wanted, _Wanted] = {}
        self._passing: dict[_Test, set[int]] = {}

    def begin(self, name: str) -> _Deferred:
        self.files.append(_Deferred(name))
        return self.files[-1]

    def end(self, fields: dict[str, Any]) -> int | _Wanted:
        """An end's number if it is given by id, or else what to look for."""
        way = str(fields.get("match_by") or "id").lower()
        if way == "property":
            matchers = list(map(lowered, fields["property_matchers"]))
            if not matchers or any(one.get("operator", "equals") != "equals" for one in matchers):
                raise Malformed
            asked = [(one["key"].lower(), one["value"]) for one in matchers]
        elif way in (_NAME, *_IDS):
            asked = [("objectid" if way in _IDS else way, fields["value"])]
        else:
            raise Malformed
        kind = as_word(fields["kind"]) if fields.get("kind") else ""
        if len(asked) == 1 and asked[0][0] == "objectid":
            number = self._directory.exported_number(asked[0][1])
            self._directory.set_kind(number, kind, Say.REFERRED)
            return number
        wanted = _Wanted(frozenset(self._test(key, value) for key, value in asked), kind)
        return self._wanted.setdefault(wanted, wanted)

    def _test(self, key: str, value: Any) -> _Test:
        if key == _NAME:
            value = as_word(value).upper()
        elif key == "objectid":
            value = self._directory.exported_number(value)
        elif not isinstance(value, str | int | Decimal):
            raise Malformed
        return key, isinstance(value, bool), value

    def search(self, described: Described) -> None:
        """Find the objects that pass each test, once every file has been read."""
        tests = {test for wanted in self._wanted for test in wanted.tests}
        self._passing = {test: {test[2]} if test[0] == "objectid" else set() for test in tests}
        for number, name in enumerate(self._directory.names if tests else ()):
            self._offer(number, _NAME, name.upper())
        keys = {key for key, _, _ in tests} - {_NAME, "objectid"}
        for number, properties in described() if keys else ():
            for key in keys & properties.keys():
                if not isinstance(properties[key], list | dict):
                    self._offer(number, key, properties[key])

    def _offer(self, number: int, key: str, value: Any) -> None:
        if (test := (key, isinstance(value, bool), value)) in self._passing:
            self._passing[test].add(number)

    def resolve(self, file: _Deferred, collection: Collection, notes: list[str]) -> None:
        """Add the edges that waited. A name that nothing has stands for an object of its own."""
        found: dict[_Wanted, int | None] = {}
        strangers, lost = set(), []
        for count, *ends, edge in file.edges:
            for end in ends:
                if isinstance(end, int) or end in found:
                    continue
                found[end] = self._only(end, file, count)
                (key, _, name), *others = end.tests
                if found[end] is None and key == _NAME and not others:
                    found[end] = self._directory.number(name, end.kind)
                    strangers.add(name)
            source, target = (end if isinstance(end, int) else found[end] for end in ends)
            if source is None or target is None:
                lost.append(count)
            else:
                edge.add(collection, source, target)
        collection.check_size(file.name)
        if strangers:
            notes.append(
                f"{file.name} has edges to names that no node has, {HIDES_ROUTES}: "
                f"{some(sorted(strangers))}. Each is taken for an object of its own."
            )
        if lost:
            caution(
                notes,
                f"{file.name} has {counted(len(lost), 'edge')} with an end that matches no node, "
                f"the first being edge {lost[0]:,}. They are left out, {HIDES_ROUTES}. Import the "
                "file of their nodes too.",
            )

    def _only(self, wanted: _Wanted, file: _Deferred, count: int) -> int | None:
        """Among several that match, a node of the edge's own file comes first."""
        fitting = set.intersection(*(self._passing[test] for test in wanted.tests))
        if wanted.kind and wanted.kind not in VAGUE_KINDS:
            kinds, declared = self._directory.kinds, self.of_kind[wanted.kind]
            fitting = {k for k in fitting if k in declared or kinds[k] == wanted.kind}
        if len(fitting := fitting & file.nodes or fitting) > 1:
            raise InputError(
                f"{file.name}: an end of edge {count:,} matches {len(fitting):,} nodes. Give it "
                "by id, or add its kind."
            )
        return next(iter(fitting), None)
