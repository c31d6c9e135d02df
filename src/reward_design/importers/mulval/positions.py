"""The attacker's positions: the privilege gained last, and the earlier ones that still matter.

A step that needs one privilege can follow straight on the step that gained it, so a position is
usually one privilege. Privileges on the way to a step that needs several are remembered. The
attacker turns back to one of them only while it is collecting for such a step. That loses no
attack, since any attack can be carried out one branch at a time, and it spares the positions
that differ only by steps that were never used.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache, reduce
from operator import and_
from typing import NamedTuple

from reward_design.errors import InputError
from reward_design.importers.mulval.steps import Step
from reward_design.problem.graph import closure

MAX_STATES = 20_000
_FEW_SETS = 2  # for each privilege. With no more, dropping steps would only rename states


class Position(NamedTuple):
    last: int | None
    """None at the start."""
    held: frozenset[int]
    """Includes `last`."""


def explore(
    name: str, steps: list[Step], starts: Iterable[Position], goals: Collection[int], limit: int
) -> dict[Position, list[tuple[Step, Position]]]:
    """Every position that can be reached, with its steps and where their success leads."""
    starts = list(starts)
    few = min(_FEW_SETS * len({step.gains for step in steps}), limit)
    moves = _explored(steps, starts, goals, few) or _explored(
        _without_circular(steps, starts), starts, goals, limit
    )
    if moves is None:
        raise InputError(
            f"{name}: steps that need several privileges give the attacker more than "
            f"{limit:,} sets of privileges to hold. Raise the limit with --max-states, or "
            "choose nearer goals with --goal."
        )
    return moves


def _explored(
    steps: list[Step], starts: list[Position], goals: Collection[int], limit: int
) -> dict[Position, list[tuple[Step, Position]]] | None:
    """None as soon as there are more than `limit` sets."""
    queue = list(starts)
    collected = {key for step in steps if len(step.needs) > 1 for key in step.needs}
    remembered = _ancestors(collected, steps)
    using: dict[int | None, list[int]] = defaultdict(list)
    for index, step in enumerate(steps):
        for key in step.needs or [None]:
            using[key].append(index)
    moves: dict[Position, list[tuple[Step, Position]]] = {start: [] for start in queue}
    sets = 0
    for position in queue:
        last, held = position
        if last in goals:
            continue
        sources = [None, *held] if last is None or last in collected else [last]
        kept = held & remembered
        for index in sorted({index for key in sources for index in using[key]}):
            step = steps[index]
            if step.gains in held or not step.needs <= held or step.success == 0:
                continue
            after = Position(
                step.gains, (frozenset() if step.gains in goals else kept) | {step.gains}
            )
            moves[position].append((step, after))
            if after not in moves:
                moves[after] = []
                queue.append(after)
                sets += len(after.held) > 1
        if sets > limit:
            return None
    return moves


def _without_circular(steps: list[Step], starts: list[Position]) -> list[Step]:
    """Drop each step with several needs that no start can meet without what the step grants.

    Such a step is never taken, but everything on the way to it would be remembered.
    """
    using: dict[int, list[Step]] = defaultdict(list)
    for step in steps:
        for key in step.needs:
            using[key].append(step)
    everyone = (1 << len(starts)) - 1
    at_first: dict[int, int] = defaultdict(int)  # a bit for each start that holds the privilege
    for bit, start in enumerate(starts):
        for key in start.held:
            at_first[key] |= 1 << bit
    for step in steps:
        if not step.needs:
            at_first[step.gains] = everyone

    def able(step: Step, holders: dict[int, int]) -> int:
        return reduce(and_, (holders.get(key, 0) for key in step.needs), everyone)

    @cache
    def holders_without(banned: int) -> dict[int, int]:
        holders = {key: bits for key, bits in at_first.items() if key != banned}
        waiting = dict.fromkeys(holders)
        while waiting:
            changed, waiting = waiting, {}
            for step in (step for key in changed for step in using[key] if step.gains != banned):
                if new := able(step, holders) & ~holders.get(step.gains, 0):
                    holders[step.gains] = holders.get(step.gains, 0) | new
                    waiting[step.gains] = None
        return holders

    return [s for s in steps if len(s.needs) < 2 or able(s, holders_without(s.gains))]


def _ancestors(privileges: set[int], steps: list[Step]) -> frozenset[int]:
    """These privileges, and all that can lead to them."""
    before: dict[int, set[int]] = defaultdict(set)
    for step in steps:
        before[step.gains] |= step.needs
    return frozenset(closure(privileges, before))
