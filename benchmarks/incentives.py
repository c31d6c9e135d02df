"""A bonus in every zone of a made-up city, beside plain gradient ascent and a flat bonus."""

import contextlib
import json
import math
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from cases import Options
from city import city
from isolation import isolated
from scipy.optimize import minimize
from scipy.sparse.linalg import splu
from tables import Table, digits, duration
from timing import timed

import reward_design as rd

_BUDGET = 8.0
_CITIES = ((6, 1), (6, 2), (15, 1), (15, 2), (15, 3), (50, 1), (100, 1))  # sides and seeds
_SMALL_SIDE, _SMALL_SECONDS, _NOISY_SECONDS = 15, 10.0, 30.0
_TAU, _NOISE, _STEP = 0.5, 0.1, 0.25
_FRESH_DRAWS = 1000
_HOT, _COLD, _ROUNDS, _STEPS = 5.0, 0.003, 20, 40  # the rival's schedule
_RIVAL_PATIENCE = 5  # times our own limit
_LARGEST_RIVALLED = 50  # a side: the rival already needs minutes there
_HALVINGS = 20


def incentives(options: Options) -> None:
    table = Table(
        "Incentives for a population",
        f"`benchmarks/city.py SIDE SEED {_BUDGET:g}`, with a site in every zone and a budget on "
        "payout. The flat bonus is the largest that the budget pays for. The rival is L-BFGS-B on "
        f"an augmented Lagrangian, cooled from tau {_HOT:g} in {_ROUNDS} rounds, with a fresh "
        f"sparse LU at every step. It gets up to {_RIVAL_PATIENCE} times our limit.",
        *("case", "tau", "no bonus", "flat bonus", "rival", "its time"),
        *("value", "bound", "payout", "time", "peak memory"),
    )
    cities = {f"city-{side**2}-seed-{seed}": (side, seed) for side, seed in _CITIES}
    for name in options.chosen(list(cities)):
        side, seed = cities[name]
        limit = min(options.time_limit, _SMALL_SECONDS if side <= _SMALL_SIDE else math.inf)
        for tau in (None, _TAU):
            others = isolated(run_rivals, side, seed, tau, _RIVAL_PATIENCE * limit)
            cells = [others.failure] * 4 if others.failure else others.figures["cells"]
            table.measured(
                name,
                isolated(run_solve, side, seed, tau, limit),
                lambda found, tau=tau, cells=cells: [tau or "exact", *cells, *found["cells"]],
            )

    small = options.chosen([name for name in cities if cities[name][0] <= _SMALL_SIDE])
    table = Table(
        "Incentives in steps",
        f"`solve --step {_STEP:g}`, as a share of the gain of free amounts, beside their rounding.",
        *("case", "in steps", "rounded", "time", "peak memory"),
    )
    for name in small:
        found = isolated(run_stepped, *cities[name], min(options.time_limit, _SMALL_SECONDS))
        table.measured(name, found, lambda figures: figures["cells"])

    table = Table(
        "Incentives under noise",
        f"`solve --noise {_NOISE:g}` beside the plan for tau {_TAU:g}: the mean value and payout "
        "on the same fresh draws.",
        *("case", "value", "payout", "for tau", "its payout", "time", "peak memory"),
    )
    for name in small:
        found = isolated(run_noisy, *cities[name], min(options.time_limit, _NOISY_SECONDS))
        table.measured(name, found, lambda figures: figures["cells"])


def problem_of(side: int, seed: int) -> rd.Problem:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "city.json")
        path.write_text(json.dumps(city(side, seed, _BUDGET)), "utf-8")
        return rd.load(path)


def run_solve(side: int, seed: int, tau: float | None, limit: float) -> dict[str, Any]:
    problem = problem_of(side, seed)
    seconds, result = timed(lambda: rd.solve(problem, tau=tau, time_limit=limit))
    figures = result.value, result.value_bound, result.payout
    return {"cells": [*(digits(figure, ".3f") for figure in figures), duration(seconds)]}


def run_noisy(side: int, seed: int, limit: float) -> dict[str, Any]:
    problem = problem_of(side, seed)
    seconds, result = timed(lambda: rd.solve(problem, noise=_NOISE, time_limit=limit))
    cells = []
    for plan in (result, rd.solve(problem, tau=_TAU, time_limit=_SMALL_SECONDS)):
        stress = rd.evaluate(problem, plan, noise=_NOISE, draws=_FRESH_DRAWS, seed=1).stress
        cells += [digits(stress.mean, ".3f"), digits(stress.payout_mean, ".3f")]
    return {"cells": [*cells, duration(seconds)]}


def run_stepped(side: int, seed: int, limit: float) -> dict[str, Any]:
    """The rounded plan is scaled down first, as little as lets it keep to the budget."""
    problem = problem_of(side, seed)
    free = rd.solve(problem, time_limit=limit)
    seconds, stepped = timed(lambda: rd.solve(problem, step=_STEP, time_limit=limit))
    for factor in np.linspace(1, 0, 101):
        rounded = rd.evaluate(problem, np.rint(factor * np.array(free.allocation) / _STEP) * _STEP)
        if rounded.payout <= _BUDGET:
            break
    gains = np.array([stepped.value, rounded.optimistic_value]) - free.baseline_value
    shares = gains / (free.value - free.baseline_value)
    return {"cells": [*(f"{share:.0%}" for share in shares), duration(seconds)]}


def run_rivals(side: int, seed: int, tau: float | None, limit: float) -> dict[str, Any]:
    rival = Rival(problem_of(side, seed), tau)
    idle, flat = rival.real(np.zeros(side**2))[0], rival.flat()
    cells = [digits(idle, ".3f"), digits(flat, ".3f")]
    if side > _LARGEST_RIVALLED:
        return {"cells": [*cells, "", ""]}
    seconds, best = timed(lambda: rival.ascend(limit))
    return {"cells": [*cells, digits(best, ".3f"), duration(seconds)]}


class Rival:
    """It shares nothing with the library but the model's arrays."""

    def __init__(self, problem: rd.Problem, tau: float | None) -> None:
        self.model, self.tau = problem.model, tau
        self.value, self.best = np.zeros(self.model.n_states), -math.inf

    def respond(self, x: np.ndarray, tau: float) -> tuple[np.ndarray, Any, Any]:
        """By soft policy iteration: the occupancy, the policy as a matrix, and its factors."""
        model, heads = self.model, self.model.first[:-1]
        reward = model.reward + model.sites @ x
        for _ in range(100):
            score = reward + model.flow @ self.value
            peak = np.maximum.reduceat(score, heads)
            weight = np.exp(np.maximum((score - peak[model.owner]) / tau, -60))
            total = np.add.reduceat(weight, heads)
            chance = weight / total[model.owner]
            policy = sp.csr_array((chance, np.arange(model.n_pairs), model.first))
            factors = splu((sp.eye_array(model.n_states) - policy @ model.flow).tocsc())
            residual = peak + tau * np.log(total) - self.value
            if np.abs(residual).max() < 1e-9:
                break
            self.value = self.value + factors.solve(residual)
        return factors.solve(model.start, "T")[model.owner] * chance, policy, factors

    def real(self, x: np.ndarray) -> tuple[float, float]:
        """The value and the payout against the real follower."""
        occupancy = self.respond(x, self.tau or 1e-9)[0]
        return occupancy @ self.model.leader, occupancy @ (self.model.sites @ x)

    def largest(self, x: np.ndarray) -> float:
        """The value of the largest share of x that the budget pays for."""
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.real(middle * x)[1] <= _BUDGET else (low, middle)
        return self.real(low * x)[0]

    def flat(self) -> float:
        return self.largest(self.model.cap)

    def ascend(self, limit: float) -> float:
        """The best admissible value that it meets."""
        model, deadline = self.model, time.perf_counter() + limit
        x, price = np.zeros(model.n_sites), 0.0

        def downhill(x: np.ndarray, tau: float, price: float) -> tuple[float, np.ndarray]:
            if time.perf_counter() > deadline:
                raise TimeoutError
            occupancy, policy, factors = self.respond(x, tau)
            paid = model.sites @ x
            charge = max(price + occupancy @ paid - _BUDGET, 0.0)
            pay = model.leader - charge * paid
            worth = factors.solve(policy @ pay)
            pull = occupancy * (pay + model.flow @ worth - worth[model.owner]) / tau
            slope = pull + factors.solve(pull @ model.flow, "T") @ policy - charge * occupancy
            return charge**2 / 2 - occupancy @ model.leader, -slope @ model.sites

        bounds = [(0.0, cap) for cap in model.cap]
        with contextlib.suppress(TimeoutError):
            for tau in np.maximum(np.geomspace(_HOT, _COLD, _ROUNDS), self.tau or 0.0):
                options = {"maxiter": _STEPS}
                x = minimize(downhill, x, (tau, price), jac=True, bounds=bounds, options=options).x
                price = max(price + self.respond(x, tau)[0] @ (model.sites @ x) - _BUDGET, 0.0)
                value, payout = self.real(x)
                if payout <= _BUDGET:
                    self.best = max(self.best, value)
        return max(self.best, self.largest(x))
