"""The model against answers worked out from the rows alone."""

import itertools
import random

import numpy as np
import pytest

from reward_design.errors import InputError
from reward_design.formats.problem_file import load
from reward_design.problem import Problem, Site, graph


def random_rows(rng):
    states = [f"s{i}" for i in range(rng.randint(1, 4))]
    rows = []
    for state in states:
        for action in "ab"[: rng.randint(1, 2)]:
            targets = rng.sample([*states, "idle", None], rng.randint(1, 2))
            rows += [(state, action, target, 1 / len(targets)) for target in targets]
    rng.shuffle(rows)
    return states, rows


def best_from_rows(rows, pay, discount, steps):
    """The best value of each state, by backward induction on names."""
    value = dict.fromkeys({row[0] for row in rows} | {"idle"}, 0.0)
    for _ in range(steps):
        q = {("idle", "end"): pay("idle", "end")}
        for s, a, t, p in rows:
            q[s, a] = q.get((s, a), pay(s, a)) + discount * p * value.get(t, 0)
        value = {s: max(v for (t, _), v in q.items() if t == s) for s in value}
    return value


def best_from_model(model, reward, sweeps=70):
    value = np.zeros(model.n_states)
    for _ in range(sweeps):
        value = np.maximum.reduceat(reward + model.flow @ value, model.first[:-1])
    return model.start @ value


@pytest.mark.parametrize(
    ("discount", "horizon"), [(0, None), (0, 3), (0.6, None), (0.9, 1), (0.9, 4), (1, 7)]
)
def test_values_match_backward_induction(discount, horizon):
    rng = random.Random(1)
    for _ in range(30):
        states, rows = random_rows(rng)
        reward = {s: {"a": rng.uniform(-1, 1)} for s in states}
        start = {s: 1 / len(states[:2]) for s in states[:2]}
        sites = [Site(states[-1]), Site("s0", "a", effect=-1)]
        problem = Problem(
            transitions=rows,
            start=start,
            sites=sites,
            follower_reward=reward,
            discount=discount,
            horizon=horizon,
            budget=1,
        )

        def follower(s, a, reward=reward, paid=states[-1]):
            return reward.get(s, {}).get(a, 0) + 0.7 * (s == paid) - 0.2 * ((s, a) == ("s0", "a"))

        def leader(s, a, paid=states[-1]):
            return float(s == paid or (s, a) == ("s0", "a"))

        model = problem.model
        for pay, vector in [(follower, model.paid(np.array([0.7, 0.2]))), (leader, model.leader)]:
            value = best_from_rows(rows, pay, discount, horizon or 70)
            expected = sum(p * value[s] for s, p in start.items())
            assert best_from_model(model, vector) == pytest.approx(expected, abs=1e-12)
        assert (problem.table.owner[model.source_pair] == model.source_state[model.owner]).all()
        entered = np.flatnonzero(model.start + model.flow.sum(axis=0))
        assert len(entered) == model.n_states
        for matrix in (model.flow, model.sites):
            assert matrix.indices.dtype == matrix.indptr.dtype == np.int64
            assert matrix.has_canonical_format and matrix.data.all()


def endless_states(states, rows):
    """The states that some deterministic policy reaches and then returns to for ever."""
    found = set()
    choices = [sorted({a for t, a, _, _ in rows if t == s}) for s in states]
    for policy in itertools.product(*choices):
        chain = np.zeros((len(states), len(states)))
        for s, a, t, p in rows:
            if t in states and policy[states.index(s)] == a:
                chain[states.index(s), states.index(t)] = p
        average = np.linalg.matrix_power((chain + np.eye(len(states))) / 2, 2**14)
        found |= {states[i] for i in np.flatnonzero(average[0] > 1e-9)}
    return found


def test_discount_one_agrees_with_listing_every_policy():
    rng = random.Random(2)
    refused = 0
    for _ in range(200):
        states, rows = random_rows(rng)
        settings = {"start": "s0", "sites": ["s0"], "discount": 1, "budget": 1}
        settings["follower_reward"] = dict.fromkeys(states, 1)
        if endless := endless_states(states, rows):
            refused += 1
            with pytest.raises(InputError, match=f"state '({'|'.join(endless)})'.*never ends"):
                Problem(transitions=rows, **settings)
        else:
            flow = Problem(transitions=rows, **settings).model.flow
            assert flow.sum(axis=1).min() < 1
    assert 20 < refused < 180


def sink(*extra, **changes):
    rows = [("a", "go", "z", 1), ("z", "stay", "z", 1), *extra]
    settings = {"start": "a", "sites": ["a"], "discount": 1, "budget": 1}
    return Problem(transitions=rows, **settings | changes)


def test_an_absorbing_state_that_pays_nothing_is_an_end():
    assert sink().model.flow.toarray().tolist() == [[0, 1], [0, 0]]


@pytest.mark.parametrize(
    "changes", [{"sites": ["z"]}, {"follower_reward": {"z": -1}}, {"leader_reward": {"z": 1}}]
)
def test_an_absorbing_state_that_pays_is_a_loop(changes):
    with pytest.raises(InputError, match="state 'z'"):
        sink(**changes)


def test_rounding_is_no_way_out():
    names = [str(i) for i in range(10)]
    rows = [(s, "go", t, 0.1) for s in names for t in names]
    for extra in ([], [("0", "go", None, 1e-30)], [("0", "go", "out", 1e-30)]):
        with pytest.raises(InputError, match="never ends"):
            Problem(transitions=rows + extra, start="0", sites=["0"], discount=1, budget=1)


def test_horizon_keeps_only_reachable_steps():
    model = sink(horizon=3).model
    assert (model.step.tolist(), model.source_state.tolist()) == ([0, 1, 2], [0, 1, 1])
    assert load("no-choice").replace(horizon=10**30).model.n_states == 2
    with pytest.raises(InputError, match=r"horizon.*limit"):
        sink(horizon=10**12)
    with pytest.raises(InputError, match=r"horizon.*limit"):
        load("grid10").replace(horizon=50_000)


def test_grid_matches_rows_written_cell_by_cell():
    picture = ["S.#D", ".X..", "G#.D"]
    cells = {(r, c): k for r, row in enumerate(picture) for c, k in enumerate(row) if k != "#"}
    moves = {"up": (-1, 0), "down": (1, 0), "left": (0, -1), "right": (0, 1)}
    chance = {}
    for (r, c), kind in cells.items():
        for action, (dr, dc) in moves.items():
            for (i, j), p in [((dr, dc), 0.75), ((dc, dr), 0.125), ((-dc, -dr), 0.125)]:
                target = f"{r + i},{c + j}" if (r + i, c + j) in cells else f"{r},{c}"
                key = (f"{r},{c}", action, None if kind in "GDX" else target)
                chance[key] = chance.get(key, 0) + p
    assert Problem.from_grid(picture, slip=0.125, goal_reward=3, discount=0.9, budget=1) == Problem(
        transitions=[(*key, p) for key, p in chance.items()],
        start="0,0",
        sites=["0,3", "2,3"],
        follower_reward={"2,0": 3},
        discount=0.9,
        budget=1,
    )


@pytest.mark.parametrize("size", [12, 15_000])
def test_what_is_reached_on_small_graphs_and_large(size):
    successors = np.random.default_rng(size).integers(size, size=(size, 2))
    found = frontier = {0, 5}
    while frontier := set(successors[list(frontier)].ravel().tolist()) - found:
        found = found | frontier
    reached = graph.reached(2 * np.arange(size + 1), successors.ravel(), np.array([0, 5]))
    assert set(np.flatnonzero(reached).tolist()) == found
    assert len(found) < size
