"""Cuts and decoys as rows of a table, and links as a user names them to `evaluate`."""

import csv

import pytest

import reward_design as rd
from reward_design.cli import main

EDGES = "from,to,kind\nann,pc,AdminTo\nann,pc,GenericAll\npc,vault,Owns\nbob,vault,Owns\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text(EDGES, encoding="utf-8")


def table(*arguments):
    assert main([*arguments, "--csv", "out.csv"]) == 0
    with open("out.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_each_cut_and_each_decoy_is_a_row():
    options = {"goals": "vault", "start": "ann"}
    rd.save(rd.import_model("edges.csv", cuts=1, keep="Owns", **options), "cuts.json")
    cut = table("solve", "cuts.json")[0]
    wanted = "cut", "ann", "pc", "AdminTo | GenericAll"
    assert (cut["row"], cut["source"], cut["target"], cut["kind"]) == wanted
    assert "local Administrators" in cut["behind"]
    rd.save(rd.import_model("edges.csv", decoys=1, **options), "decoys.json")
    rows = table("solve", "decoys.json")
    assert "add ann to its local Administrators" in rows[0]["build"]
    wary = {row["kind"]: float(row["share"]) for row in rows if row["row"] == "wary outcome"}
    assert wary["decoy"] == pytest.approx(0.7)


def test_links_need_no_amounts():
    rd.save(problem := rd.import_model("edges.csv", goals="vault", cuts=2), "cuts.json")
    links = ["pc -> vault", "bob -> vault"]
    rows = table("evaluate", "cuts.json", *(f"--allocation={link}" for link in links))
    assert [row["site"] for row in rows if row["quantity"] == "cut_closes"] == links
    assert rd.evaluate(problem, links).defence.after.goal == 0
    with pytest.raises(rd.InputError, match="Did you mean 'pc -> vault'"):
        rd.evaluate(problem, ["pc -> valut"])


def test_no_link_is_cut_for_margin_alone(tmp_path):
    (tmp_path / "u.csv").write_text("from,to,p\na,vault,0.5\nb,a,0.6\nc,a,0.3\n")
    found = rd.solve(rd.import_model("u.csv", goals="vault", cuts=2, keep="b -> a"))
    assert [(cut.source, cut.target) for cut in found.defence.cuts] == [("a", "vault")]
