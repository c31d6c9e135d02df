"""Seeded problems that combine the options, each with every response that its budget can induce.

The listing works at the scale of 1. The package gets the same problem in other units.
"""

import dataclasses
import itertools
import math
import random
from functools import cache

import numpy as np
from joint_listing import random_scenarios
from listing import TIGHT, Listing, random_spec
from offers import Offers, capped
from scipy.optimize import linprog
from watching import Known

from reward_design import Problem

SCALES = (1e-9, 1e-4, 1, 1, 1e5, 1e12)


@dataclasses.dataclass(frozen=True)
class Units:
    money: float = 1.0
    """Of the follower's rewards and the amounts."""
    price: float = 1.0
    leader: float = 1.0
    penalty: float = 0.0
    """On one more action at the start, which is too bad ever to be taken."""

    @property
    def cost(self):
        return self.money * self.price


class Trial:
    def __init__(self, offers, objective, units):
        self.offers, self.objective, self.units = offers, objective, units
        self.problem = Problem(**_in_units(offers.spec, units))
        self.options = {"max_sites": offers.max_sites}
        self.shift = np.zeros(len(offers.worlds))
        if objective == "regret":
            alone = (Offers(world, [world], offers.max_sites) for world in offers.worlds)
            self.shift = np.array([max(map(one.value, one.costs)) for one in alone])
        self._placed = {}

    def value(self, planes, side="best"):
        if self.objective == "mean":
            return self.offers.value(planes, side)
        return float((np.array([getattr(plane, side) for plane in planes]) - self.shift).min())

    def cheapest(self, margin=0.0):
        """For each response that can have this margin, the cheapest allocation at which it has."""
        found = {planes: self._place(planes, margin) for planes in self.offers.costs}
        return {planes: known for planes, known in found.items() if known is not None}

    def widest(self):
        return {planes: self._place(planes, None) for planes in self.offers.costs}

    def _place(self, planes, margin):
        if (planes, margin) not in self._placed:
            self._placed[planes, margin] = self._solved(planes, margin)
        return self._placed[planes, margin]

    def _solved(self, planes, margin):
        offers, units = self.offers, self.units
        prices = offers.prices(planes)
        cuts = np.vstack([own[p] for own, p in zip(offers._cuts, planes, strict=True)])
        rows = np.vstack([np.c_[cuts[:, :-1], np.ones(len(cuts))], [*prices, 0]])
        limits = [*cuts[:, -1], offers.spec["budget"]]
        aim = [*prices, 0] if margin is not None else [*np.zeros(len(prices)), -1]
        radius = (0, 1e9) if margin is None else (margin, margin)
        tries = [
            linprog(aim, rows, limits, bounds=[*bounds, radius], options=TIGHT)
            for bounds in offers._bounds()
        ]
        solved = [one for one in tries if one.success]
        if not solved:
            return None
        *x, radius = min(solved, key=lambda one: one.fun).x
        x = np.where(np.array(x) > 1e-13, x, 0.0)
        return Known(
            x * units.money,
            tuple(plane.best * units.leader for plane in planes),
            tuple(plane.worst * units.leader for plane in planes),
            math.inf if radius > 9e8 else radius * units.money,
            float(prices @ x) * units.cost,
        )

    def earned(self, allocation, cost=None, side="best"):
        """The listing's value of an allocation that the package says is admissible at a cost."""
        amounts = {}
        for (name, amount), site in zip(allocation.items(), self.offers.sites, strict=True):
            amounts[name] = amount / self.units.money
            if site.max and math.isclose(amounts[name], site.max, rel_tol=1e-15):
                amounts[name] = site.max
        most = self.offers.spec["budget"] if cost is None else cost / self.units.cost
        responses = self.offers.responses(amounts)
        paid = [planes for planes, price in responses.items() if price <= most * (1 + 1e-7)]
        assert paid, "the allocation costs more than is said"
        return max(self.value(planes, side) for planes in paid)


@cache
def random_trial(seed):
    rng = random.Random(f"claims {seed}")
    objective, objects = rng.choice([None, None, "mean", "worst", "regret"]), rng.random() < 0.8
    if objective is None:
        specs = (random_spec(seed + 10_000 * k, objects=objects) for k in itertools.count())
        spec = next(s for s in specs if s["discount"] and 2 < len(Listing(s).planes) < 13)
        worlds = [spec]
    else:
        spec, worlds = random_scenarios(seed, objects=objects)
        spec["scenarios"], worlds = spec["scenarios"][:2], worlds[:2]
        for scenario in spec["scenarios"]:
            scenario["weight"] = rng.choice([1, 2, 0.01])
    shared = {
        "sites": capped(spec["sites"], rng, whole=rng.random() < 0.5),
        "budget_counts": rng.choice(["amounts", "amounts", "payout"]),
    }
    max_sites = rng.choice([None, None, None, 1, 2])

    def offers_at(budget):
        own = shared | {"budget": budget}
        return Offers(spec | own, [world | own for world in worlds], max_sites)

    offers = offers_at(rng.choice([0, 0.5, 1, 2, 3, 4.5, 8]))
    limits = [cost for cost in offers.costs.values() if cost > 1e-9]
    limits += [site.cost * site.max for site in offers.sites if site.whole]
    if limits and rng.random() < 0.5:
        offers = offers_at(rng.choice(limits))
    units = Units()
    if rng.random() < 0.7:
        penalty = rng.choice([0, 0, 1e9]) if objective is None else 0
        units = Units(rng.choice(SCALES), rng.choice(SCALES), rng.choice(SCALES), penalty)
    return Trial(offers, objective or "mean", units)


def _in_units(spec, units):
    sites = [
        dataclasses.replace(
            site, cost=site.cost * units.price, max=site.max and site.max * units.money
        )
        for site in spec["sites"]
    ]
    leader = spec["leader_reward"]
    if leader is None:
        leader = {s.state: 1 if s.action is None else {s.action: 1} for s in sites}
    spec = _rewards_in_units(spec | {"leader_reward": leader}, units)
    spec |= {"sites": sites, "budget": spec["budget"] * units.cost}
    if "scenarios" in spec:
        spec["scenarios"] = [_rewards_in_units(one, units) for one in spec["scenarios"]]
    if units.penalty:
        own = spec["follower_reward"]["s0"]
        if not isinstance(own, dict):
            own = {row[1]: own for row in spec["transitions"] if row[0] == "s0"}
        spec["follower_reward"]["s0"] = own | {"taboo": -units.penalty * units.money}
        spec["transitions"] = [*spec["transitions"], ["s0", "taboo", None, 1]]
    return spec


def _rewards_in_units(spec, units):
    factors = {"follower_reward": units.money, "leader_reward": units.leader}
    return spec | {key: _times(spec[key], factors[key]) for key in factors if key in spec}


def _times(rewards, factor):
    if isinstance(rewards, dict):
        return {key: _times(reward, factor) for key, reward in rewards.items()}
    return rewards * factor
