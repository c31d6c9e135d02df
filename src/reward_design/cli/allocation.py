"""Reads `--allocation`: amounts in site order, name=amount pairs, whole sites, or a result file."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

from reward_design.errors import InputError, printable, quote
from reward_design.formats.result_file import load_allocation
from reward_design.problem.objects import ARROW
from reward_design.problem.values import as_number, first_repeat, unknown

_Pair: TypeAlias = tuple[str, str]

_WHERE = "--allocation"
_FORMS = (
    "Give amounts in site order (2.1,1.9), pairs (name=2.1,other=1.9), the name of a decoy or "
    "link, or a result file."
)
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_ARROW = re.compile(r" ?-> ?")
_AMOUNT = re.compile(r"=\s*([^\s,;=]+)(?:\s*[,;]|\s|$)")


def read_allocation(
    texts: Sequence[str], names: Sequence[str], whole: Sequence[str] = ()
) -> list[str] | Mapping[str, float]:
    """What `evaluate` takes, from each use of the option. `names` are the sites', and those of
    `whole` sites need no amount."""
    if len(texts) == 1:
        text = texts[0]
        if amounts := _in_order(text):
            return amounts
        if is_file(text):
            return load_allocation(text)
    spellings = {printable(name): name for name in names} | {name: name for name in names}
    if listed := _whole_sites(texts, whole):
        return listed
    if len(texts) == 1 and "=" not in texts[0]:
        raise InputError(f"{_WHERE}: {quote(texts[0])} is neither numbers nor a file. {_FORMS}")
    if any("=" not in text for text in texts):
        raise InputError(f"{_WHERE} can be repeated only with name=amount pairs. Give it once.")
    pairs = [pair for text in texts for pair in _pairs(text, spellings)]
    if repeat := first_repeat(name for name, _ in pairs):
        raise InputError(f"{_WHERE}: site {quote(repeat)} is given twice. Keep one.")
    return {name: as_number(x, f"{_WHERE}, site {quote(name)}", low=0) for name, x in pairs}


def is_file(text: str) -> bool:
    """Whether the option's value names a file. Plain numbers never do."""
    return os.path.exists(text) and not _in_order(text)


def _whole_sites(texts: Sequence[str], whole: Sequence[str]) -> list[str] | None:
    """Each by its name, in any case if that is clear. None unless they are all names."""

    def loosely(name: str) -> str:
        return _ARROW.sub(ARROW, printable(name)).strip().casefold()

    listed, loose = [], defaultdict(list)
    for name in whole:
        loose[loosely(name)].append(name)
    for text in texts:
        alike = loose[loosely(text)]
        if not (alike or (whole and ARROW.strip() in text and "=" not in text)):
            return None
        listed.append(alike[0] if len(alike) == 1 else text)
    return listed


def _in_order(text: str) -> list[str] | None:
    text = text.strip()
    if text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1].strip()
    items = _SEPARATOR.split(text.removesuffix(","))
    return items if all(map(_NUMBER.fullmatch, items)) else None


def _pairs(text: str, spellings: Mapping[str, str]) -> list[_Pair]:
    """Names may hold commas, spaces and `=`, so only the known names can tell where one ends.

    Every way of reading the text is followed, and there must be exactly one.
    """
    longest = max(map(len, spellings))
    ways = {0: 1}  # how many readings have a pair that ends at each position
    last: dict[int, tuple[int, _Pair]] = {}
    for start in range(len(text)):
        if start in ways:
            for end, pair in _next_pairs(text, start, spellings, longest):
                ways[end], last[end] = min(ways.get(end, 0) + ways[start], 2), (start, pair)
    if len(text) not in ways:
        raise _unreadable(text[max(ways) :], spellings)
    if ways[len(text)] > 1:
        raise InputError(
            f"{_WHERE}: these sites' names give {quote(text)} more than one reading. "
            "Give the amounts in site order."
        )
    pairs, position = [], len(text)
    while position:
        position, pair = last[position]
        pairs.append(pair)
    return pairs[::-1]


def _next_pairs(
    text: str, start: int, spellings: Mapping[str, str], longest: int
) -> Iterator[tuple[int, _Pair]]:
    """Each pair that can begin at `start`, with the position after it."""
    sign = start - 1
    while (sign := text.find("=", sign + 1)) >= 0:
        typed = text[start:sign]
        bare = typed.strip()
        if len(bare) > longest + len('""'):
            return
        unquoted = bare[1:-1] if bare[:1] + bare[-1:] in ("''", '""') else bare
        name = next((spellings[s] for s in (typed, bare, unquoted) if s in spellings), None)
        amount = _AMOUNT.match(text, sign)
        if name is not None and amount and _NUMBER.fullmatch(amount[1]):
            end = amount.end()
            yield len(text) if text[end:].isspace() else end, (name, amount[1])


def _unreadable(rest: str, spellings: Mapping[str, str]) -> InputError:
    rest = rest.strip()
    if known := [s for s in spellings if re.match(rf"{re.escape(s)}\s*=", rest)]:
        name = max(known, key=len)
        amount = re.split("[,;]", rest[len(name) :].partition("=")[2])[0]
        return InputError(
            f"{_WHERE}, site {quote(name)}: expected a number such as 0.25, "
            f"but found {quote(amount.strip())}."
        )
    name, sign, _ = rest.partition("=")
    if not sign:
        return InputError(f"{_WHERE}: expected name=amount, but found {quote(rest)}. {_FORMS}")
    return unknown("site", name.strip(), dict.fromkeys(spellings.values()), _WHERE)
