"""The source asks the request what an option means, and writes its conditions out."""

import ast
from pathlib import Path

import pytest

import reward_design

ROOT = Path(reward_design.__file__).parent
OPTIONS = {"tau", "objective", "noise", "overlook", "radius", "min_margin", "maximise"}
HOLDERS = {"request", "result", "answer", "solution", "rival", "least", "curve"}
MAY_ASK = ("design/request/", "design/reductions/", "design/plan.py")


@pytest.fixture(scope="module")
def trees():
    paths = sorted(ROOT.rglob("*.py"))
    return {p.relative_to(ROOT).as_posix(): ast.parse(p.read_text("utf-8")) for p in paths}


def holds_options(node):
    """Whether an expression is a request or a result, going by its name."""
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in ("Request", "Request.of")
    return ast.unparse(node).rpartition(".")[2].lstrip("_") in HOLDERS


def looks_at_options(tree):
    """The lines that read an option, other than to pass it on as a keyword."""
    passed_on = {node.value for node in ast.walk(tree) if isinstance(node, ast.keyword)}
    return [
        node.lineno
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr in OPTIONS
        and node not in passed_on
        and holds_options(node.value)
    ]


def is_text_or_list(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, ast.JoinedStr | ast.List | ast.Tuple)


def is_condition(node):
    last_name = ast.unparse(node).rpartition(".")[2]
    if isinstance(node, ast.Compare | ast.BoolOp) or last_name.startswith(("is_", "has_")):
        return True
    return ast.unparse(node).startswith(("not ", "bool(", "any(", "all("))


def products_with_conditions(tree):
    return [
        node.lineno
        for node in ast.walk(tree)
        if isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Mult)
        and is_text_or_list(node.left)
        and is_condition(node.right)
    ]


def test_the_scans_find_what_they_look_for():
    source = "f(tau=result.tau)\nif case.result.tau: g(stress.noise)\n'a' * (x > 1) + ' ' * width"
    assert looks_at_options(ast.parse(source)) == [2]
    assert products_with_conditions(ast.parse(source)) == [3]


def test_only_the_request_the_reductions_and_the_plan_ask_for_options(trees):
    others = {file: tree for file, tree in trees.items() if not file.startswith(MAY_ASK)}
    assert [(file, line) for file, tree in others.items() for line in looks_at_options(tree)] == []


def test_no_text_or_list_is_multiplied_by_a_condition(trees):
    found = {file for file, tree in trees.items() if products_with_conditions(tree)}
    assert found == set()
