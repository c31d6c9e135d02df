import base64
import dataclasses
import html
import re
import signal
from xml.etree import ElementTree

import matplotlib
import pytest

import reward_design
from reward_design import InputError, load, report, solve
from reward_design.cli import main
from reward_design.design.core.lp import SolverError
from reward_design.reporting import figures


def words(path):
    body = path.read_text("utf-8").partition("<body>")[2]
    body = re.sub(r"</?(bdi|wbr|strong)>", "", body)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def pictures(path):
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', path.read_text("utf-8"))
    return [ElementTree.fromstring(base64.b64decode(data)) for data in found]


@pytest.fixture
def page(tmp_path):
    return tmp_path / "report.html"


def test_a_grid_with_its_own_taus_is_mapped_for_the_scenario_shown(page, monkeypatch):
    grid = load("grid6")
    problem = reward_design.combine(
        {"sharp": grid.replace(tau=0.01), "dull": grid.replace(tau=0.5)}
    )
    monkeypatch.setattr(figures._Study, "budgets", lambda *_: None)
    monkeypatch.setattr(figures._Study, "doubts", lambda *_: None)
    sharp = report(problem, page, step=4).scenarios[0].value
    assert "This is the scenario sharp" in words(page) and f"4,5 ({sharp:.3g})" in words(page)


def test_grid6_has_the_papers_answer_and_every_figure(page, capsys):
    assert main(["report", "grid6", "-o", str(page), "--time-limit", "600"]) == 0
    assert "to 0.432604" in capsys.readouterr().out
    text = words(page)
    for phrase in (
        "Put these amounts at 2 sites",
        "Exact optimum 2.1261875 at 1,4 1.8738125 at 4,5",
        "Hedged plan 4 at 4,5",
        "from 0 to 0.4326",
        "less than 0.0873818",
        "Optimal: no allocation within the budget earns more than 0.432604",
        "0.432311 with a margin of 1.868",
        "It uses 3.72",
        "reward-design report grid6 -o report.html --time-limit 600",
        f"reward-design {reward_design.__version__}",
    ):
        assert phrase in text
    assert "Cut short" not in text and "Left out" not in text
    assert len(pictures(page)) == 8 and page.stat().st_size < 2e6

    radius, value = map(float, re.findall(r"less than ([\d.]+) (0\.\d+)", text)[-1])
    assert radius > 0.1
    for shift in ((radius, 0), (-radius, 0), (0, radius), (0, -radius), (-radius / 2,) * 2):
        seen = [2.1261875 + shift[0], 1.8738125 + shift[1]]
        assert reward_design.evaluate(load("grid6"), seen).pessimistic_value >= value


def test_names_stay_text(awkward_page, names):
    source = awkward_page.read_text("utf-8")
    assert "<script" not in source and "\x1b" not in source
    assert "default-src 'none'" in source
    text = words(awkward_page)
    for name in (names[0], names[1], "\\x1b[31mred", "=1+1"):
        assert name in text
    drawn = " ".join(text for picture in pictures(awkward_page) for text in picture.itertext())
    for label in (f"amount at {names[1]}", f"charge at {names[0]}", "\\x1b[31mred", "=1+1"):
        assert label in drawn


@pytest.mark.parametrize(
    ("name", "options", "phrases"),
    [
        ("example1-tie", {}, ["Not robust", "the value falls to 0", "has no margin"]),
        ("no-choice", {}, ["Allocate nothing", "No limit", "There is no trade to make"]),
        (
            "example4-spare-budget",
            {"budget": 0},
            ["The budget is 0", "in place of the problem's 2"],
        ),
        ("example4-spare-budget", {"min_margin": 5}, ["No allocation meets the request"]),
        ("example4-spare-budget", {"budget": 25000}, ["decoy 25000", "budget of 25000"]),
        ("example3-two-decoys", {"max_sites": 1}, ["on at most 1 site", "max_sites=1"]),
        ("example4-spare-budget", {"tau": 0.5}, ["quantal follower with tau 0.5", "0.880797"]),
    ],
)
def test_unusual_answers_are_put_in_words(page, name, options, phrases):
    problem = load(name).replace(horizon=5)
    report(problem, page, time_limit=600, **options)
    text = words(page)
    assert [phrase for phrase in [*phrases, "Horizon 5 steps"] if phrase not in text] == []
    assert "Left out" not in text and not re.search(r"\b(nan|inf|Infinity)\b", text)


def test_with_no_time_the_page_still_recommends_and_says_what_is_missing(page):
    result = report(load("grid10"), page, time_limit=0)
    text = words(page)
    assert result.status == "time_limit" and "Not proved best, as time ran out" in text
    assert text.count("Left out: time ran out") == 8 and not pictures(page)


def test_ctrl_c_writes_what_there_is(page, monkeypatch):
    def interrupted(*args, **options):
        signal.raise_signal(signal.SIGINT)
        return reward_design.budget_curve(*args, **options)

    monkeypatch.setattr(figures, "budget_curve", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        report(load("example4-spare-budget"), page)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert words(page).count("Left out: the run was stopped with Ctrl-C") == 3
    assert len(pictures(page)) == 5


def test_a_failed_part_is_named_and_the_users_settings_survive(page, monkeypatch):
    def fail(*args, **options):
        raise SolverError("no luck")

    monkeypatch.setattr(figures, "frontier", fail)
    with matplotlib.rc_context({"text.usetex": True}):
        settings = dict.copy(matplotlib.rcParams)
        report(load("no-choice"), page)
        assert dict.copy(matplotlib.rcParams) == settings
    assert "Value against margin Left out: the computation failed (no luck)" in words(page)


def test_a_saved_result_is_used_in_either_order(page, tmp_path, capsys):
    saved, name = str(tmp_path / "result.json"), "example4-spare-budget"
    reward_design.save_result(solve(load(name), budget=1.5), saved)
    for arguments in ([name, "--result", saved], [saved, "--problem", name]):
        assert main(["report", *arguments, "-o", str(page), "--time-limit", "0"]) == 0
        text = words(page)
        assert "decoy 1.5" in text and "was not repeated" in text and "--budget 1.5" in text
    assert main(["report", saved, "-o", str(page)]) == 2
    assert "Give both" in capsys.readouterr().err
    assert main(["report", name, "--result", saved, "-o", saved]) == 2
    assert reward_design.load_result(saved).budget == 1.5


def test_a_result_of_another_problem_is_refused(page):
    problem = load("attack-graph")
    result = solve(problem)
    poor = dataclasses.replace(solve(problem, budget=1), budget=4.0)
    for other, given, options, message in [
        (load("grid6"), result, {}, "no site 's11'"),
        (problem.replace(sites=["s11", "s12", "s9"]), result, {}, "no amount for site 's9'"),
        (problem.replace(discount=0.94), result, {}, "gives the value as 0.654566"),
        (problem.replace(follower_reward={"s10": 1.1}), result, {}, "does not match"),
        (problem, dataclasses.replace(result, margin=3.0), {}, "gives the margin as 3"),
        (problem, dataclasses.replace(result, budget=1.0), {}, "break the budget"),
        (problem, poor, {}, "here an allocation earns 0.654566"),
        (problem, result, {"budget": 2}, "not solved with budget"),
        (problem, reward_design.frontier(problem), {}, "needs the result of solve"),
    ]:
        with pytest.raises(InputError, match=message):
            report(other, page, result=given, **options)
    assert not page.exists()


def test_nothing_is_replaced_unasked(page, tmp_path):
    problem = load("no-choice")
    page.write_text("mine")
    for path, message in [(page, "exists"), (tmp_path, "folder"), (page / "a", "does not exist")]:
        with pytest.raises(InputError, match=message):
            report(problem, path)
    assert page.read_text() == "mine"
    report(problem, page, overwrite=True, time_limit=0)
    assert "Allocate nothing" in words(page)
    reward_design.save(problem, source := tmp_path / "problem.json")
    assert main(["report", str(source), "-o", str(source)]) == 2
    assert load(source) == problem


def test_results_show_in_a_notebook(awkward, names):
    result = solve(awkward)
    evaluation = reward_design.evaluate(awkward, result.allocation, delta=0.1, radius=1)
    for shown in (result, evaluation, reward_design.frontier(awkward)):
        markup = shown._repr_html_()
        assert html.escape(names[0]) in markup.replace("<wbr>", "") and "<script" not in markup
        assert re.search(r"0\.4792(9|8994)", markup) and "mathjax_ignore" in markup
    large = dataclasses.replace(result, policy=dict.fromkeys(map(str, range(100_000)), "up"))
    assert len(repr(large)) < 1500 and len(large._repr_html_()) < 3000
