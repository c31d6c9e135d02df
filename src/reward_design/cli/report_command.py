"""`reward-design report`: write a page that explains the answer."""

import argparse
import time
from typing import TYPE_CHECKING

from reward_design.cli.backups import backed_up, is_page
from reward_design.cli.files import check_outputs, check_suffix
from reward_design.cli.options import add_details, add_problem, add_solve_options, keywords
from reward_design.cli.progress import progress_line
from reward_design.errors import InputError, counted, printable

if TYPE_CHECKING:
    from reward_design.problem import Problem

EXAMPLES = """\
examples:
  reward-design report grid6 -o report.html
  reward-design report decoys.json --max-sites 3 --time-limit 20 -o report.html
  reward-design report decoys.json --result result.json -o report.html

The time limit covers the whole report.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    group = parser.add_argument_group("which answer, and where does the page go?")
    group.add_argument(
        "-o", "--output", metavar="PAGE", required=True, help="the HTML file to write or replace"
    )
    add_details(group)
    saved = group.add_mutually_exclusive_group()
    saved.add_argument("--result", metavar="RESULT", help="explain this result of `solve -o`")
    saved.add_argument("--problem", metavar="PROBLEM", help="the problem, when FILE is a result")
    add_solve_options(parser)


def run(args: argparse.Namespace) -> int:
    began = time.perf_counter()
    source, saved = (args.problem, args.file) if args.problem else (args.file, args.result)
    check_suffix(args.output, "an .html page")
    check_outputs({"-o": args.output}, [name for name in (source, saved) if name])

    from reward_design.cli.text import as_text
    from reward_design.reporting.writing import write

    problem = _load(source)
    with backed_up(args.output, is_page), progress_line() as progress:
        _, subject, unfinished = write(
            problem,
            args.output,
            keywords(args),
            result=saved,
            overwrite=True,
            progress=progress,
            source=source,
            spent=time.perf_counter() - began,
        )
    last = f"Wrote {printable(args.output)}."
    if unfinished:
        last += f" Unfinished, and marked so: {counted(len(unfinished), 'part')}."
    print(as_text(source, subject, in_detail=args.details, last=last))
    return 0


def _load(source: str) -> "Problem":
    from reward_design.formats.problem_file import load

    try:
        return load(source)
    except InputError:
        if not _is_result(source):
            raise
    name = printable(source)
    raise InputError(
        f"{name} is a result, which does not hold its problem. Give both: "
        f"reward-design report PROBLEM --result {name} -o report.html"
    )


def _is_result(path: str) -> bool:
    from reward_design.formats.result_file import load_result

    try:
        load_result(path)
    except InputError:
        return False
    return True
