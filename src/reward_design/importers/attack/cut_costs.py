"""Which links may be cut, and what each uses of the budget."""

import fnmatch
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

from reward_design.errors import InputError, counted, quote, some, suggest
from reward_design.importers.attack.choosing import Finder
from reward_design.importers.attack.edge_kinds import is_fixed_membership
from reward_design.importers.attack.terms import Terms
from reward_design.importers.wording import caution
from reward_design.problem.objects import ARROW, Identity, readings

Link: TypeAlias = tuple[str, str]

_STRUCTURE = frozenset({"DCFor", "SameForestTrust"})
"""To remove these is to take the forest apart."""
_FILLED = frozenset({"everyone", "authenticated users", "domain users", "domain computers"})
"""The groups that Windows fills, for a table of edges, which has names in place of ids."""


def cut_costs(
    name: str,
    kinds: Mapping[Link, list[str]],
    objects: Mapping[str, Identity],
    spellings: Mapping[str, Sequence[str]],
    terms: Terms,
    notes: list[str],
) -> dict[Link, float]:
    """The links that may be cut. One that stays open through any of its edges may not.

    A link costs as much as its dearest kind, unless it is given a cost itself. Either frees what
    is built in, and nothing frees what the user keeps.
    """
    matcher = _Matcher(name, kinds, objects, spellings, notes)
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
    costs, built_in = {}, 0
    for link, own in kinds.items():
        if link in kept_links or not kept_kinds.isdisjoint(own):
            continue
        if link in of_link:
            costs[link] = of_link[link]
        elif any(kind not in of_kind and _is_built_in(link, kind, objects) for kind in own):
            built_in += 1
        else:
            costs[link] = max(of_kind.get(kind, 1.0) for kind in own)
    fixed = ""
    if built_in:
        fixed = (
            f" Built in, and so not cut unless given a cost: {counted(built_in, 'link')}, such as "
            "the membership of a primary group or of Authenticated Users."
        )
    if not costs:
        raise InputError(f"{name}: no link on a route may be cut. Give fewer to --keep.{fixed}")
    price = "a cost of 1 unless it is given one" if terms.cut_cost else "a cost of 1"
    notes.append(
        f"Of {counted(len(kinds), 'link')} on the routes, {len(costs):,} may be cut (--keep), "
        f"each at {price} (--cut-cost).{fixed}"
    )
    return costs


def _is_built_in(link: Link, kind: str, objects: Mapping[str, Identity]) -> bool:
    if kind != "MemberOf":
        return kind in _STRUCTURE
    member, group = (objects[end].id or end for end in link)
    return is_fixed_membership(member, group) or group.partition("@")[0].casefold() in _FILLED


class _Matcher:
    """Links as `SOURCE -> TARGET`, with objects named as for `--goal`, and kinds by name."""

    def __init__(
        self,
        name: str,
        kinds: Mapping[Link, list[str]],
        objects: Mapping[str, Identity],
        spellings: Mapping[str, Sequence[str]],
        notes: list[str],
    ) -> None:
        self._name, self._links, self._objects = name, kinds, objects
        self._spellings, self._notes = spellings, notes

    @cached_property
    def _names(self) -> list[str]:
        return list(self._objects)

    @cached_property
    def _finder(self) -> Finder:
        ids = [what.id or name for name, what in self._objects.items()]
        return Finder(self._name, self._names, ids, [what.kind for what in self._objects.values()])

    def find(self, text: str, option: str) -> tuple[list[Link], list[str]]:
        """The links that a text stands for, or else the kinds."""
        if kinds := self._kinds(text):
            return [], kinds
        spaced = text if ARROW in text else text.replace(ARROW.strip(), ARROW)
        known = [name for names in self._spellings.values() for name in names[:1]]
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
        return [kind for kind, names in self._spellings.items() if any(map(fits, names))]
