"""The manual's examples run, its links resolve, and its reference is complete."""

import doctest
import importlib
import re
import shlex
from pathlib import Path

import pytest

import reward_design
from reward_design.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLES = {path.read_text(): path.name for path in (ROOT / "docs" / "examples").glob("*.csv")}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNABLE = [page for page in PAGES if re.search("^```(python|console)", page.read_text(), re.M)]


def name(page):
    return page.name


@pytest.mark.parametrize("page", RUNNABLE, ids=name)
def test_examples_run(page, tmp_path, monkeypatch, capsys, kernels):
    """Lines shown under a command must be in its output, apart from those cut short by `...`.

    A page has only the files that it prints, as a reader with no clone does. The README has those
    of all pages.
    """
    monkeypatch.chdir(tmp_path)
    for source in PAGES if page.name == "README.md" else [page]:
        for language, text in BLOCK.findall(source.read_text()):
            if language == "csv":
                Path(SAMPLES[text]).write_text(text)
    namespace, ran = {}, 0
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
            ran += 1
        elif language == "console":
            for session in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.M)[1:]:
                command, *shown = session.splitlines()
                program, *arguments = shlex.split(command, comments=True)
                capsys.readouterr()
                assert (program, main(arguments)) == ("reward-design", 0), command
                printed = capsys.readouterr().out
                assert [line for line in shown if line.split("...")[0] not in printed] == []
                ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_resolve(page):
    def anchors(path):
        titles = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text()), re.M)
        return {re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in titles}

    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", page.read_text())):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page_and_the_reference_every_name():
    readme, reference = PAGES[0].read_text(), (ROOT / "docs" / "command-line.md").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [n for n in reward_design.__all__ if not re.search(rf"`{n}\b", reference)] == []


def test_the_problem_file_shown_loads_with_each_of_its_variations(tmp_path):
    page = (ROOT / "docs" / "problem-file.md").read_text()
    door, scenarios, grid = [text for language, text in BLOCK.findall(page) if language == "yaml"]

    def load(text):
        (tmp_path / "problem.yaml").write_text(text)
        return reward_design.load(tmp_path / "problem.yaml")

    assert [site.name for site in load(door).sites] == ["decoy", "toll"]
    assert [scenario.weight for scenario in load(door + scenarios).scenarios] == [0.25, 0.75]
    assert [site.name for site in load("discount: 0.9\nbudget: 1\n" + grid).sites] == ["0,4"]


def test_docstring_examples():
    modules = {
        getattr(getattr(reward_design, n), "__module__", None) for n in reward_design.__all__
    }
    results = [
        doctest.testmod(importlib.import_module(module))
        for module in sorted(modules - {None} | {"reward_design"})
    ]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0
