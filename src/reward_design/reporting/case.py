"""What a report is about, and what its parts are made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from reward_design.analysis.spreads import Spreads
from reward_design.arrays import Floats
from reward_design.design.request.options import Request
from reward_design.design.request.wording import Wording, wording_for
from reward_design.display.amounts import AmountPrinter
from reward_design.display.brief import Subject
from reward_design.display.brief.plan import pays_money, spent
from reward_design.display.markup import Html, join, name, tag
from reward_design.display.numbers import DIGITS
from reward_design.errors import counted
from reward_design.problem import Problem
from reward_design.problem.allocation import as_vector
from reward_design.problem.draws import Errors
from reward_design.reporting.schedule import Schedule
from reward_design.reporting.wording import Kind
from reward_design.results import (
    Amounts,
    BudgetPoint,
    Defence,
    FrontierPoint,
    Guarantee,
    ScenarioValue,
    Solution,
    Suspect,
)
from reward_design.tasks.stressing import USUAL_NOISE
from reward_design.tolerances import DEFAULT_TOLERANCE

LIMITS = ("budget", "budget_counts", "max_sites", "step", "tolerance")
"""The options of `solve` that a result records, besides its request."""

_FEW_SITES = 12
_DEFAULTS = vars(Request()) | {"tolerance": DEFAULT_TOLERANCE}


@dataclass(frozen=True)
class Case:
    problem: Problem
    """With the budget and the step that the result was found under."""
    result: Solution
    is_saved: bool
    own_budget: float
    """The problem's budget before any option replaced it."""
    own_counts: str
    options: Mapping[str, Any]
    """The options that were given."""
    source: str | None
    """The problem's file or example, if it came from the command line."""
    result_source: str | None
    defence: Defence | None

    @cached_property
    def request(self) -> Request:
        return Request.of(self.result)

    @cached_property
    def words(self) -> Wording:
        return wording_for(self.problem, self.request)

    @cached_property
    def kind(self) -> Kind:
        subject = Subject(self.result, self.problem)
        if self.defence:
            return "cuts" if subject.is_of_cuts else "decoys"
        has_many = len(self.problem.sites) > _FEW_SITES and pays_money(subject, self.result)
        return "bonuses" if has_many or any(self.problem.taus) else "general"

    @cached_property
    def asked(self) -> dict[str, Any]:
        """The options of `solve` that ask for the result, without those at their defaults."""
        result = self.result
        options = {key: getattr(result, key) for key in LIMITS} | vars(self.request)
        is_own = Request().on(self.problem).taus == self.request.taus
        options |= {"tau": None if is_own else self.request.temperature, "scenario_taus": None}
        usual = _DEFAULTS | {"budget": self.own_budget, "budget_counts": self.own_counts}
        return {k: value for k, value in options.items() if value not in (None, usual.get(k))}

    @property
    def trades(self) -> str:
        """What the curves of trades are for, where the value is something else."""
        if self.kind != "bonuses":
            return self.words.trades
        worlds = replace(self.request, tau=None, scenario_taus=())
        return wording_for(self.problem, worlds).trades

    @property
    def errors(self) -> Errors | None:
        """What the plans are tested under. None where the usual noise could make a loop free."""
        if self.request.errors is None and self.problem.model.loops is None:
            return Errors(USUAL_NOISE, 0.0, self.result.seed)
        return self.request.errors

    @cached_property
    def pictured(self) -> int:
        """The scenario that the maps show: the heaviest, or the one that the value is about."""
        result = self.result
        if self.request.judges_by_mean or not result.scenarios:
            return int(self.problem.model.weights.argmax())
        values = np.array([scenario.value for scenario in result.scenarios])
        return int((values - (result.own_optima or 0.0)).argmin())

    @cached_property
    def mean_pessimistic(self) -> float:
        """The pessimistic value that the trades and guarantees start from."""
        each = [s.weight * s.pessimistic_value for s in self.result.scenarios]
        return sum(each) if each else self.result.pessimistic_value + sum(self.result.own_optima)

    def effort(self, schedule: Schedule) -> dict[str, Any]:
        """The options that say where the report's own searches run."""
        given = {key: self.options[key] for key in ("workers", "scheduler") if key in self.options}
        return given | {"progress": schedule.relay}

    @cached_property
    def x(self) -> Floats:
        return as_vector(self.problem, self.result.allocation)

    @cached_property
    def cost(self) -> float:
        return spent(Subject(self.result, self.problem), self.result)

    @property
    def counts_payout(self) -> bool:
        return self.problem.budget_counts == "payout"

    @cached_property
    def printer(self) -> AmountPrinter:
        return AmountPrinter(self.problem)

    def placed(self, of: Solution | FrontierPoint | BudgetPoint, digits: int = DIGITS) -> Html:
        """The amounts that are not zero, one a line, or else how many there are."""
        funded = sum(map(bool, of.allocation.values()))
        if not funded or funded > _FEW_SITES:
            return tag("div", f"at {counted(funded, 'site')}" if funded else "nothing")
        if Subject(self.result, self.problem).needs_no_amounts(of.allocation):
            return join(*(tag("div", name(site)) for site, x in of.allocation.items() if x))
        amounts = self.printer.amounts(of, digits).items()
        return join(*(tag("div", f"{x} at ", name(site)) for site, x in amounts if float(x)))


@dataclass
class Panel:
    """A figure with its caption, or only words where a figure would show nothing."""

    title: str
    caption: str
    svg: bytes | None = None
    warning: str = ""
    """Says that the part was cut short or left out."""
    details: Html = field(default_factory=Html)


@dataclass(frozen=True)
class Plan:
    label: str
    result: Solution
    """With its stress test."""
    as_written: float
    """Its value in the problem as written, by the answer's rule and against its follower."""
    scenarios: tuple[ScenarioValue, ...]


@dataclass(frozen=True)
class Comparison:
    plans: list[Plan]
    """The answer, and then its rival if it has one."""
    spreads: Spreads
    suspects: tuple[Suspect, ...]


@dataclass
class Findings:
    """What was learnt after the solve."""

    subject: Subject
    """The answer as it was tested, with any advice."""
    titles: Mapping[str, str]
    """The parts that the page is to have."""
    panels: dict[str, Panel] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    """Why a part is absent, where time is not the reason."""
    inapplicable: dict[str, str] = field(default_factory=dict)
    """Why a part is absent, where this kind of problem has none."""
    comparison: Comparison | None = None
    visits_before: Amounts | None = None
    guarantees: tuple[Guarantee, ...] | None = None
