"""One climb against a quantal follower, by sequential quadratic programming on exact gradients.

A payout is one more smooth constraint. The least of several groups is not smooth, so it is an extra
variable that no group's value may fall below. Whole sites stay as they are.
"""

import contextlib
from typing import Any

import numpy as np

from reward_design.arrays import Bools, Floats
from reward_design.design.core.instance import Instance
from reward_design.design.measures.quantal import AgainstQuantal
from reward_design.follower.imperfect.quantal import Quantal, QuantalFollower, StoppedError

_MOST_STEPS = 80  # the best point is climbed from again while it improves
_FIRST_STEP = 0.1  # its length, as a fraction of the sites' range
_DUST = 1e-13  # a smaller fraction is the solver's rounding, and would count as a site in use
_ROUGH = 1e-6  # of the first step's rise, for a climb that only leads to another


def climb(
    instance: Instance, measure: AgainstQuantal, x: Floats, tau: float, enough: float | None
) -> list[Floats]:
    """The highest point met, and under a payout also the last, which may cost a little too much.

    It stops at a rise below `enough`, or when the clock expires.
    """
    hill = _Hill(instance, measure, x, tau)
    with contextlib.suppress(StoppedError):
        hill.climb(enough)
    return [hill.top] if instance.space.payout is None else [hill.latest, hill.top]


class _Hill:
    """Its variables are fractions of the open sites' largest amounts."""

    def __init__(self, instance: Instance, measure: AgainstQuantal, x: Floats, tau: float) -> None:
        self._instance, self._space, self._mdp = instance, instance.space, measure.mdp
        self._follower, self._tau = QuantalFollower(measure.mdp), measure.taus(tau)
        self._start = self.top = self.latest = x
        self._response: Quantal = measure.respond(x)
        self._highest = -np.inf
        self._open: Bools = (self._space.upper > 0) & ~self._space.whole

    def climb(self, enough: float | None) -> None:
        from scipy.optimize import minimize

        self._solve(self._start)
        base, slope = self._response.value, self._response.gradient() * self._space.upper
        self._close_sites(slope)
        unit = float(np.abs(slope[self._open]).max(initial=0.0)) / _FIRST_STEP
        if not unit > 1e-12 * abs(base) + 1e-100:
            return
        begin = self._start[self._open] / self._space.upper[self._open]
        count, limits = len(begin), [self._budget()]
        bounds: list[tuple[float | None, float | None]] = [(0.0, 1.0)] * count

        def heights(z: Floats) -> Floats:
            return (self._values(z[:count]) - base) / unit

        def slopes(z: Floats) -> Floats:
            return self._value_slopes(z[:count]) / unit

        def downhill(z: Floats) -> tuple[float, Floats]:
            if len(z) > count:
                return -z[-1], np.append(np.zeros(count), -1.0)
            return -heights(z)[0], -slopes(z)[0]

        if (groups := self._mdp.starts.rule.groups) > 1:
            begin, bounds = np.append(begin, 0.0), [*bounds, (None, None)]
            limits.append(
                {
                    "type": "ineq",
                    "fun": lambda z: heights(z) - z[-1],
                    "jac": lambda z: np.column_stack([slopes(z), np.full(groups, -1.0)]),
                }
            )
        rise = _ROUGH if enough is None else min(max(enough / unit, 1e-15), 1e-4)
        options = {"maxiter": _MOST_STEPS, "ftol": rise}
        minimize(
            downhill,
            begin,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=limits,
            options=options,
        )

    def _close_sites(self, slope: Floats) -> None:
        """Keep open the sites in use, and as many of the most promising others as are allowed."""
        space = self._space
        if space.max_sites is not None:
            share = space.cost * space.upper / (space.budget or 1.0)
            promise = slope / np.maximum(share, 1e-9)
            unused = np.flatnonzero(self._open & (self._start == 0))
            room = max(space.max_sites - np.count_nonzero(self._start), 0)
            self._open[unused[np.argsort(-promise[unused], kind="stable")[room:]]] = False

    def _budget(self) -> dict[str, Any]:
        """The share of it that is left, as a constraint."""
        space, count = self._space, np.count_nonzero(self._open)
        scale = self._instance.budget or 1.0

        def left(z: Floats) -> float:
            if space.payout is None:
                return space.spare(self._amounts(z[:count])) / scale
            self._move_to(z[:count])
            return (space.payout.limit - float(self._rates() @ self.latest)) / scale

        def slope(z: Floats) -> Floats:
            rates = space.cost
            if (payout := space.payout) is not None:
                self._move_to(z[:count])
                paid = payout.by_pair(self._mdp, self.latest)
                rates = self._rates() + payout.weights @ self._response.gradients(paid)
            return np.append(-(rates * space.upper)[self._open] / scale, np.zeros(len(z) - count))

        return {"type": "ineq", "fun": left, "jac": slope}

    def _rates(self) -> Floats:
        payout = self._space.payout
        assert payout is not None
        return payout.prices * self._response.visits(payout.weights)

    def _values(self, z: Floats) -> Floats:
        self._move_to(z)
        return self._mdp.starts.rule.by_group(self._response.totals(self._mdp.leader))

    def _value_slopes(self, z: Floats) -> Floats:
        self._move_to(z)
        rule = self._mdp.starts.rule
        slopes = self._response.gradients(self._mdp.leader) * self._space.upper
        heads = np.searchsorted(rule.group, np.arange(rule.groups))
        return np.add.reduceat(rule.weights[:, None] * slopes[:, self._open], heads)

    def _amounts(self, z: Floats) -> Floats:
        x = self._start.copy()
        x[self._open] = np.where(z > _DUST, z, 0.0) * self._space.upper[self._open]
        return x

    def _move_to(self, z: Floats) -> None:
        x = self._space.fit(self._amounts(z))
        if not np.array_equal(x, self.latest):
            self._solve(x)

    def _solve(self, x: Floats) -> None:
        instance = self._instance
        self._response = self._follower.respond(
            x, self._tau, self._response, lambda: instance.clock.expired
        )
        self.latest, value = x, self._response.value
        is_paid = self._space.payout is None or self._rates() @ x <= instance.allowance
        if is_paid and value > self._highest:
            self.top, self._highest = x, value
