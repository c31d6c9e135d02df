"""The numerical tolerances that the solvers share, each with its reason."""

DEFAULT_TOLERANCE = 1e-6
"""How far below its bound a value may lie and still be called optimal."""

FRONTIER_TOLERANCE = 1e-8
"""The frontier's default is finer, so that its first point is the optimum that `solve` returns."""

SAME_VISITS = 1e-9
"""Responses whose visits to every site agree this closely count as one. Without such a rule a
choice in a state that is almost never reached would set the margin."""

RESIDUAL = 1e-15
"""Iterative solves stop at this residual, relative to each entry: a few units of rounding."""

NEGLIGIBLE = 1e-24
"""An iterative solve never reaches an exact zero, so it ignores this fraction of the largest
reward."""

LEADER_RESIDUAL = 1e-19
"""The leader's values need no relative accuracy where they are tiny, so its solves also stop at
this fraction of its largest reward."""

IMPROVEMENT = 1e-14
"""Policy iteration changes an action for a relative gain above this, which rounding can't fake
in a well-conditioned model."""

LEAST_TIE = 2e-13
GREATEST_TIE = 1e-9
"""Two actions tie when they differ by less than `RESIDUAL` times the longest expected run (the
error of a solve), kept within these limits, relative to the rewards that the two actions collect.
A huge reward elsewhere in the model therefore blurs no other comparison."""

UNDISCOUNTED_RUN = 4000.0
"""The run length assumed for that purpose when no discount bounds it."""

HIDDEN_TIES = 8.0
"""Times the tie tolerance: what rounding and near ties may hide of a follower's value."""

INSIDE = 1e-9
"""A ball is probed this fraction short of its radius, so that the rival which touches it exactly
can't hide one that cuts into it."""

LP_FEASIBILITY = 1e-10
"""The tightest feasibility tolerance that HiGHS accepts. Rows and columns are scaled first."""

SAME_MARGIN = 1e-7
"""Margins or budgets that agree to this fraction are equal: a little above what the LPs leave."""

ADMISSIBLE = 1e-12
"""The fraction by which rounding may carry an allocation past the budget or a cap."""

SAME_VALUE = 4e-9
"""Leader values this close, as a fraction of its largest reward, count as equal when margins or
budgets are compared: responses that count as one can differ by about this much. It is never more
than a quarter of the tolerance."""

SAME_COST = 10 * SAME_MARGIN
"""A cost is called the least when its proven bound is within this fraction of it."""
