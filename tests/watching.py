"""Fails a test at the moment when a search cuts off an allocation that is known to be good.

A wrong optimum shows long after the step that caused it. This names the step, as SCIP's debug
solution does. It sees the searches of the calling process only.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from reward_design.design import proof
from reward_design.design.core.instance import Instance
from reward_design.design.engines import queue as queues
from reward_design.design.goals.base import Node

CLEARLY = 1e-6
"""By this fraction a known allocation must beat what the search has, or the loss is rounding."""
ON_THE_EDGE = 1e-11


class CutOffError(AssertionError):
    """A search has lost an allocation that it still needed."""


@dataclass(frozen=True)
class Known:
    """An admissible allocation and what it earns, from a source other than the package."""

    x: np.ndarray
    values: tuple
    """The optimistic value in each scenario."""
    pessimistic_values: tuple
    margin: float
    cost: float


class Watcher:
    """Watches every search until the monkeypatch is undone."""

    def __init__(self, monkeypatch, known, *, is_feasible=True):
        self.known, self.is_feasible = list(known), is_feasible
        self.followed = {}
        """For each kind of node, how often one that held a wanted allocation left its queue."""
        monkeypatch.setattr(queues, "watcher", self._on_leaving)
        monkeypatch.setattr(proof, "watcher", self._on_infeasible)
        _track_sites(monkeypatch)

    def _on_infeasible(self):
        if self.is_feasible:
            raise CutOffError("infeasible was concluded, though an allocation meets the request")

    def _on_leaving(self, queue, node, heirs):
        kind = type(node).__name__
        holds = _HOLDS[kind]
        for known in self.known:
            x = _in_the_space_of(queue.instance, known)
            if x is None or not _is_wanted(queue, known) or not holds(queue, node, x, known):
                continue
            self.followed[kind] = self.followed.get(kind, 0) + 1
            if not any(holds(queue, heir, x, known) for heir in heirs):
                raise CutOffError(
                    f"{type(queue).__name__} cut off {known} at step {queue.steps}, while looking "
                    f"for {queue.goal.aim}. The node's bound was {node.bound}, its margin bound "
                    f"{node.margin_bound} and its least cost {node.least_cost}."
                )


def _track_sites(monkeypatch):
    """Let an instance for some of the sites remember which they are."""
    if hasattr(Instance, "watched_sites"):
        return
    narrowed, with_process = Instance.narrowed, Instance.with_process

    def inheriting(self, *arguments, **options):
        other = with_process(self, *arguments, **options)
        other.watched_sites = self.watched_sites
        return other

    def remembering(self, sites):
        other = narrowed(self, sites)
        other.watched_sites = sites if self.watched_sites is None else self.watched_sites[sites]
        return other

    monkeypatch.setattr(Instance, "watched_sites", None, raising=False)
    monkeypatch.setattr(Instance, "with_process", inheriting)
    monkeypatch.setattr(Instance, "narrowed", remembering)


def _in_the_space_of(instance, known):
    """The amounts, or None for a search in other worlds, on other sites or with less to spend."""
    if len(instance.mdp.starts.rule.weights) != len(known.values) or not instance.measure.is_exact:
        return None
    x = known.x if instance.watched_sites is None else known.x[instance.watched_sites]
    if len(x) != len(instance.space.cost) or np.count_nonzero(x) < np.count_nonzero(known.x):
        return None
    return x if known.cost <= instance.budget * (1 + 1e-14) else None


def _value(queue, values):
    value = queue.instance.mdp.starts.rule(np.array(values))
    return value - 1e-10 * max(abs(value), queue.instance.leader_scale)


def _is_wanted(queue, known):
    """Whether the goal has a use for it, and no bound that stays in the gap covers it."""
    goal = queue.goal
    if goal.pessimistic and known.margin <= ON_THE_EDGE * known.x.max():
        return False  # it is on a tie, where another response may set the pessimistic value
    values = known.pessimistic_values if goal.pessimistic else known.values
    exact, value = queue.instance.mdp.starts.rule(np.array(values)), _value(queue, values)
    margin, cost = known.margin * (1 - CLEARLY), known.cost * (1 + CLEARLY)
    if known.margin >= getattr(goal, "least_margin", 0.0) > 0:
        margin = max(margin, goal.least_margin)
    rank = goal.rank(Node(bound=exact, margin_bound=margin, least_cost=cost))
    if rank is None or goal.is_met(rank):
        return False
    if rank - (exact - value) <= queue.conceded:
        return False
    if goal.wants_best_value and not goal.wants_regions:
        return value > goal.answers.conceded
    regions = [region for region in goal.regions if region.value >= value]
    if goal.weighs_cost:
        return goal.floor is None or not any(region.limit <= cost for region in regions)
    return not any(region.limit >= margin for region in regions)


def _cell_holds(queue, cell, x, known):
    space = queue.instance.space
    if len(cell.funded | set(np.flatnonzero(x).tolist())) > (space.max_sites or math.inf):
        return False
    points = np.array([np.frombuffer(point) for point in cell.points])
    # Each corner is scaled to its own distance, so that a far one does not hide a near miss.
    steps = points - x
    steps[np.abs(steps) <= ON_THE_EDGE * x.max()] = 0.0
    lengths = np.abs(steps).max(axis=1)
    if not lengths.all():
        return True
    rows = np.vstack([(steps / lengths[:, None]).T, np.ones(len(points))])
    return nnls(rows, np.append(np.zeros(len(x)), 1.0))[1] <= 1e-9


def _branch_holds(queue, branch, x, known):
    """A branch holds an allocation together with one response to it."""
    instance, polytope = queue.instance, branch.polytope
    edge = ON_THE_EDGE * x.max()
    if not _is_between(x, polytope.low, polytope.high):
        return False
    if (polytope.rows @ x > polytope.limits + edge).any():
        return False
    apart = instance.paying_at_most(known.cost).with_process(instance.mdp)
    response = apart.respond(x)
    allowed = np.unpackbits(branch.allowed, count=instance.mdp.n_pairs)
    return response.value >= _value(queue, known.values) and allowed[response.policy].all()


def _box_holds(queue, box, x, known):
    return _is_between(x, box.limits.low, box.limits.high) and x[box.limits.counted].all()


def _sets_hold(queue, sets, x, known):
    decided = queue.order[: sets.decided]
    return set(decided[x[decided] > 0].tolist()) == set(sets.funded)


def _is_between(x, low, high):
    edge = ON_THE_EDGE * x.max()
    return bool(((low - edge <= x) & (x <= high + edge)).all())


_HOLDS = {"Cell": _cell_holds, "Branch": _branch_holds, "Box": _box_holds, "Sets": _sets_hold}
