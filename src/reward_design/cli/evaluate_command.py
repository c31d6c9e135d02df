"""`reward-design evaluate`: what a given allocation earns, and how safely."""

import argparse

from reward_design.cli import options
from reward_design.cli.answering import answer, load_problem

EXAMPLES = """\
examples:
  reward-design evaluate grid6 --allocation 2.1,1.9
  reward-design evaluate grid6 --allocation 4,5=4 --delta 0.01 --tau 0.1 --tau 0.01
  reward-design evaluate grid6 --allocation 0,4 --radius 2 --loss 0.05
  reward-design evaluate grid6 --allocation 2.1,1.9 --noise 0.1 --overlook 0.2
"""

_QUESTIONS = {
    "delta": ("D", "the value against the worst response within D of the follower's best"),
    "tau": ("T", "the value against a quantal (noisy) follower; replaces a problem's own tau"),
    "occupancy_tau": ("T", "the value against a follower regularised by occupancy entropy"),
    "radius": ("R", "the proven worst value if the follower misjudges the amounts by R in all"),
    "loss": ("L", "the largest such radius that is proved to cost at most L"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_problem(parser)
    group = parser.add_argument_group("which allocation, under what budget?")
    group.add_argument(
        "--allocation",
        action="append",
        required=True,
        metavar="AMOUNTS",
        help="amounts in site order (2.1,1.9), pairs (name=2.1,other=1.9), a decoy or a link "
        "to cut ('A -> B', repeated for more) or a result file",
    )
    group.add_argument(
        "--budget", type=options.real, metavar="C", help="the budget to compare the cost with"
    )
    options.add_budget_counts(group)
    group = parser.add_argument_group("what if the model is rough?")
    options.add_error_options(group, draws="how many draws to test on (400)")
    group = parser.add_argument_group("what if the follower errs? (each number can be repeated)")
    for name, (metavar, text) in _QUESTIONS.items():
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag, type=options.real, action="append", metavar=metavar, help=text)
    group.add_argument(
        "--reward-margin",
        action="store_true",
        help="also find the margin over all state-action rewards",
    )
    options.add_run_options(parser, time_limit="25")
    options.add_output_options(parser)


def run(args: argparse.Namespace) -> int:
    from reward_design.cli.allocation import is_file, read_allocation
    from reward_design.tasks.evaluating import evaluate

    problem = load_problem(args, filter(is_file, args.allocation))
    names = [site.name for site in problem.sites]
    whole = [site.name for site in problem.sites if site.whole]
    allocation = read_allocation(args.allocation, names, whole)
    keywords = options.keywords(args, "allocation", "budget", "budget_counts")
    return answer(args, evaluate, problem, allocation=allocation, **keywords)
