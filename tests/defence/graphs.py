"""Small random graphs, and the attacker in them by plain relaxation over the listed edges."""

import random

from importers.support import kept, write

import reward_design as rd

GOAL, DISCOUNT = "n0", 0.95


def random_edges(seed, nodes=7, chances=None):
    """With cycles, parallel edges and dead ends. A few `chances` to choose from make ties."""
    rng = random.Random(seed)
    ends = [
        (1, 0),
        *((rng.randrange(1, nodes), rng.randrange(nodes + 2)) for _ in range(2 * nodes)),
    ]
    return [
        (f"n{a}", f"n{b}", f"k{k % 3}", rng.choice(chances) if chances else rng.uniform(0.2, 1))
        for k, (a, b) in enumerate(ends)
    ]


def imported(folder, edges, **options):
    rows = ["from,to,kind,p", *(",".join(map(str, edge)) for edge in edges)]
    return rd.import_model(write(folder / "e.csv", "\n".join(rows)), **({"goals": GOAL} | options))


def best_routes(edges, end=GOAL, detection=0.5):
    """For each object with a route to `end`: the share kept with the discount, and without."""
    found = {end: (1.0, 1.0)}
    for _ in edges:
        for source, target, _, chance in edges:
            if target in found and source not in (end, GOAL):
                worth, arrives = found[target]
                step = kept(chance, detection) * worth, kept(chance, detection, 1) * arrives
                found[source] = max(found.get(source, step), step)
    return found


def footholds(edges):
    return sorted(best_routes(edges).keys() - {GOAL})
