import copy
import gzip
import json
import random
from pathlib import Path

import numpy as np
import pytest
import yaml

from reward_design import examples
from reward_design.errors import InputError, printable
from reward_design.formats.document import from_document, to_document
from reward_design.formats.problem_file import load, save
from reward_design.formats.text import read_bytes, write_atomically
from reward_design.problem import Problem, Site

FILES = [
    *map(examples.path, examples.names()),
    *sorted((Path(__file__).parents[1] / "problems").glob("*.json")),
]
YAML = """\
discount: 9e-1
budget: 1
start: 007
sites:
  - &base {state: 1.10, cost: 2}
  - {<<: *base, state: "null"}
follower_reward: {no: {on: 1e-3}, null: 2}
transitions:
  - [007, on, 1.0, 0.5]
  - ["007", on, 1.10, .5]
  - [1.0, true, no, 1]
  - [no, on, "null", 0.5]
  - [no, on, ~, 0.5]
  - [1.10, é, null, 1]
"""


@pytest.fixture
def read(tmp_path):
    def read(data, name="problem"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return load(tmp_path / name)

    return read


def assert_round_trip(problem, folder):
    for name in ("p.json", "p.yaml", "p.yml.gz"):
        save(problem, folder / name, overwrite=True)
        assert load(folder / name) == problem
    assert json.loads((folder / "p.json").read_bytes()) == to_document(problem)
    assert from_document(to_document(problem)) == problem


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_files_round_trip(path, tmp_path):
    assert_round_trip(load(path), tmp_path)
    assert load(tmp_path / "p.yaml").grid == load(path).grid


@pytest.mark.filterwarnings("ignore::reward_design.errors.InputWarning")
def test_rescaled_problems_with_awkward_names_round_trip(tmp_path):
    names = ["null", "~", " a ", "1.0", "<<", "*a", "a: b", '"\\', "\n\t\0\x1b", "😀" * 600]
    names += ["\x85\u2028\ufeff\x7f\uffff", "# c", "1,2"]
    rng = np.random.default_rng(0)
    for _ in range(15):
        states = [names[i] for i in rng.permutation(len(names))]
        chances = rng.dirichlet(np.full(len(names) + 1, 0.3), (len(names), 2))
        chances *= rng.uniform(0.991, 1.009, (len(names), 2, 1))
        problem = Problem.from_arrays(
            chances[..., 1:],
            rng.normal(size=(len(names), 2)),
            ends=chances[..., 0],
            states=states,
            actions=states[:2],
            start=rng.dirichlet(np.ones(len(names))) * 0.995,
            sites=[states[0], Site(states[1], states[0], states[2], cost=0, max=1e-7, effect=-1)],
            leader_reward=rng.integers(2) * rng.integers(2, size=len(names)),
            discount=rng.random(),
            budget=rng.random(),
            horizon=2,
            notes=states,
        )
        assert_round_trip(problem, tmp_path)


@pytest.mark.parametrize(
    "changes",
    [
        {"sites": [Site("1,4", cost=2), Site("4,5", "up"), Site("4,5", "down")]},
        {"sites": ["4,5"]},
        {"sites": ["4,5", "1,4"]},
        {"sites": ["0,0"]},
        {"start": "0,0"},
        {"follower_reward": {"3,4": 0, "0,0": {"up": -0.1}}, "leader_reward": {}, "horizon": 9},
    ],
)
def test_changed_grids_round_trip(changes, tmp_path):
    assert_round_trip(load("grid6").replace(**changes), tmp_path)


@pytest.mark.parametrize("libyaml", [True, False])
def test_yaml_names_stay_as_typed(read, monkeypatch, libyaml):
    if not libyaml:
        monkeypatch.delattr(yaml, "CBaseLoader", raising=False)
    problem = read(YAML)
    assert problem.states == ("007", "1.0", "no", "1.10", "null")
    assert problem.table.actions == ("on", "true", "é", "end")
    assert problem.table.reward.tolist() == [0, 0, 1e-3, 0, 2]
    assert problem.table.ends.tolist() == [0, 0, 0.5, 1, 1]
    assert problem.sites == (Site("1.10", cost=2), Site("null", cost=2))


def test_json_names_stay_as_typed(read):
    text = """{"discount": 1, "budget": 1e-3, "start": "1", "sites": [1.10],
        "transitions": [[1, true, 1.0, 1], [1.0, 1e3, 1.10, 1]]}"""
    assert read(text).states == ("1", "1.0", "1.10")
    assert read(text).table.actions == ("true", "1e3", "end")
    assert read(text + " # a comment", "flow.yaml") == read(text)


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_encodings_change_nothing(read, codec):
    for text in (YAML, examples.path("grid6").read_text(), examples.path("no-choice").read_text()):
        for mark, end in [("", "\r\n"), ("\ufeff", "\r")]:
            data = (mark + text.replace("\n", end)).encode(codec)
            assert read(data) == read(gzip.compress(data)) == read(text)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
BAD_FILES = [
    ("", "empty"),
    ("state,action\n1,2\n", "not a problem file"),
    (YAML.replace("budget", "budgte"), "unknown key 'budgte'. Did you mean 'budget'"),
    (YAML.replace("budget: 1", ""), "'budget' is missing"),
    (YAML.replace("budget: 1", "budget: .inf"), "budget: must be a finite"),
    (YAML.replace("1.0, 0.5", "1.0, 0,5"), "decimals with a point"),
    (YAML + "budget: 2", "line 15: the key 'budget' is repeated"),
    (YAML + "version: 4\nnovelty: 1", "Upgrade"),
    (YAML + "grid: {map: SD}", "Remove 'start' or 'grid'"),
    (YAML + "---\n" + YAML, "second document"),
    (YAML.encode("cp1252"), "line 14: byte 0xe9"),
    ('{"a": {"b": "}\\"", "a": 1},\n "b": 1,\n "\\u0061": 1}', "line 3: the key 'a' is repeated"),
    ('{"budget": 1,\n', "line 2.*stops too early"),
    ('{"a": ' + "[" * 100_000, "nested deeper"),
    ("a: " + "[" * 100_000, "nested deeper"),
    ('{"a": ' + "[" * 20 + "]" * 20 + "}", "nested deeper"),
    ('{"a": ' * 21 + "1" + "}" * 21, "nested deeper"),
    ("a: " + "[" * 20 + "]" * 20, "nested deeper"),
    ('{"a": ' + "[" * 19 + "1" + "]" * 19 + "}", "unknown key 'a'"),
    ("a: " + "[" * 19 + "1" + "]" * 19, "unknown key 'a'"),
    ("discount: 1\nbudget: 1\ngrid: {map: SD, slip: }", "slip: expected a number"),
    ("a:\xa01\nb: 1", "no-break spaces"),
    ("```yaml\na: 1", "starts with ```"),
    (LAUGHS, "aliases expand past"),
    ("a: &a [*a]", "no complete anchor"),
    ("a: !custom 1", "tag '!custom'"),
    ("a:\n\tb: 1", "line 2.*indent with spaces"),
    ("a: 1\nb: \x1b", r"line 2.*\\x1b"),
    (gzip.compress(YAML.encode())[:-9], "cut short"),
]


@pytest.mark.parametrize(("data", "message"), BAD_FILES, ids=[case[1] for case in BAD_FILES])
def test_bad_files(read, data, message):
    with pytest.raises(InputError, match=f"bad-file.*{message}"):
        read(data, "bad-file")


def test_size_limit_holds_packed_and_unpacked(tmp_path):
    for data in (b" " * 1001, gzip.compress(b" " * 1001)):
        (tmp_path / "big").write_bytes(data)
        assert len(read_bytes(tmp_path / "big", limit=1001)) == 1001
        with pytest.raises(InputError, match="limit of 1,000 bytes"):
            read_bytes(tmp_path / "big", limit=1000)


def test_finding_files_and_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("grid10").mkdir()
    assert len(load("grid10").states) == 100
    save(load("no-choice"), "grid6")
    assert load("grid6") == load("no-choice")
    for name, message in [("attack_graph", "mean 'attack-graph'"), (".", "folder"), ("a/b", "no")]:
        with pytest.raises(InputError, match=message):
            load(name)


def test_a_failed_write_loses_nothing(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "kept"
    write_atomically(path, "old", overwrite=False)
    with pytest.raises(InputError, match="exists already"):
        save(load("grid6"), path)
    with pytest.raises(InputError, match="folder does not exist"):
        write_atomically(tmp_path / "absent" / "file", "new", overwrite=True)
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(InputError, match="no space left"):
        write_atomically(path, "new", overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def count_refusals(attempts):
    """Any exception but InputError fails the test."""
    refused = 0
    for attempt in attempts:
        try:
            assert attempt().model.start.sum() == pytest.approx(1)
        except InputError as error:
            assert printable(str(error)) == str(error)
            refused += 1
    return refused


@pytest.mark.filterwarnings("ignore::reward_design.errors.InputWarning")
def test_corrupted_bytes_raise_only_input_errors(read, rounds=1500):
    rng = random.Random(3)
    sources = [YAML.encode(), YAML.encode("utf-16"), gzip.compress(YAML.encode(), mtime=0)]
    sources += [path.read_bytes() for path in FILES[1:9]] + [YAML.encode()] * 3
    pieces = [bytes([b]) for b in b"[]{}:,\"'\\\n\t #&*!|>-?%~.019e\0\x1b\xff"]
    pieces += [b"null", b"NaN", b"1e999", b"\\ud800", b"<<: ", b"*base", b"---\n", b"!!null ", b""]

    def attempt():
        data = bytearray(rng.choice(sources))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 0, 1, 1, 5, 40, 1000])] = rng.choice(pieces)
        return read(bytes(data))

    assert rounds / 2 < count_refusals([attempt] * rounds) < rounds


@pytest.mark.filterwarnings("ignore::reward_design.errors.InputWarning")
def test_corrupted_documents_raise_only_input_errors(read, rounds=1500):
    rng = random.Random(4)
    rich = read(YAML).replace(horizon=3, notes=["n"], leader_reward={"no": 1}, start={"no": 1})
    grid = load("grid6").replace(sites=[Site("1,4", "up", max=1), "4,5"])
    sources = [to_document(problem) for problem in (rich, grid, load("example3-two-decoys"))]
    junk = [None, True, "", "x", "start", "\ud800", -1, 0, 1, 1e308, 10**400, float("nan")]
    junk += [[], {}, [[]], [None], {"": {}}, {"state": []}, {1: 1}, [["a"] * 4]]

    def attempt():
        node = document = copy.deepcopy(rng.choice(sources))
        while True:
            key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not isinstance(node[key], list | dict) or rng.random() < 0.3:
                node[key] = rng.choice(junk)
                return from_document(document)
            node = node[key]

    assert rounds / 2 < count_refusals([attempt] * rounds) < rounds
