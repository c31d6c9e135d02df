"""Tier Zero: the objects whose holder controls the directory, by BloodHound's default rules."""

import re

from reward_design.importers.bloodhound.directory import CYPHER, SSO_ACCOUNT, Collection
from reward_design.problem.graph import closure

_SEED_ID = re.compile(
    r"S-1-5-21-\d+-\d+-\d+-(500|502|512|516|517|518|519|526|527)"
    r"|(.*-)?S-1-5-(32-(544|548|549|550|551|559|562|569)|9)"
)
_SEED_NAMES = {
    "ADMINSDHOLDER": "Container",
    SSO_ACCOUNT: "Computer",
    "DNSADMINS": "Group",
    "EXCHANGE TRUSTED SUBSYSTEM": "Group",
    "EXCHANGE WINDOWS PERMISSIONS": "Group",
}
_SEED_KINDS = ("Domain", "EnterpriseCA", "RootCA", "AIACA", "NTAuthStore", "CertTemplate")


def tier_zero(collection: Collection) -> set[int]:
    """What the rules give, and what an export marks.

    Cypher exports alone keep to their marks: the server has applied its own rules to them.
    """
    marked = collection.marked["tier zero"]
    if marked and collection.formats == {CYPHER}:
        return marked
    return marked | _by_the_rules(collection)


def _by_the_rules(collection: Collection) -> set[int]:
    directory = collection.directory
    objects = zip(directory.ids, directory.names, directory.kinds, strict=True)
    seeds = {
        number
        for number, (key, name, kind) in enumerate(objects)
        if kind in _SEED_KINDS
        or _SEED_NAMES.get(name.partition("." if kind == "Computer" else "@")[0].upper()) == kind
        or _SEED_ID.fullmatch(key)
    }
    seeds |= collection.marked["isreadonlydc"] | collection.marked["sso"]
    seeds.update(host for host, _ in collection.pairs("HostsCAService", "DCFor"))
    found = closure(seeds, collection.sources("MemberOf"))
    found = closure(found, collection.sources("Contains"))
    links = set(collection.pairs("GPLink", of=found)) - collection.closed["GPLink"]
    links.update(collection.pairs("GPOAppliesTo", of=found))
    return found | {policy for policy, _ in links}
