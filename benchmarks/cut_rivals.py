"""The two plain ways to choose whole tolls. Each returns the follower's value and a bound on it."""

import time

import highspy
import numpy as np
import scipy.sparse as sp

import reward_design as rd
from reward_design.arrays import Floats
from reward_design.follower.best import plan_near
from reward_design.follower.mdp import OWN, Mdp, process_of
from reward_design.follower.shrink import simplify

_GAP = 1e-6  # the default tolerance of `solve`


def greedy(problem: rd.Problem, seconds: float) -> tuple[float, None]:
    """Add the site that gains most, until the budget or the time is gone.

    A site is not tried if it would gain too little even with a follower who turns aside only there.
    """
    end, model = time.perf_counter() + seconds, problem.model
    mdp, x = simplify(process_of(model)), np.zeros(model.n_sites)
    plan, tolled = plan_near(mdp, x, None), abs(sp.csr_array(mdp.sites)).sign()
    while time.perf_counter() < end:
        others = plan.advantage.copy()
        others[plan.policy] = -np.inf
        regret = np.minimum(-np.maximum.reduceat(others, mdp.first[:-1]), plan.value)
        hopes = (mdp.occupancy(plan.policy) * regret) @ tolled[plan.policy]
        hopes[(x > 0) | (model.cost * model.cap > model.budget + 1e-9 - model.cost @ x)] = 0.0
        best_gain, best = 1e-12, None
        for site in np.argsort(-hopes):
            if hopes[site] <= best_gain or time.perf_counter() > end:
                break
            more = x.copy()
            more[site] = model.cap[site]
            after = plan_near(mdp, more, plan)
            if (gain := mdp.start @ (plan.value - after.value)) > best_gain:
                best_gain, best = gain, (more, after)
        if best is None:
            break
        x, plan = best
    return float(mdp.start @ plan.value), None


def compact_program(problem: rd.Problem, seconds: float) -> tuple[float | None, float]:
    """The follower's linear program with a binary for each site, on HiGHS as it comes."""
    model = problem.model
    mdp = simplify(process_of(model))
    flow, n, k = sp.csr_array(mdp.flow), mdp.n_states, mdp.n_sites
    low, high = (plan_near(mdp, x, None).value for x in (model.cap, np.zeros(k)))
    own = sp.csr_array((np.ones(mdp.n_pairs), (np.arange(mdp.n_pairs), mdp.owner)), flow.shape)
    tolls = sp.diags_array(_most_gained(mdp, low, high)) @ abs(sp.csr_array(mdp.sites)).sign()
    prices = sp.csr_array(-(model.cost * model.cap)[None])
    rows = sp.block_array([[own - flow, tolls], [None, prices]], format="csr")
    highs = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": _GAP}
    for name, value in (options | {"time_limit": seconds}).items():
        highs.setOptionValue(name, value)
    highs.passModel(
        n + k, rows.shape[0], rows.nnz, int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize), 0.0, np.append(mdp.start, np.zeros(k)),
        np.append(low, np.zeros(k)), np.append(high, np.ones(k)),
        np.append(mdp.rewards[:, OWN], -model.budget), np.full(rows.shape[0], np.inf),
        rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data,
        np.repeat(np.array([0, 1], np.int32), [n, k]),
    )  # fmt: skip
    highs.run()
    solution, bound = highs.getSolution(), max(highs.getInfo().mip_dual_bound, mdp.start @ low)
    if not solution.value_valid:
        return None, float(bound)
    x = model.cap * np.rint(solution.col_value[n:])
    return float(mdp.start @ plan_near(mdp, x, None).value), float(bound)


def _most_gained(mdp: Mdp, low: Floats, high: Floats) -> Floats:
    """By each tolled pair over the best untolled one of its state."""
    flow, reward = sp.csr_array(mdp.flow), mdp.rewards[:, OWN]
    is_tolled = np.diff(sp.csr_array(mdp.sites).indptr) > 0
    most = reward + flow @ high - low[mdp.owner]
    ways = np.diff(mdp.first)[mdp.owner]
    for place in range(int(ways.max())):
        pairs = np.flatnonzero(is_tolled & (ways > place))
        others = mdp.first[mdp.owner[pairs]] + place
        pairs, others = pairs[~is_tolled[others]], others[~is_tolled[others]]
        apart = flow[pairs] - flow[others]
        gain = reward[pairs] - reward[others] + apart.maximum(0) @ high + apart.minimum(0) @ low
        most[pairs] = np.minimum(most[pairs], gain)
    return np.maximum(most, 0.0)
