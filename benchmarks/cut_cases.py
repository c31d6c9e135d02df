"""Problems of interdiction: Pan and Morton's sensors, and links to cut in a tiered network."""

from collections import defaultdict
from itertools import chain
from pathlib import Path

import numpy as np
from tiers import DISCOUNT, edges_of, tiers_of

import reward_design as rd

SENSORS = {"file": None, "half": 0.5, "tenth": 0.1, "nothing": 0.0}
"""What a sensor leaves of the chance of passing unseen."""


def _rows(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text().splitlines() if line.strip()]


def snip(folder: Path, kind: str, sensors: int) -> rd.Problem:
    """A layer of states for each destination. A sensor's toll leaves only the `watched` action."""
    plain, guarded = _rows(folder / "arcgain0.txt"), _rows(folder / "intd_arc0.txt")
    trips = _rows(folder / "Scenarios.txt")
    steps = [(tail, f"to {head}", head, float(p)) for tail, head, p, *_ in chain(plain, guarded)]
    for tail, head, p, q in guarded:
        left = float(q) if SENSORS[kind] is None else SENSORS[kind] * float(p)
        steps.append((tail, f"watched to {head}", head, left))
    goals = list(dict.fromkeys(goal for _, goal, _ in trips))
    rows, places = [], defaultdict(list)
    for goal in goals:
        for tail, action, head, p in steps:
            if tail != goal:
                ends = (f"{head}>{goal}", p), (None, 1 - p)
                rows += [(f"{tail}>{goal}", action, end, q) for end, q in ends if q > 0]
                places[tail, action].append(f"{tail}>{goal}")
    total = sum(float(p) for *_, p in trips)
    return rd.Problem(
        transitions=rows,
        start={f"{origin}>{goal}": float(p) / total for origin, goal, p in trips},
        sites=[_cut(places[tail, f"to {head}"], f"to {head}") for tail, head, *_ in guarded],
        follower_reward={f"{goal}>{goal}": 1 for goal in goals},
        leader_reward={f"{goal}>{goal}": -1 for goal in goals},
        discount=1,
        budget=sensors,
    )


def tiered_links(nodes: int, cuts: int, seed: int) -> rd.Problem:
    """Any link of the tiered network may be cut, except those into the goal."""
    tiers = tiers_of(nodes)
    rows, sites = [], []
    for node, steps in edges_of(tiers, np.random.default_rng(seed)).items():
        for to, p in steps.items():
            ends = (to, p), (node, (1 - p) / 2), (None, (1 - p) / 2)
            rows += [(node, to, end, round(float(chance), 12)) for end, chance in ends]
            if to != "DA":
                sites.append(_cut([node], to))
        rows.append((node, "quit", None, 1))
    return rd.Problem(
        transitions=rows,
        start=dict.fromkeys(tiers[0], 1 / len(tiers[0])),
        sites=sites,
        follower_reward={"DA": 1},
        leader_reward={"DA": -1},
        discount=DISCOUNT,
        budget=cuts,
    )


def _cut(states: list[str], action: str) -> rd.Site:
    return rd.Site(states, action, max=1, effect=-1, whole=True)
