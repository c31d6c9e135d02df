"""Notes on what a collection lacks and on what is left out of it, since either can hide a route."""

from reward_design.errors import counted, some
from reward_design.importers.attack.edge_kinds import NOT_DERIVED
from reward_design.importers.bloodhound.directory import COLLECTION, Collection
from reward_design.importers.bloodhound.everyone import TRUSTS
from reward_design.importers.wording import HIDES_ROUTES

BASIC_TYPES = ("users", "groups", "computers", "domains", "gpos", "ous", "containers")
_CERTIFICATE_TYPES = ("certtemplates", "enterprisecas", "rootcas", "ntauthstores")


def gap_notes(collection: Collection, names: list[str], opening: str) -> list[str]:
    """`opening` names the scenario."""
    notes = []
    if COLLECTION in collection.formats:
        if gaps := _not_collected(collection, names):
            notes.append(f"{opening}Not collected, {HIDES_ROUTES}: {'; '.join(gaps)}.")
        notes.append(f"Not derived, {HIDES_ROUTES} too: {', '.join(NOT_DERIVED)}.")
    if collection.formats - {COLLECTION}:
        notes.append(
            f"An export holds only the edges that were asked for or written, {HIDES_ROUTES}. All "
            "are followed, but for those marked as not traversable and the kinds that "
            "BloodHound's own search omits."
        )
    if collection.unknown_rights:
        rights = some(sorted(collection.unknown_rights))
        notes.append(f"{opening}Rights that BloodHound does not know are not followed: {rights}.")
    return notes + [opening + note for note in _inheritance(collection)]


def _inheritance(collection: Collection) -> list[str]:
    notes, kinds = [], collection.directory.kinds
    if links := len(collection.closed["GPLink"]):
        notes.append(f"An OU that blocks inheritance limits {counted(links, 'policy link')}.")
    if protected := {child for ou, child in collection.closed["Contains"] if kinds[ou] == "OU"}:
        notes.append(
            f"Control of an OU does not pass to {counted(len(protected), 'object')} with protected "
            f"permissions. Its holder's power to link a policy is not derived, {HIDES_ROUTES}."
        )
    return notes


def _not_collected(collection: Collection, names: list[str]) -> list[str]:
    marked, gaps = collection.marked, []
    if absent := [kind for kind in BASIC_TYPES if not marked[kind]]:
        gaps.append(", ".join(absent))
    if absent := [kind for kind in _CERTIFICATE_TYPES if not marked[kind]]:
        gaps.append(f"certificate services ({', '.join(absent)})")
    computers, authorities = marked["computers"], marked["enterprisecas"]
    for what, flag in (
        ("the sessions", "sessions"),
        ("the local groups", "local groups"),
        ("the right to log on remotely", "logon right"),
    ):
        if unknown := computers - marked[f"{flag} known"]:
            gaps.append(f"{what} of {len(unknown):,} of {counted(len(computers), 'computer')}")
            if partly := len(unknown & marked[f"{flag} in part"]):
                gaps[-1] += f" ({partly:,} answered in part)"
    hosted = {authority for _, authority in collection.pairs("HostsCAService")}
    for what, known in (
        ("the permissions in the registry", marked["casecurity"]),
        ("the host", hosted),
    ):
        if unknown := authorities - known:
            gaps.append(
                f"{what} of {len(unknown):,} of {counted(len(authorities), 'enterprise CA')}"
            )
    trusted = set().union(*collection.pairs(*TRUSTS))
    if others := sorted(names[number] for number in trusted - marked["domains"]):
        gaps.append(f"the trusted or trusting domains {some(others)}")
    return gaps
