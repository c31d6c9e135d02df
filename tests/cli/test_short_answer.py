"""The default output fits one screen, and says the same wherever it is shown."""

import html
import random
import re
import runpy
from dataclasses import replace
from pathlib import Path

import pytest

import reward_design as rd
from reward_design.cli.layout import width_of
from reward_design.cli.text import as_text, on_one_screen
from reward_design.display.brief import Brief, Fact, Listing, NextStep, Subject, brief_of
from reward_design.reporting.schedule import Schedule
from reward_design.results import ExpectedGain

ROOT = Path(__file__).parents[2]
LABELS = ["Gain", "Cost", "If wrong", "Proof", "Next"]


def fits(text):
    lines = text.splitlines()
    return len(lines) <= 24 and max(map(width_of, lines)) <= 80


def labels(text):
    return [line[:10].strip() for line in text.splitlines() if line[:10].strip() in LABELS]


def page_words(path):
    text = re.sub("</?(bdi|wbr)>", "", Path(path).read_text("utf-8").partition("</header>")[0])
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", text)).split())


@pytest.fixture(scope="module")
def city():
    document = runpy.run_path(str(ROOT / "benchmarks" / "city.py"))["city"](15, 1, 8)
    return rd.Problem(**{key: value for key, value in document.items() if key != "version"})


@pytest.fixture
def network(run):
    """Writes a defender's graph, whose names are long, as a problem."""
    generator = random.Random(0)
    tiers = [[f"{'DEPARTMENT OF ' * 4}{t}-{k}@東京.EXAMPLE" for k in range(8)] for t in range(2)]
    rows = [(user, generator.choice(tiers[1]), "MemberOf") for user in tiers[0]]
    rows += [(group, "vault", kind) for group in tiers[1] for kind in ("AdminTo", "CanRDP")]
    lines = ["source,target,kind", *map(",".join, rows)]
    Path("edges.csv").write_text("\n".join(lines), "utf-8")
    return lambda terms: run(f"import edges.csv --goal vault {terms} -o graph.json --force")


@pytest.mark.parametrize(
    "line",
    [
        "evaluate grid6 --allocation 0,4 --noise 0.1 --draws 9" + " --delta 0.1 --radius 1" * 12,
        "least-budget grid6 --target 2",
        "frontier grid6",
        "budget-curve grid6",
        "report grid6 -o page.html --time-limit 0",
        "examples",
    ],
)
def test_every_command_fits_a_screen(run, line):
    assert fits(run(line).out)


@pytest.mark.parametrize(
    ("terms", "phrases"),
    [
        ("--decoys 3", ["Place 3 decoys", "if each is seen through 30%", "not a vendor's advice"]),
        ("--cuts 3", ["Cut 3 links", "Attacks that reach a goal fall from"]),
    ],
)
def test_a_defenders_plan_fits_a_screen(run, network, terms, phrases):
    network(terms)
    solved = run("solve graph.json -o r.json")
    assert fits(solved.out) and labels(solved.out)[:4] == LABELS[:4]
    whole = run("evaluate graph.json --allocation r.json --details")
    assert [p for p in phrases if p not in solved.prose + whole.prose] == []
    defence = rd.load_result("r.json").defence
    names = [decoy.name for decoy in defence.decoys] + [cut.source for cut in defence.cuts]
    assert len(names) == 3 and all(name in whole.out for name in names)
    assert all(decoy.build in whole.prose for decoy in defence.decoys)
    curve = run("budget-curve graph.json")
    assert fits(curve.out) and f"to {100 * defence.after.goal:.1f}%" in curve.prose


def test_an_operators_plan_fits_a_screen(run, city, counted):
    rd.save(city.replace(tau=0.5), "city.json")
    solved = run(f"solve city.json --time-limit {counted(300)} -o r.json")
    assert fits(solved.out) and labels(solved.out)[:4] == LABELS[:4]
    result = rd.load_result("r.json")
    paid = result.payout_by_site
    listed = re.findall(r"^  (z\d+-\d+) ", solved.out, re.MULTILINE)
    assert len(listed) >= 3 and listed == sorted(paid, key=paid.get, reverse=True)[: len(listed)]
    funded = sum(map(bool, result.allocation.values()))
    assert f"And {funded - len(listed)} more sites" in solved.out
    for_each = (result.value - result.baseline_value) / result.payout
    assert f"{for_each:.3g} for each unit paid out" in solved.prose
    run("report city.json --result r.json -o page.html --time-limit 0")
    assert f"{for_each:.3g} for each unit paid out" in page_words("page.html")


def test_any_answer_can_be_made_to_fit():
    generator = random.Random(1)

    def text(words):
        lengths = (generator.choice([1, 4, 9, 150]) for _ in range(generator.randint(1, words)))
        return " ".join(generator.choice("a東\x1b") * length for length in lengths)

    for _ in range(12):
        rows = [(text(2), text(2), "1.5") for _ in range(generator.choice([1, 7, 90]))]
        listing = Listing(("a", "b", "c"), rows, "site", (0, 1), remark=text(9))
        facts = [Fact("Gain", text(25)) for _ in range(generator.randint(1, 9))]
        facts += [Fact("Note", text(9), is_optional=True) for _ in range(generator.randint(0, 4))]
        step = NextStep(text(20), "solve", {"noise": 0.1})
        shown = "\n".join(on_one_screen(Brief(text(9), listing, tuple(facts), step), text(1)))
        assert fits(shown) and "\x1b" not in shown
        assert shown.count("\nGain") == sum(fact.label == "Gain" for fact in facts)


def test_the_terminal_the_page_and_a_notebook_agree(run, monkeypatch):
    monkeypatch.setattr(Schedule, "can_start", lambda *_, **__: False)  # no figures, to be quick
    solved = run("solve grid6 -o r.json")
    assert fits(solved.out) and labels(solved.out) == LABELS
    assert run("report grid6 --result r.json -o page.html").out.startswith(
        solved.out.rpartition("--details")[0]
    )
    problem, result = rd.load("grid6"), rd.load_result("r.json")
    for fact in brief_of(Subject(result, problem)).facts:
        assert fact.text in solved.prose and fact.text in page_words("page.html")
        assert fact.label == "Cost" or fact.text in html.unescape(result._repr_html_())
    assert repr(result) == (
        "<Solution: optimal, value 0.432604 (0 with no allocation), margin 0.0873818, "
        "2 of 2 sites funded>"
    )


@pytest.mark.parametrize(
    ("low", "phrase"),
    [(0.1, "About 0.25 over no allocation (0.1 to 0.4)"), (0.0, "log is too small to show a gain")],
)
def test_a_logs_own_figure_is_not_the_headline(low, phrase):
    problem = rd.load("grid6")
    result = replace(
        rd.solve(problem), expected_gain=ExpectedGain(estimate=0.25, low=low, high=0.4)
    )
    text = as_text("log.json", Subject(replace(result, alternative=None), problem))
    assert phrase in " ".join(text.split()) and "0.4326" not in text + repr(result)


def test_a_problems_own_tau_is_used_unless_it_is_replaced(run):
    rd.save(rd.load("example4-spare-budget").replace(tau=0.5), "warm.json")
    assert "0.880797 against a quantal" in run("evaluate warm.json --allocation 2").prose
    assert "from 0 to 1." in run("evaluate warm.json --allocation 2 --tau 0").prose
    assert run("frontier warm.json --tau 0 --json").json["complete"]
    run("solve warm.json --tau 0 --step 0.75 -o r.json")
    assert rd.load_result("r.json").allocation == {"decoy": 1.5}
    run("report warm.json --result r.json --tau 0 -o page.html")
    assert "--step 0.75 --tau 0" in Path("page.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["solve", "evaluate", "least-budget", "report"])
def test_help_leads_with_an_example_and_groups_by_question(run, name):
    text = run(f"{name} --help").out
    assert text.index(f"  reward-design {name} ") < text.index("\nwhat if the model is rough?\n")
    assert text.splitlines()[4] == "examples:"
