"""What each release wrote still opens whole, and what it offered is still there.

Each folder here holds one release's files, and its public signatures and flags in `surface.json`.
"""

import dataclasses
import functools
import gzip
import inspect
import json
import pickle
import re
from pathlib import Path

import pytest
import yaml
from pytest import approx

import reward_design as rd
from reward_design.cli import main

HERE = Path(__file__).parent
SURFACES = {path.parent.name: json.loads(path.read_text()) for path in HERE.glob("*/surface.json")}


def each_file(pattern):
    paths = sorted(HERE.glob(f"*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.name}")


def each_entry(section):
    entries = [entry for surface in SURFACES.values() for entry in surface[section].items()]
    assert entries
    return pytest.mark.parametrize(("name", "offered"), entries, ids=[name for name, _ in entries])


def content(path):
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return (yaml.safe_load if path.suffix == ".yaml" else json.loads)(data)


def within(old, new):
    """`new` without the keys that `old` lacks."""
    if isinstance(old, dict):
        return {key: within(value, new[key]) for key, value in old.items()}
    if isinstance(old, list):
        return [within(*pair) for pair in zip(old, new, strict=True)]
    return new


@each_file("problem-*.[jy]*")
def test_a_problem_file_is_written_back_as_it_was(path, tmp_path):
    rd.save(rd.load(path), tmp_path / path.name)
    assert content(tmp_path / path.name) == content(path)


@each_file("result-*")
def test_a_result_file_keeps_every_value(path, tmp_path):
    rd.save_result(result := rd.load_result(path), tmp_path / path.name)
    old = content(path) | {"package_version": rd.__version__}
    assert within(old, content(tmp_path / path.name)) == old
    assert type(result).__name__ in result._repr_html_()
    rd.save_csv(result, tmp_path / "table.csv")


@each_file("*.pickle")
def test_a_pickle_still_works(path):
    problem, solution = pickle.loads(path.read_bytes())
    assert problem == rd.load("grid6")
    assert dataclasses.replace(solution) == solution
    assert rd.solve(problem.replace(budget=4)).allocation == approx(dict(solution.allocation))


@pytest.mark.parametrize(
    ("release", "name", "problem"),
    [
        ("0b6211a", "solution", None),
        ("0b6211a", "quantal", None),
        ("26a935c", "solution", None),
        ("26a935c", "quantal", None),
        ("26a935c", "noise", None),
        ("26a935c", "radius", None),
        ("26a935c", "regret", "problem-scenarios.yaml"),
        ("26a935c", "payout", "problem-payout.yaml"),
        ("26a935c", "defence", "problem-decoys.json"),
    ],
)
def test_a_saved_solution_still_makes_a_report(release, name, problem, tmp_path):
    saved = HERE / release / f"result-{name}.json"
    posed = rd.load(HERE / release / problem if problem else "grid6")
    result = rd.report(posed, tmp_path / "page.html", result=saved, time_limit=0)
    assert result.value == content(saved)["value"]


def test_only_a_field_with_a_default_may_be_missing(tmp_path):
    document = content(HERE / "0b6211a" / "result-solution.json")
    del document["margin"]
    (tmp_path / "cut.json").write_text(json.dumps(document))
    with pytest.raises(rd.InputError, match="the key 'margin' is missing"):
        rd.load_result(tmp_path / "cut.json")


@each_entry("python")
def test_a_name_keeps_its_arguments_and_defaults(name, offered):
    thing = functools.reduce(getattr, name.split("."), rd)
    if not offered:
        return
    now = inspect.signature(thing).parameters
    defaults = {key: None if p.default is p.empty else repr(p.default) for key, p in now.items()}
    assert offered.keys() <= now.keys()
    optional = {key: default for key, default in offered.items() if default is not None}
    assert {key: defaults[key] for key in optional} == optional
    assert [key for key in now if key not in offered and defaults[key] is None] == []
    by_position = [key for key, p in now.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert all(old == new for old, new in zip(offered, by_position, strict=False))


@each_entry("flags")
def test_a_command_keeps_its_flags(name, offered, capsys):
    assert main([name, "--help"]) == 0
    listed = re.findall(r"(?:^  |, )(--[a-z-]+)", capsys.readouterr().out, re.MULTILINE)
    flags = {flag for flag in offered if not flag.endswith("-")}  # not the half of a wrapped one
    assert flags - set(listed) == set()
