"""What a solve says of a stronger lure, and of candidates that the import left out."""

import random

import pytest
from pytest import approx

import reward_design as rd
from reward_design.importers.attack import shortlist

CHAIN = "from,to,p\nann,pc,1\nbob,pc,1\npc,vault,1\n"


def imported(folder, text, **options):
    (folder / "edges.csv").write_text(text, encoding="utf-8")
    return rd.import_model(folder / "edges.csv", **options)


def test_a_stronger_lure_is_tried_on_the_same_draws(tmp_path):
    def tested(lure):
        problem = imported(tmp_path, CHAIN, goals="vault", decoys=1, lure=lure)
        return rd.solve(problem, stress=True)

    tied, strong = tested(1), tested(1.5)
    assert tied.collapses
    assert tied.defence.stronger_lure.lure == 1.5
    assert tied.defence.stronger_lure.low == approx(strong.stress.low)
    assert strong.defence.stronger_lure is None
    assert tested([1, 2]).defence.stronger_lure.lure == 1.5


def test_a_lure_that_is_far_ahead_on_the_way_needs_no_raising(tmp_path):
    problem = imported(tmp_path, CHAIN.replace("vault,1", "vault,0.1"), goals="vault", decoys=1)
    assert rd.evaluate(problem, {"pc": 1}, noise=0.1, draws=50).defence.stronger_lure is None


def test_a_shortlist_proves_nothing_of_the_other_candidates(tmp_path, monkeypatch):
    rng = random.Random(0)
    rows = [f"n{a},n{a // 2},{rng.uniform(0.3, 1):.2f}" for a in range(1, 20)]
    text, options = "\n".join(["from,to,p", *rows]), {"goals": "n0", "decoys": 1}
    best = rd.solve(imported(tmp_path, text, **options), budget=3)
    monkeypatch.setattr(shortlist, "MOST_PAIRS", 10)
    with pytest.warns(rd.InputWarning, match="size limit"):
        few = imported(tmp_path, text, **options)
    found = rd.solve(few, budget=3)
    assert (best.status, found.status) == ("optimal", "unproved")
    assert found.value <= best.value + 1e-9 < found.value_bound
    assert rd.budget_curve(few).status == rd.least_budget(few, target=0.99).status == "unproved"


def test_a_shortlist_can_hold_a_plan_that_nothing_beats(tmp_path, monkeypatch):
    rows = [f"u{k},{to}" for k in range(40) for to in ("vault,0.5", "staff,1")]
    monkeypatch.setattr(shortlist, "MOST_PAIRS", 10)
    with pytest.warns(rd.InputWarning, match="size limit"):
        few = imported(tmp_path, "\n".join(["from,to,p", *rows]), goals="vault", decoys=1)
    found = rd.solve(few, tolerance=0.01)
    assert (found.status, found.value) == ("optimal", approx(0.95**2))
    assert found.value_bound == approx(0.95 / 40 + 0.95**2 * 39 / 40)


@pytest.mark.parametrize("seed", range(3))
def test_a_hedge_is_never_said_to_beat_its_own_equal(tmp_path, seed):
    """Twin footholds make many plans that earn the same, in the sample and in other draws."""
    problem = imported(tmp_path, f"{CHAIN}cal,pc,1\ndee,pc,1\n", goals="vault", decoys=3)
    found = rd.solve(problem, noise=0.1, draws=8, seed=seed)
    assert found.status == "optimal"
    assert not any("The sample's own best" in note for note in found.notes)
