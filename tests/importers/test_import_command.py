import argparse
import inspect
import json
import re

import pytest
from importers.support import FERRY, FIXTURES, edited, write

from reward_design.cli import import_command, main
from reward_design.errors import InputError
from reward_design.formats.problem_file import load
from reward_design.importers import import_model
from reward_design.importers.settings import flag


def parser():
    parser = argparse.ArgumentParser()
    import_command.add_arguments(parser)
    return parser


def run(*words):
    return import_command.run(parser().parse_args(list(map(str, words))))


def test_the_file_is_the_problem_and_json_describes_it(tmp_path, capsys):
    options = "--discount 0.9 --start quay --site reef --budget 1 --column reward=5 --json"
    assert run(FIXTURES / "ferry.csv", *options.split(), "-o", tmp_path / "p.yaml") == 0
    problem = import_model(FIXTURES / "ferry.csv", **FERRY)
    assert load(tmp_path / "p.yaml") == problem
    summary = json.loads(capsys.readouterr().out)
    assert (summary["states"], summary["sites"]) == (4, ["reef"])
    assert summary["notes"] == list(problem.notes)


def test_nothing_is_overwritten_unasked(tmp_path):
    model = edited(tmp_path, "shop.txt", "till", "desk")
    output = tmp_path / "p.json"
    output.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        run(model, "-o", output)
    with pytest.raises(InputError, match="the model itself"):
        run(model, "-o", model, "--force")
    assert output.read_text() == "mine"
    run(model, "-o", output, "--force")
    assert load(output) == import_model(model)


def test_all_missing_options_are_named_at_once():
    with pytest.raises(InputError) as caught:
        run(FIXTURES / "lift.tra")
    assert re.findall(r"(?m)^  (-\S+)", str(caught.value)) == [
        "--discount",
        "--site",
        "--budget",
        "-o",
    ]


def test_the_summary_is_safe_for_a_terminal(tmp_path, capsys):
    run(edited(tmp_path, "shop.txt", "clerk", "\x1b[2J"), "-o", tmp_path / "p.json", "--details")
    shown = capsys.readouterr().out
    assert "execCode(till,\\x1b[2J)" in shown
    assert "\x1b" not in shown
    assert "The budget is 2 (--budget)." in shown


def test_every_keyword_has_an_option():
    keywords = list(inspect.signature(import_model).parameters)[1:]
    assert set(map(flag, keywords)) <= set(re.findall(r"--[a-z-]+", parser().format_help()))


@pytest.mark.filterwarnings("always::reward_design.errors.InputWarning")
def test_the_summary_fits_a_screen_and_details_has_the_rest(tmp_path, capsys):
    names = [f"{'a long name ' * 5}{k}" for k in range(40)]
    rows = [f"{name},{act},{names[k - 1]},7" for k, name in enumerate(names) for act in ("a", k)]
    log = write(tmp_path / "log.csv", "\n".join(["Title", "s,a,next,x", *rows, "NA,a,end,1"]))
    options = "--tau 1,2 --discount 0.9 --site *:a --budget 1 --force -o"
    words = [log, *options.split()]
    assert main(["import", *map(str, words), str(tmp_path / "p.json")]) == 0
    lines = "".join(capsys.readouterr()).splitlines()
    assert len(lines) <= 24
    assert max(len(line) for line in lines if not line.startswith("Next: ")) <= 80
    assert "cannot tell tau" in "".join(lines)
    assert re.search(r"more warnings? and \d+ more assumptions?: --details", "".join(lines))
    run(*words, tmp_path / "p.json", "--details")
    shown, problem = " ".join(capsys.readouterr().out.split()), load(tmp_path / "p.json")
    assert all(text in shown for text in [*problem.notes, *(site.name for site in problem.sites)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"actions": [' + '{"name": "a"}, ' * 3000 + '{}], "jani-version": 1}', "a JANI model"),
        ("<NUMBER OF NODES> 2\n<END OF METADATA>\n1 2 6 ;", "TNTP"),
    ],
    ids=["jani", "tntp"],
)
def test_a_foreign_format_is_named_by_import_and_by_load(tmp_path, text, message):
    for read in (import_model, load):
        with pytest.raises(InputError, match=message):
            read(write(tmp_path / "model", text))
