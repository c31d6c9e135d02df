"""For the questions about margins, which need cells: too many sites, cut down to a few."""

import math
from dataclasses import dataclass, replace

import numpy as np

from reward_design.arrays import Floats, Ints
from reward_design.design.core.centring import centred
from reward_design.design.core.instance import MANY_SITES
from reward_design.design.goals.pareto import Candidate
from reward_design.design.query import Query
from reward_design.design.questions.best_value import best_value
from reward_design.design.reductions.hopeless_sites import without_hopeless_sites
from reward_design.follower.best import pessimistic_value

_CHOOSING = 0.3  # of the time, for finding the sites that matter
_SEARCHING = 0.8  # of the time left: the rest is for margins that allow for all sites
_LISTED = 6  # sites, or the best allocation's if it has more: about what a curve can be proved on


@dataclass(frozen=True)
class Shortlist:
    whole: Query
    query: Query
    """The one to search."""
    sites: Ints | None = None
    """Those that it has, if not all. What it proves then says nothing of the others."""
    bound: float = math.inf
    """On the best value over all sites."""
    best: Floats | None = None
    """The best allocation found over all sites."""
    bounded_by: str = ""
    """The engine that gave the bound."""

    def widened(self, x: Floats) -> Floats:
        return x if self.sites is None else self.whole.instance.widened(self.sites, x)

    def with_margins(self, found: list[Candidate]) -> list[Candidate]:
        """Answers in terms of all sites, whose margins allow for errors about the others too.

        They are joined by the best allocation over all sites and by none at all.
        """
        if self.best is None:
            return found
        instance, measured = self.whole.instance, []
        instance.ledger.bounded_by = self.bounded_by
        for x in [*(self.widened(one.x) for one in found), self.best, instance.space.origin]:
            response = instance.respond(x)
            margin, is_exact = instance.margin(response)
            measured.append(Candidate(pessimistic_value(response), margin, x, None, is_exact))
        return measured


def shortlist(query: Query) -> Shortlist:
    instance = query.instance
    if instance.has_columns:
        return Shortlist(query, query)
    with instance.timed(instance.clock.part(_CHOOSING)):
        best, bound, _ = best_value(
            instance, query.workers, query.tolerance / 2, starts=query.starts
        )
        middle = centred(instance, best.x)
    paid = best.x * np.abs(instance.mdp.site_visits(instance.respond(best.x).policy))
    is_at_work = (paid > 0) | (best.x * instance.mdp.signs < 0)
    ranked = [k for k in np.argsort(-paid, kind="stable").tolist() if is_at_work[k]]
    count = min(max(_LISTED, len(ranked)), max(MANY_SITES, _LISTED))
    for _, x in sorted(best.trail.values(), key=lambda entry: -entry[0]):
        ranked += np.flatnonzero(x).tolist()
    ranked += np.argsort(-instance.preferred_visits, kind="stable")[:_LISTED].tolist()
    is_open = without_hopeless_sites(instance).space.upper > 0
    sites = np.sort([k for k in dict.fromkeys(ranked) if is_open[k]][:count] or ranked[:1])
    few = replace(query, starts=(best.x,)).narrowed(sites)
    few = replace(few, instance=few.instance.with_columns())
    few.instance.clock = instance.clock.part(_SEARCHING)
    return Shortlist(query, few, sites, bound, middle, instance.ledger.bounded_by)
