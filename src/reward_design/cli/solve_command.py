"""`reward-design solve`: the best allocation, with the widest margin."""

import argparse

from reward_design.cli import options
from reward_design.cli.answering import answer, load_problem

EXAMPLES = """\
examples:
  reward-design solve grid6
  reward-design solve grid6 --details --policy
  reward-design solve grid6 --min-margin 1
  reward-design solve grid6 --noise 0.1
  reward-design solve grid6 --radius 0.2 --tolerance 1e-3
  reward-design solve attack-graph --budget 3 --max-sites 1 -o result.json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_problem(parser)
    options.add_solve_options(parser)
    options.add_output_options(parser).add_argument(
        "--policy", action="store_true", help="also print the follower's policy (a map, for a grid)"
    )


def run(args: argparse.Namespace) -> int:
    problem = load_problem(args)
    from reward_design.tasks.solving import solve

    return answer(args, solve, problem, stress=True, **options.keywords(args))
