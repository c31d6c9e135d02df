"""`reward-design combine`: one problem whose scenarios are several problem files."""

import argparse
import shlex

from reward_design.cli.backups import backed_up, is_combination
from reward_design.cli.files import check_outputs, check_suffix
from reward_design.cli.layout import WIDTH, narrow_table, table, wrapped
from reward_design.cli.options import add_details, real
from reward_design.errors import InputError, counted, printable

EXAMPLES = """\
examples:
  reward-design combine novice.json expert.json -o both.json
  reward-design combine novice.json expert.json --weights 2,1 -o both.json

Each file becomes a scenario that is named after it. The files need the same
budget and horizon, and their sites are matched by name.
"""

_LISTED = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="two or more problem files")
    parser.add_argument_group("how likely is each?").add_argument(
        "--weights", type=_weights, metavar="W,W", help="one for each file, in order (equal)"
    )
    group = parser.add_argument_group("what should be printed and saved?")
    group.add_argument(
        "-o", "--output", metavar="FILE", required=True, help="the problem file to write"
    )
    add_details(group)


def _weights(text: str) -> list[float]:
    return [real(part) for part in text.split(",")]


def run(args: argparse.Namespace) -> int:
    if len(args.files) < 2:
        raise InputError("combine needs two problem files or more. Name another.")
    check_suffix(args.output, "a .json or .yaml problem file")
    check_outputs({"-o": args.output}, args.files)
    from reward_design.display.numbers import number
    from reward_design.formats.combining import combine
    from reward_design.formats.problem_file import save

    problem = combine(args.files, weights=args.weights)
    with backed_up(args.output, is_combination):
        save(problem, args.output, overwrite=True)
    rows = [(s.name, number(s.weight), f"{len(s.table.states):,}") for s in problem.scenarios]
    header = ("Scenario", "Weight", "States")
    lines = [table([header, *rows])]
    if not args.details:
        lines = narrow_table([header, *rows[:_LISTED]], [0], WIDTH)
        if len(rows) > _LISTED:
            lines.append(f"And {len(rows) - _LISTED:,} more, which --details lists.")
    wrote = (
        f"Wrote {args.output}: {counted(len(rows), 'scenario')}, "
        f"{counted(len(problem.sites), 'site')}, budget {problem.budget:.10g}."
    )
    lines += ["", *wrapped(wrote, "", 3)]
    print("\n".join([*lines, f"Next: reward-design solve {printable(shlex.quote(args.output))}"]))
    return 0
