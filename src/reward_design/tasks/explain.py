"""Whether an allocation is robust and, in plain words, why not."""

from dataclasses import dataclass, replace

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.region import Margin
from reward_design.follower.best import BestResponse, break_ties, pessimistic_values
from reward_design.follower.mdp import LEADER, process_of
from reward_design.follower.regret import regret_at
from reward_design.follower.reward_margin import reward_ball
from reward_design.problem import Problem
from reward_design.problem.labels import named_choice
from reward_design.results import ScenarioValue, Status
from reward_design.tasks.session import Session

UNMEASURED = Margin(0.0, False)
"""For a verdict whose margin is not wanted."""

_CUT_SHORT = (
    "Time ran out before the margin was measured in full. The figure given is a proven lower bound."
)


@dataclass(frozen=True)
class Verdict:
    response: BestResponse
    pessimistic: float
    scenarios: tuple[ScenarioValue, ...]
    nominal: float
    """The optimistic value, as the weighted mean over any scenarios."""
    margin: Margin
    objection: str | None
    """Why the allocation is not robust, or None if it is."""
    costly_tie: bool

    def as_the_widest(self) -> "Verdict":
        """For an optimum whose margin is proved the largest."""
        if self.margin.radius > 0:
            return self
        return replace(self, objection=f"{self.objection} No optimum has a margin.")

    @property
    def notes(self) -> list[str]:
        return list(filter(None, [self.objection, "" if self.margin.is_exact else _CUT_SHORT]))


def none_within(run: Session, status: Status, request: str) -> str:
    """That a request was not met, said as a fact only where that is proved."""
    found = "" if status == "infeasible" else "was found that "
    return f"No allocation within the budget of {run.problem.budget:g} {found}{request}."


def why_open(status: Status) -> str:
    """For a search that neither met a request nor showed it impossible."""
    if status == "unproved":
        return "The search was not a complete one, so such an allocation may still exist."
    if status == "precision_limit":
        return "Floating point could not settle it."
    return "The search was cut short, so such an allocation may still exist."


def judge(run: Session, x: Floats, known: Margin | None = None) -> Verdict:
    """Solve the follower at x, and find the margin there unless it is given."""
    instance = run.instance
    response = instance.respond(x)
    best = instance.mdp.leader_totals(response.worth[:, LEADER]) + 0.0
    worst = pessimistic_values(response) + 0.0
    pessimistic = min(instance.mdp.starts.rule(worst), response.value) + 0.0
    scenarios = tuple(
        ScenarioValue(name=s.name, weight=s.weight, value=best[k], pessimistic_value=worst[k])
        for k, s in enumerate(run.problem.scenarios)
    )
    margin, is_exact = known or instance.margin(response)
    objection = None
    is_costly = response.value - pessimistic > run.precision.tolerance(pessimistic)
    if is_costly:
        objection = (
            f"Not robust: the follower is indifferent {_costliest_tie(run, response)}. If it "
            f"breaks its ties against the leader, the value falls from {response.value:.6g} to "
            f"{pessimistic:.6g}."
        )
        if margin > 0:
            objection += " The tied responses visit the sites equally, so no amount parts them."
    elif margin == 0 and is_exact:
        objection = (
            "The margin is 0 because the follower is indifferent between two responses, such as "
            "two decoys that are equally far. No value is at stake: they earn the leader the same, "
            "so a small enough misjudgement costs nothing."
        )
    elif margin == 0:
        objection = "No tie costs the leader anything, but no positive margin was proved."
    nominal = float(run.problem.model.weights @ best)
    measured = Margin(margin, is_exact)
    return Verdict(response, pessimistic, scenarios, nominal, measured, objection, is_costly)


def _costliest_tie(run: Session, response: BestResponse) -> str:
    mdp, kind, value = response.mdp, response.policy, response.worth[:, LEADER]
    plan = break_ties(mdp, response.plan, kind, response.worth, sign=-1.0)
    assert plan is not None
    worst = plan.policy
    loss = value - (mdp.leader + mdp.flow @ value)[worst]
    loss *= mdp.occupancy(worst) * mdp.emphasis(-plan.value, run.instance.leader_scale)
    state = int(np.where(worst == kind, -np.inf, loss).argmax())
    place, actions = named_choice(run.problem, mdp.source[[kind[state], worst[state]]])
    return f"between {actions} in {place}"


def why_no_reward_margin(problem: Problem, x: Floats) -> str | None:
    """A sentence that names the tie behind a reward margin of 0, or None if it is positive."""
    mdp = process_of(problem.model)
    regret = regret_at(mdp, x)
    ball = reward_ball(mdp, regret)
    if ball.radius > 0:
        return None
    own = regret.policy[mdp.owner]
    other = int(np.argmax(np.where(own == np.arange(mdp.n_pairs), 0.0, ball.rivals[-1])))
    place, actions = named_choice(problem, pairs := np.array([own[other], other]))
    opening = f"The reward margin is 0: in {place} the actions {actions}"
    if any(abs(of[pairs[:1]] - of[pairs[1:]]).sum() for of in (mdp.flow, mdp.rewards, mdp.sites)):
        return f"{opening} tie, so the least change to one's reward decides between them."
    sentence = f"{opening} have the same effect, so they tie under every allocation."
    if problem.grid is not None and problem.horizon is None and mdp.flow[[other]].sum() == 0:
        sentence += " Every cell that ends a grid's run offers four such moves."
    return sentence
