"""What an attacker can do in one scenario, and the part of that which leads to a goal."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from reward_design.arrays import Bools, Floats, Ints
from reward_design.problem import graph
from reward_design.problem.chains import Chains, kept_share, loss_of
from reward_design.problem.objects import Identity

_BYTES_A_STATE, _NAMES_A_STATE = 260, 11  # what a state and its decoy add to a problem file
_BYTES_A_ROW = 45  # besides its three names
_LEAST_DISCOUNT = 1e-6  # at 0 every route would be as good as none
_NEARLY = 1e-6  # of a loss: a decoy that is this close to drawing an attacker is kept


@dataclass(frozen=True)
class Moves:
    """The arrays of the first group have an entry for each state, and the rest for each step."""

    states: list[str]
    start: Floats
    """In proportion to the probability of starting there."""
    worth: Floats
    """0 unless the state is a goal."""
    beside: list[tuple[str, ...]]
    """The candidate decoys that can be taken there."""

    source: Ints
    target: Ints
    label: NDArray[np.object_]
    success: Floats
    detection: Floats
    """The probability that a failure is detected."""

    objects: dict[str, Identity]
    """For states and decoys. Empty unless the answer is to be put in a defender's terms."""
    lure: float
    """How valuable a whole decoy looks, where the best goal is 1."""
    link: NDArray[np.object_] | None = None
    """The source and target of each step's link, where those are not its two states."""

    def losses(self, discount: float) -> Floats:
        retry = (1 - self.success) * (1 - self.detection)
        return loss_of(kept_share(self.success, retry, max(discount, _LEAST_DISCOUNT)))

    def towards_goals(self, chains: Chains) -> tuple[Floats, Ints]:
        goals = np.flatnonzero(self.worth)
        return chains.towards(goals, loss_of(self.worth[goals]))

    def links(self) -> list[tuple[str, str]]:
        if self.link is not None:
            return self.link.tolist()
        names = np.array(self.states, object)
        return list(zip(names[self.source].tolist(), names[self.target].tolist(), strict=True))

    def with_every_detour(self, discount: float) -> "Moves":
        """Every step that lies between a start and a goal."""
        loss = self.losses(discount)
        total, _ = self.towards_goals(Chains(len(self.states), self.source, self.target, loss))
        useful = np.isfinite(loss + total[self.target]) & (self.source != self.target)
        return self._only(*self._reached(total, np.flatnonzero(useful)), total)

    def on_routes(self, discount: float, room: float, most: float) -> tuple["Moves", int]:
        """Only what lies between a start and a goal, or a candidate that could draw the attacker
        by looking worth `most`, and how many more steps had to go.

        Of several steps between two states the best is kept. If the rest would take more than
        `room` bytes in a file, the worst detours go. Each state keeps its best route to a goal,
        so that can only hide a way to a decoy, and never a way to a goal.
        """
        count, loss = len(self.states), self.losses(discount)
        chains = Chains(count, self.source, self.target, loss)
        total, best = self.towards_goals(chains)
        _, steps = self._reached(total, chains.steps)
        steps = steps[np.isfinite(total[self.target[steps]]) | self._draw(steps, loss, total, most)]
        seen, steps = self._reached(total, steps)
        source, target = self.source[steps], self.target[steps]
        is_aside = np.isinf(total[target])
        letters = np.array([len(state) for state in self.states])
        rows = np.where(self.success[steps] < 1, 3, 1)
        size = rows * (_BYTES_A_ROW + letters[source] + 2 * letters[target]) + letters[target]
        of_states = _BYTES_A_STATE + _NAMES_A_STATE * letters
        room -= of_states[seen & np.isfinite(total)].sum()
        size = size + is_aside * of_states[target] / np.bincount(target)[target]
        is_best = best[source] == steps
        detour = loss[steps]
        detour[~is_aside] += total[target[~is_aside]] - total[source[~is_aside]]
        order = np.lexsort((detour, ~is_best))
        fitting = order[(np.cumsum(size[order]) <= room) | is_best[order]]
        if dropped := len(steps) - len(fitting):
            seen, steps = self._reached(total, steps[fitting])
        return self._only(seen, np.sort(steps), total), dropped

    def _routed(self, total: Floats) -> Ints:
        """The starts with a route. `total` is each state's loss on the way to a goal."""
        return np.flatnonzero((self.start > 0) & np.isfinite(total))

    def _reached(self, total: Floats, steps: Ints) -> tuple[Bools, Ints]:
        grouped = steps[np.argsort(self.source[steps])]
        bounds = np.searchsorted(self.source[grouped], np.arange(len(self.states) + 1))
        seen = graph.reached(bounds, self.target[grouped], self._routed(total))
        return seen, steps[seen[self.source[steps]]]

    def _draw(self, steps: Ints, loss: Floats, total: Floats, most: float) -> Bools:
        """Which steps lie on a way to a candidate that some start would rather take than a goal."""
        count, starts = len(self.states), self._routed(total)
        source, target, loss = self.source[steps], self.target[steps], loss[steps]
        candidates = np.flatnonzero([bool(decoys) for decoys in self.beside])
        # The least, over the starts, of the loss up to a state less that of the start's own route.
        behind, _ = Chains(count, target, source, loss).towards(starts, -total[starts])
        onwards = Chains(count, source, target, loss)
        ahead, _ = onwards.towards(candidates, np.zeros(len(candidates)))
        return behind[source] + loss + ahead[target] < np.log(most) + _NEARLY

    def _only(self, kept: Bools, steps: Ints, total: Floats) -> "Moves":
        number = np.cumsum(kept) - 1
        states, beside = list(compress(self.states, kept)), list(compress(self.beside, kept))
        names = {*states, *(decoy for decoys in beside for decoy in decoys)}
        return replace(
            self.with_steps(steps),
            states=states,
            start=(self.start * np.isfinite(total))[kept],
            worth=self.worth[kept],
            beside=beside,
            source=number[self.source[steps]],
            target=number[self.target[steps]],
            objects={name: what for name, what in self.objects.items() if name in names},
        )

    def with_steps(self, steps: Ints) -> "Moves":
        return replace(
            self,
            source=self.source[steps],
            target=self.target[steps],
            label=self.label[steps],
            success=self.success[steps],
            detection=self.detection[steps],
            link=None if self.link is None else self.link[steps],
        )
