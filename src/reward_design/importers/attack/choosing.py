"""Goals, starts and candidates as a user names them."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from reward_design.errors import InputError, quote, some, suggest
from reward_design.importers.attack.terms import Terms
from reward_design.importers.source import to_number

KIND = "kind:"
"""Opens the name of a kind, where an object might have that name too."""


def goal_worths(terms: Terms, find: Callable[[str], Iterable[int]]) -> dict[int, float]:
    """What the goals that were asked for pay. A later choice replaces an earlier one's worth."""
    worths: dict[int, float] = {}
    for text in terms.settings.goals:
        given = terms.settings.worths.get(text)
        try:
            found = find(text)
        except InputError:  # a name can hold "=" itself, so the whole text is tried first
            text, _, figure = text.rpartition("=")
            if given is not None or not text or (given := to_number(figure)) is None:
                raise
            found = find(text.strip())
        worths |= dict.fromkeys(found, terms.worth(given, text))
    return worths


class Finder:
    """Objects by name or id, by a name without its domain, by kind, or by a pattern with *."""

    def __init__(
        self, where: str, names: Sequence[str], ids: Sequence[str], kinds: Sequence[str]
    ) -> None:
        self._where, self._names, self._ids, self._kinds = where, names, ids, kinds
        self.groups: dict[str, list[int]] = {}
        """Further names, without case, that each stand for many objects."""

    @cached_property
    def _indexes(self) -> list[dict[str, list[int]]]:
        """By falling precedence."""
        exact, loose, short, kinds = (defaultdict[str, list[int]](list) for _ in range(4))
        for k, (name, key, kind) in enumerate(
            zip(self._names, self._ids, self._kinds, strict=True)
        ):
            for spelling in {name, key}:
                exact[spelling].append(k)
            name = name.removesuffix(f" ({key})").casefold()
            for spelling in {name, key.casefold()}:
                loose[spelling].append(k)
            short[name.rpartition("@")[0] or name.partition(".")[0]].append(k)
            kinds[kind.casefold()].append(k)
        return [exact, loose, self.groups, short, kinds]

    def find(self, text: str, option: str) -> list[int]:
        exact, *others = self._indexes
        wanted = text.strip().casefold()
        found = exact.get(text) or next((by[wanted] for by in others if by.get(wanted)), None)
        if not found and wanted.startswith(KIND):
            found = others[-1].get(wanted.removeprefix(KIND).strip())
        if not found and re.search(r"[*?]", wanted):
            fits = re.compile(fnmatch.translate(wanted.replace("[", "[[]"))).match
            found = sorted({k for name, keys in others[0].items() if fits(name) for k in keys})
        if not found or not wanted:
            kinds = sorted(set(self._kinds) - {""})
            hint = f" The kinds are {some(kinds, 16)}." if kinds else ""
            hint = suggest(text, self._names) or f" The graph has {some(self._names, 3)}.{hint}"
            raise InputError(
                f"{self._where}: {option}: no name, id or kind matches {quote(text)}.{hint}"
            )
        return found
