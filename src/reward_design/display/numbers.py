"""How numbers are shown to people, in a terminal or on a page.

A value is rounded to the nearest, a margin or guarantee down, and an upper bound up.
"""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

DIGITS = 6

_SOUND_DIGITS = 12  # later ones are rounding noise, which must not turn a margin of 1 into 0.999999


def number(value: float, digits: int = DIGITS) -> str:
    """A value to the nearest of that many significant digits."""
    if math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return f"{value + 0.0:.{digits}g}"


def short(value: float) -> str:
    """To four digits, for a figure in a sentence."""
    return in_full(number(value, 4))


def in_full(text: str) -> str:
    """A sum of money reads better as 25000 than as 2.5e+04."""
    return f"{float(text):.0f}" if "e+" in text and abs(float(text)) < 1e12 else text


def rounded_down(value: float, digits: int = DIGITS) -> str:
    """For a margin, a guarantee or a lower bound."""
    return number(rounded(value, digits, ROUND_FLOOR), digits)


def rounded_up(value: float, digits: int = DIGITS) -> str:
    """For an upper bound, a gap or a budget that must suffice."""
    return number(rounded(value, digits, ROUND_CEILING), digits)


def exact(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return number(value) if math.isinf(value) else repr(float(value) + 0.0).removesuffix(".0")


def rounded(value: float, digits: int, rounding: str) -> float:
    """To that many significant digits, by one of the `decimal` module's modes."""
    sound = f"{value:.{max(digits, _SOUND_DIGITS)}g}"
    return float(Context(prec=digits, rounding=rounding).create_decimal(sound))


def distinct_digits(values: Sequence[float]) -> int:
    """The fewest digits, from 6 to 12, that tell the different values of a table apart."""
    different = set(values)
    enough = (
        d for d in range(DIGITS, 12) if len({number(v, d) for v in different}) == len(different)
    )
    return next(enough, 12)


def margin_meaning(margin: float) -> str:
    """What a margin promises, as a sentence."""
    if margin == 0:
        return "The smallest misjudgement of an amount can change the follower's response."
    if math.isinf(margin):
        return "The follower's response stays best however it misjudges the amounts."
    return (
        "The follower's response stays best while its errors about the amounts add up to less "
        f"than {rounded_down(margin)}."
    )
