"""`reward-design frontier`: value against margin."""

import argparse

from reward_design.cli import options
from reward_design.cli.answering import answer, load_problem

EXAMPLES = """\
examples:
  reward-design frontier grid6
  reward-design frontier grid6 --tolerance 1e-3 --csv frontier.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_problem(parser)
    options.add_limits(parser, has_step=False)
    parser.add_argument_group("what if the problem has a tau?").add_argument(
        "--tau", type=options.real, metavar="0", help="ask for the exact follower, who has a margin"
    )
    options.add_run_options(parser, tolerance="1e-8")
    options.add_output_options(parser)


def run(args: argparse.Namespace) -> int:
    problem = load_problem(args)
    from reward_design.tasks.trade_offs import frontier

    return answer(args, frontier, problem, **options.keywords(args))
