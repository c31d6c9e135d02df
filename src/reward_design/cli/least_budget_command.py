"""`reward-design least-budget`: the cheapest allocation that reaches a value or grants wishes."""

import argparse
import os

from reward_design.cli import options
from reward_design.cli.answering import answer, load_problem

EXAMPLES = """\
examples:
  reward-design least-budget grid6
  reward-design least-budget grid6 --target 0.4
  reward-design least-budget grid6 --target 0.4 --noise 0.1
  reward-design least-budget grid6 --min-margin 0.5 --budget-counts payout
  reward-design least-budget grid6 --want 2,0=up
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_problem(parser)
    group = parser.add_argument_group("what must it reach?")
    group.add_argument(
        "--target", type=options.real, metavar="V", help="the value to reach (the best value)"
    )
    group.add_argument(
        "--min-margin",
        type=options.real,
        metavar="M",
        help="also have a margin of M or more, and count ties against you",
    )
    group.add_argument(
        "--want",
        action="append",
        metavar="STATE=ACTION",
        help="in place of a value, an action to take wherever the state is reached; can be "
        "repeated, or be a table with the columns state and action",
    )
    options.add_limits(parser)
    options.add_doubt_options(parser)
    options.add_run_options(parser)
    options.add_output_options(parser)


def run(args: argparse.Namespace) -> int:
    tables = [entry for entry in args.want or () if "=" not in entry or os.path.isfile(entry)]
    problem = load_problem(args, tables)
    from reward_design.tasks.economising import least_budget

    keywords = options.keywords(args)
    if tables:
        from reward_design.importers.tables.wishes import read_wishes

        keywords["want"] = [entry for entry in args.want if entry not in tables]
        keywords["want"] += [wish for table in tables for wish in read_wishes(table, problem)]
    return answer(args, least_budget, problem, **keywords)
