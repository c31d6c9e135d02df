"""Every figure of a result with one allocation, for those who want more than the short answer."""

import math
from collections.abc import Iterator

from reward_design.analysis.standing import Standing
from reward_design.design.request.wording import MEAN
from reward_design.display.brief.parts import Fact, Planned, Subject
from reward_design.display.brief.plan import value_of
from reward_design.display.doubt import payout_sentence, stress_sentence
from reward_design.display.numbers import margin_meaning, number, rounded_down, rounded_up
from reward_design.results import STATUS_WORDS, Evaluation, LeastBudget, Solution

_ROBUST = (
    "yes, against ties and small errors about the amounts. That says nothing of errors in the "
    "model's probabilities or rewards."
)
_HARMLESS = "no margin is shown, but no tie puts any value at stake"
_INTERIOR = {
    True: "yes: within the full budget some optimal allocation has a positive margin",
    False: "no: within the full budget every optimal allocation has a margin of 0",
    None: "unknown",
}


def particulars(subject: Subject, result: Planned) -> list[Fact]:
    facts = [] if isinstance(result, LeastBudget) else list(_values(subject, result))
    if result.payout is not None:
        free = ", which the budget does not limit" if result.budget_counts == "amounts" else ""
        facts.append(Fact("Payout", f"{number(result.payout)} expected in all{free}"))
    if result.revenue:
        facts.append(Fact("Revenue", f"{number(result.revenue)} expected from the charges"))
    if not isinstance(result, LeastBudget):
        facts += _robustness(subject, result)
    if test := result.stress:
        facts.append(Fact("Stress test", f"{stress_sentence(test)} {payout_sentence(test)}"))
    if not isinstance(result, Evaluation):
        ending = f"{result.status}: {STATUS_WORDS[result.status]} ({result.seconds:.2f} s)"
        facts.append(Fact("Status", ending))
    if isinstance(result, Solution) and (standing := Standing.of(result)).has_bound:
        source = "proven" if result.bound_is_proven else "only the solver's claim, not a proof"
        bound, gap = rounded_up(result.value_bound), rounded_up(standing.gap, 2)
        limits = subject.limits and f",{subject.limits}"
        facts.append(
            Fact("Bound", f"{bound} on {subject.words.bounded}{limits} (gap {gap}, {source})")
        )
    if isinstance(result, LeastBudget):
        is_plain = result.target is None and not (result.want or subject.request.has_guard)
        if is_plain and subject.request.is_optimistic:
            facts.append(Fact("Interior optimum", _INTERIOR[result.interior_exists]))
    return facts


def _values(subject: Subject, result: Solution | Evaluation) -> Iterator[Fact]:
    words = subject.words
    idle = f"({number(result.baseline_value)} with no allocation)"
    text = " ".join(filter(None, [words.shown(value_of(result)), words.value, idle]))
    if isinstance(result, Solution) and result.expected_gain:
        text += ". The log that chose the plan flatters this figure"
    yield Fact("Value", text)
    nominal = result.nominal_value if isinstance(result, Solution) else result.optimistic_value
    if words.value and not subject.request.is_mean and nominal is not None:
        where = f"{MEAN}," if result.scenarios else "in the model"
        follower = f", {words.nominal}" if words.nominal else ""
        yield Fact("Nominal", f"{number(nominal)} {where} as written{follower}")
    worst = number(result.pessimistic_value)
    yield Fact("Pessimistic", f"{worst} if {words.follower} breaks ties against you")
    yield Fact("Follower", f"{number(result.follower_value)} is what the follower itself earns")


def _robustness(subject: Subject, result: Solution | Evaluation) -> Iterator[Fact]:
    standing, margin = Standing.of(result), rounded_down(result.margin)
    if math.isinf(result.margin):
        margin = "no limit"
    if not result.margin_is_exact:
        margin = f"at least {margin}"
    if standing.margin_is_largest:
        margin += ", proved the largest of any optimal allocation"
    if standing.margin_is_known:
        margin += f". {margin_meaning(result.margin)}"
        if subject.words.margin:
            margin += f" That is {subject.words.margin}."
    yield Fact("Margin", margin)
    if result.reward_margin is not None:
        size = rounded_down(result.reward_margin)
        yield Fact("Reward margin", f"{size} over all state-action rewards")
    if result.robust:
        yield Fact("Robust", _ROBUST)
    else:
        yield Fact("Robust", "no, for the reason below" if standing.has_costly_tie else _HARMLESS)
