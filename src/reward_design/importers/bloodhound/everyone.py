"""Who is in each domain's Authenticated Users and Everyone: its accounts, and those it trusts."""

from collections import defaultdict

from reward_design.importers.bloodhound.directory import Collection, Say
from reward_design.problem.graph import closure

EVERYONE, AUTHENTICATED = "-S-1-1-0", "-S-1-5-11"
TRUSTS = ("SameForestTrust", "CrossForestTrust")
"""Each leads from the trusting domain to the trusted."""
ALL_ACCOUNTS = ("-513", "-515")  # Domain Users and Domain Computers


def join_everyone(collection: Collection) -> None:
    """An account holds all these groups as soon as it logs on, so each is one step from Domain
    Users, however long the chain of trusts. A trusted domain's two groups also join the trusting
    domain's, unless that would let in a third domain which is not trusted."""
    trusts = set(collection.pairs(*TRUSTS))
    domains = collection.marked["domains"].union(*trusts)
    admitted = _admitted(collection, domains)
    accounts = {domain: _accounts(collection, domain) for domain in domains}
    for account in collection.marked["unusual primary group"]:  # it may be in neither group
        if (home := collection.directory.domain_of(account)) is not None and home in accounts:
            accounts[home].append(account)
    wide = {domain: groups for domain in domains if (groups := _wide_groups(collection, domain))}
    for trusting, trusted in trusts:
        if trusting in wide and trusted in wide and admitted[trusted] <= admitted[trusting]:
            for inner, outer in zip(wide[trusted], wide[trusting], strict=True):
                collection.add(inner, outer, "MemberOf")
    for domain, (authenticated, everyone) in wide.items():
        collection.add(authenticated, everyone, "MemberOf")
        for other in admitted[domain]:
            for group in accounts[other]:
                collection.add(group, authenticated, "MemberOf")


def _admitted(collection: Collection, domains: set[int]) -> dict[int, set[int]]:
    """For each domain, those whose accounts can log on to it.

    A chain of trusts may cross between forests once. An intransitive trust is in no chain.
    """
    lone = collection.related["intransitive"]
    within, across, only = (defaultdict[int, set[int]](set) for _ in range(3))
    for kind, chained in zip(TRUSTS, (within, across), strict=True):
        for trusting, trusted in collection.pairs(kind):
            (only if (trusting, trusted) in lone else chained)[trusting].add(trusted)
    admitted = {}
    for domain in domains:
        forest = closure([domain], within)
        abroad = set().union(*(across[member] for member in forest))
        admitted[domain] = forest | closure(abroad, within) | only[domain]
    return admitted


def _accounts(collection: Collection, domain: int) -> list[int]:
    """Its two groups of accounts. A domain that was not collected has those that were met."""
    directory = collection.directory
    keys = [directory.ids[domain] + rid for rid in ALL_ACCOUNTS]
    is_listed = domain in collection.marked["domains"] and directory.names[domain]
    return [directory.number(key, "Group") for key in keys if is_listed or key in directory.numbers]


def _wide_groups(collection: Collection, domain: int) -> list[int]:
    """Its Authenticated Users and Everyone, unless nothing is known of them."""
    directory = collection.directory
    title = directory.names[domain].upper()
    names = {title + AUTHENTICATED: "AUTHENTICATED USERS", title + EVERYONE: "EVERYONE"}
    is_met = domain in collection.marked["domains"] or names.keys() & directory.numbers.keys()
    if not title or not is_met:
        return []
    groups = [directory.number(key, "Group") for key in names]
    for group, name in zip(groups, names.values(), strict=True):
        directory.set_name(group, f"{name}@{title}", Say.REFERRED)
    return groups
