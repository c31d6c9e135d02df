"""What to set up for a decoy, in one sentence: what to create, for whom, and what to alert on.

A decoy copies the step that the attacker would have taken next, where a false twin of that step
can be built. Otherwise it goes by the kind of its object. The wording is ours, not a vendor's.
"""

import re
from collections.abc import Mapping, Sequence

from reward_design.problem.objects import Identity
from reward_design.results import Step


def _by_kind(sentences: Mapping[str, str]) -> dict[str, str]:
    return {kind.casefold(): text for kinds, text in sentences.items() for kind in kinds.split()}


_ACCOUNT = "Create a false administrator's account with no real rights"
_SERVER = "Create a false server that looks privileged but holds nothing real"
_LOGON = "alert on any logon to it (event 4624)"
_GRANT = "give {who} {edge} over it, as over {target}"

_RESET = (
    f"{_ACCOUNT}, let {{who}} reset its password, and alert on any reset or logon (events 4724 "
    "and 4768)."
)
_SESSION = (
    f"{_ACCOUNT}, leave a logon of it on {{name}} for that computer's administrators to find, and "
    "alert on any other use of it (events 4768 and 4771)."
)
_INSIDE = (
    f"{_ACCOUNT} inside {{name}}, let it inherit the permissions there, and alert on any change to "
    "it or logon (events 5136 and 4768)."
)
_POLICY = (
    f"{_SERVER}, put it in a new OU to which {{name}} is linked, and alert on any new task or "
    "logon there (events 4698 and 4624)."
)
_TEMPLATE = (
    "Publish a certificate template that looks open to abuse but whose requests the CA denies, let "
    "{who} enrol in it, and alert on any request (event 4886)."
)
_GROUP = (
    f"Create a false group that looks privileged but has no rights, {_GRANT}, and alert on any "
    "change to it (events 4728 and 5136)."
)
_FALSE_OU = (
    f"Create an OU that holds only a false administrator's account, {_GRANT}, and alert on any "
    "change there (event 5136)."
)
_OF_ANY_OBJECT = (
    "Leave the credentials of a false privileged account where whoever holds {name} can read "
    "them, and alert on any use of them."
)
_OF_ANY_EDGE = (
    "Set up a false counterpart of {target} that looks as valuable as the goal, make it reachable "
    "from {name} in the same way{how}, and alert on any use of it."
)

_HOLDING = _by_kind({"OU Container Domain": _INSIDE, "GPO": _POLICY})
"""Objects that have no rights of their own, but hold or govern others."""
_PRINCIPALS = _by_kind({"User Group": _RESET, "Computer": _SESSION})
_EDGES = _by_kind(
    {
        "HasSession": _SESSION,
        "Contains": _INSIDE,
        "GPLink GPOAppliesTo": _POLICY,
        "ForceChangePassword": _RESET,
        "AddMember AddSelf": _GROUP,
        "WriteGPLink CanApplyGPO": _FALSE_OU,
        "AdminTo": f"{_SERVER}, add {{who}} to its local Administrators, and {_LOGON}.",
        "CanRDP": f"{_SERVER}, add {{who}} to its Remote Desktop Users, and {_LOGON}.",
        "CanPSRemote": f"{_SERVER}, add {{who}} to its Remote Management Users, and {_LOGON}.",
        "ExecuteDCOM": f"{_SERVER}, add {{who}} to its Distributed COM Users, and {_LOGON}.",
        "SQLAdmin": f"{_SERVER}, register a SQL Server on it for {{who}}, and {_LOGON}.",
        "AllowedToDelegate AllowedToAct": f"{_SERVER}, let {{who}} delegate to it, and alert on "
        "any ticket for it (event 4769).",
        "ReadLAPSPassword SyncLAPSPassword": f"{_SERVER}, let {{who}} read its LAPS password, and "
        "alert on any read of that (event 4662).",
        "ReadGMSAPassword": "Create a managed service account that looks privileged but has no "
        "rights, let {who} read its password, and alert on any read or logon (events 4662 and "
        "4768).",
    }
)
_CONTROL = _by_kind(
    {
        "GenericAll GenericWrite WriteDacl WriteOwner Owns AllExtendedRights WriteSPN "
        "AddKeyCredentialLink AddAllowedToAct WriteAccountRestrictions": f"{_ACCOUNT}, {_GRANT}, "
        "and alert on any change to it or logon (events 5136 and 4768)."
    }
)
_CONTROLLED = _by_kind(
    {
        "Group": _GROUP,
        "OU Container": _FALSE_OU,
        "Computer": f"{_SERVER}, {_GRANT}, and alert on any change to its account (event 5136).",
        "GPO": "Create a policy that looks privileged but is linked only to an empty OU, "
        f"{_GRANT}, and alert on any change to it (event 5136).",
        "CertTemplate": f"Create a certificate template that no CA publishes, {_GRANT}, and alert "
        "on any change to it (event 5136).",
    }
)
"""By the kind of the object that a right is over. Nobody can set up a false domain."""
_WITHOUT_A_TWIN = frozenset(
    {
        "memberof",
        "dcsync",
        "dcfor",
        "hassidhistory",
        "coercetotgt",
        "goldencert",
        "dumpsmsapassword",
    }
)

_PRIVILEGES = {
    "netAccess": "Run a false service that looks like {1} port {2} of {0} on a new host beside it, "
    "let whoever can reach {0} reach that too, and alert on any connection.",
    "execCode": "Leave the credentials of a false privileged account on {0} where {1} can read "
    "them, and alert on any use of them.",
    "accessFile": "Put a false file that looks valuable beside {2} on {0}, give it the same "
    "permissions, and alert on any access to it.",
    "principalCompromised": "Run a false server that looks valuable, give {0} an account on it, "
    "and alert on any logon.",
    "attackerLocated": "Run a false service that looks valuable, let it be reached from {0}, and "
    "alert on any connection.",
}
"""MulVAL's, with their arguments in order."""
_NEXT_HOST = (
    "Run a false service that looks like {1} port {2} of {0} on a new host, let it be reached "
    "from {host}, and alert on any connection."
)
_PRIVILEGE = re.compile(r"(\w+)\(([^()]*)\)")


def build(name: str, route: Sequence[Step], objects: Mapping[str, Identity]) -> str:
    """For a decoy beside `name`, from where the attacker would have taken `route` to a goal."""
    own = objects.get(name, Identity())
    if sentence := _beside_a_privilege(name, own.kind, route):
        return sentence
    # A member has its groups' rights already, so the first act comes after those steps.
    step = next((s for s in route if s.kind.casefold() != "memberof"), route[0] if route else None)
    edge, target = ("", "") if step is None else (step.kind, step.target)
    sentence = _sentence(own, edge.casefold(), objects.get(target, Identity()).kind.casefold())
    who = f"the group {name}" if own.kind.casefold() == "group" else name
    how = "" if edge == "step" else f" ({edge})"
    return sentence.format(name=name, who=who, edge=edge, target=target, how=how)


def _sentence(own: Identity, edge: str, target_kind: str) -> str:
    kind = own.kind.casefold()
    if kind in _HOLDING and (edge in _EDGES or edge in _CONTROL or own.id):
        return _HOLDING[kind]
    if edge in _CONTROL:
        return _CONTROLLED.get(target_kind, _CONTROL[edge])
    if edge in _EDGES:
        return _EDGES[edge]
    if edge.startswith("adcs"):
        return _TEMPLATE
    if edge in _WITHOUT_A_TWIN or (kind in _PRINCIPALS and "S-1-" in own.id):
        return _PRINCIPALS.get(kind, _RESET)
    return _OF_ANY_EDGE if edge else _OF_ANY_OBJECT


def _beside_a_privilege(name: str, kind: str, route: Sequence[Step]) -> str | None:
    own, onward = _arguments(name, kind), route and _arguments(route[0].target, "netAccess")
    if kind == "execCode" and own and onward and len(onward) == 3:
        return _NEXT_HOST.format(*onward, host=own[0])
    try:
        return _PRIVILEGES[kind].format(*own) if own else None
    except (KeyError, IndexError):  # another set of rules than MulVAL's own
        return None


def _arguments(name: str, predicate: str) -> list[str]:
    found = _PRIVILEGE.match(name)
    if not found or found[1] != predicate:
        return []
    return ["any" if part == "_" else part.strip(" '") for part in found[2].split(",")]
