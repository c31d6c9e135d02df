"""Wishes as a problem of least cost: the leader loses 1 whenever the follower goes against one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reward_design.follower.starts import Rule
from reward_design.problem import Problem
from reward_design.problem.model import Model
from reward_design.problem.wishes import unwanted_pairs


def wished(model: Model, problem: Problem, wishes: Mapping[str, str]) -> tuple[Model, Rule]:
    """The problem's model, or draws of it, in which a value of 0 grants every wish everywhere."""
    leader = np.where(unwanted_pairs(problem, wishes), -1.0, 0.0)
    copies = model.n_pairs // len(leader)
    return replace(model, leader=np.tile(leader, copies)), Rule.mean(np.ones(len(model.weights)))
