"""A defender's plan as a graph: the cuts or the route into each decoy, and what stays open."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from reward_design.arrays import Floats
from reward_design.display.defence import and_others
from reward_design.plots import style
from reward_design.plots.layers import lay_out
from reward_design.results import AttackRoute, Defence

_MOST_DECOYS, _MOST_CUTS, _MOST_OPEN = 6, 6, 3
CUTS_CAPTION = (
    f"The cuts that close most, {_MOST_CUTS} at most, and up to {_MOST_OPEN} of the routes that "
    "remain."
)
MAP_CAPTION = (
    f"The likeliest route into each decoy, for {_MOST_DECOYS} at most, and up to {_MOST_OPEN} of "
    "the routes that stay open. Each arrow has the name of its step. A decoy is something false "
    "that the holder of the marked object can reach, such as an account or a share, and that "
    "raises an alarm when it is used."
)

_MOST_STEPS = 6  # of a longer route, the middle is left out
_COLUMNS, _LETTERS, _MOST_LINES = 3, 19, 3
_FONT = 7.5
_LINE, _PADDING, _GAP, _SHELF_GAP = 0.125, 0.05, 0.14, 0.25  # inches
_SLOT = (style.WIDTH - 0.1) / _COLUMNS
_BEHIND_A_LABEL = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
_ARROWS = {
    "into a decoy": (style.BLUE, 1.0, "-"),
    "cut": (style.BLUE, 1.2, ":"),
    "stays open": (style.RED, 1.8, "-"),
}
_BORDERS = {"decoy": style.ORANGE, "goal": style.GREEN, "start": style.INK}


@dataclass
class _Node:
    """An object, or the name of an edge, which is laid out like one so that nothing covers it."""

    lines: list[str]
    roles: dict[str, None]
    arrow: str | None = None
    """For an edge, its kind of arrow. None for an object."""

    @property
    def half(self) -> float:
        return _LINE * (len(self.lines) + bool(self.roles)) / 2 + _PADDING * (self.arrow is None)


class AttackMap:
    def __init__(self, defence: Defence) -> None:
        self._nodes: list[_Node] = []
        self._numbers: dict[object, int] = {}
        self._links: dict[tuple[int, int], str] = {}
        for number, decoy in enumerate(defence.decoys[:_MOST_DECOYS], 1):
            routes = [route for route in decoy.routes if route.steps][:1]
            end = self._add_route(routes[0], "into a decoy") if routes else self._object(decoy.name)
            self._nodes[end].roles[f"decoy {number}"] = None
        for number, cut in enumerate(defence.cuts[:_MOST_CUTS], 1):
            self._link(self._object(cut.source), f"cut {number}", cut.target, "cut")
        for route in defence.routes[:_MOST_OPEN]:
            self._nodes[self._add_route(route, "stays open")].roles["goal"] = None

    def _node(self, key: object, text: str, arrow: str | None = None) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self._nodes)
            self._nodes.append(_Node(style.wrap(text, _LETTERS, _MOST_LINES), {}, arrow))
        return self._numbers[key]

    def _object(self, name: str) -> int:
        return self._node(name, name)

    def _add_route(self, route: AttackRoute, arrow: str) -> int:
        """Returns where it ends."""
        here = self._object(route.footholds[0])
        self._nodes[here].roles["start" + and_others(route.footholds, 1)] = None
        steps = [(step.kind, step.target) for step in route.steps]
        if (extra := len(steps) - _MOST_STEPS) > 0:
            last = _MOST_STEPS // 2 + extra
            steps[_MOST_STEPS // 2 : last + 1] = [(f"{extra + 1:,} steps", steps[last][1])]
        for kind, target in steps:
            here = self._link(here, kind, target, arrow)
        return here

    def _link(self, here: int, text: str, target: str, arrow: str) -> int:
        label, there = self._node((here, text, target), text, arrow), self._object(target)
        self._links.setdefault((here, label), arrow)
        self._links.setdefault((label, there), arrow)
        return there

    def _arranged(self) -> tuple[Floats, list[Floats]]:
        """Each node's centre, and the points of each link. Parts that no link joins are laid out
        apart, and put side by side where they fit."""
        links = np.array(list(self._links), np.int64).reshape(-1, 2)
        joined = coo_array((np.ones(len(links)), links.T), shape=(len(self._nodes),) * 2)
        count, part_of = connected_components(joined, directed=False)
        centres, paths = np.zeros((len(self._nodes), 2)), [np.empty(0)] * len(links)
        left = top = bottom = 0.0
        for part in range(count):
            nodes = np.flatnonzero(part_of == part)
            own = np.flatnonzero(part_of[links[:, 0]] == part)
            edges = [(a, b) for a, b in np.searchsorted(nodes, links[own]).tolist()]
            layout = lay_out(len(nodes), edges, [], _COLUMNS)
            if left and left + layout.width > _COLUMNS:
                left, top = 0.0, bottom + _SHELF_GAP
            halves = np.zeros(max(layout.row) + 1)
            np.maximum.at(halves, layout.row[: len(nodes)], [self._nodes[k].half for k in nodes])
            down = top + np.cumsum(2 * halves + _GAP) - halves - _GAP
            spots = np.column_stack([_SLOT * (left + layout.across), down[layout.row]])
            centres[nodes] = spots[: len(nodes)]
            for link, chain in zip(own.tolist(), layout.chains, strict=True):
                paths[link] = np.column_stack([spots[chain], halves[np.array(layout.row)[chain]]])
            left, bottom = left + layout.width, max(bottom, down[-1] + halves[-1])
        return centres, paths

    def draw(self) -> Axes:
        centres, paths = self._arranged()
        width = max(centres[:, 0].max() + _SLOT / 2, _SLOT * _COLUMNS)
        height = max(y + node.half for node, y in zip(self._nodes, centres[:, 1], strict=True))
        zoom = _SLOT * _COLUMNS / width
        ax = style.axes(None, height * zoom + 0.5)
        ax.set(xlim=(0, width), ylim=(height + 0.04, -0.04))
        ax.set_axis_off()
        for ((source, target), arrow), path in zip(self._links.items(), paths, strict=True):
            ends = self._nodes[source], self._nodes[target]
            colour, thickness, dashes = _ARROWS[arrow]
            ax.add_patch(
                FancyArrowPatch(
                    path=style.curve(*path.T, ends=(ends[0].half, ends[1].half), arrowhead=0.02),
                    arrowstyle="-|>" if ends[1].arrow is None else "-",
                    mutation_scale=7 * zoom,
                    linewidth=thickness * zoom,
                    linestyle=dashes,
                    color=colour,
                    in_layout=False,
                )
            )
        for node, (x, y) in zip(self._nodes, centres.tolist(), strict=True):
            _draw_node(ax, node, x, y, zoom)
        keys = [
            style.key(arrow, ls=dashes, lw=1.2 * thickness, color=colour)
            for arrow, (colour, thickness, dashes) in _ARROWS.items()
            if arrow in self._links.values()
        ]
        if keys:
            style.legend(ax, keys)
        return ax


def _draw_node(ax: Axes, node: _Node, x: float, y: float, zoom: float) -> None:
    colour, wide = style.INK, 0.94 * _SLOT
    if node.arrow is None:
        kinds = {role.split()[0] for role in node.roles}
        border = next((colour for kind, colour in _BORDERS.items() if kind in kinds), None)
        box = FancyBboxPatch(
            (x - wide / 2, y - node.half),
            wide,
            2 * node.half,
            boxstyle="round,pad=0,rounding_size=0.05",
            facecolor="#fff3d6" if "decoy" in kinds else "#f4f7fa",
            edgecolor=border or style.FAINT,
            linewidth=(1.4 if border else 0.7) * zoom,
            clip_on=False,
        )
        ax.add_patch(box)
    else:
        colour = _ARROWS[node.arrow][0]
    roles = sorted(node.roles, key=lambda role: role.startswith("start"))
    lines = [*node.lines, *roles[:1]]
    for k, line in enumerate(lines):
        text = ax.text(
            x,
            y + _LINE * (k - (len(lines) - 1) / 2),
            line,
            ha="center",
            va="center_baseline",
            fontsize=_FONT * zoom,
            fontweight="normal" if k < len(node.lines) else "bold",
            color=colour,
            bbox=None if node.arrow is None else _BEHIND_A_LABEL,
            in_layout=False,
            **style.LITERAL,
        )
        style.fit(ax, text, 0.94 * wide * zoom)
