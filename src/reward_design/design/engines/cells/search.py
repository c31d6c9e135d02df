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
from functools import cached_property

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.engines.base import Job
from reward_design.design.engines.cells import limits, payouts, slicing, underspending
from reward_design.design.engines.cells.cell import FEW_CORNERS, Cell, Survivors, first_cell
from reward_design.design.engines.cells.corner_values import CornerValues, hidden_boundary
from reward_design.design.engines.cells.corners import Corner, Corners, Stack
from reward_design.design.engines.cells.slicing import Division, Part, simplex_facets
from reward_design.design.engines.queue import NodeQueue
from reward_design.design.engines.unique_response import spare_value, unique_visits
from reward_design.design.goals.base import Goal, Node
from reward_design.design.goals.explored import Explored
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
    is_complete = True

    def __init__(self, job: Job) -> None:
        # Corners get the most memory, since losing one costs a solve.
        super().__init__(job, job.memory // 3)
        self.instance = job.with_columns
        self._corners = Corners(self.instance, job.goal, job.memory * 2 // 5)
        self._room_to_shrink = [job.memory // 12]
        self._next_inducement = _FIRST_INDUCEMENT
        self._next_guess = 0
        self._skips_small = self._needs_only_large_amounts(job.goal)
        if job.seed == 0:
            is_on_face = self._skips_small and self.instance.spends_everything
            self.push(first_cell(self.instance, spend_all=is_on_face))

    def _needs_only_large_amounts(self, goal: Goal) -> bool:
        """Whether an allocation can be left to one that gives every site more.

        Where a scenario can change without the value, an optimal region may hold no such one.
        """
        instance = self.instance
        meets_every_region = instance.mdp.starts.rule.is_strict or not goal.wants_regions
        can_rise = instance.space.is_simplex or instance.space.payout is not None
        is_of_use = goal.wants_best_value and meets_every_region and can_rise
        return is_of_use and instance.rises_with_all_amounts

    @cached_property
    def _affordable_level(self) -> float:
        return underspending.affordable_level(self.instance)

    def pursue(self, goal: Goal) -> bool:
        self.goal = self._corners.goal = goal
        if self._skips_small and not self._needs_only_large_amounts(goal):
            self._skips_small = False
            if self.job.seed == 0:
                self.push(first_cell(self.instance, spend_all=False))
        return True

    def precedence(self, node: Cell) -> int:
        """The oldest first."""
        return -super().precedence(node)

    def size(self, node: Cell) -> int:
        held = node.survivors
        arrays = held.alive.nbytes + 2 * held.policy.nbytes + held.value.nbytes if held else 0
        return _OVERHEAD_BYTES + arrays + len(node.points) * 8 + len(node.points[0])

    def portable(self, node: Cell) -> Cell:
        return replace(node, survivors=None)

    def expand(self, node: Cell) -> list[Cell]:
        mdp = self.instance.mdp if node.survivors is None else node.survivors.mdp
        corners: list[Corner] = []
        for point in node.points:
            if corners and self.instance.clock.expired:
                return [node]
            corners.append(self._corners.at(mdp, point, corners[-1] if corners else None))
        if node.survivors is None:
            return self._divide(node, corners, [Part(list(range(len(corners))), node.facets)])
        points = np.array([corner.x for corner in corners])
        if (heirs := self._within_limits(node, corners, points)) is not None:
            return heirs
        valued = CornerValues(points, np.array([corner.total for corner in corners]), mdp.tie)
        if self.goal.needs_margin_bounds and node.margin_bound == math.inf:
            node.margin_bound = valued.margin_bound()
            if self.goal.rank(node) is None:
                return []
        if (inside := self._sole_corner(valued)) is not None:
            return self._settle_or_cut(node, corners, valued, inside)
        if self._has_sole_response(node, corners, valued):
            return []
        if (smaller := self._shrunk(node, corners)) is not None:
            return [smaller]
        self.job.hints.focus = points.mean(axis=0)
        self._guess(node, valued)
        division = None
        if self._can_slice(node):
            if self.instance.space.payout is not None:
                seen = payouts.where_loose(node, corners, valued)
            else:
                seen = valued
            division = slicing.slice_through(seen.boundary(), node.facets, _MOST_NEW_CORNERS)
        division = division or slicing.split_edge(valued.most_bent(), len(corners), node.facets)
        return self._cut(node, corners, division)

    def _within_limits(
        self, cell: Cell, corners: list[Corner], points: Floats
    ) -> list[Cell] | None:
        """The parts that keep to a limit which the cell breaks, or None if it breaks none."""
        instance, space, held = self.instance, self.instance.space, cell.survivors
        assert held is not None
        if space.payout is not None and not cell.is_priced:
            level = self._affordable_level if self._skips_small else -math.inf
            if underspending.is_below(level, instance, held.mdp, corners):
                return []
            least = payouts.least_payout(space.payout, self.goal, cell, corners)
            if least > instance.allowance:
                return []
            cell.is_priced = True
            bound = payouts.priced_bound(instance, self.goal, cell, corners)
            if least > cell.least_cost or bound < cell.bound:  # so it waits its turn again
                return [replace(cell, bound=bound, least_cost=max(least, cell.least_cost))]
        if (faces := limits.by_sites(space, cell, corners)) is not None:
            return self._divide(cell, corners, faces)
        if (division := limits.by_whole_site(space, corners)) is not None:
            return self._cut(cell, corners, division)
        heights = limits.over_a_wall(space, points)
        if heights is None and space.payout is not None:
            heights = payouts.overspending(instance, self.goal, held, corners)
        if heights is not None:
            return self._keep_below(cell, corners, heights)
        if (guard := instance.measure.guard) is not None and not cell.has_margin:
            return self._within_margin(cell, corners, limits.fence(guard, points))
        return None

    def _within_margin(
        self, cell: Cell, corners: list[Corner], fence: limits.Fence | None
    ) -> list[Cell] | None:
        if fence is None:
            cell.has_margin = True
            return None
        if fence.is_a_limit:
            return self._keep_below(cell, corners, fence.heights)
        division = slicing.slice_through(fence.heights, cell.facets, self._most_corners(cell))
        return self._cut(cell, corners, division)

    def _most_corners(self, cell: Cell) -> int:
        return _MOST_NEW_CORNERS if self._can_slice(cell) else 0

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
    ) -> list[Cell]:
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
                return [replace(cell, bound=reached, flat=True)]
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
        if self.instance.measure.guard is not None:
            self._concede_refused(cell, corners)
        if not goal.pessimistic:
            goal.note_dropped(cell)
        support, middle = self.instance.space.support(valued.points), valued.points.mean(axis=0)
        region = Explored(valued.visits[inside], support, cell.bound, math.inf, middle)
        goal.cover(self.instance, region)
        return []

    def _concede_refused(self, cell: Cell, corners: list[Corner]) -> None:
        """Every corner was offered, but rounding can leave one just short of a guard's margin."""
        for corner in corners:
            value = min(float(corner.total[LEADER]), cell.bound)
            cost = cell.least_cost
            if self.instance.space.payout is None:
                cost = float(self.instance.space.cost @ corner.x)
            self.concede(Node(bound=value, least_cost=cost))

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

    def _shrunk(self, cell: Cell, corners: list[Corner]) -> Cell | None:
        """The cell in a process without the states that have no choice left, if that pays."""
        held = cell.survivors
        assert held is not None
        mdp, room = held.mdp, self._room_to_shrink
        if mdp.n_states < _SHRINK_FROM or room[0] < 0:
            return None
        if held.choices > _SHRINK_TO * mdp.n_states:
            return None
        part = restrict(mdp, held.alive)
        small, policy = part.mdp, part.policy(held.policy)
        if small.n_pairs == mdp.n_pairs or policy is None:
            return None
        room[0] -= (used := small.bytes)
        weakref.finalize(small, lambda: room.__setitem__(0, room[0] + used))
        for point, corner in zip(cell.points, corners, strict=True):
            self._corners.carry(part, point, corner)
        value = held.value[part.states]
        survivors = Survivors(small, small.everything, policy.astype(np.int32), value)
        return replace(cell, survivors=survivors)

    def _keep_below(self, cell: Cell, corners: list[Corner], heights: Floats) -> list[Cell]:
        """The part at height 0 or less, which may be only a face."""
        if heights.min() >= 0:
            return self._divide(cell, corners, slicing.face_at_zero(heights, cell.facets))
        division = slicing.slice_through(heights, cell.facets, self._most_corners(cell))
        assert division is not None
        below = set(np.flatnonzero(heights < 0).tolist())
        parts = [part for part in division.parts if not below.isdisjoint(part.corners)]
        return self._cut(cell, corners, Division(division.cuts, parts))

    def _cut(self, cell: Cell, corners: list[Corner], division: Division | None) -> list[Cell]:
        """The parts of a division. A cell that floating point cannot divide is conceded."""
        assert cell.survivors is not None
        if division is None or cell.depth > _DEEPEST:
            return self.concede(cell)
        corners, points = corners.copy(), list(cell.points)
        for cut in division.cuts:
            if self.instance.clock.expired:
                return [cell]
            points.append(((1 - cut.t) * corners[cut.i].x + cut.t * corners[cut.j].x).tobytes())
            corners.append(self._corners.at(cell.survivors.mdp, points[-1], corners[cut.i]))
        if any({points[k] for k in part.corners} == set(cell.points) for part in division.parts):
            return self.concede(cell)
        parent = replace(cell, points=tuple(points), depth=cell.depth + 1)
        return self._divide(parent, corners, division.parts)

    def _divide(self, parent: Cell, corners: list[Corner], parts: list[Part]) -> list[Cell]:
        """Assess the cells that some of these corners span."""
        cells = []
        stack, held = Stack(corners), parent.survivors
        mdp = self.instance.mdp if held is None else held.mdp
        costs = stack.points @ self.instance.space.cost
        for part in parts:
            points, cost = tuple(parent.points[k] for k in part.corners), costs[part.corners].min()
            cell = replace(parent, points=points, facets=part.facets, least_cost=float(cost))
            cell.survivors, cell.flat, cell.is_priced = None, False, False
            cell.funded |= part.funded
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
            cells.append(cell)
        return cells
