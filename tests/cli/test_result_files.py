import csv
import json
import math
import random
from dataclasses import replace

import pytest

import reward_design as rd
from reward_design.formats.result_file import load_result, save_result, to_document
from reward_design.formats.tables import rows, save_csv


@pytest.fixture(scope="module")
def results():
    grid, small = rd.load("grid6"), rd.load("example4-spare-budget")
    odd = {"007 é\x1b": 5e-324}
    by_site = "allocation", "visits", "payout_by_site", "revenue_by_site"
    asked = {"delta": 0.01, "tau": 0.1, "occupancy_tau": 0.1, "radius": 2, "loss": 5}
    return [
        rd.solve(grid, max_sites=2),
        rd.evaluate(small, [2], reward_margin=True, **asked),
        rd.least_budget(small, target=2),
        rd.frontier(rd.load("no-choice")),
        rd.budget_curve(small),
        replace(rd.solve(small), value_bound=-math.inf, **dict.fromkeys(by_site, odd)),
    ]


@pytest.mark.parametrize("name", ["r.json", "r.json.gz", "r.yaml"])
def test_every_result_loads_back_equal(results, tmp_path, name):
    for result in results:
        save_result(result, tmp_path / name, overwrite=True)
        loaded = load_result(tmp_path / name)
        assert loaded == result
        assert to_document(loaded) == to_document(result)


def test_the_document(results):
    document = to_document(results[-1])
    assert (document["version"], document["kind"]) == (1, "solution")
    assert (document["package_version"], document["value_bound"]) == (rd.__version__, "-Infinity")


@pytest.mark.parametrize("write", [save_result, save_csv])
def test_nothing_is_replaced_unasked_and_only_results_are_written(results, tmp_path, write):
    path = tmp_path / "mine"
    path.write_text("mine")
    with pytest.raises(rd.InputError, match="exists already"):
        write(results[0], path)
    with pytest.raises(rd.InputError, match="expected the result of"):
        write(results[0].alternative, path, overwrite=True)
    assert path.read_text() == "mine"


def test_unknown_keys_are_ignored(results, tmp_path):
    document = to_document(results[0]) | {"colour": [1, {}]}
    document["alternative"]["colour"] = None
    (tmp_path / "r").write_text(json.dumps(document))
    assert load_result(tmp_path / "r") == results[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2.*Upgrade"),
        ({"version": 0}, "version: expected 1"),
        ({"kind": "plan"}, "kind: expected one of solution"),
        ({"kind": "frontier"}, "'points' is missing"),
        ({"status": "fine"}, "status: expected one of optimal"),
        ({"value": math.nan}, "value: expected a number"),
        ({"value": True}, "value: expected a number"),
        ({"robust": 1}, "robust: expected true or false"),
        ({"allocation": {"a": None}}, "allocation, 'a': expected a number"),
        ({"allocation": {"a": "Infinity"}}, "allocation, 'a': expected a finite number"),
        ({"visits": {"a": 1}}, "the same sites"),
        ({"notes": [[]]}, "notes, entry 1: expected text"),
    ],
)
def test_a_wrong_value_is_named(results, tmp_path, change, message):
    (tmp_path / "r").write_text(json.dumps(to_document(results[0]) | change))
    with pytest.raises(rd.InputError, match=message):
        load_result(tmp_path / "r")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("[1]", "not a result file"),
        ('{"version": 1, "discount": 1}', "not a result file"),
        ('{"version": 1, "kind": "sol', "not valid JSON"),
        ('{"version": 1, "version": 1}', "repeated"),
        pytest.param('{"a": ' + "[" * 200_000, "nested deeper", id="deep"),
        pytest.param('{"a": ' + "[" * 20 + "]" * 20 + "}", "nested deeper", id="just too deep"),
    ],
)
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "r").write_text(text)
    with pytest.raises(rd.InputError, match=message):
        load_result(tmp_path / "r")


def test_damage_gives_a_result_or_a_message(results, tmp_path):
    generator, refused = random.Random(0), 0
    for _ in range(400):
        document = part = to_document(generator.choice(results))
        while True:
            key = generator.choice(list(part) if isinstance(part, dict) else range(len(part)))
            if not (isinstance(part[key], dict | list) and part[key] and generator.random() < 0.8):
                break
            part = part[key]
        part[key] = generator.choice([None, True, "x", 1e400, 0.5, [], [[]], {}, {"a": {}}])
        (tmp_path / "r").write_text(json.dumps(document))
        try:
            load_result(tmp_path / "r")
        except rd.InputError:
            refused += 1
    assert refused > 200


def test_the_tables(results):
    solution, evaluation, least, frontier, curve, _ = results
    paid = "payout", "revenue"
    amount, visits = solution.allocation["4,5"], solution.visits["4,5"]
    assert rows(solution)[1][1] == ("4,5", amount, visits, amount * visits, 0)
    assert ("value_within_radius", None, 2, 0, None) in rows(evaluation)[1]
    assert rows(least) == (("site", "amount", *paid), [("decoy", 1, 1, 0)])
    assert rows(frontier) == (
        ("value", "margin", "amount decoy", *paid),
        [(0.9, math.inf, 0, 0, 0)],
    )
    assert rows(curve) == (("budget", "value", "amount decoy", *paid), [(0,) * 5, (1, 1, 1, 1, 0)])


def test_names_stay_text_in_a_spreadsheet_and_numbers_stay_numbers(results, tmp_path):
    cells = {
        "=1+1": "'=1+1",
        "+1": "'+1",
        "-1": "'-1",
        "@SUM(A1)": "'@SUM(A1)",
        " =1": "' =1",
        "\t=1": "'\\t=1",
        "\r=1": "'\\r=1",
        "a\n=1": "a\\n=1",
        "\x1b[2J": "\\x1b[2J",
        'é,"b"': 'é,"b"',
    }
    amounts = dict.fromkeys(cells, -0.1)
    save_csv(replace(results[0], allocation=amounts, visits=amounts), tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text(encoding="utf-8-sig").splitlines()
    table = [row[:3] for row in csv.reader(lines, quoting=csv.QUOTE_NONNUMERIC)]
    assert table == [["site", "amount", "visits"], *([cell, -0.1, -0.1] for cell in cells.values())]
