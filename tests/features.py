"""A small problem and its options, for any set of the plan's features."""

import itertools

import numpy as np

import reward_design as rd
from reward_design import Site
from reward_design.design import plan

OPTIONS = {
    "milp": {"method": "milp"},
    "min-margin": {"min_margin": 0.15},
    "tau": {"tau": 0.2},
    "noise": {"noise": 0.15, "draws": 4},
    "overlook": {"overlook": 0.25, "draws": 4},
    "radius": {"radius": 0.2},
    "reward-margin": {"maximise": "reward-margin"},
    "worst": {"objective": "worst"},
    "regret": {"objective": "regret"},
    "max-sites": {"max_sites": 1},
}
CAP, STEP = 1.6, 0.4
_EXCLUSIVE = [{"worst", "regret"}, {"horizon", "loops"}]  # two choices for one thing


def sets_of(count, features=tuple(plan.FEATURES)):
    every = map(set, itertools.combinations(features, count))
    return [chosen for chosen in every if not any(both <= chosen for both in _EXCLUSIVE)]


def name(features):
    return "+".join(sorted(features)) or "plain"


def options(features):
    return {key: value for f in features for key, value in OPTIONS.get(f, {}).items()}


def problem(features, seed=0):
    """Two starts, each of which can be drawn from its prize by a site of its own or a shared one.

    The budget is too small for everything, so every limit binds.
    """
    rng = np.random.default_rng(seed)
    chance, prize = rng.uniform(0.7, 0.95, 4), rng.uniform(0.5, 0.9, 4)
    rows = [["a", "go", "gold", 1], ["b", "go", "silver", 1]]
    for (start, site), p in zip(["ax", "ay", "by", "bx"], chance, strict=True):
        p *= 0.5 if start + site in ("ay", "bx") else 1.0
        rows += [[start, site, site, p], [start, site, None, 1 - p]]
    reward = {"gold": prize[0], "silver": prize[1]}
    if "loops" in features:
        rows += [["a", "dither", "b", 1], ["b", "dither", "a", 1]]
        reward |= {"a": {"dither": -0.6}, "b": {"dither": -0.6}}
    step = STEP if "steps" in features else None
    sites = [Site("x", max=CAP, step=CAP if "whole" in features else step)]
    sites.append(Site("y", max=CAP, step=step))
    if "many-sites" in features:  # they can be reached, but no amount makes them worth it
        rows += [["a", f"to {k}", f"far {k}", 1] for k in range(40)]
        reward |= {f"far {k}": -2.0 for k in range(40)}
        sites += [Site(f"far {k}", max=0.5, step=step) for k in range(40)]
    scenarios = None
    if "scenarios" in features:
        other = reward | {"gold": prize[2] / 2, "silver": 1.5 * prize[3]}
        scenarios = [{"name": "usual", "weight": 2}, {"name": "other", "follower_reward": other}]
    is_payout = "payout" in features
    return rd.Problem(
        transitions=rows,
        start={"a": 0.6, "b": 0.4},
        sites=sites,
        discount=1 if "loops" in features else 0.95,
        budget=0.9 if is_payout else 2.2,
        budget_counts="payout" if is_payout else "amounts",
        follower_reward=reward,
        leader_reward={"x": 1, "y": 1.2},
        horizon=3 if "horizon" in features else None,
        scenarios=scenarios,
    )


def lattice(features, posed_problem, steps=4):
    """Allocations within the caps and the limit on sites, on the two sites that matter."""
    amounts = np.linspace(0, CAP, steps + 1)
    for x, y in itertools.product([0, CAP] if "whole" in features else amounts, amounts):
        if not ("max-sites" in features and x and y):
            yield np.pad([x, y], (0, len(posed_problem.sites) - 2))
