"""Reading a log: its shapes, its containers, and what is refused."""

import collections
import gzip
import random
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from importers.support import content, refusal, write
from pytest import approx

import reward_design as rd
from reward_design.importers import files
from reward_design.importers.tables import streams

pytestmark = pytest.mark.filterwarnings("ignore::reward_design.errors.InputWarning")

TERMS = {"tau": 1, "discount": 0.9, "sites": "*:wait", "budget": 1}
EVERYWHERE = TERMS | {"start": "*"}
STEPS = "state,action,next\na,wait,a\na,go,b\na,go,b\nb,wait,a\n"
TIMES = "unit,time,state,action\nu,1,a,wait\nv,1,b,wait\nu,2,a,go\nv,2,a,go\nu,3,b,go\nv,3,b,go\n"
BUSES = Path(__file__).resolve().parents[3] / "shared" / "samples" / "rust" / "log.csv"


def walks(units=7, steps=60):
    """Rows of unit, step, state, action, next state and gain, with the units taking turns."""
    rng, zones = random.Random(0), ["Zürich", "z2", "z10", "old town"]
    here, rows = [rng.choice(zones) for _ in range(units)], []
    for step in range(steps):
        for unit in range(units):
            action, there = rng.choice(["wait", "go"]), rng.choice(zones)
            rows.append((f"u{unit}", step, here[unit], action, there, rng.choice([0, 0.1, 2.5])))
            here[unit] = there
    return rows, [(f"u{unit}", steps, zone, "", "", "") for unit, zone in enumerate(here)]


def text(header, rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in [header.split(), *rows])


def as_steps(separator=","):
    return text("zone action next_zone leader_reward", [r[2:] for r in walks()[0]], separator)


def as_times(spelled=str, header="driver time zone action leader_reward", separator=","):
    rows, last = walks()
    return text(header, [(u, spelled(t), s, a, r) for u, t, s, a, _, r in rows + last], separator)


@pytest.fixture
def read(tmp_path):
    def imported(data, encoding="utf-8", **options):
        path = write(tmp_path / "log.csv", data, encoding)
        return rd.import_model(path, **(EVERYWHERE | options))

    return imported


def test_the_counts_are_those_of_the_rows(read):
    gains = collections.defaultdict(list)
    for _, _, *transition, gain in walks()[0]:
        gains[tuple(transition)].append(gain)
    found = {tuple(row[:3]): row[3:] for row in read(as_steps()).observed.rows()}
    assert found == {
        key: approx([len(values), np.mean(values), np.std(values)], rel=1e-3, abs=1e-12)
        for key, values in gains.items()
    }


def test_every_shape_gives_one_problem(read):
    expected = content(read(as_steps()))
    counts = collections.Counter(row[2:] for row in walks()[0])
    rows = [(*row, count) for row, count in counts.items()] + [("z2", "fly", "moon", "", 0)]
    assert content(read(text("from_zone choice to_zone leader_reward trips", rows))) == expected
    assert content(read(as_times())) == expected
    assert content(read(as_times(), columns={"time": "none"})) == expected
    assert content(read("Drivers in May\n\n" + as_steps(";").replace(".", ","))) == expected
    assert content(read(as_times(separator="\t"), "utf-16")) == expected


def test_a_count_weighs_a_units_rows(read):
    rows = "unit,time,state,action,n\nu,1,a,wait,3\nu,2,a,go,2\nu,3,b,go,\nv,1,b,wait,1\nv,2,a,,\n"
    problem = read(rows, start=None)
    counts = [["a", "go", "b", 2], ["a", "wait", "a", 3], ["b", "wait", "a", 1]]
    assert problem.observed.rows() == counts
    assert problem.to_arrays().start == approx([0.75, 0.25])


def test_without_units_the_start_is_where_the_rows_are(read):
    assert read(STEPS, start=None).to_arrays().start == approx([0.75, 0.25])


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S+02:00",
        "%d/%m/%Y",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%y %H:%M",
        "%Y/%m/%d",
        "%d %b %Y",
        "%B %d %Y",
        "%Y%m%d",
        "day %j",
    ],
)
def test_dates_in_any_spelling(read, spelling):
    def spelled(step):
        return (datetime(2024, 1, 2) + timedelta(hours=25 * step)).strftime(spelling)

    assert content(read(as_times(spelled))) == content(read(as_times()))
    with pytest.raises(rd.InputError, match=r"line 149: .* out of order: it is before .* line 142"):
        read(as_times(lambda step: spelled(2 if step == 21 else step)))


def test_a_date_beside_a_time_of_day(read):
    header = "driver date time zone action leader_reward"
    rows = as_times(lambda step: f"{step // 24 + 1}/3/2024,{step % 24}:30", header)
    assert content(read(rows)) == content(read(as_times()))


@pytest.mark.parametrize(
    "pack",
    [
        str.encode,
        lambda rows: rows.encode("cp1252"),
        lambda rows: rows.replace("\n", "\r\n").encode("utf-16"),
        lambda rows: gzip.compress(rows.encode("utf-8-sig")),
    ],
)
def test_a_long_file_is_read_in_pieces_to_the_same_end(read, monkeypatch, pack):
    expected = content(read(as_times()))
    monkeypatch.setattr(streams, "LONG", 1000)
    monkeypatch.setattr(streams, "_PIECE", 101)
    monkeypatch.setattr(files, "BLOCK", 1)
    assert content(read(pack(as_times()))) == expected
    with pytest.raises(rd.InputError, match=r"line 429: the time '60' repeats that on line 422"):
        read(pack(as_times() + "u0,60,z2,go,1\n"))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_parquet_and_workbooks(read, tmp_path, library):
    frames, parquet = pytest.importorskip(library), pytest.importorskip("pyarrow.parquet")
    expected, (rows, last) = content(read(as_times())), walks()
    rows = [
        (u, datetime(2024, 1, 1) + timedelta(t), s, a or None, None if r == "" else float(r))
        for u, t, s, a, _, r in rows + last
    ]
    header = ["driver", "time", "zone", "action", "leader_reward"]
    frame = frames.DataFrame(dict(zip(header, map(list, zip(*rows, strict=True)), strict=True)))
    sources = [frame, tmp_path / "log.parquet"]
    if library == "pandas":
        frame.to_parquet(sources[1])
        frame.to_excel(tmp_path / "log.xlsx", index=False)
        typed = frame.astype({"zone": "category", "leader_reward": "float32"}).convert_dtypes()
        sources += [tmp_path / "log.xlsx", typed.set_index(["driver", "time"])]
    else:
        frame.write_parquet(sources[1])
        sources += [frame.cast({"zone": frames.Categorical}).lazy(), parquet.read_table(sources[1])]
    for source in sources:
        assert content(rd.import_model(source, **EVERYWHERE)) == expected
    broken = frames.DataFrame({"state": ["a", None], "action": ["wait", "go"], "next": ["a", "a"]})
    assert "the DataFrame, row 1: the cell under 'state' is blank" in refusal(broken, **TERMS)
    cut = write(tmp_path / "cut.parquet", sources[1].read_bytes()[:-20])
    assert "not a readable Parquet table" in refusal(cut, **TERMS)


def test_a_transition_table_can_be_a_frame():
    pandas, path = pytest.importorskip("pandas"), Path(__file__).parent / "fixtures" / "ferry.csv"
    terms = {"discount": 0.9, "start": "quay", "sites": "reef", "budget": 1}
    from_frame = rd.import_model(pandas.read_csv(path), **terms)
    assert content(from_frame) == content(rd.import_model(path, **terms))


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("state,next\na,b\n", {}, "line 1: found no column for: action"),
        ("state,action\na,wait\na,go\n", {}, "--column next=HEADING"),
        (STEPS, {"columns": {"count": "trips"}}, "no column 'trips'"),
        (STEPS, {"columns": {"reward": "next"}}, "estimated from its choices"),
        (STEPS + ",go,b\n", {}, "line 6: the cell under 'state' is blank. Fill it in"),
        (STEPS + "a,,b\n", {}, "line 6: the cell under 'action' is blank"),
        (STEPS + "a,go,\n", {}, "line 6: the cell under 'next' is blank"),
        (STEPS.replace("go", "wait"), {}, "line 2: from here on every row has the action 'wait'"),
        ("state,action,next\na,wait,b\nb,go,a\n", {}, "each state has only one action"),
        ("state,action,next,n\na,wait,a,1\na,go,a,-2\n", {}, "line 3: the column 'n' has -2"),
        ("state,action,next,n\na,wait,a,1\na,go,a,\n", {}, "line 3: the cell under 'n' is blank"),
        ("state,action,next,n\na,wait,a,0\na,go,a,0\n", {}, "Every count is 0"),
        (TIMES + "u,3,a,go\n", {}, "line 8: the time '3' repeats that on line 6"),
        (TIMES + "v,2.5,a,go\n", {}, "line 8: the time '2.5' is out of order"),
        (TIMES + "v,soon,a,go\n", {}, "line 8: the column 'time' has 'soon', which is no time"),
        (TIMES + "v,,a,go\n", {}, "line 8: the column 'time' is blank"),
        (TIMES + ",4,a,go\n", {}, "line 8: the cell under 'unit' is blank"),
        (TIMES.replace("2,a,go", "2,a,", 1), {}, "line 4: the cell under 'action' is blank"),
        (TIMES.replace("unit", "who"), {}, "'who' may be one. Say so with --column unit=HEADING"),
        (TIMES, {"columns": {"unit": "none"}}, "line 3: the time '1' repeats that on line 2. "),
        ("unit,state,action\nu,a,wait\nv,a,go\n", {}, "No unit has a second row"),
        (STEPS, {"tau": None}, "A log cannot"),
        (STEPS, {"tau": [1, 0]}, "--tau: must be more than 0"),
        (STEPS, {"tau": [1, 1.0]}, "given twice"),
        (STEPS, {"costs": True}, "a log, which has no use for --costs"),
        (STEPS, {"goals": "*"}, "unknown action 'wait'"),
        (
            "state,action,next,trips\na,wait,a,112\na,go,a,3\n",
            {"columns": {"probability": "trips"}},
            "give --column count=trips",
        ),
    ],
)
def test_a_bad_log_is_refused_with_the_row_and_the_remedy(tmp_path, rows, options, message):
    assert message in refusal(write(tmp_path / "log.csv", rows), **(EVERYWHERE | options))


def test_what_the_log_does_not_cover_is_warned_of_at_the_caller(read):
    with pytest.warns(rd.InputWarning) as caught:
        problem = read(STEPS + "B,wait,c\n")
    assert {warning.filename for warning in caught} == {__file__}
    said = " ".join(str(warning.message) for warning in caught)
    assert "other spellings of commoner names: 'B'" in said
    assert "only as a destination, so the run ends there: 1 of 3 states ('c')" in said
    assert "fewer than 30 choices to go by: 2 of 3 states ('a', 'b')" in said
    assert "Of 2 states, that is 'go' in 1." in said
    assert problem.actions("c") == ("end",)


def test_a_goal_drops_the_rows_that_leave_it(read):
    assert {row[0] for row in read(STEPS, goals="b").observed.rows()} == {"a"}


@pytest.mark.skipif(not BUSES.exists(), reason="the sample is not here")
def test_a_rebate_brings_as_many_replacements_as_in_rusts_model():
    problem = rd.import_model(BUSES, tau=1, discount=0.9999, sites="*+:replace", budget=2)
    before, after = (np.array(rd.evaluate(problem, [x]).visits) for x in (0, 2))
    assert after / before == approx(1.24, abs=0.02)
