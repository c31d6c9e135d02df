"""Even splits of the budget over a few sites.

They lie far from most ties, so they often hold up best when the model is wrong.
"""

from collections.abc import Callable

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance

_SHORTLIST = 12  # sites tried in each round, which keeps a round's cost apart from their number


def even_splits(
    instance: Instance,
    score: Callable[[Floats, float], float],
    enough: Callable[[], bool] = lambda: False,
    *,
    polish: bool = True,
) -> list[tuple[float, Floats]]:
    """Those met by adding, dropping and exchanging sites while that helps, best first.

    `score(x, best)` may return any value below `best` once it knows that x is no better.
    Without `polish`, only the splits over the first few sites that the leader wants are tried.
    """
    space, wanted = instance.likely_space, instance.wanted
    liked = [k for k in np.argsort(-wanted, kind="stable").tolist() if space.upper[k] > 0]
    most = space.most_funded
    tried: dict[frozenset[int], tuple[float, Floats]] = {}
    best, chosen = -np.inf, frozenset[int]()
    waiting = [frozenset(liked[:count]) for count in range(1, min(most, _SHORTLIST) + 1)]
    while waiting and not instance.clock.expired and not enough():
        sites = waiting.pop(0)
        if sites and len(sites) <= most and sites not in tried:
            x = space.even(np.array(sorted(sites)))
            tried[sites] = score(x, best), x
            if tried[sites][0] > best:
                best, chosen = tried[sites][0], sites
        if polish and not waiting:
            others = [k for k in liked[: _SHORTLIST + len(chosen)] if k not in chosen][:_SHORTLIST]
            near = [chosen - {k} for k in chosen] + [chosen | {k} for k in others]
            near += [chosen - {old} | {new} for new in others for old in chosen]
            waiting = [s for s in near if 0 < len(s) <= most and s not in tried]
    return sorted(tried.values(), key=lambda entry: -entry[0])
