"""What all figures share: colours, sizes, and how names become labels."""

import io
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import Formatter, MaxNLocator

from reward_design.arrays import Floats
from reward_design.display.numbers import distinct_digits, number
from reward_design.errors import InputError, printable
from reward_design.problem.values import describe

# From the Okabe-Ito palette, which colour-blind readers can tell apart. Nothing is shown by colour
# alone: shape, dashes or words always repeat it.
BLUE, ORANGE, RED, GREEN = "#0072b2", "#e69f00", "#d55e00", "#009e73"
INK, GREY, FAINT = "#1d2733", "#5c6773", "#d3d9df"
VISITS = LinearSegmentedColormap.from_list("visits", ["#ffffff", "#cfe5f5", "#5aa5d8"])
AMOUNTS = LinearSegmentedColormap.from_list("amounts", ["#ffffff", "#8fc3e6", BLUE, "#0b2a4a"])
VALUES = LinearSegmentedColormap.from_list(
    "values", ["#182b55", "#22649f", "#3fa7b9", "#9dd6b9", "#f5f7c8"]
)
LOOKS: list[dict[str, Any]] = [
    {"color": RED, "linestyle": "-", "marker": "o"},
    {"color": BLUE, "linestyle": "--", "marker": "s"},
    {"color": GREEN, "linestyle": ":", "marker": "^"},
    {"color": INK, "linestyle": "-.", "marker": "v"},
]
"""For several lines in one figure."""

WIDTH = 4.2
"""In inches: narrow enough that the text can be read when a figure fills a phone's width."""

FONT, SMALL_FONT = 9.5, 8.5
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties that keep dollar signs and backslashes as they were typed."""

_TICK_NOISE = 1e-9
_NOT_IN_XML = {0xFFFE: "\\ufffe", 0xFFFF: "\\uffff"}
_PIECE = re.compile(r".+?(?:[(,+_/:@\-]|\.(?=\D)|\s+|$)", re.DOTALL)


class _NotebookFigure(Figure):
    """A figure that a notebook shows even though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=130)
        return image.getvalue()


class _WholeNumbers(Formatter):
    """Each tick in full. A shared power or offset is easily missed, and sits under the legend."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        noise = _TICK_NOISE * min(np.abs(np.diff(values)), default=0.0)
        ticks = [value if abs(value) > noise else 0.0 for value in values]
        return [number(tick, min(distinct_digits(ticks) + 1, 12)) for tick in ticks]


def axes(ax: Axes | None, height: float) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        return _NotebookFigure(figsize=(WIDTH, height), layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"ax: expected one Matplotlib Axes, but found {describe(ax)}.")
    return ax


def figure_of(ax: Axes) -> Figure:
    figure = ax.figure
    while not isinstance(figure, Figure):
        figure = figure.figure
    return figure


def dress(ax: Axes, across: str, up: str, *, grid: bool = True) -> None:
    """Label both axes, and keep the frame quiet."""
    ax.set_xlabel(across, fontsize=FONT, color=INK, **LITERAL)
    ax.set_ylabel(up, fontsize=FONT, color=INK, **LITERAL)
    ax.tick_params(labelsize=SMALL_FONT, color=FAINT, labelcolor=GREY)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(FAINT)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(_WholeNumbers())
        if axis.get_scale() == "linear":
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    if grid:
        ax.grid(color="#edf0f3")
        ax.set_axisbelow(True)


def key(label: str, **look: Any) -> Line2D:
    """An entry for a legend."""
    return Line2D([], [], label=label, **{"linestyle": "none", **look})


def legend(ax: Axes, handles: Sequence[Any], *, columns: int = 2) -> None:
    """A legend above the axes, where it can hide nothing."""
    box = ax.legend(
        handles=handles,
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        ncols=columns,
        frameon=False,
        fontsize=SMALL_FONT,
        labelcolor=INK,
        borderaxespad=0,
        borderpad=0.2,
        columnspacing=1.0,
        handlelength=1.6,
        handletextpad=0.4,
    )
    for text in box.get_texts():
        text.set(**LITERAL)


def colour_bar(ax: Axes, colours: Any, title: str) -> None:
    """A scale to the right of the axes."""
    bar = ax.figure.colorbar(
        colours, cax=ax.inset_axes((1.03, 0, 0.035, 1)), format=_WholeNumbers()
    )
    bar.set_label(title, fontsize=SMALL_FONT, color=INK)
    bar.ax.tick_params(labelsize=SMALL_FONT, length=2, color=FAINT, labelcolor=GREY)
    bar.ax.minorticks_off()
    bar.ax.spines[:].set_color(FAINT)


def shorten(name: str, length: int) -> str:
    """A name on one line. A long one loses its middle, since names often differ at the end."""
    if len(name) > 2 * length:
        name = name[:length] + name[-length:]
    text = printable(name).translate(_NOT_IN_XML)
    if len(text) <= length:
        return text
    return f"{text[: length // 2]}…{text[len(text) - (length - 1) // 2 :]}"


def wrap(name: str, width: int, most_lines: int) -> list[str]:
    """A name on several lines, broken after punctuation where it can be."""
    lines = [""]
    for piece in _PIECE.findall(shorten(name, 2 * width * most_lines)):
        if lines[-1] and len(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
        while len(lines[-1].rstrip()) > width:
            lines[-1:] = lines[-1][:width], lines[-1][width:]
    if len(lines) > most_lines:
        rest = "".join(lines[most_lines - 1 :])
        lines[most_lines - 1 :] = ["…" + rest[1 - width :] if len(rest) > width else rest]
    return [line.rstrip() for line in lines]


def fit(ax: Axes, text: Text, inches: float) -> None:
    """Shrink a text whose wide letters would leave its box."""
    needed = text.get_window_extent().width / figure_of(ax).dpi
    text.set_fontsize(float(text.get_fontsize()) * min(1.0, inches / (needed or 1.0)))


def curve(
    x: Floats, y: Floats, half: Floats, *, ends: tuple[float, float], arrowhead: float
) -> Path:
    """An edge that goes straight through each row, and bends only in the gaps between rows.

    `half` is half the height of each row, and `ends` that of the two boxes that it joins.
    """
    way = np.sign(y[-1] - y[0])
    points, codes = [(x[0], y[0] + way * ends[0])], [Path.MOVETO]
    for a, b in pairwise(range(len(x))):
        leave, enter = y[a] + way * half[a], y[b] - way * (half[b] + arrowhead * (b == len(x) - 1))
        middle = (leave + enter) / 2
        points += [(x[a], leave), (x[a], middle), (x[b], middle), (x[b], enter)]
        codes += [Path.LINETO, Path.CURVE4, Path.CURVE4, Path.CURVE4]
    return Path([*points, (x[-1], y[-1] - way * ends[1])], [*codes, Path.LINETO])


def brief(value: float) -> str:
    """A number for a label."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e6 else number(value, 3)


def signed(amounts: Sequence[float]) -> str:
    """What the sites of one state pay or charge."""
    shown = [f"{'+' if amount > 0 else ''}{brief(amount)}" for amount in amounts[:2]]
    return ", ".join(shown + (["…"] if len(amounts) > 2 else []))
