"""The paper's two programs with complementarity constraints.

An occupancy m is a best response to x exactly when some state values nu, of any sign, leave every
pair a slack `nu[owner] - flow @ nu - reward - sites @ x` that is not negative, and zero wherever m
is positive. That last condition is one SOS1 constraint for each pair.

The value program maximises the leader's reward over x and m. The margin program keeps that reward
and maximises c, with one copy of nu for each tip `x + c e_i` and `x - c e_i` of the l1 ball.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from reward_design.arrays import Floats, Sparse
from reward_design.design.core.space import Space
from reward_design.design.engines.milp.scip import Ending, library, new_model, optimise
from reward_design.problem.model import Model
from reward_design.runtime.clock import Clock


@dataclass(frozen=True)
class Outcome:
    """What SCIP says about one program. None of it has been checked."""

    ending: Ending
    bound: float = math.inf
    x: Floats | None = None
    preference: Floats | None = None
    """For each pair: highest in its state for the action that SCIP's follower takes."""


class _OutOfTime(Exception):
    """The clock expired while a program was being written down."""


class Programs:
    """Both programs for one model, in units that suit SCIP's absolute tolerances."""

    def __init__(self, model: Model, space: Space, clock: Clock) -> None:
        self.model, self.space, self.clock = model, space, clock
        sizes = float(space.upper.max()), float(np.abs(model.reward).max())
        self.unit = min((size for size in sizes if size > 0), default=1.0)
        self.leader_unit = float(np.abs(model.leader).max()) or 1.0
        pairs = np.arange(model.n_pairs)
        own = csr_array((np.ones(len(pairs)), (pairs, model.owner)), shape=model.flow.shape)
        self.balance: Sparse = csr_array(own - model.flow)  # the paper's A, transposed

    def value(self, feasibility: float, gap: float) -> Outcome:
        """Maximise the leader's value, to within `gap`."""
        try:
            program = _Program(self, feasibility)
            program.make_best(program.x)
        except _OutOfTime:
            return Outcome("stopped")
        return program.maximise(program.leader_value, self.leader_unit, gap)

    def margin(
        self, feasibility: float, gap: float, *, value: float, low: float, high: float
    ) -> Outcome:
        """Maximise the margin between `low` and `high`, for a leader value of at least `value`."""
        try:
            program = _Program(self, feasibility)
            radius = program.scip.addVar(lb=low / self.unit, ub=high / self.unit)
            program.scip.addCons(program.leader_value >= value / self.leader_unit)
            for site in np.flatnonzero(abs(self.model.sites).sum(axis=0)):
                for sign in (1.0, -1.0):
                    tip = list(program.x)
                    tip[site] = tip[site] + sign * radius
                    program.make_best(tip)
        except _OutOfTime:
            return Outcome("stopped")
        return program.maximise(radius, self.unit, gap)


class _Program:
    """An admissible allocation and an occupancy, to which conditions are added."""

    def __init__(self, source: Programs, feasibility: float) -> None:
        self._source, self._sum = source, library().quicksum
        model, space = source.model, source.space
        self.scip = scip = new_model()
        scip.setParam("numerics/feastol", feasibility)
        self.x = [scip.addVar(ub=most) for most in (space.upper / source.unit).tolist()]
        dearest = float(space.cost.max()) or 1.0
        spent = self._dot(space.cost / dearest, self.x)
        scip.addCons(spent <= space.budget / dearest / source.unit)
        if space.max_sites is not None:
            used = [scip.addVar(vtype="B") for _ in self.x]
            scip.addCons(self._sum(used) <= space.max_sites)
            for amount, flag in zip(self.x, used, strict=True):
                scip.addConsIndicator(amount <= 0, flag, activeone=False)
        self._mass = self._variables(model.n_pairs, 0.0)
        net_flows = self._rows(csr_array(source.balance.T), self._mass)
        for net_flow, start in zip(net_flows, model.start.tolist(), strict=True):
            scip.addCons(net_flow == start)
        self.leader_value = self._dot(model.leader / source.leader_unit, self._mass)
        self._slacks: list[Any] = []

    def make_best(self, amounts: list[Any]) -> None:
        """Require the occupancy to be a best response to these amounts."""
        model = self._source.model
        values = self._variables(model.n_states, None)
        self._slacks = self._variables(model.n_pairs, 0.0)
        for drop, bonus, reward, slack, mass in zip(
            self._rows(self._source.balance, values),
            self._rows(model.sites, amounts),
            (model.reward / self._source.unit).tolist(),
            self._slacks,
            self._mass,
            strict=True,
        ):
            self.scip.addCons(drop - bonus - slack == reward)
            self.scip.addConsSOS1([mass, slack])

    def maximise(self, objective: Any, unit: float, gap: float) -> Outcome:
        scip = self.scip
        scip.setObjective(objective, "maximize")
        scip.setParam("limits/absgap", gap / unit)
        ending = optimise(scip, self._source.clock)
        if ending is None:
            return Outcome("stopped")
        bound = math.inf
        if ending in ("optimal", "stopped") and not scip.isInfinity(abs(scip.getDualbound())):
            bound = scip.getDualbound() * unit
        if scip.getStageName() not in ("PRESOLVING", "SOLVING", "SOLVED") or not scip.getNSols():
            return Outcome(ending, bound)
        best = scip.getBestSol()
        x, mass, slack = (
            np.array([best[variable] for variable in group])
            for group in (self.x, self._mass, self._slacks or self._mass)
        )
        return Outcome(ending, bound, x * self._source.unit, mass - slack)

    def _variables(self, count: int, lowest: float | None) -> list[Any]:
        return [self.scip.addVar(lb=lowest) for _ in self._in_time(count)]

    def _dot(self, weights: Floats, terms: list[Any]) -> Any:
        return self._sum(float(weights[i]) * terms[i] for i in np.flatnonzero(weights))

    def _rows(self, matrix: Sparse, terms: list[Any]) -> Iterator[Any]:
        """The entries of `matrix @ terms`."""
        first, columns, weights = (a.tolist() for a in (matrix.indptr, matrix.indices, matrix.data))
        for row in self._in_time(matrix.shape[0]):
            entries = range(first[row], first[row + 1])
            yield self._sum(weights[k] * terms[columns[k]] for k in entries)

    def _in_time(self, count: int) -> Iterator[int]:
        for index in range(count):
            if index % 256 == 0 and self._source.clock.expired:
                raise _OutOfTime
            yield index
