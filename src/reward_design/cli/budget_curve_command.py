"""`reward-design budget-curve`: value against budget."""

import argparse

from reward_design.cli import options
from reward_design.cli.answering import answer, load_problem

EXAMPLES = """\
examples:
  reward-design budget-curve grid6
  reward-design budget-curve grid6 --budget 2 --csv curve.csv
  reward-design budget-curve grid6 --noise 0.1
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_problem(parser)
    options.add_limits(parser)
    options.add_doubt_options(parser)
    options.add_run_options(parser)
    options.add_output_options(parser)


def run(args: argparse.Namespace) -> int:
    problem = load_problem(args)
    from reward_design.tasks.trade_offs import budget_curve

    return answer(args, budget_curve, problem, **options.keywords(args))
