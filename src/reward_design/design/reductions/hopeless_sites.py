"""A site that no allocation draws the follower to changes no value, so it gets nothing.

It keeps its column, since a margin must still allow for errors about it. So an answer needs no
restoring.
"""

from dataclasses import replace

import numpy as np

from reward_design.design.core.box import BoxBound
from reward_design.design.core.instance import MANY_SITES, Instance
from reward_design.design.form import Form
from reward_design.follower.shrink import reachable


def without_hopeless_sites(instance: Instance) -> Instance:
    """Only where that could let cells finish: among many sites, in a process that fits them."""
    mdp, space = instance.mdp, instance.space
    if mdp.n_sites <= MANY_SITES or instance.measure.kind != "optimistic":
        return instance
    if not Form.of(instance).fits_cells:
        return instance
    alive = BoxBound(mdp).survivors(space.origin, space.upper)
    taken = alive & reachable(mdp, alive)[mdp.owner]
    is_hopeless = (taken @ abs(mdp.sites) == 0) & (space.upper > 0)
    if not is_hopeless.any():
        return instance
    fewer = replace(space, cap=np.where(is_hopeless, 0.0, space.cap))
    return instance.with_space(fewer.limited(space.max_sites))
