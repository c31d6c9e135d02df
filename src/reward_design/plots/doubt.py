"""Draws what allocations earn when the model is in doubt: over draws, and by scenario."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from reward_design.analysis.spreads import Spreads
from reward_design.display.doubt import errors_named
from reward_design.plots import style
from reward_design.results import ScenarioValue

_MOST_POINTS = 200  # on a line: more could not be seen, and would only enlarge the file
_MOST_SCENARIOS = 16  # rows that stay readable on a phone
_ROW_INCHES = 0.26


def draw_spreads(spreads: Spreads, ax: Axes | None) -> Axes:
    """Each allocation's values from its worst draw to its best, so that a fall shows as a cliff."""
    ax, keys = style.axes(ax, 3.1), []
    for (name, values), look in zip(spreads.values.items(), itertools.cycle(style.LOOKS)):
        shares = np.linspace(0, 1, min(len(values), _MOST_POINTS))
        line: dict[str, Any] = look | {"marker": "", "label": " " + style.shorten(name, 24)}
        keys += ax.plot(100 * shares, np.quantile(values, shares), linewidth=1.8, **line)
    ax.axvline(5, color=style.GREY, linewidth=0.8, linestyle=":")
    keys.append(style.key("one in twenty", ls=":", lw=0.8, color=style.GREY))
    errors, count = spreads.draws.errors, len(next(iter(spreads.values.values())))
    drawn = f"{count:,} draws at {errors_named(errors.noise, errors.overlook)}"
    if not spreads.is_complete:
        drawn += " (cut short)"
    ax.margins(x=0.02, y=0.08)
    style.dress(ax, f"percent of draws, worst first\n{drawn}", "leader's value")
    style.legend(ax, keys)
    return ax


def draw_scenarios(values: Mapping[str, Sequence[ScenarioValue]], ax: Axes | None) -> Axes:
    """A row for each scenario, or for those in which the first allocation does worst."""
    first = next(iter(values.values()))
    shown = np.sort(np.argsort([s.value for s in first], kind="stable")[:_MOST_SCENARIOS])
    ax, rows = style.axes(ax, 1.3 + _ROW_INCHES * len(shown)), np.arange(len(shown))
    keys: list[Any] = []
    for (name, scenarios), look in zip(values.items(), itertools.cycle(style.LOOKS)):
        best, worst = np.array([(s.value, s.pessimistic_value) for s in scenarios])[shown].T
        place = rows + 0.4 * (len(keys) - (len(values) - 1) / 2) / len(values)
        ax.hlines(place, worst, best, color=look["color"], linewidth=1.2)
        dots: dict[str, Any] = look | {"linestyle": "none", "label": " " + style.shorten(name, 24)}
        keys += ax.plot(best, place, ms=6, **dots)
    across = "leader's value"
    if any(s.pessimistic_value < s.value for each in values.values() for s in each):
        across += " (lines: what ties can cost)"
    if len(shown) < len(first):
        across += f"\nthe {len(shown)} worst of {len(first):,} scenarios"
    style.dress(ax, across, "")
    ax.set_yticks(rows, [style.shorten(first[k].name, 20) for k in shown], **style.LITERAL)
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.margins(x=0.08)
    style.legend(ax, keys)
    return ax
