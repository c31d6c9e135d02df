"""The page's words for a defender: where the decoys go, what they catch, and what stays open."""

from reward_design.display import defence as words
from reward_design.display.defence import and_others, identity, percent
from reward_design.display.markup import Html, bullets, join, name, table, tag
from reward_design.errors import counted
from reward_design.reporting import doubt
from reward_design.reporting.case import Case, Findings
from reward_design.reporting.wording import number, rounded_up
from reward_design.results import STATUS_WORDS, AttackRoute, Decoy, Defence

_FOOTHOLDS_NAMED = _ROUTES_SHOWN = 2  # with more, the plan would not fit a screen
_MOST_LISTED = 200  # footholds of one decoy, and decoys: the CSV and the JSON have the rest
_DOUBTS = ("hide routes", "placeholder", "size limit")  # the import's notes that qualify a plan


def plan(case: Case, findings: Findings, defence: Defence) -> Html:
    """The top of the page."""
    before, after, decoys = defence.before, defence.after, defence.decoys
    headline = "Place no decoy"
    if decoys:
        headline = f"{counted(len(decoys), 'decoy')} can catch {percent(after.decoy)} of attacks"
    lead = (
        f"The share that reaches the goal goes from {percent(before.goal)} to "
        f"{percent(after.goal)}. {_proof(case)}"
    )
    outcomes = [
        (phrase, percent(getattr(before, key)), tag("strong", percent(getattr(after, key))))
        for key, phrase in words.OUTCOMES.items()
    ]
    rival, rest = findings.comparison and findings.comparison.prefers_rival, decoys[_MOST_LISTED:]
    return join(
        tag("h1", headline),
        tag("p", lead, class_="lead"),
        tag("p", doubt.advice(case, findings.comparison), " Both are below.", class_="warning")
        if rival
        else None,
        tag("div", *map(_card, decoys[:_MOST_LISTED], range(1, len(decoys) + 1)), class_="cards"),
        tag("p", f"And {counted(len(rest), 'other')}, which solve --csv lists.") if rest else None,
        tag(
            "div",
            tag(
                "div",
                table(("Attacks that", "Before", "After"), outcomes),
                tag("p", words.basis(defence, len(case.problem.scenarios)), class_="aside"),
                tag("p", _one_more(defence), class_="advice"),
            ),
            tag("div", tag("p", words.uncovered(defence, is_cutting=False)), _routes(defence)),
            class_="pair",
        ),
    )


def _proof(case: Case) -> str:
    result = case.result
    if result.status == "optimal" and result.bound_is_proven:
        within = " over the same draws" if case.request.has_noise else ""
        return f"No other plan does better{within}, where an earlier catch counts for more."
    return f"{STATUS_WORDS[result.status].capitalize()}."


def _card(decoy: Decoy, place: int) -> Html:
    names = decoy.footholds
    catch = join("The attacker prefers another decoy, or the goal.")
    if names:
        first = [part for one in names[:_FOOTHOLDS_NAMED] for part in (", ", name(one))][1:]
        catch = join("From ", *first, and_others(names, _FOOTHOLDS_NAMED))
    if len(names) > _FOOTHOLDS_NAMED:
        listed = bullets([*map(name, names[:_MOST_LISTED])])
        every = join(listed, and_others(names, _MOST_LISTED))
        catch = tag("details", tag("summary", f"From {len(names):,} footholds"), every)
    return tag(
        "div",
        tag("h3", f"Decoy {place} catches {percent(decoy.share)}, beside"),
        tag("p", tag("strong", name(decoy.name)), tag("small", identity(decoy))),
        catch if len(names) > _FOOTHOLDS_NAMED else tag("p", catch),
        class_="card",
    )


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


def reliability(case: Case, findings: Findings) -> Html:
    """What the value is, what was proved of it, and what the import could not know."""
    result = case.result
    bound = "is proved to earn" if result.bound_is_proven else "is claimed to earn"
    value = (
        "The value is the chance of ending in a decoy, discounted at each step: "
        f"{' '.join([number(result.value, 4), case.words.value]).strip()}."
    )
    if case.standing.has_bound:
        most = rounded_up(result.value_bound, 4)
        value += f" The best plan within the budget {bound} {most} at most."
    doubts = [note for note in case.problem.notes if any(mark in note for mark in _DOUBTS)]
    return join(
        tag("h2", "How far to trust it"),
        bullets(doubts[:_MOST_LISTED], class_="warning"),
        tag("p", value, " ", doubt.advice(case, findings.comparison)),
        bullets(result.notes),
        doubt.plans(case, findings.comparison),
        doubt.scenarios(case),
    )
