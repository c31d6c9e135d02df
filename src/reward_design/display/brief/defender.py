"""Decoys and cuts: what to build or remove, and how many attacks still reach a goal."""

from collections.abc import Iterator

from reward_design.display.brief.parts import Fact, Listing, Planned, Subject
from reward_design.display.brief.plan import use_of_budget
from reward_design.display.defence import OUR_WORDING, percent
from reward_design.errors import counted
from reward_design.results import Cut, Defence, Evaluation

_MANY_UNROUTED = 0.25  # for each with a route. After cuts, the shares are of far fewer footholds


def action(subject: Subject, defence: Defence) -> str:
    links, decoys = counted(len(defence.cuts), "link"), counted(len(defence.decoys), "decoy")
    if isinstance(subject.result, Evaluation):
        return f"With {links} cut" if subject.is_of_cuts else f"With {decoys}"
    if subject.result.status == "infeasible":
        return "No plan meets the request. " + (
            f"Cutting {links} comes closest"
            if subject.is_of_cuts
            else f"Placing {decoys} comes closest"
        )
    if subject.is_of_cuts:
        return f"Cut {links}" if defence.cuts else "Cut no link"
    return f"Place {decoys}" if defence.decoys else "Place no decoy"


def listing(subject: Subject, result: Planned, defence: Defence) -> Listing | None:
    if defence.cuts:
        cuts = [(cut.source, cut.target, _kinds(cut), percent(cut.closes)) for cut in defence.cuts]
        remark = "Closes: the attacks that get through if that link alone stays."
        return Listing(("From", "To", "By", "Closes"), cuts, "link", (0, 1, 2), remark=remark)
    if not defence.decoys:
        return None
    columns = {"Beside": [decoy.name for decoy in defence.decoys]}
    if any(decoy.kind for decoy in defence.decoys):
        columns["Kind"] = [decoy.kind for decoy in defence.decoys]
    names = tuple(range(len(columns)))
    if not subject.needs_no_amounts(result.allocation):
        amounts = subject.amounts(result)
        columns["Looks worth"] = [amounts[name] for name in columns["Beside"]]
    columns["Catches"] = [percent(decoy.share) for decoy in defence.decoys]
    return Listing(tuple(columns), list(zip(*columns.values(), strict=True)), "decoy", names)


def _kinds(cut: Cut) -> str:
    return ", ".join(cut.kinds) if len(cut.kinds) < 2 else f"{cut.kinds[0]} +{len(cut.kinds) - 1}"


def left_out(defence: Defence) -> str:
    if any(cut.behind for cut in defence.cuts):
        return "the permission behind each link"
    return "what to build" if any(decoy.build for decoy in defence.decoys) else ""


def build(defence: Defence) -> Iterator[Fact]:
    if defence.decoys and (sentence := defence.decoys[0].build):
        which = "The first: " if len(defence.decoys) > 1 else ""
        yield Fact("Build", f"{which}{sentence} {OUR_WORDING}", is_optional=True)


def gain(subject: Subject, defence: Defence) -> Fact:
    before, after = percent(defence.before.goal), percent(defence.after.goal)
    attacks = "Attacks"
    if (defence.unrouted or 0) > _MANY_UNROUTED * defence.footholds:
        attacks = f"From the {counted(defence.footholds, 'foothold')} with a route, attacks"
    if before == after:
        text = f"{attacks} that reach a goal stay at {after}"
    else:
        verb = "fall" if defence.after.goal < defence.before.goal else "rise"
        text = f"{attacks} that reach a goal {verb} from {before} to {after}"
    if not defence.decoys:
        holds = "every cut holds and " if defence.cuts and _is_overlooked(subject) else ""
        text += f", if {holds}the attacker takes the best route that remains."
        return Fact("Gain", text + _averaged(subject))
    if defence.overlook:
        text += f" if each decoy is seen through {_how_often(defence.overlook)}"
    else:
        text += " if every decoy is believed"
    if defence.wary and defence.wary_overlook and defence.wary_overlook != defence.overlook:
        text += (
            f", and are {percent(defence.wary.goal)} if each is seen through "
            f"{_how_often(defence.wary_overlook)}"
        )
    else:
        text += f". {percent(defence.after.decoy)} end in a decoy"
    if subject.request.temperature:
        text += ". That attacker always takes the best route"
    return Fact("Gain", f"{text}.{_averaged(subject)}")


def _is_overlooked(subject: Subject) -> bool:
    errors = getattr(subject.result, "stress", None) or subject.request.errors
    return bool(errors and errors.overlook)


def _averaged(subject: Subject) -> str:
    """A sentence, where the value judges the scenarios by another rule than the shares do."""
    if subject.request.judges_by_mean or not getattr(subject.result, "scenarios", ()):
        return ""
    return " These are means over the scenarios."


def _how_often(chance: float) -> str:
    return f"{100 * chance:.3g}% of the time"


def cost(subject: Subject, result: Planned) -> Fact:
    use = use_of_budget(subject, result)
    return use._replace(text=f"{use.text}.")


def limits(subject: Subject, defence: Defence) -> Iterator[Fact]:
    """What stays open, and what no share counts."""
    if defence.routes and subject.is_of_cuts:
        route = defence.routes[0]
        way = " -> ".join([route.footholds[0], *(step.target for step in route.steps)])
        text = f"The likeliest route left takes {percent(route.share)} of attacks: {way}"
        yield Fact("Open", text, is_optional=True)
    text = counted(defence.footholds, "foothold")
    if defence.unrouted:
        text += f" ({defence.unrouted:,} more had no route)"
    if defence.not_derived:
        abuses = (abuse.partition(" (")[0] for abuse in defence.not_derived)
        text += f". Not derived: {', '.join(abuses)}"
    yield Fact("Covers", f"{text}.", may_be_cut=True)
