"""A request's parts: the worlds, the rule that judges them, the follower and the guard."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

from reward_design.errors import InputError, quote, suggest
from reward_design.problem import Problem
from reward_design.problem.draws import Errors
from reward_design.problem.scenario import MAX_SCENARIOS
from reward_design.problem.values import as_number, as_whole
from reward_design.results import BudgetCurve, LeastBudget, Solution

MAX_DRAWS = 100_000
MAX_NOISE = 5.0  # factors of e^15 are then drawn, and little is left of the model
SEARCH_DRAWS = 32
"""By default. More slow a search down, and fewer mislead it."""

_RULES = ["mean", "worst", "regret"]
_CHOICES = {
    "method": ["auto", "search", "milp", "milp-bisection"],
    "maximise": ["margin", "reward-margin"],
}
_VANISHING = 1e-9  # of the highest tau: an exact follower, in a scenario beside quantal ones
_QUANTAL_EFFORT = 10.0  # solves of an exact follower that one of a quantal follower costs


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that say what to maximise. A `Solution` has a field for each."""

    min_margin: float | None = None
    tau: float | None = None
    """Of several, the highest."""
    scenario_taus: tuple[float, ...] = ()
    """Each scenario's own, where they differ. 0 stands for a follower who plans exactly."""
    maximise: str = "margin"
    method: str = "search"
    objective: str = "mean"
    noise: float | None = None
    overlook: float | None = None
    draws: int | None = None
    seed: int = 0
    radius: float | None = None

    @classmethod
    def of(cls, result: Solution | LeastBudget | BudgetCurve) -> "Request":
        """The request that a result answers."""
        names = [option.name for option in fields(cls) if hasattr(result, option.name)]
        given = {name: getattr(result, name) for name in names}
        if isinstance(result, Solution) and result.maximise is None:
            given["maximise"] = "margin" if result.reward_margin is None else "reward-margin"
        return cls(**given).checked()

    def checked(self, *, takes_regret: bool = True) -> "Request":
        choices = _CHOICES | {"objective": _RULES if takes_regret else _RULES[:2]}
        for option, known in choices.items():
            if (given := getattr(self, option)) not in known:
                raise InputError(
                    f"{option}: {quote(given)} is not one of {', '.join(known)}."
                    + suggest(str(given), known)
                )
        least, tau, radius = self.min_margin, self.tau, self.radius
        errors = as_errors(self.noise, self.overlook, self.seed)
        return replace(
            self,
            min_margin=None if least is None else as_number(least, "min margin", low=0),
            tau=None if tau is None else as_number(tau, "tau", low=0),
            method="search" if self.method == "auto" else self.method,
            noise=None if self.noise is None else errors.noise,
            overlook=None if self.overlook is None else errors.overlook,
            draws=as_draws(self.draws, self.noise, self.overlook, MAX_SCENARIOS),
            seed=errors.seed,
            radius=None if radius is None else as_number(radius, "radius", low=0),
        )

    def on(self, problem: Problem) -> "Request":
        """With the problem's own follower, unless it names one. A tau of 0 names the exact one."""
        if self.tau is not None:
            return replace(self, tau=self.tau or None)
        taus = problem.taus
        differ = len(set(taus)) > 1
        return replace(self, tau=max(taus) or None, scenario_taus=taus if differ else ())

    @property
    def features(self) -> set[str]:
        """As the plan names them."""
        given = {
            "min-margin": self.min_margin is not None,
            "radius": self.radius is not None,
            "tau": self.tau is not None,
            "noise": self.noise is not None,
            "overlook": self.overlook is not None,
            "draws": self.has_draws,
            "worst": self.objective == "worst",
            "regret": self.objective == "regret",
            "milp": self.method != "search",
            "bisection": self.method == "milp-bisection",
            "reward-margin": self.maximise == "reward-margin",
        }
        return {feature for feature, is_given in given.items() if is_given}

    @property
    def worlds(self) -> dict[str, Any]:
        """The fields that the results of `least_budget` and `budget_curve` share with `solve`'s."""
        names = "objective", "noise", "overlook", "draws", "seed", "tau", "scenario_taus"
        return {name: getattr(self, name) for name in names}

    @property
    def errors(self) -> Errors | None:
        """The errors that it guards against, which its answer is then tested under."""
        if self.noise is None and self.overlook is None:
            return None
        return Errors(self.noise or 0.0, self.overlook or 0.0, self.seed)

    @property
    def has_draws(self) -> bool:
        """Whether its value is about other worlds than those written."""
        return bool(self.noise or self.overlook)

    @property
    def has_noise(self) -> bool:
        """Whether its worlds are only a sample of endlessly many."""
        return bool(self.noise)

    @property
    def has_guard(self) -> bool:
        """Whether it allows for a follower who misjudges the amounts."""
        return bool(self.min_margin or self.radius)

    @property
    def ends_on_ties(self) -> bool:
        """Whether its cheapest amounts only just persuade a follower in a world as written."""
        return not (self.has_noise or self.has_guard or self.tau)

    @property
    def judges_by_mean(self) -> bool:
        return self.objective == "mean"

    @property
    def rule_only(self) -> "Request":
        """Its way of judging scenarios, for the problem as written and an exact follower."""
        return Request(objective=self.objective)

    @property
    def as_written(self) -> "Request":
        """The same for its own follower."""
        return Request(objective=self.objective, tau=self.tau, scenario_taus=self.scenario_taus)

    def is_settled_by(self, margin: float) -> bool:
        """Whether its value is a guarantee that this margin makes the pessimistic value."""
        return self.radius is not None and not self.has_draws and margin > self.radius

    @property
    def temperature(self) -> float:
        """The follower's, or 0 if it plans exactly. Of several, the highest."""
        return self.tau or 0.0

    @property
    def taus(self) -> float | tuple[float, ...]:
        """The same, or where they differ each scenario's."""
        least = _VANISHING * self.temperature
        return tuple(tau or least for tau in self.scenario_taus) or self.temperature

    @property
    def is_optimistic(self) -> bool:
        """Whether the value is the optimistic one, in the problem as it is written."""
        return self.errors is None and self.tau is None and self.radius is None

    @property
    def is_mean(self) -> bool:
        """Whether the value is the optimistic one that the other commands work on."""
        return self.is_optimistic and self.objective == "mean"

    @property
    def bounds(self) -> str:
        """The field of a solution that the bound is about."""
        is_pessimistic = self.min_margin is not None and not self.has_draws
        return "pessimistic_value" if is_pessimistic else "value"

    @property
    def effort(self) -> float:
        """What one allocation's value costs, in solves of the follower."""
        if self.radius is not None:
            return math.inf
        worlds = (self.draws or SEARCH_DRAWS) if self.errors else 1
        return worlds * (_QUANTAL_EFFORT if self.tau else 1.0)

    def gap(self, result: Solution) -> float:
        """How far the bound lies above the figure that it bounds."""
        found = getattr(result, self.bounds)
        return result.value_bound - found if result.value_bound > found else 0.0


def as_errors(noise: object, overlook: object, seed: object) -> Errors:
    return Errors(
        0.0 if noise is None else as_number(noise, "noise", low=0, high=MAX_NOISE),
        0.0 if overlook is None else as_number(overlook, "overlook", low=0, high=1),
        as_whole(seed, "seed", 0, 2**32 - 1),
    )


def as_draws(draws: object, noise: object, overlook: object, most: int = MAX_DRAWS) -> int | None:
    if draws is not None and noise is None and overlook is None:
        raise InputError("draws: there is nothing to draw. Give noise or overlook too.")
    return None if draws is None else as_whole(draws, "draws", 1, most)
