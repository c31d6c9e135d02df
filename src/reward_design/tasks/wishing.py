"""In plain words, which wishes the follower goes against, and what stands in the way."""

import math
from collections.abc import Mapping

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.query import LeastCost
from reward_design.display.numbers import rounded_up
from reward_design.errors import quote, some
from reward_design.follower.best import BestResponse
from reward_design.follower.shrink import reachable
from reward_design.problem.labels import named_choice
from reward_design.problem.wishes import endless_loop
from reward_design.results import Status
from reward_design.tasks.explain import none_within, why_open
from reward_design.tasks.session import Session
from reward_design.tolerances import ADMISSIBLE, SAME_VISITS


def lesson_notes(run: Session, least: LeastCost, response: BestResponse) -> list[str]:
    """Why a whole policy could not be taught, if it could not."""
    lesson = least.lesson
    assert lesson is not None
    if lesson.shortfall is not None:
        pair = int(lesson.shortfall.argmax())
        return [
            "No amounts at these sites grant every wish. "
            f"{_failing(run, pair, float(lesson.shortfall[pair]))} "
            f"{_obstacle(run, lesson.x, pair, by_budget=False)}"
        ]
    notes = unmet(run, response, least.status)
    if lesson.plan is None and lesson.cost < math.inf:
        notes.append(f"A budget of {rounded_up(lesson.cost)} grants every wish.")
    return notes


def unmet(run: Session, response: BestResponse, status: Status) -> list[str]:
    """A note, if a response goes against a wish."""
    broken = broken_wish(run, response, status)
    if not broken or _grants_all(run, response):
        return [broken] if broken else []
    note = f"{none_within(run, status, 'grants every wish')} {broken}"
    return [note if status == "infeasible" else f"{note} {why_open(status)}"]


def endless(run: Session, wishes: Mapping[str, str]) -> list[str]:
    """A note, if the wishes keep the run from ending. No site can help then."""
    loop = [f"{state}={action}" for state, action in endless_loop(run.problem, wishes)]
    note = (
        f"No allocation grants every wish: the run could then go round {some(loop)} for ever, "
        "which the follower never risks at discount 1."
    )
    return [note] if loop else []


def avoided(run: Session, response: BestResponse) -> list[str]:
    """A note, if a wish is granted by keeping the follower from the state that it is about."""
    if not (response.x.any() and _grants_all(run, response)):
        return []
    idle, mdp = run.instance.respond(run.instance.space.origin), response.mdp
    before, after = (mdp.occupancy(one.policy) for one in (idle, response))
    is_avoided = (mdp.leader[idle.policy] < 0) & (before > SAME_VISITS) & (after <= SAME_VISITS)
    if not is_avoided.any():
        return []
    place, _ = named_choice(run.problem, mdp.source[idle.policy[is_avoided][:1]])
    return [
        f"The wish in {place} is granted only because the follower no longer comes there. If it "
        "should come, also want the actions that lead there."
    ]


def _grants_all(run: Session, response: BestResponse) -> bool:
    return response.value >= -run.precision.tolerance(0.0)


def broken_wish(run: Session, response: BestResponse, status: Status) -> str:
    """The wish that a response goes against most, in words; empty if there is none."""
    mdp, model, policy = response.mdp, run.problem.model, response.policy
    broken = (mdp.leader[policy] < 0) & reachable(mdp, np.isin(np.arange(mdp.n_pairs), policy))
    if not broken.any():
        return ""
    visits = mdp.occupancy(policy) * -mdp.leader[policy]
    state = int(np.where(broken, visits, -1.0).argmax())
    own = slice(mdp.first[state], mdp.first[state + 1])
    pair, value = int(mdp.source[own][mdp.leader[own].argmax()]), response.plan.value
    if _grants_all(run, response):
        place, action = named_choice(run.problem, np.array([pair]))
        return (
            f"The follower would not take {action} in {place}, but its expected visits there are "
            f"only {visits[state]:.2g}, which counts as none."
        )
    loss = value[state] - model.paid(response.x)[pair] - (model.flow[[pair]] @ value)[0]
    text = _failing(run, pair, max(float(loss), 0.0))
    is_sure = status == "infeasible"
    return f"{text} {_obstacle(run, response.x, pair, by_budget=True)}" if is_sure else text


def _failing(run: Session, pair: int, loss: float) -> str:
    place, action = named_choice(run.problem, np.array([pair]))
    return f"The wish for {action} in {place} fails: here that action is {loss:.6g} short."


def _obstacle(run: Session, x: Floats, pair: int, *, by_budget: bool) -> str:
    problem, model = run.problem, run.problem.model
    state = model.owner[pair]
    rows = model.sites[model.first[state] : model.first[state + 1]]
    lead = rows.shape[0] * model.sites[[pair]].sum(axis=0) - rows.sum(axis=0)
    for k in np.flatnonzero(lead > 0).tolist():
        name, is_full = quote(problem.sites[k].name), x[k] >= model.cap[k] * (1 - ADMISSIBLE)
        if is_full:
            return f"Site {name} favours it, but is at its max."
        if by_budget:
            other = "" if run.instance.space.is_convex else " or the limit on sites"
            return f"Site {name} favours it, but the budget{other} allows no more there."
    _, action = named_choice(problem, np.array([pair]))
    return f"No site with room favours {action} over the other actions in that state."
