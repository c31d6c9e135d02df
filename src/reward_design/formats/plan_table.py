"""A defender's plan as rows of a table."""

from collections.abc import Sequence

from reward_design.problem.objects import BAR, link_name
from reward_design.results import AttackRoute, Cut, Defence, Outcomes, Solution

HEADER = (
    *("site", "amount", "visits", "row", "id", "kind"),
    *("share_before", "share", "foothold_count", "footholds", "route"),
    *("build", "source", "target", "behind"),
)

_LONGEST_CELL = 30_000  # a spreadsheet's cell holds 32,767 characters

Cells = dict[str, str | float | None]


def plan_rows(result: Solution, defence: Defence) -> list[tuple[str | float | None, ...]]:
    """The column `row` says what each is, such as a decoy, a cut, an outcome or an open route."""
    rows = [_cut_row(cut, result) for cut in defence.cuts]
    for decoy in (*defence.decoys, *filter(None, [defence.one_more])):
        row: Cells = {"site": decoy.name, "id": decoy.id, "kind": decoy.kind, "build": decoy.build}
        if decoy is defence.one_more and defence.with_one_more:
            shares = {"share_before": defence.after.decoy, "share": defence.with_one_more.decoy}
            row |= {"row": "one more decoy", **shares}
        else:
            row |= {"row": "decoy", "share": decoy.share}
            row |= {"amount": result.allocation[decoy.name], "visits": result.visits[decoy.name]}
        rows.append(row | _footholds(decoy.footholds))
    for key, after in vars(defence.after).items():
        before = getattr(defence.before, key)
        rows.append({"row": "outcome", "kind": key, "share_before": before, "share": after})
    for key, share in vars(defence.wary).items() if defence.wary else ():
        rows.append({"row": "wary outcome", "kind": key, "share": share})
    for route in defence.routes:
        row = {"row": "uncovered route", "share": route.share, "route": _steps(route)}
        rows.append(row | _footholds(route.footholds))
    return [tuple(map(row.get, HEADER)) for row in rows]


def _cut_row(cut: Cut, result: Solution) -> Cells:
    name = link_name(cut.source, cut.target)
    row: Cells = {"site": name, "amount": result.allocation[name], "visits": result.visits[name]}
    row |= {"row": "cut", "kind": BAR.join(cut.kinds), "share": cut.closes}
    row |= {"source": cut.source, "target": cut.target, "behind": cut.behind}
    return row | _footholds(cut.footholds)


def quantity_rows(defence: Defence) -> list[tuple[str | float | None, ...]]:
    """The shares, as rows of an evaluation's table."""
    moments: dict[str, Outcomes] = {"before": defence.before, "after": defence.after}
    return [
        *(("decoy_share", d.name, d.id or None, d.share, None) for d in defence.decoys),
        *(
            ("cut_closes", link_name(cut.source, cut.target), BAR.join(cut.kinds), cut.closes, None)
            for cut in defence.cuts
        ),
        *(
            (f"share_{moment}", None, key, share, None)
            for moment, outcomes in moments.items()
            for key, share in vars(outcomes).items()
        ),
    ]


def _footholds(names: Sequence[str]) -> Cells:
    return {"foothold_count": len(names), "footholds": _fitted("; ".join(names))}


def _steps(route: AttackRoute) -> str:
    steps = (f" -[{step.kind}]-> {step.target}" for step in route.steps)
    return _fitted(route.footholds[0] + "".join(steps))


def _fitted(text: str) -> str:
    return text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + "... (see --json)"
