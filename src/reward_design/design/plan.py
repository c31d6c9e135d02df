"""The one place that refuses a request, and that chooses its method and its engines.

A *method* answers a command by setting one goal or several. The *engines* then work for each goal
under the scheduler. Rows name their code, so that only what a request needs is imported.
"""

import importlib
import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from reward_design.design.form import Form, Wanted
from reward_design.errors import InputError

log = logging.getLogger("reward_design.plan")

Command: TypeAlias = Literal["solve", "least-budget", "budget-curve", "frontier"]

_FEW_SITES = 5  # up to here, cells finish first where the budget counts payout
_SEVERAL_SITES = 8  # with no more, cells and branches need no help
_DOZEN_SITES = 12  # with more, cells seldom finish
_WALKED_SITES = 500  # with more, moves of a step have no time to go round them all
_FEW_SETS = 20_000  # the tree can hope to try them all
_FEW_POINTS = 1e6  # allocations in steps: bounds and the budget leave few enough of so many
_FEW_LISTED = 300  # so few are quicker to list than to search
_FEW_GROUPS = 4  # of scenarios: about as many as bind, so leaving some out would gain nothing
_FEW_WORLDS = 8  # scenarios: with more, there are too many regions for cells to draw a curve soon
_FIRST_CORNERS = 40  # solves, in which cells finish a small problem even if each solve is slow


FEATURES = {
    "milp": "the paper's programs",
    "min-margin": "a least margin",
    "tau": "tau",
    "noise": "noise",
    "overlook": "overlook",
    "radius": "a radius",
    "reward-margin": "maximising the reward margin",
    "scenarios": "scenarios",
    "worst": "the objective worst",
    "regret": "the objective regret",
    "payout": "a budget that counts payout",
    "whole": "whole sites",
    "steps": "amounts in steps",
    "max-sites": "a limit on sites",
    "many-sites": "more than 40 sites",
    "horizon": "a horizon",
    "loops": "a loop that never ends at discount 1",
}
"""All that a request can have beyond the plain case, as an error names it."""


@dataclass(frozen=True)
class Refusal:
    feature: str
    others: tuple[str, ...]
    reason: str


_BEYOND_THE_PAPER = (
    *("min-margin", "tau", "noise", "overlook", "radius"),
    *("worst", "regret", "payout", "whole", "steps", "loops"),
)

REFUSALS = (
    Refusal("min-margin", ("radius",), "Both guard against misjudged amounts."),
    Refusal("tau", ("min-margin", "radius"), "A guard is about a follower who plans exactly."),
    Refusal("radius", ("payout",), "A follower who misjudges the amounts has no one payout."),
    Refusal(
        "regret",
        ("noise", "overlook", "tau", "radius"),
        "A regret needs each scenario's own optimum as written, for an exact follower.",
    ),
    Refusal("noise", ("loops",), "Errors in the model could make the loop free."),
    Refusal("tau", ("loops",), "A quantal follower might stay on the loop for ever."),
    Refusal(
        "milp", (*_BEYOND_THE_PAPER, "reward-margin"), "They cover only the paper's own problem."
    ),
    Refusal(
        "reward-margin",
        (*_BEYOND_THE_PAPER, "scenarios"),
        "It is maximised only in the paper's own problem, though evaluate measures it in others.",
    ),
)


def check(features: Collection[str]) -> None:
    """Refuse the first pair of features that cannot go together."""
    for refusal in REFUSALS:
        for other in refusal.others:
            if refusal.feature in features and other in features:
                is_own = "own-tau" in features and "tau" in (refusal.feature, other)
                remedy = ": --tau 0 sets the problem's own tau aside" if is_own else ""
                raise InputError(
                    f"Cannot combine {FEATURES[refusal.feature]} with {FEATURES[other]}. "
                    f"{refusal.reason} Leave one of them out{remedy}."
                )


@dataclass(frozen=True)
class Row:
    name: str
    code: str
    """A module of this package, and a name in it."""
    reason: str

    def load(self) -> Any:
        module, _, name = self.code.rpartition(".")
        return getattr(importlib.import_module(f"{__package__}.{module}"), name)


@dataclass(frozen=True)
class MethodRow(Row):
    command: Command
    accepts: Callable[[Form, Collection[str]], bool] = lambda form, features: True


def _is_pessimistic(form: Form, features: Collection[str]) -> bool:
    """Whether a margin is asked for in the very process that is searched."""
    return "min-margin" in features and "draws" not in features


METHODS = (
    MethodRow(
        "bisection",
        "questions.programs.by_bisection",
        "the paper's programs were asked for, with bisection",
        "solve",
        lambda form, features: "bisection" in features,
    ),
    MethodRow(
        "programs",
        "questions.programs.by_programs",
        "the paper's programs were asked for",
        "solve",
        lambda form, features: "milp" in features,
    ),
    MethodRow(
        "widest reward ball",
        "questions.reward_margin.widest_in_rewards",
        "the reward margin decides among the optima",
        "solve",
        lambda form, features: "reward-margin" in features,
    ),
    MethodRow(
        "best guarantee",
        "questions.best_guarantee.best_guarantee",
        "each allocation's value takes a proof of its own",
        "solve",
        lambda form, features: form.measure == "guaranteed",
    ),
    MethodRow(
        "safest optimum",
        "questions.safest.safest",
        "only allocations with a margin count, and their pessimistic values",
        "solve",
        _is_pessimistic,
    ),
    MethodRow(
        "widest optimum",
        "questions.optimum.widest",
        "the optima form regions, among which the widest can be proved",
        "solve",
        lambda form, features: form.measure == "optimistic" and form.has_columns,
    ),
    MethodRow(
        "centred optimum",
        "questions.optimum.centred_optimum",
        "the best allocation is moved off its ties, with no proof about margins",
        "solve",
    ),
    MethodRow(
        "teaching",
        "questions.teaching.taught",
        "the wishes leave one policy, whose least cost is one linear program",
        "least-budget",
        lambda form, features: "whole-policy" in features,
    ),
    MethodRow(
        "least safe cost",
        "questions.least_safe_cost.least_safe_cost",
        "only allocations with a margin count, and their pessimistic values",
        "least-budget",
        _is_pessimistic,
    ),
    MethodRow("least cost", "questions.least_cost.least_cost", "it takes any form", "least-budget"),
    MethodRow("cost curve", "questions.curves.cost_curve", "it takes any form", "budget-curve"),
    MethodRow("margin curve", "questions.curves.margin_curve", "it takes any form", "frontier"),
)
"""The first row that accepts is taken."""


def method(command: Command, form: Form, features: Collection[str]) -> Any:
    row = next(row for row in METHODS if row.command == command and row.accepts(form, features))
    log.info("%s by %s: %s.", command, row.name, row.reason)
    return row.load()


@dataclass(frozen=True)
class Terms:
    """An engine's claim on the time. `search/portfolio.py` has the rule."""

    share: float = 1.0
    opening: float = 0.0
    """It first runs alone for this share of the time left, unless it finishes sooner."""
    first_seconds: float = 0.0
    first_steps: float = 0.0
    """With no such opening, it first runs alone for at least these seconds and steps."""
    is_favourite: bool = False
    """Whether its proof counts as leading, whatever the others' early bounds say."""


@dataclass(frozen=True)
class EngineRow(Row):
    accepts: Callable[[Form, Wanted], bool]
    terms: Callable[[Form], Terms] = lambda form: Terms()
    proves: bool = False
    travels: bool = False
    """Whether workers run it too."""
    needs_kernels: bool = False
    takes_steps: bool = False
    """Whether it is right and of use where amounts come in steps."""


def _needs_help(form: Form, wanted: Wanted) -> bool:
    """Whether the best value is wanted, on too many sites for cells and branches alone."""
    is_several = form.sites > _SEVERAL_SITES and not (wanted.is_part or form.is_mirrored)
    return wanted.value and (is_several or not form.has_columns)


def _chooses_sets(form: Form, wanted: Wanted) -> bool:
    """Whether it is in question which sites to fund, and not only by how much."""
    if not form.is_exact:
        return wanted.value and form.measure == "quantal" and not form.is_convex
    return _needs_help(form, wanted) and not (form.is_convex and form.has_columns)


def _is_priced(form: Form, wanted: Wanted) -> bool:
    """Whether the best value is wanted, of a follower whose own rewards say what it will do."""
    is_planner = form.is_exact or form.measure == "quantal"
    is_plain = not (wanted.is_part or form.is_mirrored or form.has_loops)
    return wanted.value and is_planner and is_plain and form.sites > 0


def _outgrows_cells(form: Form) -> bool:
    """Whether cells, branches and routes all leave the value or its bound far from the truth."""
    if form.counts_payout or form.measure == "quantal":
        return form.sites > _SEVERAL_SITES
    return not form.has_columns and not form.is_route_model


def _price_terms(form: Form) -> Terms:
    is_first = _outgrows_cells(form) or form.is_large or not form.is_exact
    return Terms(opening=0.25 if is_first else 0.0)


def _gradient_terms(form: Form) -> Terms:
    """No other engine comes near it on many free amounts under a payout. Elsewhere others may."""
    has_few_sets = form.sets <= _FEW_SETS and not form.is_convex
    if has_few_sets or (form.is_exact and not form.counts_payout):
        return Terms(share=0.2)
    if form.has_steps and form.sites <= _WALKED_SITES:
        return Terms(opening=0.25 if form.is_exact else 0.6, share=0.1)
    is_alone = form.counts_payout and not form.is_discrete
    return Terms(opening=0.85 if is_alone and form.sites > _DOZEN_SITES else 0.3)


def _cell_terms(form: Form) -> Terms:
    return Terms(
        first_seconds=0.05,  # enough for small problems, on which the others are only overhead
        first_steps=_FIRST_CORNERS / max(form.sites, 1) if form.sites <= _DOZEN_SITES else 0,
        is_favourite=form.counts_payout and form.sites <= _FEW_SITES,
    )


def _climbing_terms(form: Form) -> Terms:
    """An equal share at ten sites. Its share grows faster than they do, as proofs fall behind."""
    tens = form.sites / 10
    share = tens if tens < 1 else min(tens * tens**0.5, 8.0)
    return Terms(share=min(share, 0.1) if form.is_discrete else share)


def _tree_terms(form: Form) -> Terms:
    """With whole sites every leaf is one solve. With others it is a search, so they must be few."""
    is_hopeful = form.sets <= _FEW_SETS
    if form.is_discrete:
        return Terms(share=2.0, is_favourite=is_hopeful)
    return Terms(
        share=1.0 if is_hopeful or not form.fits_branches else 0.2, is_favourite=is_hopeful
    )


def _step_tree_terms(form: Form) -> Terms:
    if form.points <= _FEW_LISTED:
        return Terms(opening=0.5, share=2.0, is_favourite=True)
    is_hopeful = form.points <= _FEW_POINTS or form.sites <= _FEW_SITES
    return Terms(share=2.0 if is_hopeful else 0.1)


def _outgrows_cost_cells(form: Form) -> bool:
    """Whether cells are slow to answer a question about cost, or cannot."""
    if form.is_discrete or form.has_steps or form.sites > _DOZEN_SITES:
        return True
    return not (form.is_exact and form.has_columns)


ENGINES = (
    EngineRow(
        "leader's policy",
        "engines.orders.LeadersPolicy",
        "no other bound comes at once",
        lambda form, wanted: (
            wanted.value
            and (form.is_large or form.counts_payout or not (form.has_columns and form.is_exact))
        ),
        lambda form: Terms(opening=1.0),
        takes_steps=True,
    ),
    EngineRow(
        "free amounts",
        "engines.steps.free_amounts.FreeAmounts",
        "the best plan with free amounts is a bound on the best in steps, and a start",
        lambda form, wanted: (
            wanted.value
            and form.has_steps
            and form.points > _FEW_LISTED
            and not (form.counts_payout and _outgrows_cells(form))
        ),
        lambda form: Terms(share=0.0, opening=0.4),
        takes_steps=True,
    ),
    EngineRow(
        "unguarded",
        "engines.unguarded.Unguarded",
        "the best allocation with no guard often has the margin anyway",
        lambda form, wanted: wanted.value and form.measure == "guarded" and not wanted.is_part,
        lambda form: Terms(share=0.0, opening=0.5),
    ),
    EngineRow(
        "interdiction",
        "engines.interdiction.search.Interdiction",
        "the sites only charge, and the leader loses what the follower gains",
        lambda form, wanted: (
            wanted.value
            and form.measure == "optimistic"
            and (form.is_discrete or not wanted.is_part)
            and not (form.counts_payout or form.is_mirrored)
            and form.is_interdiction
        ),
        lambda form: Terms(opening=1.0),
        proves=True,
    ),
    EngineRow(
        "even splits",
        "engines.sets.greedy.EvenSplits",
        "the corners of the first cell are dear to solve, or far from what can be paid",
        lambda form, wanted: (
            wanted.value
            and form.is_exact
            and form.has_columns
            and (form.is_large or form.counts_payout or form.measure == "guarded")
        ),
        lambda form: Terms(share=0.0, opening=0.3),
    ),
    EngineRow(
        "routes",
        "engines.routes.search.RouteSearch",
        "the follower only picks an exit from each start",
        lambda form, wanted: (
            (
                form.measure == "overlooked"
                or (form.measure == "optimistic" and _needs_help(form, wanted))
            )
            and wanted.value
            and not form.counts_payout
            and form.is_route_model
        ),
        lambda form: Terms(opening=0.3 if form.has_columns and form.is_exact else 1.0),
        proves=True,
    ),
    EngineRow(
        "binding scenarios",
        "engines.binding.BindingScenarios",
        "the worst of many scenarios is decided by a few",
        lambda form, wanted: (
            wanted.value
            and form.measure == "optimistic"
            and form.groups > _FEW_GROUPS
            and not (wanted.is_part or form.counts_payout)
        ),
        lambda form: Terms(share=0.0, opening=0.85),
    ),
    EngineRow(
        "prices",
        "engines.prices.Prices",
        "the follower gives up no more of its own reward than it is paid",
        lambda form, wanted: (
            _is_priced(form, wanted)
            and (form.counts_payout or not form.is_exact or _outgrows_cells(form))
        ),
        _price_terms,
        takes_steps=True,
    ),
    EngineRow(
        "exact start",
        "engines.exact_start.ExactStart",
        "a follower who is nearly exact has a peak near the exact one's optimum",
        lambda form, wanted: (
            wanted.value
            and form.measure == "quantal"
            and not form.is_discrete
            and not (form.counts_payout and form.sites > _DOZEN_SITES)
        ),
        lambda form: Terms(share=0.0, opening=0.25),
    ),
    EngineRow(
        "gradient",
        "engines.gradient.search.Gradient",
        "a softened follower gives the slope at every site for the price of a few solves",
        lambda form, wanted: _is_priced(form, wanted) and _outgrows_cells(form),
        _gradient_terms,
        takes_steps=True,
    ),
    EngineRow(
        "quantal climbs",
        "engines.quantal_search.QuantalClimbs",
        "a quantal follower's value is smooth, with many peaks",
        lambda form, wanted: (
            wanted.value and form.measure == "quantal" and form.has_columns and not form.is_discrete
        ),
    ),
    EngineRow(
        "greedy",
        "engines.sets.greedy.Greedy",
        "it is in question which sites to fund",
        _chooses_sets,
        lambda form: Terms(share=0.0, opening=0.3 if form.has_columns else 0.9),
    ),
    EngineRow(
        "cells",
        "engines.cells.search.Cells",
        "the follower plans exactly, and every site's column fits in memory",
        lambda form, wanted: (
            form.is_exact and (form.has_columns or (form.fits_cells and form.fits_branches))
        ),
        _cell_terms,
        proves=True,
        travels=True,
    ),
    EngineRow(
        "branches",
        "engines.branches.search.Branches",
        "values below a floor are of no use, which forces actions",
        # They ignore the limit on sites and wholeness, which bounds values but not regions.
        lambda form, wanted: (
            form.is_exact
            and form.fits_branches
            and wanted.floor
            and (form.is_convex or not wanted.regions)
            and not form.has_loops
        ),
        proves=True,
        travels=True,
        needs_kernels=True,
    ),
    EngineRow(
        "local search",
        "engines.local_search.LocalSearch",
        "a better answer makes every proof shorter",
        lambda form, wanted: (
            form.is_exact and form.fits_branches and wanted.climbs and form.sites > 0
        ),
        _climbing_terms,
        travels=True,
    ),
    EngineRow(
        "tree of sets",
        "engines.sets.tree.SetTree",
        "the sets of funded sites can be searched one site at a time",
        lambda form, wanted: (
            _chooses_sets(form, wanted)
            and (form.is_exact or (form.is_discrete and form.sets <= _FEW_SETS))
        ),
        _tree_terms,
        proves=True,
    ),
    EngineRow(
        "exchanges",
        "engines.sets.greedy.Exchanges",
        "a funded site may have a better stand-in",
        lambda form, wanted: _chooses_sets(form, wanted) and not wanted.is_part,
    ),
    EngineRow(
        "moves of a step",
        "engines.steps.moves.Moves",
        "a step may be worth more at another site",
        lambda form, wanted: wanted.value and form.has_steps,
        takes_steps=True,
    ),
    EngineRow(
        "tree of steps",
        "engines.steps.tree.StepTree",
        "ranges of steps can be halved until one allocation is left",
        lambda form, wanted: form.has_steps,
        _step_tree_terms,
        proves=True,
        takes_steps=True,
    ),
    EngineRow(
        "budgets",
        "engines.budgets.Budgets",
        "searching for value under one budget after another works where cells are slow or cannot",
        lambda form, wanted: (
            wanted.cost
            and not form.is_mirrored
            and (_outgrows_cost_cells(form) or form.worlds > _FEW_WORLDS)
        ),
        lambda form: Terms(is_favourite=_outgrows_cost_cells(form)),
        proves=True,
        takes_steps=True,
    ),
)
"""Every row that accepts takes part. Openings come in this order."""


def engines(form: Form, wanted: Wanted) -> list[EngineRow]:
    able = (row for row in ENGINES if row.takes_steps or not form.has_steps)
    return [row for row in able if row.accepts(form, wanted)]


def log_engines(form: Form, aim: str, rows: Sequence[EngineRow], *, is_part: bool) -> None:
    level = logging.DEBUG if is_part else logging.INFO
    if log.isEnabledFor(level):
        log.log(level, "Searching for %s, on %s.", aim, form)
        for row in rows:
            log.log(level, "  %s: %s.", row.name, row.reason)
