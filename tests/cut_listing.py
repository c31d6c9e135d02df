"""Small problems of interdiction, and their answers from a list of all sets of sites.

The follower is solved by plain value iteration, with none of the package's model or solvers.
"""

import itertools
import random

import numpy as np

from reward_design import Site


def random_graph(seed, *, nodes=(4, 9), most_sites=10, kind="cuts"):
    """Cycles, parallel edges, ties and goals that can be cut off.

    Other kinds: `paid` has small tolls, `branching` steps with two outcomes, `rewarding` rewards
    on the way, and `loops` certain steps that cost something at discount 1.
    """
    rng = random.Random(seed)
    names = [f"n{k}" for k in range(rng.randint(*nodes))]
    rows, links, reward = [], {}, {"goal": rng.choice([1, 1, 30]), "lesser": 0.5}
    for node in names:
        ahead = [other for other in [*names, "goal", "lesser"] if other != node]
        reward[node] = {}
        for to in dict.fromkeys(rng.sample(ahead, rng.randint(1, 3)) + ["goal"] * (node == "n0")):
            for copy in range(rng.choice([1, 1, 2])):
                action = f"{to} {copy}"
                p = rng.choice([1, 1, 0.5] if kind == "loops" else [1, 0.75, 0.5, 0.5])
                astray = rng.choice(ahead) if kind == "branching" else node
                ends = {None: (1 - p) / 2, astray: (1 - p) / 2}
                ends[to] = ends.get(to, 0) + p
                rows += [(node, action, end, q) for end, q in ends.items() if q]
                links.setdefault(action, {})[node] = None
                usual = {"loops": [-0.0625, -0.125], "rewarding": [0, 0.25, -0.25]}.get(kind, [0])
                reward[node][action] = rng.choice(usual)
        if kind != "paid" or rng.random() < 0.7:
            rows.append((node, "quit", None, 1))
    reached = {row[2] for row in rows}
    reward = {state: paid for state, paid in reward.items() if state in names or state in reached}
    return _posed(rng, names, rows, links, reward, most_sites, kind)


def _posed(rng, names, rows, links, reward, most_sites, kind):
    """A site covers one action in one state or in several, or every action of a state."""
    places = [(node, action) for action, nodes in links.items() for node in nodes]
    places += [(list(nodes)[:3], action) for action, nodes in links.items() if len(nodes) > 2]
    places += [(node, None) for node in names if kind == "paid"]
    costs = rng.choice([[1], [1], [1, 2, 3], [0, 0.7, 1.3]])
    tolls = [0.125, 0.25, 1, 64] if kind == "paid" else [64]
    sites = []
    for node, action in rng.sample(places, min(most_sites, len(places))):
        toll = rng.choice(tolls)
        sites.append(
            Site(node, action, cost=rng.choice(costs) / toll, max=toll, effect=-1, whole=True)
        )
    rate = rng.choice([1, 1, 2.5, 0.1])
    starts = ["n0", *rng.sample(names[1:], rng.randrange(len(names)))]
    return {
        "transitions": rows,
        "start": dict.fromkeys(starts, 1 / len(starts)),
        "sites": sites,
        "discount": 1 if kind == "loops" else rng.choice([0.5, 0.75]),
        "budget": rng.choice([1, 2, 3, 4]),
        "follower_reward": reward,
        "leader_reward": scaled(reward, -rate),
    }


def scaled(reward, factor):
    return {
        key: scaled(value, factor) if isinstance(value, dict) else factor * value
        for key, value in reward.items()
    }


def affordable_sets(spec, max_sites=None):
    """A row of amounts for each."""
    sites = spec["sites"]
    x = np.array(list(itertools.product(*([0, site.max] for site in sites))), dtype=float)
    x = x[x @ [site.cost for site in sites] <= spec["budget"] + 1e-9]
    return x if max_sites is None else x[np.count_nonzero(x, axis=1) <= max_sites]


def values(spec, x):
    """The leader's optimistic value at each row of amounts."""
    rows = spec["transitions"]
    states = list(dict.fromkeys([row[0] for row in rows] + [row[2] for row in rows if row[2]]))
    pairs = list(dict.fromkeys(row[:2] for row in rows))
    pairs += [(state, None) for state in states if all(row[0] != state for row in rows)]
    flow = np.zeros((len(pairs), len(states)))
    for state, action, to, p in rows:
        if to is not None:
            flow[pairs.index((state, action)), states.index(to)] += spec["discount"] * p
    owner = np.array([states.index(state) for state, _ in pairs])
    heads = np.searchsorted(owner, np.arange(len(states)))

    def by_pair(reward):
        given = [reward.get(state, 0) for state, _ in pairs]
        return np.array(
            [
                r.get(a, 0) if isinstance(r, dict) else r
                for r, (_, a) in zip(given, pairs, strict=True)
            ]
        )

    def best(paid):
        value = np.zeros((len(x), len(states)))
        for _ in range(10_000):
            ahead = paid + value @ flow.T
            last, value = value, np.maximum.reduceat(ahead, heads, axis=1)
            if np.abs(value - last).max() < 1e-14:
                return value, ahead
        raise AssertionError("The values have not settled.")

    effects = np.array(
        [
            [site.effect * (s in site.places and site.action in (None, a)) for s, a in pairs]
            for site in spec["sites"]
        ]
    )
    own, ahead = best(by_pair(spec["follower_reward"]) + x @ effects)
    is_tied = ahead >= own[:, owner] - 1e-11
    leader, _ = best(np.where(is_tied, by_pair(spec["leader_reward"]), -np.inf))
    return leader @ [spec["start"].get(state, 0) for state in states]
