"""Phrases that several parts of the page use."""

import math
from collections.abc import Sequence
from typing import Literal, TypeAlias

from reward_design.display import numbers
from reward_design.display.markup import Html, join
from reward_design.display.numbers import DIGITS, in_full

TITLES = {
    "spread": "Value over random errors",
    "before": "With nothing allocated",
    "after": "With the allocation",
    "space": "Value at other amounts",
    "margin": "Value against margin",
    "budget": "Value against budget",
    "delta": "A follower who settles for less",
    "tau": "A follower who makes random mistakes",
}

_ALWAYS = {key: TITLES[key] for key in ("spread", "budget")}

Kind: TypeAlias = Literal["general", "decoys", "cuts", "bonuses"]

PARTS: dict[Kind, dict[str, str]] = {
    "general": {"after": TITLES["after"]} | TITLES,
    "decoys": {"attacks": "Decoys and open routes"} | _ALWAYS,
    "cuts": {"attacks": "Cuts and open routes"} | _ALWAYS,
    "bonuses": {"bonuses": "Where the amounts go"} | _ALWAYS,
}
"""The figures for each kind of user. The first opens the page."""

_NEGLIGIBLE = 1e-4


def number(value: float, digits: int = DIGITS) -> str:
    return in_full(numbers.number(value, digits))


def rounded_down(value: float, digits: int = DIGITS) -> str:
    return in_full(numbers.rounded_down(value, digits))


def rounded_up(value: float, digits: int = DIGITS) -> str:
    return in_full(numbers.rounded_up(value, digits))


def beside(value: float, other: float, digits: int = 4) -> str:
    """A value that is compared with another, beside which it may be nothing."""
    is_nothing = 0 < abs(value) < _NEGLIGIBLE * abs(other) < math.inf
    return "about 0" if is_nothing else number(value, digits)


def visits(count: float) -> str:
    return number(round(count, 4), 3)


def listing(parts: Sequence[str]) -> Html:
    """a, b and c"""
    commas = [piece for part in parts[:-1] for piece in (", ", part)][1:]
    return join(*commas, " and " if commas else "", parts[-1])
