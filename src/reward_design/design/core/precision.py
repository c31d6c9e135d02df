"""When two of the leader's values count as the same, and when one counts as optimal."""

import math
from dataclasses import dataclass

from reward_design.tolerances import SAME_VALUE


@dataclass(frozen=True, slots=True)
class Precision:
    asked: float
    """The user's tolerance."""
    scale: float
    """The size of the leader's largest reward."""
    tie: float
    """The relative error of a solve."""
    shift: float = 0.0
    """The most that was subtracted from a value, whose rounding stays in it."""
    coarse: bool = False
    """Whether all values within the tolerance count as the same."""

    def rounding(self, value: float) -> float:
        """The rounding error in a value."""
        return self.tie * (abs(value) + self.shift) if math.isfinite(value) else 0.0

    def cleaned(self, value: float) -> float:
        """The value, or 0 if it is only the rounding that a shift leaves."""
        return value if abs(value) > self.rounding(value) else 0.0

    def tolerance(self, value: float) -> float:
        """How far a bound may lie above a value that is called optimal."""
        return max(self.asked * min(1.0, self.scale), 4 * self.rounding(value))

    def slack(self, value: float) -> float:
        """How far apart two values may lie and count as the same."""
        if self.coarse:
            return self.tolerance(value)
        return max(min(self.tolerance(0.0) / 4, SAME_VALUE * self.scale), self.rounding(value))

    def just_below(self, value: float) -> float:
        """A value that no rounding of this one falls below."""
        return value - min(self.rounding(max(abs(value), self.scale)), self.tolerance(value))
