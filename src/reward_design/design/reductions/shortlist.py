"""For the questions that need the search over cells: a wide instance, cut down until it fits."""

from dataclasses import dataclass, replace

import numpy as np

from reward_design.arrays import Ints
from reward_design.design.core.instance import Instance
from reward_design.design.goals.pareto import Candidate
from reward_design.design.questions.best_value import best_value
from reward_design.results import Status
from reward_design.runtime.workers import Workers

_CHOOSING = 0.3  # of the time, for finding the sites that matter
_LISTED = 6  # sites, or the best allocation's if it has more: about what a curve can be proved on


@dataclass(frozen=True)
class Shortlist:
    whole: Instance
    instance: Instance
    """The one to search."""
    sites: Ints | None = None
    """Those that it has, if not all. What it proves then says nothing of the others."""
    bound: float = np.inf
    """On the best value over all sites."""

    def restored(self, found: Candidate, *, has_margin: bool) -> Candidate:
        """An answer in terms of all sites. Its margin allows for errors about the others too."""
        if self.sites is None:
            return found
        found = replace(found, x=self.whole.widened(self.sites, found.x), support=None)
        if not has_margin:
            return found
        margin, is_exact = self.whole.margin(self.whole.respond(found.x))
        return replace(found, score=margin, is_exact=is_exact)

    def status(self, status: Status) -> Status:
        return (
            "unproved" if self.sites is not None and status in ("optimal", "infeasible") else status
        )


def shortlist(instance: Instance, workers: Workers, tolerance: float) -> Shortlist:
    if not instance.is_wide:
        return Shortlist(instance, instance)
    if instance.fits_cells:
        return Shortlist(instance, instance.but(is_wide=False))
    with instance.timed(instance.clock.part(_CHOOSING)):
        best, bound, _ = best_value(instance, workers, tolerance)
    records = sorted(best.trail.values(), key=lambda entry: -entry[0])
    ranked = [*np.flatnonzero(best.x), *(k for _, x in records for k in np.flatnonzero(x))]
    ranked += np.argsort(-instance.wanted, kind="stable")[:_LISTED].tolist()
    sites = np.sort(list(dict.fromkeys(ranked))[: max(_LISTED, int(np.count_nonzero(best.x)))])
    return Shortlist(instance, instance.narrowed(sites), sites, bound)
