"""Patterns over the names of states: `*` is any run of characters, and `?` is one."""

import fnmatch
import re
from collections.abc import Callable, Sequence


def is_pattern(text: str) -> bool:
    return "*" in text or "?" in text


def matcher(pattern: str) -> Callable[[str], object]:
    """Tells whether a name fits. Brackets stand for themselves."""
    return re.compile(fnmatch.translate(pattern.replace("[", "[[]"))).match


def matching(pattern: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that fit."""
    fits = matcher(pattern)
    return [i for i, name in enumerate(names) if fits(name)]
