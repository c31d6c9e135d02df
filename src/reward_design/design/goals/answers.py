"""What a search has found. Goals that follow one another share it, and workers merge theirs."""

import math

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.goals.explored import ExploredRegions
from reward_design.design.goals.pareto import Candidate, ParetoFront

_EARLY_SAMPLES = 64  # about the corners of the first few cells


class Answers:
    def __init__(self, instance: Instance) -> None:
        self.value, self.x = -math.inf, instance.space.origin
        self.front, self.regions = ParetoFront(), ExploredRegions()
        self.centres: dict[bytes, Candidate] = {}
        """Every allocation measured, for a goal that wants more than the front."""
        self.early: list[tuple[float, Floats]] = []
        """The first allocations tried. They are coarse, so their margins tend to be wide."""
        self.trail: dict[bytes, tuple[float, Floats]] = {}
        """For each set of funded sites that once held the record, its best allocation."""
        self.conceded = -math.inf
        """The highest bound of a node that was dropped for being no better than an answer."""
        self._records = 0

    @property
    def finds(self) -> int:
        """It rises with every answer that is better in some way than all before it."""
        return self._records + self.front.additions

    def offer(self, instance: Instance, x: Floats, value: float, rounding: float) -> None:
        """Keep an allocation that beats the best by more than rounding, solved afresh."""
        if len(self.early) < _EARLY_SAMPLES:
            self.early.append((value, x))
        if value > self.value + rounding and (found := instance.assess(x)) is not None:
            self.record(found.x, found.value)

    def record(self, x: Floats, value: float) -> None:
        if value > self.value:
            self.value, self.x = value, x
            self._records += 1
            self.trail[np.flatnonzero(x).tobytes()] = value, x

    def concede(self, bound: float) -> None:
        self.conceded = max(self.conceded, bound)

    def bound(self, rank: float) -> float:
        """On the best value, when no open node has a higher bound than this."""
        return max(rank, self.conceded, self.value)

    def merge(self, other: "Answers") -> None:
        self.trail |= other.trail
        self.record(other.x, other.value)
        self.concede(other.conceded)
        self.centres.update(other.centres)
        for candidate in other.front.points:
            self.front.add(candidate)
        for region in other.regions:
            self.regions.add(region)
