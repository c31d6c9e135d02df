"""The allocations that nothing found so far beats in both value and a second score."""

import bisect
import math
from dataclasses import dataclass

from reward_design.arrays import Bools, Floats
from reward_design.tolerances import SAME_MARGIN


@dataclass(frozen=True, slots=True)
class Candidate:
    value: float
    score: float
    """The margin, or minus the cost."""
    x: Floats
    support: Bools | None = None
    """The sites that were open to x, if their number is limited."""
    is_exact: bool = True
    """False if time ran out, so that the score is only a lower bound on the margin."""


class ParetoFront:
    """Candidates by rising score and falling value."""

    def __init__(self) -> None:
        self.points: list[Candidate] = []
        self.additions = 0
        self._scores: list[float] = []

    def value_at(self, score: float) -> float:
        """The best value among points with this score, or nearly, or more."""
        k = bisect.bisect_left(self._scores, _nearly(score))
        return self.points[k].value if k < len(self.points) else -math.inf

    def last_with(self, value: float) -> Candidate | None:
        """The point of highest score among those with at least this value."""
        k = bisect.bisect_right(self.points, -value, key=lambda point: -point.value)
        return self.points[k - 1] if k else None

    def add(self, point: Candidate) -> None:
        k = bisect.bisect_left(self._scores, point.score)
        if k < len(self.points) and self.points[k].value >= point.value:
            return
        end = bisect.bisect_right(self._scores, point.score)
        while k and self.points[k - 1].value <= point.value:
            k -= 1
        self.points[k:end], self._scores[k:end] = [point], [point.score]
        self.additions += 1

    def distinct(self, slack: float) -> list[Candidate]:
        """Without the points that only rounding, or a value within `slack`, sets apart."""
        kept: list[Candidate] = []
        for point in reversed(self.points):
            if kept and point.value <= kept[-1].value + slack:
                continue
            if kept and point.score >= _nearly(kept[-1].score):
                kept.pop()
            kept.append(point)
        return kept[::-1]


def _nearly(score: float) -> float:
    return score * (1 - SAME_MARGIN if score > 0 else 1 + SAME_MARGIN)
