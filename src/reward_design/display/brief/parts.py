"""What a short answer is made from, and what it is made of."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace
from typing import NamedTuple, TypeAlias, cast

from reward_design.design.request.options import Request
from reward_design.design.request.wording import Wording, wording_for
from reward_design.display.amounts import Allocated, AmountPrinter
from reward_design.display.numbers import DIGITS, exact
from reward_design.errors import counted
from reward_design.problem import Problem
from reward_design.problem.allocation import as_vector
from reward_design.problem.objects import are_links
from reward_design.results import (
    BudgetCurve,
    Defence,
    Evaluation,
    Frontier,
    LeastBudget,
    Solution,
)
from reward_design.runtime.clock import Clock
from reward_design.tasks.advising import Advice
from reward_design.tasks.defence import defence_of

Planned: TypeAlias = Solution | Evaluation | LeastBudget
"""The results that have one allocation."""


@dataclass(frozen=True)
class Subject:
    result: Planned | Frontier | BudgetCurve
    problem: Problem | None = None
    """With the budget that the result was found under. A notebook has only the result."""
    advice: Advice | None = None
    max_sites: int | None = None
    """The limit of a search whose result does not record it."""

    @cached_property
    def request(self) -> Request:
        result = self.result
        if isinstance(result, Evaluation):
            return Request(tau=result.tau, scenario_taus=result.scenario_taus)
        return Request() if isinstance(result, Frontier) else Request.of(result)

    @cached_property
    def words(self) -> Wording:
        known = SimpleNamespace(
            scenarios=getattr(self.result, "scenarios", ()),
            budget_counts=getattr(self.result, "budget_counts", "amounts"),
        )
        return wording_for(self.problem or cast(Problem, known), self.request)

    @cached_property
    def budget(self) -> float:
        """NaN if it is not known."""
        if isinstance(self.result, Solution):
            return self.result.budget
        return math.nan if self.problem is None else self.problem.budget

    @cached_property
    def limits(self) -> str:
        """What else than the budget the search kept to, and so what its proof is about."""
        limits = ""
        if (most := getattr(self.result, "max_sites", self.max_sites)) is not None:
            limits += f" on at most {counted(most, 'site')}"
        if (step := getattr(self.result, "step", None)) and not self.is_whole:
            limits += f" in steps of {exact(step)}"
        return limits

    @cached_property
    def is_whole(self) -> bool:
        return self.problem is not None and all(site.whole for site in self.problem.sites)

    def needs_no_amounts(self, allocation: Mapping[str, float]) -> bool:
        """Whether it is known to be whole decoys or cuts, so that their names say all."""
        if self.problem is None or not self.problem.objects:
            return False
        whole = {site.name: site.max for site in self.problem.sites if site.whole}
        return all(x == whole.get(name) for name, x in allocation.items() if x)

    @cached_property
    def defence(self) -> Defence | None:
        """The result's own, or one traced for a least budget, which has none."""
        result, problem = self.result, self.problem
        if isinstance(result, LeastBudget) and problem is not None:
            x = as_vector(problem, result.allocation)
            return defence_of(problem, x, overlook=result.overlook, clock=Clock(0.0))
        return getattr(result, "defence", None)

    @cached_property
    def charging(self) -> set[str]:
        """The sites that are known to charge."""
        if self.problem is not None:
            return {site.name for site in self.problem.sites if site.effect < 0}
        collected = getattr(self.result, "revenue_by_site", None) or {}
        return {name for name, revenue in collected.items() if revenue}

    @cached_property
    def is_of_cuts(self) -> bool:
        """Whether the sites are links, so that the value is minus the attacker's."""
        if self.problem is not None:
            return bool(self.problem.objects) and are_links(self.problem.sites)
        return self.defence is not None and bool(self.defence.cuts)

    def amounts(self, of: Allocated, digits: int = DIGITS) -> dict[str, str]:
        """As text that, typed back in, gives the figures shown."""
        if self._printer is None:
            return {name: exact(x) for name, x in getattr(of, "allocation", {}).items()}
        if (id(of), digits) not in self._printed:
            self._printed[id(of), digits] = self._printer.amounts(of, digits)
        return self._printed[id(of), digits]

    @cached_property
    def _printer(self) -> AmountPrinter | None:
        return None if self.problem is None else AmountPrinter(self.problem, self.request)

    @cached_property
    def _printed(self) -> dict[tuple[int, int], dict[str, str]]:
        return {}


Row: TypeAlias = tuple[str, ...]


@dataclass(frozen=True)
class Listing:
    header: Row
    rows: Sequence[Row]
    noun: str
    """What a row is."""
    names: tuple[int, ...] = (0,)
    """The columns that hold users' text, which may be of any length."""
    is_curve: bool = False
    remark: str = ""

    def some(self, most: int) -> Sequence[Row]:
        """The first rows, or for a curve rows from end to end."""
        count = len(self.rows)
        if count <= most or not self.is_curve or most < 2:
            return self.rows[:most]
        return [self.rows[round(k * (count - 1) / (most - 1))] for k in range(most)]


class Fact(NamedTuple):
    label: str
    text: str
    is_warning: bool = False
    is_optional: bool = False
    """Whether a full screen may leave it to the details."""
    may_be_cut: bool = False
    """Whether it may leave the end."""


@dataclass(frozen=True)
class NextStep:
    text: str
    """What was tried, and the figure that it gave."""
    command: str = ""
    options: Mapping[str, object] = field(default_factory=dict)
    """With which that command, on the same problem, gives it again."""


@dataclass(frozen=True)
class Brief:
    action: str
    listing: Listing | None
    facts: tuple[Fact, ...]
    next: NextStep | None = None
    left_out: str = ""
    """What the details add to each row."""
