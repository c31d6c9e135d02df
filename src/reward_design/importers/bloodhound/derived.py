"""The edges that BloodHound works out after ingest, which no collection holds."""

from collections import defaultdict
from collections.abc import Set

from reward_design.importers.bloodhound.directory import Collection
from reward_design.importers.bloodhound.everyone import AUTHENTICATED, EVERYONE, join_everyone
from reward_design.problem.graph import closure

_LOCAL_RIGHTS = {"544": "AdminTo", "562": "ExecuteDCOM", "580": "CanPSRemote", "555": "CanRDP"}
_ENROLLING = ("Enroll", "GenericAll", "AllExtendedRights")


def derive(name: str, collection: Collection) -> None:
    """Add them. `name` opens a message."""
    join_everyone(collection)
    holders = _Holders(collection)
    _local_rights(collection, holders)
    _replication(name, collection, holders)
    _certificate_abuse(name, collection, holders)


class _Holders:
    """Who has two rights at once, possibly through different groups."""

    def __init__(self, collection: Collection) -> None:
        self._ids = collection.directory.ids
        self._members = dict(collection.sources("MemberOf"))
        self._groups: defaultdict[int, set[int]] = defaultdict(set)
        for member, group in collection.pairs("MemberOf"):
            self._groups[member].add(group)
        self._within: dict[int, set[int]] = {}
        self._known: dict[tuple[frozenset[int], frozenset[int]], set[int]] = {}

    def of_both(self, first: Set[int], second: Set[int]) -> Set[int]:
        """The outermost holders, whose members get there by MemberOf, and each that is given
        the second right itself. A cut removes that right, so it leaves those their own edge."""
        for one, other in ((first, second), (second, first)):
            if any(self._ids[holder].endswith((EVERYONE, AUTHENTICATED)) for holder in one):
                return other
        key = frozenset(first), frozenset(second)
        if key not in self._known:
            both = set().union(*(self._all(a) & self._all(b) for a in first for b in second))
            outermost = {one for one in both if self._groups[one].isdisjoint(both)}
            in_circles = both - closure(outermost, self._members)
            self._known[key] = outermost | (key[1] & both) | (in_circles & self._members.keys())
        return self._known[key]

    def _all(self, group: int) -> set[int]:
        if group not in self._within:
            self._within[group] = closure([group], self._members)
        return self._within[group]


def _local_rights(collection: Collection, holders: _Holders) -> None:
    ids, members = collection.directory.ids, collection.sources("MemberOfLocalGroup")
    may_log_on = collection.sources("RemoteInteractiveLogonRight")
    for group, computer in set(collection.pairs("LocalToComputer")):
        if not (kind := _LOCAL_RIGHTS.get(ids[group].rpartition("-")[2])):
            continue
        able: Set[int] = members[group]
        allowed = may_log_on[computer]
        is_limited = kind == "CanRDP" and computer in collection.marked["logon right known"]
        if is_limited and group not in allowed:
            allowed = set().union(*(members.get(holder) or {holder} for holder in allowed))
            able = holders.of_both(allowed, able)
        for member in able:
            collection.add(member, computer, kind)


def _replication(name: str, collection: Collection, holders: _Holders) -> None:
    changes, secrets = collection.sources("GetChanges"), collection.sources("GetChangesAll")
    filtered = collection.sources("GetChangesInFilteredSet")
    with_laps = defaultdict(list)
    for computer in collection.marked["haslaps"]:
        with_laps[collection.directory.domain_of(computer)].append(computer)
    for domain, some in changes.items():
        collection.add_all(name, holders.of_both(some, secrets[domain]), [domain], "DCSync")
        readers = holders.of_both(some, filtered[domain])
        collection.add_all(name, readers, with_laps[domain], "SyncLAPSPassword")


def _certificate_abuse(name: str, collection: Collection, holders: _Holders) -> None:
    """Either needs a running authority that chains to a domain's root and is in its NTAuth."""
    roots, stores = collection.sources("RootCAFor"), collection.sources("NTAuthStoreFor")
    hosts, templates = collection.sources("HostsCAService"), collection.sources("PublishedTo")
    prints, loose = collection.certificates, collection.marked["names anyone"]
    clients, enrollers = collection.sources("Enroll"), collection.sources(*_ENROLLING, of=loose)
    disabled = collection.disabled()
    for authority in collection.marked["enterprisecas"]:
        if not (running := hosts[authority] - disabled):
            continue
        domains = [
            domain
            for domain in roots
            if any(prints[root] & collection.chains[authority] for root in roots[domain])
            and any(prints[store] & prints[authority] for store in stores[domain])
        ]
        collection.add_all(name, running, domains, "GoldenCert")
        for template in templates[authority] & loose:
            able = holders.of_both(clients[authority], enrollers[template])
            collection.add_all(name, able, domains, "ADCSESC1")
