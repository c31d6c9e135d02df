"""Phrases about a request's value and its bound. Printers ask here, and never look at options."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

from reward_design.design.request.options import Request
from reward_design.display.doubt import errors_named
from reward_design.display.numbers import DIGITS, exact, number, rounded_down
from reward_design.problem import Problem

MEAN = "as the weighted mean over the scenarios"

_RULES = {
    "mean": MEAN,
    "worst": "in the worst scenario",
    "regret": "less the scenario's own optimum, in the scenario where that is worst",
}
_JOINED = {
    "value": ", ",
    "margin": ", and ",
    "trades": ", and ",
    "swept": ", and ",
    "pictured": "",
}
_AS_WRITTEN = "for the model as it is written"
_NOT_QUANTAL = "for a follower who is not quantal"
_SEES_RIGHTLY = "for a follower who sees the amounts rightly"


@dataclass(frozen=True, kw_only=True)
class Wording:
    """The defaults are for the plain optimum."""

    value: str = ""
    """Follows the value, where that is not the optimistic one."""
    bounded: str = "the value of any allocation"
    rivals_earn: str = "earns"
    """Completes "No allocation within the budget ... more than the bound"."""
    follower: str = "the follower"
    """The one whom the pessimistic value, the margin and the trades are about."""
    nominal: str = ""
    """Follows the nominal value, where that is for another follower than the value is."""
    margin: str = ""
    """What the margin is for, where the value is about other worlds or another follower."""
    swept: str = ""
    """What the values against imperfect followers are for, where the value is something else."""
    averaged: str = ""
    """A sentence, where visits and payouts are not those of the problem as written."""
    trades: str = ""
    """What the trades and guarantees are for, where the value is something else."""
    pictured: str = ""
    """A sentence on the values in the picture of all allocations."""
    policy: str = "policy"
    follows: str = "the policy that earns it most"
    rounds_down: bool = False

    def shown(self, value: float, digits: int = DIGITS) -> str:
        """A value as text."""
        return rounded_down(value, digits) if self.rounds_down else number(value, digits)

    def joined(self, part: "Wording") -> "Wording":
        """With what another part of the request has to say."""
        changes: dict[str, Any] = {}
        for field in fields(part):
            own, other = getattr(self, field.name), getattr(part, field.name)
            if other != field.default:
                is_added = field.name in _JOINED and own
                changes[field.name] = f"{own}{_JOINED[field.name]}{other}" if is_added else other
        return replace(self, **changes)


def wording_for(problem: Problem, request: Request) -> Wording:
    """A regret is worded as one over scenarios even where there is only one."""
    words = Wording()
    for part in _parts(request):
        words = words.joined(part)
    if problem.budget_counts == "payout" and request.has_draws:
        averaged = (
            "Visits and payouts are means over the search's draws, since that is what the budget "
            "limits."
        )
        words = replace(words, averaged=averaged)
    if not problem.scenarios and request.objective != "regret":
        return words
    phrase = _RULES[request.objective]
    bounded = f"{words.bounded}, {phrase}"
    mean = "for the mean over the scenarios"
    pictured = "" if request.judges_by_mean else f"They are {mean}. "
    if pictured and not words.pictured:
        pictured = f"The values are {mean}. "
    return words.joined(
        Wording(value=phrase, bounded=bounded, trades=mean, swept=mean, pictured=pictured)
    )


def _parts(request: Request) -> Iterator[Wording]:
    if errors := request.errors:
        measure = "in the worst draw" if request.objective == "worst" else "on average"
        yield Wording(
            value=f"{measure} under {errors_named(errors.noise, errors.overlook)}",
            bounded="that value for any allocation",
            rivals_earn="earns, by the same measure,",
            follower="the follower as written",
            margin=_AS_WRITTEN,
            swept=_AS_WRITTEN,
            trades=_AS_WRITTEN,
            pictured="The values are for the model as it is written. ",
        )
    if (tau := request.tau) is not None:
        heat = f"tau {tau:g}"
        if request.scenario_taus:
            heat = f"tau {min(request.scenario_taus):g} to {tau:g} by scenario"
        yield Wording(
            value=f"against a quantal follower with {heat}",
            follower="a rational follower as written" if errors else "a rational follower",
            nominal=_NOT_QUANTAL,
            margin=_NOT_QUANTAL,
            pictured="The values are against the quantal follower. ",
            trades=_NOT_QUANTAL,
            policy="likeliest actions",
            follows=f"a quantal policy ({heat})",
        )
    if (radius := request.radius) is not None:
        errors_add_up = f"the follower's errors about the amounts add up to {exact(radius)}"
        yield Wording(
            value=f"guaranteed while {errors_add_up}",
            bounded="the guarantee of any allocation",
            rivals_earn="is sure of",
            nominal=_SEES_RIGHTLY,
            pictured="The values are for a follower who sees those amounts. ",
            rounds_down=True,
        )
    if (least := request.min_margin) is not None:
        is_pessimistic = request.bounds == "pessimistic_value"
        value = "the pessimistic value" if is_pessimistic else "that value"
        earns = "is sure of" if is_pessimistic else "earns, by the same measure,"
        yield Wording(
            bounded=f"{value} at a margin of {exact(least)} or more",
            rivals_earn=f"with the margin asked for {earns}",
        )
