"""A made-up ride-hailing city: city.py SIDE SEED BUDGET [amounts|payout] > problem.json.

Drivers wait for a fare or drive to the next zone. The operator gains from fares served in the
outskirts, and may pay a bonus for waiting in any zone: one site for each zone, and none ends a run.
"""

import json
import sys
from typing import Any

import numpy as np

_MOVES = {"north": (-1, 0), "south": (1, 0), "west": (0, -1), "east": (0, 1)}


def city(side: int, seed: int, budget: float, counts: str = "payout") -> dict[str, Any]:
    """The contents of a problem file."""
    rng = np.random.default_rng(seed)
    names = {(i, j): f"z{i}-{j}" for i in range(side) for j in range(side)}
    zones, places = list(names), np.array(list(names))
    hubs = rng.uniform(0, side, (max(2, side // 4), 2))
    heat = np.array([np.exp(-((hubs - zone) ** 2).sum(1) / 8).max() for zone in zones])
    rows, follower, leader = [], {}, {}
    for here, (zone, name) in enumerate(names.items()):
        fare = round(float(0.2 + 0.6 * heat[here] + rng.uniform(0, 0.15)), 3)
        pull = (0.15 + heat) * np.exp(-abs(places - zone).sum(1) / 2.5)
        chances = {here: 1 - fare}
        for there in rng.choice(len(zones), 4, replace=False, p=pull / pull.sum()).tolist():
            chances[there] = chances.get(there, 0) + fare / 4
        rows += [[name, "wait", names[zones[there]], round(p, 6)] for there, p in chances.items()]
        follower[name] = {"wait": round(fare * float(rng.uniform(8, 12)), 3)}
        leader[name] = {"wait": round(fare * float((1 - heat[here]) * rng.uniform(0, 10)), 3)}
        for action, (down, right) in _MOVES.items():
            if (neighbour := (zone[0] + down, zone[1] + right)) in names:
                rows.append([name, action, names[neighbour], 1])
                follower[name][action] = -round(float(rng.uniform(0.3, 0.8)), 3)
    return {
        "version": 2,
        "discount": 0.95,
        "budget": budget,
        "budget_counts": counts,
        "start": dict.fromkeys(names.values(), 1 / len(zones)),
        "transitions": rows,
        "follower_reward": follower,
        "leader_reward": leader,
        "sites": [{"state": n, "action": "wait", "name": n, "max": 6} for n in names.values()],
    }


if __name__ == "__main__":
    side, seed, budget, *counts = sys.argv[1:]
    json.dump(city(int(side), int(seed), float(budget), *counts), sys.stdout)
