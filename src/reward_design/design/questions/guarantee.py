"""What the leader is sure of when the follower misperceives the amounts.

The worst misperception is itself a design problem. An adversary with the opposite reward spends
the radius as its budget, on a site that raises each amount and one that lowers it, and has ties
broken in its favour. So the search that proves an optimum proves a guarantee too.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Floats
from reward_design.design.core.box import BoxBound
from reward_design.design.core.centring import centred
from reward_design.design.core.instance import Instance
from reward_design.design.core.space import Space
from reward_design.design.form import Form
from reward_design.design.goals.cost import CostAtValue
from reward_design.design.proof import status_of
from reward_design.design.query import Query
from reward_design.design.questions.best_value import best_value
from reward_design.design.questions.least_cost import cheapest
from reward_design.follower.best import pessimistic_value, pessimistic_values
from reward_design.follower.mdp import SIZE, Mdp
from reward_design.follower.shrink import with_groups
from reward_design.problem.loops import room_to_err
from reward_design.results import Status
from reward_design.runtime.workers import Workers
from reward_design.tolerances import INSIDE

PROOF_TOLERANCE = 0.25
"""The share of the tolerance that one allocation's proof may leave open."""

_ENDLESS = 1e8  # times the leader's largest reward: only a run that never ends loses as much
_FIRST_RADIUS = 1 / 16  # of the largest amount: small balls are searched far faster
_HALVINGS = 14  # they leave four digits of a radius
_GROWTH, _MOST_GROWTHS = 4.0, 12  # up to a million times that amount


@dataclass(frozen=True)
class WorstCase:
    radius: float
    value: float
    witness: Floats | None
    witness_value: float | None
    status: Status


def guarantee_of(
    query: Query,
    x: Floats,
    radius: float,
    *,
    suspect: Floats | None = None,
    refuted_at: float = -math.inf,
) -> WorstCase:
    """A proven lower bound on the pessimistic value throughout the l1 ball around x, by any rule.

    A search for the best x gives the error that is worst so far as its `suspect`, and a value at
    which x is of no use. Its witness then lies deep in its region, to rule out more than x alone.
    """
    instance, mdp = query.instance, query.instance.mdp
    rule, has_room = mdp.starts.rule, radius < room_to_err(query.model, x)
    if rule.groups == 1 and has_room:
        return worst_within(
            instance, query.workers, x, radius, query.tolerance, suspect, refuted_at
        )
    # The adversary wants the least group lower, so each group is a problem of its own.
    perceived = x if suspect is None else x + suspect
    order = np.argsort(rule.by_group(pessimistic_values(instance.respond(perceived))))
    each: list[WorstCase] = []
    for done, group in enumerate(order):
        alone = instance.with_process(with_groups(mdp, np.array([group])))
        alone.clock = instance.clock.part(min(2 / (len(order) - done), 1.0))
        if not has_room or any(sure.value < refuted_at for sure in each):
            each.append(WorstCase(radius, _lowest(alone, x), None, None, "unproved"))
        else:
            each.append(
                worst_within(alone, query.workers, x, radius, query.tolerance, suspect, refuted_at)
            )
    worst = min(each, key=lambda sure: sure.value)
    seen = [(sure.witness_value, k) for k, sure in enumerate(each) if sure.witness is not None]
    witness = each[min(seen)[1]].witness if seen else None
    value = None if witness is None else pessimistic_value(instance.respond(witness))
    return replace(worst, witness=witness, witness_value=value)


def _lowest(instance: Instance, x: Floats) -> float:
    """What the follower's worst policy leaves, whatever it perceives. It may stay on a loop."""
    lowest = -_adversary(instance, x, 0.0).best_conceivable()
    return lowest + 0.0 if lowest > -_ENDLESS * instance.leader_scale else -math.inf


def worst_within(
    instance: Instance,
    workers: Workers,
    x: Floats,
    radius: float,
    tolerance: float,
    suspect: Floats | None = None,
    refuted_at: float = -math.inf,
) -> WorstCase:
    """As `guarantee_of`, for one group of scenarios and a radius that frees no loop."""
    adversary = _adversary(instance, x, radius)
    starts = [] if suspect is None else [np.maximum(np.append(suspect, -suspect), 0.0)]
    worst, bound, status = best_value(
        adversary, workers, tolerance, starts=starts, enough=lambda found: -found.value < refuted_at
    )
    move = worst.x if suspect is None else centred(adversary, worst.x)
    witness, value = _witness(instance, x, move)
    precision = instance.precision(tolerance)
    if status == "optimal":  # the witness is solved afresh, and rounding may lose it its tie
        allowance = precision.tolerance(bound) + precision.slack(bound)
        status = status_of(-value, bound, allowance, "precision_limit")
    return WorstCase(radius, min(-bound, value) + 0.0, witness, value, status)


def radius_for(
    instance: Instance,
    workers: Workers,
    x: Floats,
    least: float,
    tolerance: float,
    most: float = math.inf,
) -> WorstCase:
    """The largest radius up to `most` on which the pessimistic value is proved to be `least`."""
    radius = float(np.abs(x).max() or instance.mdp.rewards[:, SIZE].max() or 1.0) * _FIRST_RADIUS
    adversary = _adversary(instance, x, radius := min(radius, most))
    precision = instance.precision(tolerance)
    # Losing exactly the stated amount is no harm, so the target lies just beyond that.
    target = float(-least + 2 * (precision.slack(least) + precision.rounding(least)))
    if (lowest := -adversary.best_conceivable()) > -target:
        return WorstCase(most, lowest + 0.0, None, None, "optimal")
    if not Form.of(adversary).fits_cells:
        found = _by_boxes(instance, x, adversary, least, target)
        return replace(found, radius=min(found.radius, most))
    proven = 0.0
    for _ in range(_MOST_GROWTHS):
        adversary = adversary.with_columns()
        goal = CostAtValue(adversary, tolerance, target)
        nearest, status = cheapest(adversary, workers, goal)
        proven = max(proven, min(nearest, radius) * (1 - INSIDE))
        if goal.best is not None:
            return WorstCase(proven, least, *_witness(instance, x, goal.best.x), status)
        if status != "infeasible":
            return WorstCase(proven, least, None, None, status)
        if radius == most:
            return WorstCase(proven, least, None, None, "optimal")
        radius = min(_GROWTH * radius, most)
        adversary = _adversary(instance, x, radius)
    return WorstCase(proven, least, None, None, "unproved")


def _by_boxes(
    instance: Instance, x: Floats, adversary: Instance, least: float, target: float
) -> WorstCase:
    """Among too many sites for a search: the margin, or a box in which every amount may be off."""
    boxes, origin = BoxBound(adversary.mdp), adversary.space.origin
    safe, unsafe = 0.0, _GROWTH * adversary.space.budget / _FIRST_RADIUS
    for _ in range(_HALVINGS):
        if instance.clock.expired:
            break
        middle = (safe + unsafe) / 2
        holds = boxes.bound(origin, origin + middle) < target
        safe, unsafe = (middle, unsafe) if holds else (safe, middle)
    margin = instance.margin(instance.respond(x)).radius * (1 - INSIDE)
    return WorstCase(max(safe, margin), least, None, None, "unproved")


def _adversary(instance: Instance, x: Floats, radius: float) -> Instance:
    mdp, k = instance.mdp, len(x)
    rewards, sites = np.column_stack([mdp.paid(x), -mdp.leader]), sp.csr_array(mdp.sites)
    starts = replace(mdp.starts, offset=np.pad(mdp.starts.offset, ((0, 0), (0, k))))
    both = sp.hstack([sites, -sites], format="csr")
    lifted = Mdp(mdp.first, mdp.flow, rewards, both, starts, mdp.tie, mdp.source)
    space = Space.box(np.ones(2 * k), np.full(2 * k, np.inf), radius, mirrored=True)
    return instance.with_process(lifted, space)


def _witness(instance: Instance, x: Floats, move: Floats) -> tuple[Floats, float]:
    perceived = x + move[: len(x)] - move[len(x) :]
    perceived[np.abs(perceived) <= 1e-14 * np.abs(x)] = 0.0  # a tie at exactly 0 has no tolerance
    return perceived, pessimistic_value(instance.respond(perceived))
