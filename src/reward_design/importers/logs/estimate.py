"""The process and the follower that a log shows.

A quantal follower whose reward is tau times the log of each action's share in its state has a soft
value of 0 everywhere, so it chooses with just those shares, at any discount and horizon. Any other
rewards that give these shares differ from them by a potential, and so give the same response to
added amounts.
"""

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.errors import InputError, counted, quote, some
from reward_design.importers.logs.naming import observed_in
from reward_design.importers.logs.tally import Tally
from reward_design.importers.process import Process
from reward_design.importers.tables.transitions import LEADER_SIGNS
from reward_design.importers.wording import caution
from reward_design.problem import csr
from reward_design.problem.estimation import RARE, estimated_transitions
from reward_design.problem.observed import Observed

_NAMED = 3
_TOLD = ("unit", "date", "time", "state", "action", "next", "count")


def estimate(tally: Tally) -> Process:
    """Its rewards are for a tau of 1."""
    notes: list[str] = []
    seen, starts = observed_in(tally, notes)
    size = len(seen.states)
    keys, pair = np.unique(seen.state * len(seen.actions) + seen.action, return_inverse=True)
    owner, action = np.divmod(keys, len(seen.actions))
    chosen = np.bincount(pair, seen.count)
    visits = np.bincount(owner, chosen, size).astype(float)
    options = np.bincount(owner, minlength=size)
    if options.max() == 1:
        _refuse_no_choice(tally, seen)
    _note_columns(tally, seen, notes)
    _note_gaps(seen, visits, options == 1, np.bincount(action), notes)
    if starts is not None:
        starts = starts * (visits > 0)
    has_own = starts is not None and starts.any()
    start = starts if starts is not None and has_own else visits
    shares = seen.count / chosen[pair]
    counts = csr.from_entries(pair, seen.target, seen.count, (len(keys), size))
    transitions, added = estimated_transitions(counts, owner, action)
    if added.any():
        notes.append(
            f"{counted(int((added > 0).sum()), 'rarely seen action')} got up to one more row, "
            "back to where the state is entered from, so that a few rows do not make it look "
            "like a place that nobody leaves."
        )
    return Process(
        states=seen.states,
        pair_states=owner,
        pair_actions=[seen.actions[a] for a in action.tolist()],
        matrix=transitions,
        ends=np.zeros(len(keys)),
        rewards=np.log(chosen / visits[owner]),
        state_rewards=np.zeros(size),
        leader=None
        if seen.leader is None
        else np.bincount(pair, shares * seen.leader).astype(float),
        start={
            seen.states[s]: float(start[s] / start.sum()) for s in np.flatnonzero(start).tolist()
        },
        start_is="where the log's units do" if has_own else "where the log's rows are",
        notes=notes,
        observed=seen,
    )


def _refuse_no_choice(tally: Tally, seen: Observed) -> None:
    table = tally.table
    found = f"every row has the action {quote(seen.actions[0])}"
    if len(seen.actions) > 1:
        found = "each state has only one action"
    raise InputError(
        f"{table.place(0)}: from here on {found} in the column "
        f"{quote(table.columns['action'].heading)}, so the log shows no choice for a payment to "
        "change. Add the rows where something else was chosen, even if that was to do nothing, "
        "or name another column with --column action=HEADING."
    )


def _note_columns(tally: Tally, seen: Observed, notes: list[str]) -> None:
    table = tally.table
    headings = {role: quote(column.heading) for role, column in table.columns.items()}
    roles = ", ".join(f"{role} {headings[role]}" for role in _TOLD if role in headings)
    notes.append(f"The columns are {roles} (--column).")
    table.tell_of_rest(
        notes, "--column leader-reward=HEADING" if seen.leader is None else "--column"
    )
    if "next" not in headings:
        order = "" if "time" in headings else " in the file"
        whose = "its unit's" if "unit" in headings else "the"
        notes.append(
            f"A row leads to the state of {whose} next row{order}, in one step however long that "
            "took. A last row is where the log stops, so its action is not counted."
        )
    elif "count" not in headings and seen.count.max() == 1 and table.unused:
        caution(
            notes,
            f"No row is repeated, and each counts once. If {some(table.unused, _NAMED)} holds "
            "counts or probabilities, say so (--column count=HEADING or probability=HEADING).",
        )
    if (seen.count % 1).any():
        caution(
            notes,
            "Some counts are not whole. The expected gain takes them for numbers of rows, so it "
            "is too sure if they are larger than those.",
        )
    for role, sign in LEADER_SIGNS.items():
        if role in headings:
            each = ", which holds the amount for each one counted" if "count" in headings else ""
            notes.append(
                f"The leader wants the {'most' if sign > 0 else 'least'} of the column "
                f"{headings[role]}{each} (--column {role}=none)."
            )


def _note_gaps(
    seen: Observed, visits: Floats, is_forced: Bools, places: Ints, notes: list[str]
) -> None:
    """`places` is the number of states in which each action was seen."""

    def listed(states: Bools) -> str:
        names = [seen.states[s] for s in np.flatnonzero(states).tolist()]
        return f"{len(names):,} of {counted(len(states), 'state')} ({some(names, _NAMED)})"

    if (visits == 0).any():
        caution(
            notes,
            f"Seen only as a destination, so the run ends there: {listed(visits == 0)}. If it "
            "goes on, add rows from there or merge the state with another.",
        )
    if (rare := (visits > 0) & (visits < RARE)).any():
        caution(notes, f"Rare, with fewer than {RARE} choices to go by: {listed(rare)}.")
    left = int(np.count_nonzero(visits))
    if lacking := [a for a in np.argsort(places, kind="stable").tolist() if places[a] < left]:
        gaps = [f"{quote(seen.actions[a])} in {left - places[a]:,}" for a in lacking[:_NAMED]]
        note = (
            f"An action never seen in a state cannot be induced there. Of {counted(left, 'state')}"
            f", that is {', '.join(gaps)}{', and more' if len(lacking) > _NAMED else ''}."
        )
        caution(
            notes, f"{note} No choice at all: {listed(is_forced)}." if is_forced.any() else note
        )
