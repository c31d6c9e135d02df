"""Searches spread over processes and over a real Dask cluster on loopback."""

import os
import signal
import socket

import pytest
from pytest import approx

import reward_design as rd
from reward_design.design.search import portfolio, remote, scheduler
from reward_design.runtime import workers

PROBLEM = rd.load("grid10")
SMALL = rd.random_grid(5, sites=3, seed=7)  # its frontier has four points and takes 140 steps


@pytest.fixture(scope="module")
def alone():
    return rd.frontier(SMALL, tolerance=1e-6)


def same_frontier(found, expected):
    assert found.complete
    assert [(p.value, p.margin) for p in found.points] == [
        approx((p.value, p.margin), rel=1e-6) for p in expected.points
    ]


@pytest.fixture
def watch(monkeypatch):
    """Make the caller wait for its workers, so that they surely take part, and record them."""
    monkeypatch.setattr(scheduler, "_ENLIST_AFTER_SECONDS", 0)
    monkeypatch.setattr(remote, "_TURN_SECONDS", 0.01)
    remotes, collect, work = set(), remote.Remote._collect, portfolio.Portfolio.work

    def collected(self):
        collect(self)
        remotes.add(self)

    def one_step(self, seconds, enough):
        work(self, 1e-9, enough)

    def exchange(self, original=remote.Remote.exchange):
        if self._pending is not None:
            collected(self)
        original(self)

    monkeypatch.setattr(portfolio.Portfolio, "work", one_step)
    monkeypatch.setattr(remote.Remote, "exchange", exchange)
    return remotes


def kill_once_busy(monkeypatch, kill):
    """Kill the first worker that has done some work and holds open cells."""
    exchange, victims = remote.Remote.exchange, []

    def deadly(self):
        if self._pending is not None:
            self._collect()  # killed between turns, it cannot have answered the next one already
        held = self.states.get("cells")
        if not victims and held and held.steps and held.open:
            victims.append(self)
            kill(self._worker)
        exchange(self)

    monkeypatch.setattr(remote.Remote, "exchange", deadly)
    monkeypatch.setattr(remote, "_TURN_SECONDS", 1e-9)  # one step a turn, whatever the machine
    return victims


def test_two_workers_find_the_same_frontier(alone, watch):
    same_frontier(rd.frontier(SMALL, tolerance=1e-6, workers=2), alone)
    assert any(other.states["cells"].steps for other in watch)


def test_two_workers_share_the_search_over_actions(kernels, watch, engines):
    engines("branches")
    problem = rd.random_attack_graph(120, sites=9, seed=1)
    together, single = rd.solve(problem, workers=2), rd.solve(problem)
    assert together.status == single.status == "optimal"
    assert together.value == approx(single.value, abs=1e-6)
    assert any(other.states["branches"].steps for other in watch)


def test_a_killed_child_loses_no_cell(alone, watch, monkeypatch):
    victims = kill_once_busy(monkeypatch, lambda worker: worker._process.kill())
    same_frontier(rd.frontier(SMALL, tolerance=1e-6, workers=2), alone)
    assert victims[0].lost


def test_sweeps_keep_their_order():
    options = {"delta": [1e-2, 1e-3], "tau": [0.1, 0.01, 1.0]}
    one, two = (rd.evaluate(PROBLEM, [2, 0, 2], workers=n, **options) for n in (1, 2))
    for field in ("delta", "quantal"):
        assert [v.value for v in getattr(two, field)] == approx(
            [v.value for v in getattr(one, field)]
        )


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_cluster_survives_a_killed_worker(alone, client, watch, monkeypatch):
    sent, scatter = [], client.scatter
    monkeypatch.setattr(client, "scatter", lambda *a, **k: sent.append(a) or scatter(*a, **k))
    pids = client.run(os.getpid)
    victims = kill_once_busy(monkeypatch, lambda w: os.kill(pids[w._address], signal.SIGKILL))
    same_frontier(rd.frontier(SMALL, tolerance=1e-6, scheduler=client), alone)
    assert victims[0].lost
    assert len(sent) == 1

    by_address = rd.solve(PROBLEM, scheduler=client.scheduler.address)
    assert (by_address.status, by_address.value) == ("optimal", approx(0.494960175))


def test_an_unreachable_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(rd.InputError, match=f"No Dask scheduler answers at '{address}'"):
            rd.solve(PROBLEM, scheduler=address)
