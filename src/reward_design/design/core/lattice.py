"""Amounts that come in steps. A `grain` is each site's step, or 0 where any amount will do."""

import numpy as np

from reward_design.arrays import Floats

_ON_A_STEP = 1e-13  # of a count: one that is this close to a whole number is that number
_DIGITS = 12  # significant: three steps of 0.1 make 0.3, and not 0.30000000000000004


def counts(x: Floats, grain: Floats) -> Floats:
    """How many steps each amount is, with any fraction. It is 0 at a site without steps."""
    exact = np.divide(x, grain, out=np.zeros(len(x)), where=grain > 0)
    nearest = np.rint(exact)
    is_whole = np.abs(exact - nearest) <= _ON_A_STEP * nearest
    return np.where(is_whole, nearest, exact)


def at_counts(x: Floats, grain: Floats, steps: Floats) -> Floats:
    """So many steps at each site that has them, and the amounts of x at the others."""
    amounts = steps * grain
    size = np.floor(np.log10(np.where(amounts > 0, amounts, 1.0)))
    scale = 10.0 ** np.clip(_DIGITS - size, 0, 22)  # a power that floating point holds exactly
    decimal = np.rint(amounts * scale) / scale
    is_same = np.abs(decimal - amounts) <= 1e-15 * amounts
    return np.where(grain > 0, np.where(is_same, decimal, amounts), x)


def rounded_down(x: Floats, grain: Floats) -> Floats:
    return at_counts(x, grain, np.floor(counts(x, grain)))


def rounded_up(x: Floats, grain: Floats) -> Floats:
    return at_counts(x, grain, np.ceil(counts(x, grain)))


def rounded_within(x: Floats, grain: Floats, cost: Floats, budget: float) -> Floats:
    """To the nearest steps, but for the amounts that the budget cannot raise. It must cover x."""
    exact = counts(x, grain)
    steps = np.floor(exact)
    spare = budget - float(cost @ at_counts(x, grain, steps))
    raised = np.flatnonzero(exact - steps >= 0.5)
    raised = raised[np.argsort((steps - exact)[raised], kind="stable")]
    price = (cost * grain)[raised]
    steps[raised[(price.cumsum() <= spare) | (price == 0)]] += 1
    return at_counts(x, grain, steps)
