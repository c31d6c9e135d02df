"""What is kept of a collection: each object's name, id and kind, the edges, and a few flags."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from reward_design.arrays import Ints
from reward_design.errors import InputError

COLLECTION = "a BloodHound collection"
CYPHER = "a BloodHound Cypher export"
OPENGRAPH = "an OpenGraph graph"

MOST_OBJECTS = 20_000_000
MOST_EDGES = 200_000_000
"""Ten times the largest directory that we know of, which has 19 million."""

MOST_EDGE_KINDS = 10_000

EDGE_KIND = re.compile(r"[\w:. -]{1,100}")
VAGUE_KINDS = ("Base", "Unknown")
SSO_ACCOUNT = "AZUREADSSOACC"

_FLAGS = ("haslaps", "isreadonlydc", "isaclprotected", "blocksinheritance")
_LONGEST_NAME = 2_000  # some ids are distinguished names
_SID_OR_GUID = re.compile(r"(.*-)?S-1(-\d+)+|[\dA-F]{8}(-[\dA-F]{4}){3}-[\dA-F]{12}(-\d+)?")


class Malformed(Exception):
    """A value of the wrong shape. It carries nothing of the value."""


def as_word(value: object) -> str:
    """A name, an id or a kind, fit for a problem file."""
    if type(value) is int:
        value = str(value)
    if not isinstance(value, str) or not 0 < len(value) <= _LONGEST_NAME:
        raise Malformed
    return value if value.isascii() else value.encode("utf-8", "replace").decode()


def lowered(mapping: Any) -> dict[str, Any]:
    """Collectors differ in the case of their keys. Null counts as empty."""
    return {key.lower(): value for key, value in mapping.items()} if mapping else {}


class Say(IntEnum):
    """How much a file's word on an object's name or kind counts."""

    REFERRED = 1
    EXPORTED = 2
    LISTED = 3


class Directory:
    """The objects of all that is imported together, numbered.

    Where files differ on a name or a kind, the greater say wins, and then the first in the
    alphabet, so that the order of the files does not matter.
    """

    def __init__(self) -> None:
        self.ids: list[str] = []
        self.names: list[str] = []
        self.kinds: list[str] = []
        self.numbers: dict[str, int] = {}
        """Of the ids in upper case."""
        self.edge_kinds: dict[str, int] = {}
        self.untraversable: set[str] = set()
        """The kinds of edge that an OpenGraph extension declares so."""
        self._cased: dict[str, int] = {}
        self._name_says, self._kind_says = bytearray(), bytearray()

    def number(self, key: Any, kind: Any = None) -> int:
        """An id that has no object of its own gets one, of the kind that it was referred to as."""
        number = self.numbers.get(key)
        if number is None:
            number = self._entered(as_word(key).upper(), self.numbers)
        if kind and kind != self.kinds[number]:
            self.set_kind(number, kind, Say.REFERRED)
        return number

    def exported_number(self, key: Any) -> int:
        """The same for an export, where case tells ids apart unless they are SIDs or GUIDs."""
        key = as_word(key)
        if key == key.upper() or _SID_OR_GUID.fullmatch(key.upper()):
            return self.number(key)
        return self._entered(key, self._cased)

    def _entered(self, key: str, numbers: dict[str, int]) -> int:
        number = numbers.setdefault(key, len(self.ids))
        if number == len(self.ids):
            self.ids.append(key)
            self.names.append("")
            self.kinds.append("")
            self._name_says.append(0)
            self._kind_says.append(0)
        return number

    def set_name(self, number: int, name: Any, say: Say) -> None:
        _settle(self.names, self._name_says, number, as_word(name), say)

    def set_kind(self, number: int, kind: Any, say: Say) -> None:
        if kind and kind not in VAGUE_KINDS:
            _settle(self.kinds, self._kind_says, number, as_word(kind), say)

    def edge_kind(self, kind: Any) -> int:
        code = self.edge_kinds.get(kind)
        if code is None:
            if not EDGE_KIND.fullmatch(kind):
                raise Malformed
            code = self.edge_kinds[kind] = len(self.edge_kinds)
        return code

    def sort(self) -> tuple[Ints, Ints]:
        """Number objects by id and kinds of edge by name. Gives the new number of each of both."""
        order = sorted(range(len(self.ids)), key=self.ids.__getitem__)
        for column in (self.ids, self.names, self.kinds):
            column[:] = [column[old] for old in order]
        for says in (self._name_says, self._kind_says):
            says[:] = [says[old] for old in order]
        for number, key in enumerate(self.ids):
            (self.numbers if key in self.numbers else self._cased)[key] = number
        labels = sorted(self.edge_kinds)
        codes = [self.edge_kinds[label] for label in labels]
        self.edge_kinds = {label: code for code, label in enumerate(labels)}
        return np.argsort(order), np.argsort(codes)

    def domain_of(self, number: int) -> int | None:
        """The domain whose SID opens an account's own."""
        sid = self.ids[number].rpartition("-")[0]
        return self.number(sid, "Domain") if sid.startswith("S-1-5-21-") else None


def _settle(column: list[str], says: bytearray, number: int, word: str, say: Say) -> None:
    if say > says[number] or (say == says[number] and word < column[number]):
        column[number], says[number] = word, say


class Policy(NamedTuple):
    """The members that the policies of an OU or a domain put in one local group."""

    scope: int
    members: list[int]
    groups: dict[int, int]
    """That group on each computer below."""


class Collection:
    """One view of a directory."""

    def __init__(self, directory: Directory) -> None:
        self.directory = directory
        self.triples = array("i")
        """Each edge's source, target and kind."""
        self.marked: defaultdict[str, set[int]] = defaultdict(set)
        """The objects that have some flag, such as "haslaps", or that a file of some type lists."""
        self.related: defaultdict[str, set[tuple[int, int]]] = defaultdict(set)
        """The ends of the edges that have some flag, such as "enforced"."""
        self.closed: defaultdict[str, set[tuple[int, int]]] = defaultdict(set)
        """For a kind of edge, the ends of those that blocked inheritance makes useless."""
        self.policies: list[Policy] = []
        self.certificates: defaultdict[int, set[str]] = defaultdict(set)
        """The thumbprints of a store's certificates, or of a certificate authority's own."""
        self.chains: defaultdict[int, set[str]] = defaultdict(set)
        self.formats: set[str] = set()
        self.unknown_rights: set[str] = set()

    def add(self, source: int, target: int, kind: Any) -> None:
        self.triples.extend((source, target, self.directory.edge_kind(kind)))

    def add_all(self, name: str, sources: Iterable[int], targets: Iterable[int], kind: str) -> None:
        """An edge from each source to each target. `name` opens a message."""
        tails, heads = np.fromiter(sources, np.intc), np.fromiter(targets, np.intc)
        self.check_size(name, len(tails) * len(heads))
        block = np.empty((len(tails), len(heads), 3), np.intc)
        block[..., 0], block[..., 1] = tails[:, None], heads
        block[..., 2] = self.directory.edge_kind(kind)
        self.triples.frombytes(block.tobytes())

    def check_size(self, name: str, more: int = 0) -> None:
        if len(self.triples) // 3 + more > MOST_EDGES or len(self.directory.ids) > MOST_OBJECTS:
            raise InputError(
                f"{name}: the collection passes the limit of {MOST_OBJECTS:,} objects or "
                f"{MOST_EDGES:,} edges. Import one domain at a time."
            )
        if len(self.directory.edge_kinds) > MOST_EDGE_KINDS:
            raise InputError(
                f"{name}: the graph passes the limit of {MOST_EDGE_KINDS:,} kinds of edge. Give "
                "edges that mean the same one kind."
            )

    def absorb(self, other: "Collection") -> None:
        self.triples += other.triples
        self.formats |= other.formats
        self.unknown_rights |= other.unknown_rights
        self.policies += other.policies
        for flag, pairs in other.related.items():
            self.related[flag] |= pairs
        for flag, numbers in other.marked.items():
            self.marked[flag] |= numbers
        for own, more in ((self.certificates, other.certificates), (self.chains, other.chains)):
            for number, prints in more.items():
                own[number] |= prints

    def renumber(self, numbers: Ints, codes: Ints) -> None:
        """Follow `Directory.sort`, and sort the edges. What only served to derive edges goes."""
        rows = np.frombuffer(self.triples, np.intc).reshape(-1, 3)
        keys = (numbers[rows[:, 0]] * len(numbers) + numbers[rows[:, 1]]) * len(codes)
        keys += codes[rows[:, 2]]
        keys.sort()
        keys, rows[:, 2] = np.divmod(keys, len(codes))
        rows[:, 0], rows[:, 1] = np.divmod(keys, len(numbers))
        new = numbers.tolist()
        for flag, old in self.marked.items():
            self.marked[flag] = {new[number] for number in old}
        for by_flag in (self.related, self.closed):
            for flag, pairs in by_flag.items():
                by_flag[flag] = {(new[source], new[target]) for source, target in pairs}
        for spent in (self.policies, self.certificates, self.chains):
            spent.clear()

    def note_flags(self, number: int, properties: dict[str, Any]) -> None:
        """Keep the few properties of an object that decide where an attacker can go."""
        for flag in filter(properties.get, _FLAGS):
            self.marked[flag].add(number)
        if isinstance(enabled := properties.get("enabled"), bool):
            self.marked["enabled" if enabled else "disabled"].add(number)
        if str(properties.get("samaccountname")).upper() == f"{SSO_ACCOUNT}$":
            self.marked["sso"].add(number)

    def disabled(self) -> set[int]:
        """The accounts that some file calls disabled, and none enabled."""
        return self.marked["disabled"] - self.marked["enabled"]

    def edges(self, *kinds: str) -> Ints:
        """Three rows: the source, target and kind of every edge, or of those of some kinds."""
        every = np.frombuffer(self.triples, np.intc).reshape(-1, 3)
        codes = [self.directory.edge_kinds.get(kind, -1) for kind in kinds]
        return (every[np.isin(every[:, 2], codes)] if kinds else every).T.astype(np.int64)

    def pairs(self, *kinds: str, of: set[int] | None = None) -> Iterator[tuple[int, int]]:
        """The source and target of each edge of these kinds, or of those that lead to `of`."""
        ends = self.edges(*kinds)[:2]
        ends = ends if of is None else ends[:, np.isin(ends[1], list(of))]
        return zip(*ends.tolist(), strict=True)

    def sources(self, *kinds: str, of: set[int] | None = None) -> defaultdict[int, set[int]]:
        """The same, as the sources of each target."""
        found: defaultdict[int, set[int]] = defaultdict(set)
        for source, target in self.pairs(*kinds, of=of):
            found[target].add(source)
        return found
