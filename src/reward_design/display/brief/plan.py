"""Where to put how much, and what that gains and costs."""

import math
from collections.abc import Mapping

from reward_design.display.brief.parts import Fact, Listing, Planned, Subject
from reward_design.display.numbers import (
    DIGITS,
    distinct_digits,
    exact,
    number,
    rounded_up,
    short,
)
from reward_design.errors import counted
from reward_design.problem.counting import LIMITED
from reward_design.results import Evaluation, ExpectedGain, LeastBudget, Solution

_TYPED_BACK = 8  # more amounts than this are taken from a file, so the list may round them
_ROUNDING = 1e-12  # of the values: a smaller difference between them is none


def action(subject: Subject, result: Planned) -> str:
    funded = [name for name, amount in result.allocation.items() if amount]
    charged = len(subject.charging.intersection(funded))
    sites = counted(len(result.allocation), "site")
    where = sites if len(funded) == len(result.allocation) else f"{len(funded):,} of {sites}"
    if isinstance(result, Evaluation):
        if subject.is_of_cuts and subject.needs_no_amounts(result.allocation):
            return f"With {counted(len(funded), 'link')} cut"
        return f"With these amounts at {where}" if funded else "With nothing allocated"
    if result.status == "infeasible":
        return "No allocation meets the request. " + (
            "This one comes closest" if funded else "Allocating nothing comes closest"
        )
    if not funded:
        return "Allocate nothing"
    if subject.is_of_cuts and subject.needs_no_amounts(result.allocation):
        return f"Cut {counted(len(funded), 'link')}"
    if charged == len(funded):
        return f"Charge these amounts at {where}"
    if charged:
        return f"Pay at {counted(len(funded) - charged, 'site')}, and charge at {charged:,}"
    if result.budget_counts == "payout":
        return f"Pay these amounts for each use, at {where}"
    return f"Put these amounts at {where}"


def listing(subject: Subject, result: Planned) -> Listing | None:
    """The funded sites, in order of what changes hands there."""
    x, paid = result.allocation, result.payout_by_site or {}
    collected = result.revenue_by_site or {}
    funded = [name for name in x if x[name]]
    if not funded:
        return None
    if subject.is_of_cuts and subject.needs_no_amounts(x):
        return Listing(("Link",), [(name,) for name in funded], "link")
    funded.sort(key=lambda name: (-paid.get(name, 0.0) - collected.get(name, 0.0), -x[name]))
    remark = ""
    if len(funded) <= _TYPED_BACK:
        amounts = subject.amounts(result)
    else:
        amounts = {name: short(x[name]) for name in funded}
        if not all(math.isclose(float(amounts[name]), x[name]) for name in funded):
            remark = "The amounts are rounded here."
    columns: dict[str, Mapping[str, str]] = {"Amount": amounts}
    charged = subject.charging.intersection(funded)
    if 0 < len(charged) < len(funded):
        columns["As a"] = {name: "charge" if name in charged else "payment" for name in funded}
    figures = {
        "Visits": result.visits,
        "Payout": paid if len(charged) < len(funded) else None,
        "Revenue": collected if result.revenue else None,
    }
    for title, figure in figures.items():
        if figure:
            columns[title] = {name: short(figure[name]) for name in funded}
    rows = [(name, *(column[name] for column in columns.values())) for name in funded]
    return Listing(("Site", *columns), rows, "site", remark=remark)


def value_of(result: Planned) -> float:
    if isinstance(result, Evaluation):
        return result.optimistic_value if result.value is None else result.value
    return result.value


def gain(subject: Subject, result: Planned) -> Fact:
    if isinstance(result, LeastBudget):
        return _reached(subject, result)
    if isinstance(result, Solution) and result.expected_gain and any(result.allocation.values()):
        return _from_a_log(subject, result, result.expected_gain)
    words, value, idle = subject.words, value_of(result), result.baseline_value
    where = f" {words.value}" if words.value else ""
    if abs(value - idle) <= _ROUNDING * max(abs(value), abs(idle)):
        return Fact("Gain", f"None: the value stays at {words.shown(value)}{where}.")
    digits = distinct_digits([value, idle])
    change = f"from {number(idle, digits)} to {words.shown(value, digits)}{where}"
    if value < idle:
        text = f"None: the value falls {change}, so allocating nothing earns more."
        return Fact("Gain", text, is_warning=True)
    size = words.shown(value - idle, DIGITS if idle == 0 else 4)
    text = f"{size} over no allocation: the value rises {change}."
    text += _for_the_money(subject, result, value - idle)
    return Fact("Gain", text + flattery(subject))


def flattery(subject: Subject) -> str:
    """A caution to follow a gain that is only the fitted model's own."""
    if subject.problem is None or subject.problem.observed is None:
        return ""
    return " This is in the model fitted to the log, which flatters a plan made on it."


def _from_a_log(subject: Subject, result: Solution, expected: ExpectedGain) -> Fact:
    """The plan's own figure is left out: the log that chose the plan flatters it."""
    span = f"{number(expected.low, 3)} to {number(expected.high, 3)}"
    judged = "judged on rows of the log that did not choose the plan"
    if subject.words.value:
        judged += f", {subject.words.value}"
    if expected.low <= 0:
        text = (
            f"The log is too small to show a gain. The estimate is {number(expected.estimate, 3)}, "
            f"in a range from {span}, {judged}."
        )
        return Fact("Gain", text, is_warning=True)
    text = f"About {number(expected.estimate, 3)} over no allocation ({span}), {judged}."
    return Fact("Gain", text + _for_the_money(subject, result, expected.estimate))


def pays_money(subject: Subject, result: Planned) -> bool:
    """False where the amounts may be mere lures, which no one pays."""
    has_own_aim = subject.problem is not None and subject.problem.table.leader is not None
    return result.budget_counts == "payout" or has_own_aim


def _for_the_money(subject: Subject, result: Planned, gained: float) -> str:
    if not result.payout or result.revenue or not pays_money(subject, result):
        return ""
    return f" That is {number(gained / result.payout, 3)} for each unit paid out."


def _reached(subject: Subject, result: LeastBudget) -> Fact:
    if result.target is not None:
        aim = f"for a target of {exact(result.target)}"
    elif result.want:
        aim = f"with {counted(len(result.want), 'action')} wanted"
    else:
        aim = "the best value" if result.status == "optimal" else "the best value found"
        if subject.request.has_guard:
            aim += " at this margin"
    value = f"{number(result.value)} {subject.words.value}".rstrip()
    return Fact("Value", f"{value}, {aim}.{flattery(subject)}")


def spent(subject: Subject, result: Planned) -> float:
    """What the allocation takes from the budget. NaN if the sites' costs are not known."""
    if isinstance(result, LeastBudget):
        return result.budget
    uses = result.payout_by_site if result.budget_counts == "payout" else result.allocation
    if subject.problem is None or uses is None:
        return math.nan
    return math.fsum(site.cost * uses[site.name] for site in subject.problem.sites)


def use_of_budget(subject: Subject, result: Planned) -> Fact:
    """With no full stop."""
    used, budget = spent(subject, result), subject.budget
    size = rounded_up(used) if isinstance(result, LeastBudget) else number(used)
    if math.isnan(budget):
        return Fact("Cost", "Not known without the problem" if math.isnan(used) else size)
    if math.isnan(used):
        return Fact("Cost", f"Within the budget of {number(budget)}")
    if size == number(budget):
        return Fact("Cost", f"All of the budget of {size}" if budget else "The budget is 0")
    if used > budget:
        return Fact("Cost", f"{size}, more than the budget of {number(budget)}", is_warning=True)
    return Fact("Cost", f"{size} of the budget of {number(budget)}")


def cost(subject: Subject, result: Planned) -> Fact:
    use, flows = use_of_budget(subject, result), []
    text = f"{use.text}, on {LIMITED[result.budget_counts]}."
    is_said = result.budget_counts == "payout" and math.isclose(
        spent(subject, result), result.payout or 0.0, rel_tol=1e-6
    )
    if result.payout and not is_said:
        flows.append(f"pays out {short(result.payout)}")
    if result.revenue:
        flows.append(f"collects {short(result.revenue)}")
    if math.isnan(subject.budget) and math.isnan(spent(subject, result)):
        text = "" if flows else "Nothing is paid out."
    if flows:
        text += f" It {' and '.join(flows)}."
    return use._replace(text=text.lstrip())
