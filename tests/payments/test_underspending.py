"""Skipping the amounts that leave a payout budget unspent loses neither value nor margin."""

import math
import os

from listing import random_spec
from pytest import approx

import reward_design as rd
from reward_design.design.engines.cells import underspending

SEEDS = range(*map(int, os.environ.get("REWARD_DESIGN_SEEDS", "0:40").split(":")))


def test_the_answers_are_those_of_the_whole_search(monkeypatch, engines):
    engines("cells")
    is_below, skipped = underspending.is_below, []

    def counting(*arguments):
        skipped.append(is_below(*arguments))
        return skipped[-1]

    monkeypatch.setattr(underspending, "is_below", counting)
    for seed in SEEDS:
        spec = random_spec(seed, discounts=(0.5, 0.9, 1)) | {"leader_reward": None}
        problem = rd.Problem(**spec | {"budget": 1 + 2 * spec["budget"]}, budget_counts="payout")
        quick = rd.solve(problem)
        with monkeypatch.context() as patch:
            patch.setattr(underspending, "affordable_level", lambda instance: -math.inf)
            whole = rd.solve(problem)
        assert (quick.status, quick.value) == ("optimal", approx(whole.value, abs=1e-6)), seed
        assert quick.margin == approx(whole.margin, abs=1e-6), seed
    assert any(skipped)
