"""An operator's amounts: on a map if the states' names give one, and else by what they pay out."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from reward_design.arrays import Floats, Ints
from reward_design.plots import style
from reward_design.problem import Site

_TWO_NUMBERS = re.compile(r"(\D*)(\d{1,6})(\D+)(\d{1,6})(\D*)")
_FEWEST_ON_A_MAP, _LEAST_FILLED, _MOST_OBLONG = 13, 0.25, 4
_BARS, _LETTERS, _BAR_INCHES = 12, 18, 0.26


def places_of(sites: Sequence[Site]) -> Ints | None:
    """Each site's row and column, where the states' names differ only in two numbers."""
    names = [_TWO_NUMBERS.fullmatch(site.state) for site in sites if not site.states]
    parts = [name.groups() for name in names if name]
    if len(parts) < max(len(sites), _FEWEST_ON_A_MAP) or len({p[::2] for p in parts}) > 1:
        return None
    places = np.array([(int(p[1]), int(p[3])) for p in parts])
    sides = np.ptp(places, axis=0) + 1
    is_full = len(places) >= _LEAST_FILLED * sides.prod()
    is_plain = len(np.unique(places, axis=0)) == len(places)
    is_alike = len({site.effect for site in sites}) == 1
    fits = sides.max() <= _MOST_OBLONG * sides.min()
    return places if is_full and is_plain and is_alike and fits else None


def draw_on_a_map(places: Ints, x: Floats) -> Axes:
    low, high = places.min(axis=0), places.max(axis=0)
    amounts = np.full(high - low + 1, np.nan)
    amounts[tuple((places - low).T)] = x
    rows, columns = amounts.shape
    ax = style.axes(None, min(3.0 * rows / columns, 4.5) + 0.6)
    image = ax.imshow(
        amounts,
        cmap=style.AMOUNTS.with_extremes(bad=style.FAINT),
        vmin=0,
        extent=(low[1] - 0.5, high[1] + 0.5, high[0] + 0.5, low[0] - 0.5),
        interpolation="none",
    )
    style.dress(ax, "second number in the name", "first number", grid=False)
    ax.locator_params(integer=True)
    ax.spines[:].set(visible=True, color=style.FAINT)
    style.colour_bar(ax, image, "amount for each use")
    return ax


def draw_by_payout(sites: Sequence[Site], x: Floats, flows: Floats) -> Axes:
    """`flows` is what each site pays out or collects."""
    funded: list[int] = sorted(np.flatnonzero(x).tolist(), key=lambda k: -flows[k])
    shown, rest = funded[:_BARS], funded[_BARS:]
    names = [style.shorten(sites[k].name, _LETTERS) for k in shown]
    lengths = flows[shown].tolist()
    labels = [f"{style.signed([sites[k].effect * x[k]])} a use" for k in shown]
    colours = [style.BLUE if sites[k].effect > 0 else style.ORANGE for k in shown]
    if rest:
        names.append(f"mean of {len(rest):,} more")
        lengths.append(float(flows[rest].mean()))
        labels.append("")
        colours.append(style.GREY)
    ax = style.axes(None, _BAR_INCHES * len(names) + 0.8)
    bars = ax.barh(range(len(names)), lengths, height=0.7, color=colours)
    ax.bar_label(bars, labels, padding=3, fontsize=style.SMALL_FONT, color=style.INK)
    charges = any(sites[k].effect < 0 for k in funded)
    style.dress(ax, "paid out or collected" if charges else "expected payout", "", grid=False)
    ax.set_yticks(range(len(names)), names, **style.LITERAL)
    ax.set(ylim=(len(names) - 0.4, -0.6), xlim=(0, 1.4 * max(lengths) or 1.0))
    return ax
