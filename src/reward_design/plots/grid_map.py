"""A grid world with the follower's visits and likeliest route."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patheffects import withStroke

from reward_design.analysis.boards import Board
from reward_design.analysis.traffic import Routes, Traffic
from reward_design.arrays import Floats, Ints
from reward_design.plots import style

_WHOLE_SIDE = 40  # a grid with a longer side is cut down to its most visited part
_ARROWS_SIDE = 16
_VISITS_KEPT = 0.995
_DECADES = 1e-3
_MOST_LABELS = 10
_MAP_INCHES = 3.1
_WALL = "#7b7873"
_MARKS: dict[str, dict[str, Any]] = {
    "X": {"label": "trap", "marker": "x", "color": style.GREY},
    "G": {"label": "goal", "marker": "*", "color": style.GREEN, "mec": style.INK, "mew": 0.6},
    "D": {"label": "site", "marker": "D", "color": style.ORANGE, "mec": style.INK, "mew": 0.6},
    "S": {"label": "start", "marker": "o", "color": style.INK},
}
_MARK_SIZES = {"X": 0.3, "G": 0.55, "D": 0.33, "S": 0.3}  # as fractions of a cell


class GridMap:
    """The part of a grid that is worth showing, both before and after."""

    def __init__(self, routes: Routes, board: Board) -> None:
        self._routes, self._cells, self._headings = routes, board.cells, board.headings
        self._rows, self._columns = np.nonzero(self._cells != "#")
        self._top, self._bottom = self._span(self._rows, self._cells.shape[0])
        self._left, self._right = self._span(self._columns, self._cells.shape[1])
        self._tall, self._wide = self._bottom - self._top, self._right - self._left
        self._side = max(self._tall, self._wide)

    @property
    def omission(self) -> str:
        """What was left out, if anything."""
        tall, wide = self._cells.shape
        if (self._tall, self._wide) == (tall, wide):
            return ""
        return f"The most visited part of a grid of {tall:,} by {wide:,} cells."

    def _span(self, place: Ints, size: int) -> tuple[int, int]:
        if max(self._cells.shape) <= _WHOLE_SIDE:
            return 0, size
        routes = self._routes
        held = place[routes.funded_states].tolist()
        for traffic in (routes.before, routes.after):
            share = np.cumsum(np.bincount(place, traffic.visits)) / traffic.visits.sum()
            held += np.searchsorted(share, [1 - _VISITS_KEPT, _VISITS_KEPT]).tolist()
            held += place[self._route(traffic)].tolist()
        border = max(3, (max(held) - min(held)) // 12)
        return max(min(held) - border, 0), min(max(held) + border + 1, size)

    def _route(self, traffic: Traffic) -> list[int]:
        """The likeliest way to the most visited goal or site, or else to where the run dwells.

        One that the run goes on from counts only if it stops at none.
        """
        kind = self._cells[self._rows, self._columns]
        arrivals = traffic.visits * np.isin(kind, ["G", "D"])
        choices = arrivals * (traffic.flow.sum(axis=1) == 0), arrivals
        return traffic.path_to(int(next(filter(np.any, choices), traffic.visits).argmax()))

    def draw(self, traffic: Traffic, ax: Axes | None) -> Axes:
        height = _MAP_INCHES * max(self._tall / self._side, 0.35)
        ax = style.axes(ax, height + 0.95)
        view = self._cells[self._top : self._bottom, self._left : self._right]
        self._paint(ax, traffic)
        if self._side <= _ARROWS_SIDE:
            self._arrows(ax, traffic)
        path = self._route(traffic)
        keys = ax.plot(
            self._columns[path],
            self._rows[path],
            color=style.RED,
            linewidth=2.4 if self._side <= _WHOLE_SIDE else 1.5,
            label="likeliest route",
        )
        for symbol, look in _MARKS.items():
            rows, columns = np.nonzero(view == symbol)
            size = _MARK_SIZES[symbol] * 72 * _MAP_INCHES / self._side
            if symbol == "X":
                look = {**look, "mew": min(size / 5, 1.6), "zorder": 1.5, "rasterized": size < 2}
            else:
                look = {**look, "clip_on": False, "zorder": 3}
                size = max(size, 19 * _MARK_SIZES[symbol])
            if len(rows):
                ax.plot(columns + self._left, rows + self._top, ls="none", ms=min(size, 20), **look)
                keys.append(style.key(**_MARKS[symbol], ms=5 + 4 * (symbol == "G")))
        if (view == "#").any():
            keys.append(style.key("wall", marker="s", color=_WALL))
        self._amounts(ax, traffic, path)
        style.dress(ax, self.omission, "", grid=False)
        ax.xaxis.label.set(fontsize=style.SMALL_FONT - 0.5, color=style.GREY)
        ax.spines[:].set(visible=True, color=style.FAINT)
        ax.locator_params(integer=True, nbins=6, min_n_ticks=1)
        ax.set(xlim=(self._left - 0.5, self._right - 0.5))
        ax.set(ylim=(self._bottom - 0.5, self._top - 0.5))
        style.legend(ax, keys[::-1], columns=3)
        return ax

    def _paint(self, ax: Axes, traffic: Traffic) -> None:
        most = max(float(self._routes.busiest.max()), 1.0)
        visits = np.zeros(self._cells.shape)
        visits[self._rows, self._columns] = traffic.visits
        part = np.s_[self._top : self._bottom, self._left : self._right]
        placing: dict[str, Any] = {
            "extent": (self._left - 0.5, self._right - 0.5, self._bottom - 0.5, self._top - 0.5),
            "interpolation": "nearest",
            "origin": "upper",
            "aspect": "equal" if 6 * min(self._tall, self._wide) >= self._side else "auto",
        }
        scale = LogNorm(_DECADES * most, most)
        shades = np.maximum(visits[part], _DECADES * most)
        image = ax.imshow(shades, cmap=style.VISITS, norm=scale, **placing)
        if (walls := self._cells[part] == "#").any():
            ax.imshow(np.where(walls, 1.0, np.nan), cmap=ListedColormap([_WALL]), **placing)
        if self._side <= _WHOLE_SIDE:
            left, right, bottom, top = placing["extent"]
            ax.vlines(np.arange(left, right), top, bottom, color=style.FAINT, lw=0.4, zorder=1)
            ax.hlines(np.arange(top, bottom), left, right, color=style.FAINT, lw=0.4, zorder=1)
        style.colour_bar(ax, image, "expected visits")

    def _arrows(self, ax: Axes, traffic: Traffic) -> None:
        free = self._cells[self._rows, self._columns] == "."
        shown = free & (traffic.visits > _DECADES * self._routes.busiest.max())
        shown[self._route(traffic)] = False
        if shown.any():
            heading = self._headings[traffic.actions[shown]] * 0.4
            ax.quiver(
                self._columns[shown],
                self._rows[shown],
                *heading.T,
                color=style.GREY,
                pivot="middle",
                angles="xy",
                scale_units="xy",
                scale=1,
                width=0.005,
                headwidth=4.5,
            )

    def _amounts(self, ax: Axes, traffic: Traffic, path: list[int]) -> None:
        """Write the largest amounts beside their sites, wherever there is room."""
        points = 72 * _MAP_INCHES / self._side  # in a cell
        gap = min(max(0.25 * points, 5.5), 14) + 5
        paid = {state: some for state, some in self._routes.payments(traffic).items() if some}
        taken: list[Floats] = []
        for state in sorted(paid, key=lambda s: -max(map(abs, paid[s])))[:_MOST_LABELS]:
            text = style.signed(paid[state])
            half = np.array([3.0 * len(text), 5.5])
            cell = np.array([self._columns[state], self._rows[state]])
            centre = (cell - [self._left, self._top] + 0.5) * points
            room = np.array([self._wide, self._tall]) * points
            from_above = path[-1] == state and self._rows[path[-2:][0]] < self._rows[state]
            for up in (gap, -gap) if from_above else (-gap, gap):
                spot = centre + np.array([0, up])
                spot[0] = np.clip(spot[0], half[0], max(room[0] - half[0], half[0]))
                box = np.concatenate([spot - half, spot + half])
                inside = half[1] - 2 <= spot[1] <= room[1] - half[1] + 2 or room[1] < 4 * gap
                if inside and not any(
                    (box[:2] < o[2:]).all() & (o[:2] < box[2:]).all() for o in taken
                ):
                    taken.append(box)
                    ax.annotate(
                        text,
                        tuple(cell),
                        xytext=(spot[0] - centre[0], -up),
                        textcoords="offset points",
                        ha="center",
                        va="center",
                        fontsize=style.SMALL_FONT,
                        fontweight="bold",
                        color=style.INK,
                        path_effects=[withStroke(linewidth=2.5, foreground="white")],
                    )
                    break
