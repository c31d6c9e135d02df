"""A problem as a graph of its most visited states, with the follower's moves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from reward_design.analysis.traffic import Routes, Traffic, moves
from reward_design.arrays import Floats
from reward_design.plots import style
from reward_design.plots.layers import lay_out

_FEW_STATES, _MOST_STATES = 11, 22
_MOST_OF_A_KIND = 6
_MOST_AFTER, _MOST_ENDS = 15, 2  # states that the allocation's own route gets first, and ends
_FEW_EDGES, _MOST_EDGES = 16, 34
_MOST_LINES = 4
_SHORT_NAME, _LONG_LINE = 7, 16  # characters
_FONT = 8.0
_LETTER, _LINE, _GAP, _PADDING = 0.066, 0.135, 0.36, 0.06  # inches
_CANVAS = style.WIDTH - 0.1
_TIGHTEST = 1.08  # a wider layout would shrink the text too far
_UNUSED = "#b9c1c9"
_SELDOM = 1e-3  # as a fraction of the most visits


@dataclass(frozen=True)
class _Link:
    source: int
    target: int
    before: float
    after: float
    is_direct: bool


class GraphMap:
    """The states and moves that are worth showing, laid out once for both before and after."""

    def __init__(self, routes: Routes) -> None:
        self._routes, self._table = routes, routes.problem.table
        table = self._table
        self._pays = np.maximum.reduceat(table.reward, table.first[:-1])
        self._possible = moves(routes.problem, np.ones(table.n_pairs))
        self._is_end = np.diff(self._possible.indptr) == 0
        self._states = self._chosen_states()
        self._links = self._chosen_links()
        names = [table.states[state] for state in self._states]
        letters = min(max(_SHORT_NAME, *map(len, names)), _LONG_LINE)
        self._names = [style.wrap(name, letters, _MOST_LINES) for name in names]
        self._slot = _LETTER * max(min(letters + 1.2, 16.2), 11.8)
        edges = [(link.source, link.target) for link in self._links]
        roots = np.flatnonzero(table.start[self._states]).tolist()
        for per_row in range(round(_CANVAS / self._slot - 0.3), 2, -1):
            self._layout = lay_out(len(names), edges, roots, per_row)
            if self._layout.width * self._slot <= _TIGHTEST * _CANVAS:
                break

    @property
    def omission(self) -> str:
        """What was left out, if anything."""
        if len(self._states) == len(self._table.states):
            return ""
        return f"The most visited part: {len(self._states)} of {len(self._table.states):,} states."

    def _chosen_states(self) -> list[int]:
        routes, visits = self._routes, self._routes.busiest
        ranked = np.argsort(-visits, kind="stable")
        if len(ranked) <= _MOST_STATES:
            return ranked.tolist()
        funded = np.isin(ranked, routes.funded_states)
        visited = visits[ranked] > 0
        goals = (self._pays[ranked] > 0) & self._is_end[ranked] & visited
        kinds = funded, self._table.start[ranked] > 0, goals
        wanted = [state for kind in kinds for state in ranked[kind][:_MOST_OF_A_KIND].tolist()]
        for traffic, count in ((routes.after, _MOST_AFTER), (routes.before, _MOST_STATES)):
            own = np.argsort(-traffic.visits, kind="stable")[: np.count_nonzero(traffic.visits)]
            wanted += own[self._is_end[own]][:_MOST_ENDS].tolist() + own[:count].tolist()
        wanted += ranked[visited][:_MOST_STATES].tolist()
        chosen = list(dict.fromkeys(wanted))[:_MOST_STATES]
        for state in chosen:  # a short route gets its surroundings, which lengthen this list
            beside = self._possible[[state]].indices[:_MOST_STATES].tolist()
            chosen += [s for s in beside if s not in chosen][: max(_FEW_STATES - len(chosen), 0)]
        return sorted(chosen, key=lambda s: -visits[s])

    def _chosen_links(self) -> list[_Link]:
        """The likeliest way into each state, then the heaviest moves, then unused ones."""
        states, both = self._states, (self._routes.before, self._routes.after)
        place = {state: k for k, state in enumerate(states)}
        flows = np.array([traffic.flow[states][:, states].toarray() for traffic in both])
        needed, skips = np.zeros(flows.shape[1:], dtype=bool), np.zeros_like(flows)
        for side, traffic in enumerate(both):
            for target, state in enumerate(states):
                earlier = traffic.path_to(state)[-2::-1]
                if (source := next((place[s] for s in earlier if s in place), None)) is not None:
                    needed[source, target] = True
                    if not flows[:, source, target].any():
                        skips[side, source, target] = traffic.visits[state]
        weight = (flows + skips).max(axis=0)
        possible = self._possible[states][:, states].toarray()
        for unused in np.flatnonzero(~needed.any(axis=0) & (self._table.start[states] == 0)):
            needed[possible[:, unused].argmax(), unused] = possible[:, unused].any()
        pairs = np.argwhere(needed | (possible > 0)).tolist()
        pairs.sort(key=lambda pair: (not needed[*pair], -weight[*pair], -possible[*pair]))
        kept = pairs[: max(_MOST_EDGES, int(needed.sum()))]
        if len(pairs) > _FEW_EDGES:
            kept = [p for p in kept if needed[*p] or weight[*p] > _SELDOM * weight.max()]
        before, after = flows + skips
        self._has_every_move = len(kept) == len(pairs)
        return [
            _Link(s, t, float(before[s, t]), float(after[s, t]), bool(possible[s, t]))
            for s, t in sorted(kept, key=lambda pair: -weight[*pair])
        ]

    def _roles(self, state: int, paid: dict[int, list[float]]) -> list[str]:
        roles = ["start"] if self._table.start[state] else []
        if self._pays[state] > 0:
            kind = "goal" if self._is_end[state] else "pays"
            roles.append(f"{kind} {style.signed([self._pays[state]])}")
        if state in paid:
            roles.append(f"site {style.signed(paid[state])}".strip())
        return roles or (["end"] if self._is_end[state] else [])

    def _action(self, traffic: Traffic, state: int) -> list[str]:
        """A line for what the follower does most in a state, if it comes there and has a choice."""
        table = self._table
        if not traffic.visits[state] or table.first[state + 1] - table.first[state] < 2:
            return []
        return style.wrap(f"\u2192\u00a0{table.actions[traffic.actions[state]]}", _LONG_LINE, 1)

    def draw(self, traffic: Traffic, ax: Axes | None) -> Axes:
        layout, paid = self._layout, self._routes.payments(traffic)
        roles = [self._roles(state, paid) for state in self._states]
        names = [
            n + self._action(traffic, s) for n, s in zip(self._names, self._states, strict=True)
        ]
        lines = np.array([len(n) + len(r) for n, r in zip(names, roles, strict=True)])
        half = np.zeros(len(layout.row))
        half[: len(lines)] = _LINE * lines / 2 + _PADDING
        row_half = np.zeros(max(layout.row) + 1)
        np.maximum.at(row_half, layout.row, half)
        down = (np.cumsum(2 * row_half + _GAP) - row_half - _GAP)[layout.row]
        stretch = max(self._slot, min(_CANVAS / layout.width, 1.6 * self._slot))
        width = max(stretch * layout.width, _CANVAS)
        across = width / 2 + stretch * (layout.across - layout.width / 2)
        height = float((down + half).max()) + 0.1

        zoom = _CANVAS / width
        is_new, ax = ax is None, style.axes(ax, height * zoom + 0.75)
        if not is_new:
            room = np.array(ax.bbox.size) / style.figure_of(ax).dpi
            zoom = min(room[0] / width, room[1] / height, 1.3)
        ax.set(xlim=(-0.02, width + 0.02), ylim=(height, -0.05), xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
        spots = np.column_stack([across, down, half, row_half[layout.row]])
        self._draw_links(ax, traffic, spots, zoom)
        for k, state in enumerate(self._states):
            self._draw_state(ax, traffic, state, names[k], roles[k], spots[k], zoom)
        omission = self.omission or ("" if self._has_every_move else "Rare moves are left out.")
        ax.set_xlabel(omission, fontsize=style.SMALL_FONT, color=style.GREY)
        style.legend(ax, self._keys())
        return ax

    def _keys(self) -> list[Any]:
        keys = [
            style.key("moves (thicker: more)", ls="-", lw=2.4, color=style.RED),
            style.key("visits (darker: more)", marker="s", ms=8, color=style.VISITS(0.8)),
            style.key("seldom or never taken", ls="-", lw=0.8, color=_UNUSED),
        ]
        if not all(link.is_direct for link in self._links):
            keys.append(style.key("via states not shown", ls=":", lw=1.6, color=style.RED))
        return keys

    def _draw_state(
        self,
        ax: Axes,
        traffic: Traffic,
        state: int,
        name: list[str],
        roles: list[str],
        spot: Floats,
        zoom: float,
    ) -> None:
        x, y, half, _ = spot.tolist()
        shade = float(np.sqrt(traffic.visits[state] / self._routes.busiest.max()))
        kinds = {role.split()[0] for role in roles}
        borders = {"site": style.ORANGE, "goal": style.GREEN, "start": style.INK}
        border = next((colour for kind, colour in borders.items() if kind in kinds), None)
        wide = self._slot - _LETTER
        ax.add_patch(
            FancyBboxPatch(
                (x - wide / 2, y - half),
                wide,
                2 * half,
                boxstyle="round,pad=0,rounding_size=0.06",
                facecolor=style.VISITS(0.85 * shade),
                edgecolor=border or "#9aa5b0",
                linewidth=(2.0 if border else 0.6) * zoom,
                zorder=3,
                clip_on=False,
            )
        )
        top = y - _LINE * (len(name) + len(roles) - 1) / 2
        for k, line in enumerate(name + roles):
            text = ax.text(
                x,
                top + k * _LINE,
                line,
                ha="center",
                va="center_baseline",
                fontsize=_FONT * zoom,
                fontweight="normal" if k < len(name) else "bold",
                color=style.INK,
                zorder=4,
                in_layout=False,
                **style.LITERAL,
            )
            if len(line) > _SHORT_NAME - 2:
                style.fit(ax, text, 0.92 * wide * zoom)

    def _draw_links(self, ax: Axes, traffic: Traffic, spots: Floats, zoom: float) -> None:
        heaviest = max((max(link.before, link.after) for link in self._links), default=0.0) or 1.0
        for link, chain in zip(self._links, self._layout.chains, strict=True):
            share = (link.after if traffic is self._routes.after else link.before) / heaviest
            used = share > _SELDOM
            ax.add_patch(
                FancyArrowPatch(
                    path=self._curve(spots[chain]),
                    arrowstyle="-|>,head_length=0.45,head_width=0.25",
                    mutation_scale=(7 + 3 * share) * zoom,
                    linewidth=(0.6 + 2.8 * share**0.75) * zoom,
                    linestyle="-" if link.is_direct else ":",
                    color=style.RED if used else _UNUSED,
                    zorder=2 if used else 1,
                    in_layout=False,
                )
            )

    def _curve(self, spots: Floats) -> Path:
        x, y, half, row_half = spots.T.copy()
        way = np.sign(y[-1] - y[0])
        for end, next_to in ((0, 1), (-1, -2)):  # fan out, and keep the two directions apart
            lean = 0.18 * (x[next_to] - x[end]) + 0.07 * (way < 0)
            x[end] += np.clip(lean, -0.33 * self._slot, 0.33 * self._slot)
        return style.curve(x, y, row_half, ends=(half[0], half[-1]), arrowhead=0.09)
