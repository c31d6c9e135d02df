"""What every reader returns: a decision process that is not yet a design problem."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from reward_design.arrays import Bools, Floats, Ints, Sparse
from reward_design.errors import InputError, counted, quote, some
from reward_design.problem.assemble import MOST_RESCALED
from reward_design.problem.observed import Observed
from reward_design.problem.values import LARGEST

END = -1
"""The target of a transition that ends the run."""

TERMINATED = " (terminated)"
"""Follows a state's name in that of its copy, where the run ends on arrival."""


@dataclass
class Process:
    """One row per state-action pair, in state order. A state with no pairs ends the run."""

    states: Sequence[str]
    pair_states: Ints
    pair_actions: Sequence[str]
    matrix: Sparse
    """Pairs by states: the probability of each successor."""
    ends: Floats
    """The probability that each pair ends the run."""
    rewards: Floats
    """The expected reward of each pair."""
    state_rewards: Floats
    """Paid on top of `rewards`, on every step in the state."""
    has_costs: bool = False
    """Whether the model itself says that its rewards are costs, and a note has said so."""
    start: dict[str, float] | None = None
    start_is: str = ""
    """For a note, what its own start stands for, as in "where the log's units do"."""
    discount: float | None = None
    labels: dict[str, Sequence[int]] = field(default_factory=dict)
    lookup: Callable[[str], Sequence[int]] | None = None
    """The states that a description picks out, where the format has more than names and labels."""
    notes: list[str] = field(default_factory=list)
    leader: Floats | None = None
    """The leader's expected reward of each pair, if the model has one."""
    action_names: dict[str, str] = field(default_factory=dict)
    """The name of each action that is also known by its number."""
    numbered: Sequence[str] = ()
    """The states by number, if `states` has other names for them."""
    observed: Observed | None = None
    """For a log, whose `rewards` are then those for a tau of 1."""


@dataclass(frozen=True)
class Transitions:
    """One entry per transition. `state`, `action` and `target` index the lists of names."""

    states: Sequence[str]
    actions: Sequence[str]
    state: Ints
    action: Ints
    target: Ints
    probability: Floats
    reward: Floats
    place: Callable[[int], str]
    """Where an entry came from, for a message."""
    leader: Floats | None = None


def terminate(rows: Transitions, final: Bools, starts: Container[str]) -> Transitions:
    """End the run on arrival by the `final` transitions, whatever is listed after them.

    The state of arrival is still visited, so that it can be a site. It loses its actions, or gains
    a copy without any if it is also a start or the target of an ordinary transition.
    """
    arrivals = set(rows.target[final].tolist()) - {END}
    stopping = np.zeros(len(rows.states), bool)
    stopping[[s for s in arrivals if rows.states[s] not in starts]] = True
    stopping[rows.target[~final & (rows.target != END) & (rows.state != rows.target)]] = False
    copied = sorted(s for s in arrivals if not stopping[s])
    landing = np.append(np.arange(len(rows.states)), END)
    landing[copied] = len(rows.states) + np.arange(len(copied))
    kept = np.flatnonzero(~stopping[rows.state])
    if not kept.size:
        raise InputError(f"{rows.place(0)}: every state ends the run, so nothing is left to do.")
    return Transitions(
        states=[*rows.states, *(rows.states[s] + TERMINATED for s in copied)],
        actions=rows.actions,
        state=rows.state[kept],
        action=rows.action[kept],
        target=np.where(final, landing[rows.target], rows.target)[kept],
        probability=rows.probability[kept],
        reward=rows.reward[kept],
        leader=None if rows.leader is None else rows.leader[kept],
        place=lambda row: rows.place(int(kept[row])),
    )


def gather(rows: Transitions) -> Process:
    """Group transitions into pairs. Repeats add up, and rewards become expectations."""
    _check_entries(rows)
    keys, first, pair = np.unique(
        rows.state * len(rows.actions) + rows.action, return_index=True, return_inverse=True
    )
    total = _sums(pair, rows.probability)
    wrong = np.flatnonzero(np.abs(total - 1) > MOST_RESCALED)
    if wrong.size:
        culprit = wrong[np.argmin(first[wrong])]
        row = int(first[culprit])
        advice = "A row is missing, or the input is cut short."
        if total[culprit] > 1:
            advice = "Look for repeated rows, which add up."
        raise InputError(
            f"{rows.place(row)}: the probabilities of {_pair_name(rows, row)} add up to "
            f"{total[culprit]:.6g}, not 1. {advice}"
        )
    ending = rows.target == END
    moving = ~ending & (rows.probability > 0)
    process = Process(
        states=rows.states,
        pair_states=keys // len(rows.actions),
        pair_actions=[rows.actions[a] for a in (keys % len(rows.actions)).tolist()],
        matrix=sparse.csr_array(
            (rows.probability[moving], (pair[moving], rows.target[moving])),
            shape=(len(keys), len(rows.states)),
        ),
        ends=_sums(pair, rows.probability * ending),
        rewards=_expected_rewards(rows, pair, first, total),
        state_rewards=np.zeros(len(rows.states)),
    )
    if rows.leader is not None:
        process.leader = _expected_rewards(replace(rows, reward=rows.leader), pair, first, total)
    if repeats := int(moving.sum()) - process.matrix.nnz:
        process.notes.append(
            f"Transitions with the same state, action and next state add up "
            f"({counted(repeats, 'repeat')})."
        )
    if np.any(rows.reward != rows.reward[first][pair]):
        process.notes.append(
            "Rewards on transitions became the expected reward of each state and action."
        )
    idle = np.flatnonzero(np.bincount(process.pair_states, minlength=len(rows.states)) == 0)
    if idle.size:
        names = some([rows.states[s] for s in idle.tolist()])
        process.notes.append(f"The run ends in a state that has no actions: {names}.")
    return process


def adds_up(rows: Transitions) -> bool:
    """Whether the probabilities of every pair add up to 1."""
    _, pair = np.unique(rows.state * len(rows.actions) + rows.action, return_inverse=True)
    return bool((np.abs(_sums(pair, rows.probability) - 1) <= MOST_RESCALED).all())


def _sums(pair: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(pair, values), np.float64)


def _expected_rewards(rows: Transitions, pair: Ints, first: Ints, total: Floats) -> Floats:
    # Averaging the differences from one entry keeps a reward that all entries share exact.
    base = rows.reward[first]
    return base + _sums(pair, rows.probability * (rows.reward - base[pair])) / total


def _check_entries(rows: Transitions) -> None:
    in_range = (rows.probability >= 0) & (rows.probability <= 1 + MOST_RESCALED)
    for good, what, values, rule in (
        (in_range, "probability", rows.probability, "between 0 and 1"),
        (np.abs(rows.reward) <= LARGEST, "reward", rows.reward, f"within {LARGEST:g} of 0"),
    ):
        if not good.all():
            row = int(np.argmin(good))
            raise InputError(
                f"{rows.place(row)}: {_pair_name(rows, row)} has the {what} {values[row]:g}. "
                f"A {what} must be {rule}."
            )


def _pair_name(rows: Transitions, row: int) -> str:
    state, action = rows.states[rows.state[row]], rows.actions[rows.action[row]]
    return f"state {quote(state)}, action {quote(action)}"
