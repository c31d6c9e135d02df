"""A linear program whose least value bounds the loss, with rows and sites added as they are needed.

Its columns are the loss, the value of each *bundle* of starts, and the sites' shares. All are
scaled to lie between 0 and 1.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Bools, Floats, Ints, Sparse
from reward_design.design.core import lp
from reward_design.design.engines.interdiction import highs
from reward_design.design.engines.interdiction.game import Game
from reward_design.design.engines.interdiction.limits import Limits
from reward_design.design.engines.interdiction.steps import Routes
from reward_design.problem import csr
from reward_design.runtime.clock import Clock

_BUNDLES = 100  # more take fewer rounds, of a larger program
_VIOLATED = 1e-8  # ten times what the solver allows
_IDLE_SOLVES = 6  # after which a row that has not bound is dropped
_SITES_AT_ONCE = 400
_BRIEF = 50_000  # entries, with which a solve takes a fraction of a second
_DUST = 1e-9  # of a share


@dataclass(frozen=True)
class Point:
    bound: float
    """Proven, on the loss."""
    z: Floats
    slopes: Floats
    """What the bound rises by if a site is moved to its other limit: up if positive."""
    columns: Floats


class Relaxation:
    def __init__(self, game: Game, limits: Limits, *, steps_suffice: bool) -> None:
        """`steps_suffice` if the routes' inequalities are tight at every set of sites."""
        self._game, self._steps_suffice, self._plan = game, steps_suffice, game.highest
        self._routes = Routes(game) if game.whole.all() else None
        low, high = game.lowest.value, game.highest.value
        self._least = game.loss(low)
        self._span = game.loss(high) - self._least or 1.0
        self._starts, bundle = _bundled(game)
        spread = (game.start * game.spread)[self._starts]
        spans = np.bincount(bundle, spread)
        shares, shape = game.start[self._starts] / spans[bundle], (len(spans), len(bundle))
        self._bundles = csr.from_entries(bundle, np.arange(len(bundle)), shares, shape)
        self._first_site = 1 + len(spans)
        self._cost = np.zeros(self._first_site + game.n_sites)
        self._cost[0] = len(spans)  # so that each bundle's multiplier is about 1
        self._highs, self._columns = highs.new_model(), np.zeros(0, np.int64)
        self._highs.setOptionValue("presolve", "off")
        self._rows, self._floors = sp.csr_array((0, len(self._cost))), np.zeros(0)
        self._idle = np.zeros(0)
        self._activate(np.arange(self._first_site))
        matrix, most = limits.rows()
        self._add(sp.csr_array((len(most), self._first_site)), sp.csr_array(-matrix), -most)
        groups = len(game.constant)
        parts = game.group[self._starts], bundle, -spread / self._span
        sums = sp.hstack([np.ones((groups, 1)), csr.from_entries(*parts, (groups, len(spans)))])
        floors = (game.losses(low) - self._least) / self._span
        self._add(sums, sp.csr_array((groups, game.n_sites)), floors)
        self._idle[:] = -np.inf

    def tighten(self, z: Floats, point: Point | None) -> bool:
        """Add those of the tightest inequalities at z that cut off the point. Whether any do."""
        game, before = self._game, len(self._floors)
        if self._routes is not None:
            steps = self._routes.steps(z, self._starts)
            values = sp.eye_array(self._first_site, format="csr")[1:]
            floors = self._bundles @ (steps.top - game.lowest.value[self._starts])
            self._add(values, self._bundles @ steps.drops, floors, point)
        if not self._steps_suffice or len(self._floors) == before:
            self._plan = plan = game.plan(z, self._plan)
            is_worst = game.group == game.losses(plan.value).argmax()
            drops = (is_worst * game.mdp.occupancy(plan.policy)) @ game.tolls[plan.policy]
            floor = (game.loss(plan.value) + drops @ z - self._least) / self._span
            loss = sp.eye_array(1, self._first_site)
            self._add(loss, sp.csr_array(drops[None] / self._span), np.array([floor]), point)
        return len(self._floors) > before

    def solve(
        self, chosen: Bools, allowed: Bools, clock: Clock, *, is_probe: bool = False
    ) -> Point | None:
        """With the chosen sites and any of the allowed. None if the solver stops short."""
        first = self._first_site
        lower, upper = np.zeros(len(self._cost)), np.ones(len(self._cost))
        lower[first:], upper[first:] = chosen, allowed
        self._drop_idle_rows()
        wanted = np.setdiff1d(np.flatnonzero(lower), self._columns)
        while True:
            self._activate(wanted)
            sites = self._columns[first:]
            places = np.arange(first, len(self._columns), dtype=np.int32)
            self._highs.changeColsBounds(len(sites), places, lower[sites], upper[sites])
            if not lp.run(self._highs, clock, is_brief=self._highs.getNumNz() < _BRIEF):
                self._highs.clearSolver()
                if clock.expired or not lp.run(self._highs, clock):
                    return None
            solution = self._highs.getSolution()
            duals = np.array(solution.row_dual)
            bound, reduced = highs.dual_bound(
                self._rows, self._floors, self._cost, duals, lower, upper
            )
            gains = -reduced * upper
            gains[self._columns] = 0.0
            if not len(wanted := np.flatnonzero(gains > _DUST)):
                break
            wanted = wanted[np.argsort(-gains[wanted], kind="stable")[:_SITES_AT_ONCE]]
        self._idle = np.where(
            (duals > 0) & (self._idle > 0), 0.0, self._idle + (duals <= 0) * (not is_probe)
        )
        columns = np.zeros(len(lower))
        columns[self._columns] = solution.col_value
        z = np.where(columns[first:] > _DUST, np.minimum(columns[first:], 1.0), 0.0)
        unit = self._span / self._cost[0]
        return Point(self._least + unit * bound, z, unit * reduced[first:], columns)

    def _add(
        self, values: Sparse, sites: Sparse, floors: Floats, point: Point | None = None
    ) -> None:
        rows = sp.hstack([values, sites], format="csr")
        if point is not None:
            violated = np.flatnonzero(rows @ point.columns < floors - _VIOLATED)
            rows, floors = rows[violated], floors[violated]
        if len(floors):
            highs.add_rows(self._highs, rows[:, self._columns], floors)
            self._rows = sp.vstack([self._rows, rows], format="csr")
            self._floors = np.append(self._floors, floors)
            self._idle = np.append(self._idle, np.zeros(len(floors)))

    def _activate(self, columns: Ints) -> None:
        """Only a site's upper limit is given, so that no rounding makes the program infeasible."""
        if len(columns):
            most = np.where(columns < self._first_site, np.inf, 1.0)
            highs.add_columns(self._highs, self._rows[:, columns], self._cost[columns], most)
            self._columns = np.append(self._columns, columns)

    def _drop_idle_rows(self) -> None:
        is_idle = self._idle >= _IDLE_SOLVES
        if 4 * np.count_nonzero(is_idle) > len(is_idle):
            self._highs.deleteRows(int(is_idle.sum()), np.flatnonzero(is_idle).astype(np.int32))
            kept = np.flatnonzero(~is_idle)
            self._rows, self._floors = self._rows[kept], self._floors[kept]
            self._idle = self._idle[kept]


def _bundled(game: Game) -> tuple[Ints, Ints]:
    """The starts, and the bundle of each. A bundle's starts are of one group, and go one way."""
    starts = np.flatnonzero(game.start * game.spread)
    onward = game.successor[game.highest.policy]
    second = np.where(onward >= 0, onward[onward.clip(0)], -1)
    order = np.lexsort((onward[starts], second[starts], game.group[starts]))
    part = np.empty(len(starts), np.int64)
    part[order] = np.arange(len(starts)) * _BUNDLES // max(len(starts), 1)
    return starts, np.unique(part + _BUNDLES * game.group[starts], return_inverse=True)[1]
