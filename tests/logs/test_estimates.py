"""The model that a log gives, against a follower solved here by plain iteration."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import logsumexp, softmax

import reward_design as rd
from reward_design.problem.halving import halves
from reward_design.tasks.expected_gain import TOO_SMALL

pytestmark = pytest.mark.filterwarnings("ignore::reward_design.errors.InputWarning")

DISCOUNT = 0.8


class World:
    """Action 0 can get a bonus in each state."""

    def __init__(self, seed, size=4, tau=1.0):
        self.rng = rng = np.random.default_rng(seed)
        self.moves = rng.dirichlet(np.ones(size), (size, 3))
        self.reward, self.leader = rng.normal(size=(2, size, 3))
        self.size, self.tau = size, tau

    def shares(self, bonus):
        paid, value = self.reward + np.outer(bonus, [1, 0, 0]), np.zeros(self.size)
        for _ in range(150):
            worth = (paid + DISCOUNT * self.moves @ value) / self.tau
            value = self.tau * logsumexp(worth, axis=1)
        return softmax(worth, axis=1)

    def occupancy(self, bonus):
        shares = self.shares(bonus)
        flow = DISCOUNT * np.einsum("sa,sat->st", shares, self.moves)
        start = np.full(self.size, 1 / self.size)
        return np.linalg.solve(np.eye(self.size) - flow.T, start)[:, None] * shares

    def gain(self, bonus):
        return ((self.occupancy(bonus) - self.occupancy(0 * bonus)) * self.leader).sum()

    def imported(self, path, rows, noise=0.0, is_exact=False, **options):
        chances = self.shares(np.zeros(self.size))[:, :, None] * self.moves / self.size
        drawn = self.rng.multinomial(rows, chances.ravel()).reshape(chances.shape)
        lines = ["state,action,next,leader_reward,count"]
        for (s, a, t), count in np.ndenumerate(rows * chances if is_exact else drawn):
            gains = self.leader[s, a] + noise * self.rng.normal(size=count if noise else 1)
            lines += [f"{s},{a},{t},{gain},{1 if noise else count}" for gain in gains]
        path.write_text("\n".join(lines))
        terms = {"tau": self.tau, "start": "*", "sites": "*:0", "budget": 2} | options
        return rd.import_model(path, discount=DISCOUNT, **terms)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


@pytest.mark.parametrize("seed", range(4))
def test_exact_shares_predict_the_response_to_any_bonus(path, seed):
    world = World(seed, tau=0.5 + seed)
    problem = world.imported(path, 10**9, is_exact=True)
    for bonus in (np.zeros(4), *world.rng.uniform(0, 5, (2, 4))):
        result, occupancy = rd.evaluate(problem, bonus), world.occupancy(bonus)
        assert np.array(result.visits) == approx(occupancy[:, 0], rel=1e-7)
        assert result.value == approx((occupancy * world.leader).sum(), rel=1e-7)


def test_each_tau_is_a_scenario_that_chooses_as_the_log_shows(path):
    problem = World(1).imported(path, 300, tau=[0.5, 3])
    counts = np.zeros((4, 3))
    for state, action, _, count, *_ in problem.observed.rows():
        counts[int(state), int(action)] += count
    shares = (counts / counts.sum(axis=1, keepdims=True))[counts > 0]
    for scenario, tau in zip(problem.scenarios, (0.5, 3), strict=True):
        assert scenario.tau == tau
        assert np.exp(problem.to_arrays(scenario.name).rewards / tau) == approx(shares)
    for half in halves(problem, np.random.default_rng(0)):
        for name, tau in (("tau 0.5", 0.5), ("tau 3", 3)):
            arrays = half.to_arrays(name)
            assert np.bincount(arrays.pair_states, np.exp(arrays.rewards / tau)) == approx(1)
            assert arrays.transitions.sum(axis=1) == approx(1)


@pytest.mark.parametrize(("back", "stays"), [("b,wait,a,200", 0.69), ("b,wait,b,200", 1)])
def test_a_rare_state_is_no_trap_unless_the_process_runs_one_way(path, back, stays):
    rows = ["a,wait,a,100", "a,wait,b,100", "a,go,b,50", "b,wait,b,200", back, "b,wait,c,2"]
    path.write_text("\n".join(["state,action,next,count", *rows, "c,wait,c,2"]))
    arrays = rd.import_model(path, tau=1, discount=0.9, sites="*", budget=1).to_arrays()
    matrix = arrays.transitions.toarray()
    assert matrix[:2].tolist() == [[0, 1, 0], [0.5, 0.5, 0]]
    assert matrix[-1] == approx([0, 1 - stays, stays], abs=0.03)


@pytest.mark.parametrize("name", ["p.json", "p.yaml"])
def test_the_log_is_saved_with_the_problem(path, name):
    problem = World(2).imported(path, 200, noise=1, tau=[1, 2])
    rd.save(problem, path.with_name(name))
    assert rd.load(path.with_name(name)) == problem != problem.replace(observed=None)
    assert problem.replace(discount=0.5).observed == problem.observed
    assert len(problem.replace(leader_reward={"0": 1}).observed.rows()[0]) == 4


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["0", "0", "1"]], "row 1: expected state, action"),
        ([["0", "0", "1", 2], ["0", "1", "1", -1]], "row 2"),
        ([["0", "0", "1", 2], ["0", "fly", "1", 1]], "row 2: the problem has no action 'fly'"),
        ([["0", "0", "1", 1e30]], "the largest count"),
        ([], "empty"),
    ],
)
def test_bad_counts_are_refused(path, rows, message):
    with pytest.raises(rd.InputError, match=message):
        World(2).imported(path, 200).replace(observed=rows)


def test_a_half_does_not_trap_the_follower_where_the_whole_log_does_not(path):
    rows = ["a,wait,a,50", "a,go,b,50", "b,wait,b,3", "b,go,a,1"]
    path.write_text("\n".join(["state,action,next,count", *rows]))
    problem = rd.import_model(path, tau=1, discount=0.999, sites="*:go", budget=1)
    assert all("go" in half.actions("b") for half in halves(problem, np.random.default_rng(0)))


def test_the_arrays_rebuild_the_problem():
    problem = rd.load("attack-graph")
    arrays = vars(problem.to_arrays()).copy()
    effects = arrays.pop("site_effects")
    again = rd.Problem.from_arrays(**arrays | {"sites": problem.sites}, budget=problem.budget)
    result = rd.solve(problem)
    amounts = np.array(result.allocation)
    assert amounts.tolist() == list(result.allocation.values())
    assert rd.evaluate(again, amounts).optimistic_value == approx(result.value)
    assert (again.table.reward + effects @ amounts)[again.model.source_pair] == approx(
        again.model.paid(amounts)
    )


def test_a_large_log_states_the_true_gain(path):
    world = World(3)
    world.leader[:, 0] += 2
    result = rd.solve(world.imported(path, 10**7, sites="*+:0"))
    [bonus], gain = result.allocation.values(), result.expected_gain
    assert gain.estimate == approx(world.gain(np.full(4, bonus)), rel=0.02)
    assert 0 < gain.low < gain.estimate < gain.high < 1.1 * gain.low
    assert TOO_SMALL not in result.notes


def test_a_gain_that_is_only_noise_is_not_claimed(path):
    results = []
    for seed in range(4):
        world = World(seed)
        world.leader[:] = 0
        problem = world.imported(path, 150, noise=3)
        results.append(rd.solve(problem, step=2))
    claimed = sum(result.value - result.baseline_value for result in results)
    assert sum(result.expected_gain.estimate for result in results) < claimed / 2
    assert sum(TOO_SMALL in result.notes for result in results) >= 3


def test_another_tau_is_remarked_on(path):
    problem = World(3).imported(path, 1000, sites="*+:0")
    assert any("import the log again" in note for note in rd.solve(problem, tau=2).notes)
