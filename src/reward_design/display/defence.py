"""A defender's plan in words, for a terminal and a page alike."""

from collections.abc import Sequence

from reward_design.errors import counted
from reward_design.results import Cut, Decoy, Defence, Outcomes

OUTCOMES = {"decoy": "end in a decoy", "detected": "are detected", "goal": "reach the goal"}
OUR_WORDING = "(Our wording, not a vendor's advice.)"


def percent(share: float) -> str:
    """Never 0% or 100% for a share that is only close to that."""
    for digits in range(1, 4):
        text = f"{100 * share:.{digits}f}"
        if float(text) not in (0, 100):
            return f"{text}%"
    if min(share, 1 - share) < 1e-12:  # rounding
        return f"{round(100 * share)}%"
    return "under 0.001%" if share < 0.5 else "over 99.999%"


def identity(decoy: Decoy) -> str:
    """Its kind and id, as far as they are known."""
    return ", ".join(filter(None, [decoy.kind, decoy.id and f"id {decoy.id}"]))


def removal(cut: Cut) -> str:
    """What to remove, as a sentence."""
    kinds = ", ".join(cut.kinds)
    return f"Remove {cut.behind}, which gives {kinds}." if cut.behind else f"Remove {kinds}."


def columns(defence: Defence) -> dict[str, Outcomes]:
    """The shares to set side by side, under their titles."""
    shares = {"Before": defence.before, "After": defence.after}
    if defence.wary and defence.wary_overlook and defence.decoys:
        shares[f"If {100 * defence.wary_overlook:.3g}% are seen through"] = defence.wary
    return shares


def and_others(names: Sequence[str], most: int) -> str:
    """What follows the first few names of a list."""
    return f" and {counted(len(names) - most, 'other')}" if len(names) > most else ""


def basis(defence: Defence, scenarios: int) -> str:
    """What the shares are shares of."""
    text = f"Shares are of attacks from {counted(defence.footholds, 'foothold')}"
    if scenarios:
        text += f", averaged over {counted(scenarios, 'scenario')}"
    if defence.overlook:
        text += f", when each decoy is seen through with probability {defence.overlook:g}"
    return f"{text}. They rest on the model's probabilities, and are not discounted."


def one_more(defence: Defence) -> str:
    """What follows the name of one more decoy, or else a sentence on why there is none."""
    after, more = defence.after, defence.with_one_more
    if more is None:
        if defence.one_more_is_best:
            return "One more decoy would catch nothing more."
        return "The search for one more whole decoy was not complete, and found none to add."
    text = (
        f"would raise the share that ends in a decoy from {percent(after.decoy)} to "
        f"{percent(more.decoy)}, with {percent(more.goal)} reaching the goal."
    )
    return text if defence.one_more_is_best else f"{text} It is the best of the places tried."


def uncovered(defence: Defence, *, is_cutting: bool) -> str:
    if is_cutting:
        return "The likeliest routes that remain:" if defence.routes else "No route remains."
    if not defence.uncovered:
        return "No route is left uncovered: a decoy draws the attacker from every foothold."
    return (
        f"No decoy draws the attacker from {len(defence.uncovered):,} of "
        f"{counted(defence.footholds, 'foothold')}. The likeliest routes that stay open:"
    )
