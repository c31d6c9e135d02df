"""Discount 1 with loops that only cost the follower: a stochastic shortest path.

While every loop costs something, the follower's best policies all end, and so their values are
those of a model in which a loop's pairs end the run with a vanishing probability. The algorithms
get that model, in which every policy ends. Staying on a loop then costs about 10^14 times its mean
cost, and where a misjudged amount makes it profitable it gains as much, which ends a margin there.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Bools, Floats, Ints, Sparse
from reward_design.errors import InputError, quote
from reward_design.problem import csr, graph
from reward_design.problem.model import Model
from reward_design.problem.site import Site
from reward_design.tolerances import ADMISSIBLE

LEAK = 2.0**-46
"""Some 60 roundings of a row's sum, so that no factorisation loses it."""

_FREE = 1e-7  # of the largest reward: a loop that costs less, times 1 / LEAK, rivals a long run
_MOST_BOXES = 300  # each takes an LP, and only a loop that is all but free needs many
_REMEDY = "lower the discount, set a horizon, or give the loop a chance to end."


def with_costly_loops(
    model: Model, ends: Bools, sites: Sequence[Site], counts: str, place: Callable[[int], str]
) -> Model:
    """The model made to end, or an error that names a loop. `place` names a pair of the model."""
    looping = graph.looping_pairs(model.first, model.flow, ends)
    if not looping.any():
        return model
    model = replace(model, loops=looping)
    _Check(model, sites, counts, place).run()
    model = _without_traps(model, ends, sites, place)
    assert model.loops is not None
    flow = model.flow.copy()
    total = np.where(model.loops, flow.sum(axis=1) / (1 - LEAK), 1.0)
    flow.data = flow.data / np.repeat(total, np.diff(flow.indptr))
    return replace(model, flow=flow)


def refuse_loops(model: Model, what: str) -> None:
    """For a follower or an error under which a loop need not cost anything."""
    if model.loops is not None:
        raise InputError(
            f"Cannot combine {what} with a loop that never ends at discount 1. Leave it out, "
            "lower the discount, or set a horizon."
        )


def free_pair(model: Model, x: Floats) -> int | None:
    """A pair on a loop that costs nothing under these amounts, if there is one."""
    uses = None if model.loops is None else _Loops(model).free_at(x)
    return None if uses is None else int(uses.argmax())


def room_to_err(model: Model, x: Floats) -> float:
    """How far, in l1, the amounts can be from x while every loop still costs something."""
    if model.loops is None:
        return math.inf
    loops, gains = _Loops(model), model.paid(x) + _threshold(model)
    visits = (abs(model.sites[:, [k]]).toarray().ravel() for k in np.flatnonzero(loops.on_sites))
    found = (loops.best(gains, model.loops, each) for each in visits)
    return min((max(-float(uses @ gains), 0.0) for uses in found if uses.any()), default=math.inf)


def _threshold(model: Model) -> float:
    return _FREE * float(np.abs(model.reward).max())


class _Loops:
    """A loop is a flow that goes round for ever, given as the share of its steps at each pair."""

    def __init__(self, model: Model) -> None:
        assert model.loops is not None
        self._model, self._pairs = model, model.loops
        self.on_sites: Bools = model.loops @ abs(model.sites) > 0

    def unbeatable(self, gains: Floats) -> Bools:
        """The pairs on loops none of whose steps costs anything."""
        return graph.looping_pairs(self._model.first, self._model.flow, ~self._pairs | (gains < 0))

    def free_at(self, x: Floats) -> Floats | None:
        gains = self._model.paid(x) + _threshold(self._model)
        if (gains[self._pairs] < 0).all():
            return None
        if (pairs := self.unbeatable(gains)).any():
            return self.best(gains, graph.one_loop(self._model.first, self._model.flow, pairs))
        uses = self.best(gains, self._pairs)
        return uses if uses.any() and uses @ gains >= 0 else None

    def best(self, gains: Floats, allowed: Bools, length: Floats | None = None) -> Floats:
        """The loop over these pairs that gains most per unit of length; zeros if there is none."""
        from scipy.optimize import linprog

        model, pairs = self._model, np.flatnonzero(allowed)
        shape, flow = (len(pairs), model.n_states), model.flow[pairs]
        leaving = csr.from_entries(np.arange(shape[0]), model.owner[pairs], flow.sum(axis=1), shape)
        length = np.ones(len(pairs)) if length is None else length[pairs]
        rows = sp.vstack([(leaving - flow).T, sp.csr_array(length[None])], format="csr")
        aim = -gains[pairs] / (np.abs(gains[pairs]).max() or 1.0)
        tight = dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), 1e-9)
        found = linprog(aim, A_eq=rows, b_eq=np.append(np.zeros(shape[1]), 1.0), options=tight)
        if found.status not in (0, 2):
            raise InputError(f"discount: the cost of its loops could not be found, so {_REMEDY}")
        uses = np.zeros(model.n_pairs)
        uses[pairs] = found.x if found.success else 0.0
        return uses


class _Check:
    """Looks for an admissible allocation that makes a loop free, in boxes of the paying sites.

    The best loop's gain is convex in the amounts. So a box is cleared by its top corner, or by the
    tips of the simplex that the budget leaves in it.
    """

    def __init__(
        self, model: Model, sites: Sequence[Site], counts: str, place: Callable[[int], str]
    ) -> None:
        self._model, self._sites, self._place, self._loops = model, sites, place, _Loops(model)
        self._cost = model.cost * (counts == "amounts")
        self._paying = self._loops.on_sites & (model.sites.sum(axis=0) > 0)

    def run(self) -> None:
        model, origin = self._model, np.zeros(self._model.n_sites)
        if (pairs := self._loops.unbeatable(model.reward + _threshold(model))).any():
            self._refuse(graph.one_loop(model.first, model.flow, pairs).astype(float), origin)
        if (uses := self._loops.free_at(origin)) is not None:
            self._refuse(uses, origin)
        for k in np.flatnonzero(self._paying & np.isinf(model.cap) & (self._cost == 0))[:1]:
            raise InputError(
                f"site {quote(self._sites[k].name)}: it pays on a loop that never ends, and a "
                "budget that counts payout puts no limit on its amount. Give it a max."
            )
        boxes = [(origin, np.where(self._paying, model.cap, 0.0))]
        for _ in range(_MOST_BOXES):
            boxes += self._parts(*boxes.pop())
            if not boxes:
                return
        raise InputError(
            "discount: at 1 every loop must cost the follower something, and that could not be "
            f"shown for every allocation. Lower the budget or the sites' max, or {_REMEDY}"
        )

    def _parts(self, low: Floats, high: Floats) -> list[tuple[Floats, Floats]]:
        model, cost = self._model, self._cost
        if (spare := model.budget * (1 + ADMISSIBLE) - cost @ low) < 0:
            return []
        reach = low + np.divide(spare, cost, out=np.full(len(low), np.inf), where=cost > 0)
        high = np.where(model.whole & (reach < high), low, np.minimum(high, reach))
        if (uses := self._loops.free_at(high)) is None:
            return []
        visits, x = uses @ model.sites * (high > low), np.where(cost > 0, low, high)
        priced = np.flatnonzero((visits > 0) & (cost > 0))
        for k in priced[np.argsort(-visits[priced] / cost[priced], kind="stable")]:
            more = min(high[k] - low[k], spare / cost[k])
            x[k] += more * (not model.whole[k] or more == high[k] - low[k])
            spare -= cost[k] * (x[k] - low[k])
        if uses @ model.paid(x) + _threshold(model) >= 0 or not len(priced):
            self._refuse(uses, x)
        base, sites = np.where(cost > 0, low, high), np.arange(len(low))
        tips = (np.where(sites == k, reach, base) for k in sites[(high > low) & (cost > 0)])
        if all(self._loops.free_at(tip) is None for tip in tips):
            return []
        k = priced[(visits * (high - low))[priced].argmax()]
        cut = (low[k], high[k]) if model.whole[k] else ((low[k] + high[k]) / 2,) * 2
        return [
            (low, np.where(sites == k, cut[0], high)),
            (np.where(sites == k, cut[1], low), high),
        ]

    def _refuse(self, uses: Floats, x: Floats) -> None:
        paid = uses @ self._model.sites * x
        cause, remedy = "costs nothing, or next to nothing", f"Give it a cost, {_REMEDY}"
        if uses @ self._model.reward > _threshold(self._model):
            cause = "gains the follower something on every round"
        elif (paid > 0).any():
            k = int(paid.argmax())
            uses = uses * self._model.sites[:, [k]].toarray().ravel()
            others = " and others are funded" if np.count_nonzero(paid > 0) > 1 else ""
            cause = (
                f"is free or pays when site {quote(self._sites[k].name)} gets {x[k]:.6g}{others}"
            )
            remedy = f"Give the site a lower max, {_REMEDY}"
        raise InputError(
            f"discount: at 1 every policy must end or keep losing, but "
            f"{self._place(int(uses.argmax()))} is on a loop that never ends and {cause}. {remedy}"
        )


def _without_traps(
    model: Model, ends: Bools, sites: Sequence[Site], place: Callable[[int], str]
) -> Model:
    """A pair that risks a state with no way to end loses without limit, so it is never chosen.

    It becomes a dearer copy of a safe pair, and the states beyond it end at once.
    """
    assert model.loops is not None
    safe = graph.surely_ending(model.first, model.flow, ends)
    if safe.all():
        return model
    is_lost = ~np.logical_or.reduceat(safe, model.first[:-1])
    lost = is_lost[model.owner]
    trapped = graph.looping_pairs(model.first, model.flow, ends | ~lost)
    touched = np.flatnonzero(trapped @ abs(model.sites))
    if model.start[is_lost].any() or len(touched):
        why = "which the follower cannot be sure to avoid"
        if not model.start[is_lost].any():
            why = f"with site {quote(sites[touched[0]].name)} on it"
            trapped &= model.sites[:, [touched[0]]].toarray().ravel() != 0
        raise InputError(
            f"discount: at 1 the follower must be able to end, but {place(int(trapped.argmax()))} "
            f"is on a loop that never ends, {why}. Make it a goal, {_REMEDY}"
        )
    own: Ints = np.arange(model.n_pairs)
    copied = np.maximum.reduceat(np.where(safe, own, 0), model.first[:-1])[model.owner]
    copied = np.where(safe | lost, own, copied)

    def rows(matrix: Sparse) -> Sparse:
        return csr.canonical(sp.diags_array(1.0 * ~lost) @ matrix[copied])

    return replace(
        model,
        flow=rows(model.flow),
        sites=rows(model.sites),
        reward=model.reward[copied] - np.abs(model.reward).max() * (copied != own),
        leader=model.leader[copied],
        loops=model.loops[copied] & ~lost,
    )
