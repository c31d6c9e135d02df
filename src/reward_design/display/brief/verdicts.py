"""How an answer holds if the model is wrong, and what is proved of it."""

import math
from collections.abc import Iterator, Sequence

from reward_design.analysis.standing import Standing, has_costly_tie
from reward_design.display.brief.parts import Fact, Planned, Subject
from reward_design.display.brief.plan import pays_money, value_of
from reward_design.display.numbers import number, rounded_down, rounded_up, short
from reward_design.errors import counted
from reward_design.results import Evaluation, LeastBudget, Solution, Status, Stress

_ENDINGS: dict[Status, str] = {
    "optimal": "Optimal",
    "time_limit": "Not proved best, as time ran out",
    "interrupted": "Not proved best, as the search was stopped",
    "infeasible": "Proved infeasible",
    "unproved": "Not proved best",
    "precision_limit": "Not proved best, as floating point could not close the gap",
}

_ENOUGH_DRAWS = 100  # with fewer, the bad case is a matter of luck
_SELDOM = "one time in twenty"
_COLLAPSE = "This answer collapses"
SAID_ALREADY = (
    _COLLAPSE,
    "Not robust:",
    "The margin is 0 because",
    "No tie costs the leader",
    "Time ran out before the margin",
    "The value is proved optimal, but",
    "The value and its bound are",
    "This is the best of many local searches",
    "This is also the best found",
    "The best found for the problem as it is written",
    "The sample's own best",
    "Visits and payouts are means",
    "This allocation costs",
    "The log is too small",
    "The stress test was stopped",
)
"""How the notes open that only enlarge on a fact of the short answer."""


def holding(subject: Subject, result: Planned) -> Iterator[Fact]:
    is_tested = result.stress is not None
    if result.stress is not None:
        yield _stressed(subject, result, result.stress)
    if scenarios := getattr(result, "scenarios", ()):
        values = [scenario.value for scenario in scenarios]
        text = f"It earns from {short(min(values))} to {short(max(values))}"
        if short(min(values)) == short(max(values)) and not subject.is_of_cuts:
            text = f"It earns {short(values[0])}"
        elif subject.is_of_cuts:
            text = f"The attacker's value runs from {short(-max(values))} to {short(-min(values))}"
        has_own_tau = subject.problem is None or any(subject.problem.taus)
        is_for_another = subject.words.nominal and not (has_own_tau and subject.request.temperature)
        follower = f", {subject.words.nominal}" if is_for_another else ""
        written = " as written" if subject.request.has_draws else ""
        text += f" in the {counted(len(values), 'scenario')}{written}{follower}."
        yield Fact("Scenarios", text, is_optional=is_tested)
    elif not is_tested:
        yield Fact("If wrong", "It was not tested against errors in the model.")
    if margin := _margin(subject, result):
        yield margin


def _stressed(subject: Subject, result: Planned, test: Stress) -> Fact:
    what, collapses = "the value", getattr(result, "collapses", None)
    if getattr(result, "own_optima", ()):
        what = "the value less the scenario's own optimum"
    elif getattr(result, "expected_gain", None):
        what = "the fitted model's own value"
    elif subject.defence:  # nothing above has named it
        what = f"the discounted catch of {short(value_of(result))}"
    errors = []
    if test.noise or not test.overlook:
        errors.append(f"the model off by about {100 * test.noise:.3g}%")
    if test.overlook:
        lapse = "each cut failing" if subject.is_of_cuts else "each site overlooked"
        errors.append(f"{lapse} {100 * test.overlook:.3g}% of the time")
    is_attackers = subject.is_of_cuts and not getattr(result, "own_optima", ())
    if is_attackers:
        what = f"the attacker's value of {short(-value_of(result))}"
    fares = _fares(test, is_attackers=is_attackers)
    if test.draws < _ENOUGH_DRAWS:
        fares += f", going by only {counted(test.draws, 'draw')}"
    text = f"{'Fragile: with' if collapses else 'With'} {' and '.join(errors)}, {what} {fares}."
    if pays_money(subject, result) and test.payout_mean and test.payout_high is not None:
        text += (
            f" The payout averages {short(test.payout_mean)}, and is {short(test.payout_high)} or "
            f"more {_SELDOM}."
        )
        if test.overspent is not None:
            share = f"{number(100 * test.overspent, 3)}%" if test.overspent else "none"
            text += f" It passes the budget in {share} of the draws."
    return Fact("If wrong", text, is_warning=bool(collapses))


def _fares(test: Stress, *, is_attackers: bool) -> str:
    """The mean and the bad case. The attacker's value is minus the leader's."""
    sign, worse, better = (-1, "more", "less") if is_attackers else (1, "less", "more")
    mean, low, worst = (short(sign * value) for value in (test.mean, test.low, test.worst))
    if worst == mean:
        return f"stays at {mean}"
    if test.low >= test.mean:  # the bad draws are rarer than one in twenty
        return f"averages {mean}, and is {low} or {better} nineteen times in twenty"
    if low == worst:
        return f"averages {mean}, and is {low} at least {_SELDOM}"
    return f"averages {mean}, and is {low} or {worse} {_SELDOM}"


def _margin(subject: Subject, result: Planned) -> Fact | None:
    """None where it says little: for whole decoys and cuts, or of another follower or world."""
    is_asked, margin = subject.request.has_guard, result.margin
    if margin is None or not (is_asked or subject.request.is_optimistic):
        return None
    if not isinstance(result, LeastBudget):
        if has_costly_tie(result):
            text = (
                f"Not robust: if {subject.words.follower} breaks its ties against you, the value "
                f"falls to {number(result.pessimistic_value)}."
            )
            return Fact("Margin", f"{rounded_down(margin)}. {text}", is_warning=True)
        if subject.defence and not is_asked:
            return None
        if not Standing.of(result).margin_is_known:
            return Fact("Margin", "Not measured, as time ran out.")
    if math.isinf(margin):
        return Fact("Margin", "No limit: no misjudgement of the amounts changes the response.")
    if margin == 0:
        harmless = "" if isinstance(result, LeastBudget) else ", but no tie puts any value at stake"
        return Fact("Margin", f"0: the follower has a tie{harmless}.")
    size = rounded_down(margin)
    if not getattr(result, "margin_is_exact", True):
        size = f"At least {size}"
    scope = f", {subject.words.margin}" if subject.words.margin else ""
    text = f"{size}: it holds if the follower misjudges the amounts by less{scope}."
    return Fact("Margin", text)


def asked(result: Evaluation) -> Iterator[Fact]:
    """The answers to an evaluation's own questions."""
    values = [
        *(f"{number(v.value)} at worst within delta {v.delta:g}" for v in result.delta),
        *(f"{number(v.value)} at tau {v.tau:g}" for v in result.quantal),
        *(f"{number(v.value)} at occupancy tau {v.tau:g}" for v in result.occupancy_entropy),
    ]
    if values:
        yield Fact("Follower", f"If it plans imperfectly, the value is {'; '.join(values)}.")
    if result.reward_margin is not None:
        size = rounded_down(result.reward_margin)
        yield Fact("Rewards", f"The margin over all state-action rewards is {size}.")
    promises = [
        f"{rounded_down(sure.value)} "
        + (
            "however the follower misjudges the amounts"
            if math.isinf(sure.radius)
            else f"while the follower's errors add up to less than {rounded_down(sure.radius)}"
        )
        for sure in result.guarantees
    ]
    if promises:
        yield Fact("Proof", f"The value is at least {'; '.join(promises)}.")


def proof(subject: Subject, result: Solution | LeastBudget) -> Fact:
    is_optimal, ending = result.status == "optimal", _ENDINGS[result.status]
    if subject.request.has_noise and is_optimal:
        ending += " over the search's own draws"
    elif getattr(result, "expected_gain", None) and is_optimal:
        ending += " in the model fitted to the log"
    if result.status == "infeasible":
        text = f"{ending}: no allocation within the budget{subject.limits} meets the request."
    elif isinstance(result, LeastBudget):
        least = result.budget_bound
        enough = f"no budget below {rounded_down(least)} is enough"
        enough += f" for an allocation{subject.limits}" if subject.limits else ""
        text = _joined(ending, enough if 0 < least < math.inf else "", is_optimal)
    else:
        text = _joined(ending, _bound(subject, result), is_optimal)
    return Fact("Proof", text, is_warning=not is_optimal)


def _joined(ending: str, bound: str, is_optimal: bool) -> str:
    if not bound:
        return f"{ending}."
    return f"{ending}: {bound}." if is_optimal else f"{ending}. {bound[0].upper()}{bound[1:]}."


def _bound(subject: Subject, result: Solution) -> str:
    standing = Standing.of(result)
    if not standing.has_bound:
        return ""
    within = f"within the budget{subject.limits}"
    rivals = f"no allocation {within}"
    text = f"{rivals} {subject.words.rivals_earn} more than {rounded_up(result.value_bound)}"
    if standing.is_optimal and (result.defence or result.expected_gain):
        text = _no_better_plan(subject, within)
    elif subject.is_of_cuts and subject.request.bounds == "value":
        text = (
            f"this plan leaves the attacker a value of {short(-result.value)}, and none "
            f"{within} leaves less than {rounded_down(-result.value_bound, 4)}"
        )
    elif result.expected_gain:
        text = f"in the fitted model, {rivals} beats it by over {rounded_up(standing.gap, 2)}"
    elif not standing.is_optimal and standing.gap > 0:
        text += f", a gap of {rounded_up(standing.gap, 2)}"
    return text if result.bound_is_proven else f"{text}, by an outside solver's claim alone"


def _no_better_plan(subject: Subject, within: str) -> str:
    """Where the value itself is not shown, with all that it rests on."""
    request = subject.request
    if "min-margin" in request.features:
        within += " with the margin asked for"
    is_better = "does better"
    if subject.defence and not request.is_mean:
        is_better = f"has a higher value {subject.words.value}".rstrip()
    text = f"no other plan {within} {is_better}"
    if not subject.defence:
        return text
    if subject.is_of_cuts:
        return f"{text}, where an earlier breach counts for more"
    believed = "" if subject.defence.overlook else "every decoy is believed and "
    return f"{text}, where {believed}an earlier catch counts for more"


def remarks(notes: Sequence[str]) -> Iterator[Fact]:
    for note in notes:
        if not note.startswith(SAID_ALREADY):
            yield Fact("Note", note, is_optional=True)


def further_notes(notes: Sequence[str]) -> list[str]:
    """Those that the short answer leaves out. The one on a collapse adds nothing to it."""
    return [n for n in notes if n.startswith(SAID_ALREADY) and not n.startswith(_COLLAPSE)]
