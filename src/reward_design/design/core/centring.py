"""Moving an allocation within its region: off its ties, or to where it costs least."""

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.core.region import Region
from reward_design.tolerances import DEFAULT_TOLERANCE


def centred(instance: Instance, x: Floats) -> Floats:
    """The middle of an allocation's region, if that is found in time and is as good.

    Among many sites only the funded ones move.
    """
    if not instance.has_columns:
        sites = np.flatnonzero(x)
        if instance.space.whole[sites].all() or instance.clock.expired:
            return x
        few = instance.narrowed(sites)
        return instance.widened(sites, centred(few, x[sites])) if few.has_columns else x
    response, space = instance.respond(x), instance.space
    region = Region.of(instance.mdp, response)
    middle = region.widest(space, instance.clock, support=space.support(x), beyond=0.0).x
    found = None if middle is None else instance.assess(middle)
    least = response.value - instance.precision(DEFAULT_TOLERANCE).slack(response.value)
    return x if found is None or found.value < least else found.x


def cheapened(instance: Instance, x: Floats) -> Floats | None:
    """The cheapest amounts at x's own sites that draw the same response, if they are few."""
    sites = np.flatnonzero(x)
    if instance.space.whole[sites].all():
        return None
    few = instance.narrowed(sites)
    if not few.has_regions:
        return None
    region = Region.of(few.mdp, few.respond(x[sites]))
    amounts = region.cheapest(few.space, few.clock, support=few.space.support(x[sites])).x
    return None if amounts is None else instance.widened(sites, amounts)
