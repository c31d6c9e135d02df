"""The one model of decoy placement.

The attacker may take a decoy that lies beside what it holds. Each decoy is a state of its own,
which is the site and ends the run.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache

from reward_design.errors import InputError, counted, quote
from reward_design.formats.combining import combine
from reward_design.importers.attack.attacker import assumptions, least_worth, process_of, top_worth
from reward_design.importers.attack.moves import Moves
from reward_design.importers.attack.shortlist import shortlisted
from reward_design.importers.attack.terms import BUDGET_IN_GOALS, Terms
from reward_design.problem import Problem, Site
from reward_design.problem.objects import BESIDE


def check_site(site: Site) -> None:
    if site.action is not None or site.effect != 1:
        raise InputError(f"sites: the decoy {quote(site.name)} takes no action or effect.")


def placed(
    name: str,
    worlds: Mapping[str, Moves],
    refined: Mapping[str, Site],
    terms: Terms,
    notes: list[str],
) -> Problem:
    """The problem of some scenarios, by name. `refined` has the user's own terms for decoys."""
    top = top_worth(worlds)
    budget = terms.decoys or terms.settings.budget
    budget = BUDGET_IN_GOALS * top if budget is None else budget
    site_of = cache(lambda decoy: _site(decoy, refined.get(decoy), terms, top))
    parts = {}
    try:
        for scenario, moves in shortlisted(worlds, terms, notes).items():
            decoys = dict.fromkeys(decoy for decoys in moves.beside for decoy in decoys)
            sites = {d: site_of(d) for d in (*filter(decoys.__contains__, refined), *decoys)}
            parts[scenario] = _problem(moves, sites, terms, top, budget)
        problem = combine(parts) if len(parts) > 1 else parts.popitem()[1]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    notes = notes + _assumptions(worlds, terms, top, budget)
    return problem.replace(notes=list(dict.fromkeys(notes)))


def _site(decoy: str, own: Site | None, terms: Terms, top: float) -> Site:
    state = BESIDE + decoy
    if terms.decoys is None:
        return Site(state, name=decoy) if own is None else replace(own, state=state)
    name, cost, most = (decoy, 1.0, None) if own is None else (own.name, own.cost, own.max)
    most = most or max(terms.lures) * top
    # In floating point, x times 1/x is never above 1, so the budget affords its number of decoys.
    return Site(state, name=name, cost=cost * (1 / most), max=most, whole=True)


def _problem(
    moves: Moves, sites: Mapping[str, Site], terms: Terms, top: float, budget: float
) -> Problem:
    if not sites:
        raise InputError(
            "--site: no candidate can be reached from a foothold that has a route to a goal, so "
            "the attacker would never take a decoy there. Choose others."
        )
    # All scenarios share a decoy's amount, so where it looks worth less, the rest is worth more.
    scale = max(terms.lures) / moves.lure
    effort = scale * terms.decoy_effort(top, moves.lure)
    actions = moves.label.tolist()
    if moves.objects:
        targets = (moves.states[target] for target in moves.target.tolist())
        actions = [f"{kind} to {target}" for kind, target in zip(actions, targets, strict=True)]
    decoys = {decoy: site.state for decoy, site in sites.items()}
    process = process_of(replace(moves, worth=scale * moves.worth), actions, terms, decoys, effort)
    objects = moves.objects | {
        site.name: moves.objects[decoy] for decoy, site in sites.items() if decoy in moves.objects
    }
    known = {*moves.states, *(site.name for site in sites.values())}
    return Problem(
        **process,
        sites=list(sites.values()),
        discount=terms.discount,
        budget=budget,
        horizon=terms.settings.horizon,
        objects={name: what for name, what in objects.items() if name in known},
    )


def _assumptions(worlds: Mapping[str, Moves], terms: Terms, top: float, budget: float) -> list[str]:
    efforts = dict.fromkeys(terms.decoy_effort(top, lure) for lure in terms.lures)
    spurned = ", so an unfunded decoy attracts nobody" if any(efforts) else ""
    size = f"The budget is {budget:g} (--budget)."
    if terms.decoys is not None:
        looks = "" if terms.lures == [1] else f"{_either(terms.lures)} times "
        size = (
            f"The budget is {counted(terms.decoys, 'whole decoy')} (--decoys), each looking "
            f"{looks}as valuable as the {'best goal' if least_worth(worlds) < top else 'goal'} "
            "(--lure)."
        )
    own = [
        "Taking a decoy pays the attacker its amount and the defender 1, and ends the run. It "
        f"costs the attacker {_either(efforts)}{spurned} (--decoy-effort).",
        size,
    ]
    return assumptions(worlds, terms, own)


def _either(values: Iterable[float]) -> str:
    return " or ".join(f"{value:g}" for value in values)
