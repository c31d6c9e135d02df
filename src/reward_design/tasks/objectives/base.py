"""An objective finds an allocation with a bound, says what any allocation earns, and has words
for both. The printers and the report ask it, and never look at the options."""

import importlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from typing import Any

from reward_design.arrays import Floats
from reward_design.design.core.region import Margin
from reward_design.design.goals.pareto import Candidate
from reward_design.display.numbers import DIGITS, number
from reward_design.errors import InputError, quote, suggest
from reward_design.follower.best import Outcome, outcome
from reward_design.problem.draws import Errors
from reward_design.problem.loops import refuse_loops
from reward_design.problem.scenario import MAX_SCENARIOS
from reward_design.problem.values import as_number
from reward_design.results import Solution, Status
from reward_design.tasks.objectives import table
from reward_design.tasks.objectives.rules import RULES
from reward_design.tasks.payments import COUNTING_PAYOUT, searchable
from reward_design.tasks.session import Session, positive
from reward_design.tasks.stressing import as_draws, as_errors


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that say what to maximise. A `Solution` has a field for each."""

    min_margin: float | None
    tau: float | None
    maximise: str
    method: str
    objective: str
    noise: float | None
    overlook: float | None
    draws: int | None
    seed: int
    radius: float | None

    def checked(self) -> "Request":
        named = {"method": ["auto", "search"], "maximise": [], "objective": list(RULES)}
        for option, others in named.items():
            given, known = getattr(self, option), others + table.choices(option)
            if given not in known:
                raise InputError(
                    f"{option}: {quote(given)} is not one of {', '.join(known)}."
                    + suggest(str(given), known)
                )
        least, tau, radius = self.min_margin, self.tau, self.radius
        errors = as_errors(self.noise, self.overlook, self.seed)
        return replace(
            self,
            min_margin=None if least is None else as_number(least, "min margin", low=0),
            tau=None if tau is None else positive(tau, "tau"),
            method="search" if self.method == "auto" else self.method,
            noise=None if self.noise is None else errors.noise,
            overlook=None if self.overlook is None else errors.overlook,
            draws=as_draws(self.draws, self.noise, self.overlook, MAX_SCENARIOS),
            seed=errors.seed,
            radius=None if radius is None else as_number(radius, "radius", low=0),
        )


@dataclass
class Answer:
    """What an objective found, before the follower is solved afresh at it."""

    x: Floats
    bound: float
    status: Status
    margin: Margin | None = None
    margin_is_largest: bool = False
    bound_is_proven: bool = True
    alternative: Candidate | None = None
    reward_margin: float | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Wording:
    """Phrases about the value and its bound. The defaults are for the plain optimum."""

    value: str = ""
    """Follows the value, where that is not the optimistic one."""
    bounded: str = "the value of any allocation"
    rivals_earn: str = "earns"
    """Completes "No allocation within the budget ... more than the bound"."""
    follower: str = "the follower"
    """The one whom the pessimistic value, the margin and the trades are about."""
    caveat: str = ""
    """Says so, where the value is about another."""
    trades: str = ""
    """What the trades and guarantees are for, where the value is something else."""
    asked_margin: str = ""
    pictured: str = ""
    """A sentence on the values in the picture of all allocations."""
    policy: str = "policy"
    follows: str = "the policy that earns it most"


class Objective(ABC):
    is_optimistic = True
    """Whether the value is the optimistic one, in the problem as it is written."""
    bounds = "value"
    """The field of a solution that the bound is about."""
    effort = 1.0
    """What `measure` costs, in solves of the follower."""
    rules: tuple[str, ...] = ("mean",)
    """The ways of judging scenarios that it supports."""
    takes_whole_sites = True
    takes_payout = False
    """Whether it can keep to a budget that counts payout."""
    takes_loops = False
    """Whether it holds at discount 1 with loops that only cost."""
    errors: Errors | None = None
    """The errors that it guards against, which its answer is then tested under."""

    called = ""
    """As an error names it."""

    def __init__(self, request: Request) -> None:
        self.request, self.rule = request, RULES[request.objective]()

    def prepared(self, run: Session) -> Session:
        """The session that `search` and `measure` need."""
        if run.instance.space.whole.any() and not self.takes_whole_sites:
            raise InputError(
                f"Cannot combine {self.called} with whole sites. Leave one of them out."
            )
        if not self.takes_loops:
            refuse_loops(run.problem.model, self.called)
        if run.instance.space.payout and not (self.takes_payout and self.rule.is_mean):
            clash = f"the objective {self.request.objective}" if self.takes_payout else self.called
            raise InputError(
                f"Cannot combine {clash} with {COUNTING_PAYOUT}. Leave it out, or let the budget "
                "count amounts."
            )
        return self.rule.applied(searchable(run))

    @abstractmethod
    def search(self, run: Session) -> Answer:
        """The best allocation that there is time to find, with a bound."""

    def measure(self, run: Session, x: Floats) -> Outcome:
        """The value of any allocation, and what the follower does there."""
        return outcome(run.instance.mdp, run.instance.respond(x), run.problem.model.weights)

    @property
    def wording(self) -> Wording:
        return Wording()

    def words(self, result: Solution) -> Wording:
        """The wording, with what it takes to say how a result's scenarios were judged."""
        own, phrase = self.wording, self.rule.phrase
        if not result.scenarios and not result.own_optima:
            return own
        return replace(
            own,
            value=f"{own.value}, {phrase}" if own.value else phrase,
            bounded=f"{own.bounded}, {phrase}",
            trades=", and ".join(filter(None, [own.trades, "for the mean over the scenarios"])),
        )

    @property
    def is_mean(self) -> bool:
        """Whether the value is the optimistic one that the other commands work on."""
        return self.is_optimistic and self.request.objective == "mean"

    def hedging(self, noise: float) -> dict[str, Any]:
        """The options of `solve` that guard against noise, and are otherwise most like these."""
        rule = self.request.objective
        return {"noise": noise} | ({} if rule == "mean" else {"objective": "worst"})

    def shown(self, value: float, digits: int = DIGITS) -> str:
        """A value as text."""
        return number(value, digits)

    def gap(self, result: Solution) -> float:
        """How far the bound lies above the figure that it bounds."""
        return max(result.value_bound - getattr(result, self.bounds), 0.0)


def objective_for(request: Request) -> Objective:
    request = request.checked()
    given = ((row, getattr(request, row.option)) for row in table.OBJECTIVES)
    rows = [row for row, value in given if value is not None and row.choice in (None, value)]
    first = rows[0] if rows else table.DEFAULT
    module, name = first.objective.split(".")
    kind: type[Objective] = getattr(importlib.import_module(f"{__package__}.{module}"), name)
    clashes = [row.called for row in rows if row.objective != first.objective]
    clashes += [f"the objective {request.objective}"] * (request.objective not in kind.rules)
    if clashes:
        raise InputError(f"Cannot combine {first.called} with {clashes[0]}. Leave one of them out.")
    objective = kind(request)
    objective.called = first.called
    return objective


def objective_of(result: Solution) -> Objective:
    """The objective that a solution was found for."""
    given = {option.name: getattr(result, option.name) for option in fields(Request)}
    implied = "margin" if result.reward_margin is None else "reward-margin"
    given["maximise"] = result.maximise or implied
    objective = objective_for(Request(**given))
    objective.rule.own_optima = result.own_optima
    return objective
