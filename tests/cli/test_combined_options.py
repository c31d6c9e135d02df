"""What the text and the page say when options are given together."""

import html
import re
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

import reward_design as rd
from reward_design.analysis.standing import has_costly_tie
from reward_design.reporting.schedule import Schedule

SPARE = "example4-spare-budget"
PAYOUT = "--budget-counts payout --budget 0.8"


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    """They take most of a report's time, and only its words are tested here."""
    monkeypatch.setattr(Schedule, "can_start", lambda *args, **keywords: False)


def page():
    return html.unescape(re.sub("<[^>]*>", "", Path("page.html").read_text("utf-8")))


def test_a_payout_under_draws_is_called_a_mean_and_tested(run):
    options = f"{SPARE} {PAYOUT} --overlook 0.5 --details"
    solved = run(f"solve {options} -o result.json").prose
    over = rd.load_result("result.json").stress.overspent
    assert over == approx(0.5, abs=0.1)
    assert f"It passes the budget in {100 * over:.3g}% of them." in solved
    for text in solved, run(f"least-budget {options}").prose, run(f"budget-curve {options}").prose:
        assert text.count("Visits and payouts are means over the search's draws") == 1
    run(f"report {SPARE} --result result.json -o page.html")
    assert "Over budget" in page()
    assert "These trades are for the model as it is written." in page()


def test_figures_for_another_follower_say_so(run):
    text = run(f"solve {SPARE} --tau 0.5 --noise 0.1 --draws 2 --details").prose
    assert "Nominal 1 in the model as written, for a follower who is not quantal" in text
    assert "That is for the model as it is written, and for a follower who is not quantal." in text


def test_a_loop_does_not_stop_a_report_from_testing_oversights(run):
    problem = rd.Problem(
        transitions=[("hall", "wait", "hall", 1), ("hall", "a", "decoy", 1), ("hall", "b", "x", 1)],
        start="hall",
        sites=["decoy"],
        follower_reward={"hall": -1, "x": 1},
        discount=1,
        budget=2,
    )
    rd.save(problem, "loop.json")
    run("report loop.json --overlook 0.2 -o page.html")
    assert "With each site overlooked 20% of the time" in page()


def test_the_options_that_a_page_advises_are_accepted(run):
    run("report grid6 --maximise reward-margin --max-sites 2 -o page.html --time-limit inf")
    [line] = re.findall(r"reward-design (solve .*?0\.1)", page())
    assert run(f"{line} --time-limit 0 --json").json["noise"] == 0.1


def test_a_costly_tie_is_known_whatever_the_notes_say():
    tied, safe = rd.solve(rd.load("example1-tie")), rd.solve(rd.load(SPARE))
    assert has_costly_tie(replace(tied, notes=()))
    assert not has_costly_tie(replace(safe, notes=tied.notes))
    assert has_costly_tie(replace(tied, costly_tie=None, notes=("Not robust: as released.",)))
    assert not has_costly_tie(replace(safe, costly_tie=None))


def test_the_largest_reward_margin_is_the_known_one():
    """The budget puts the decoy 2 - 1 ahead, which is the least total error that undoes it."""
    problem = rd.Problem(
        transitions=[("hall", "a", "decoy", 1), ("hall", "b", "vault", 1)],
        start="hall",
        sites=["decoy"],
        follower_reward={"vault": 1},
        discount=1,
        budget=2,
    )
    result = rd.solve(problem, maximise="reward-margin")
    assert (result.status, result.value) == ("optimal", 1)
    assert result.allocation == approx({"decoy": 2})
    assert result.reward_margin == approx(1)
