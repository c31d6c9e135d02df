"""The options that several commands share. One that is left out keeps the function's default."""

import argparse
import math
from typing import Any

from reward_design.errors import quote

_NOT_KEYWORDS = ("file", "result", "problem")
_FOR_OUTPUT = ("output", "csv", "json", "policy", "details", "verbose")


def real(text: str) -> float:
    """The type of an option that takes a number. The function that gets it checks the range."""
    try:
        if not math.isnan(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number such as 0.25 or 1e-3, not {quote(text)}")


def whole(text: str) -> int:
    """The type of an option that takes a count."""
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a whole number, not {quote(text)}") from None


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a problem file, or a name from `reward-design examples`"
    )


def add_details(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--details", action="store_true", help="also print all that the short answer leaves out"
    )


def add_output_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("what should be printed and saved?")
    add_details(group)
    group.add_argument("--json", action="store_true", help="print the result as one JSON object")
    group.add_argument("-o", "--output", metavar="RESULT", help="also write that to a result file")
    group.add_argument("--csv", metavar="FILE", help="also write the result's table as CSV")
    return group


def add_run_options(
    parser: argparse.ArgumentParser, *, tolerance: str = "1e-6", time_limit: str = "60"
) -> None:
    """How hard to search, and where. The keywords are the defaults that the help quotes."""
    group = parser.add_argument_group("how long may it take, and on what?")
    group.add_argument(
        "--tolerance",
        type=real,
        metavar="T",
        help=f"the gap to the bound at which a value counts as optimal ({tolerance})",
    )
    group.add_argument(
        "--time-limit",
        type=real,
        metavar="SECONDS",
        help=f"then give the best answer so far; inf for no limit ({time_limit})",
    )
    group.add_argument("--workers", type=whole, metavar="N", help="processes to search with (1)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to search with")
    group.add_argument(
        "--verbose", action="store_true", help="say which engines are chosen, and why"
    )


def add_limits(parser: argparse.ArgumentParser, *, has_step: bool = True) -> None:
    """What every search for an allocation must keep to."""
    group = parser.add_argument_group("what may be spent?")
    group.add_argument("--budget", type=real, metavar="C", help="replace the problem's budget")
    add_budget_counts(group)
    group.add_argument("--max-sites", type=whole, metavar="N", help="fund at most N sites")
    if has_step:
        group.add_argument(
            "--step", type=real, metavar="S", help="amounts are multiples of S, such as 0.25"
        )


def add_budget_counts(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--budget-counts",
        metavar="WHAT",
        help="replace what the budget limits: the amounts per use, or the expected payout",
    )


def add_solve_options(parser: argparse.ArgumentParser) -> None:
    """Every option of `solve`, but for its output."""
    add_limits(parser)
    add_doubt_options(parser, rules="mean (the default), worst, or regret")
    group = parser.add_argument_group("what if the follower misjudges the amounts? (one at most)")
    group.add_argument(
        "--min-margin",
        type=real,
        metavar="M",
        help="the best pessimistic value among allocations with a margin of M or more",
    )
    group.add_argument(
        "--radius",
        type=real,
        metavar="R",
        help="the best value that is proved if the follower misjudges the amounts by R in all",
    )
    add_run_options(parser)
    group = parser.add_argument_group("how does the paper do it?")
    group.add_argument(
        "--maximise",
        "--maximize",
        metavar="WHAT",
        help="what decides between optimal allocations: margin (the default) or reward-margin",
    )
    group.add_argument(
        "--method",
        metavar="METHOD",
        help="auto (the default), search, or the paper's programs on SCIP: milp, milp-bisection",
    )


def add_doubt_options(
    parser: argparse.ArgumentParser, *, rules: str = "mean (the default) or worst"
) -> None:
    """The worlds, the rule that judges them, and the follower."""
    group = parser.add_argument_group("what if the model is rough?")
    add_error_options(group, draws="draws for the search to use (32, or fewer in a large model)")
    group.add_argument(
        "--objective", metavar="RULE", help=f"judge scenarios or draws by their {rules}"
    )
    parser.add_argument_group("what if the follower plans imperfectly?").add_argument(
        "--tau",
        type=real,
        metavar="T",
        help="it is quantal (noisy) with temperature T, in place of the problem's; 0 is exact",
    )


def add_error_options(group: argparse._ArgumentGroup, *, draws: str) -> None:
    """The errors in a model. `draws` is the help for their number."""
    for flag, kind, metavar, text in (
        ("--noise", real, "E", "every probability and reward is off by about E, such as 0.1"),
        ("--overlook", real, "Q", "each site goes unnoticed with probability Q"),
        ("--draws", whole, "N", draws),
        ("--seed", whole, "S", "for the draws (0)"),
    ):
        group.add_argument(flag, type=kind, metavar=metavar, help=text)


def keywords(args: argparse.Namespace, *without: str) -> dict[str, Any]:
    """The options that were given, as keywords of the command's function."""
    own = (*_NOT_KEYWORDS, *_FOR_OUTPUT, *without)
    return {key: value for key, value in vars(args).items() if value is not None and key not in own}
