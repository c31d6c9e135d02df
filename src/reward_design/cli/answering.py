"""What the commands that answer a question about a problem share: load, compute, save, print."""

import argparse
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from reward_design.cli.backups import backed_up, is_result, is_table
from reward_design.cli.files import check_outputs
from reward_design.cli.progress import progress_line
from reward_design.errors import InputError

if TYPE_CHECKING:
    from reward_design.formats.result_file import Answer
    from reward_design.problem import Problem
    from reward_design.tasks.advising import Advice

_TIME_LIMIT = 60.0  # of the commands that can be advised


def load_problem(args: argparse.Namespace, other_inputs: Iterable[str] = ()) -> "Problem":
    """The problem under the budget asked for, once the outputs are known to be writable."""
    check_outputs({"-o": args.output, "--csv": args.csv}, [args.file, *other_inputs])
    from reward_design.formats.problem_file import load
    from reward_design.problem.problem import budgeted

    return budgeted(load(args.file), args.budget, args.budget_counts)


def answer(
    args: argparse.Namespace, task: Callable[..., "Answer"], problem: "Problem", **keywords: Any
) -> int:
    """Run a public function, then write and print its result."""
    from reward_design.formats.result_file import save_result
    from reward_design.formats.tables import save_csv
    from reward_design.tasks.advising import advise

    began, advice = time.perf_counter(), None
    with progress_line() as progress:
        result = task(problem, **keywords, progress=progress)
        if not args.json:
            left = keywords.get("time_limit", _TIME_LIMIT) - (time.perf_counter() - began)
            advice = advise(problem, result, keywords | {"progress": progress}, left)
    try:
        if args.output:
            with backed_up(args.output, is_result):
                save_result(result, args.output, overwrite=True)
        if args.csv:
            with backed_up(args.csv, is_table):
                save_csv(result, args.csv, overwrite=True)
    except InputError:
        with suppress(BrokenPipeError):
            _show(args, problem, result, advice)  # a full disk must not cost the answer too
        raise
    _show(args, problem, result, advice)
    return 0


def _show(
    args: argparse.Namespace, problem: "Problem", result: "Answer", advice: "Advice | None"
) -> None:
    from reward_design.formats.result_file import to_json

    if args.json:
        print(to_json(result), end="", flush=True)
        return
    from reward_design.cli.text import as_text
    from reward_design.display.brief import Subject

    subject = Subject(result, problem, advice, getattr(args, "max_sites", None))
    policy = getattr(args, "policy", False)
    print(as_text(args.file, subject, in_detail=args.details, policy=policy), flush=True)
