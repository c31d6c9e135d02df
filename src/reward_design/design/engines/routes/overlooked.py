"""The best expected value of a route model whose sites may be overlooked, with no draws."""

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.engines.routes.choices import Choices
from reward_design.design.engines.routes.search import RouteSearch
from reward_design.results import Status

_CLEARANCE = 1e-6  # of an amount: off its tie by far more than rounding, at no cost in value


def best_when_overlooked(
    instance: Instance, choices: Choices, tolerance: float
) -> tuple[Floats, float, Status]:
    """The allocation, a proven bound and the status."""
    search, space = RouteSearch(instance, choices, tolerance, None), instance.space
    search.begin()
    search.run(instance.clock)
    status: Status = instance.clock.stop_status if search.has_work else "unproved"
    x, least = search.x, search.value - instance.precision(tolerance).slack(search.value)
    spare = max(space.spare(x), 0.0) / (space.cost @ ((x > 0) & ~space.whole) or 1.0)
    for step in (spare, _CLEARANCE * spare):  # spare budget takes the amounts off their ties
        if choices.value(raised := space.fit(x + step * (x > 0))) >= least:
            x = raised
            break
    return x, search.bound, "optimal" if search.is_proved else status
