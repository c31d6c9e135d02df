"""Good sets of sites: add the one that gains most for its price, and exchange one for another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.engines.interdiction.game import Game
from reward_design.design.engines.interdiction.limits import Limits
from reward_design.follower.mdp import Plan

_MOST_TRIED = 60  # sites, for one addition
_ALIKE = 0.1  # while a site's hope changes by less, so is its gain taken to
_MOST_STEPS, _FEW_RUNS = 200, 1e-9  # visits that only rank the sites are counted no further
_OTHER_GROUPS = 1e-3  # their weight beside the worst, so that a tie among groups stops nothing
_LEAST_PRICE = 1e-9  # of the budget, for a site that costs nothing


@dataclass(frozen=True)
class Pick:
    chosen: Bools
    plan: Plan
    loss: float
    score: float
    """The loss, with a little of the other groups'."""

    @property
    def z(self) -> Floats:
        return self.chosen.astype(float)


class Picker:
    def __init__(self, game: Game, limits: Limits) -> None:
        self._game, self._limits = game, limits
        self._prices = np.maximum(limits.prices, _LEAST_PRICE * (limits.budget or 1.0))
        self._site = np.full(len(game.owner), -1)
        self._site[game.is_tolled] = game.tolls.indices[game.tolls.indptr[:-1][game.is_tolled]]
        self._last_hopes, self._last_gains = np.zeros((2, game.n_sites))
        """From when each site was last tried."""
        self._rounding = 4 * game.tie * float(game.start @ np.abs(game.highest.value))

    def solved(self, chosen: Bools, near: Pick | None = None) -> Pick:
        plan = self._game.plan(chosen.astype(float), near.plan if near else self._game.highest)
        losses = self._game.losses(plan.value)
        loss = float(losses.max())
        return Pick(chosen, plan, loss, loss + _OTHER_GROUPS * float(losses.mean() - loss))

    def additions(self, pick: Pick) -> Iterator[Pick]:
        """One site after another, while any gains."""
        while (better := self._added(pick, self._limits.affordable(pick.chosen), 0.0)) is not None:
            yield (pick := better)

    def exchanges(self, pick: Pick) -> Iterator[Pick]:
        """The best set so far after each try, until no site has a better stand-in."""
        untried = pick.chosen.copy()
        while untried.any():
            site = int(untried.argmax())
            untried[site] = False
            fewer = self._without(pick, site)
            others = self._limits.affordable(fewer.chosen) & ~pick.chosen
            if (better := self._added(fewer, others, fewer.score - pick.score)) is not None:
                *_, pick = better, *self.additions(better)
                untried = pick.chosen.copy()
            yield pick

    def trimmed(self, pick: Pick) -> Pick:
        """Without the sites that add nothing to the others, the dearest first."""
        sites, most = np.flatnonzero(pick.chosen), pick.loss + self._rounding
        for site in sites[np.argsort(-self._prices[sites], kind="stable")].tolist():
            if (fewer := self._without(pick, site)).loss <= most:
                pick = fewer
        return pick

    def _without(self, pick: Pick, site: int) -> Pick:
        chosen = pick.chosen.copy()
        chosen[site] = False
        return self.solved(chosen, pick)

    def _added(self, pick: Pick, allowed: Bools, needed: float) -> Pick | None:
        """With the allowed site that gains most for its price, of those that gain over `needed`."""
        if not allowed.any():
            return None
        hopes, needed = self._hopes(pick), max(needed, 0.0) + self._rounding
        is_known = np.abs(hopes - self._last_hopes) < _ALIKE * self._last_hopes
        likely = np.where(is_known, np.minimum(hopes, (1 + _ALIKE) * self._last_gains), hopes)
        sites = np.flatnonzero(allowed & (likely > needed))
        best, best_rate, rates = None, 0.0, likely / self._prices
        for site in sites[np.argsort(-rates[sites], kind="stable")[:_MOST_TRIED]].tolist():
            if rates[site] <= best_rate * (1 + _LEAST_PRICE):
                break
            chosen = pick.chosen.copy()
            chosen[site] = True
            more = self.solved(chosen, pick)
            gain = pick.score - more.score
            self._last_hopes[site], self._last_gains[site] = hopes[site], gain
            if gain > needed and gain / self._prices[site] > best_rate:
                best, best_rate = more, gain / self._prices[site]
        return best

    def _hopes(self, pick: Pick) -> Floats:
        """What each site would gain if the follower turned aside only on coming to it."""
        game, plan = self._game, pick.plan
        taken = plan.policy[game.owner]
        turns_back = (game.successor >= 0) & (
            game.successor[plan.policy[game.successor.clip(0)]] == game.owner
        )
        is_other = (self._site != self._site[taken]) & ~turns_back
        regret = -np.maximum.reduceat(np.where(is_other, plan.advantage, -np.inf), game.first[:-1])
        is_worst = game.group == game.losses(plan.value).argmax()
        weight = (1 - _OTHER_GROUPS) * is_worst + _OTHER_GROUPS / len(game.constant)
        tolls = game.tolls[plan.policy]
        tolls.data = np.minimum(tolls.data, np.repeat(regret, np.diff(tolls.indptr)))
        return (weight * self._visits(plan)) @ tolls

    def _visits(self, plan: Plan) -> Floats:
        """To each state, in the first steps of a run."""
        onward, visits = self._game.flow[plan.policy].T, self._game.start.copy()
        running, few = visits, _FEW_RUNS * visits.sum()
        for _ in range(_MOST_STEPS):
            if (running := onward @ running).sum() <= few:
                break
            visits += running
        return visits
