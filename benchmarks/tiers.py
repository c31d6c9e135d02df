"""Decoy problems on a tiered network, in which a few popular nodes draw most edges."""

from itertools import pairwise

import numpy as np

import reward_design as rd

DISCOUNT, _EFFORT, _LURE = 0.95, 0.01, 0.9
_SHARES = (0.6, 0.22, 0.1, 0.05, 0.02)
_PEERS = 0.3  # the share of nodes with an edge inside their own tier


def tiered_network(nodes: int, decoys: int, seed: int) -> rd.Problem:
    """A failed step is retried or detected, at even odds. Taking a decoy ends the run."""
    tiers = tiers_of(nodes)
    rows: list[tuple[str, str, str | None, float]] = []
    for node, steps in edges_of(tiers, np.random.default_rng(seed)).items():
        for to, p in steps.items():
            ends = (to, p), (node, (1 - p) / 2), (None, (1 - p) / 2)
            rows += [(node, to, end, round(float(chance), 12)) for end, chance in ends]
        rows.append((node, "quit", None, 1))
    candidates = [node for tier in tiers[1:-1] for node in tier]
    return rd.Problem(
        transitions=rows + [(node, "take", f"d:{node}", 1) for node in candidates],
        start=dict.fromkeys(tiers[0], 1 / len(tiers[0])),
        sites=[rd.Site(f"d:{node}", max=_LURE) for node in candidates],
        follower_reward={"DA": 1} | {node: {"take": -_EFFORT} for node in candidates},
        discount=DISCOUNT,
        budget=round(decoys * _LURE, 9),
    )


def tiers_of(nodes: int) -> list[list[str]]:
    widths = [int(nodes * share) for share in _SHARES] + [max(3, nodes // 200)]
    return [[f"t{t}n{i}" for i in range(width)] for t, width in enumerate(widths)] + [["DA"]]


def edges_of(tiers: list[list[str]], rng: np.random.Generator) -> dict[str, dict[str, float]]:
    """Each edge's probability of success."""
    edges: dict[str, dict[str, float]] = {}
    for t, (tier, above) in enumerate(pairwise(tiers)):
        pull = 1 / np.arange(1, len(above) + 1) ** 0.7
        pull /= pull.sum()
        for node in tier:
            targets = rng.choice(len(pull), rng.integers(1, 4), p=pull)
            edges[node] = {above[j]: rng.integers(50, 100) / 100 for j in targets}
            if t and rng.random() < _PEERS and (peer := tier[rng.integers(len(tier))]) != node:
                edges[node][peer] = rng.integers(50, 100) / 100
    return edges
