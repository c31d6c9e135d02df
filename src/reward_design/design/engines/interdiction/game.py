"""The follower's value as a function of the share z of its largest toll that each site charges."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from reward_design.arrays import Bools, Floats, Ints, Sparse
from reward_design.design.core.space import Space
from reward_design.follower.mdp import OWN, SITES, Mdp, Plan
from reward_design.follower.starts import Rule, Starts
from reward_design.problem import csr

_TINY = 1e-200


@dataclass(frozen=True, eq=False)
class Game:
    """The leader's *loss* is the largest, over groups of scenarios, of the group's constant plus
    `start @ V(z)` over its states."""

    owner: Ints
    """The state of each pair, rising."""
    flow: Sparse
    reward: Floats
    tolls: Sparse
    """Pairs by sites: what is charged at z = 1."""
    start: Floats
    group: Ints
    """Of each state."""
    constant: Floats
    sites: Ints
    """Each site's index in the instance."""
    whole: Bools
    tie: float

    @classmethod
    def of(cls, mdp: Mdp, space: Space, rates: Floats) -> "Game":
        """The leader's value is at most minus its loss. `rates` are those of `opposition`."""
        starts, rule = mdp.starts, mdp.starts.rule
        game = cls(
            owner=mdp.owner,
            flow=sp.csr_array(mdp.flow),
            reward=mdp.rewards[:, OWN],
            tolls=csr.canonical(sp.csr_array(mdp.sites) @ sp.diags_array(-space.upper)),
            start=(rates * rule.weights)[starts.scenario] * starts.chance,
            group=rule.group[starts.scenario],
            constant=rule.shift,
            sites=np.arange(mdp.n_sites),
            whole=space.whole,
            tie=mdp.tie,
        )
        return game.with_sites(space.upper > 0)

    @property
    def n_states(self) -> int:
        return self.flow.shape[1]

    @property
    def n_sites(self) -> int:
        return len(self.sites)

    @cached_property
    def first(self) -> Ints:
        return np.searchsorted(self.owner, np.arange(self.n_states + 1))

    @cached_property
    def is_tolled(self) -> Bools:
        return np.diff(self.tolls.indptr) > 0

    @cached_property
    def successor(self) -> Ints:
        """Of each pair: its one next state, -1 if it has none, and -2 if it has several."""
        counts = np.diff(self.flow.indptr)
        successor = np.where(counts == 0, -1, -2)
        successor[counts == 1] = self.flow.indices[self.flow.indptr[:-1][counts == 1]]
        return successor

    @cached_property
    def mdp(self) -> Mdp:
        rewards = np.column_stack([self.reward, np.abs(self.reward), -self.reward])
        scenario, offset = np.zeros(self.n_states, np.int64), np.zeros((1, SITES.start))
        starts = Starts(self.start, scenario, offset, Rule.mean(np.ones(1)))
        pairs = np.arange(len(self.owner))
        no_sites = sp.csr_array((len(pairs), 0))
        return Mdp(self.first, self.flow, rewards, no_sites, starts, self.tie, pairs)

    def plan(self, z: Floats, near: Plan | None = None) -> Plan:
        charged = self.tolls @ z
        return self.mdp.optimise(
            self.reward - charged,
            size=np.abs(self.reward) + charged,
            policy=None if near is None else near.policy,
            guess=None if near is None else np.column_stack([near.value, np.abs(near.value)]),
        )

    @cached_property
    def highest(self) -> Plan:
        """The follower's plan with no toll."""
        return self.plan(np.zeros(self.n_sites))

    @cached_property
    def lowest(self) -> Plan:
        """Its plan with every toll."""
        return self.plan(np.ones(self.n_sites))

    @cached_property
    def error(self) -> Floats:
        """The rounding in each state's value, which is never 0."""
        errors = (plan.error[plan.policy] for plan in (self.highest, self.lowest))
        return np.maximum(np.maximum(*errors), _TINY)

    @cached_property
    def spread(self) -> Floats:
        """The most by which each state's value can pass its lowest."""
        return np.maximum(self.highest.value - self.lowest.value, self.error)

    def losses(self, value: Floats) -> Floats:
        """In each group, from the value of each state."""
        return self.constant + np.bincount(self.group, self.start * value, len(self.constant))

    def loss(self, value: Floats) -> float:
        return float(self.losses(value).max())

    def as_whole(self) -> "Game":
        return self if self.whole.all() else replace(self, whole=np.ones_like(self.whole))

    def with_sites(self, kept: Bools) -> "Game":
        """For allocations that give the other sites nothing."""
        tolls = csr.canonical(self.tolls[:, np.flatnonzero(kept)])
        return replace(self, tolls=tolls, sites=self.sites[kept], whole=self.whole[kept])

    def with_pairs(self, pairs: Ints) -> "Game":
        return replace(
            self,
            owner=self.owner[pairs],
            flow=self.flow[pairs],
            reward=self.reward[pairs],
            tolls=self.tolls[pairs],
        )

    def with_states(self, kept: Bools, value: Floats) -> "Game":
        """A run that comes to any other state ends there, with this value."""
        ending, states = np.where(kept, 0.0, value), np.flatnonzero(kept)
        game = self.with_pairs(np.flatnonzero(kept[self.owner]))
        return replace(
            game,
            owner=(np.cumsum(kept) - 1)[game.owner],
            flow=game.flow[:, states],
            reward=game.reward + game.flow @ ending,
            start=self.start[kept],
            group=self.group[kept],
            constant=self.losses(ending),
        )
