"""Where the attack from each foothold ends, in one scenario of a defender's problem.

The attacker's best route to a decoy or a goal does not depend on what else is funded. So each is
found once, and an attack goes to the best of those that the attacker has not seen through.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.problem import Problem
from reward_design.problem.chains import Chains, kept_share, leaps, loss_of, passing
from reward_design.problem.routes import NOWHERE, Moves, moves_of
from reward_design.problem.table import numbered
from reward_design.results import Step
from reward_design.tolerances import GREATEST_TIE

GOAL = -1
"""In place of a site's number."""


@dataclass(frozen=True)
class Aim:
    """The best route from each state to the goals, or to the best of some decoys."""

    loss: Floats
    """Minus the logarithm of its worth to the attacker, or infinity without a route."""
    step: Ints
    chance: Floats
    """Of getting there undetected."""
    site: Ints


def goals_in(world: Problem) -> tuple[Moves, Floats] | None:
    """The moves of a route model, and what each state pays as a goal. None for another model."""
    table = world.table
    moves = moves_of(table.first, table.transitions, table.reward != 0)
    if moves is None or world.horizon is not None:
        return None
    pays = np.where(moves.is_end, np.maximum.reduceat(table.reward, table.first[:-1]), 0.0)
    return None if pays.min() < 0 else (moves, pays)


def attacks_in(world: Problem) -> "Attacks | None":
    """None unless this is a route model that still has the form that an import gives it.

    There a decoy is an end that pays nothing of its own and is taken for sure, a goal is an end
    that pays, and only taking a decoy has any other reward.
    """
    table = world.table
    if any(site.action is not None or site.effect != 1 for site in world.sites):
        return None
    if table.leader is not None or (found := goals_in(world)) is None:
        return None
    moves, pays = found
    site_at, index = np.full(len(world.states), GOAL), numbered(table.states)
    for k, site in enumerate(world.sites):
        site_at[[index[state] for state in site.places if state in index]] = k
    is_decoy = site_at != GOAL
    if pays[is_decoy].any() or not moves.is_end[is_decoy].all():
        return None
    takes = (moves.target != NOWHERE) & is_decoy[moves.target]
    if (moves.success[takes] != 1).any() or table.reward[~takes & ~moves.is_end[table.owner]].any():
        return None
    return Attacks(world, moves, site_at, pays)


class Attacks:
    def __init__(
        self, world: Problem, moves: Moves, site_at: Ints, pays: Floats, closed: Ints | None = None
    ) -> None:
        """For each state, `site_at` is the decoy that it is, and `pays` its prize as a goal.

        The `closed` pairs are cut.
        """
        table = world.table
        self._world, self._table, self._pays = world, table, pays
        self.starts = np.flatnonzero(table.start)
        self.shares = table.start[self.starts]
        self._start_names = np.array(table.states, dtype=object)[self.starts]
        moving = np.flatnonzero(moves.target != NOWHERE)
        is_take = site_at[moves.target[moving]] != GOAL
        takes, steps = moving[is_take], moving[~is_take]
        self._take_state, self._take_site = table.owner[takes], site_at[moves.target[takes]]
        self._take_reward = table.reward[takes]
        self._pair, self._target = steps, moves.target[steps]
        chances = moves.success[steps], moves.retry[steps]
        self._passes = kept_share(*chances)
        loss = self._loss = loss_of(kept_share(*chances, world.discount))
        if closed is not None:
            loss = np.where(np.isin(steps, closed), np.inf, loss)
        self._chains = Chains(len(pays), table.owner[steps], self._target, loss)

    def at_goals(self) -> Aim:
        goals = np.flatnonzero(self._pays)
        return self._aim(goals, loss_of(self._pays[goals]), np.full(len(goals), GOAL))

    def at_decoys(self, x: Floats) -> Aim:
        """A tie with a goal goes to the decoy, as in the leader's optimistic value."""
        worth = self._take_reward + self._world.discount * x[self._take_site]
        takes = np.flatnonzero((worth > 0) & (x[self._take_site] > 0))
        takes = takes[np.argsort(-worth[takes], kind="stable")]
        states, firsts = np.unique(self._take_state[takes], return_index=True)
        best = takes[firsts]
        return self._aim(states, loss_of(worth[best]) - GREATEST_TIE, self._take_site[best])

    def _aim(self, ends: Ints, losses: Floats, sites: Ints) -> Aim:
        loss, step = self._chains.towards(ends, losses)
        site = np.full(len(loss), GOAL)
        site[ends] = sites
        *_, (_, last, chance) = leaps(step, self._target, self._passes)
        return Aim(loss, step, chance * np.isfinite(loss), site[last])

    def reopened(self, pairs: Ints, goals: Aim) -> tuple[Ints, Floats]:
        """The starts that would use one closed link if it were open, and by how much each would
        add to the share of attacks that reach a goal. No route takes a link twice."""
        steps = np.searchsorted(self._pair, pairs)
        sources, targets = self._table.owner[pairs], self._target[steps]
        losses = self._loss[steps] + goals.loss[targets]
        if not (useful := np.flatnonzero(losses < goals.loss[sources])).size:
            return useful, np.empty(0)
        aim = self._aim(sources[useful], losses[useful], useful)
        starts = np.flatnonzero(aim.loss[self.starts] < goals.loss[self.starts] - GREATEST_TIE)
        states, onwards = self.starts[starts], self._passes[steps] * goals.chance[targets]
        more = aim.chance[states] * onwards[aim.site[states]] - goals.chance[states]
        return starts, self.shares[starts] * more

    def weights(self, aims: Sequence[Aim], overlook: float) -> Floats:
        """Aims by starts: the share of attacks that set out for each. The goals' aim is last."""
        loss = np.array([aim.loss[self.starts] for aim in aims])
        is_nearer = loss[:-1] < loss[-1]
        all_overlooked = overlook ** np.arange(len(aims))  # by the number of decoys
        order = loss[:-1].argsort(axis=0, kind="stable")
        reached = np.empty(order.shape)
        np.put_along_axis(reached, order, all_overlooked[:-1, None], axis=0)
        decoys = np.where(is_nearer, (1 - overlook) * reached, 0.0)
        return np.vstack([decoys, all_overlooked[is_nearer.sum(axis=0)]]) * self.shares

    def promise(self, aims: Sequence[Aim], weights: Floats) -> Floats:
        """For each site, the attacks that pass it and do not end in a decoy as things are."""
        missed = np.zeros(len(self._pays))
        for aim, weight in zip(aims, weights, strict=True):
            start = np.zeros(len(missed))
            start[self.starts] = weight
            flow = passing(start, aim.step, self._target, self._passes)
            missed += flow * (1 - aim.chance * (aim.site != GOAL))
        promise = np.zeros(len(self._world.sites))
        np.add.at(promise, self._take_site, missed[self._take_state])
        return promise

    def first_steps(self, aim: Aim) -> Ints:
        """A number for each start, which those share whose routes have the same steps."""
        step, count = aim.step[self.starts], len(self._pays)
        codes = np.append(self._table.pair_action[self._pair] * count + self._target, 0)
        return np.where(step >= 0, codes[step], -1 - self.starts)

    def names(self, starts: Ints) -> list[str]:
        return self._start_names[starts].tolist()

    def route_past(self, site: int, goals: Aim) -> tuple[Step, ...]:
        """Where the attacker would go on to from beside a decoy, if it were not there."""
        states = self._take_state[self._take_site == site]
        return self.route(goals, states[goals.loss[states].argmin()]) if len(states) else ()

    def route(self, aim: Aim, state: int) -> tuple[Step, ...]:
        """The steps between objects, which leaves out the taking of a prize."""
        names, steps = self._table.states, []
        while (step := aim.step[state]) >= 0:
            source, target = names[state], names[state := self._target[step]]
            action = self._table.action(self._pair[step])
            # A link of MulVAL's leads to a privilege, whatever else the attacker holds there.
            end = target if action.endswith(target) else target.rpartition(" holding ")[0]
            kind = action.removesuffix(f" to {end}")
            if target in self._world.objects or not self._pays[state]:
                steps.append(Step(source=source, kind=kind, target=target))
        return tuple(steps)
