"""The short answer as data. The terminal, the report and a notebook only lay it out.

In order: what to do, what it gains and costs, how it holds if the model is wrong, whether it is
proved, and at most one next step.
"""

from reward_design.display.brief import curves, defender, plan, verdicts
from reward_design.display.brief.next_step import next_step
from reward_design.display.brief.parts import Brief, Fact, Listing, NextStep, Row, Subject
from reward_design.results import BudgetCurve, Evaluation, Frontier, LeastBudget

__all__ = ["Brief", "Fact", "Listing", "NextStep", "Row", "Subject", "brief_of"]


def brief_of(subject: Subject) -> Brief:
    result = subject.result
    if isinstance(result, Frontier):
        return curves.frontier(subject, result)
    if isinstance(result, BudgetCurve):
        return curves.budget_curve(subject, result)
    if (defence := subject.defence) is None:
        action, listing = plan.action(subject, result), plan.listing(subject, result)
        facts = [plan.gain(subject, result), plan.cost(subject, result)]
    else:
        action, listing = (
            defender.action(subject, defence),
            defender.listing(subject, result, defence),
        )
        facts = [*defender.build(defence), defender.gain(subject, defence)]
        if isinstance(result, LeastBudget):
            facts.append(plan.gain(subject, result))
        facts.append(defender.cost(subject, result))
    facts += verdicts.holding(subject, result)
    if defence is not None:
        facts += defender.limits(subject, defence)
    if isinstance(result, Evaluation):
        facts += verdicts.asked(result)
    else:
        facts.append(verdicts.proof(subject, result))
    facts += verdicts.remarks(result.notes)
    left_out = "" if defence is None else defender.left_out(defence)
    return Brief(action, listing, tuple(facts), next_step(subject), left_out)
