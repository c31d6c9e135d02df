"""The edges that a collector's objects state, as BloodHound reads them on ingest.

A file's type comes after its objects, so an object is read by the fields that it has.
"""

from collections.abc import Iterator
from typing import Any

from reward_design.errors import InputError, counted, quote
from reward_design.importers.attack.edge_kinds import RIGHTS
from reward_design.importers.bloodhound.directory import (
    EDGE_KIND,
    Collection,
    Malformed,
    Policy,
    Say,
    as_word,
    lowered,
)
from reward_design.importers.bloodhound.everyone import ALL_ACCOUNTS
from reward_design.importers.bloodhound.streams import Document
from reward_design.importers.wording import HIDES_ROUTES, caution

VERSIONS = (5, 6)
KINDS = {
    "users": "User",
    "groups": "Group",
    "computers": "Computer",
    "domains": "Domain",
    "gpos": "GPO",
    "ous": "OU",
    "containers": "Container",
    "certtemplates": "CertTemplate",
    "enterprisecas": "EnterpriseCA",
    "rootcas": "RootCA",
    "aiacas": "AIACA",
    "ntauthstores": "NTAuthStore",
    "issuancepolicies": "IssuancePolicy",
}
LOCAL_GROUPS = {"localadmins": 544, "remotedesktopusers": 555, "dcomusers": 562}
LOCAL_GROUPS["psremoteusers"] = 580
WRONG_SHAPE = (Malformed, TypeError, AttributeError, KeyError, ValueError, OverflowError)

_MOST_BLANKS = 100_000  # a collector leaves one for each object that it failed on
_RIGHTS = {right.lower(): right for right in RIGHTS}
_WITHOUT_OBJECTS = ("sessions", "deleted")
_FROM_OBJECT = {
    "allowedtodelegate": "AllowedToDelegate",
    "hassidhistory": "HasSIDHistory",
    "dumpsmsapassword": "DumpSMSAPassword",
    "childobjects": "Contains",
}
_TO_OBJECT = {
    "members": "MemberOf",
    "allowedtoact": "AllowedToAct",
    "enabledcerttemplates": "PublishedTo",
}
_SESSIONS = ("sessions", "privilegedsessions", "registrysessions")
_CA_RIGHTS = ("Enroll", "ManageCA", "ManageCertificates")
# bloodhound.py numbers these.
_OUTBOUND = ("outbound", "bidirectional", "2", "3")
_INBOUND = ("inbound", "bidirectional", "1", "3")
_SAME_FOREST = ("parentchild", "treeroot", "crosslink", "0", "1")
_EXTERNAL = ("external", "3")
_GUESTS = "-514"  # who are not among Authenticated Users
_NAMELESS = "IGNOREME"  # a domain controller's local groups are the domain's own


def old_version(name: str, version: str) -> InputError:
    return InputError(
        f"{name}: this collection is of {version}, and only versions 5 and 6 are read. Collect "
        "again with a current SharpHound or bloodhound.py."
    )


class OtherProduct(Exception):
    """A file laid out like a collection's, of a type that is not read. It carries the message."""


def read_objects(document: Document, collection: Collection, notes: list[str]) -> None:
    if meta := document.meta():
        _check_type(document.name, meta, notes)
    reading, listed, blanks = _Reading(collection), [], 0
    for count, item in enumerate(document.items("data"), 1):
        try:
            if item and isinstance(item, str):  # a file of deleted objects has bare ids
                continue
            if _is_blank(fields := lowered(item)):
                if (blanks := blanks + 1) > _MOST_BLANKS:
                    raise Malformed
                continue
            listed += reading.read(fields)
        except WRONG_SHAPE:
            if not meta and blanks <= _MOST_BLANKS:  # only the end tells of another product
                document.find_ending()
                if meta := document.meta():
                    _check_type(document.name, meta, notes)
            raise InputError(
                f"{document.name}: object {count:,} is not laid out as in versions 5 and 6 of "
                "BloodHound's collections. Collect again with a current collector."
            ) from None
        collection.check_size(document.name)
    if (meta := meta or document.meta()) is None:
        raise InputError(
            f"{document.name}: there is no 'meta' that gives the type of its objects. The file is "
            "cut short, or is not from a BloodHound collector."
        )
    _check_type(document.name, meta, notes)
    collection.marked[kind := meta["type"].lower()].update(listed)
    for number in listed if kind in KINDS else ():
        collection.directory.set_kind(number, KINDS[kind], Say.LISTED)
    if blanks:
        notes.append(
            f"{document.name} has {counted(blanks, 'object')} without an id, left out, "
            f"{HIDES_ROUTES}."
        )


def _is_blank(fields: dict[str, Any]) -> bool:
    return not fields or fields.get("objectidentifier", True) in (None, "")


def _entries(entries: Any) -> Iterator[dict[str, Any]]:
    """The mappings of a list, but for the empty ones."""
    return map(lowered, filter(None, entries or ()))


def _check_type(name: str, meta: dict[str, Any], notes: list[str]) -> None:
    kind, version = meta["type"].lower(), meta.get("version")
    if kind not in KINDS and kind not in _WITHOUT_OBJECTS:
        what = "AzureHound's output" if kind == "azure" else f"of the type {quote(kind[:30])}"
        raise OtherProduct(
            f"{name} is {what}, which is not read. Upload it to BloodHound, export the result of "
            "a Cypher query for the paths as JSON, and import that."
        )
    if isinstance(version, str) and version.isdecimal() and len(version) < 4:
        version = int(version)
    if isinstance(version, int) and version < min(VERSIONS):
        raise old_version(name, f"version {version}")
    if isinstance(version, int) and version > max(VERSIONS):
        caution(notes, f"{name} is of a newer version than 6. What is new in it is not read.")


class _Reading:
    def __init__(self, collection: Collection) -> None:
        self._collection = collection
        self._directory, self._marked = collection.directory, collection.marked
        self._number, self._add = collection.directory.number, collection.add

    def read(self, fields: dict[str, Any]) -> list[int]:
        """Add an object's edges, and return its number unless it is a bare session."""
        if "objectidentifier" not in fields:
            self._session(fields)
            return []
        own = self._number(fields["objectidentifier"])
        properties = lowered(fields.get("properties"))
        if properties.get("name"):
            self._directory.set_name(own, properties["name"], Say.LISTED)
        self._collection.note_flags(own, properties)
        if fields.get("isaclprotected"):
            self._marked["isaclprotected"].add(own)
        for key, kind in _FROM_OBJECT.items():
            for other in self._referred(fields.get(key)):
                self._add(own, other, kind)
        for key, kind in _TO_OBJECT.items():
            for other in self._referred(fields.get(key)):
                self._add(other, own, kind)
        if fields.get("primarygroupsid"):
            self._add(own, group := self._number(fields["primarygroupsid"], "Group"), "MemberOf")
            if not self._directory.ids[group].endswith((*ALL_ACCOUNTS, _GUESTS)):
                self._marked["unusual primary group"].add(own)
        for parent in self._referred([fields.get("containedby")]):
            self._add(parent, own, "Contains")
        for link in _entries(fields.get("links")):
            self._link(own, link)
        for spn in _entries(fields.get("spntargets")):
            if spn["computersid"] and str(spn["service"]).lower() == "sqladmin":
                self._add(own, self._number(spn["computersid"], "Computer"), "SQLAdmin")
        for trust in _entries(fields.get("trusts")):
            self._trust(own, trust)
        self._rights(own, fields)
        self._host(own, fields, properties)
        self._policy(own, lowered(fields.get("gpochanges")))
        self._certificates(own, fields, properties)
        return [own]

    def _referred(self, entries: Any) -> Iterator[int]:
        if entries and not isinstance(entries, list):
            raise Malformed
        for entry in entries or ():
            if isinstance(entry, str):  # bloodhound.py has written bare ids
                entry = {"ObjectIdentifier": entry}
            if entry and "ObjectIdentifier" in entry:
                key, kind = entry["ObjectIdentifier"], entry.get("ObjectType")
            else:
                entry = lowered(entry)
                key, kind = entry and entry["objectidentifier"], entry.get("objecttype")
            if key:
                yield self._number(key, kind)

    def _link(self, own: int, link: dict[str, Any]) -> None:
        if link["guid"]:
            policy = self._number(link["guid"], "GPO")
            self._add(policy, own, "GPLink")
            if link.get("isenforced"):
                self._collection.related["enforced"].add((policy, own))

    def _rights(self, own: int, fields: dict[str, Any]) -> None:
        entries = fields.get("aces") or ()
        registry = lowered(lowered(fields.get("caregistrydata")).get("casecurity"))
        if registry.get("collected"):
            self._marked["casecurity"].add(own)
            entries = [  # the registry overrules the directory, but for the host's own rights
                entry
                for entry in _entries(entries)
                if entry["rightname"] not in _CA_RIGHTS
                or entry["principalsid"] == fields.get("hostingcomputer")
            ]
            entries += [e for e in _entries(registry["data"]) if e["rightname"] in _CA_RIGHTS]
        for entry in filter(None, entries):
            try:
                key, kind, right = entry["PrincipalSID"], entry["PrincipalType"], entry["RightName"]
            except KeyError:
                entry = lowered(entry)
                key, right = entry["principalsid"], entry["rightname"]
                kind = entry.get("principaltype")
            if right not in RIGHTS and not (right := self._respelled(right)):
                continue
            if key and (holder := self._number(key, kind)) != own:
                self._add(holder, own, right)

    def _respelled(self, right: Any) -> str | None:
        """A right as BloodHound spells it. One that it does not know is noted."""
        if known := _RIGHTS.get(str(right).lower()):
            return known
        is_word = isinstance(right, str) and EDGE_KIND.fullmatch(right)
        self._collection.unknown_rights.add(right if is_word else "(unreadable)")
        return None

    def _session(self, session: dict[str, Any]) -> None:
        if session["computersid"] and session["usersid"]:
            computer = self._number(session["computersid"], "Computer")
            self._add(computer, self._number(session["usersid"], "User"), "HasSession")

    def _host(self, own: int, fields: dict[str, Any], properties: dict[str, Any]) -> None:
        is_controller = fields.get("isdc") or properties.get("isdc")
        takes_domain = is_controller or properties.get("unconstraineddelegation")
        if takes_domain and (domain := self._directory.domain_of(own)) is not None:
            self._add(own, domain, "DCFor" if is_controller else "CoerceToTGT")
        answers = [lowered(fields[key]) for key in _SESSIONS if fields.get(key)]
        for answer in answers:
            for session in _entries(answer.get("results")):
                self._session(session)
        self._note_answers(own, "sessions", answers)
        self._local_groups(own, fields)
        for right in _entries(fields.get("userrights")):
            if right["privilege"] == "SeRemoteInteractiveLogonRight":
                self._note_answers(own, "logon right", [right])
                for holder in self._referred(right.get("results")):
                    self._add(holder, own, "RemoteInteractiveLogonRight")

    def _note_answers(self, own: int, what: str, answers: list[dict[str, Any]]) -> None:
        """A list that a host did not give is unknown, and not empty."""
        given = [answer.get("collected") for answer in answers]
        if any(given):
            self._marked[f"{what} known" if all(given) else f"{what} in part"].add(own)

    def _local_groups(self, own: int, fields: dict[str, Any]) -> None:
        answers: dict[str, dict[str, Any]] = {}
        for group in _entries(fields.get("localgroups")):
            local = self._local_group(group["objectidentifier"], own, group.get("results"))
            answers[self._directory.ids[local].rpartition("-")[2]] = group
            if group.get("name") not in (None, "", _NAMELESS):
                self._directory.set_name(local, group["name"], Say.EXPORTED)
        for key in LOCAL_GROUPS.keys() & fields.keys():
            rid, group = str(LOCAL_GROUPS[key]), lowered(fields[key])
            if group.get("results"):
                self._local_group(f"{self._directory.ids[own]}-{rid}", own, group["results"])
            if group:
                answers[rid] = group
        if answers:
            answers.setdefault(str(LOCAL_GROUPS["localadmins"]), {})  # every host has that one
            with_routes = [
                answers[rid] for rid in map(str, LOCAL_GROUPS.values()) if rid in answers
            ]
            self._note_answers(own, "local groups", with_routes)

    def _local_group(self, key: Any, computer: int, members: Any = None) -> int:
        group = self._number(key)
        self._add(group, computer, "LocalToComputer")
        for member in self._referred(members):
            self._add(member, group, "MemberOfLocalGroup")
        return group

    def _policy(self, own: int, changes: dict[str, Any]) -> None:
        """The members that group policy puts in the local groups of the computers below."""
        for key, rid in LOCAL_GROUPS.items():
            if members := list(self._referred(changes.get(key))):
                groups = {
                    computer: self._local_group(f"{self._directory.ids[computer]}-{rid}", computer)
                    for computer in self._referred(changes.get("affectedcomputers"))
                }
                self._collection.policies.append(Policy(own, members, groups))

    def _trust(self, own: int, trust: dict[str, Any]) -> None:
        if not trust["targetdomainsid"]:
            return
        other = self._number(trust["targetdomainsid"], "Domain")
        if trust.get("targetdomainname"):
            self._directory.set_name(other, trust["targetdomainname"], Say.REFERRED)
        direction, form = str(trust["trustdirection"]).lower(), str(trust.get("trusttype")).lower()
        is_across = form not in _SAME_FOREST
        kind = "CrossForestTrust" if is_across else "SameForestTrust"
        if direction in _OUTBOUND:
            self._add(own, other, kind)
            if is_across and not trust.get("sidfilteringenabled"):
                self._add(other, own, "SpoofSIDHistory")
        if direction in _INBOUND:
            self._add(other, own, kind)
            if is_across and trust.get("tgtdelegationenabled"):
                self._add(other, own, "AbuseTGTDelegation")
        if not trust.get("istransitive", form not in _EXTERNAL):
            for ways, ends in ((_OUTBOUND, (own, other)), (_INBOUND, (other, own))):
                if direction in ways:
                    self._collection.related["intransitive"].add(ends)

    def _certificates(self, own: int, fields: dict[str, Any], properties: dict[str, Any]) -> None:
        if fields.get("hostingcomputer"):
            self._add(self._number(fields["hostingcomputer"], "Computer"), own, "HostsCAService")
        prints = properties.get("certthumbprints") or [properties.get("certthumbprint")]
        if prints := {as_word(one).upper() for one in prints if one}:
            chain = {as_word(one).upper() for one in properties.get("certchain") or ()}
            self._collection.certificates[own] |= prints
            self._collection.chains[own] |= chain | prints
            if fields.get("domainsid"):
                kind = "NTAuthStoreFor" if "certthumbprints" in properties else "RootCAFor"
                self._add(own, self._number(fields["domainsid"], "Domain"), kind)
        if (
            properties.get("enrolleesuppliessubject")
            and properties.get("authenticationenabled")
            and not properties.get("requiresmanagerapproval")
            and (properties.get("schemaversion") == 1 or not properties.get("authorizedsignatures"))
        ):
            self._marked["names anyone"].add(own)
