"""A result in one line, which is its `repr`."""

from reward_design.display.defence import percent
from reward_design.display.numbers import number, rounded_down, rounded_up
from reward_design.errors import counted
from reward_design.results import (
    BudgetCurve,
    Defence,
    Evaluation,
    Frontier,
    LeastBudget,
    Result,
    Solution,
)


def one_line(result: Result) -> str:
    parts: list[str] = []
    if isinstance(result, Solution | LeastBudget | Frontier | BudgetCurve):
        parts.append(result.status)
    match result:
        case Solution(expected_gain=gain) if gain:
            low, high = number(gain.low, 3), number(gain.high, 3)
            parts.append(f"expected gain {number(gain.estimate, 3)} ({low} to {high})")
        case Solution() | Evaluation():
            value = result.value
            if value is None and isinstance(result, Evaluation):
                value = result.optimistic_value
            idle = number(result.baseline_value)
            parts.append(f"value {number(value or 0.0)} ({idle} with no allocation)")
            parts.append(f"margin {rounded_down(result.margin)}")
        case LeastBudget():
            parts += [f"budget {rounded_up(result.budget)}", f"value {number(result.value)}"]
        case Frontier() | BudgetCurve():
            parts.append(counted(len(result.points), "point"))
        case Defence():
            cuts, decoys = len(result.cuts), len(result.decoys)
            parts.append(counted(cuts, "cut") if cuts else counted(decoys, "decoy"))
            before, after = percent(result.before.goal), percent(result.after.goal)
            parts.append(f"{after} of attacks reach a goal ({before} before)")
            if result.wary:
                parts.append(f"{percent(result.wary.goal)} if the attacker is wary")
    if isinstance(result, Solution | Evaluation | LeastBudget):
        funded = sum(map(bool, result.allocation.values()))
        parts.append(f"{funded:,} of {counted(len(result.allocation), 'site')} funded")
    return f"<{type(result).__name__}: {', '.join(parts)}>"
