"""From a log to a plan: what it gains in the true model, what it says it gains, and a long import.

Run it alone, or name parts: logs.py [gains] [long]
"""

import importlib
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from city import city
from isolation import isolated
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve
from tables import Table, duration, megabytes

import reward_design as rd

BUDGET = 8
CASES = [(6, 10_000, 12), (10, 10_000, 12), (10, 100_000, 4), (6, 10**6, 4), (15, 10**6, 2)]
"""The side of the city, the rows of a log, and the number of logs."""
SECONDS = 4
LONG_ROWS = 10_000_000


class City:
    """The true model, whose quantal follower is solved here and not by the package."""

    def __init__(self, side: int, seed: int) -> None:
        contents = city(side, seed, BUDGET)
        del contents["version"]
        self.problem = rd.Problem(**contents, tau=1)
        self.arrays = self.problem.to_arrays()
        self.idle = self.arrays.leader_reward @ self.occupancy(np.zeros(side**2))

    def occupancy(self, x: np.ndarray) -> np.ndarray:
        model, owner = self.arrays, self.arrays.pair_states
        flow, value = model.discount * model.transitions, np.zeros(len(model.states))
        while True:
            advantage = model.rewards + model.site_effects @ x + flow @ value - value[owner]
            peak = np.full(len(value), -np.inf)
            np.maximum.at(peak, owner, advantage)
            excess = peak + np.log(np.bincount(owner, np.exp(advantage - peak[owner])))
            shares = np.exp(advantage - excess[owner])
            policy = sp.csr_array((shares, (owner, np.arange(len(owner)))))
            system = sp.eye_array(len(value), format="csr") - policy @ flow
            if np.abs(excess).max() < 1e-10:
                return spsolve(system.T, model.start)[owner] * shares
            value += spsolve(system, excess)

    def amounts(self, plan: rd.Solution) -> np.ndarray:
        by_state = {name.removesuffix(":wait"): x for name, x in plan.allocation.items()}
        return np.array([by_state.get(name, 0.0) for name in self.arrays.sites])

    def gain(self, x: np.ndarray) -> float:
        return self.arrays.leader_reward @ self.occupancy(x) - self.idle

    def payout(self, x: np.ndarray) -> float:
        return self.occupancy(x) @ self.arrays.site_effects @ x

    def gain_within_budget(self, x: np.ndarray) -> float:
        """A plan that overspends in the true model is scaled back, so that it gets no credit."""
        if self.payout(x) > BUDGET:
            x = x * brentq(lambda scale: self.payout(scale * x) - BUDGET, 0, 1, xtol=1e-4)
        return self.gain(x)

    def counts(self, rows: int, rng: np.random.Generator) -> sp.coo_array:
        """Pairs by next states, for rows drawn from where the drivers are with no bonus."""
        occupancy = self.occupancy(np.zeros(len(self.arrays.sites)))
        cells = (sp.diags_array(occupancy) @ self.arrays.transitions).tocoo()
        cells.data = rng.multinomial(rows, cells.data / cells.data.sum())
        cells.eliminate_zeros()
        return cells

    def lines(self, cells: sp.coo_array) -> list[str]:
        """State, action, next state and the leader's reward."""
        model = self.arrays
        return [
            f"{model.states[model.pair_states[pair]]},{model.actions[model.pair_actions[pair]]},"
            f"{model.states[target]},{model.leader_reward[pair]}"
            for pair, target in zip(cells.row, cells.col, strict=True)
        ]


def imported(truth: City, cells: sp.coo_array, folder: Path) -> rd.Problem:
    rows = (f"{line},{count}" for line, count in zip(truth.lines(cells), cells.data, strict=True))
    path = folder / "counts.csv"
    path.write_text("\n".join(["state,action,next,leader_reward,count", *rows]))
    terms = {"site_max": 6, "budget": BUDGET, "budget_counts": "payout"}
    return rd.import_model(path, tau=1, discount=0.95, start="*", sites="*:wait", **terms)


def unshrunk(problem: rd.Problem) -> rd.Problem:
    """The rival: transitions that are the plain shares of the counts."""
    model, rows = problem.to_arrays(), problem.observed.rows()
    totals: dict[tuple[str, str], float] = {}
    for state, action, _, count, *_ in rows:
        totals[state, action] = totals.get((state, action), 0) + count
    rewards: dict[str, dict] = {"follower_reward": {}, "leader_reward": {}}
    for pair, (state, action) in enumerate(zip(model.pair_states, model.pair_actions, strict=True)):
        for table, values in zip(
            rewards.values(), (model.rewards, model.leader_reward), strict=True
        ):
            table.setdefault(model.states[state], {})[model.actions[action]] = values[pair]
    return rd.Problem(
        transitions=[(s, a, t, count / totals[s, a]) for s, a, t, count, *_ in rows],
        start=dict(zip(model.states, model.start, strict=True)),
        **{key: getattr(problem, key) for key in ("sites", "discount", "budget", "budget_counts")},
        **rewards,
        tau=1,
    )


def gains(folder: Path) -> None:
    table = Table(
        "From a log to a plan",
        "Each log is drawn from another city at tau 1, and its plan is judged in the true model. "
        "The first three figures are shares of the attainable gain, with a plan that overspends "
        "scaled back to the budget. The next two are totals over the true gains.",
        *("zones", "rows", "logs", "plan", "without shrinking", "flat bonus"),
        *("its own figure", "expected gain", "range holds", "payout over budget"),
    )
    for side, rows, count in CASES:
        figures = []
        for seed in range(1, count + 1):
            truth = City(side, seed)
            problem = imported(truth, truth.counts(rows, np.random.default_rng(seed)), folder)
            seconds = SECONDS * max(1, side / 5)
            best = truth.amounts(rd.solve(truth.problem, time_limit=seconds))
            rival = truth.amounts(rd.solve(unshrunk(problem), time_limit=seconds))
            plan = rd.solve(problem, time_limit=seconds)
            x, expected = truth.amounts(plan), plan.expected_gain
            real = truth.gain(x)
            within = map(truth.gain_within_budget, (x, rival, np.full(len(x), 6.0)))
            stated = plan.value - plan.baseline_value, expected.estimate
            checks = expected.low <= real <= expected.high, truth.payout(x) / BUDGET
            figures.append([truth.gain(best), real, *within, *stated, *checks])
        best, real, ours, rival, flat, own, expected, held, paid = np.sum(figures, axis=0)
        table.row(
            *(side**2, f"{rows:,}", count),
            *(f"{gain / best:.0%}" for gain in (ours, rival, flat)),
            *(f"{gain / real:.2f}" for gain in (own, expected)),
            *(f"{held:.0f} of {count}", f"{paid / count:.2f}"),
        )


def write_long_logs(folder: Path) -> None:
    truth, rng = City(15, 1), np.random.default_rng(1)
    cells = truth.counts(LONG_ROWS, rng)
    lines = np.array(truth.lines(cells), object)
    chances, block = cells.data / cells.data.sum(), 100_000
    with open(folder / "steps.csv", "w") as steps, open(folder / "times.csv", "w") as times:
        steps.write("state,action,next,leader_reward\n")
        times.write("driver,time,state,action,ignored,leader_reward\n")
        for at in range(0, LONG_ROWS, block):
            drawn, numbers = rng.choice(lines, block, p=chances), np.arange(at, at + block)
            moments = (np.datetime64("2026-01-01T00:00:00") + numbers).astype(str)
            steps.write("\n".join(drawn) + "\n")
            times.writelines(map("d{},{},{}\n".format, numbers % 5_000, moments, drawn))


def import_and_save(path: str) -> dict[str, float]:
    began = time.process_time()
    with warnings.catch_warnings(action="ignore", category=rd.InputWarning):
        problem = rd.import_model(path, tau=1, discount=0.95, sites="*:wait", budget=BUDGET)
    rd.save(problem, Path(path).with_suffix(".json"))
    return {"seconds": time.process_time() - began, "bytes": Path(path).stat().st_size}


def long(folder: Path) -> None:
    write_long_logs(folder)
    method = f"{LONG_ROWS:,} rows of CSV from 225 zones, imported and saved in a fresh process."
    table = Table("A long log", method, "rows of", "file", "CPU time", "peak memory")
    for name, shape in (("steps", "state, action, next"), ("times", "unit, time, state, action")):
        table.measured(
            shape,
            isolated(import_and_save, str(folder / f"{name}.csv")),
            lambda found: (megabytes(found["bytes"]), duration(found["seconds"])),
        )


def logs(_options: object = None, parts: Sequence[str] = ()) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=rd.InputWarning),
    ):
        for part in (gains, long):
            if not parts or part.__name__ in parts:
                part(Path(folder))


if __name__ == "__main__":
    importlib.import_module("logs").logs(parts=sys.argv[1:])  # as the fresh process will name it
