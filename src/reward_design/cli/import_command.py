"""`reward-design import`: write a problem file from another tool's model."""

import argparse
import json
import os
import shlex
from typing import TYPE_CHECKING, Any

from reward_design.cli.backups import backed_up, is_import
from reward_design.cli.files import check_outputs, check_suffix
from reward_design.cli.layout import paragraph
from reward_design.errors import InputError, printable, quote

if TYPE_CHECKING:
    from reward_design.problem import Problem

EXAMPLES = """\
examples:
  reward-design import collection.zip --decoys 3 -o decoys.json
  reward-design import AttackGraph.xml --decoys 3 --success 0.4,0.8 -o decoys.json
  reward-design import moves.csv --discount 0.9 --start 0 --site 3 --site 5 --budget 4 -o p.json
  reward-design import robot.tra --discount 1 --goal home --costs --site 4 --budget 2 -o p.json
"""

_SITES_SHOWN = 12
_WIDTH = 100
_GROUPS: dict[str, list[tuple[str, str, type | None, str]]] = {
    # Each option is a flag, its placeholder, its type (list if it repeats) and its help.
    "the problem": [
        ("--discount", "G", float, "the discount factor, from 0 to 1"),
        (
            "--start",
            "S",
            list,
            "a state, label or foothold to start in; several are equally likely",
        ),
        ("--site", "S", list, "a state, label, STATE:ACTION or object that can take reward"),
        ("--goal", "S", list, "a state, label or object that ends the run; NAME=WORTH in a graph"),
        ("--goal-reward", "R", float, "what a goal pays (1, or 0 if the model has rewards)"),
        ("--budget", "C", float, "the total of the amounts per use, or see --budget-counts"),
        ("--horizon", "N", int, "the most steps that a run lasts"),
        ("--costs", "", None, "the model's rewards are costs: reverse their sign"),
    ],
    "payments": [
        ("--toll", "S", list, "a site that charges; here and in --site, A+B or LABEL+ is one site"),
        ("--site-max", "SITE=M", list, "a site's largest amount; M alone is for every site"),
        (
            "--site-cost",
            "SITE=C",
            list,
            "the budget that a unit there uses (1); C alone is for all",
        ),
        (
            "--leader-reward",
            "S=R",
            list,
            "what a state, label or STATE:ACTION earns the leader (1 at every site)",
        ),
        ("--budget-counts", "WHAT", str, "amounts (the default) or payout"),
    ],
    "reading": [
        (
            "--format",
            "F",
            str,
            "table, prism, storm, drn, mulval, bloodhound or edges (told from the content)",
        ),
        ("--encoding", "E", str, "the encoding of text that is not Unicode, such as cp1251"),
    ],
    "tables": [
        (
            "--column",
            "ROLE=HEADING",
            list,
            "the heading or number of the state, action, next, probability, reward, cost, "
            "leader-reward, leader-cost, outcome or done column; for edges, from, to, kind, "
            "probability or detection",
        ),
        ("--outcome", "ID", str, "which model to read from a table with an idoutcome column"),
        ("--sheet", "NAME", str, "which sheet of a workbook to read"),
        ("--decimal", "MARK", str, "the decimal mark, . or , (told from the content)"),
    ],
    "PRISM and Storm": [
        (
            "--reward-structure",
            "NAME",
            list,
            "a name, a number or none; several add up (the first)",
        ),
    ],
    "attack graphs": [
        ("--decoys", "N", int, "place N whole decoys, against a breach at any foothold"),
        ("--lure", "L", list, "how valuable a decoy looks, where the goal is 1 (1), or several"),
        ("--cuts", "N", int, "remove N links, in place of decoys"),
        ("--keep", "LINK|KIND", list, "a link, or a kind of link, that may not be cut"),
        ("--cut-cost", "LINK|KIND=C", list, "what cutting it uses of the N (1)"),
        ("--without", "RESULT", str, "leave out the links that a saved result cuts"),
        ("--success", "P", list, "the chance of an uncertain step; several are scenarios: 0.4,0.8"),
        ("--detection", "P", list, "the chance that a failure is detected (0.5), or several"),
        (
            "--step-probabilities",
            "TABLE",
            list,
            "step, probability and detection, or several tables",
        ),
        ("--decoy-effort", "E", float, "what taking a decoy costs the attacker (1%% of a goal)"),
        ("--max-states", "N", int, "the most sets of privileges to build (20000)"),
    ],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        nargs="+",
        help="a table (CSV, TSV, xlsx), a PRISM or Storm file, MulVAL's output, or BloodHound's "
        "zip or JSON, or the folder of one. Several graphs of one network are scenarios",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="the problem file to write")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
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
    try:
        problem = import_model(args.model, **_keywords(args))
    except MissingOptions as error:
        raise MissingOptions(error.name, error.options | unnamed, error.hint) from None
    if unnamed:
        raise MissingOptions(printable(args.model[0]), unnamed, "")
    with backed_up(output, is_import):
        save(problem, output, overwrite=args.force)
    summary = _summary(problem, output)
    print(json.dumps(summary, allow_nan=False) if args.json else _as_text(summary))
    return 0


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
    for name in ("success", "detection", "lure"):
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


def _summary(problem: "Problem", output: str) -> dict[str, Any]:
    return {
        "output": output,
        "states": len(problem.states),
        "state_action_pairs": problem.table.n_pairs,
        "sites": [site.name for site in problem.sites],
        "discount": problem.discount,
        "horizon": problem.horizon,
        "budget": problem.budget,
        "budget_counts": problem.budget_counts,
        "scenarios": [scenario.name for scenario in problem.scenarios],
        "notes": list(problem.notes),
    }


def _as_text(summary: dict[str, Any]) -> str:
    from reward_design.problem.counting import LIMITED

    read, *assumptions = map(printable, summary["notes"])
    lines = [read, "", "Assumptions, with the options that change them:"]
    lines += [paragraph(note, "  - ", width=_WIDTH) for note in assumptions]
    sites = summary["sites"]
    lines += ["", f"Sites ({len(sites):,}):", *(f"  {printable(s)}" for s in sites[:_SITES_SHOWN])]
    if len(sites) > _SITES_SHOWN:
        lines.append(f"  and {len(sites) - _SITES_SHOWN:,} more")
    horizon = f", horizon {summary['horizon']}" if summary["horizon"] else ""
    scenarios = f", {len(summary['scenarios']):,} scenarios" if summary["scenarios"] else ""
    lines += [
        "",
        f"Wrote {printable(summary['output'])}: {summary['states']:,} states, "
        f"{summary['state_action_pairs']:,} state-action pairs, "
        f"discount {summary['discount']:.10g}{horizon}, "
        f"budget {summary['budget']:.10g} on {LIMITED[summary['budget_counts']]}{scenarios}.",
        f"Next: reward-design solve {printable(shlex.quote(summary['output']))}",
    ]
    return "\n".join(lines)
