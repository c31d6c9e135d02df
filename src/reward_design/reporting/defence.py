"""The page's parts for a defender: what to build or remove, and what still gets through."""

from collections.abc import Sequence

from reward_design.display import defence as words
from reward_design.display.defence import and_others, identity, percent
from reward_design.display.markup import Html, bullets, join, name, table, tag
from reward_design.errors import counted
from reward_design.reporting.case import Case
from reward_design.results import AttackRoute, Cut, Decoy, Defence

_FOOTHOLDS_NAMED, _ROUTES_SHOWN = 2, 3
_MOST_LISTED = 200  # footholds of one decoy, and decoys: the CSV and the JSON have the rest
_DOUBTS = ("hide routes", "placeholder", "size limit")  # the import's notes that qualify a plan


def tasks(defence: Defence) -> Html:
    """A card for each decoy or cut."""
    cards = [_decoy(k, decoy) for k, decoy in enumerate(defence.decoys[:_MOST_LISTED], 1)]
    cards += [_cut(k, cut) for k, cut in enumerate(defence.cuts[:_MOST_LISTED], 1)]
    if not cards:
        return tag("p", "Nothing.")
    rest = len(defence.decoys) + len(defence.cuts) - len(cards)
    has_builds = any(decoy.build for decoy in defence.decoys)
    return join(
        tag("div", *cards, class_="cards"),
        tag("p", f"And {counted(rest, 'other')}, which solve --csv lists.") if rest else None,
        tag("p", words.OUR_WORDING, class_="aside") if has_builds else None,
    )


def _decoy(place: int, decoy: Decoy) -> Html:
    return tag(
        "div",
        tag("h3", f"Decoy {place} catches {percent(decoy.share)}, beside"),
        tag("p", tag("strong", name(decoy.name)), tag("small", identity(decoy))),
        tag("p", decoy.build) if decoy.build else None,
        _origins(decoy.footholds, "The attacker prefers another decoy, or the goal."),
        class_="card",
    )


def _cut(place: int, cut: Cut) -> Html:
    return tag(
        "div",
        tag("h3", f"Cut {place} closes {percent(cut.closes)}"),
        tag("p", tag("strong", name(cut.source), " →\u00a0", name(cut.target))),
        tag("p", words.removal(cut)),
        _origins(cut.footholds, "The other cuts close all that it would."),
        class_="card",
    )


def _origins(names: Sequence[str], if_none: str) -> Html:
    if len(names) > _FOOTHOLDS_NAMED:
        every = join(bullets(map(name, names[:_MOST_LISTED])), and_others(names, _MOST_LISTED))
        return tag("details", tag("summary", f"From {len(names):,} footholds"), every)
    first = [part for one in names for part in (", ", name(one))][1:]
    return tag("p", "From ", *first) if names else tag("p", if_none)


def outcomes(case: Case, defence: Defence) -> Html:
    is_cutting, columns = case.kind == "cuts", words.columns(defence)
    rows = [
        (phrase, *(percent(getattr(shares, key)) for shares in columns.values()))
        for key, phrase in words.OUTCOMES.items()
        if key != "decoy" or not is_cutting
    ]
    shares = tag(
        "div",
        table(("Attacks that", *columns), rows),
        tag("p", words.basis(defence, len(case.problem.scenarios)), class_="aside"),
        None if is_cutting else tag("p", _one_more(defence)),
    )
    remaining = tag("p", words.uncovered(defence, is_cutting=is_cutting))
    return tag("div", shares, tag("div", remaining, _routes(defence)), class_="pair")


def _one_more(defence: Defence) -> Html:
    if (extra := defence.one_more) is None:
        return join(words.one_more(defence))
    opening = tag("strong", "One more decoy"), ", beside ", name(extra.name)
    return join(*opening, f", {words.one_more(defence)}", tag("small", identity(extra)))


def _routes(defence: Defence) -> Html:
    first, rest = defence.routes[:_ROUTES_SHOWN], defence.routes[_ROUTES_SHOWN:]
    more = tag("summary", counted(len(rest), "more route")), bullets(map(_route, rest))
    return join(bullets(map(_route, first)), tag("details", *more) if rest else None)


def _route(route: AttackRoute) -> Html:
    steps = (
        tag("div", "→\u00a0", name(step.target), tag("small", f"by {step.kind}"))
        for step in route.steps
    )
    origin = name(route.footholds[0]), and_others(route.footholds, 1)
    return join(tag("strong", f"{percent(route.share)} of attacks"), ", from ", *origin, *steps)


def unknowns(case: Case) -> Html:
    """What the import could not know."""
    doubts = [note for note in case.problem.notes if any(mark in note for mark in _DOUBTS)]
    return bullets(doubts[:_MOST_LISTED], class_="warning")
