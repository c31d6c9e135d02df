"""What a report is about, and what its parts are made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from reward_design.analysis.spreads import Spreads
from reward_design.analysis.standing import Standing
from reward_design.arrays import Floats
from reward_design.design.request.options import Request
from reward_design.design.request.wording import Wording, wording_for
from reward_design.display.amounts import AmountPrinter
from reward_design.display.markup import Html
from reward_design.problem import Problem
from reward_design.problem.allocation import as_vector
from reward_design.problem.draws import Errors
from reward_design.reporting.schedule import Schedule
from reward_design.reporting.wording import TITLES
from reward_design.results import (
    Amounts,
    Defence,
    Guarantee,
    ScenarioValue,
    Solution,
    Stress,
    Suspect,
)
from reward_design.tasks.stressing import USUAL_NOISE


@dataclass(frozen=True)
class Case:
    problem: Problem
    """With the budget that the result was found under."""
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
    def standing(self) -> Standing:
        return Standing.of(self.result)

    @property
    def limits(self) -> dict[str, Any]:
        """The options for the budget and the sites, with None where the problem's own hold."""
        budget, counts = self.result.budget, self.result.budget_counts
        return {
            "budget": None if budget == self.own_budget else budget,
            "budget_counts": None if counts == self.own_counts else counts,
            "max_sites": self.result.max_sites,
        }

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
        uses = list((self.result.payout_by_site or {}).values())
        return float(self.problem.model.cost @ (uses if self.counts_payout else self.x))

    @property
    def counts_payout(self) -> bool:
        return self.problem.budget_counts == "payout"

    @cached_property
    def printer(self) -> AmountPrinter:
        return AmountPrinter(self.problem)

    @cached_property
    def amounts(self) -> dict[str, str]:
        return self.printer.amounts(self.result)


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
    as_written: float
    """Its value in the problem as written, by the answer's rule and against its follower."""
    stress: Stress


@dataclass(frozen=True)
class Comparison:
    plans: list[Plan]
    """The answer, and then its rival if there was time to find one."""
    advised: Plan
    collapses: bool
    """Whether the answer does."""
    spreads: Spreads
    suspects: tuple[Suspect, ...]
    scenarios: dict[str, tuple[ScenarioValue, ...]]

    @property
    def prefers_rival(self) -> bool:
        return self.advised is not self.plans[0]


@dataclass
class Findings:
    """What was learnt after the solve."""

    titles: Mapping[str, str] = field(default_factory=TITLES.copy)
    """The parts that the page is to have."""
    panels: dict[str, Panel] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    """Why a part is absent, where time is not the reason."""
    inapplicable: dict[str, str] = field(default_factory=dict)
    """Why a part is absent, where this kind of problem has none."""
    comparison: Comparison | None = None
    visits_before: Amounts | None = None
    guarantees: tuple[Guarantee, ...] | None = None
