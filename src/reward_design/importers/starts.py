"""The starts that the options name: states or patterns, each perhaps with `=WEIGHT`."""

import math
from collections.abc import Callable, Iterable, Mapping

from reward_design.errors import InputError, quote
from reward_design.importers.patterns import is_pattern, matcher
from reward_design.importers.source import to_number
from reward_design.problem.values import as_number

_ROUNDING = 1e-12


def weighted(starts: Mapping[str, float], is_name: Callable[[str], bool]) -> dict[str, float]:
    """Shares that add up to 1. `is_name` tells a name such as x=2 from one with a weight."""
    shares: dict[str, float] = {}
    for text, share in starts.items():
        name, equals, figure = text.rpartition("=")
        if not (name and equals) or to_number(figure) is None or is_name(text):
            name, figure = text, "1"
        weight = as_number(to_number(figure), f"--start, the weight of {quote(name)}", low=0)
        shares[name] = shares.get(name, 0.0) + share * weight
    total = math.fsum(shares.values())
    if shares and not total:
        raise InputError("--start: every weight is 0. Give some start a positive one.")
    if abs(total - 1) <= _ROUNDING:
        return shares
    return {name: share / total for name, share in shares.items()}


class Starts:
    """Whether a state may be among the starts, before the states are known."""

    def __init__(self, starts: Iterable[str]) -> None:
        self._names = {name for text in starts for name in (text, text.rpartition("=")[0])}
        self._patterns = [matcher(name) for name in self._names if is_pattern(name)]

    def __contains__(self, state: object) -> bool:
        return state in self._names or any(fits(str(state)) for fits in self._patterns)
