import itertools
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tests choose their backend with the fixtures below, and start no background compiler.
os.environ["REWARD_DESIGN_COMPILE"] = "never"

import pytest

from reward_design import compiled
from reward_design.design import plan
from reward_design.runtime import clock


@pytest.fixture
def kernels(monkeypatch):
    """Run on the compiled kernels, here and in any worker."""
    monkeypatch.setattr(compiled, "loaded", None)
    monkeypatch.setenv("REWARD_DESIGN_COMPILE", "always")
    return compiled.require()


@pytest.fixture
def engines(monkeypatch):
    """A function that leaves only the named engines in the plan, or all but those `without`."""
    every = plan.ENGINES

    def choose(*names, without=()):
        assert {*names, *without} <= {row.name for row in every}
        rows = [row for row in every if row.name in names or not (names or row.name in without)]
        monkeypatch.setattr(plan, "ENGINES", rows)

    return choose


@pytest.fixture(params=["numpy", "compiled"])
def backend(request, monkeypatch):
    """Run once on NumPy alone and once on the compiled kernels."""
    if request.param == "compiled":
        request.getfixturevalue("kernels")
    else:
        monkeypatch.setattr(compiled, "loaded", None)


@pytest.fixture
def counted(monkeypatch):
    """A function that makes each reading of a clock take a millisecond, so that a search repeats.

    It turns a number of readings into a time limit.
    """

    def limit(readings):
        ticks = itertools.count()
        monkeypatch.setattr(clock, "now", lambda: next(ticks) / 1000)
        return readings / 1000

    return limit
