"""Which links may be cut, and what each uses of the budget."""

import fnmatch
import re
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

from reward_design.errors import InputError, counted, quote, some, suggest
from reward_design.importers.attack.choosing import Finder
from reward_design.importers.attack.edge_kinds import BEHIND, is_fixed_membership
from reward_design.importers.attack.terms import Terms
from reward_design.importers.wording import caution
from reward_design.problem.objects import ARROW, Identity, link_name, readings

Link: TypeAlias = tuple[str, str]

_STRUCTURE = frozenset({"DCFor", "SameForestTrust"})
"""To remove these is to take the forest apart."""
_FILLED = frozenset({"everyone", "authenticated users", "domain users", "domain computers"})
"""The groups that Windows fills, for a table of edges, which has names in place of ids."""
_BEHIND = {
    "Contains": "the object from its container, or the permissions that it inherits",
    "HasSession": "the account's session, and its right to log on to the computer",
    **BEHIND,
}


class Kind(NamedTuple):
    """A kind of edge, as one who would remove it sees it."""

    spellings: Sequence[str]
    """What the user may call it."""
    behind: str
    """What to remove, unless the kind says that itself."""
    is_built_in: bool


class Vocabulary(NamedTuple):
    """All that a user can name in a graph, on the routes or not."""

    objects: Mapping[str, Identity]
    kinds: Mapping[str, Kind]
    groups: dict[str, list[int]]
    """As a `Finder` has them."""


def directory_kind(name: str) -> Kind:
    return Kind([name], _BEHIND.get(name, ""), name in _STRUCTURE)


def cut_costs(
    name: str,
    kinds: Mapping[Link, list[str]],
    graph: Vocabulary,
    terms: Terms,
    notes: list[str],
) -> dict[Link, float]:
    """The links that may be cut. One that stays open through any of its edges may not.

    A link costs as much as its dearest kind, unless it is given a cost itself. Either frees what
    is built in, and nothing frees what the user keeps.
    """
    matcher, known = _Matcher(name, kinds, graph, notes), graph.kinds
    kept_links: set[Link] = set()
    kept_kinds: set[str] = set()
    for text in terms.keep:
        links, matched = matcher.find(text, "--keep")
        kept_links.update(links)
        kept_kinds.update(matched)
    of_link: dict[Link, float] = {}
    of_kind: dict[str, float] = {}
    for text, cost in terms.cut_cost.items():
        links, matched = matcher.find(text, "--cut-cost")
        of_link |= dict.fromkeys(links, cost)
        of_kind |= dict.fromkeys(matched, cost)
    costs, built_in = {}, []
    is_fixed = partial(_is_fixed_membership, graph.objects)
    for link, own in kinds.items():
        if link in kept_links or not kept_kinds.isdisjoint(own):
            continue
        if link in of_link:
            costs[link] = of_link[link]
        elif any(k not in of_kind and (known[k].is_built_in or is_fixed(link, k)) for k in own):
            built_in.append(link_name(*link))
        else:
            costs[link] = max(of_kind.get(kind, 1.0) for kind in own)
    fixed = ""
    if built_in:
        fixed = f" Built in, and so not cut unless given a cost: {some(built_in, 2)}."
    if not costs:
        raise InputError(
            f"{name}: no link on a route may be cut. Change --keep or --cut-cost.{fixed}"
        )
    price = "a cost of 1 unless it is given one" if terms.cut_cost else "a cost of 1"
    notes.append(
        f"Of {counted(len(kinds), 'link')} on the routes, {len(costs):,} may be cut (--keep), "
        f"each at {price} (--cut-cost).{fixed}"
    )
    return costs


def _is_fixed_membership(objects: Mapping[str, Identity], link: Link, kind: str) -> bool:
    if kind != "MemberOf":
        return False
    member, group = (objects[end].id or end for end in link)
    return is_fixed_membership(member, group) or group.partition("@")[0].casefold() in _FILLED


class _Matcher:
    """Links as `SOURCE -> TARGET`, with objects named as for `--goal`, and kinds by name."""

    def __init__(
        self, name: str, links: Collection[Link], graph: Vocabulary, notes: list[str]
    ) -> None:
        self._name, self._links, self._notes = name, links, notes
        self._objects, self._known, self._groups = graph

    @cached_property
    def _names(self) -> list[str]:
        return list(self._objects)

    @cached_property
    def _finder(self) -> Finder:
        ids = [what.id or name for name, what in self._objects.items()]
        finder = Finder(self._name, self._names, ids, [one.kind for one in self._objects.values()])
        finder.groups = self._groups
        return finder

    def find(self, text: str, option: str) -> tuple[list[Link], list[str]]:
        """The links that a text stands for, or else the kinds."""
        if kinds := self._kinds(text):
            return [], kinds
        spaced = text if ARROW in text else text.replace(ARROW.strip(), ARROW)
        known = list(self._known)
        error = InputError(
            f"{self._name}: {option}: {quote(text)} is neither a kind of edge nor a link, as in "
            f"'SOURCE -> TARGET'.{suggest(text, known) or f' The kinds include {some(known)}.'}"
        )
        for ends in readings(spaced):
            try:
                found = [self._finder.find(end.strip(), option) for end in ends]
            except InputError as unknown:
                error = unknown
                continue
            sources, targets = ({self._names[k] for k in keys} for keys in found)
            links = [link for link in self._links if link[0] in sources and link[1] in targets]
            if not links:
                caution(self._notes, f"No link on a route matches {quote(text)} ({option}).")
            return links, []
        raise error

    def _kinds(self, text: str) -> list[str]:
        fits = re.compile(fnmatch.translate(text.strip().replace("[", "[[]")), re.IGNORECASE).match
        return [kind for kind, one in self._known.items() if any(map(fits, one.spellings))]
