"""The edges that a collector's objects state, as BloodHound reads them on ingest.

A file's type comes after its objects, so an object is read by the fields that it has.
"""

from collections.abc import Iterator
from typing import Any

from reward_design.errors import InputError, quote
from reward_design.importers.bloodhound.directory import Collection, Malformed, as_word, lowered
from reward_design.importers.bloodhound.streams import Document
from reward_design.importers.wording import caution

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
_NAMELESS = "IGNOREME"  # a domain controller's local groups are the domain's own


def old_version(name: str, version: str) -> InputError:
    return InputError(
        f"{name}: this collection is of {version}, and only versions 5 and 6 are read. Collect "
        "again with a current SharpHound or bloodhound.py."
    )


def read_objects(document: Document, collection: Collection, notes: list[str]) -> None:
    if (meta := document.meta()) and not _is_read(document.name, meta, notes):
        return
    reading, listed = _Reading(document.name, collection), []
    for count, item in enumerate(document.items("data"), 1):
        try:
            if not isinstance(item, str):  # a file of deleted objects has bare ids
                listed += reading.read(lowered(item))
        except InputError:
            raise
        except WRONG_SHAPE:
            meta = meta or _meta_at_end(document)
            if meta and not _is_read(document.name, meta, notes):
                return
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
    if _is_read(document.name, meta, notes):
        collection.marked[kind := meta["type"].lower()].update(listed)
        for number in listed if kind in KINDS else ():
            collection.directory.kinds[number] = KINDS[kind]


def _meta_at_end(document: Document) -> dict[str, Any] | None:
    """A strange object may be of another version or product, which only the end tells."""
    for _ in document.items("meta") if document.ending is None else ():
        pass
    return document.meta()


def _is_read(name: str, meta: dict[str, Any], notes: list[str]) -> bool:
    kind, version = meta["type"].lower(), meta.get("version")
    if kind not in KINDS and kind not in _WITHOUT_OBJECTS:
        caution(notes, f"{name} is of the type {quote(kind[:30])}, which is not read.")
        return False
    if isinstance(version, str) and version.isdecimal() and len(version) < 4:
        version = int(version)
    if isinstance(version, int) and version < min(VERSIONS):
        raise old_version(name, f"version {version}")
    if isinstance(version, int) and version > max(VERSIONS):
        caution(notes, f"{name} is of a newer version than 6. What is new in it is not read.")
    return True


class _Reading:
    def __init__(self, name: str, collection: Collection) -> None:
        self._name, self._collection = name, collection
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
            self._directory.names[own] = as_word(properties["name"])
        for key, kind in _FROM_OBJECT.items():
            for other in self._referred(fields.get(key)):
                self._add(own, other, kind)
        for key, kind in _TO_OBJECT.items():
            for other in self._referred(fields.get(key)):
                self._add(other, own, kind)
        if fields.get("primarygroupsid"):
            self._add(own, self._number(fields["primarygroupsid"], "Group"), "MemberOf")
        for parent in self._referred([fields.get("containedby")]):
            self._add(parent, own, "Contains")
        for link in map(lowered, fields.get("links") or ()):
            self._add(self._number(link["guid"], "GPO"), own, "GPLink")
        for spn in map(lowered, fields.get("spntargets") or ()):
            self._add(own, self._number(spn["computersid"], "Computer"), spn["service"])
        for trust in map(lowered, fields.get("trusts") or ()):
            self._trust(own, trust)
        self._rights(own, fields)
        self._host(own, fields, properties)
        self._policy(lowered(fields.get("gpochanges")))
        self._certificates(own, fields, properties)
        return [own]

    def _referred(self, entries: Any) -> Iterator[int]:
        for entry in entries or ():
            if entry and "ObjectIdentifier" in entry:
                key, kind = entry["ObjectIdentifier"], entry.get("ObjectType")
            else:
                entry = lowered(entry)
                key, kind = entry and entry["objectidentifier"], entry.get("objecttype")
            if key:
                yield self._number(key, kind)

    def _rights(self, own: int, fields: dict[str, Any]) -> None:
        entries = fields.get("aces") or ()
        registry = lowered(lowered(fields.get("caregistrydata")).get("casecurity"))
        if registry.get("collected"):
            self._marked["casecurity"].add(own)
            entries = [  # the registry overrules the directory, but for the host's own rights
                entry
                for entry in map(lowered, entries)
                if entry["rightname"] not in _CA_RIGHTS
                or entry["principalsid"] == fields.get("hostingcomputer")
            ]
            entries += [e for e in registry["data"] or () if lowered(e)["rightname"] in _CA_RIGHTS]
        for entry in entries:
            try:
                key, kind, right = entry["PrincipalSID"], entry["PrincipalType"], entry["RightName"]
            except KeyError:
                entry = lowered(entry)
                key, right = entry["principalsid"], entry["rightname"]
                kind = entry.get("principaltype")
            if key and (holder := self._number(key, kind)) != own:
                self._add(holder, own, right)

    def _session(self, session: dict[str, Any]) -> None:
        if session["computersid"] and session["usersid"]:
            computer = self._number(session["computersid"], "Computer")
            self._add(computer, self._number(session["usersid"], "User"), "HasSession")

    def _results(self, wrapped: dict[str, Any], own: int, flag: str) -> Any:
        """What a host answered. If it did not, the list is unknown and not empty."""
        if wrapped.get("collected"):
            self._marked[flag].add(own)
        return wrapped.get("results") or ()

    def _host(self, own: int, fields: dict[str, Any], properties: dict[str, Any]) -> None:
        for flag in filter(properties.get, ("haslaps", "isreadonlydc")):
            self._marked[flag].add(own)
        is_controller = fields.get("isdc") or properties.get("isdc")
        takes_domain = is_controller or properties.get("unconstraineddelegation")
        if takes_domain and (domain := self._directory.domain_of(own)) is not None:
            self._add(own, domain, "DCFor" if is_controller else "CoerceToTGT")
        for key in _SESSIONS & fields.keys():
            for session in self._results(lowered(fields[key]), own, "sessions known"):
                self._session(lowered(session))
        for group in map(lowered, fields.get("localgroups") or ()):
            members = self._results(group, own, "local groups known")
            local = self._local_group(group["objectidentifier"], own, list(self._referred(members)))
            if group.get("name") not in (None, "", _NAMELESS):
                self._directory.names[local] = as_word(group["name"])
        for key in LOCAL_GROUPS.keys() & fields.keys():
            if members := self._results(lowered(fields[key]), own, "local groups known"):
                local_id = f"{self._directory.ids[own]}-{LOCAL_GROUPS[key]}"
                self._local_group(local_id, own, list(self._referred(members)))
        for right in map(lowered, fields.get("userrights") or ()):
            if right["privilege"] == "SeRemoteInteractiveLogonRight":
                for holder in self._referred(self._results(right, own, "logon right known")):
                    self._add(holder, own, "RemoteInteractiveLogonRight")

    def _local_group(self, key: Any, computer: int, members: list[int]) -> int:
        group = self._number(key)
        self._add(group, computer, "LocalToComputer")
        for member in members:
            self._add(member, group, "MemberOfLocalGroup")
        return group

    def _policy(self, changes: dict[str, Any]) -> None:
        """The members that group policy puts in the local groups of the computers below."""
        for key, rid in LOCAL_GROUPS.items():
            if members := list(self._referred(changes.get(key))):
                groups = [
                    self._local_group(f"{self._directory.ids[computer]}-{rid}", computer, [])
                    for computer in self._referred(changes.get("affectedcomputers"))
                ]
                self._collection.add_all(self._name, members, groups, "MemberOfLocalGroup")

    def _trust(self, own: int, trust: dict[str, Any]) -> None:
        if not trust["targetdomainsid"]:
            return
        other = self._number(trust["targetdomainsid"], "Domain")
        if trust.get("targetdomainname") and not self._directory.names[other]:
            self._directory.names[other] = as_word(trust["targetdomainname"])
        direction = str(trust["trustdirection"]).lower()
        is_across = str(trust.get("trusttype")).lower() not in _SAME_FOREST
        kind = "CrossForestTrust" if is_across else "SameForestTrust"
        if direction in _OUTBOUND:
            self._add(own, other, kind)
            if is_across and not trust.get("sidfilteringenabled"):
                self._add(other, own, "SpoofSIDHistory")
        if direction in _INBOUND:
            self._add(other, own, kind)
            if is_across and trust.get("tgtdelegationenabled"):
                self._add(other, own, "AbuseTGTDelegation")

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
