"""`reward-design import`: write a problem file from another tool's model."""

import argparse
import json
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from reward_design.cli.backups import backed_up, is_import
from reward_design.cli.entry import say
from reward_design.cli.files import check_outputs, check_suffix
from reward_design.cli.import_summary import in_full, in_short, summary_of
from reward_design.errors import InputError, InputWarning, printable, quote

EXAMPLES = """\
examples:
  reward-design import log.csv --tau 1 --discount 0.95 --site '*:wait' \\
      --budget 10 --budget-counts payout -o bonuses.json
  reward-design import collection.zip --decoys 3 -o decoys.json
  reward-design import moves.csv --discount 0.9 --start 0 --site 3 --site 5 \\
      --budget 4 -o problem.json

A state S may be a label, or a pattern such as '*' or 'north-*'.
"""

_GROUPS: dict[str, list[tuple[str, str, type | None, str]]] = {
    # Each option is a flag, its placeholder, its type (list if it repeats) and its help.
    "What does the follower do?": [
        ("--discount", "G", float, "the discount factor, from 0 to 1"),
        ("--horizon", "N", int, "the most steps that a run lasts"),
        ("--start", "S[=W]", list, "a state or foothold to start in, with its weight (1)"),
        ("--goal", "S", list, "a state or object that ends the run; NAME=WORTH in a graph"),
        ("--goal-reward", "R", float, "what a goal pays (1, or 0 if the model has rewards)"),
        ("--costs", "", None, "the model's rewards are costs: reverse their sign"),
        (
            "--tau",
            "T",
            list,
            "the one-off bonus that multiplies the odds of a choice by 2.7. A log needs it; "
            "several are scenarios: 0.5,1,2",
        ),
    ],
    "Where can you pay or charge, and what for?": [
        (
            "--site",
            "S",
            list,
            "a state, STATE:ACTION or object that can take reward. '*:wait' is a site in each "
            "state; A+B or '*+:wait' is one amount for all",
        ),
        ("--toll", "S", list, "a site that charges"),
        ("--site-max", "SITE=M", list, "a site's largest amount; M alone is for every site"),
        ("--site-cost", "SITE=C", list, "the budget that a unit there uses (1), or C for all"),
        ("--budget", "C", float, "the total of the amounts per use, or of the payout"),
        ("--budget-counts", "WHAT", str, "amounts (the default) or payout"),
        ("--leader-reward", "S=R", list, "what a state or STATE:ACTION earns you (1 at a site)"),
    ],
    "How do you defend an attack graph?": [
        ("--decoys", "N", int, "place N whole decoys, against a breach at any foothold"),
        ("--lure", "L", list, "how valuable a decoy looks, where the goal is 1 (1), or several"),
        ("--decoy-effort", "E", float, "what taking a decoy costs the attacker (1%% of a goal)"),
        ("--cuts", "N", int, "remove N links, in place of decoys"),
        ("--keep", "LINK|KIND", list, "a link, or a kind of link, that may not be cut"),
        ("--cut-cost", "LINK|KIND=C", list, "what cutting it uses of the N (1)"),
        ("--without", "RESULT", str, "leave out the links that a saved result cuts"),
    ],
    "How likely are the attacker's steps?": [
        ("--success", "P", list, "the chance of an uncertain step; several are scenarios: 0.4,0.8"),
        ("--detection", "P", list, "the chance that a failure is detected (0.5), or several"),
        ("--step-probabilities", "TABLE", list, "step, probability and detection; or several"),
    ],
    "How is the file to be read?": [
        (
            "--format",
            "F",
            str,
            "log, table, prism, storm, drn, mulval, bloodhound or edges (told from the content)",
        ),
        (
            "--column",
            "ROLE=HEADING",
            list,
            "a column's heading or number. A log has state, action, next, unit, time, count, "
            "leader-reward and leader-cost; a table also probability, reward, cost, outcome and "
            "done; edges have from, to, kind, probability and detection",
        ),
        ("--sheet", "NAME", str, "which sheet of a workbook to read"),
        ("--encoding", "E", str, "the encoding of text that is not Unicode, such as cp1251"),
        ("--decimal", "MARK", str, "the decimal mark, . or , (told from the content)"),
        ("--outcome", "ID", str, "which model to read from a table with an idoutcome column"),
        (
            "--reward-structure",
            "NAME",
            list,
            "for PRISM and Storm: a name, a number or none; several add up (the first)",
        ),
        ("--max-states", "N", int, "for MulVAL: the most sets of privileges to build (20000)"),
    ],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        nargs="+",
        help="a log or a table (CSV, TSV, xlsx, Parquet), a PRISM or Storm file, MulVAL's output, "
        "BloodHound's zip or JSON, or the folder of one. Several graphs of one network are "
        "scenarios",
    )
    group = parser.add_argument_group("What is written and shown?")
    group.add_argument("-o", "--output", metavar="FILE", help="the problem file to write")
    group.add_argument("--force", action="store_true", help="replace FILE if it exists")
    group.add_argument("--details", action="store_true", help="print every assumption and site")
    group.add_argument("--json", action="store_true", help="print the summary as JSON")
    for title, options in _GROUPS.items():
        group = parser.add_argument_group(title)
        for flag, metavar, kind, text in options:
            if kind is None:
                group.add_argument(flag, action="store_true", help=text)
            elif kind is list:
                group.add_argument(flag, action="append", metavar=metavar, help=text)
            else:
                group.add_argument(flag, type=kind, metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    from reward_design.formats.problem_file import save
    from reward_design.importers import import_model
    from reward_design.importers.settings import MissingOptions

    output = args.output
    if output and os.path.isfile(output):
        if any(os.path.exists(path) and os.path.samefile(output, path) for path in args.model):
            raise InputError(f"{printable(output)} is the model itself. Give -o another name.")
        if not args.force:
            raise InputError(
                f"{printable(output)} exists already. Choose another name, or add --force."
            )
    check_suffix(output or "", "a .json or .yaml problem file")
    check_outputs(
        {"-o": output or None}, filter(None, [*(args.step_probabilities or ()), args.without])
    )
    unnamed = {} if output else {"-o": "the problem file to write"}
    with _held_warnings(is_held=not (args.json or args.details)) as warned:
        try:
            problem = import_model(args.model, **_keywords(args))
        except MissingOptions as error:
            raise MissingOptions(error.name, error.options | unnamed, error.hint) from None
        if unnamed:
            raise MissingOptions(printable(args.model[0]), unnamed, "")
        with backed_up(output, is_import):
            save(problem, output, overwrite=args.force)
    summary = summary_of(problem, output)
    if args.json:
        print(json.dumps(summary, allow_nan=False))
    elif args.details:
        print(in_full(summary))
    else:
        cautions, text = in_short(summary, warned)
        if cautions:
            say(cautions)
        print(text)
    return 0


@contextmanager
def _held_warnings(*, is_held: bool) -> Iterator[list[str]]:
    """Gather the warnings about the input. If the block fails they are shown, and may say why."""
    held: list[str] = []
    show = warnings.showwarning

    def hold(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if is_held and issubclass(category, InputWarning):
            held.append(str(message))
        else:
            show(message, category, *place)

    warnings.showwarning = hold  # type: ignore[assignment]
    try:
        yield held
    except InputError:
        for message in held:
            show(message, InputWarning, "", 0)
        raise
    finally:
        warnings.showwarning = show


def _keywords(args: argparse.Namespace) -> dict[str, Any]:
    names = [flag[2:].replace("-", "_") for options in _GROUPS.values() for flag, *_ in options]
    keywords = {name: getattr(args, name) for name in names}
    columns: dict[str, str] = {}
    for item in keywords.pop("column") or ():
        role, _, heading = item.partition("=")
        role = role.strip().lower()
        if not heading or role in columns:
            raise InputError(
                f"--column {quote(item)}: give each role once, as in --column state=From."
            )
        columns[role] = heading
    for name in ("success", "detection", "lure", "tau"):
        keywords[name] = keywords[name] and ",".join(keywords[name]).split(",")
    if keywords["lure"] and len(keywords["lure"]) == 1:
        [keywords["lure"]] = keywords["lure"]
    sites, goals = keywords.pop("site"), keywords.pop("goal")
    for name in ("site_max", "site_cost", "leader_reward", "cut_cost"):
        keywords[name] = keywords[name] and _numbers(name, keywords[name])
    keywords["tolls"] = keywords.pop("toll")
    return keywords | {"sites": sites, "goals": goals, "columns": columns}


def _numbers(keyword: str, items: list[str]) -> str | dict[str, str]:
    """Items `NAME=NUMBER` as a mapping, or a site option's one number for all."""
    is_of_sites = keyword.startswith("site_")
    if is_of_sites and len(items) == 1 and "=" not in items[0]:
        return items[0]
    found: dict[str, str] = {}
    for item in items:
        name, _, number = item.rpartition("=")
        if not name or name in found:
            alone = ""
            if not name and is_of_sites:
                alone = " A number alone is for every site, and goes with no other."
            example = "AdminTo" if keyword == "cut_cost" else "home:bus"
            raise InputError(
                f"--{keyword.replace('_', '-')} {quote(item)}: give each name once, with its "
                f"number, as in {example}=2.{alone}"
            )
        found[name] = number
    return found
