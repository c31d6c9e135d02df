"""The one model of cutting links.

A link is all the edges from one object to another. It is one action, with the chances of the
attacker's best edge, and its site is a whole toll that no attacker would pay. The defender loses
exactly what the attacker gains.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from reward_design.errors import InputError, counted
from reward_design.importers.attack.attacker import assumptions, process_of, top_worth
from reward_design.importers.attack.cut_costs import Link, Vocabulary, cut_costs
from reward_design.importers.attack.moves import Moves
from reward_design.importers.attack.terms import Terms
from reward_design.problem import Problem, Site
from reward_design.problem.objects import BAR, Identity, link_name

_TOLL_IN_GOALS = 10  # so that a cut still deters where noise makes a goal seem worth far more


def cut_problem(
    name: str,
    worlds: Mapping[str, Moves],
    graph: Vocabulary,
    terms: Terms,
    notes: list[str],
) -> Problem:
    """The problem of some scenarios, by name."""
    known = graph.kinds
    links = {scenario: moves.links() for scenario, moves in worlds.items()}
    kinds = _kinds(worlds, links)
    costs = cut_costs(name, kinds, graph, terms, notes)
    actions = {link: f"{BAR.join(own)} to {link[1]}" for link, own in kinds.items()}
    identities = {state: m.objects[state] for m in worlds.values() for state in m.states}
    for link in costs:
        if any(known[kind].behind for kind in kinds[link]):
            behind = dict.fromkeys(known[kind].behind or kind for kind in kinds[link])
            identities[link_name(*link)] = Identity(kind="; ".join(behind))
    places: defaultdict[Link, dict[str, None]] = defaultdict(dict)
    parts: list[dict[str, Any]] = []
    try:
        for scenario, every in worlds.items():
            best = _best_edges(every, links[scenario], terms.discount)
            moves, own = every.with_steps(np.array(best)), [links[scenario][k] for k in best]
            for link, state in zip(own, moves.source.tolist(), strict=True):
                places[link][moves.states[state]] = None
            part = process_of(moves, [actions[link] for link in own], terms, {}, 0.0)
            losses = {prize: -worth for prize, worth in part["follower_reward"].items()}
            parts.append(part | {"leader_reward": losses})
        toll = _TOLL_IN_GOALS * top_worth(worlds)
        named = [part | {"name": title} for title, part in zip(worlds, parts, strict=True)]
        process: dict[str, Any] = parts[0] if len(parts) == 1 else {"scenarios": named}
        problem = Problem(
            **process,
            sites=[_site(k, list(places[k]), actions[k], cost, toll) for k, cost in costs.items()],
            discount=terms.discount,
            budget=terms.cuts or 0,
            horizon=terms.settings.horizon,
            objects=identities,
        )
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    budget = (
        f"The budget is {counted(terms.cuts or 0, 'cut')} (--cuts). One removes all edges from an "
        f"object to another, as a toll of {toll:g} that no attacker pays. The defender loses what "
        "the attacker gains."
    )
    return problem.replace(notes=list(dict.fromkeys(notes + assumptions(worlds, terms, [budget]))))


def _kinds(worlds: Mapping[str, Moves], links: Mapping[str, list[Link]]) -> dict[Link, list[str]]:
    """Of the edges of each link, in any scenario."""
    kinds: defaultdict[Link, set[str]] = defaultdict(set)
    for scenario, moves in worlds.items():
        for link, kind in zip(links[scenario], moves.label.tolist(), strict=True):
            kinds[link].add(kind)
    return {link: sorted(own) for link, own in kinds.items()}


def _best_edges(moves: Moves, links: list[Link], discount: float) -> list[int]:
    """The step that the attacker would take, for each link in each state."""
    best: dict[tuple[int, Link], int] = {}
    sources = moves.source.tolist()
    for step in np.argsort(moves.losses(discount), kind="stable").tolist():
        best.setdefault((sources[step], links[step]), step)
    return sorted(best.values())


def _site(link: Link, states: list[str], action: str, cost: float, toll: float) -> Site:
    # In floating point, x times 1/x is never above 1, so the budget affords its number of cuts.
    where = states if len(states) > 1 else states[0]
    return Site(where, action, link_name(*link), cost * (1 / toll), toll, effect=-1, whole=True)
