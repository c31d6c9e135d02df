"""The search over cells, which are polytopes of allocations given by their corners.

The follower is solved at the corners of a cell. That rules out pairs for the whole cell, and the
leader's best policy over the surviving pairs bounds its value. Children inherit the survivors, and
move to a smaller process once few states have a choice left.

A cell on which one policy is best throughout is settled exactly: any best response inside it is
also best at a corner. Cells are sliced along the boundary between two responses, which ends the
search even when the optimum holds only on a boundary. In many dimensions they start as simplices
that are halved where the follower's value bends most.
"""

import math
import weakref
from dataclasses import replace

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.core.instance import Instance
from reward_design.design.engines.cells import payouts, slicing
from reward_design.design.engines.cells.cell import FEW_CORNERS, Cell, Survivors, heights_over
from reward_design.design.engines.cells.corner_values import CornerValues, hidden_boundary
from reward_design.design.engines.cells.corners import Corner, Corners, Stack
from reward_design.design.engines.cells.slicing import Division, Part, simplex_facets
from reward_design.design.engines.unique_response import spare_value, unique_visits
from reward_design.design.goals.base import Goal
from reward_design.design.goals.explored import Explored
from reward_design.design.search.queue import NodeQueue
from reward_design.follower.best import leader_plan
from reward_design.follower.mdp import LEADER, SITES
from reward_design.follower.shrink import lifted, reachable, restrict
from reward_design.tolerances import ADMISSIBLE, SAME_VISITS

_DEEP = 10  # cuts per corner, after which a cell is cut exactly
_DEEPEST = 5000  # cuts: far past where floating point can still part two corners
_FEW_CHOICES = 20  # so few boundaries are left that slices end the cell soon
_MOST_NEW_CORNERS = 600  # each takes a solve, so past this one edge is halved instead
_SHRINK_TO = 0.3  # the share of states with a choice at which a smaller process pays
_SHRINK_FROM = 150  # states; below this a solve is mostly overhead
_FIRST_INDUCEMENT = 32  # steps, then doubling: a small problem ends before it pays for one
_STEPS_PER_GUESS = 6  # exploring a region costs about as much as this many steps
_OVERHEAD_BYTES = 900  # Python's objects around a cell's arrays


class Cells(NodeQueue[Cell]):
    def __init__(self, instance: Instance, goal: Goal, memory: int) -> None:
        # Corners get the most memory, since losing one costs a solve.
        super().__init__(instance, goal, memory * 2 // 5)
        self._corners = Corners(instance, goal, memory // 2)
        self._room_to_shrink = [memory // 10]
        self._next_inducement = _FIRST_INDUCEMENT
        self._next_guess = 0

    def pursue(self, goal: Goal) -> None:
        self.goal = self._corners.goal = goal

    def size(self, node: Cell) -> int:
        held = node.survivors
        arrays = held.alive.nbytes + 2 * held.policy.nbytes + held.value.nbytes if held else 0
        return _OVERHEAD_BYTES + arrays + len(node.points) * 8 + len(node.points[0])

    def portable(self, node: Cell) -> Cell:
        return replace(node, survivors=None)

    def expand(self, node: Cell) -> None:
        mdp = self.instance.mdp if node.survivors is None else node.survivors.mdp
        corners: list[Corner] = []
        for point in node.points:
            if corners and self.instance.clock.expired:
                return self.push(node)
            corners.append(self._corners.at(mdp, point, corners[-1] if corners else None))
        if node.survivors is None:
            return self._divide(node, corners, [Part(list(range(len(corners))), node.facets)])
        points = np.array([corner.x for corner in corners])
        limits = self._price, self._divide_by_sites, self._divide_by_whole, self._clip, self._afford
        if any(divide(node, corners, points) for divide in limits):
            return None
        valued = CornerValues(points, np.array([corner.total for corner in corners]), mdp.tie)
        if self.goal.needs_margin_bounds and node.margin_bound == math.inf:
            node.margin_bound = valued.margin_bound()
            if self.goal.rank(node) is None:
                return None
        if (inside := self._sole_corner(valued)) is not None:
            return self._settle_or_cut(node, corners, valued, inside)
        if self._has_sole_response(node, corners, valued) or self._shrink(node, corners):
            return None
        self.focus = points.mean(axis=0)
        self._guess(node, valued)
        division = None
        if self._can_slice(node):
            division = slicing.slice_through(valued.boundary(), node.facets, _MOST_NEW_CORNERS)
        division = division or slicing.split_edge(valued.most_bent(), len(corners), node.facets)
        return self._cut(node, corners, division)

    def _can_slice(self, cell: Cell) -> bool:
        """Slices multiply the corners, so in many dimensions they wait until few are needed."""
        held, count = cell.survivors, len(cell.points)
        assert held is not None
        return (
            count <= FEW_CORNERS
            or cell.facets != simplex_facets(count)
            or cell.depth >= _DEEP * count
            or (count <= 2 * FEW_CORNERS and held.choices <= _FEW_CHOICES)
        )

    def _sole_corner(self, valued: CornerValues) -> int | None:
        """A corner whose response is the whole cell's, if there is one."""
        if (corner := valued.covering()) is not None:
            return corner
        spread = np.ptp(valued.worths, axis=0)
        same_value = spread[LEADER] <= self.goal.precision.slack(valued.worths[0, LEADER])
        return 0 if same_value and spread[SITES].max() <= SAME_VISITS else None

    def _settle_or_cut(
        self, cell: Cell, corners: list[Corner], valued: CornerValues, inside: int
    ) -> None:
        """Settle a cell that looks flat from the start, unless that hides something that counts."""
        assert cell.survivors is not None
        goal, mdp = self.goal, cell.survivors.mdp
        reached = float(valued.worths[:, LEADER].max())
        worths, bend = np.array([corner.worth for corner in corners]), None
        is_loose = cell.bound > reached + goal.precision.slack(reached)
        if is_loose and not (goal.pessimistic or cell.flat):
            bend = hidden_boundary(
                valued.points, worths[:, reachable(mdp, cell.survivors.alive)], mdp.tie
            )
            if bend is None:
                cell.bound, cell.flat = reached, True
                return self.push(cell)
        elif goal.wants_regions and not cell.flat and not valued.is_sharp(inside):
            spread = np.ptp(worths[:, :, SITES], axis=0).max(axis=1)
            weighty = mdp.occupancy(corners[inside].policy) * spread > SAME_VISITS
            bend = hidden_boundary(valued.points, worths[:, weighty], mdp.tie)
        if bend is not None:
            return self._cut(
                cell, corners, slicing.slice_through(bend, cell.facets, _MOST_NEW_CORNERS)
            )
        if self.instance.space.payout and not goal.pessimistic:
            affordable, is_complete = payouts.settled(self.instance, goal, cell, corners)
            cell.bound = affordable + max(cell.bound - reached, 0.0)
            if not is_complete:
                self.concede(cell)
        if not goal.pessimistic:
            goal.note_dropped(cell)
        support, middle = self.instance.space.support(valued.points), valued.points.mean(axis=0)
        region = Explored(valued.visits[inside], support, cell.bound, math.inf, middle)
        return goal.cover(self.instance, region)

    def _has_sole_response(self, cell: Cell, corners: list[Corner], valued: CornerValues) -> bool:
        """Settle a cell in which one region at most is good enough."""
        held, goal = cell.survivors, self.goal
        spare = spare_value(self.instance, goal, cell.bound)
        if held is None or spare is None:
            return False
        best = corners[int(valued.worths[:, LEADER].argmax())]
        visits = unique_visits(
            held.mdp, held.alive, held.policy.astype(np.int64), best.worth, spare
        )
        if visits is None:
            return False
        support = self.instance.space.support(valued.points)
        if not goal.regions.has_near(visits, support):
            if np.abs(best.total[SITES] - visits).max() > SAME_VISITS:
                return False
            goal.visit(self.instance, self.instance.respond(best.x), support)
            if not goal.regions.has_near(visits, support):
                return False
        goal.note_dropped(cell)
        return True

    def _guess(self, cell: Cell, valued: CornerValues) -> None:
        """Now and then, look for an answer that no corner has hit."""
        instance, held = self.instance, cell.survivors
        assert held is not None
        values = valued.worths[:, LEADER]
        best = int(values.argmax())
        if self.steps >= self._next_guess and self.goal.promising(cell, values[best]):
            support = instance.space.support(valued.points)
            if self.goal.regions.with_visits(valued.visits[best], support) is None:
                self._next_guess = self.steps + _STEPS_PER_GUESS
                self.goal.visit(instance, instance.respond(valued.points[best]), support)
        if self.steps >= self._next_inducement and self.goal.floor is not None:
            self._next_inducement *= 2
            centre = valued.points.mean(axis=0)
            policy = lifted(held.mdp, held.policy, instance.mdp, instance.respond(centre).policy)
            if (x := instance.induce(policy, centre)) is not None:
                self.goal.offer(instance, x, instance.respond(x).value)

    def _shrink(self, cell: Cell, corners: list[Corner]) -> bool:
        """Move a cell to a process without the states that have no choice left."""
        held = cell.survivors
        assert held is not None
        mdp, room = held.mdp, self._room_to_shrink
        if mdp.n_states < _SHRINK_FROM or room[0] < 0:
            return False
        if held.choices > _SHRINK_TO * mdp.n_states:
            return False
        part = restrict(mdp, held.alive)
        small, policy = part.mdp, part.policy(held.policy)
        if small.n_pairs == mdp.n_pairs or policy is None:
            return False
        room[0] -= (used := small.bytes)
        weakref.finalize(small, lambda: room.__setitem__(0, room[0] + used))
        for point, corner in zip(cell.points, corners, strict=True):
            self._corners.carry(part, point, corner)
        value = held.value[part.states]
        cell.survivors = Survivors(small, small.everything, policy.astype(np.int32), value)
        self.push(cell)
        return True

    def _price(self, cell: Cell, corners: list[Corner], _: Floats) -> bool:
        """Drop a cell that pays out too much, or put it back if its payout lowers its rank."""
        held, payout, goal = cell.survivors, self.instance.space.payout, self.goal
        if payout is None or held is None or cell.is_priced:
            return False
        least = payouts.least_payout(payout, goal, cell, corners)
        cell.is_priced, is_dearer = True, least > cell.least_cost
        if is_dearer and least <= self.instance.allowance:
            cell.least_cost = least
            self.push(cell)
        return is_dearer

    def _divide_by_sites(self, cell: Cell, corners: list[Corner], points: Floats) -> bool:
        """Divide a cell that uses too many sites, or a site and its mirror, into its faces."""
        space, used = self.instance.space, points.max(axis=0) > 0
        if space.mirrored and cell.depth == 0:
            valued = CornerValues(points, np.array([corner.total for corner in corners]), 0.0)
            bend = valued.shortfall + valued.shortfall.T
            opposed = np.roll(points, len(used) // 2, axis=1) @ points.T > 0
            # Parting a site from its mirror doubles the cells, which a slight bend does not repay.
            if (bend * opposed).max() <= max(0.01 * bend.max(), 0.0):
                return False
            tips = divmod(int((bend * opposed).argmax()), len(bend))
            self._divide(cell, corners, [_face(np.arange(len(points)) != tip) for tip in tips])
            return True
        if space.max_sites is None or np.count_nonzero(used) <= space.max_sites:
            return False
        used[list(cell.funded)] = False
        values = np.array([corner.total[LEADER] for corner in corners])
        site = int(np.where(used, values @ (points > 0), -np.inf).argmax())
        self._divide(cell, corners, [_face(points[:, site] == 0)])
        cell.funded |= {site}
        if len(cell.funded) < space.max_sites:
            self.push(cell)
        else:
            used[site] = False
            self._divide(cell, corners, [_face(points @ used == 0)])
        return True

    def _divide_by_whole(self, cell: Cell, corners: list[Corner], points: Floats) -> bool:
        """Divide a simplex where a whole site varies into the parts with none and all of it."""
        space = self.instance.space
        if space.is_convex:
            return False
        heights = np.divide(points, space.upper, np.zeros_like(points), where=space.upper > 0) - 1
        heights[np.abs(heights) <= ADMISSIBLE] = 0.0
        varies = space.whole & points.any(axis=0) & heights.any(axis=0)
        if not varies.any():
            return False
        values = np.array([corner.total[LEADER] for corner in corners])
        site = int(np.where(varies, values @ (points > 0), -np.inf).argmax())
        count, height = len(points), heights[:, site]
        division = slicing.slice_through(height, simplex_facets(count), count * count)
        cuts = division.cuts if division else []
        at_cap = np.append(height == 0, np.ones(len(cuts), dtype=bool))
        parts = [_face(kept) for kept in (points[:, site] == 0, at_cap) if kept.any()]
        self._cut(cell, corners, Division(cuts, parts))
        return True

    def _clip(self, cell: Cell, corners: list[Corner], points: Floats) -> bool:
        """Cut a cell that reaches past a cap, or drop it if it lies wholly beyond one."""
        for wall in self.instance.space.walls:
            if (heights := heights_over(points, wall)).max() > 0:
                self._keep_below(cell, corners, heights)
                return True
        return False

    def _afford(self, cell: Cell, corners: list[Corner], _: Floats) -> bool:
        """Cut off a good part of a cell in which the responses of use pay out too much."""
        held, instance = cell.survivors, self.instance
        if instance.space.payout is None or held is None:
            return False
        heights = payouts.overspending(instance, self.goal, held, corners)
        if heights is not None:
            self._keep_below(cell, corners, heights)
        return heights is not None

    def _keep_below(self, cell: Cell, corners: list[Corner], heights: Floats) -> None:
        most = _MOST_NEW_CORNERS if self._can_slice(cell) else 0
        if division := slicing.slice_through(heights, cell.facets, most):
            below = set(np.flatnonzero(heights < 0).tolist())
            parts = [part for part in division.parts if not below.isdisjoint(part.corners)]
            self._cut(cell, corners, Division(division.cuts, parts))

    def _cut(self, cell: Cell, corners: list[Corner], division: Division | None) -> None:
        assert cell.survivors is not None
        if division is None or cell.depth > _DEEPEST:
            return self.concede(cell)
        corners, points = corners.copy(), list(cell.points)
        for cut in division.cuts:
            if self.instance.clock.expired:
                return self.push(cell)
            points.append(((1 - cut.t) * corners[cut.i].x + cut.t * corners[cut.j].x).tobytes())
            corners.append(self._corners.at(cell.survivors.mdp, points[-1], corners[cut.i]))
        if any({points[k] for k in part.corners} == set(cell.points) for part in division.parts):
            return self.concede(cell)
        cell.points, cell.depth = tuple(points), cell.depth + 1
        return self._divide(cell, corners, division.parts)

    def _divide(self, parent: Cell, corners: list[Corner], parts: list[Part]) -> None:
        """Assess and push the cells that some of these corners span."""
        stack, held = Stack(corners), parent.survivors
        mdp = self.instance.mdp if held is None else held.mdp
        costs = stack.points @ self.instance.space.cost
        for part in parts:
            points, cost = tuple(parent.points[k] for k in part.corners), costs[part.corners].min()
            cell = replace(parent, points=points, facets=part.facets, least_cost=float(cost))
            cell.survivors, cell.flat, cell.is_priced = None, False, False
            if self.instance.space.payout:
                cell.least_cost = parent.least_cost
            chosen = np.array(part.corners)
            if self.goal.needs_margin_bounds:
                valued = CornerValues(stack.points[chosen], stack.totals[chosen], mdp.tie)
                cell.margin_bound = min(cell.margin_bound, valued.margin_bound())
            if self.goal.rank(cell) is None:
                continue
            alive, walls = mdp.everything if held is None else held.alive, self.instance.space.walls
            # Past a cap a loop may pay, and then a corner's values are too rough to rule pairs out.
            if not mdp.starts.has_loops or (stack.points[chosen] @ walls.T <= 1 + ADMISSIBLE).all():
                alive = stack.survivors(mdp, chosen, alive)
            if held is not None and alive[held.policy].all():
                cell.survivors = Survivors(mdp, alive, held.policy, held.value)
            else:
                policy = corners[0].policy if held is None else held.policy.astype(np.int64)
                value = corners[0].worth[:, LEADER] if held is None else held.value
                plan = leader_plan(mdp, alive, policy, value)
                cell.survivors = Survivors(mdp, alive, plan.policy.astype("i4"), plan.value.copy())
                cell.bound = min(cell.bound, mdp.leader_total(plan.value))
            self.push(cell)


def _face(kept: Bools) -> Part:
    """The face of a simplex that some of its corners span."""
    return Part(np.flatnonzero(kept).tolist(), simplex_facets(int(kept.sum())))
