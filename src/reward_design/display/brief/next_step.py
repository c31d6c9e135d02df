"""The one next step, out of those that were tried and helped."""

from reward_design.display.brief.parts import NextStep, Subject
from reward_design.display.defence import percent
from reward_design.display.flags import as_flags
from reward_design.display.numbers import distinct_digits, number, rounded_down, short
from reward_design.results import (
    CUT_SHORT,
    Evaluation,
    FrontierPoint,
    LeastBudget,
    Solution,
    StrongerLure,
)
from reward_design.tasks.advising import Advice
from reward_design.tasks.luring import lures_in_step

_FEW_SITES = 6


def next_step(subject: Subject) -> NextStep | None:
    result = subject.result
    if subject.advice is not None:
        return _tried(subject.advice)
    if not isinstance(result, Solution | Evaluation):
        return None
    if (defence := result.defence) is not None:
        if lure := defence.stronger_lure:
            return _lured(subject, lure)
        if defence.one_more and (more := defence.with_one_more):
            return NextStep(
                f"With one more decoy, {percent(more.decoy)} of attacks end in one and "
                f"{percent(more.goal)} reach a goal. It goes beside {defence.one_more.name}."
            )
    elif isinstance(result, Solution) and result.alternative:
        return _safer(subject, result, result.alternative)
    return None


def _lured(subject: Subject, lure: StrongerLure) -> NextStep:
    """Where the scenarios' lures differ, each was raised in proportion."""
    lures = [lure.lure] if subject.problem is None else lures_in_step(subject.problem, lure.lure)
    typed = [number(each, 4) for each in lures]
    return NextStep(
        f"Decoys that look {' or '.join(typed)} times as rich as the goal (import --lure "
        f"{','.join(typed)}) keep {short(lure.low)} or more, nineteen times in twenty."
    )


def _tried(advice: Advice) -> NextStep:
    found, flags = advice.result, as_flags(advice.changes).lstrip()
    if isinstance(found, LeastBudget):
        gave = f"the request is met, at a cost of {short(found.budget)}"
    elif advice.aim == "errors" and found.stress:
        gave = (
            f"another plan averages {short(found.stress.mean)}, and keeps "
            f"{short(found.stress.low)} or more nineteen times in twenty"
        )
    else:
        gave = (
            f"the value is {short(found.pessimistic_value)} however ties are broken, at a margin "
            f"of {rounded_down(found.margin, 4)}"
        )
    trial = f" in a trial of {found.seconds:.0f} s" if found.status in CUT_SHORT else ""
    command = "least-budget" if isinstance(found, LeastBudget) else "solve"
    return NextStep(f"With {flags}{trial}, {gave}.", command, advice.options)


def _safer(subject: Subject, result: Solution, other: FrontierPoint) -> NextStep | None:
    if len(other.allocation) > _FEW_SITES:
        return None
    digits = distinct_digits([result.value, other.value])
    amounts = ",".join(subject.amounts(other, digits).values())
    text = (
        f"A nearly free alternative, {amounts} in site order, earns "
        f"{number(other.value, digits)} with a margin of {rounded_down(other.margin)}."
    )
    return NextStep(text, "evaluate", {"allocation": amounts})
