"""What several allocations earn over the same draws of a model's errors."""

from collections.abc import Mapping
from dataclasses import dataclass

from reward_design.arrays import Floats
from reward_design.follower.imperfect.temperature import Tau
from reward_design.problem.draws import Draws, Errors
from reward_design.results import Stress
from reward_design.tasks import stressing
from reward_design.tasks.session import Session


@dataclass(frozen=True)
class Spreads:
    draws: Draws
    tests: dict[str, stressing.Test]
    is_complete: bool

    @property
    def values(self) -> dict[str, Floats]:
        """For each label, the value in each draw."""
        return {label: test.values for label, test in self.tests.items()}

    def summary(self, label: str) -> Stress:
        found = self.tests[label].summary
        assert found is not None
        return found


def spreads(
    run: Session, allocations: Mapping[str, Floats], errors: Errors, count: int, tau: Tau = 0.0
) -> Spreads | None:
    """None if there is no time for a single draw."""
    draws = Draws(run.problem, errors)
    tests = stressing.tests(run, draws, list(allocations.values()), count, tau)
    if not (made := len(tests[0].values)):
        return None
    return Spreads(draws, dict(zip(allocations, tests, strict=True)), made == count)
