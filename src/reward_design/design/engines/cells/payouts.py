"""What the search over cells adds when the budget counts payout.

A policy's payout is linear in the amounts, so the least over the surviving policies is concave, and
its least in a cell is at a corner. In a flat cell every best response is best on a whole face, and
so it is cheapest at a corner too: the ties at the corners settle the cell.

That least is near 0 in a large cell, where some survivor avoids the sites. But a response pays out
what it earns the follower less the follower's own reward, and the responses that are of use to the
leader have only so much of that. The follower's value is convex, so a limit on it gives planes.
"""

import itertools
import math

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.design.core.instance import Instance
from reward_design.design.engines.cells.cell import Cell, Survivors
from reward_design.design.engines.cells.corner_values import CornerValues
from reward_design.design.engines.cells.corners import Corner
from reward_design.design.engines.prices import price_bounds
from reward_design.design.goals.base import Goal, Node
from reward_design.follower.best import leader_plan
from reward_design.follower.mdp import LEADER, OWN, SITES, SIZE, Plan
from reward_design.follower.payout import Payout

_WORTH_CUTTING = 0.2  # of a cell's extent: a thinner slice adds corners and rules little out
_MULTIPLIERS = 3  # each takes a solve and gives a valid bound, and later ones gain little
_PROBES = 3  # for each corner: more gained nothing
_LOOSE_STATES = 3  # that are tried for a boundary, before the start is
_PRICES = 6  # each takes a solve, and later ones gain little
_WORTH_PRICING = 0.8  # of the gap that the survivors leave
_MOST_PRICED = 8  # sites: with more, prices only give cells a lead over faster proofs
_ROOM = 1e-6  # of the budget: keeps an optimum off the cut, where rounding could lose it


def least_payout(payout: Payout, goal: Goal, cell: Cell, corners: list[Corner]) -> float:
    """A lower bound for a cell's responses of use, or 0 where it would not change the rank."""
    held = cell.survivors
    assert held is not None
    mdp, alive, allowance = held.mdp, held.alive, payout.allowance(held.mdp)
    floor = goal.lasting_floor if goal.weighs_cost and not mdp.starts.has_loops else None
    futile = cell.least_cost if goal.weighs_cost else allowance
    own, known = np.array([corner.cost for corner in corners]), np.zeros(len(corners))
    is_of_use = [floor is None or corner.total[LEADER] >= floor for corner in corners]
    least, policy = float(own.min(where=is_of_use, initial=math.inf)), None
    amounts = np.array([corner.x for corner in corners])[:, payout.prices > 0]
    for j in np.argsort(own).tolist():
        if least <= futile:
            break
        if known[j] >= (enough := min(least, allowance, goal.spending_limit)):
            least = min(least, float(known[j]))
            continue
        policy = corners[j].policy if policy is None else policy
        policy = np.where(alive[policy], policy, held.policy)
        here, plan = payout.extreme(mdp, corners[j].x, alive, policy)
        for _ in range(_PROBES):
            if floor is None or here >= enough:
                break
            if not (idle := _idle(held, alive, plan, floor)).any():
                break
            alive = alive & ~idle
            policy = np.where(alive[plan.policy], plan.policy, held.policy)
            here, plan = payout.extreme(mdp, corners[j].x, alive, policy)
        least, policy = min(least, here), plan.policy
        if (paid := amounts[j] > 0).any():  # at larger amounts a policy pays in proportion
            known = np.maximum(known, here * (amounts[:, paid] / amounts[j, paid]).min(axis=1))
    return least if least > futile else 0.0


def _idle(held: Survivors, alive: Bools, thrifty: Plan, floor: float) -> Bools:
    """Pairs that no policy takes if it reaches the floor.

    Only one state is tried: that in which leaving the leader's best policy saves most.
    """
    mdp, best = held.mdp, held.policy.astype(np.int64)
    at_stake = mdp.occupancy(best) * -thrifty.advantage[best]
    state = int(np.where(best != thrifty.policy, at_stake, -np.inf).argmax())
    if best[state] != thrifty.policy[state]:
        without = alive.copy()
        without[best[state]], best[state] = False, thrifty.policy[state]
        if mdp.leader_total(leader_plan(mdp, without, best, held.value).value) < floor:
            return without & (mdp.owner == state)
    return np.zeros_like(alive)


def overspending(
    instance: Instance, goal: Goal, held: Survivors, corners: list[Corner]
) -> Floats | None:
    """Each corner's height over a plane past which no response of use is affordable.

    None unless a good part of the cell lies past it.
    """
    payout, mdp = instance.space.payout, held.mdp
    assert payout is not None
    most, floor = min(instance.allowance, goal.spending_limit), goal.lasting_floor
    if floor == -math.inf:
        floor = None
    too_dear = [corner for corner in corners if corner.cost > most]
    if floor is not None and not goal.weighs_cost:  # only a better value holds a bound up
        better = floor + goal.precision.tolerance(floor)
        too_dear = [corner for corner in too_dear if corner.total[LEADER] > better]
    if not too_dear or mdp.starts.has_loops:
        return None
    dearest = max(too_dear, key=lambda corner: corner.cost)
    points = np.array([corner.x for corner in corners])
    price = payout.prices[(payout.rates(mdp, dearest.worth) * dearest.x).argmax()]
    # The follower's money is the payout over that price, and a remainder at the sites that have
    # another price. The remainder is taken at the end of the cell where it is largest.
    remainder = 1 - payout.prices / price
    remainder *= np.where(remainder * mdp.signs > 0, points.max(axis=0), points.min(axis=0))
    ceiling = most * (1 + _ROOM) / price + _most_earned(payout, held, remainder, floor)
    totals = np.array([payout.weights @ mdp.starts.totals(corner.worth) for corner in corners])
    sizes = totals[:, SIZE] + np.abs(totals[:, SITES]) @ points.max(axis=0)
    heights = (totals[:, OWN] - mdp.tie * sizes - ceiling)[:, None] + totals[:, SITES] @ points.T
    if (is_past := heights.min(axis=1) > 0).any():
        return heights[is_past.argmax()]
    is_deep = heights.max(axis=1) > _WORTH_CUTTING * np.ptp(heights, axis=1)
    is_deep &= heights.min(axis=1) < 0
    if not is_deep.any():
        return None
    return heights[np.where(is_deep, heights.diagonal(), -np.inf).argmax()]


def _most_earned(payout: Payout, held: Survivors, x: Floats, floor: float | None) -> float:
    """A bound on the follower's mean value at x, over the survivors whose value reaches a floor.

    Any multiplier on the leader's value gives one. Each is tried where the two policies that lie
    either side of the floor earn the same.
    """
    mdp, starts = held.mdp, held.mdp.starts
    scenario = starts.scenario[mdp.owner]
    paid = mdp.paid(x) * payout.weights[scenario, None]
    leader = mdp.leader * starts.rule.weights[scenario]

    def outcome(policy: Ints) -> tuple[float, float]:
        totals = starts.totals(mdp.worth(policy))
        own = payout.weights @ (totals[:, OWN] + totals[:, SITES] @ x)
        return float(own), 0.0 if floor is None else starts.rule(totals[:, LEADER]) - floor

    bound, multiplier, policy = math.inf, 0.0, held.policy.astype(np.int64)
    sides: dict[bool, tuple[float, float]] = {}
    for _ in range(_MULTIPLIERS):
        reward, size = paid[:, 0] + multiplier * leader, paid[:, 1] + multiplier * np.abs(leader)
        plan = mdp.optimise(reward, size=size, allowed=held.alive, policy=policy)
        own, spare = outcome(policy := plan.policy)
        error = mdp.start @ plan.error[policy] + mdp.tie * (abs(own) + multiplier * abs(floor or 0))
        bound = min(bound, own + multiplier * spare + float(error))
        if (spare >= 0 and not sides) or starts.rule.groups > 1:
            break
        sides = (sides or {True: outcome(held.policy.astype(np.int64))}) | {
            spare >= 0: (own, spare)
        }
        (poor, above), (rich, under) = sides[True], sides[False]
        if above <= under or rich <= poor:
            break
        multiplier = (rich - poor) / (above - under)
    return bound


def priced_bound(instance: Instance, goal: Goal, cell: Cell, corners: list[Corner]) -> float:
    """The bound of `prices.py`, for the cell's survivors and the least that it earns the follower.

    Each corner's policy earns it least at another corner, and the best response earns no less.
    Where this is far weaker than the survivors' own bound, the cell's parts do without it.
    """
    held, points = cell.survivors, np.array([corner.x for corner in corners])
    assert held is not None
    is_of_use = cell.heeds_prices and goal.wants_best_value and points.shape[1] <= _MOST_PRICED
    if not is_of_use or held.mdp.starts.has_loops:
        return cell.bound
    totals = np.array([held.mdp.starts.totals(corner.worth) for corner in corners])
    earned = totals[..., OWN] + (totals[..., SITES] @ points.T).min(axis=2)
    sizes = totals[..., SIZE] + np.abs(totals[..., SITES]) @ points.max(axis=0)
    least = (earned - held.mdp.tie * sizes).max(axis=0)
    bounds = price_bounds(held.mdp, instance.space, allowed=held.alive, least=least)
    lowest = min(itertools.islice(bounds, _PRICES))
    unpriced, found = held.mdp.leader_total(held.value), goal.answers.value
    cell.heeds_prices = lowest - found < _WORTH_PRICING * (unpriced - found)
    return min(lowest, cell.bound)


def where_loose(cell: Cell, corners: list[Corner], valued: CornerValues) -> CornerValues:
    """The corners as seen from the state where the cell's bound gains most over its best corner.

    A payout lets all sites be funded nearly alike. The bound is then loose in seldom visited
    states, whose boundaries hardly show from the start.
    """
    held = cell.survivors
    assert held is not None
    mdp, policy = held.mdp, held.policy.astype(np.int64)
    value = corners[int(valued.worths[:, LEADER].argmax())].worth[:, LEADER]
    stake = mdp.occupancy(policy) * ((mdp.leader + mdp.flow @ value)[policy] - value)
    for state in np.argsort(-stake)[:_LOOSE_STATES]:
        worths = np.array([corner.worth[state] for corner in corners])
        there = CornerValues(valued.points, worths, mdp.tie)
        if there.covering() is None:
            return there
    return valued


def settled(
    instance: Instance, goal: Goal, cell: Node, corners: list[Corner]
) -> tuple[float, bool]:
    """Offer what a flat cell's corners afford. Returns a bound, and whether that was all."""
    bound, is_complete = -math.inf, True
    for corner in sorted(corners, key=lambda corner: corner.cost):
        value = float(corner.total[LEADER])
        limits = Node(bound=value, margin_bound=cell.margin_bound, least_cost=cell.least_cost)
        is_paid = corner.cost <= instance.allowance
        if (goal.weighs_cost or not (is_paid or value <= bound)) and goal.rank(limits) is not None:
            trades = instance.trades(corner.x)
            value, is_complete = trades.bound, is_complete and trades.unexamined == -math.inf
            if trades.points:
                goal.offer(instance, corner.x, trades.points[-1].value, trades.points[0].cost)
        bound = max(bound, value)
    return bound, is_complete
