"""`tau` and `step` in a problem and in its file."""

import json
import pickle

import pytest

import reward_design as rd

ROWS = [("door", "left", "decoy", 1), ("door", "right", "vault", 1)]


def problem(**changes):
    given = {"transitions": ROWS, "start": "door", "sites": ["decoy"], "discount": 0.9, "budget": 2}
    return rd.Problem(**given | changes)


@pytest.mark.parametrize(
    ("changes", "version"),
    [
        ({"tau": 0.5}, 3),
        ({"tau": 0}, 1),
        ({"sites": [{"state": "decoy", "step": 0.25}]}, 3),
        ({"sites": [{"state": "decoy", "step": 2, "max": 2}]}, 2),
        ({"scenarios": [{"name": "a", "tau": 1}, {"name": "b"}]}, 3),
        ({"scenarios": [{"name": "a", "tau": 0}, {"name": "b"}], "tau": 2}, 3),
    ],
)
def test_the_lowest_version_holds_it_all(tmp_path, changes, version):
    made = problem(**changes)
    for name in ("p.yaml", "p.json"):
        rd.save(made, tmp_path / name)
        assert rd.load(tmp_path / name) == made == pickle.loads(pickle.dumps(made))
    assert json.loads((tmp_path / "p.json").read_text())["version"] == version
    assert (made == problem()) == (version == 1)


def test_a_scenario_keeps_its_own_tau_and_inherits_the_problems():
    made = problem(tau=2, scenarios=[{"name": "a", "tau": 1}, {"name": "b"}])
    assert [world.tau for world in made.worlds] == [1, 2]
    assert made.replace(tau=3, discount=0.5).taus == (1, 3)
    assert made.replace(budget=1).taus == made.replace(sites=["vault"]).taus == (1, 2)
    assert rd.combine(made, problem(tau=4), problem()).taus == (1, 2, 4, 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tau": -1}, "tau: "),
        ({"scenarios": [{"name": "a", "tau": "warm"}]}, "scenario 'a', tau"),
        ({"sites": [{"state": "decoy", "step": 0}]}, "step: must be more than 0"),
        ({"sites": [{"state": "decoy", "step": 1, "max": 2, "whole": True}]}, "step is its max"),
    ],
)
def test_bad_values_are_named(changes, message):
    with pytest.raises(rd.InputError, match=message):
        problem(**changes)


def test_a_blank_budget_counts_is_refused(tmp_path):
    rd.save(rd.load("example1-tie"), path := tmp_path / "p.yaml")
    path.write_text(path.read_text() + "budget_counts:\n")
    with pytest.raises(rd.InputError, match="budget_counts: expected amounts or payout"):
        rd.load(path)


@pytest.mark.parametrize(("reward", "words"), [(10, "gains the follower"), (1, "costs nothing")])
def test_a_loop_is_said_to_gain_if_it_does(reward, words):
    rows = [("a", "on", "b", 1), ("b", "back", "a", 1), ("a", "out", "z", 1)]
    rewards = {"a": {"on": reward}, "b": -1}
    with pytest.raises(rd.InputError, match=words):
        rd.Problem(
            transitions=rows, follower_reward=rewards, start="a", sites=["z"], discount=1, budget=1
        )
