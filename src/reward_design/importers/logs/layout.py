"""The columns of a log, and telling a log from a table of transitions."""

from collections.abc import Mapping, Sequence

from reward_design.errors import InputError, quote, some, suggest
from reward_design.importers.tables.cells import Layout, Table, fold, roles_among
from reward_design.importers.tables.transitions import HEADINGS, LEADER_SIGNS

_UNITS = (
    "unit user agent customer driver vehicle bus machine player person subject patient episode "
    "trajectory session run"
)
_OWN = {
    "unit": " ".join(f"{word} {word}id" for word in _UNITS.split()),
    "time": "time t timestamp datetime step timestep period date day week month quarter year",
    "count": "count counts n freq frequency occurrences observations trips",
}
_ROLES = {role: HEADINGS[role] for role in ("state", "action", "next", *LEADER_SIGNS)} | _OWN
_LAST_RESORTS = {
    "state": ("zone", "location", "place", "region", "status", "stage"),
    "unit": ("id",),
}
_PAIRS = (  # the headings of a state and the next, around the word that they share
    ("{}", "next{}"),
    ("{}", "{}next"),
    ("{}", "new{}"),
    ("from{}", "to{}"),
    ("{}from", "{}to"),
    ("start{}", "end{}"),
    ("current{}", "next{}"),
)
_WIDEST = 1_000


class LogLayout(Layout):
    """It also knows `zone` beside `next_zone`, and a `date` beside a `time`."""

    def matches(self, cells: Sequence[str]) -> dict[str, list[int]]:
        found = super().matches(cells)
        taken = {i for columns in found.values() for i in columns}
        folded = [fold(cell) for cell in cells[:_WIDEST]]
        free = {name: i for i, name in enumerate(folded) if i not in taken}

        def lacks(role: str) -> bool:
            return role not in found and role not in self.chosen

        if lacks("next"):
            states = [folded[i] for i in found.get("state", ()) if i < _WIDEST]
            sources = (
                free if lacks("state") else dict(zip(states, found.get("state", ()), strict=False))
            )
            pairs = [(i, free[n]) for s, i in sources.items() for n in _next_to(s) if n in free]
            if len(pairs) == 1:
                found["state"], found["next"] = [pairs[0][0]], [pairs[0][1]]
        for role, names in _LAST_RESORTS.items():
            if lacks(role) and "next" not in found:
                found[role] = [free[name] for name in names if name in free][:1]
        times = found.get("time", [])
        if "next" in found:  # each row stands alone, so the rest is only for the starts
            if "time" not in self.chosen:
                found.pop("time", None)
            if "unit" not in self.chosen and len(found.get("unit", ())) > 1:
                del found["unit"]
        elif [folded[i] for i in times if i < _WIDEST] in (["date", "time"], ["time", "date"]):
            date, time = sorted(times, key=folded.__getitem__)
            found["date"], found["time"] = [date], [time]
        return {role: columns for role, columns in found.items() if columns}


def _next_to(heading: str) -> list[str]:
    """What the next state's column may be called, if this is the state's."""
    names = []
    for state, target in _PAIRS:
        before, after = state.split("{}")
        if heading.startswith(before) and heading.endswith(after):
            names.append(target.format(heading.removeprefix(before).removesuffix(after)))
    return names


def log_layout(columns: Mapping[str, object]) -> Layout:
    chosen = {role: str(name).strip() for role, name in columns.items()}
    for role, name in list(chosen.items()):
        if role in HEADINGS and role not in _ROLES and name.casefold() == "none":
            del chosen[role]
        elif role not in _ROLES:
            hint = suggest(str(role), _ROLES)
            if role in ("reward", "cost"):
                hint = " The follower's rewards are estimated from its choices."
            raise InputError(
                f"--column: {quote(role)} is not a role in a log, which is a table with no "
                f"probability column. The roles are {', '.join(_ROLES)}.{hint}"
            )
    return LogLayout(
        headings={role: names.split() for role, names in _ROLES.items()},
        required=("state", "action"),
        chosen=chosen,
        advice="Name each column by its heading or number, as in --column state=Zone "
        "--column action=3.",
    )


def check_shape(table: Table, layout: Layout) -> None:
    """Refuse a log that leaves in doubt where each choice led."""
    roles = table.columns.keys()
    if not roles & {"next", "unit", "time"} and "unit" not in layout.chosen:
        raise InputError(
            f"{table.name} does not say where each choice led. Name the column of the next state "
            "with --column next=HEADING, or those of the unit and the time with "
            "--column unit=HEADING --column time=HEADING."
        )
    if not roles & {"next", "unit"} and table.unused and "unit" not in layout.chosen:
        raise InputError(
            f"{table.name} has no column for the unit or the next state, and {some(table.unused)} "
            "may be one. Say so with --column unit=HEADING or --column next=HEADING, or give "
            "--column unit=none if all the rows are one unit's."
        )


def is_log(headers: Sequence[Sequence[str]], columns: Mapping[str, object], has_tau: bool) -> bool:
    """Whether a table with one of these headers lists choices, and not probabilities."""
    named = {role for role, name in columns.items() if str(name).strip().casefold() != "none"}
    if "probability" in named:
        return False
    if named & _OWN.keys():
        return True
    chances = Layout({"probability": HEADINGS["probability"].split()}, ())
    if "probability" not in columns and roles_among(headers, chances):
        return False
    roles = roles_among(headers, log_layout({r: n for r, n in columns.items() if r in _ROLES}))
    is_whole = {"state", "action"} <= roles and bool(roles & {"next", "unit", "time"})
    return has_tau or (is_whole and named <= _ROLES.keys())
