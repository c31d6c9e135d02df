"""Computes and draws the report's parts in turn, for as long as the schedule allows."""

import io
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from reward_design.analysis.slices import slice_through
from reward_design.analysis.sweeps import Kind, sweep
from reward_design.analysis.traffic import Routes, idle_visits
from reward_design.design.core.instance import Instance
from reward_design.design.core.lp import SolverError
from reward_design.plots.attack_map import CUTS_CAPTION, MAP_CAPTION, AttackMap
from reward_design.plots.bonuses import draw_by_payout, draw_on_a_map, places_of
from reward_design.plots.curves import draw_budget_curve, draw_frontier, draw_sweep
from reward_design.plots.doubt import draw_scenarios, draw_spreads
from reward_design.plots.figures import map_of
from reward_design.plots.space import draw_slice
from reward_design.plots.style import figure_of
from reward_design.problem.allocation import as_vector
from reward_design.problem.labels import named
from reward_design.reporting import captions, doubt
from reward_design.reporting.case import Case, Findings, Panel
from reward_design.reporting.saved import mismatch
from reward_design.reporting.schedule import Schedule
from reward_design.results import CUT_SHORT, Amounts, BudgetCurve, BudgetPoint, LeastBudget, Status
from reward_design.tasks.economising import least_budget
from reward_design.tasks.evaluating import evaluate
from reward_design.tasks.trade_offs import budget_curve, frontier
from reward_design.tolerances import DEFAULT_TOLERANCE, FRONTIER_TOLERANCE

_LOSSES = (0.01, 0.1, 0.5)  # of the gain
_LARGE_PAIRS = 5000  # from here on one loss gets all the time
_FEWEST_LEVELS = 3
_FLAT = 1e-9
_DRAWING = threading.RLock()  # the settings are global, so threads would put back each other's


def investigate(case: Case, schedule: Schedule, findings: Findings) -> None:
    study = _Study(case, schedule, findings)
    {"general": study.routes, "bonuses": study.bonuses}.get(case.kind, study.attacks)()
    study.doubts()
    for part, share, names in (  # each share is of the time that is left when the part starts
        (study.space, 0.08, ["space"]),
        (study.guarantees, 0.25, ["guarantees"]),
        (study.budgets, 0.2, ["budget"]),
        (study.imperfect_followers, 0.8, ["delta", "tau"]),
        (study.margins, 1.0, ["margin"]),
    ):
        try:
            if case.kind == "general" or names[0] in findings.titles:
                part(share)
        except SolverError as error:  # the answer and the other parts still stand
            study.findings.failures |= dict.fromkeys(names, f"the computation failed ({error})")


@contextmanager
def _own_settings() -> Iterator[None]:
    """The page looks the same whatever the user's Matplotlib settings, which are put back."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    settings: Any = defaults | {"svg.fonttype": "none", "svg.hashsalt": "reward-design"}
    with _DRAWING, matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser sets the text, so it can show scripts that Matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


class _Study:
    def __init__(self, case: Case, schedule: Schedule, findings: Findings) -> None:
        self._case, self._schedule = case, schedule
        self._problem, self._result = case.problem, case.result
        self._tau = case.request.temperature or None
        self.findings = findings
        self._steps: tuple[BudgetPoint, ...] = ()
        self._solve = 0.0  # the seconds that the follower's problem takes
        self._value: float | None = case.result.nominal_value

    def _add(self, name: str, panel: Panel, draw: Callable[[], Axes] | None) -> None:
        if draw is not None:
            with self._schedule.drawing(), _own_settings():
                image = io.BytesIO()
                figure_of(draw()).savefig(
                    image, format="svg", dpi=200, metadata={"Date": None, "Creator": None}
                )
                panel.svg = image.getvalue()
        self.findings.panels[name] = panel

    def _search_options(self, share: float, *, limited: bool = True) -> dict[str, Any] | None:
        """A search cannot stop before it has measured a margin or two."""
        needs = self._solve * (4 + len(self._problem.sites))
        if (seconds := self._schedule.allow(share, needs=needs)) is None:
            return None
        options = self._case.effort(self._schedule)
        options |= {"time_limit": seconds, "tolerance": self._result.tolerance}
        return options | ({"max_sites": self._result.max_sites} if limited else {})

    def _cut(self, status: Status, consequence: str) -> str:
        if status == "optimal":
            return ""
        cause = "Cut short by Ctrl-C" if status == "interrupted" else "Cut short for time"
        return f"{cause if status in CUT_SHORT else 'Not proved'}: {consequence}."

    def _is_flat(self, values: Sequence[float]) -> bool:
        return max(values) - min(values) <= _FLAT * max(map(abs, values))

    def _check_bound(self, value: float) -> None:
        """A saved bound cannot be proved again in passing, but it can be caught out."""
        result = self._result
        applies = (
            self._case.is_saved
            and self._case.request.is_mean
            and self._case.request.bounds == "value"
        )
        slack = result.tolerance * max(abs(value), 1.0)
        if applies and result.bound_is_proven and value > result.value_bound + slack:
            raise mismatch(
                "The saved result",
                f"it bounds the value by {result.value_bound:.9g}, but here an allocation earns "
                f"{value:.9g}",
            )

    def attacks(self) -> None:
        if defence := self._case.defence:
            caption = CUTS_CAPTION if self._case.kind == "cuts" else MAP_CAPTION
            panel = Panel(self.findings.titles["attacks"], caption)
            is_empty = not (defence.decoys or defence.cuts or defence.routes)
            self._add("attacks", panel, None if is_empty else AttackMap(defence).draw)

    def bonuses(self) -> None:
        sites, x, title = self._problem.sites, self._case.x, self.findings.titles["bonuses"]
        if not x.any():
            self._add("bonuses", Panel(title, "No site gets anything."), None)
        elif self._problem.grid is not None:
            routes = self._routes()
            panel = replace(captions.routes(self._case, routes)[1], title=title)
            self._add("bonuses", panel, partial(map_of(routes).draw, routes.after, None))
        elif (places := places_of(sites)) is not None:
            caption = "Each square is a site, placed by the two numbers in its state's name."
            self._add("bonuses", Panel(title, caption), partial(draw_on_a_map, places, x))
        else:
            flows = x * as_vector(self._problem, self._result.visits)
            caption = "Each bar is a site's amount times its expected visits."
            self._add("bonuses", Panel(title, caption), partial(draw_by_payout, sites, x, flows))

    def doubts(self) -> None:
        if self._case.errors is None:
            reason = "at discount 1, errors in the model could make a loop free"
            self.findings.inapplicable |= dict.fromkeys(["spread", "scenarios"], reason)
        if (found := self.findings.comparison) is None or not self._schedule.can_draw():
            return
        self._add(
            "spread", doubt.spread(self._case, found), partial(draw_spreads, found.spreads, None)
        )
        if self._problem.scenarios and self._schedule.can_draw():
            panel = Panel("Value by scenario", "Each mark is a plan in one scenario, as written.")
            values = {plan.label: plan.scenarios for plan in found.plans}
            self._add("scenarios", panel, partial(draw_scenarios, values, None))

    def _routes(self) -> Routes:
        """In the pictured scenario, and of that scenario's follower."""
        case, taus = self._case, self._case.request.scenario_taus
        tau = (taus[case.pictured] or None) if taus else self._tau
        return Routes.of(self._problem.worlds[case.pictured], case.x, tau)

    def routes(self) -> None:
        began = self._schedule.clock.seconds
        worlds, tau, routes = self._problem.worlds, self._tau, self._routes()
        self._solve = (self._schedule.clock.seconds - began) / 4 * len(worlds)
        idle = routes.before.site_visits if len(worlds) == 1 else idle_visits(self._problem, tau)
        self.findings.visits_before = named(self._problem, idle)
        chart = map_of(routes)
        before, after = captions.routes(self._case, routes)
        if self._case.x.any() and self._schedule.can_draw():
            self._add("after", after, lambda: chart.draw(routes.after, None))
        if self._schedule.can_draw():
            self._add("before", before, lambda: chart.draw(routes.before, None))
        if not self._case.x.any():
            self._add("after", after, None)

    def guarantees(self, share: float) -> None:
        result = self._result
        worst, is_mean = self._case.mean_pessimistic, self._case.request.is_mean
        gain = worst - result.baseline_value if is_mean else 0.0
        if math.isinf(result.margin) or (gain <= 0 and is_mean):
            self.findings.guarantees = ()
        elif options := self._search_options(share, limited=False):
            stake = gain if gain > 0 else abs(worst)
            losses = [stake * loss for loss in _LOSSES]
            losses = losses[1:2] if self._problem.model.n_pairs >= _LARGE_PAIRS else losses
            found = evaluate(self._problem, self._case.x, loss=losses, **options)
            self.findings.guarantees, self._value = found.guarantees, found.optimistic_value

    def space(self, share: float) -> None:
        if self._case.counts_payout:
            self.findings.inapplicable["space"] = "it is drawn only for a budget on the amounts"
            return
        if (seconds := self._schedule.allow(share, needs=10 * self._solve)) is None:
            return
        case, clock = self._case, self._schedule.part(seconds)
        instance = Instance.of(self._problem.model, clock)
        view = slice_through(instance, case.problem, case.x, case.result.margin, tau=self._tau)
        is_flat = view.is_complete and self._is_flat(view.whole.values)
        panel = captions.space(case, view, is_flat)
        if not view.is_complete and clock.expired:
            panel.warning = self._cut(clock.stop_status, "the picture is approximate")
        elif not view.is_complete:
            panel.warning = "There are too many regions to draw: the picture is approximate."
        self._add("space", panel, None if is_flat else lambda: draw_slice(view, None))

    def _cheapest(self, share: float) -> tuple[LeastBudget | BudgetPoint | None, Status]:
        """The least-budget optimum. Short of a proof, the budget curve may know a cheaper one."""
        found: list[LeastBudget | BudgetPoint] = []
        status: Status = "time_limit"
        if options := self._search_options(share):
            found.append(least := least_budget(self._problem, **options))
            self._check_bound(least.value)
            if (status := least.status) == "optimal":
                return least, status
        found += self._steps
        values = [point.value for point in found] + ([] if self._value is None else [self._value])
        good = max(values, default=0.0) - self._result.tolerance
        found = [p for p in found if p.value >= good and p.budget < self._case.cost]
        return min(found, key=lambda point: point.budget, default=None), status

    def imperfect_followers(self, share: float) -> None:
        if self._problem.model.loops is not None:
            reason = "at discount 1 such a follower might stay on a loop for ever"
            self.findings.inapplicable |= dict.fromkeys(["delta", "tau"], reason)
            return
        lines, (cheapest, status) = {"recommended": self._case.x}, self._cheapest(share / 5)
        warning = self._cut(status, "the least-budget optimum was not found")
        if cheapest is not None:
            name = "least-budget optimum" if status == "optimal" else "cheapest found"
            if not np.array_equal(x := as_vector(self._problem, cheapest.allocation), self._case.x):
                lines[name] = x
            warning = self._cut(status, "a cheaper optimum may exist")
        kind: Kind
        for kind, part in (("delta", share / 2), ("tau", share * 0.6)):
            if (seconds := self._schedule.allow(part, needs=20 * self._solve)) is None:
                return
            clock = self._schedule.part(seconds)
            found = sweep(self._problem, lines, kind, clock)
            if len(found.levels) < _FEWEST_LEVELS:
                continue
            is_flat = self._is_flat([value for line in found.values.values() for value in line])
            panel = captions.imperfect(
                found, None if cheapest is None else cheapest.budget, is_flat
            )
            if not found.is_complete:
                panel.warning = self._cut(clock.stop_status, "the lines have fewer points")
            panel.warning = panel.warning or warning
            self._add(kind, panel, None if is_flat else partial(draw_sweep, found, None))

    def margins(self, share: float) -> None:
        if not (options := self._search_options(share)):
            return
        options["tolerance"] *= FRONTIER_TOLERANCE / DEFAULT_TOLERANCE
        found, result = frontier(self._problem, **options), self._result
        if not found.points:
            return
        self._check_bound(found.points[0].value)
        panel = captions.margins(self._case, found)
        panel.warning = self._cut(found.status, "every point holds, but better ones may exist")
        chosen = result.margin, self._case.mean_pessimistic
        draw = partial(draw_frontier, found, chosen, None)
        self._add("margin", panel, draw if len(found.points) > 1 else None)

    def budgets(self, share: float) -> None:
        if not (options := self._search_options(share)):
            return
        case, is_own = self._case, self._case.kind == "bonuses"
        options["tau"] = case.asked.get("tau") if is_own else 0.0
        found = budget_curve(self._problem, **options)
        if not found.points:
            return
        self._check_bound(found.points[-1].value)
        self._steps = found.points
        value, is_alike = self._value, case.request.is_optimistic or not case.counts_payout
        if is_own and case.request.temperature:
            value = case.result.value
            is_alike = case.request.judges_by_mean and not case.request.has_draws
        # Otherwise its figures are about other worlds or another follower than the curve is.
        chosen = (case.cost, value) if value is not None and is_alike else None
        if chosen and not found.complete:
            found = _through(found, *chosen, case.result.allocation)
        panel = captions.budgets(case, found)
        panel.warning = self._cut(found.status, "every point holds, but cheaper ones may exist")
        draw = partial(draw_budget_curve, found, case.problem.budget, chosen, None)
        self._add("budget", panel, draw if len(found.points) > 1 else None)


def _through(curve: BudgetCurve, cost: float, value: float, allocation: Amounts) -> BudgetCurve:
    """With the answer as a point, where the curve was cut short before it found one as good."""
    cheaper = [point for point in curve.points if point.budget <= cost]
    if any(point.value >= value for point in cheaper):
        return curve
    own = BudgetPoint(budget=cost, value=value, allocation=allocation)
    better = (point for point in curve.points if point.value > value)
    return replace(curve, points=(*(p for p in cheaper if p.budget < cost), own, *better))
