"""Stress tests and scenarios, for a terminal or a page."""

from reward_design.display.numbers import number
from reward_design.errors import quote
from reward_design.results import Evaluation, ScenarioValue, Solution, Stress, Suspect


def errors_named(noise: float, overlook: float) -> str:
    """As in "noise 0.1 and overlook 0.3"."""
    if not overlook:
        return f"noise {noise:g}"
    if not noise:
        return f"overlook {overlook:g}"
    return f"noise {noise:g} and overlook {overlook:g}"


def stress_sentence(test: Stress) -> str:
    error = f" (standard error {number(test.standard_error, 2)})" if test.draws > 1 else ""
    return (
        f"{number(test.mean, 4)} on average{error} over {test.draws:,} fresh draws at "
        f"{errors_named(test.noise, test.overlook)}. One in twenty leaves {number(test.low, 4)} or "
        f"less, and the worst {number(test.worst, 4)}."
    )


def payout_sentence(test: Stress) -> str:
    """How the payout fared in a stress test, or nothing if there is none."""
    if not test.payout_mean or test.payout_high is None:
        return ""
    text = (
        f"In the fresh draws the payout is {number(test.payout_mean, 4)} on average, and "
        f"{number(test.payout_high, 4)} or more in one of twenty."
    )
    if test.overspent is None:
        return text
    passes = f"in {number(100 * test.overspent, 3)}%" if test.overspent else "in none"
    return f"{text} It passes the budget {passes} of them."


def suspect_sentence(suspect: Suspect) -> str:
    """What goes wrong in the bad draws, with no full stop."""
    name = quote(suspect.name)
    if suspect.kind == "site":
        return f"site {name} is overlooked"
    if suspect.kind == "reward":
        return f"the reward in {name} is {suspect.harm}"
    outcome = "ends the run" if suspect.next is None else f"leads to {quote(suspect.next)}"
    how = "more" if suspect.harm == "higher" else "less"
    return f"{quote(suspect.action)} in {name} {outcome} {how} often"


def scenario_entries(result: Solution | Evaluation, room: int) -> list[tuple[ScenarioValue, float]]:
    """Each scenario with its own optimum, or 0. More than there is room for come worst first."""
    optima = result.own_optima if isinstance(result, Solution) else ()
    entries = list(zip(result.scenarios, optima or [0.0] * len(result.scenarios), strict=True))
    return sorted(entries, key=lambda e: e[0].value - e[1]) if len(entries) > room else entries
