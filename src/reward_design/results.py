"""What the public functions return. Every result is immutable.

Field names are the keys of the JSON output. A new field needs a default, which is what a file or a
pickle from before it gets.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from reward_design.display.notebook import as_html

Status: TypeAlias = Literal[
    "optimal", "time_limit", "interrupted", "infeasible", "unproved", "precision_limit"
]
"""How a computation ended.

- optimal: the answer and its bound are within the tolerance.
- time_limit, interrupted: stopped early, with the best answer so far and the true gap.
- infeasible: proved that no allocation meets the request; the closest one found is returned.
- unproved: the method ran to its end, but it proves no optimality.
- precision_limit: floating point could not close the gap to the tolerance.
"""

STATUS_WORDS: dict[Status, str] = {
    "optimal": "proved to within the tolerance",
    "time_limit": "time ran out, so this is the best found so far",
    "interrupted": "stopped early, so this is the best found so far",
    "infeasible": "no allocation meets the request, so this is the closest found",
    "unproved": "this is the best found, but the method does not prove it",
    "precision_limit": "floating point could not close the gap to the tolerance",
}

CUT_SHORT: tuple[Status, ...] = ("time_limit", "interrupted")

Amounts: TypeAlias = Mapping[str, float]
"""A number for each site, in site order."""


class Result:
    """The base of all results."""

    def __post_init__(self) -> None:
        """Keep NumPy's scalars out, so that a result prints and serialises like plain Python."""
        for name, value in vars(self).items():
            if type(value).__module__ == "numpy":
                object.__setattr__(self, name, value.item())

    def __repr__(self) -> str:
        """For the results that are too large to list their fields."""
        from reward_design.display.one_line import one_line

        return one_line(self)

    def _repr_html_(self) -> str:
        if not isinstance(self, Solution | Evaluation | LeastBudget | Frontier | BudgetCurve):
            return as_html(self)
        from reward_design.display.brief import Subject
        from reward_design.display.brief.html import in_a_notebook

        return in_a_notebook(Subject(self))


@dataclass(frozen=True, kw_only=True)
class Progress:
    """What a running search passes to its `progress` callback."""

    stage: str
    value: float
    bound: float
    seconds: float


@dataclass(frozen=True, kw_only=True)
class EngineStatistics(Result):
    """What one engine did in a search, on all workers together."""

    engine: str
    seconds: float
    steps: int
    finds: int
    """How often it found something better than all before."""
    found_answer: bool
    gave_bound: bool


@dataclass(frozen=True, kw_only=True)
class FrontierPoint(Result):
    """An allocation with its pessimistic value and its margin."""

    value: float
    margin: float
    allocation: Amounts
    payout: float | None = None
    revenue: float | None = None
    """Both are None if there was no time left to find them."""


@dataclass(frozen=True, kw_only=True)
class ScenarioValue(Result):
    """What an allocation earns in one scenario, with ties broken for the leader and against it."""

    name: str
    weight: float
    value: float
    pessimistic_value: float


@dataclass(frozen=True, kw_only=True)
class Stress(Result):
    """The pessimistic value over random errors in the model, on draws that chose nothing."""

    noise: float
    overlook: float
    draws: int
    mean: float
    standard_error: float
    """Of the mean."""
    low: float
    """The 5th percentile."""
    worst: float
    payout_mean: float | None = None
    payout_high: float | None = None
    """The 95th percentile of the payout. Both are None in a file that lacks them."""
    overspent: float | None = None
    """Where the budget counts payout, the share of draws in which that passes it."""


@dataclass(frozen=True, kw_only=True)
class ExpectedGain(Result):
    """The gain over no allocation, judged on data that did not choose the plan."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Suspect(Result):
    """A part of the model whose errors go with the worst draws of a stress test."""

    kind: Literal["reward", "probability", "site"]
    name: str
    """The state or site. For a probability, the state that its `action` is taken in."""
    action: str | None
    next: str | None
    """Where a probability leads, or None for the end of the run."""
    harm: Literal["higher", "lower", "overlooked"]
    """What it is in the bad draws."""
    correlation: float
    """Between that error and the leader's loss, from 0 to 1."""


@dataclass(frozen=True, kw_only=True)
class Outcomes(Result):
    """The shares of attacks by how they end, not discounted. Any that are left are given up."""

    decoy: float
    detected: float
    goal: float


@dataclass(frozen=True, kw_only=True)
class Step(Result):
    """A move from one object to the next, by an edge of some kind."""

    source: str
    kind: str
    target: str


@dataclass(frozen=True, kw_only=True)
class AttackRoute(Result):
    """Steps that several footholds may share. They are given from the first of those."""

    footholds: tuple[str, ...]
    share: float
    """Of all attacks, those that get to its end this way."""
    steps: tuple[Step, ...]


@dataclass(frozen=True, kw_only=True)
class Decoy(Result):
    """A decoy, by the name, id and kind of the object that it lies beside."""

    name: str
    id: str
    kind: str
    share: float
    """Of all attacks, those that end in it."""
    footholds: tuple[str, ...]
    """Where those start, the likeliest first."""
    routes: tuple[AttackRoute, ...]
    """The likeliest ways into it."""
    build: str | None = None
    """One sentence on what to set up. None in a file that lacks it."""


@dataclass(frozen=True, kw_only=True)
class Cut(Result):
    """The removal of all edges from one object to another."""

    source: str
    target: str
    kinds: tuple[str, ...]
    closes: float
    """The share of all attacks that would reach a goal again if this link alone were left."""
    footholds: tuple[str, ...]
    """Where the attacks that it would let through start, the likeliest first."""
    behind: str | None = None
    """For a derived edge, the permission to remove."""


@dataclass(frozen=True, kw_only=True)
class StrongerLure(Result):
    """What the same decoys gave when they were made to look more valuable."""

    lure: float
    low: float
    """The 5th percentile of the value, on the draws of the result's own stress test."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Defence(Result):
    """An allocation in a defender's terms, as the weighted mean over any scenarios."""

    footholds: int
    overlook: float
    """The chance that a decoy is seen through, which every share allows for."""
    before: Outcomes
    after: Outcomes
    decoys: tuple[Decoy, ...]
    uncovered: tuple[str, ...]
    """The footholds from which no decoy draws the attacker, in at least one scenario."""
    routes: tuple[AttackRoute, ...]
    """The likeliest from those to a goal."""
    one_more: Decoy | None
    """The whole decoy that would add most while the others stay, if any was found to add."""
    with_one_more: Outcomes | None
    one_more_is_best: bool
    """Whether every candidate was tried, and not only the most promising."""
    cuts: tuple[Cut, ...] = ()
    unrouted: int | None = None
    """The footholds with no route to a goal, which no share counts."""
    wary: Outcomes | None = None
    wary_overlook: float | None = None
    """`wary` is `after` for an attacker who sees through each decoy with this chance."""
    not_derived: tuple[str, ...] = ()
    """Abuses that the graph lacks, so that no share allows for them."""
    stronger_lure: StrongerLure | None = None
    """Where the plan is fragile because the lure only ties with a goal, and this helped."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(Result):
    """The result of `solve`."""

    status: Status
    allocation: Amounts
    value: float
    """The figure that was maximised: by default, the leader's optimistic value."""
    value_bound: float
    """An upper bound on that figure; with `min_margin`, on the best pessimistic value."""
    bound_is_proven: bool
    """False when the bound is only an outside solver's claim."""
    pessimistic_value: float
    margin: float
    margin_is_largest: bool
    """Proved that no exactly optimal allocation has a larger margin."""
    robust: bool
    """The margin is positive, and no tie can cost the leader more than the tolerance."""
    seconds: float
    baseline_value: float
    """`value` when nothing is allocated."""
    follower_value: float
    visits: Amounts
    """The follower's expected discounted visits to each site.

    Under draws with a budget on the payout, these and the payout are means over the search's draws.
    """
    policy: Mapping[str, str] = field(repr=False)
    """The follower's action in each reachable state; with a horizon the keys are `state@step`."""
    notes: tuple[str, ...]
    """In plain words: why the answer is not robust, and what was left unproved."""
    alternative: FrontierPoint | None
    """A nearly free and much more robust allocation, if one turned up."""
    reward_margin: float | None
    """The margin over all state-action rewards, when that was maximised."""
    method: str
    budget: float
    tolerance: float
    min_margin: float | None
    max_sites: int | None
    tau: float | None
    maximise: str | None = None
    """None in a file that does not say, where `reward_margin` tells."""
    objective: str = "mean"
    noise: float | None = None
    overlook: float | None = None
    draws: int | None = None
    """How many the search used."""
    seed: int = 0
    radius: float | None = None
    payout: float | None = None
    """The expected discounted sum that the paying sites pay. None in a file that lacks it."""
    revenue: float | None = None
    """The same for what the charging sites collect."""
    payout_by_site: Amounts | None = None
    revenue_by_site: Amounts | None = None
    budget_counts: Literal["amounts", "payout"] = "amounts"
    nominal_value: float | None = None
    """The optimistic value in the problem as written; with scenarios, the weighted mean."""
    scenarios: tuple[ScenarioValue, ...] = ()
    own_optima: tuple[float, ...] = ()
    """For a regret, what each scenario's value is measured against."""
    stress: Stress | None = None
    suspects: tuple[Suspect, ...] = ()
    collapses: bool | None = None
    """Whether the stress test took much of the gain away in one draw of twenty."""
    margin_is_exact: bool = True
    """False if time ran out, so that `margin` is a proven lower bound."""
    defence: Defence | None = None
    """For a decoy problem."""
    statistics: tuple[EngineStatistics, ...] = field(default=(), repr=False)
    costly_tie: bool | None = None
    """Whether a tie can cost the leader more than the tolerance. None in a file that lacks it."""
    expected_gain: ExpectedGain | None = None
    """For a problem from a log."""
    scenario_taus: tuple[float, ...] = ()
    """Each scenario's own tau, where they differ. `tau` is then the highest."""
    step: float | None = None
    """The one that was asked for at every site that is not whole."""


@dataclass(frozen=True, kw_only=True)
class DeltaValue(Result):
    """The leader's value against the worst response within `delta` of the follower's best."""

    delta: float
    value: float
    lower_bound: float | None
    """What the gap to the second-best response guarantees, or None if `note` says why not."""
    note: str


@dataclass(frozen=True, kw_only=True)
class TauValue(Result):
    """The leader's value against a follower regularised by entropy of weight `tau`."""

    tau: float
    value: float
    lower_bound: float | None
    """What the gap to the second-best response guarantees, or None if `note` says why not."""
    note: str


@dataclass(frozen=True, kw_only=True)
class Guarantee(Result):
    """No misperception of l1 size up to `radius` leaves the leader less than `value`."""

    radius: float
    value: float
    loss: float | None
    """The loss that was asked about, when the radius is the answer."""
    witness: Amounts | None
    """Perceived amounts that come close to the guarantee, if there are any."""
    witness_value: float | None
    witness_radius: float | None
    status: Status
    """`optimal` when the witness shows that the guarantee is tight. It is proven either way."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Evaluation(Result):
    """The result of `evaluate`."""

    allocation: Amounts
    optimistic_value: float
    pessimistic_value: float
    follower_value: float
    margin: float
    robust: bool
    baseline_value: float
    """The optimistic value when nothing is allocated."""
    visits: Amounts
    delta: tuple[DeltaValue, ...]
    quantal: tuple[TauValue, ...]
    occupancy_entropy: tuple[TauValue, ...]
    response_gap: float | None
    """The follower's loss from its second-best deterministic response (the paper's b)."""
    response_gap_is_exact: bool | None
    """False when `response_gap` is only a lower bound."""
    reward_margin: float | None
    guarantees: tuple[Guarantee, ...]
    """One for each radius asked about, then one for each loss."""
    notes: tuple[str, ...]
    payout: float | None = None
    revenue: float | None = None
    payout_by_site: Amounts | None = None
    revenue_by_site: Amounts | None = None
    budget_counts: Literal["amounts", "payout"] = "amounts"
    scenarios: tuple[ScenarioValue, ...] = ()
    stress: Stress | None = None
    suspects: tuple[Suspect, ...] = ()
    margin_is_exact: bool = True
    defence: Defence | None = None
    costly_tie: bool | None = None
    value: float | None = None
    """For a problem with `tau`, the value against its quantal follower."""
    tau: float | None = None
    scenario_taus: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False)
class LeastBudget(Result):
    """The result of `least_budget`."""

    status: Status
    budget: float
    budget_bound: float
    """A proven lower bound on the least budget."""
    allocation: Amounts
    value: float
    target: float | None
    interior_exists: bool | None
    """Whether an optimal allocation with a positive margin exists; None if that is unknown."""
    notes: tuple[str, ...]
    seconds: float
    payout: float | None = None
    revenue: float | None = None
    payout_by_site: Amounts | None = None
    revenue_by_site: Amounts | None = None
    budget_counts: Literal["amounts", "payout"] = "amounts"
    visits: Amounts | None = None
    min_margin: float | None = None
    margin: float | None = None
    """Measured if one was asked for. `value` is then pessimistic, unless there are wishes."""
    want: Mapping[str, str] | None = field(default=None, repr=False)
    """The action that was wanted in each of some states."""
    objective: str = "mean"
    noise: float | None = None
    overlook: float | None = None
    draws: int | None = None
    seed: int = 0
    tau: float | None = None
    stress: Stress | None = None
    """Under the errors that were asked for, if any."""
    statistics: tuple[EngineStatistics, ...] = field(default=(), repr=False)
    scenario_taus: tuple[float, ...] = ()
    step: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Frontier(Result):
    """The result of `frontier`: points by rising margin and falling value."""

    status: Status
    points: tuple[FrontierPoint, ...]
    complete: bool
    seconds: float
    statistics: tuple[EngineStatistics, ...] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True)
class BudgetPoint(Result):
    """The least budget that reaches a value, and the allocation that does."""

    budget: float
    value: float
    allocation: Amounts
    payout: float | None = None
    revenue: float | None = None
    """Both are None if there was no time left to find them."""


@dataclass(frozen=True, kw_only=True, repr=False)
class BudgetCurve(Result):
    """The result of `budget_curve`: the steps of the best value, by rising budget."""

    status: Status
    points: tuple[BudgetPoint, ...]
    complete: bool
    seconds: float
    budget_counts: Literal["amounts", "payout"] = "amounts"
    objective: str = "mean"
    noise: float | None = None
    overlook: float | None = None
    draws: int | None = None
    seed: int = 0
    tau: float | None = None
    notes: tuple[str, ...] = ()
    statistics: tuple[EngineStatistics, ...] = field(default=(), repr=False)
    scenario_taus: tuple[float, ...] = ()
    step: float | None = None
