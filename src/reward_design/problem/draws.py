"""Random errors in a model: probabilities and rewards that are off, and sites that go unnoticed.

In one draw of noise E, each outcome of each pair, ending included, has its probability multiplied
by exp(E z) for its own standard normal z, and the pair's probabilities are rescaled to add up to 1.
Each state's follower rewards are multiplied by exp(E z), with one z for the state. Every step of a
horizon sees the same errors, and so does every scenario, for outcomes and states of one name.
"""

import itertools
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy.sparse import csr_array

from reward_design.arrays import Bools, Floats, Ints
from reward_design.problem import csr
from reward_design.problem.assemble import in_order_of_appearance
from reward_design.problem.loops import refuse_loops
from reward_design.problem.model import Model, stacked
from reward_design.problem.problem import Problem
from reward_design.problem.table import numbered


@dataclass(frozen=True)
class Errors:
    noise: float
    overlook: float
    """The probability that the follower plans as if a site's amount were 0."""
    seed: int


class Stream(IntEnum):
    """Independent draws from one seed. Those that are reported have chosen nothing."""

    REPORT, SEARCH, CHOICE = 0, 1, 2


class _Outcomes:
    """One scenario's outcomes by pair, each pair's ending last, and their place in its model."""

    def __init__(self, world: Problem) -> None:
        table, model, n = world.table, world.model, len(world.states)
        matrix, ending = table.transitions, np.flatnonzero(table.ends)
        pair = np.append(csr.owners(matrix.indptr), ending)
        key = pair * (n + 1) + np.append(matrix.indices, np.full(len(ending), n))
        order = np.argsort(key, kind="stable")
        self.pair, self.target = np.divmod(key[order], n + 1)
        """A target past the last state ends the run."""
        self.error = self.reward_error = np.empty(0, np.int64)
        """The number of each outcome's error, and of the error in each of the model's rewards."""
        self._chance = np.append(matrix.data, table.ends[ending])[order]
        self._heads = np.searchsorted(self.pair, np.arange(table.n_pairs))
        self._flow_pair = model.source_pair[csr.owners(model.flow.indptr)]
        wanted = self._flow_pair * (n + 1) + model.source_state[model.flow.indices]
        self._flow_outcome = np.searchsorted(key[order], wanted)
        self._flow, self._reward = model.flow.data, model.reward

    def drawn(self, factors: Floats) -> tuple[Floats, Floats]:
        """The model's flow entries and rewards, for each row of exp(E z)."""
        own = factors.take(self.error, axis=1)
        flow = own.take(self._flow_outcome, axis=1) * self._flow
        flow /= self.sums(own).take(self._flow_pair, axis=1)
        return flow, factors.take(self.reward_error, axis=1) * self._reward

    def sums(self, own: Floats) -> Floats:
        return np.add.reduceat(own * self._chance, self._heads, axis=1)


class Draws:
    """A problem's draws. Each depends on its number alone, so any worker can make any of them.

    The errors are numbered: first each state's in `Problem.states`, and then the `outcomes`.
    """

    def __init__(self, problem: Problem, errors: Errors) -> None:
        if errors.noise:
            refuse_loops(problem.model, "noise")
        self.errors, self.model = errors, problem.model
        self._parts = [_Outcomes(world) for world in problem.worlds] if errors.noise else []
        self.actions = list(dict.fromkeys(a for w in problem.worlds for a in w.table.actions))
        self.outcomes = self._numbered(problem) if self._parts else np.empty((3, 0), np.int64)
        """Three rows: each outcome's state, action and next state, or -1 for the end."""
        self.n_errors = (len(problem.states) + self.outcomes.shape[1]) * bool(self._parts)
        self._side_by_side: Model | None = None

    def _numbered(self, problem: Problem) -> Ints:
        states, actions, named = numbered(problem.states), numbered(self.actions), []
        for world, part in zip(problem.worlds, self._parts, strict=True):
            table, model = world.table, world.model
            state = np.array([*map(states.__getitem__, table.states), -1])
            action = np.array(list(map(actions.__getitem__, table.actions)))[table.pair_action]
            part.reward_error = state[model.source_state[model.owner]]
            named.append([state[table.owner[part.pair]], action[part.pair], state[part.target]])
        every = np.hstack(named)
        pair = in_order_of_appearance(every[0] * len(actions) + every[1])[1]
        firsts, number = in_order_of_appearance(pair * (len(states) + 1) + every[2] + 1)
        ends = np.cumsum([len(part.pair) for part in self._parts])
        for part, own in zip(self._parts, np.split(number, ends[:-1]), strict=True):
            part.error = len(states) + own
        return every[:, firsts]

    def effects(self, z: Floats) -> Floats:
        """The logarithm of the factor by which each error changed its reward or probability."""
        effects = z.copy()
        for part in reversed(self._parts):  # the first scenario that has an outcome decides
            own = z[:, part.error]
            effects[:, part.error] = own - np.log(part.sums(np.exp(own)))[:, part.pair]
        return effects

    def sample(self, stream: Stream, numbers: range) -> tuple[Floats, Bools]:
        """For each of these draws, its E z and the sites that are noticed."""
        z = np.empty((len(numbers), self.n_errors))
        noticed = np.empty((len(numbers), self.model.n_sites), dtype=bool)
        for row, number in enumerate(numbers):
            generator = np.random.default_rng([self.errors.seed, stream, number])
            generator.standard_normal(out=z[row])
            noticed[row] = generator.random(self.model.n_sites) >= self.errors.overlook
        z *= self.errors.noise
        return z, noticed

    def for_search(self, count: int) -> Model:
        """A balanced sample, in which a search finds fewer accidents to exploit: errors come in
        opposite pairs, and every site is overlooked equally often, to within one draw."""
        z, _ = self.sample(Stream.SEARCH, range((count + 1) // 2))
        generator = np.random.default_rng([self.errors.seed, Stream.SEARCH, count, count])
        turns = generator.permuted(np.tile(np.arange(count), (self.model.n_sites, 1)), axis=1)
        noticed = turns.T + generator.random() >= self.errors.overlook * count
        return self.stacked(np.vstack([z, -z])[:count], noticed)

    def every_oversight(self, sites: Ints) -> Model:
        """A model for each way of overlooking some of these sites, weighted by its probability."""
        ways = np.array(list(itertools.product([True, False], repeat=len(sites))), dtype=bool)
        chance = np.where(ways, 1 - self.errors.overlook, self.errors.overlook).prod(axis=1)
        noticed = np.ones((len(ways), self.model.n_sites), dtype=bool)
        noticed[:, sites] = ways
        models = [
            replace(self.model, sites=csr.canonical(csr_array(self.model.sites * way)))
            for way in noticed[chance > 0]
        ]
        return stacked(models, chance[chance > 0])

    def stacked(self, z: Floats, noticed: Bools) -> Model:
        """The drawn models side by side, with each draw's scenarios together."""
        count, model = len(noticed), self._side_by_side
        if model is None or model.n_pairs != count * self.model.n_pairs:
            model = self._side_by_side = stacked([self.model] * count, np.full(count, 1 / count))
        if self.errors.overlook:
            own, all_ = self.model.sites, model.sites
            paid = (own.data * noticed[:, own.indices]).ravel()
            model = replace(model, sites=csr_array((paid, all_.indices, all_.indptr), all_.shape))
        if not self._parts:
            return model
        factors = np.exp(z)
        flows, rewards = zip(*(part.drawn(factors) for part in self._parts), strict=True)
        entries = np.hstack(flows).ravel(), model.flow.indices, model.flow.indptr
        flow = csr_array(entries, shape=model.flow.shape)
        return replace(model, flow=flow, reward=np.hstack(rewards).ravel())
