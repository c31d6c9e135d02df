"""The parts that the searches are built from, each against a plain answer."""

import math

import numpy as np
import pytest
from listing import Listing, random_spec
from pytest import approx
from scipy.optimize import linprog

import reward_design as rd
from reward_design.design.core.instance import Instance
from reward_design.design.engines.base import Job
from reward_design.design.engines.cells.cell import first_cell
from reward_design.design.engines.cells.search import Cells
from reward_design.design.goals.margin import WidestOptimum
from reward_design.design.goals.value import BestValue
from reward_design.follower.best import plan_at, respond
from reward_design.follower.mdp import Mdp
from reward_design.follower.shrink import lifted, restrict, simplify
from reward_design.runtime.clock import Clock


@pytest.mark.parametrize("seed", range(40))
def test_the_compiled_programs_agree_with_highs(seed, kernels):
    rng = np.random.default_rng(seed)
    sites, count = rng.integers(1, 9), rng.integers(1, 30)
    rows = rng.integers(-2, 3, (count, sites)) / 2 if seed % 2 else rng.normal(size=(count, sites))
    limits, aims = rng.uniform(-0.3, 2, count).round(1), rng.normal(size=(4, sites))
    low, high = -rng.random(sites), 3 * rng.random(sites)
    bounds, _ = kernels.maximise_each(rows, limits, low, high, aims, np.zeros(count, bool))
    for aim, bound in zip(aims, bounds, strict=True):
        found = linprog(-aim, rows, limits, bounds=np.c_[low, high])
        assert bound == approx(-found.fun if found.success else -math.inf, abs=1e-7)


def test_many_sites_stay_sparse_and_narrow_to_the_funded(backend):
    model = rd.random_attack_graph(1500, sites=600, seed=1).model
    mdp, funded, x = simplify(Mdp.of(model)), np.array([3, 77, 500]), np.zeros(600)
    x[funded] = 1.1
    value = plan_at(mdp, x).value @ mdp.start
    narrow = respond(mdp.with_sites(funded), x[funded])
    assert "pay" not in vars(mdp) and mdp.sites.nnz <= model.sites.nnz
    assert (narrow.plan.value @ mdp.start, narrow.value) == approx((value, respond(mdp, x).value))


@pytest.mark.parametrize("states", [30, 600])
def test_a_restriction_keeps_the_totals(states):
    mdp = Mdp.of(rd.random_attack_graph(states, sites=3, seed=2).model)
    policy = respond(mdp, np.ones(3)).policy
    allowed = np.isin(np.arange(mdp.n_pairs), policy) | (mdp.owner % 7 == 0)
    part = restrict(mdp, allowed)
    small = part.policy(policy)
    assert part.mdp.n_states < mdp.n_states
    assert part.mdp.starts.totals(part.mdp.worth(small)) == approx(
        mdp.starts.totals(mdp.worth(policy))
    )
    assert (lifted(part.mdp, small, mdp, mdp.first[:-1])[part.states] == policy[part.states]).all()


@pytest.mark.parametrize("seed", range(30))
def test_regions_that_the_search_for_value_dropped_are_not_lost(seed):
    """A worker goes on after the value is proved, and may settle the cell with the widest ball."""
    listing = Listing(random_spec(seed))
    instance = Instance.of(listing.problem.model, Clock())
    value = BestValue(instance, 1e-6)
    cells = Cells(Job(instance, value, 10**8, None, seed=1))
    cells.push(first_cell(instance, spend_all=False))
    while cells:
        cells.step()
    goal = WidestOptimum(instance, 1e-6, value.answers)
    goal.measure(instance, instance.respond(value.answers.x))
    goal.resume(instance)
    assert goal.widest.score == approx(max(listing.margins[p] for p in listing.optimal()), abs=1e-6)
