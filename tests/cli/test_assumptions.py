"""A proof names the limits that it is under, and a share names the attacker that it is about."""

import re
from pathlib import Path

import pytest
from pytest import approx

import reward_design as rd
from reward_design.cli.layout import width_of
from reward_design.display.brief.verdicts import SAID_ALREADY
from reward_design.importers.attack import shortlist

EDGES = """\
source,target,kind
ANN@A.TEST,vault,MemberOf
BOB@A.TEST,PC.A.TEST,a
BOB@B.TEST,PC.A.TEST,a
PC.A.TEST,vault,b
"""


@pytest.fixture
def graph(run):
    Path("edges.csv").write_text(EDGES)
    return lambda terms: run(f"import edges.csv --goal vault --force -o graph.json {terms}")


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("solve --step 3", "no allocation within the budget in steps of 3 earns more than"),
        ("solve --step 3 --details", "on the value of any allocation, in steps of 3"),
        ("least-budget --step 0.75", "is enough for an allocation in steps of 0.75"),
        ("least-budget --max-sites 1", "is enough for an allocation on at most 1 site"),
        ("budget-curve --step 0.75", "no allocation in steps of 0.75 beats any"),
        ("frontier --max-sites 1", "no allocation on at most 1 site beats any"),
    ],
)
def test_a_proof_names_its_limits(run, line, phrase):
    assert phrase in run(f"{line} example4-spare-budget").prose


@pytest.mark.parametrize(
    ("terms", "options", "phrases"),
    [
        ("--cuts 2", "--max-sites 1", ["no other plan within the budget on at most 1 site"]),
        ("--decoys 2", "", ["does better, where every decoy is believed"]),
        ("--decoys 4 --lure 2", "--min-margin 0.001", ["within the budget with the margin asked"]),
        ("--decoys 1", "--min-margin 5", ["No plan meets the request."]),
        (
            "--decoys 1 --success 0.3,0.9",
            "--objective worst",
            ["These are means over the scenarios", "a higher value in the worst scenario"],
        ),
        (
            "--cuts 2",
            "--overlook 0.2",
            ["Cut 2 links", "to 0%, if every cut holds", "each cut failing 20% of the time"],
        ),
    ],
)
def test_a_defenders_plan_names_its_assumptions(run, graph, terms, options, phrases):
    graph(terms)
    text = run(f"solve graph.json {options}").prose
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_decoys_that_share_a_budget_show_their_amounts(run, graph):
    graph("--format edges --budget 1.25 --site PC.A.TEST")
    text = run("solve graph.json").prose
    assert "Beside Looks worth Catches PC.A.TEST 1.25 " in text


def test_a_least_budget_is_put_in_a_defenders_terms(run, graph):
    graph("--cuts 4")
    text = run("least-budget graph.json --target 0").prose
    assert text.startswith("Cut 2 links") and "to 0%" in text


def test_cuts_within_a_horizon_are_no_charges(run, graph):
    graph("--cuts 1 --horizon 4")
    assert run("solve graph.json").prose.startswith("Cut 1 link: Link PC.A.TEST -> vault")


def test_shares_after_cuts_say_that_they_are_of_fewer_footholds(run, graph):
    graph("--cuts 1")
    run("solve graph.json -o cuts.json")
    graph("--decoys 1 --without cuts.json")
    assert "From the 1 foothold with a route, attacks" in run("solve graph.json").prose


def test_a_curve_drops_the_domains_that_tell_nothing_apart(run, graph):
    graph("--cuts 3 --keep b")
    text = run("budget-curve graph.json").prose
    assert "+ ANN -> vault" in text and "+ BOB@A.TEST -> PC " in text


@pytest.mark.parametrize(
    ("terms", "typed", "site"),
    [
        ("--decoys 1", "pc.a.test", "PC.A.TEST"),
        ("--cuts 1", "ann@a.test->Vault", "ANN@A.TEST -> vault"),
    ],
)
def test_a_decoy_or_link_is_evaluated_by_its_name(run, graph, terms, typed, site):
    graph(terms)
    amounts = run("evaluate graph.json --json --allocation", typed).json["allocation"]
    assert [name for name in amounts if amounts[name]] == [site]


def test_several_lures_are_raised_together(run, graph):
    terms = "--decoys 2 --success 0.95 --start ANN --start BOB"
    graph(f"{terms} --lure 1,2")
    lures, low = re.search(r"--lure (\S+)\) keep (\S+)", run("solve graph.json").prose).groups()
    assert lures == "1.5,3"
    graph(f"{terms} --lure {lures}")
    assert run("solve graph.json --json").json["stress"]["low"] == approx(float(low), rel=1e-3)


def test_one_more_decoy_is_not_called_best_of_a_shortlist(run, graph, monkeypatch):
    monkeypatch.setattr(shortlist, "_busiest", lambda *_: ["PC.A.TEST"])
    graph("--decoys 1")
    assert "would catch nothing more" not in run("solve graph.json --details").prose


def test_an_import_with_wide_names_fits_a_screen(run):
    rows = [f"{'東京' * 30}{k},vault,{'é' * 90}" for k in range(5)]
    Path("wide.csv").write_text("\n".join(["from,to,kind", *rows]), "utf-8")
    lines = run("import wide.csv --goal vault -o graph.json").out.splitlines()
    assert len(lines) <= 24 and max(map(width_of, lines)) <= 80


def test_json_in_a_code_fence_is_named(run):
    Path("users.json").write_text('```json\n{"data": [{"ObjectIdentifier": "S-1"}]}\n```\n')
    assert (
        "Remove the lines that start with ```" in run("import users.json -o g.json", status=2).err
    )


def test_each_note_that_the_short_answer_replaces_is_still_worded_so():
    folder = Path(rd.__file__).parent
    writers = [
        path for path in folder.rglob("*.py") if "display" not in path.relative_to(folder).parts
    ]
    source = "".join(path.read_text("utf-8") for path in writers)
    assert [opening for opening in SAID_ALREADY if f'"{opening}' not in source] == []
