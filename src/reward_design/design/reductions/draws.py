"""Errors in the model, as scenarios: a sample of draws, or every way of overlooking sites."""

from dataclasses import dataclass

import numpy as np

from reward_design.design.request.options import SEARCH_DRAWS
from reward_design.errors import InputError
from reward_design.problem import Problem
from reward_design.problem.draws import Draws
from reward_design.problem.model import Model
from reward_design.problem.scenario import MAX_SCENARIOS, MAX_STACKED

_FEWEST = 4  # draws for a search, however large the model
_SEARCHABLE = 1_000_000  # pairs and transitions in all draws, which a minute's search can explore
_MOST_OVERSIGHTS = 64  # searching all these ways costs no more than twice the usual draws


@dataclass(frozen=True)
class Sample:
    draws: Draws
    count: int
    is_complete: bool
    """Whether it holds every possible world, so that its mean is the exact expectation."""


def draws_to_search(problem: Problem, asked: int | None) -> int:
    size = problem.model.size
    most = max(min(MAX_STACKED // size, MAX_SCENARIOS // len(problem.worlds)), 1)
    if asked is None:
        return min(max(_SEARCHABLE // size, _FEWEST), SEARCH_DRAWS, most)
    if asked > most:
        raise InputError(
            f"draws: a search holds at most {MAX_SCENARIOS:,} drawn scenarios, with "
            f"{MAX_STACKED:,} actions and transitions in all. Use at most {most:,}."
        )
    return asked


def every_oversight(draws: Draws, usable: np.ndarray, count: int) -> Model | None:
    """All ways of overlooking these sites, if there is no noise and they are few enough."""
    room = max(count, min(_MOST_OVERSIGHTS, _SEARCHABLE // draws.model.size))
    if draws.errors.noise or 2 ** len(usable) > room:
        return None
    return draws.every_oversight(usable)
