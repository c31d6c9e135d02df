"""A defender's plan as text for a terminal."""

from collections.abc import Sequence

from reward_design.cli.layout import blocks, paragraph, table
from reward_design.display import defence as words
from reward_design.display.defence import and_others, identity, percent
from reward_design.errors import counted, printable
from reward_design.results import AttackRoute, Cut, Decoy, Defence

_FOOTHOLDS_NAMED = 4


def plan_text(defence: Defence) -> str:
    entries = [_decoy(k, decoy) for k, decoy in enumerate(defence.decoys, 1)]
    entries += [_cut(k, cut) for k, cut in enumerate(defence.cuts, 1)]
    if any(decoy.build for decoy in defence.decoys):
        entries.append(words.OUR_WORDING)
    return "\n".join(entries)


def outcome_text(defence: Defence, scenarios: int, *, is_cutting: bool) -> str:
    outcomes = [
        (phrase, *(percent(getattr(shares, key)) for shares in words.columns(defence).values()))
        for key, phrase in words.OUTCOMES.items()
        if key != "decoy" or not is_cutting
    ]
    more = "" if is_cutting else words.one_more(defence)
    if extra := defence.one_more:
        known = f" ({identity(extra)})" if identity(extra) else ""
        more = f"One more decoy, beside {extra.name}{known}, {more}"
    remaining = paragraph(words.uncovered(defence, is_cutting=is_cutting))
    return blocks(
        table([("Attacks that", *words.columns(defence)), *outcomes]),
        paragraph(words.basis(defence, scenarios)),
        paragraph(more),
        "\n".join([remaining, *map(_route, defence.routes)]),
    )


def _entry(number: int, title: str, *details: str | None) -> str:
    opening = f"{number:>3}. "
    lines = (paragraph(text, " " * len(opening)) for text in details if text)
    return "\n".join([opening + printable(title), *lines])


def _origins(names: Sequence[str]) -> str:
    first = ", ".join(names[:_FOOTHOLDS_NAMED])
    return f"from {counted(len(names), 'foothold')}: {first}{and_others(names, _FOOTHOLDS_NAMED)}"


def _decoy(number: int, decoy: Decoy) -> str:
    catch = "Catches nothing: the attacker prefers another decoy, or the goal."
    if decoy.footholds:
        catch = f"Catches {percent(decoy.share)} of attacks, {_origins(decoy.footholds)}"
    return _entry(number, decoy.name, identity(decoy), catch, decoy.build)


def _cut(number: int, cut: Cut) -> str:
    closes = "Closes nothing that the other cuts leave open."
    if cut.footholds:
        closes = f"If it stayed, {percent(cut.closes)} of attacks would get through again, "
        closes += _origins(cut.footholds)
    return _entry(number, f"{cut.source} -> {cut.target}", words.removal(cut), closes)


def _route(route: AttackRoute) -> str:
    origin = route.footholds[0] + and_others(route.footholds, 1)
    lines = [f"  {percent(route.share)} of attacks reach the goal from {origin}"]
    lines += [f"      {step.kind} -> {step.target}" for step in route.steps]
    return "\n".join(map(printable, lines))
