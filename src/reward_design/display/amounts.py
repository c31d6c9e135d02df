"""Gives each amount as many digits as it needs to earn the values that are shown beside it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
from functools import cached_property
from typing import TypeAlias

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import MANY_SITES
from reward_design.design.core.region import Region
from reward_design.design.reductions.posing import Posed, pose
from reward_design.design.reductions.wishes import wished
from reward_design.design.request.options import Request
from reward_design.display.numbers import DIGITS, exact, number, rounded, rounded_down, rounded_up
from reward_design.follower.best import pessimistic_value
from reward_design.problem import Problem
from reward_design.results import (
    Amounts,
    BudgetPoint,
    Evaluation,
    FrontierPoint,
    Guarantee,
    LeastBudget,
    Solution,
)
from reward_design.tasks.session import Session, session
from reward_design.tolerances import ADMISSIBLE

Allocated: TypeAlias = Solution | Evaluation | LeastBudget | FrontierPoint | BudgetPoint | Guarantee

_EFFORT = 600_000  # pairs that one printer may solve for: a few tenths of a second
_OVERHEAD = 1_000  # what the smallest solve costs, in pairs
_CHEAP_MARGIN = 20_000  # pairs: a margin that costs more is not measured again


@dataclass(frozen=True, kw_only=True)
class _Claim:
    """What is shown beside an allocation, and so must hold for its rounded amounts too."""

    value: float | None = None
    pessimistic: float | None = None
    margin: float | None = None
    request: Request | None = None
    """What the value is, where it is not the optimistic mean."""
    own_optima: tuple[float, ...] = ()
    wishes: Mapping[str, str] | None = None
    """If given, the values are about these in place of the leader's own."""
    budget: float | None
    """None where the amounts need not be admissible."""


class AmountPrinter:
    """Prints amounts that, typed back in, give the printed values and keep to the budget and caps.

    An optimum often lies on a tie, where rounding would lose it, so the follower is solved again at
    each rounding. One printer spends a fixed effort on that. Past it, amounts are printed in full.
    `problem` must have the budget that the results were found under, and a budget curve's points
    need its `request`.
    """

    def __init__(self, problem: Problem, request: Request | None = None) -> None:
        self._problem, self._request = problem, request or Request()
        self._posed: dict[Request, Posed] = {}
        self._solve_cost = self._least_cost = problem.model.n_pairs + _OVERHEAD
        self._effort: float = _EFFORT

    def amounts(self, result: Allocated, digits: int = DIGITS) -> dict[str, str]:
        """The text of each site's amount, where `digits` is how many the values are shown to.

        For a guarantee these are its witness's amounts. The keys are the sites' unescaped names.
        """
        allocation, claim = self._read(result)
        names = [site.name for site in self._problem.sites] if allocation else []
        x = np.array([allocation[name] for name in names])
        self._solve_cost = self._least_cost * (1 + int(np.count_nonzero(x)) // MANY_SITES)
        if claim is not None:
            x = next((y for y in self._roundings(x) if self._holds(claim, x, y, digits)), x)
        return dict(zip(names, map(exact, x.tolist()), strict=True))

    def _read(self, result: Allocated) -> tuple[Amounts, _Claim | None]:
        budget = self._problem.budget
        match result:
            case Guarantee():
                return result.witness or {}, _Claim(pessimistic=result.witness_value, budget=None)
            case Solution() if not result.reward_margin:
                request = Request.of(result)
                is_settled = request.is_settled_by(float(rounded_down(result.margin)))
                if is_settled:  # amounts that keep the margin keep the guarantee
                    request = request.rule_only
                return result.allocation, _Claim(
                    value=None if is_settled else result.value,
                    pessimistic=result.pessimistic_value,
                    margin=result.margin,
                    request=None if request.is_mean else request,
                    own_optima=result.own_optima,
                    budget=result.budget,
                )
            case FrontierPoint():
                claim = _Claim(pessimistic=result.value, margin=result.margin, budget=budget)
                return result.allocation, claim
            case LeastBudget() | BudgetPoint():
                budget = min(budget, float(rounded_up(result.budget)))
                request = Request.of(result) if isinstance(result, LeastBudget) else self._request
                if not request.is_mean and isinstance(result, LeastBudget) and result.want:
                    return result.allocation, None
                if not request.is_mean and request.bounds == "value":
                    margin = result.margin if isinstance(result, LeastBudget) else None
                    claim = _Claim(
                        value=result.value, margin=margin, request=request, budget=budget
                    )
                    return result.allocation, claim
                claim = _Claim(
                    value=result.value, request=None if request.is_mean else request, budget=budget
                )
                if isinstance(result, LeastBudget) and result.want:
                    claim = replace(claim, value=0.0, wishes=result.want)
                if isinstance(result, LeastBudget) and result.margin is not None:
                    claim = replace(
                        claim, value=None, pessimistic=claim.value, margin=result.margin
                    )
                return result.allocation, claim
        return result.allocation, None

    def _roundings(self, x: Floats) -> Iterator[Floats]:
        """By rising digits. Rounding up stays on the right side of a tie, and down, of a budget."""
        seen = set()
        for digits in range(DIGITS, 16):
            for rounding in (ROUND_HALF_EVEN, ROUND_CEILING, ROUND_FLOOR):
                if self._effort < 3 * self._solve_cost:
                    return
                y = tuple(amount and rounded(amount, digits, rounding) for amount in x.tolist())
                if y not in seen:
                    seen.add(y)
                    yield np.array(y)

    def _holds(self, claim: _Claim, x: Floats, y: Floats, digits: int) -> bool:
        if np.array_equal(x, y):
            return True
        model, is_per_use = self._problem.model, self._problem.budget_counts == "amounts"
        if claim.budget is not None and (
            (y > model.cap).any()
            or (y != x)[model.whole].any()
            or (is_per_use and model.cost @ y > claim.budget * (1 + ADMISSIBLE))
        ):
            return False
        margin_cost = 2 * len(x) * self._solve_cost
        margin_is_settled = claim.margin is None or _keeps_margin(claim.margin, x, y)
        if not margin_is_settled and claim.margin and margin_cost > _CHEAP_MARGIN:
            return False

        def same(found: float, shown: float | None) -> bool:
            return shown is None or number(found, digits) == number(shown, digits)

        request = claim.request
        if request and self._effort < request.effort * self._solve_cost:
            return False
        posed = None if request is None else self._pose(request, claim.own_optima)
        instance = posed.written.instance if posed else self._run.instance
        if claim.wishes:
            instance = instance.with_model(*wished(model, self._problem, claim.wishes))
            self._effort -= 2 * self._solve_cost
        self._effort -= self._solve_cost
        response = instance.paying_at_most(claim.budget).respond(y)
        if posed is None:
            value, cost = response.value, instance.cost(response)
        else:
            self._effort -= posed.request.effort * self._solve_cost
            outcome = posed.outcome(y, claim.budget)
            value, cost = outcome.value, posed.cost(y, outcome)
        if claim.budget is not None and cost > claim.budget * (1 + ADMISSIBLE):
            return False
        worst = response.value if claim.pessimistic is None else pessimistic_value(response)
        if not same(worst, claim.pessimistic):
            return False
        if claim.margin is not None and not margin_is_settled and instance.has_columns:
            region = Region.of(instance.mdp, response)
            if margin_cost > _CHEAP_MARGIN:
                margin = region.margin_limit  # the claim is 0 here, which a limit of 0 confirms
            else:
                self._effort -= margin_cost
                margin = region.margin().radius
            if rounded_down(margin) != rounded_down(claim.margin):
                return False
        return same(value, claim.value)

    def _pose(self, request: Request, own_optima: tuple[float, ...]) -> Posed:
        if request not in self._posed:
            query = self._run.query
            self._posed[request] = pose(self._problem, query, request, own_optima=own_optima)
        return self._posed[request]

    @cached_property
    def _run(self) -> Session:
        self._effort -= 2 * self._solve_cost
        with session(self._problem) as run:
            return run


def _keeps_margin(margin: float, x: Floats, y: Floats) -> bool:
    """A margin changes by no more than the allocation moves, so a short move needs no solve."""
    moved = float(np.abs(x - y).sum())
    return rounded_down(margin - moved) == rounded_down(margin + moved)
