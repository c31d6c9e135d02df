"""The plain optimum by the paper's programs, called optimal only if our own search agrees."""

from reward_design.design.engines.milp.solve import solve_programs
from reward_design.design.proof import value_status, why_stopped
from reward_design.design.query import Answer, Query
from reward_design.design.questions.best_value import best_value

ENGINE = "SCIP"

_SOLVER_SHARE = 0.9  # of the time: our check is the faster by far


def by_bisection(query: Query) -> Answer:
    return by_programs(query, bisect=True)


def by_programs(query: Query, *, bisect: bool = False) -> Answer:
    instance, ledger = query.instance, query.instance.ledger
    precision = instance.precision(query.tolerance / 10)
    with ledger.running(ENGINE):
        claim = solve_programs(
            query.model,
            clock=instance.clock.part(_SOLVER_SHARE),
            tolerance=query.tolerance,
            max_sites=instance.space.max_sites,
            bisect=bisect,
        )
    x = instance.space.fit(claim.x)
    value = instance.respond(x).value
    check, proven, _ = best_value(instance, query.workers, precision.asked)
    ledger.found(ENGINE)
    is_refuted = check.value > claim.bound + precision.tolerance(value)
    if is_refuted:
        bound = proven
        note = (
            f"SCIP claimed a bound of {claim.bound:.9g}, but an allocation earns "
            f"{check.value:.9g}. The bound shown is the search's."
        )
    else:
        bound, note = max(claim.bound, value), "The bound is SCIP's claim, not a proof."
        ledger.bounded_by = ENGINE
    stop = why_stopped(instance.clock, has_work=not claim.finished)
    status = value_status(value, max(proven, bound), precision, stop)
    return Answer(x, bound, status, bound_is_proven=is_refuted, notes=[*claim.notes, note])
