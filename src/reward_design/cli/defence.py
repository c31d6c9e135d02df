"""A defender's plan as text for a terminal."""

from reward_design.cli.layout import blocks, paragraph, table
from reward_design.display import defence as words
from reward_design.display.defence import and_others, identity, percent
from reward_design.errors import counted, printable
from reward_design.results import AttackRoute, Decoy, Defence

_FOOTHOLDS_NAMED = 4
_DECOYS_LISTED = 50


def defence_text(defence: Defence, scenarios: int) -> str:
    decoys = [_decoy(k, decoy) for k, decoy in enumerate(defence.decoys[:_DECOYS_LISTED], 1)]
    if rest := len(defence.decoys) - len(decoys):
        decoys.append(f"And {counted(rest, 'other')}, which --csv and --json list.")
    heading = f"Place {counted(len(defence.decoys), 'decoy')}, beside:" if decoys else "No decoys."
    outcomes = [
        (phrase, percent(getattr(defence.before, key)), percent(getattr(defence.after, key)))
        for key, phrase in words.OUTCOMES.items()
    ]
    more = words.one_more(defence)
    if extra := defence.one_more:
        known = f" ({identity(extra)})" if identity(extra) else ""
        more = f"One more decoy, beside {extra.name}{known}, {more}"
    return blocks(
        "\n".join([heading, *decoys]),
        table([("Attacks that", "Before", "After"), *outcomes]),
        paragraph(words.basis(defence, scenarios)),
        paragraph(more),
        "\n".join([paragraph(words.uncovered(defence)), *map(_route, defence.routes)]),
    )


def _decoy(number: int, decoy: Decoy) -> str:
    opening = f"{number:>3}. "
    catch = "Catches nothing: the attacker prefers another decoy, or the goal."
    if names := decoy.footholds:
        catch = (
            f"Catches {percent(decoy.share)} of attacks, from {counted(len(names), 'foothold')}: "
            f"{', '.join(names[:_FOOTHOLDS_NAMED])}{and_others(names, _FOOTHOLDS_NAMED)}"
        )
    details = (paragraph(text, " " * len(opening)) for text in (identity(decoy), catch) if text)
    return "\n".join([opening + printable(decoy.name), *details])


def _route(route: AttackRoute) -> str:
    origin = route.footholds[0] + and_others(route.footholds, 1)
    lines = [f"  {percent(route.share)} of attacks reach the goal from {origin}"]
    lines += [f"      {step.kind} -> {step.target}" for step in route.steps]
    return "\n".join(map(printable, lines))
