"""What we raise and warn with, and how a message quotes users' text and counts things."""

import difflib
import itertools
import unicodedata
from collections.abc import Iterable, Sequence

_LONGEST_QUOTE = 120
_MOST_COMPARED = 20_000  # keeps a suggestion quick in a model with a million names
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_DIRECTION_CONTROLS = set(
    "\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
)


class InputError(ValueError):
    """The input cannot be used. The message names the place and the remedy."""


class InputWarning(UserWarning):
    """The input was used after a small repair, which the message describes."""


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey instead of showing."""
    if text.isprintable():
        return text
    return "".join(
        c.encode("unicode_escape").decode()
        if unicodedata.category(c) in _UNSAFE_CATEGORIES or c in _DIRECTION_CONTROLS
        else c
        for c in text
    )


def quote(value: object) -> str:
    """A user's name or value, fit for a one-line message."""
    text = str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[:_LONGEST_QUOTE] + "..."
    return f"'{printable(text)}'"


def counted(count: int, noun: str) -> str:
    """As in "1 state" and "1,200 states"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggest(name: str, known: Iterable[str]) -> str:
    """The sentence " Did you mean 'x'?" if a known name is close, or else nothing."""
    folded = {k[:_LONGEST_QUOTE].casefold(): k for k in itertools.islice(known, _MOST_COMPARED)}
    close = difflib.get_close_matches(name[:_LONGEST_QUOTE].casefold(), folded, n=1)
    return f" Did you mean {quote(folded[close[0]])}?" if close else ""


def some(names: Sequence[str], most: int = 6) -> str:
    """The first few names, quoted, and how many more there are."""
    shown = ", ".join(quote(name) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
