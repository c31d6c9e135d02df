"""The optional parts of an answer give way to an expired clock, and the rest stays as it is."""

from dataclasses import replace

import numpy as np
from pytest import approx

import reward_design as rd
from reward_design.design.core.instance import Instance
from reward_design.design.engines.routes.recognise import choices_of, is_route_model
from reward_design.problem.draws import Draws, Errors, Stream
from reward_design.runtime.clock import Clock
from reward_design.tasks import defence, suspects

EDGES = "from,to,p\nann,desk,1\ndesk,vault,0.5\ncal,pc,0.5\npc,vault,0.5\n"


def office(folder):
    (folder / "edges.csv").write_text(EDGES, encoding="utf-8")
    return rd.import_model(folder / "edges.csv", decoys=1, goals="vault")


def test_only_a_small_problem_tries_one_more_decoy_with_no_time_left(tmp_path, monkeypatch):
    problem = office(tmp_path)
    x = np.array([site.max if site.name == "desk" else 0.0 for site in problem.sites])
    full = defence.defence_of(problem, x, 0.2)
    assert defence.defence_of(problem, x, 0.2, Clock(0)).one_more is not None
    monkeypatch.setattr(defence, "_SMALL_TRIAL", 0)
    without = replace(full, one_more=None, with_one_more=None, one_more_is_best=False)
    assert defence.defence_of(problem, x, 0.2, Clock(0)) == without


def test_the_estimate_counts_only_what_will_be_done(tmp_path):
    problem = office(tmp_path)
    assert defence.defence_seconds(problem.replace(objects=None)) == 0
    assert 0 < defence.defence_seconds(problem) < defence.defence_seconds(problem, 0.2)


def test_a_time_out_is_not_remembered_as_having_no_routes(tmp_path):
    instance = Instance.of(office(tmp_path).model, Clock(0))
    assert is_route_model(instance.mdp)
    assert choices_of(instance) is None
    instance.clock = Clock()
    assert choices_of(instance) is not None


def test_a_grid_with_slips_is_no_route_model():
    assert not is_route_model(Instance.of(rd.load("grid6").model, Clock()).mdp)


class ExpiringLater(Clock):
    """Has time at the first look only."""

    looks = 0

    @property
    def expired(self):
        self.looks += 1
        return self.looks > 1


def test_suspects_go_by_the_draws_that_there_was_time_for(monkeypatch):
    problem, x = rd.load("grid6"), np.ones(2)
    draws = Draws(problem, Errors(0.0, 0.3, 0))
    noticed = draws.sample(Stream.REPORT, range(300))[1]
    values = noticed[:, 0] + np.random.default_rng(0).normal(0, 0.3, 300)
    monkeypatch.setattr(suspects, "_AT_ONCE", 100 * len(x))
    for clock, count in ((None, 300), (Clock(0), 100), (ExpiringLater(), 100)):
        [found] = suspects.suspects(problem, draws, x, values, clock)
        assert found.name == problem.sites[0].name
        assert found.correlation == approx(np.corrcoef(noticed[:count, 0], values[:count])[0, 1])
    monkeypatch.setattr(suspects, "_AT_ONCE", 1)
    assert suspects.suspects(problem, draws, x, values, Clock(0)) == ()
