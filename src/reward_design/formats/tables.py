"""Results as tables, and tables as CSV files that are safe to open in a spreadsheet."""

import csv
import io
import math
from typing import TypeAlias

from reward_design.errors import printable
from reward_design.formats import plan_table
from reward_design.formats.result_file import Answer, kind_of
from reward_design.formats.text import FilePath, write_atomically
from reward_design.results import BudgetCurve, Defence, Evaluation, Frontier, LeastBudget, Solution

Cell: TypeAlias = str | float | None
Row: TypeAlias = tuple[Cell, ...]

_PAYMENTS = ("payout", "revenue")
_MOST_COLUMNS = 16_000  # a spreadsheet holds 16,384, so past this only funded sites get one
_FORMULA_OPENINGS = (*"=+-@", *"\uff1d\uff0b\uff0d\uff20")  # and their full-width forms


def rows(result: Answer) -> tuple[tuple[str, ...], list[Row]]:
    """The header and rows of a result's table. Names are as the user gave them, not escaped."""
    kind_of(result)
    match result:
        case Solution(defence=Defence() as defence):
            return plan_table.HEADER, plan_table.plan_rows(result, defence)
        case Solution():
            body = [
                (site, x, result.visits[site], *_payments(result, site))
                for site, x in result.allocation.items()
            ]
            return ("site", "amount", "visits", *_PAYMENTS), body
        case LeastBudget():
            pairs = result.allocation.items()
            return ("site", "amount", *_PAYMENTS), [(s, x, *_payments(result, s)) for s, x in pairs]
        case Evaluation():
            return ("quantity", "site", "parameter", "value", "lower_bound"), _quantities(result)
        case Frontier():
            return _points(result, "value", "margin")
        case BudgetCurve():
            return _points(result, "budget", "value")


def _payments(result: Solution | LeastBudget, site: str) -> Row:
    """Blank for a result from a file that lacks them."""
    parts = result.payout_by_site, result.revenue_by_site
    return tuple(None if part is None else part.get(site) for part in parts)


def _points(result: Frontier | BudgetCurve, *fields: str) -> tuple[tuple[str, ...], list[Row]]:
    """The prefix of a site's heading keeps one called "value" apart from that column."""
    sites = list(result.points[0].allocation) if result.points else []
    if len(sites) > _MOST_COLUMNS:
        sites = [s for s in sites if any(point.allocation[s] for point in result.points)]
    body = [
        (
            *(getattr(point, field) for field in fields),
            *(point.allocation[site] for site in sites),
            point.payout,
            point.revenue,
        )
        for point in result.points
    ]
    return (*fields, *(f"amount {site}" for site in sites), *_PAYMENTS), body


def _quantities(result: Evaluation) -> list[Row]:
    body: list[Row] = [("amount", site, None, x, None) for site, x in result.allocation.items()]
    body += [("visits", site, None, visits, None) for site, visits in result.visits.items()]
    for name in ("optimistic", "pessimistic", "baseline", "follower"):
        body.append((f"{name}_value", None, None, getattr(result, f"{name}_value"), None))
    for name in ("margin", "reward_margin", "payout", "revenue", "value"):
        if (value := getattr(result, name)) is not None:
            body.append((name, None, None, value, None))
    body += [("delta", None, v.delta, v.value, v.lower_bound) for v in result.delta]
    for name in ("quantal", "occupancy_entropy"):
        body += [(name, None, v.tau, v.value, v.lower_bound) for v in getattr(result, name)]
    for sure in result.guarantees:
        if sure.loss is None:
            body.append(("value_within_radius", None, sure.radius, sure.value, None))
        else:
            body.append(("radius_for_loss", None, sure.loss, sure.radius, None))
    for scenario in result.scenarios:
        body.append(("scenario_value", None, scenario.name, scenario.value, None))
        body.append(
            ("scenario_pessimistic_value", None, scenario.name, scenario.pessimistic_value, None)
        )
    if result.stress is not None:
        body += [(f"stress_{key}", None, None, v, None) for key, v in vars(result.stress).items()]
    return body + (plan_table.quantity_rows(result.defence) if result.defence else [])


def save_csv(result: Answer, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a result's table, with numbers in full.

    A name that a spreadsheet would run as a formula gets a leading apostrophe, and control
    characters are spelled out.
    """
    header, body = rows(result)
    buffer = io.StringIO()
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_inert, row) for row in (header, *body))
    text = buffer.getvalue()
    mark = "" if text.isascii() else "\ufeff"  # without it Excel assumes a code page
    write_atomically(path, mark + text, overwrite=overwrite)


def _inert(cell: Cell) -> Cell:
    if cell is None:
        return None
    if not isinstance(cell, str):
        if math.isfinite(cell):
            return float(cell)
        cell = "Infinity" if cell > 0 else "-Infinity"
    is_live = cell.startswith(("\t", "\r")) or cell.lstrip().startswith(_FORMULA_OPENINGS)
    return ("'" if is_live else "") + printable(cell)
