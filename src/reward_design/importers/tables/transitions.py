"""A table with one row per transition."""

import re
from collections.abc import Container, Mapping
from dataclasses import replace

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.errors import InputError, counted, printable, quote, some, suggest
from reward_design.importers.process import END, Process, Transitions, gather, terminate
from reward_design.importers.tables.cells import Column, Layout, Table
from reward_design.importers.tables.numerals import read_numbers
from reward_design.importers.tables.spellings import reconcile
from reward_design.importers.wording import caution, note_lost_leader

HEADINGS = {
    "state": "idstatefrom state s from fromstate statefrom source src sourcestate currentstate "
    "current startstate origin stateid",
    "action": "idaction action a act choice decision actionid",
    "next": "idstateto next nextstate statenext to tostate stateto target targetstate dst dest "
    "destination destinationstate successor successorstate newstate endstate sprime stateprime "
    "snext nexts sp nextstateid",
    "probability": "probability prob p pr proba probabilities transitionprobability "
    "transitionprob chance",
    "reward": "reward r rew rewards payoff immediatereward",
    "cost": "cost costs",
    "leader-reward": "leaderreward leaderrewards leaderpayoff",
    "leader-cost": "leadercost leadercosts",
    "outcome": "idoutcome",
    "done": "done terminated",
}
LEADER_SIGNS = {"leader-reward": 1.0, "leader-cost": -1.0}
_TRUE = ("true", "1", "1.0", "yes", "y")
_FALSE = ("false", "0", "0.0", "no", "n", "")
_WHOLE = re.compile(r"(-?\d+)[.,]0+")


def transition_layout(columns: Mapping[str, object]) -> Layout:
    for role in columns:
        if role not in HEADINGS:
            raise InputError(
                f"--column: {quote(role)} is not a role. The roles are {', '.join(HEADINGS)}."
                + suggest(str(role), HEADINGS)
            )
    return Layout(
        headings={role: names.split() for role, names in HEADINGS.items()},
        required=("state", "action", "next", "probability"),
        chosen={role: str(name).strip() for role, name in columns.items()},
        advice="Name each column by its heading or number, as in --column state=From "
        "--column next=3. If the rows are an attack graph's edges, add --format edges.",
    )


def read_transitions(
    table: Table,
    layout: Layout,
    *,
    outcome: str | None,
    decimal: str | None,
    starts: Container[str],
) -> Process:
    notes: list[str] = []
    table = _one_outcome(table, outcome, notes)
    pays = _reward_role(table, layout, notes)
    aims = [role for role in LEADER_SIGNS if role in table.columns]
    numbers = read_numbers(
        table,
        ["probability", *filter(None, [pays]), *aims],
        shares=["probability"],
        decimal=decimal,
    )
    for role in ("state", "action", "probability"):
        if (blank := table.columns[role].blank()).any():
            raise InputError(
                f"{table.place(int(np.argmax(blank)))}: the {role} is blank. Fill it in on every "
                "row, and remove any row that is not a transition."
            )
    reward = numbers[pays] if pays else np.zeros(len(table.lines))
    if (blank := np.isnan(reward)).any():
        caution(notes, f"A blank {pays} counts as 0: {_rows(table, blank)}.")
        reward[blank] = 0
    states: dict[str, int] = {}
    actions: dict[str, int] = {}
    state = number_names(table, "state", states)
    target = number_names(table, "next", states)
    action = number_names(table, "action", actions)
    if (ending := target == END).all():
        raise InputError(f"{table.place(0)}: the next state is blank on every row. Fill it in.")
    if ending.any():
        caution(notes, f"A blank next state ends the run: {_rows(table, ending)}.")
    rows = Transitions(
        states=list(states),
        actions=list(actions),
        state=state,
        action=action,
        target=target,
        probability=_as_shares(table, numbers["probability"], state * len(actions) + action, notes),
        reward=reward,
        place=table.place,
        leader=_leader_rewards(table, {role: numbers[role] for role in aims}, notes),
    )
    rows = reconcile(rows, starts, notes)
    if done := table.columns.get("done"):
        listed, rows = rows, terminate(rows, _flags(table, done), starts)
        if listed.leader is not None:
            lost = np.setdiff1d(listed.state[listed.leader != 0], rows.state)
            note_lost_leader(notes, [rows.states[s] for s in lost.tolist()])
        notes.append(
            f"The column {quote(done.heading)} marks transitions that end the run "
            "(--column done=none)."
        )
    process = gather(rows)
    process.notes[:0] = notes
    process.has_costs = pays == "cost"
    return process


def _leader_rewards(table: Table, columns: Mapping[str, Floats], notes: list[str]) -> Floats | None:
    total = None
    for role, values in columns.items():
        most = "most" if LEADER_SIGNS[role] > 0 else "least"
        heading = quote(table.columns[role].heading)
        notes.append(f"The leader wants the {most} of the column {heading} (--column {role}=none).")
        if (blank := np.isnan(values)).any():
            caution(notes, f"A blank {role.replace('-', ' ')} counts as 0: {_rows(table, blank)}.")
        total = LEADER_SIGNS[role] * np.nan_to_num(values) + (0.0 if total is None else total)
    return total


def _rows(table: Table, rows: Bools) -> str:
    first = f"{table.counted_as} {table.lines[np.argmax(rows)]}"
    return f"{counted(int(rows.sum()), 'row')}, the first on {first}"


def _one_outcome(table: Table, wanted: str | None, notes: list[str]) -> Table:
    column = table.columns.get("outcome")
    if column is None:
        if wanted is not None:
            raise InputError(
                f"{table.name} has no column 'idoutcome'. Leave out --outcome, or name the column "
                "with --column outcome=HEADING."
            )
        return table
    if (blank := column.blank()).any():
        raise InputError(f"{table.place(int(np.argmax(blank)))}: the outcome is blank. Fill it in.")
    names = names_in(column)
    if wanted is None and len(set(names)) == 1:
        return table
    if wanted not in names:
        raise InputError(
            f"{table.name} has no outcome {quote(wanted)}. --outcome takes one of "
            f"{some(outcomes(table))}."
        )
    notes.append(f"Outcome {quote(wanted)} of {len(set(names)):,} is the model (--outcome).")
    return table.keep(column.where(name == wanted for name in names))


def outcomes(table: Table) -> list[str]:
    """The names of the models that the table stacks."""
    column = table.columns.get("outcome")
    return [name for name in dict.fromkeys(names_in(column)) if name] if column else []


def _reward_role(table: Table, layout: Layout, notes: list[str]) -> str | None:
    roles = [role for role in ("reward", "cost") if role in table.columns]
    unused = table.unused
    if len(roles) == 2:
        chosen = [role for role in roles if role in layout.chosen]
        if len(chosen) != 1:
            raise InputError(
                f"{table.name} has both a reward and a cost column. Keep one, with "
                "--column cost=none or --column reward=none."
            )
        unused = unused + [table.columns[role].heading for role in roles if role not in chosen]
        roles = chosen
    if not roles and unused and "reward" not in layout.chosen:
        raise InputError(
            f"{table.name} has no reward column, and {some(unused)} may be one. Say so with "
            "--column reward=HEADING or --column cost=HEADING, or give --column reward=none."
        )
    replace(table, unused=unused).tell_of_rest(notes, "--column")
    if not roles:
        notes.append("The table has no reward column (--column reward=HEADING).")
    elif roles == ["cost"]:
        heading = quote(table.columns["cost"].heading)
        notes.append(
            f"The column {heading} holds costs, which became negative rewards "
            f"(--column reward={heading})."
        )
    return roles[0] if roles else None


def names_in(column: Column) -> list[str]:
    """Names as typed, except where a program has written a whole column of ids as 1.0, 2.0."""
    if all(_WHOLE.fullmatch(value) for value in column.values if value):
        return [re.split("[.,]", value)[0] for value in column.values]
    return list(map(str, column.values))


def number_names(table: Table, role: str, known: dict[str, int]) -> Ints:
    column = table.columns[role]
    names = names_in(column)
    for index, name in enumerate(names if "\n" in "".join(names) else ()):
        if "\n" in name and table.separator and name.count(table.separator) >= 3:
            raise InputError(
                f"{table.place_of(column, index)}: a quotation mark joins this line to the next. "
                "Close it or remove it."
            )
    numbers = [known.setdefault(name, len(known)) if name else END for name in names]
    return np.array(numbers, np.int64)[column.codes]


def _flags(table: Table, column: Column) -> Bools:
    for index, value in enumerate(column.values):
        if value.casefold() not in _TRUE + _FALSE:
            raise InputError(
                f"{table.place_of(column, index)}: {quote(value)} in the column "
                f"{quote(column.heading)} should be true or false."
            )
    return column.where(value.casefold() in _TRUE for value in column.values)


def _as_shares(table: Table, probability: Floats, pair: Ints, notes: list[str]) -> Floats:
    if probability.max() > 1:
        totals = np.bincount(np.unique(pair, return_inverse=True)[1], probability)
        if abs(np.median(totals) - 100) <= 1:
            notes.append("The probabilities add up to 100, so they are read as percentages.")
            return probability / 100
        if np.median(totals) > 1 and not (probability % 1).any():
            heading = table.columns["probability"].heading
            raise InputError(
                f"{table.place(int(np.argmax(probability > 1)))}: the column {quote(heading)} "
                "holds whole numbers above 1, which are no probabilities. If they count rows of "
                f"a log, give --column count={printable(heading)}."
            )
    return probability
