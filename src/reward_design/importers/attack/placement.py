"""The one model of decoy placement.

The attacker is the follower. A step succeeds, or fails and may be tried again, or fails and is
detected, which ends the run. The attacker may also give up, or take a decoy that lies beside what
it holds. Each decoy is a state of its own, which is the site and ends the run.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from reward_design.errors import InputError, counted, quote, some
from reward_design.formats.combining import combine
from reward_design.formats.text import MAX_BYTES
from reward_design.importers.attack.moves import Moves
from reward_design.importers.attack.shortlist import shortlisted
from reward_design.importers.attack.terms import BUDGET_IN_GOALS, Terms, scenario_note
from reward_design.importers.wording import HIDES_ROUTES, caution
from reward_design.problem import Problem, Site

ROOM = 0.6 * MAX_BYTES
"""What a problem's file may take. The rest of the limit covers the error of the estimate."""


def check_site(site: Site) -> None:
    if site.action is not None or site.effect != 1:
        raise InputError(f"sites: the decoy {quote(site.name)} takes no action or effect.")


def routes_only(name: str, moves: Moves, terms: Terms, worlds: int, notes: list[str]) -> Moves:
    """The part of one of `worlds` scenarios that leads from a foothold to a goal."""
    kept, dropped = moves.on_routes(terms.discount, ROOM / worlds)
    if not kept.states:
        goals = [state for state, worth in zip(moves.states, moves.worth, strict=True) if worth]
        raise InputError(
            f"{name}: no route leads to a goal ({some(goals, 3)}) from any foothold "
            f"({np.count_nonzero(moves.start):,} in all), so there is nothing for a decoy to "
            "catch. Choose another --goal or --start, or raise a step probability of 0."
            + "".join(f" {note}" for note in dict.fromkeys(notes) if HIDES_ROUTES in note)
        )
    if dropped:
        caution(
            notes,
            f"The routes pass the size limit of a problem file, so the {dropped:,} worst detours "
            "are left out. Every best route to a goal is kept, so a plan's value is if anything "
            "understated, but its bound is only for what is kept (--start and --goal narrow it).",
        )
    return kept


def placed(
    name: str,
    worlds: Mapping[str, Moves],
    refined: Mapping[str, Site],
    terms: Terms,
    notes: list[str],
) -> Problem:
    """The problem of some scenarios, by name. `refined` has the user's own terms for decoys."""
    top = max(float(moves.worth.max()) for moves in worlds.values())
    effort, settings = terms.decoy_effort(top), terms.settings
    budget = terms.decoys or settings.budget
    budget = BUDGET_IN_GOALS * top if budget is None else budget
    site_of = cache(lambda decoy: _site(decoy, refined.get(decoy), terms, top))
    parts = {}
    try:
        for scenario, moves in shortlisted(worlds, terms, notes).items():
            decoys = dict.fromkeys(decoy for decoys in moves.beside for decoy in decoys)
            sites = {d: site_of(d) for d in (*filter(decoys.__contains__, refined), *decoys)}
            parts[scenario] = _problem(moves, sites, terms, effort, budget)
        problem = combine(parts) if len(parts) > 1 else parts.popitem()[1]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    notes = notes + _assumptions(worlds, terms, top, effort, budget)
    return problem.replace(notes=list(dict.fromkeys(notes)))


def _site(decoy: str, own: Site | None, terms: Terms, top: float) -> Site:
    state = f"decoy beside {decoy}"
    if terms.decoys is None:
        return Site(state, name=decoy) if own is None else replace(own, state=state)
    name, cost, most = (decoy, 1.0, None) if own is None else (own.name, own.cost, own.max)
    most = most or terms.lure * top
    # In floating point, x times 1/x is never above 1, so the budget affords its number of decoys.
    return Site(state, name=name, cost=cost * (1 / most), max=most, whole=True)


def _problem(
    moves: Moves, sites: Mapping[str, Site], terms: Terms, effort: float, budget: float
) -> Problem:
    states, worths = moves.states, moves.worth.tolist()
    if not sites:
        raise InputError(
            "--site: no candidate lies on a route to a goal, so the attacker would never take "
            "a decoy there. Choose others."
        )
    rows: list[tuple[str, str, str | None, float]] = []
    rewards: dict[str, float | dict[str, float]] = {}
    made = [site.state for site in sites.values()]
    for state, worth, beside, steps in zip(
        states, worths, moves.beside, _step_rows(moves), strict=True
    ):
        if worth and terms.decoys is None:
            rewards[state] = worth
            continue
        rows += steps
        if worth:  # taking the real thing is a step too, so a decoy next to it is the nearer
            made.append(prize := f"prize at {state}")
            rows.append((state, "take the prize", prize, 1))
            rewards[prize] = worth
            continue
        decoys = [sites[decoy].state for decoy in beside]
        rows += [(state, f"take the {decoy}", decoy, 1) for decoy in decoys]
        rows.append((state, "give up", None, 1))
        if decoys and effort:
            rewards[state] = {f"take the {decoy}": -effort for decoy in decoys}
    if clashes := set(made).intersection(states):
        raise InputError(f"the name {quote(min(clashes))} is needed for the model. Rename it.")
    start = moves.start / (moves.start.sum() if moves.objects else 1)
    objects = moves.objects | {
        site.name: moves.objects[decoy] for decoy, site in sites.items() if decoy in moves.objects
    }
    known = {*states, *(site.name for site in sites.values())}
    return Problem(
        transitions=rows,
        start={states[state]: start[state] for state in np.flatnonzero(start).tolist()},
        sites=list(sites.values()),
        follower_reward=rewards,
        discount=terms.discount,
        budget=budget,
        horizon=terms.settings.horizon,
        objects={name: what for name, what in objects.items() if name in known},
    )


def _step_rows(moves: Moves) -> list[list[tuple[str, str, str | None, float]]]:
    """For each state, the outcomes of its steps."""
    states = moves.states
    rows: list[list[tuple[str, str, str | None, float]]] = [[] for _ in states]
    columns = moves.source, moves.target, moves.label, moves.success, moves.detection
    for source, target, label, success, detection in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        state, after, failure = states[source], states[target], 1 - success
        action = f"{label} to {after}" if moves.objects else label
        outcomes = (after, success), (state, failure * (1 - detection)), (None, failure * detection)
        rows[source] += [(state, action, to, chance) for to, chance in outcomes if chance > 0]
    return rows


def _assumptions(
    worlds: Mapping[str, Moves], terms: Terms, top: float, effort: float, budget: float
) -> list[str]:
    least = min(float(moves.worth[moves.worth > 0].min()) for moves in worlds.values())
    goal = f"Reaching a goal pays the attacker {top:g} and ends the run (--goal-reward)."
    if least < top:
        onwards = " The attacker may pass a lesser goal for a greater." if terms.decoys else ""
        goal = (
            f"A goal pays the attacker from {least:g} to {top:g} and ends the run "
            f"(--goal NAME=WORTH).{onwards}"
        )
    spurned = ", so an unfunded decoy attracts nobody" if effort else ""
    notes = [
        goal,
        "Taking a decoy pays the attacker its amount and the defender 1, and ends the run. It "
        f"costs the attacker {effort:g}{spurned} (--decoy-effort).",
        f"The discount is {terms.discount:g} a step (--discount).",
        f"The budget is {budget:g} (--budget).",
    ]
    if terms.decoys is not None:
        size = "as valuable as" if terms.lure == 1 else f"{terms.lure:g} times as valuable as"
        notes[-1] = (
            f"The budget is {counted(terms.decoys, 'whole decoy')} (--decoys), each looking {size} "
            f"the {'best goal' if least < top else 'goal'} (--lure)."
        )
        if terms.settings.horizon is not None:
            notes.append(
                "With --horizon an answer gives its value, but no footholds, shares or routes."
            )
    if len(worlds) > 1:
        notes.append(scenario_note(list(worlds)))
    return notes
