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

    def losses(self, discount: float) -> Floats:
        retry = (1 - self.success) * (1 - self.detection)
        return loss_of(kept_share(self.success, retry, max(discount, _LEAST_DISCOUNT)))

    def towards_goals(self, chains: Chains) -> tuple[Floats, Ints]:
        goals = np.flatnonzero(self.worth)
        return chains.towards(goals, loss_of(self.worth[goals]))

    def on_routes(self, discount: float, room: float) -> tuple["Moves", int]:
        """Only what lies between a start and a goal, and how many more steps had to go.

        Of several steps between two states the best is kept. If the rest would take more than
        `room` bytes in a file, the worst detours go. Each state keeps its best route to a goal,
        so that can only hide a way to a decoy, and never a way to a goal.
        """
        count, loss = len(self.states), self.losses(discount)
        chains = Chains(count, self.source, self.target, loss)
        total, best = self.towards_goals(chains)
        starts = np.flatnonzero((self.start > 0) & np.isfinite(total))

        def reached(steps: Ints) -> tuple[Bools, Ints]:
            grouped = steps[np.argsort(self.source[steps])]
            bounds = np.searchsorted(self.source[grouped], np.arange(count + 1))
            seen = graph.reached(bounds, self.target[grouped], starts)
            return seen, steps[seen[self.source[steps]]]

        seen, steps = reached(chains.steps[np.isfinite(total[self.target[chains.steps]])])
        source, target = self.source[steps], self.target[steps]
        letters = np.array([len(state) for state in self.states])
        rows = np.where(self.success[steps] < 1, 3, 1)
        size = rows * (_BYTES_A_ROW + letters[source] + 2 * letters[target]) + letters[target]
        room -= (_BYTES_A_STATE + _NAMES_A_STATE * letters[seen]).sum()
        is_best = best[source] == steps
        order = np.lexsort((loss[steps] + total[target] - total[source], ~is_best))
        fitting = order[(np.cumsum(size[order]) <= room) | is_best[order]]
        if dropped := len(steps) - len(fitting):
            seen, steps = reached(steps[fitting])
        return self._only(seen, np.sort(steps)), dropped

    def _only(self, kept: Bools, steps: Ints) -> "Moves":
        number = np.cumsum(kept) - 1
        states, beside = list(compress(self.states, kept)), list(compress(self.beside, kept))
        names = {*states, *(decoy for decoys in beside for decoy in decoys)}
        return replace(
            self,
            states=states,
            start=self.start[kept],
            worth=self.worth[kept],
            beside=beside,
            source=number[self.source[steps]],
            target=number[self.target[steps]],
            label=self.label[steps],
            success=self.success[steps],
            detection=self.detection[steps],
            objects={name: what for name, what in self.objects.items() if name in names},
        )
