"""Imports run one way, and only the command line prints."""

import ast
import functools
from pathlib import Path

import reward_design

ROOT = Path(reward_design.__file__).parent

# A part may import only from the layers above its own in this list. `runtime` and `display` span
# layers, so each of their modules is a part.
LAYERS = [
    {"_version", "arrays", "errors", "examples", "tolerances", "display", "runtime"},
    {"runtime.liveness", "runtime.stopping", "runtime.system"},
    {"display.markup", "display.numbers", "runtime.spawn"},
    {"compiled", "display.flags", "display.notebook", "runtime.children", "runtime.cluster"},
    {"results", "runtime.workers"},
    {"__init__", "display.defence", "display.doubt", "problem", "runtime.clock"},
    {"display.one_line", "follower", "formats", "generators"},
    {"design", "importers", "responses"},
    {"tasks"},
    {"analysis", "display.amounts", "experiments"},
    {"display.brief"},
    {"plots"},
    {"reporting"},
    {"cli"},
    {"__main__"},
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}

# A result imports these only when it is shown.
SHOWS_ITSELF = {("results", "display.one_line"), ("results", "display.brief")}

SOLVERS = {"compiled", "runtime.workers", "design", "follower", "responses", "tasks"}
FILES = {"formats", "importers"}


def part_of(first, second="__init__", *_):
    is_split = first in ("display", "runtime") and second != "__init__"
    return f"{first}.{second}" if is_split else first


@functools.cache
def nodes():
    """Every syntax node of the package, with its file and the part that holds it."""
    found = []
    for path in sorted(ROOT.rglob("*.py")):
        file = path.relative_to(ROOT)
        part, tree = part_of(*file.with_suffix("").parts), ast.parse(path.read_text("utf-8"))
        found += [(file, part, node) for node in ast.walk(tree)]
    return found


def imported():
    """Each name that a file takes from the package, inside functions too."""
    for file, part, node in nodes():
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, *path = f"{prefix}{alias.name}.__init__".split(".")
                if package == "reward_design":
                    yield file, part, path


def imports():
    """Each import of one part by another."""
    return [(f, part, part_of(*path)) for f, part, path in imported() if part_of(*path) != part]


def test_every_part_has_a_layer():
    assert {part for _, part, _ in nodes()} == RANK.keys()


def test_imports_run_one_way():
    back = {(part, other) for _, part, other in imports() if RANK[other] >= RANK[part]}
    assert back - SHOWS_ITSELF == set()


def test_goals_know_nothing_of_the_search():
    used = [path for file, _, path in imported() if file.parts[:2] == ("design", "goals")]
    assert used
    assert [path for path in used if path[0] == "design" and path[1] not in ("core", "goals")] == []


def test_solvers_and_file_formats_know_nothing_of_each_other():
    for file, part, other in imports():
        assert not ({part, other} & SOLVERS and {part, other} & FILES), f"{file} imports {other}"


def test_only_the_command_line_prints():
    printing = {part for _, part, node in nodes() if getattr(node, "id", None) == "print"}
    assert printing == {"cli"}
