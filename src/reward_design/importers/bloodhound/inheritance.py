"""What passes down the tree of containers, where an object blocks inheritance.

Control of a container stops at a child whose access control list is protected. A policy passes
such a child, and stops at an OU that blocks policies unless its link is enforced. The Contains
edge stands for both, so where they part it is closed, and a policy gets edges of its own.
"""

from collections import defaultdict
from functools import cache

from reward_design.importers.bloodhound.directory import Collection
from reward_design.problem.graph import closure

_LINKING = ("WriteGPLink", "GenericWrite")  # over an OU, these only serve to link a policy
_UNDER_POLICY = ("User", "Computer", "")
_CONTROLLERS = "-516"


def inherit(name: str, collection: Collection) -> None:
    """Close and add edges. `name` opens a message."""
    tree = _Tree(collection)
    _protect_children(collection, tree)
    _apply_policies(name, collection, tree)
    _fill_local_groups(name, collection, tree)


class _Tree:
    def __init__(self, collection: Collection) -> None:
        self.kinds, marked = collection.directory.kinds, collection.marked
        self.children: dict[int, set[int]] = {}
        for parent, child in collection.pairs("Contains"):
            self.children.setdefault(parent, set()).add(child)
        folders = set(self.children)
        self.protected = marked["isaclprotected"]
        self.parents = collection.sources("Contains", of=folders | self.protected)
        self._blockers = marked["blocksinheritance"] & folders
        self._all = {key: inside & folders for key, inside in self.children.items()}
        self._open = {key: inside - self._blockers for key, inside in self._all.items()}
        self._guarded = {key: inside & self.protected for key, inside in self.children.items()}

    def reach(self, scope: int, is_enforced: bool) -> tuple[set[int], set[int]]:
        """The containers in which a policy linked here applies, and the OUs that stop it."""
        reached = closure({scope} & self.children.keys(), self._all if is_enforced else self._open)
        return reached, set().union(*(self._all[folder] for folder in reached)) - reached

    def protected_in(self, folders: set[int]) -> set[int]:
        return self.under_policy(set().union(*(self._guarded[folder] for folder in folders)))

    def under_policy(self, objects: set[int]) -> set[int]:
        """Policies act on accounts, and so on what holds them, but not on groups."""
        return {key for key in objects if self.kinds[key] in _UNDER_POLICY or key in self.children}


def _protect_children(collection: Collection, tree: _Tree) -> None:
    """Whoever holds a domain has every account's keys, so nothing is protected from that."""
    for child in tree.protected & tree.parents.keys():
        for above in closure(tree.parents[child], tree.parents):
            is_domain, is_parent = tree.kinds[above] == "Domain", above in tree.parents[child]
            if is_parent and not is_domain:
                collection.closed["Contains"].add((above, child))
            elif is_domain and not is_parent:
                collection.add(above, child, "Contains")


def _apply_policies(name: str, collection: Collection, tree: _Tree) -> None:
    controllers = _controllers(collection)

    @cache
    def effect(scope: int, is_enforced: bool) -> tuple[bool, set[int]]:
        """Whether a link is as good as holding its scope, and what it reaches besides."""
        reached, stops = tree.reach(scope, is_enforced)
        if tree.kinds[scope] == "Domain" and (
            not stops or any(tree.children[folder] & controllers for folder in reached)
        ):
            return True, set()
        above_stops = closure(stops, tree.parents) & reached
        beside = tree.under_policy(set().union(*(tree.children[key] for key in above_stops)))
        return not stops, (beside | tree.protected_in(reached)) - above_stops - stops

    applied: defaultdict[tuple[int, str], list[set[int]]] = defaultdict(list)
    for policy, scope in collection.pairs("GPLink"):
        holds_scope, others = effect(scope, (policy, scope) in collection.related["enforced"])
        applied[policy, "GPOAppliesTo"].append(others)
        if not holds_scope:
            collection.closed["GPLink"].add((policy, scope))
    units = {folder for folder in tree.children if tree.kinds[folder] == "OU"}
    for holder, scope in collection.pairs(*_LINKING, of=units):
        applied[holder, "CanApplyGPO"].append(effect(scope, True)[1])
    for (source, kind), shares in applied.items():
        if targets := set().union(*shares) - {source}:
            collection.add_all(name, [source], targets, kind)


def _controllers(collection: Collection) -> set[int]:
    groups = {k for k, key in enumerate(collection.directory.ids) if key.endswith(_CONTROLLERS)}
    edges = *collection.pairs("DCFor"), *collection.pairs("MemberOf", of=groups)
    return {computer for computer, _ in edges}


def _fill_local_groups(name: str, collection: Collection, tree: _Tree) -> None:
    """A collector does not say which link adds a member, so any enforced one counts for all."""
    enforcing = {scope for _, scope in collection.related["enforced"]}
    for scope, members, groups in collection.policies:
        _, stops = tree.reach(scope, scope in enforcing)
        spared = closure(stops, tree.children)
        affected = [group for computer, group in groups.items() if computer not in spared]
        collection.add_all(name, members, affected, "MemberOfLocalGroup")
