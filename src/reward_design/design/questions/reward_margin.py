"""The reward margin: the radius of the largest l1 ball of state-action rewards, around those that
an allocation gives, on which one occupancy stays best.

Response m has margin c at x when `paid(x) @ (m - m') >= c * max |m - m'|` for every rival m'. That
is linear in x and c, so the widest ball is found by cutting planes.
"""

import math
from dataclasses import replace

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.core import lp
from reward_design.design.core.space import Fractions
from reward_design.design.form import Form
from reward_design.design.goals.margin import EveryOptimum
from reward_design.design.goals.pareto import Candidate
from reward_design.design.query import Answer, Query
from reward_design.design.questions.optimum import centred_optimum, widest_optimum
from reward_design.follower.best import respond
from reward_design.follower.mdp import process_of
from reward_design.follower.mixed import occupancy_of
from reward_design.follower.regret import regret_at
from reward_design.follower.reward_margin import reward_ball
from reward_design.problem.model import Model
from reward_design.runtime.clock import Clock
from reward_design.tolerances import LP_FEASIBILITY, SAME_MARGIN, SAME_VISITS

_LISTING_OPTIMA = 0.7  # of the time: the rest is for their reward margins


def reward_margin_at(model: Model, x: Floats) -> float:
    """The reward margin at x: 0 if two occupancies are best, and infinite if there is only one."""
    mdp = process_of(model)
    return reward_ball(mdp, regret_at(mdp, x)).radius


def widest_in_rewards(query: Query) -> Answer:
    """Among the allocations of best value, the one whose reward margin is largest."""
    every, precision = query.instance.with_columns(), query.precision
    if Form.of(query.instance).fits_cells:
        with every.timed(every.clock.part(_LISTING_OPTIMA)):
            optimum = widest_optimum(replace(query, instance=every), EveryOptimum)
        answer, best, value = optimum.answer, optimum.found, optimum.goal.answers.value
        least = max(best.value - precision.slack(value), optimum.bound - precision.tolerance(value))
        centres = optimum.goal.answers.centres.values()
        optima = [best, *(c for c in centres if c.value >= least and c is not best)]
    else:
        with query.instance.timed(every.clock.part(_LISTING_OPTIMA)):
            answer = replace(centred_optimum(query), notes=[])
        optima = [Candidate(0.0, 0.0, answer.x, query.instance.space.support(answer.x))]
    proved, first, widest = answer.margin_is_largest, answer.x, -1.0
    for found in optima:
        if widest >= 0 and every.clock.expired:
            proved = False
            break
        with every.ledger.running("reward margin"):
            x, radius, largest = widest_reward_ball(
                query.model, found.x, support=found.support, clock=every.clock
            )
        proved &= largest
        if radius > widest:
            answer.x, widest = every.space.fit(x) if radius > 0 else found.x, radius
    answer.reward_margin = widest
    if answer.x is not first:
        answer.margin, answer.margin_is_largest = None, False
    if not proved:
        answer.notes.append("The reward margin is this allocation's own, but not proved largest.")
    return answer


def widest_reward_ball(
    model: Model, x: Floats, *, support: Bools | None = None, clock: Clock | None = None
) -> tuple[Floats, float, bool]:
    """The admissible allocation with the largest reward margin for x's best response.

    Amounts are zero outside `support`, as x's own must be. Returns the allocation, its margin and
    whether that is proved largest. The margin at x itself is found even with no time left.
    """
    mdp, space, clock = process_of(model), Fractions(model, support), clock or Clock()
    policy = respond(mdp, x).policy
    occupancy = occupancy_of(mdp, policy)
    ball = reward_ball(mdp, regret_at(mdp, x, policy))
    best, radius, rivals = x, ball.radius, ball.rivals
    if math.isinf(radius) or not space.usable.any():
        return best, radius, True
    cuts = _Cuts(model, space, occupancy)
    cuts.add([*rivals, occupancy_of(mdp, regret_at(mdp, x, policy).policy)])
    while (top := cuts.highest()) is not None:
        trial, bound = top
        if bound <= radius * (1 + SAME_MARGIN) + cuts.resolution:
            return best, radius, True
        if clock.expired:
            break
        regret = regret_at(mdp, trial, policy)
        rivals = [occupancy_of(mdp, regret.policy)]
        if np.abs(rivals[0] - occupancy).max() <= SAME_VISITS:
            ball = reward_ball(mdp, regret, clock)
            rivals = ball.rivals
            if ball.complete and ball.radius > radius:
                best, radius = trial, ball.radius
        if not cuts.add(rivals):
            return best, radius, bound <= radius * (1 + SAME_MARGIN) + cuts.resolution
    return best, radius, False


class _Cuts:
    """The linear program in the sites' fractions and the margin, with a row for each rival."""

    def __init__(self, model: Model, space: Fractions, occupancy: Floats) -> None:
        self._model, self._space, self._occupancy = model, space, occupancy
        self._unit = float(space.largest.max())
        self._rows = {(*space.share, 0.0, 1.0): None}  # a row ends with its limit
        self.resolution = 10 * LP_FEASIBILITY * self._unit

    def add(self, rivals: list[Floats]) -> bool:
        """Add the rivals' rows, and say whether any of them is new."""
        before = len(self._rows)
        for rival in rivals:
            lead = self._occupancy - rival
            if (distance := np.abs(lead).max()) > SAME_VISITS:
                lead /= distance * self._unit
                slope = (lead @ self._model.sites) * self._space.largest
                self._rows[(*-slope, 1.0, lead @ self._model.reward)] = None
        return len(self._rows) > before

    def highest(self) -> tuple[Floats, float] | None:
        """The allocation whose margin the rows bound highest and that bound, if HiGHS finds it."""
        rows = np.array(list(self._rows))
        n = self._model.n_sites
        cost = np.append(np.zeros(n), -1.0)
        lower = np.append(np.zeros(n), -np.inf)
        upper = np.append(self._space.usable.astype(np.float64), np.inf)
        try:
            vertex = lp.minimise(cost, rows[:, :-1].copy(), rows[:, -1].copy(), lower, upper)
        except lp.SolverError:
            return None
        if vertex is None:
            return None
        trial = self._space.largest * self._space.admitted(vertex.point[:n])
        return trial, float(vertex.point[n]) * self._unit
