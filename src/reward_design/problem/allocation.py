"""Allocations: between the user's amounts by site and the algorithms' vector."""

from typing import Any

import numpy as np

from reward_design.arrays import Floats
from reward_design.errors import InputError, quote
from reward_design.problem.labels import named_choice
from reward_design.problem.loops import free_pair
from reward_design.problem.problem import Problem
from reward_design.problem.values import as_list, as_number, by_name, unknown


def as_vector(problem: Problem, allocation: Any) -> Floats:
    """The amounts in site order, from such a list, a result, or a mapping (absent sites get 0).

    Whole sites, such as links to cut, can also just be listed by name. A site that the problem
    lacks is skipped if it gets nothing. The budget and the sites' caps are not checked, but at
    discount 1 the amounts must leave every loop a cost.
    """
    names = [site.name for site in problem.sites]
    allocation = _by_name_alone(problem, allocation)
    if not hasattr(allocation, "items"):
        allocation = getattr(allocation, "allocation", allocation)  # a result stands for its own
    if hasattr(allocation, "items"):  # a pandas Series too: its labels matter, not its order
        amounts = dict.fromkeys(names, 0.0)
        for name, amount in by_name(dict(allocation.items()), "allocation").items():
            if name in amounts:
                amounts[name] = amount
            elif as_number(amount, f"allocation, site {quote(name)}", low=0):
                raise unknown("site", name, names, "allocation")
        values = list(amounts.values())
    else:
        values = as_list(allocation, "allocation", "amounts, or a mapping from sites to amounts")
    if len(values) != len(names):
        shown = ", ".join(map(quote, names[:8])) + (", ..." if len(names) > 8 else "")
        raise InputError(
            f"allocation: expected one amount for each site, {len(names)} in all ({shown}), "
            f"but found {len(values)}."
        )
    x = np.array(
        [
            as_number(value, f"allocation, site {quote(name)}", low=0)
            for name, value in zip(names, values, strict=True)
        ]
    )
    if (pair := free_pair(problem.model, x)) is not None:
        place, action = named_choice(problem, np.array([pair]))
        raise InputError(
            f"allocation: it makes the loop through {action} in {place} free or profitable, so at "
            "discount 1 the follower would never end. Pay less there."
        )
    return x


def _by_name_alone(problem: Problem, allocation: Any) -> Any:
    """A list of the names of whole sites as their amounts, and anything else as it is."""
    if not isinstance(allocation, list | tuple | set | frozenset):
        return allocation
    if not all(isinstance(name, str) and not _is_number(name) for name in allocation):
        return allocation
    whole = {site.name: site.max for site in problem.sites if site.whole}
    for name in allocation if whole else ():
        if name not in whole:
            raise unknown("whole site", name, whole, "allocation")
    return {name: whole[name] for name in allocation} if whole and allocation else allocation


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
