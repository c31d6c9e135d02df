"""The facts about an instance, and about what is wanted of it, that the plan chooses by."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reward_design.design.core import lattice
from reward_design.design.core.instance import Instance
from reward_design.design.core.measure import Kind
from reward_design.design.core.space import Space
from reward_design.design.engines.interdiction.recognise import opposition
from reward_design.design.engines.routes.recognise import is_route_model
from reward_design.design.goals.base import Goal
from reward_design.errors import counted
from reward_design.follower.mdp import Mdp

_FIRST_CELL = 5_000_000  # entries of worth at its corners: more take seconds before any bound
_COLUMNS = 3_000_000  # pairs times sites, of which a branch makes several arrays
_BRANCH_SITES = 100  # with more, the LPs of one branch take longer than most time limits
_COUNTLESS = 20  # funded sites, from which their sets are not counted


@dataclass(frozen=True, kw_only=True)
class Form:
    measure: Kind
    is_exact: bool
    """Whether the measure's values are the exact follower's optimistic ones."""
    sites: int
    """Those that can get anything."""
    sets: float
    """The ways to choose as many of them as can be funded."""
    worlds: int
    """Scenarios or draws."""
    groups: int
    """Of scenarios. The value is that of the worst group."""
    is_large: bool
    has_columns: bool
    fits_cells: bool
    fits_branches: bool
    is_convex: bool
    is_discrete: bool
    has_steps: bool
    points: float
    """How many allocations lie within the sites' ranges, where no amount is free and some step."""
    is_mirrored: bool
    counts_payout: bool
    has_loops: bool
    mdp: Mdp = field(repr=False)
    """For the facts that take a pass over the process, and so are found only when asked for."""

    @classmethod
    def of(cls, instance: Instance) -> "Form":
        mdp, space = instance.mdp, instance.space
        sites, funded = int(np.count_nonzero(space.upper)), space.most_funded
        fits_cells = mdp.n_states * mdp.n_sites**2 <= _FIRST_CELL
        fits_branches = mdp.n_sites <= _BRANCH_SITES and mdp.n_pairs * mdp.n_sites <= _COLUMNS
        return cls(
            measure=instance.measure.kind,
            is_exact=instance.measure.is_exact,
            sites=sites,
            sets=math.comb(sites, min(funded, sites // 2)) if funded < _COUNTLESS else math.inf,
            worlds=len(mdp.starts.rule.weights),
            groups=mdp.starts.rule.groups,
            is_large=mdp.is_large,
            has_columns=instance.has_columns,
            fits_cells=instance.has_columns or fits_cells,
            fits_branches=instance.has_columns or fits_branches,
            is_convex=space.is_convex,
            is_discrete=space.is_discrete,
            has_steps=space.has_steps,
            points=_points(space),
            is_mirrored=space.mirrored,
            counts_payout=space.payout is not None,
            has_loops=mdp.starts.has_loops,
            mdp=mdp,
        )

    @cached_property
    def is_route_model(self) -> bool:
        return is_route_model(self.mdp)

    @cached_property
    def is_interdiction(self) -> bool:
        return opposition(self.mdp) is not None

    def __str__(self) -> str:
        facts = {
            counted(self.mdp.n_states, "state"): True,
            counted(self.sites, "site"): True,
            f"the {self.measure} value": True,
            f"the worst of {self.groups:,}": self.groups > 1,
            "a payout budget": self.counts_payout,
            "whole sites only": self.is_discrete,
            "a choice of sites": not (self.is_convex or self.is_discrete or self.has_steps),
            "amounts in steps": self.has_steps,
            "costly loops": self.has_loops,
        }
        return ", ".join(fact for fact, holds in facts.items() if holds)


def _points(space: Space) -> float:
    if not space.has_steps or (space.upper * ~space.whole)[space.grain == 0].any():
        return math.inf
    choices = 1 + lattice.counts(space.upper, space.grain) + (space.whole & (space.upper > 0))
    return math.prod(choices.tolist())


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What a goal needs of an engine."""

    value: bool
    """The best value and nothing else, so that ranks are values and any allocation will do."""
    floor: bool
    """Only values above some floor."""
    climbs: bool
    """Better values are of use, whatever else they cost."""
    regions: bool
    cost: bool
    is_part: bool
    """Whether an engine of another search asks, on a few sites or a few scenarios."""

    @classmethod
    def of(cls, goal: Goal, *, is_part: bool) -> "Wanted":
        return cls(
            value=goal.wants_best_value and not goal.wants_regions,
            floor=goal.floor is not None,
            climbs=goal.wants_best_value,
            regions=goal.wants_regions,
            cost=goal.weighs_cost and not goal.pessimistic,
            is_part=is_part,
        )
