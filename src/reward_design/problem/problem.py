"""The problem: immutable, and checked when it is built."""

import dataclasses
import html
import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from reward_design.errors import InputError, counted, printable
from reward_design.problem.counting import LIMITED, Counts, as_counts
from reward_design.problem.exported import Arrays, exported
from reward_design.problem.grid import Grid, grid_sites, table_from_grid
from reward_design.problem.mappings import start_of
from reward_design.problem.matrices import table_from_arrays
from reward_design.problem.model import Model, stacked
from reward_design.problem.objects import NO_OBJECTS, Identity, as_objects
from reward_design.problem.observed import Observed, as_observed
from reward_design.problem.payoffs import IN_TABLE, payoffs_of, with_payoffs
from reward_design.problem.reduction import build_model
from reward_design.problem.rows import table_from_rows
from reward_design.problem.scenario import (
    REPLACED,
    Scenario,
    as_scenarios,
    check_place,
    check_size,
    in_scenario,
    inheriting,
    known_to,
)
from reward_design.problem.site import Site, SiteLike, as_sites
from reward_design.problem.table import Table
from reward_design.problem.values import (
    Name,
    as_list,
    as_name,
    as_number,
    as_positive,
    as_text,
    by_name,
    describe,
    unknown,
    with_keys,
)

Start: TypeAlias = Name | Mapping[Any, float]
Rewards: TypeAlias = Mapping[Any, float | Mapping[Any, float]]
Scenarios: TypeAlias = Iterable[Mapping[str, Any] | Scenario]

_SETTINGS = ("sites", "discount", "budget", "horizon", "notes", "budget_counts")
_CACHED = ("model", "_worlds", "_every_state")
_SITES_SHOWN = 8


@dataclasses.dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """A follower's decision process, the sites where a leader can add reward, and its budget.

    The arguments take the same forms as the keys of a problem file. A row of `transitions` is
    `(state, action, next, probability)`, and a `next` of None ends the run.
    Each of `scenarios` is a mapping, to which `transitions`, `start` or `discount` may be left.

    >>> problem = Problem(
    ...     transitions=[("door", "left", "decoy", 1), ("door", "right", "vault", 1)],
    ...     start="door", sites=["decoy"], follower_reward={"vault": 1}, discount=0.9, budget=2,
    ... )
    >>> problem.actions("door")
    ('left', 'right')
    """

    sites: tuple[Site, ...]
    discount: float
    budget: float
    horizon: int | None
    """The most steps that a run lasts."""
    notes: tuple[str, ...]
    """Sentences that travel with the problem, such as an importer's assumptions."""
    grid: Grid | None
    """The map that the states came from, if any."""
    table: Table
    """Internal: the arrays behind the names. What only scenarios give is the first one's here."""
    scenarios: tuple[Scenario, ...] = ()
    """The followers or worlds that one allocation must serve, each with a `name` and `weight`."""
    budget_counts: Counts = "amounts"
    """What the budget limits: the `amounts` offered per use, or the expected `payout`."""
    objects: Mapping[str, Identity] = NO_OBJECTS
    """In a decoy problem, the `id` and `kind` of what each state or site stands for."""
    tau: float | None = None
    """The temperature of a quantal follower, in units of reward. None if it plans exactly."""
    observed: Observed | None = None
    """For a problem from a log, how often each transition was seen. Its `rows()` lists them."""

    def __init__(
        self,
        *,
        transitions: Iterable[Sequence[Any]] | None = None,
        start: Start | None = None,
        sites: Iterable[SiteLike],
        discount: float | None = None,
        budget: float,
        follower_reward: Rewards | None = None,
        leader_reward: Rewards | None = None,
        horizon: int | None = None,
        notes: Iterable[str] = (),
        scenarios: Scenarios | None = None,
        objects: Mapping[Any, Any] | None = None,
        budget_counts: Counts = "amounts",
        tau: float | None = None,
        observed: Iterable[Sequence[Any]] | Observed | None = None,
    ) -> None:
        shared = dict(zip(REPLACED, (discount, start, follower_reward, leader_reward), strict=True))
        base = None if transitions is None and scenarios else table_from_rows(transitions)
        self._pose(base, None, shared, scenarios, sites, budget, horizon, notes, budget_counts)
        self._identify(objects)._warm(tau)._observe(observed)

    @classmethod
    def from_grid(
        cls,
        map: str | Sequence[str],
        *,
        discount: float | None = None,
        budget: float,
        slip: float = 0,
        goal_reward: float = 1,
        sites: Iterable[SiteLike] | None = None,
        follower_reward: Rewards | None = None,
        leader_reward: Rewards | None = None,
        horizon: int | None = None,
        notes: Iterable[str] = (),
        scenarios: Scenarios | None = None,
        budget_counts: Counts = "amounts",
        tau: float | None = None,
    ) -> Self:
        """A grid world: `.` free, `#` wall, `S` start, `G` goal, `D` site, `X` trap.

        Cells are named `row,column` from 0, and the actions are up, down, left and right. A move
        slips to each side with probability `slip`. Goals, sites and traps end the run.
        `sites` refines D cells, say with a cost, and the cells that it omits stay plain sites.
        An entry of `follower_reward` replaces what the map pays there.
        """
        grid = Grid(map, slip, goal_reward)
        table, sites = table_from_grid(grid), grid_sites(grid, sites)
        values = discount, start_of(table), follower_reward, leader_reward
        shared = dict(zip(REPLACED, values, strict=True))
        settings = sites, budget, horizon, notes, budget_counts
        return cls.__new__(cls)._pose(table, grid, shared, scenarios, *settings)._warm(tau)

    @classmethod
    def from_arrays(
        cls,
        transitions: Any,
        rewards: ArrayLike | Rewards | None,
        *,
        discount: float,
        start: Start | ArrayLike,
        sites: Iterable[SiteLike],
        budget: float,
        pair_states: ArrayLike | None = None,
        pair_actions: ArrayLike | None = None,
        ends: ArrayLike | None = None,
        states: Iterable[Name] | None = None,
        actions: Iterable[Name] | None = None,
        leader_reward: ArrayLike | Rewards | None = None,
        horizon: int | None = None,
        notes: Iterable[str] = (),
        budget_counts: Counts = "amounts",
        tau: float | None = None,
    ) -> Self:
        """A problem from arrays, in either of two layouts.

        - `transitions` has shape (S, A, S). `rewards`, `leader_reward` and `ends` have shape
          (S,) or (S, A).
        - `transitions` is a sparse or dense matrix with a row per state-action pair and a column
          per state. `pair_states` gives each row's state as an index, and `pair_actions` its
          action, as a name or an index into `actions`. The other arrays have an entry per row.

        `ends` is the probability that the run ends after a pair, and with the pair's transitions
        it adds up to 1. `states` and `actions` give names, by default "0", "1" and so on.
        `start` and `sites` use those names; `start` may also be a vector of probabilities, and
        either reward a mapping as in a file. `replace` adds scenarios.
        """
        table = table_from_arrays(
            transitions,
            rewards=rewards,
            leader_reward=leader_reward,
            start=start,
            pair_states=pair_states,
            pair_actions=pair_actions,
            ends=ends,
            states=states,
            actions=actions,
        )
        settings = sites, discount, budget, horizon, notes, budget_counts
        return cls.__new__(cls)._fill(table, None, *settings)._warm(tau)

    def _pose(
        self,
        base: Table | None,
        grid: Grid | None,
        shared: dict[str, Any],
        entries: object,
        *settings: object,
    ) -> Self:
        """From a table that has yet to get the `shared` start and rewards, and any scenarios."""
        sites, budget, horizon, notes, counts = settings
        rest = budget, horizon, notes, counts
        scenarios = () if entries is None else as_scenarios(entries, base, grid, shared)
        if not scenarios:
            table = with_payoffs(base or table_from_rows(None), grid, shared)
            return self._fill(table, grid, sites, shared["discount"], *rest)
        table, discount = scenarios[0].table, shared["discount"]
        if base is not None:
            table = _as_written(base, grid, shared, scenarios)
        discount = scenarios[0].discount if discount is None else discount
        return self._fill(table, grid, sites, discount, *rest, scenarios)

    def _fill(
        self,
        table: Table,
        grid: Grid | None,
        sites: object,
        discount: object,
        budget: object,
        horizon: object,
        notes: object,
        budget_counts: object,
        scenarios: tuple[Scenario, ...] = (),
    ) -> Self:
        vars(self).update(
            table=table,
            grid=grid,
            sites=as_sites(sites),
            discount=as_number(discount, "discount", low=0, high=1),
            budget=as_number(budget, "budget", low=0),
            horizon=_as_horizon(horizon),
            notes=_as_notes(notes),
            scenarios=scenarios,
            budget_counts=as_counts(budget_counts),
        )
        if not self.sites:
            raise InputError("sites: there are none. Name at least one state that can take reward.")
        tables = [world.table for world in self.worlds]
        for site in self.sites:
            for state in site.places:
                check_place(state, site.action, tables, "sites")
        if self.horizon is not None or any(world.discount == 1 for world in self.worlds):
            _ = self.model  # building it finds an endless loop or too long a horizon
        return self

    def _identify(self, objects: object) -> Self:
        names = () if objects is None else {*self.states, *(site.name for site in self.sites)}
        vars(self)["objects"] = NO_OBJECTS if objects is None else as_objects(objects, names)
        return self

    def _warm(self, tau: object) -> Self:
        vars(self)["tau"] = None if tau is None else as_number(tau, "tau", low=0) or None
        vars(self).pop("_worlds", None)
        return self

    def _observe(self, rows: object) -> Self:
        tables = [scenario.table for scenario in self.scenarios] or [self.table]
        vars(self)["observed"] = None if rows is None else as_observed(rows, tables)
        return self

    @property
    def taus(self) -> tuple[float, ...]:
        """Internal: the temperature in each scenario, or the only one. 0 stands for none."""
        own = [scenario.tau for scenario in self.scenarios] or [None]
        return tuple((self.tau or 0.0) if tau is None else tau for tau in own)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in any scenario."""
        return self._every_state if self.scenarios else self.table.states

    @cached_property
    def _every_state(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(s for world in self.worlds for s in world.states))

    def actions(self, state: Name) -> tuple[str, ...]:
        """The names of a state's actions. A state that was given none has one, "end"."""
        name, tables = as_name(state, "state"), [world.table for world in self.worlds]
        check_place(name, None, tables, "actions")
        each = (t.actions_of(t.find_state(name, "actions")) for t in tables if t.has(name))
        return tuple(dict.fromkeys(itertools.chain(*each)))

    @property
    def worlds(self) -> tuple["Problem", ...]:
        """Internal: each scenario as a problem of its own, or else this one."""
        return self._worlds if self.scenarios else (self,)

    @cached_property
    def _worlds(self) -> tuple["Problem", ...]:
        worlds = tuple(Problem.__new__(Problem) for _ in self.scenarios)
        for world, scenario, tau in zip(worlds, self.scenarios, self.taus, strict=True):
            grid = self.grid if scenario.table.has_pairs_of(self.table) else None
            own = {"table": scenario.table, "discount": scenario.discount, "grid": grid}
            vars(world).update(self.__getstate__(), scenarios=(), tau=tau or None, **own)
        return worlds

    @cached_property
    def model(self) -> Model:
        """Internal: the arrays that the algorithms see."""
        if not self.scenarios:
            budget = self.budget, self.budget_counts
            return build_model(self.table, self.sites, self.discount, self.horizon, *budget)
        size = 0
        for scenario, world in zip(self.scenarios, self.worlds, strict=True):
            with in_scenario(scenario.name):
                size += world.model.size
            check_size(len(self.scenarios), size)
        weights = np.array([scenario.weight for scenario in self.scenarios])
        return stacked([world.model for world in self.worlds], weights)

    def replace(self, **changes: Any) -> Self:
        """A copy with other values for any of the constructor's arguments but `transitions`.

        A scenario keeps what it gives itself.
        """
        allowed = (*_SETTINGS, *IN_TABLE, "scenarios", "objects", "tau", "observed")
        with_keys(changes, "replace", allowed=allowed, required=())
        if "objects" in changes:
            objects = changes.pop("objects")
            return self.replace(**changes)._identify(objects)
        if "tau" in changes:
            tau = changes.pop("tau")
            return self.replace(**changes)._warm(tau)
        if "observed" in changes:
            rows = changes.pop("observed")
            return self.replace(**changes)._observe(rows)
        copy, observed = type(self).__new__(type(self)), self.observed
        if observed and "leader_reward" in changes:  # the log no longer says what the leader gets
            observed = dataclasses.replace(observed, leader=None, spread=None)
        vars(copy).update(objects=self.objects, tau=self.tau, observed=observed)
        may_loop = self.horizon is None and any(world.discount == 1 for world in self.worlds)
        has_loops = may_loop and self.model.loops is not None  # another budget may free them
        if changes.keys() <= {"budget", "notes", "budget_counts"} and not has_loops:
            budget = as_number(changes.get("budget", self.budget), "budget", low=0)
            notes = _as_notes(changes.get("notes", self.notes))
            counts = as_counts(changes.get("budget_counts", self.budget_counts))
            vars(copy).update(self.__getstate__(), budget=budget, notes=notes, budget_counts=counts)
            if "model" in vars(self):
                vars(copy)["model"] = dataclasses.replace(self.model, budget=budget)
            return copy
        settings = {key: changes.get(key, getattr(self, key)) for key in _SETTINGS}
        shared = {key: changes[key] for key in REPLACED if key in changes}
        if "scenarios" in changes:
            shared = {"discount": self.discount} | payoffs_of(self.table, self.grid) | shared
            rest = (value for key, value in settings.items() if key != "discount")
            return copy._pose(self.table, self.grid, shared, changes["scenarios"], *rest)
        if not self.scenarios:
            return copy._fill(with_payoffs(self.table, self.grid, shared), self.grid, **settings)
        scenarios = tuple(inheriting(self.scenarios, self.grid, shared, self.table))
        table = _as_written(self.table, self.grid, shared, scenarios)
        return copy._fill(table, self.grid, **settings, scenarios=scenarios)

    def with_tables(self, tables: Sequence[Table]) -> Self:
        """Internal: with another table in each scenario, the sites that those have, and no log."""
        sites = []
        for site in self.sites:
            places = [s for s in site.places if any(table.has(s, site.action) for table in tables)]
            if len(places) == len(site.places):
                sites.append(site)
            elif places:
                sites.append(dataclasses.replace(site, state=places[0], states=tuple(places)))
        each = zip(self.scenarios, tables, strict=False)
        scenarios = tuple(dataclasses.replace(scenario, table=table) for scenario, table in each)
        copy = type(self).__new__(type(self))
        vars(copy).update(self.__getstate__(), table=tables[0], grid=None, observed=None)
        vars(copy).update(sites=tuple(sites), scenarios=scenarios)
        return copy

    def to_arrays(self, scenario: str | None = None) -> Arrays:
        """The process as NumPy and SciPy arrays, with its names. The discount is not folded in.

        Of several scenarios, this is the one that is named, or else the first.

        >>> import reward_design
        >>> arrays = reward_design.load("example1-tie").to_arrays()
        >>> arrays.transitions.shape == (len(arrays.pair_states), len(arrays.states))
        True
        """
        names = [one.name for one in self.scenarios]
        if scenario is not None and scenario not in names:
            raise unknown("scenario", str(scenario), names, "to_arrays")
        world = self.worlds[0 if scenario is None else names.index(scenario)]
        return exported(world.table, world.sites, world.discount)

    def _settings(self) -> tuple[object, ...]:
        budget = self.budget, self.budget_counts
        worlds = self.scenarios or self.discount, self.tau
        return self.sites, budget, self.horizon, self.notes, worlds

    def __eq__(self, other: object) -> bool:
        """The map does not count, nor what every scenario replaces."""
        if not isinstance(other, Problem):
            return NotImplemented
        same = self._settings() == other._settings() and self.objects == other.objects
        same = same and self.observed == other.observed
        return same and (bool(self.scenarios) or self.table == other.table)

    def __hash__(self) -> int:
        return hash(self._settings())

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _CACHED}

    def _summary(self) -> dict[str, str]:
        names = [printable(site.name) for site in self.sites[:_SITES_SHOWN]]
        if len(self.sites) > _SITES_SHOWN:
            names.append(f"and {len(self.sites) - _SITES_SHOWN:,} more")
        summary = {
            "states": f"{len(self.states):,}",
            "state-action pairs": f"{self.table.n_pairs:,}",
            "sites": "; ".join(names),
            "budget": f"{self.budget:.10g}, on {LIMITED[self.budget_counts]}",
            "discount": f"{self.discount:.10g}",
        }
        if self.tau:
            summary["tau"] = f"{self.tau:.10g}"
        if self.scenarios:
            summary["scenarios"] = f"{len(self.scenarios):,}"
        return summary if self.horizon is None else {**summary, "horizon": str(self.horizon)}

    def __repr__(self) -> str:
        horizon = "" if self.horizon is None else f", horizon {self.horizon}"
        scenarios = f", {counted(len(self.scenarios), 'scenario')}" if self.scenarios else ""
        return (
            f"<Problem: {counted(len(self.states), 'state')}, {counted(len(self.sites), 'site')}"
            f", budget {self.budget:.10g}, discount {self.discount:.10g}{horizon}{scenarios}>"
        )

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{key}</th><td>{html.escape(value)}</td></tr>"
            for key, value in self._summary().items()
        )
        # The classes keep a notebook from reading dollar signs in names as mathematics.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><caption>Problem</caption>{rows}</table>'
        )


def as_problem(value: object, hint: str = "") -> Problem:
    """The argument of a public function, once it is known to be a problem."""
    if isinstance(value, Problem):
        return value
    remedy = f"Read a file or an example with reward_design.load(...).{hint}"
    raise InputError(f"problem: expected a Problem, but found {describe(value)}. {remedy}")


def budgeted(problem: Problem, budget: object, counts: object) -> Problem:
    """The problem with whichever of the two options is not None."""
    changes = {"budget": budget, "budget_counts": counts}
    changes = {key: value for key, value in changes.items() if value is not None}
    return problem.replace(**changes) if changes else problem


def stepped(problem: Problem, step: object) -> Problem:
    """The problem with this step, unless it is None, at every site that is not whole."""
    if step is None:
        return problem
    size = as_positive(step, "step")
    sites = [site if site.whole else dataclasses.replace(site, step=size) for site in problem.sites]
    return problem.replace(sites=sites)


def _as_written(
    base: Table, grid: Grid | None, shared: Mapping[str, Any], scenarios: Sequence[Scenario]
) -> Table:
    """The problem's own table, with as much of the shared start and rewards as it can hold."""
    known, start = known_to(base, shared), shared.get("start")
    if start is not None:
        starts = (
            by_name(start, "start") if isinstance(start, Mapping) else [as_name(start, "start")]
        )
        for state in starts:
            check_place(state, None, [base, *(scenario.table for scenario in scenarios)], "start")
        start = start if all(map(base.has, starts)) else None
    if start is None:
        known.pop("start", None)
    return with_payoffs(base, grid, known)


def _as_horizon(value: object) -> int | None:
    if value is None:
        return None
    steps = as_number(value, "horizon", low=1)
    if not steps.is_integer():
        raise InputError(f"horizon: must be a whole number of steps, but is {describe(value)}.")
    return int(steps)


def _as_notes(value: object) -> tuple[str, ...]:
    notes = [value] if isinstance(value, str) else as_list(value, "notes", "sentences")
    for i, note in enumerate(notes, 1):
        if not isinstance(note, str):
            raise InputError(
                f"notes, entry {i}: expected text, but found {describe(note)}. Put it in quotes."
            )
    return tuple(as_text(str(note), "notes") for note in notes)
