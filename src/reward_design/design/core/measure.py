"""What a search maximises. The others than the plain one are in `measures/`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal, TypeAlias

from reward_design.arrays import Floats, Ints
from reward_design.follower.best import Outcome, outcome
from reward_design.follower.imperfect.temperature import Tau

if TYPE_CHECKING:
    from reward_design.design.core.instance import Instance

Kind: TypeAlias = Literal["optimistic", "guarded", "overlooked", "quantal", "guaranteed"]


@dataclass(frozen=True, slots=True)
class Assessed:
    """An admissible allocation, at which the follower has been solved."""

    x: Floats
    value: float
    cost: float
    """What it takes from the budget."""


@dataclass(frozen=True)
class Guard:
    """A margin that every allocation must have in another process with the same sites."""

    instance: "Instance"
    margin: float


class Measure:
    """The optimistic value against a follower who plans exactly."""

    kind: ClassVar[Kind] = "optimistic"
    tau = 0.0
    """The follower's temperature, or 0 if it plans exactly. Of several, the lowest."""
    overlook = 0.0
    """The chance that a site goes unnoticed, where the process does not list those cases."""

    @property
    def is_exact(self) -> bool:
        """Whether its values are those of `Instance.respond`, so that bounds on those are tight."""
        return self.kind in ("optimistic", "guarded")

    @property
    def guard(self) -> Guard | None:
        """What it asks of an allocation, in a form that cells can be cut by."""
        return None

    def taus(self, at_least: float = 0.0) -> Tau:
        """The follower's temperature in each scenario, once it is heated to this."""
        return max(self.tau, at_least)

    def assess(self, instance: "Instance", x: Floats) -> Assessed | None:
        """An allocation of the space or one near it, solved afresh. None if it is inadmissible."""
        response = instance.respond(x)
        if not instance.affords(response):
            return None
        return Assessed(response.x, response.value, instance.cost(response))

    def afforded(self, instance: "Instance", x: Floats) -> Floats:
        """An allocation of the space, with smaller payments if the budget cannot pay for it."""
        return x if instance.space.payout is None else instance.trimmed(instance.respond(x)).x

    def estimate(self, instance: "Instance", x: Floats) -> float:
        """The value in less time than `assess` takes, for ranking allocations."""
        return instance.estimate(x) if instance.space.payout is None else instance.respond(x).value

    def outcome(self, instance: "Instance", x: Floats, weights: Floats) -> Outcome:
        """The value of any allocation, and what the follower does. `weights` are the scenarios'."""
        return outcome(instance.mdp, instance.respond(x), weights)

    def narrowed(self, sites: Ints) -> "Measure":
        """For allocations that give the other sites nothing."""
        return self
