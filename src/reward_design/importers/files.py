"""Import a model from files."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reward_design.errors import InputError, counted, quote, some
from reward_design.formats.combining import scenario_names
from reward_design.formats.problem_file import collector_paused
from reward_design.formats.text import FilePath, label
from reward_design.importers.attack.edge_table import edge_layout, read_edges
from reward_design.importers.attack.network import network_problem
from reward_design.importers.attack.terms import Chances, StepTable, as_terms
from reward_design.importers.bloodhound.reading import read_networks
from reward_design.importers.checkers.drn import read_drn
from reward_design.importers.checkers.explicit import read_explicit
from reward_design.importers.logs.estimate import estimate
from reward_design.importers.logs.layout import check_shape, log_layout
from reward_design.importers.logs.tally import BLOCK, tally
from reward_design.importers.mulval.decoys import mulval_problem, summary
from reward_design.importers.mulval.forms import read_graph
from reward_design.importers.opening import FORMATS, Hints, open_all
from reward_design.importers.pose import pose
from reward_design.importers.process import Process
from reward_design.importers.settings import (
    Names,
    Settings,
    Sites,
    Start,
    as_names,
    as_settings,
    flag,
    site_terms,
    with_tolls,
)
from reward_design.importers.source import Reader, Source
from reward_design.importers.starts import Starts, weighted
from reward_design.importers.tables.cells import Layout, Table
from reward_design.importers.tables.reading import Content, blocks_of
from reward_design.importers.tables.transitions import outcomes, read_transitions, transition_layout
from reward_design.importers.temperatures import TAU_PURPOSE, as_taus
from reward_design.problem import Problem
from reward_design.problem.values import Name, as_name, unknown

if TYPE_CHECKING:
    from reward_design.results import Solution

_ATTACK = (
    "decoys",
    "lure",
    "success",
    "detection",
    "step_probabilities",
    "decimal",
    "decoy_effort",
    "cuts",
    "without",
    "keep",
    "cut_cost",
    "goal_reward",
)
_PAYMENTS = ("tolls", "site_max", "site_cost", "leader_reward", "budget_counts", "tau")
_PROCESS = ("costs", "goal_reward", *_PAYMENTS)
_OPTIONS = {
    "table": {"columns", "outcome", "sheet", "decimal", *_PROCESS},
    "log": {"columns", "sheet", "decimal", *_PAYMENTS},
    "prism": {"reward_structure", *_PROCESS},
    "storm": {"reward_structure", *_PROCESS},
    "drn": {"reward_structure", *_PROCESS},
    "mulval": {*_ATTACK, "max_states"},
    "bloodhound": {*_ATTACK},
    "edges": {*_ATTACK, "columns", "sheet"},
}
"""The options that only some formats take."""


@collector_paused()
def import_model(
    path: FilePath | Iterable[FilePath] | Any,
    *,
    format: str | None = None,
    discount: float | None = None,
    start: Start | None = None,
    sites: Sites = (),
    goals: Start = (),
    goal_reward: float | None = None,
    budget: float | None = None,
    horizon: int | None = None,
    costs: bool = False,
    tolls: Sites = (),
    site_max: float | Mapping[Any, float] | None = None,
    site_cost: float | Mapping[Any, float] | None = None,
    leader_reward: Any = None,
    budget_counts: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, Name] | None = None,
    outcome: Name | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    reward_structure: Names | None = None,
    decoys: int | None = None,
    lure: Chances | None = None,
    success: Chances | None = None,
    detection: Chances | None = None,
    step_probabilities: StepTable | Iterable[StepTable] | None = None,
    decoy_effort: float | None = None,
    max_states: int | None = None,
    cuts: int | None = None,
    without: "FilePath | Solution | None" = None,
    keep: Names | None = None,
    cut_cost: Mapping[str, float] | None = None,
    tau: float | Iterable[float] | None = None,
) -> Problem:
    """Read a log, a transition table, a PRISM or Storm model or an attack graph as a problem.

    A log has rows of state, action and next state, or of unit, time, state and action.
    Wherever states are named, a pattern such as `north-*` stands for all that fit.
    An attack graph is MulVAL's output, BloodHound's data or a table of edges.
    The problem's `notes` list every assumption, with the command's option that changes it.
    One `InputError` names all the options that are still needed; an attack graph needs none.

    Args:
        path: A file, a folder that holds one model, or a pandas or Polars DataFrame. Several
            attack graphs of one network become scenarios.
        format: "table", "log", "prism", "storm", "drn", "mulval", "bloodhound" or "edges". By
            default the content decides.
        discount: From 0 to 1. With a `horizon` it defaults to 1.
        start: A state or label, several that are equally likely, or a mapping to weights.
        sites: States, labels or `Site` objects. In an attack graph, what to put decoys beside.
        goals: States, labels or objects that end the run. In an attack graph, a mapping gives
            each its own worth.
        goal_reward: What a goal pays: by default 1, or 0 if the model has rewards of its own.
        budget: The total of the sites' amounts per use, unless `budget_counts` says otherwise.
        horizon: The most steps that a run lasts.
        costs: Whether the model's rewards are costs, so that their sign is reversed.
        tolls: Sites that charge. In these and in `sites`, `A+B` or `LABEL+` is one site.
        site_max, site_cost: Each site's largest amount and its cost: one for all, or by name.
        leader_reward: A mapping from states, labels or `STATE:ACTION`. Where the states are
            numbered, also an array of shape (S,) or (S, A). By default, visits to the sites.
        budget_counts: What the budget limits: "amounts" (the default) or "payout".
        encoding: The encoding of text that is not Unicode, such as "cp1251".
        columns: For a table, a heading or a number from 1 for any of the roles state, action,
            next, probability, reward, cost, leader-reward, leader-cost, outcome and done. For
            a log: state, action, next, unit, time, count, leader-reward and leader-cost. For
            edges: from, to, kind, probability, detection, from-kind and to-kind.
        outcome: For a table with an `idoutcome` column, the model to read.
        sheet: For a workbook, the sheet to read.
        decimal: The decimal mark of a table, "." or ",", where it leaves doubt.
        reward_structure: For PRISM and Storm, the name or number of a reward structure, several
            to add up, or "none". By default the first.
        decoys: For an attack graph, how many whole decoys to place against an attacker who
            starts at any foothold, unless `start` says otherwise.
        lure: How valuable each of those looks, where the best goal is 1. Several become
            scenarios.
        success: The probability that an uncertain step succeeds. Several become scenarios.
        detection: The probability that a failed step is detected. Several become scenarios.
        step_probabilities: A table or a mapping from a kind of edge, or from MulVAL's vertex
            number, vulnerability or rule, to its probability. Several become scenarios.
        decoy_effort: What taking a decoy costs the attacker.
        max_states: For MulVAL, the most sets of privileges to build.
        cuts: For an attack graph, how many links to remove, in place of decoys.
        without: The result of a problem of cuts, or its file: those links are left out.
        keep: Links, or kinds of link, that may not be cut.
        cut_cost: What cutting a link, or one of a kind, uses of `cuts`, by name. By default 1.
        tau: The one-off bonus that multiplies the odds of a choice by e. A log needs it, and
            cannot tell it. Several become scenarios.
    """
    sites = with_tolls(sites, tolls)
    aims: dict[str, Any] = {"leader_reward": leader_reward, "budget_counts": budget_counts}
    settings = as_settings(
        discount, start, sites, goals, goal_reward, budget, horizon, costs, command=True, **aims
    )
    settings = replace(settings, taus=as_taus(tau), site_terms=site_terms(site_max, site_cost))
    if format is not None and format not in list(FORMATS):
        raise unknown("format", str(format), FORMATS, "--format")
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal: expected a point or a comma, not {quote(decimal)}.")
    reader = Reader(encoding, [])
    # A table that the options treat as one of transitions is one, whatever headings it lacks.
    is_graph = decoys is not None or cuts is not None
    is_process = columns or budget is not None or settings.taus
    edges = True if is_graph else False if is_process else None
    hints = Hints(format, edges, columns or {}, sheet, bool(settings.taus))
    paths, contents, format = open_all(path, reader, hints)
    name = " and ".join(map(label, paths[:2])) + (" and more" if len(paths) > 2 else "")
    attack: dict[str, Any] = {
        "decoys": decoys,
        "lure": lure,
        "success": success,
        "detection": detection,
        "step_probabilities": step_probabilities,
        "decoy_effort": decoy_effort,
        "decimal": decimal,
    }
    cutting = {"cuts": cuts, "without": without, "keep": keep, "cut_cost": cut_cost}
    attack |= {key: value for key, value in cutting.items() if value is not None}
    _check_options(
        name,
        format,
        costs=costs or None,
        goal_reward=goal_reward,
        tau=tau,
        tolls=tolls or None,
        site_max=site_max,
        site_cost=site_cost,
        **aims,
        columns=columns or None,
        outcome=outcome,
        sheet=sheet,
        reward_structure=reward_structure,
        max_states=max_states,
        **attack,
    )
    if "tolls" not in _OPTIONS[format] and any(site.states for site in settings.sites):
        raise InputError(f"{name} is {FORMATS[format]}, whose sites have one state each.")
    titles = scenario_names(paths)
    if format == "mulval":
        settings = replace(settings, start=weighted(settings.start, lambda _: False))
        terms = as_terms(settings, has_start=True, **attack)
        graphs = [read_graph(source, reader) for source in contents if isinstance(source, Source)]
        reader.notes.insert(0, _heading(paths, FORMATS[format], summary(graphs[0])))
        graph_of = dict(zip(titles, graphs, strict=True))
        return mulval_problem(name, graph_of, terms, reader, max_states)
    if format in ("bloodhound", "edges"):
        terms = as_terms(settings, has_start=False, **attack)
        if format == "bloodhound":
            networks, what, sizes = read_networks(paths, reader)
        else:
            layout = edge_layout(columns or {})
            tables = [_cells(p, c, layout, sheet) for p, c in zip(paths, contents, strict=True)]
            networks = dict(zip(titles, read_edges(tables, decimal, reader.notes), strict=True))
            what, sizes = FORMATS[format], counted(len(tables[0].lines), "edge")
        reader.notes.insert(0, _heading(paths, what, sizes))
        known = {one for network in networks.values() for one in network.names}
        settings = replace(settings, start=weighted(settings.start, known.__contains__))
        terms = replace(terms, settings=settings)
        return network_problem(name, networks, terms, reader)
    if len(paths) > 1 or settings.worths:
        asked = "several files" if len(paths) > 1 else "goals of different worths"
        raise InputError(
            f"{label(paths[0])} is {FORMATS[format]}, and only attack graphs take {asked}. "
            "Import one model at a time, and give its goals as names."
        )
    [content] = contents
    if format == "log":
        process, rows = _log(name, content, settings, hints, decimal)
    elif format == "table" or not isinstance(content, Source):
        process = _table(paths[0], content, settings, columns or {}, outcome, sheet, decimal)
    else:
        structures = as_names(reward_structure, "--reward-structure")
        if format == "drn":
            process = read_drn(content, structures, reader.notes)
        else:
            process = read_explicit(content, reader, storm=format == "storm", structures=structures)
    sizes = f"{counted(len(process.states), 'state')}, {counted(process.matrix.nnz, 'transition')}"
    if format == "log":
        sizes = f"{counted(rows, 'row')}, {sizes}"
    process.notes[:0] = [_heading(paths, FORMATS[format], sizes), *reader.notes]
    return pose(name, process, settings)


def _heading(paths: list[Path], what: str, sizes: str) -> str:
    others = f" and {counted(len(paths) - 1, 'other file')}" if len(paths) > 1 else ""
    return f"Read {label(paths[0].name or paths[0])}{others} as {what} with {sizes} (--format)."


def _check_options(name: str, format: str, **options: Any) -> None:
    kind, allowed = FORMATS[format], _OPTIONS[format]
    idle = [flag(key) for key, value in options.items() if value is not None and key not in allowed]
    if idle:
        raise InputError(
            f"{name} is {kind}, which has no use for {' or '.join(idle)}. Leave that out, or "
            "name another format with --format."
        )


def _cells(path: Path, content: Content, layout: Layout, sheet: str | None) -> Table:
    return next(blocks_of(label(path), content, layout, sheet))


def _log(
    name: str, content: Content, settings: Settings, hints: Hints, decimal: str | None
) -> tuple[Process, int]:
    """What the log shows, and its number of rows."""
    layout = log_layout(hints.columns)
    blocks = blocks_of(name, content, layout, hints.sheet, BLOCK)
    check_shape(first := next(blocks), layout)
    unknown_tau = {} if settings.taus else {"tau": TAU_PURPOSE}
    states = list(dict.fromkeys(filter(None, first.columns["state"].values)))
    read_as = f"{name}, a log since it has no probability column,"
    settings.require(read_as, known=["start"], also=unknown_tau, choices=states)
    counts = tally(itertools.chain([first], blocks), decimal)
    return estimate(counts), counts.rows


def _table(
    path: Path,
    content: Content,
    settings: Settings,
    columns: Mapping[str, Name],
    outcome: Name | None,
    sheet: str | None,
    decimal: str | None,
) -> Process:
    layout = transition_layout(columns)
    table = _cells(path, content, layout, sheet)
    stacked = outcomes(table)
    if outcome is None and len(stacked) > 1:
        purpose = f"which of the {len(stacked):,} stacked models to read: {some(stacked)}"
        states = list(dict.fromkeys(table.columns["state"].values))
        settings.require(label(path), also={"outcome": purpose}, choices=states)
    chosen = None if outcome is None else as_name(outcome, "--outcome")
    starts = Starts(settings.start)
    return read_transitions(table, layout, outcome=chosen, decimal=decimal, starts=starts)
