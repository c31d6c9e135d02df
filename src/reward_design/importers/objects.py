"""Models held by other Python packages. None of those packages is imported here."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from reward_design.arrays import Floats, Ints, Sparse
from reward_design.errors import InputError, quote
from reward_design.importers.pose import pose
from reward_design.importers.process import Process, Transitions, gather, terminate
from reward_design.importers.settings import Names, Sites, Start, as_settings
from reward_design.problem import Problem
from reward_design.problem.table import numbered

_ACTIONS = {
    "FrozenLakeEnv": "left down right up",
    "CliffWalkingEnv": "up right down left",
    "TaxiEnv": "south north east west pickup dropoff",
}


def from_mdptoolbox(
    P: Any,
    R: Any,
    *,
    discount: float | None = None,
    start: Start | None = None,
    sites: Sites = (),
    goals: Names = (),
    goal_reward: float | None = None,
    budget: float | None = None,
    horizon: int | None = None,
    costs: bool = False,
    leader_reward: Any = None,
) -> Problem:
    """A problem from pymdptoolbox's arrays, with states and actions named "0", "1" and so on.

    `P[a]` is the dense or sparse (S, S) matrix of action a. `R` has shape (S,) or (S, A), or
    holds a vector or an (S, S) matrix for each action. The options are those of `import_model`.
    """
    settings = as_settings(
        discount,
        start,
        sites,
        goals,
        goal_reward,
        budget,
        horizon,
        costs,
        leader_reward=leader_reward,
    )
    layers = [] if sparse.issparse(P) or not hasattr(P, "__len__") else _each(P, "P")
    size = layers[0].shape[0] if layers and layers[0].ndim else 0
    if not size or any(layer.shape != (size, size) for layer in layers):
        raise InputError(
            "P: expected a square matrix for each action, all of one size, as in shape (A, S, S). "
            "For shape (S, A, S), use Problem.from_arrays."
        )
    matrix = sparse.vstack([sparse.coo_array(layer) for layer in layers])
    action, state = np.divmod(np.arange(matrix.shape[0]), size)
    rows = _from_pairs("P and R", matrix, state, action, np.zeros(len(state)))
    reward = np.zeros(len(rows.state))
    for a, paid in enumerate(_toolbox_rewards(R, size, len(layers))):
        here = rows.action == a
        reward[here] = paid[(rows.state[here], rows.target[here])[: paid.ndim]]
    return pose("from_mdptoolbox", gather(replace(rows, reward=reward)), settings)


def from_quantecon(
    ddp: Any,
    *,
    discount: float | None = None,
    start: Start | None = None,
    sites: Sites = (),
    goals: Names = (),
    goal_reward: float | None = None,
    budget: float | None = None,
    horizon: int | None = None,
    costs: bool = False,
    leader_reward: Any = None,
) -> Problem:
    """A problem from a QuantEcon `DiscreteDP`, in product form or by state-action pairs.

    The discount defaults to its `beta`, and an action whose reward is minus infinity is left out.
    The options are those of `import_model`.
    """
    settings = as_settings(
        discount,
        start,
        sites,
        goals,
        goal_reward,
        budget,
        horizon,
        costs,
        leader_reward=leader_reward,
    )
    if not all(hasattr(ddp, key) for key in ("Q", "R", "beta", "s_indices", "a_indices")):
        raise InputError(f"expected a quantecon.markov.DiscreteDP, not {type(ddp).__name__}.")
    matrix, reward = _array(ddp.Q, "Q"), _array(ddp.R, "R")
    if ddp.s_indices is None:
        state, action = np.divmod(np.arange(reward.size), reward.shape[1])
        matrix = matrix.reshape(reward.size, -1)
    else:
        state, action = np.asarray(ddp.s_indices, np.int64), np.asarray(ddp.a_indices, np.int64)
    allowed = np.flatnonzero(reward.ravel() != -np.inf)
    process = gather(
        _from_pairs(
            "the DiscreteDP",
            matrix[allowed],
            state[allowed],
            action[allowed],
            reward.ravel()[allowed],
        )
    )
    process.discount = float(ddp.beta)
    if len(allowed) < reward.size:
        process.notes.append("Actions whose reward is minus infinity are left out.")
    return pose("from_quantecon", process, settings)


def from_gymnasium(
    env: Any,
    *,
    discount: float | None = None,
    start: Start | None = None,
    sites: Sites = (),
    goals: Names = (),
    goal_reward: float | None = None,
    budget: float | None = None,
    horizon: int | None = None,
    costs: bool = False,
    leader_reward: Any = None,
    readable: bool = False,
) -> Problem:
    """A problem from a Gymnasium environment with a transition table `P`, such as FrozenLake.

    The start defaults to the environment's own. A transition marked `terminated` ends the run in
    the state that it leads to. Wrappers are not applied. The options are those of `import_model`.

    With `readable`, the actions of FrozenLake, CliffWalking and Taxi get names such as `left`, and
    so do Taxi's states. The options still take their numbers too.
    """
    settings = as_settings(
        discount,
        start,
        sites,
        goals,
        goal_reward,
        budget,
        horizon,
        costs,
        leader_reward=leader_reward,
    )
    inner = getattr(env, "unwrapped", env)
    if not hasattr(inner, "P"):
        raise InputError(
            f"{type(inner).__name__} has no transition table P. Only an environment that lists its "
            "transitions, such as FrozenLake, CliffWalking or Taxi, can be imported."
        )
    if getattr(inner, "fickle_passenger", False):
        raise InputError(
            "Taxi's table leaves out the fickle passenger. Set fickle_passenger=False."
        )
    rows, final = _gymnasium_rows(inner.P)
    shares = _array(getattr(inner, "initial_state_distrib", []), "initial_state_distrib")
    own = {str(s): float(shares[s]) for s in np.flatnonzero(shares).tolist()}
    process = gather(terminate(rows, final != 0, settings.start or own))
    process.start = own
    _note_wrappers(env, inner, process, horizon)
    _name(inner, process, readable)
    return pose("from_gymnasium", process, settings)


def _name(env: Any, process: Process, readable: bool) -> None:
    kinds = [kind.__name__ for kind in type(env).__mro__ if kind.__name__ in _ACTIONS]
    if readable and not kinds:
        raise InputError(
            f"readable: no names are known for {type(env).__name__}, only for FrozenLake, "
            "CliffWalking and Taxi. Leave it out."
        )
    if not readable:
        if kinds:
            process.notes.append("States and actions go by their numbers (readable=True).")
        return
    process.action_names = {str(k): name for k, name in enumerate(_ACTIONS[kinds[0]].split())}
    process.pair_actions = [process.action_names[action] for action in process.pair_actions]
    if kinds[0] == "TaxiEnv":
        index = numbered(process.states)
        process.numbered = process.states
        process.states = [_taxi_state(env, name) for name in process.states]
        process.start = {process.states[index[s]]: p for s, p in (process.start or {}).items()}
        process.lookup = lambda name: [index[name]] if name in index else []


def _taxi_state(env: Any, name: str) -> str:
    number, space, rest = name.partition(" ")
    row, column, passenger, destination = env.decode(int(number))
    stands = [*"RGYB", "aboard"]
    return f"{row},{column} {stands[passenger]} to {stands[destination]}{space}{rest}"


def _note_wrappers(env: Any, inner: Any, process: Process, horizon: int | None) -> None:
    process.notes.insert(0, "A terminated transition ends the run in the state that it leads to.")
    if env is not inner:
        process.notes.append("The table is the unwrapped environment's: no wrapper is applied.")
    steps = getattr(getattr(env, "spec", None), "max_episode_steps", None)
    if steps and horizon is None:
        process.notes.append(f"The run is not cut off after {steps} steps (horizon={steps}).")


def _gymnasium_rows(table: Any) -> tuple[Transitions, Floats]:
    def items(container: Any) -> Any:
        return container.items() if isinstance(container, Mapping) else enumerate(container)

    actions: dict[str, int] = {}
    entries = []
    place = "P"
    try:
        states = {str(state): i for i, (state, _) in enumerate(items(table))}
        for source, (state, choices) in enumerate(items(table)):
            for action, successors in items(choices):
                place = f"P, state {quote(state)}, action {quote(action)}"
                code = actions.setdefault(str(action), len(actions))
                # An empty list becomes a probability of 0, which is then reported.
                for probability, target, reward, final in successors or [(0, state, 0, False)]:
                    arrival = states.setdefault(str(target), len(states))
                    entries.append(
                        (source, code, arrival, float(probability), float(reward), bool(final))
                    )
        *indices, probabilities, rewards, finals = (
            np.array(entries, float).reshape(len(entries), -1).T
        )
    except (TypeError, ValueError):
        raise InputError(
            f"{place}: expected a list of (probability, next state, reward, terminated) for each "
            "state and action."
        ) from None
    origin, choice, arrivals = (index.astype(np.int64) for index in indices)
    rows = Transitions(
        list(states), list(actions), origin, choice, arrivals, probabilities, rewards, lambda _: "P"
    )
    return rows, finals


def _array(values: Any, where: str) -> Sparse:
    """A float array, sparse if the input is."""
    try:
        array = sparse.csr_array(values) if sparse.issparse(values) else np.asarray(values)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{where}: expected a rectangular array of real numbers.")


def _each(layers: Any, where: str) -> list[Sparse]:
    try:
        return [_array(layers[a], f"{where}[{a}]") for a in range(len(layers))]
    except (TypeError, KeyError):
        raise InputError(f"{where}: expected an entry for each action 0, 1, and so on.") from None


def _toolbox_rewards(R: Any, size: int, n_actions: int) -> list[Sparse]:
    """For each action, a reward by state or a matrix of rewards by transition."""
    one_array = sparse.issparse(R) or (isinstance(R, np.ndarray) and R.dtype != object)
    if one_array and R.ndim <= 2:
        table = _array(R, "R")
        table = table.toarray() if sparse.issparse(table) else table
    else:
        layers = _each(R, "R")
        shapes = {layer.shape for layer in layers}
        if len(layers) == n_actions and shapes == {(size, size)}:
            return layers
        if len(shapes) != 1 or min(layers[0].shape, default=1) > 1 < layers[0].ndim:
            table = np.zeros(0)
        else:
            table = np.array([(v.toarray() if sparse.issparse(v) else v).ravel() for v in layers])
            if table.shape == (size, n_actions) == (n_actions, size) and (table != table.T).any():
                raise InputError(
                    "R: with as many actions as states, a list of lists could be read either way. "
                    "Pass a NumPy array of shape (S, A)."
                )
            table = table.T if table.shape == (n_actions, size) else table
    if table.shape in ((size,), (size, 1), (size, n_actions)):
        return list(np.broadcast_to(table.reshape(size, -1), (size, n_actions)).T)
    raise InputError(
        f"R: expected shape ({size},), ({size}, {n_actions}) or ({n_actions}, {size}, {size})."
    )


def _from_pairs(
    name: str, matrix: Sparse, state: Ints, action: Ints, reward: Floats
) -> Transitions:
    """Transitions from a matrix with a row per pair."""
    entries = sparse.coo_array(matrix)
    entries.sum_duplicates()
    # A row of zeros gets an entry, so that it is reported and not dropped.
    empty = np.flatnonzero(np.bincount(entries.row, minlength=len(state)) == 0)
    pair = np.concatenate([entries.row, empty])
    used, code = np.unique(action, return_inverse=True)
    return Transitions(
        states=[str(s) for s in range(entries.shape[1])],
        actions=[str(a) for a in used.tolist()],
        state=state[pair],
        action=code[pair],
        target=np.concatenate([entries.col, state[empty]]),
        probability=np.concatenate([entries.data, np.zeros(len(empty))]),
        reward=reward[pair],
        place=lambda _: name,
    )
