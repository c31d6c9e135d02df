"""The options of an attack graph, checked, and the scenarios that they ask for."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from reward_design.errors import InputError, counted, quote
from reward_design.formats.combining import scenario_names
from reward_design.formats.text import FilePath
from reward_design.importers.attack.links import links_of
from reward_design.importers.settings import Names, Settings, as_names
from reward_design.problem.scenario import check_size
from reward_design.problem.values import (
    as_list,
    as_number,
    as_whole,
    by_name,
    first_repeat,
    is_list,
)

StepTable: TypeAlias = FilePath | Mapping[Any, float]
Chances: TypeAlias = float | Iterable[float]

SUCCESS = 0.6
DETECTION = 0.5
DISCOUNT = 0.95
GOAL_REWARD = 1.0
BUDGET_IN_GOALS = 2.0
DECOY_EFFORT_IN_GOALS = 0.01
DECOYS = 3
"""For a graph with no start of its own, when neither their number nor a budget is given."""

_LEAST_WORTH = 1e-100  # its reciprocal is still a number that a problem may hold
_LURES = 1e-6, 1e6  # past these, a decoy or the goal is lost in the solver's tolerances


@dataclass(frozen=True)
class Variant:
    """One choice of the probabilities and the lure. None leaves one at its default."""

    name: str
    """Only of what differs between the variants."""
    success: float | None
    detection: float | None
    table: StepTable | None
    lure: float
    stated: Mapping[str, str]
    """For a note: the values of "success" and "detection" in all variants, if any were given."""

    def named(self, model: str, title: str, graphs: int) -> tuple[str, str]:
        """Its scenario's name for one of so many graphs, and what opens a message about that."""
        scenario = ", ".join(filter(None, [title if graphs > 1 else "", self.name]))
        return scenario, f"{model}, scenario {scenario!r}" if scenario else model


@dataclass(frozen=True)
class Terms:
    settings: Settings
    decoys: int | None
    """None where amounts share a budget, or links are cut."""
    effort: float | None
    variants: list[Variant]
    decimal: str | None
    cuts: int | None
    keep: list[str]
    """Links and kinds of link that may not be cut."""
    cut_cost: Mapping[str, float]
    without: list[str] | None
    """The links that an earlier plan has cut, if one is given."""

    @property
    def is_counted(self) -> bool:
        """Whether the plan is a number of decoys or cuts, against a breach at any foothold."""
        return self.decoys is not None or self.cuts is not None

    @property
    def lures(self) -> list[float]:
        return list(dict.fromkeys(variant.lure for variant in self.variants))

    @property
    def discount(self) -> float:
        return DISCOUNT if self.settings.discount is None else self.settings.discount

    def worth(self, given: float | None, goal: str) -> float:
        """What a goal pays: its own worth, or else the usual one."""
        if given is not None:
            return as_number(given, f"--goal, the worth of {quote(goal)}", low=_LEAST_WORTH)
        usual = self.settings.goal_reward
        return as_number(GOAL_REWARD if usual is None else usual, "--goal-reward", low=_LEAST_WORTH)

    def ends_run(self, worth: float, top: float) -> bool:
        """Whether a goal leaves the attacker nothing more to do. `top` is the greatest worth."""
        return worth == top or not self.is_counted

    def decoy_effort(self, top: float, lure: float) -> float:
        if self.effort is not None:
            return self.effort
        if self.decoys is None:
            return DECOY_EFFORT_IN_GOALS * top
        # It must stay below what one more step costs, or the goal next door would beat a decoy.
        step = self.discount * (1 - self.discount)
        return min(DECOY_EFFORT_IN_GOALS, step / 2) * min(lure, 1) * top


def as_terms(
    settings: Settings,
    *,
    has_start: bool,
    decoys: int | None,
    lure: Chances | None,
    decoy_effort: float | None,
    success: Chances | None,
    detection: Chances | None,
    step_probabilities: StepTable | Iterable[StepTable] | None,
    decimal: str | None,
    cuts: int | None = None,
    without: object = None,
    keep: Names | None = None,
    cut_cost: Mapping[Any, float] | None = None,
) -> Terms:
    """`has_start` is for a graph that says where the attacker comes from."""
    if cuts is not None:
        of_decoys = {"--decoys": decoys, "--lure": lure, "--decoy-effort": decoy_effort}
        _check_cuts(settings, of_decoys | {"--site": settings.sites or None})
    elif keep or cut_cost:
        raise InputError("--keep and --cut-cost are about the links to cut. Give --cuts.")
    if decoys is not None and settings.budget is not None:
        raise InputError("--decoys sets the budget, which is their number. Leave out --budget.")
    if decoys is None and cuts is None and settings.budget is None and not has_start:
        decoys = DECOYS
    if lure is not None and decoys is None:
        raise InputError("--lure is what each of a number of decoys looks worth. Give --decoys.")
    axes = [_numbers(success, "success", 0, 1), _numbers(detection, "detection", 0, 1)]
    axes += [_tables(step_probabilities), _numbers(lure, "lure", *_LURES)]
    check_size(math.prod(map(len, axes)), 0)
    stated = {
        word: " or ".join(f"{value:g}" for _, value in axis)
        + (" by scenario" if len(axis) > 1 else "")
        for word, axis in (("success", axes[0]), ("detection", axes[1]))
        if axis[0][1] is not None
    }
    variants = []
    for choice in itertools.product(*axes):
        names = (name for (name, _), axis in zip(choice, axes, strict=True) if len(axis) > 1)
        (_, chance), (_, caught), (_, table), (_, looks) = choice
        variants.append(Variant(", ".join(names), chance, caught, table, looks or 1.0, stated))
    return Terms(
        settings,
        None if decoys is None else as_whole(decoys, "--decoys", 1, 10**6),
        None if decoy_effort is None else as_number(decoy_effort, "--decoy-effort", low=0),
        variants,
        decimal,
        None if cuts is None else as_whole(cuts, "--cuts", 1, 10**6),
        as_names(keep, "--keep"),
        _costs({} if cut_cost is None else cut_cost),
        None if without is None else links_of(without),
    )


def _check_cuts(settings: Settings, of_decoys: Mapping[str, object]) -> None:
    if settings.budget is not None:
        raise InputError("--cuts sets the budget, which is their number. Leave out --budget.")
    if settings.discount == 0:
        raise InputError("--discount: at 0 no attack is worth making, or stopping. Raise it.")
    if given := [option for option, value in of_decoys.items() if value is not None]:
        raise InputError(
            f"--cuts places no decoys, so it has no use for {' or '.join(given)}. For both, plan "
            "the cuts first, and then import again with --without RESULT."
        )


def _costs(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError("cut_cost: expected a mapping from links, or kinds of link, to costs.")
    return {
        name: as_number(cost, f"--cut-cost, {quote(name)}", low=0)
        for name, cost in by_name(given, "--cut-cost").items()
    }


def _several(given: object, where: str) -> list[Any]:
    values = as_list(given, where, "values") if is_list(given) else [given]
    if not values:
        raise InputError(f"{where}: the list is empty. Give a value, or leave the option out.")
    return values


def _numbers(given: Chances | None, word: str, low: float, high: float) -> list[tuple[str, Any]]:
    if given is None:
        return [("", None)]
    where = f"--{word}"
    values = [as_number(value, where, low=low, high=high) for value in _several(given, where)]
    if repeat := first_repeat(f"{value:.12g}" for value in values):
        raise InputError(f"{where}: {repeat} is given twice. Keep one.")
    return [(f"{word} {value:.12g}", value) for value in values]


def _tables(given: object) -> list[tuple[str, Any]]:
    tables = _several(given, "--step-probabilities")
    for table in tables:
        if given is not None and not isinstance(table, str | os.PathLike | Mapping):
            raise InputError("step_probabilities: expected a file, or a mapping from steps.")
    names = (f"table {name}" if name.isdecimal() else name for name in scenario_names(tables))
    return list(zip(names, tables, strict=True))


def scenario_note(names: list[str]) -> str:
    return (
        f"One plan must serve {counted(len(names), 'equally likely scenario')}: one for each "
        "combination of the values given for --success, --detection, --step-probabilities, "
        "--lure and the model."
    )
