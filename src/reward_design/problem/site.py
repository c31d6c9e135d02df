"""Sites: the places where the leader can put reward."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from reward_design.arrays import Bools
from reward_design.errors import InputError, quote
from reward_design.problem.values import (
    Name,
    as_flag,
    as_list,
    as_name,
    as_number,
    as_positive,
    describe,
    first_repeat,
    is_list,
    with_keys,
)

_MOST_NAMED = 3  # states in a site's default name


@dataclass(frozen=True, init=False)
class Site:
    """A state, or one action in a state, where the leader can pay or charge the follower.

    With a list in place of the state, one amount applies in all of those.
    """

    state: str
    action: str | None
    """The one action that it applies to, or None for all."""
    name: str
    """Its name in results: by default the state, or `state:action`."""
    cost: float
    """Budget used per unit. It can be 0 only with a `max`."""
    max: float | None
    """Its largest amount."""
    effect: int
    """1 pays the follower the amount, and -1 charges it."""
    whole: bool = False
    """Whether its amount is 0 or `max`, and nothing between."""
    states: tuple[str, ...] = ()
    """All its states, if it was given a list. `state` is then the first."""
    step: float | None = None
    """Its amount is a multiple of this. A step equal to `max` makes it whole instead."""

    def __init__(
        self,
        state: Name | Iterable[Name],
        action: Name | None = None,
        name: Name | None = None,
        cost: float = 1.0,
        max: float | None = None,
        effect: int = 1,
        whole: bool = False,
        states: Iterable[Name] = (),
        step: float | None = None,
    ) -> None:
        state, states = _places(state, states)
        if action is not None:
            action = as_name(action, f"site {quote(state)}, action")
        if name is None:
            shown = states if len(states) <= _MOST_NAMED else (state, f"{len(states) - 1} more")
            name = ("+".join(shown) or state) + ("" if action is None else f":{action}")
        name = as_name(name, f"site {quote(state)}, name")
        where = f"site {quote(name)}"
        cost = as_number(cost, f"{where}, cost", low=0)
        if max is not None:
            max = as_number(max, f"{where}, max", low=0)
        elif cost == 0:
            raise InputError(f"{where}: at cost 0 its amount has no limit. Give it a max.")
        sign = as_number(effect, f"{where}, effect")
        if abs(sign) != 1:
            raise InputError(
                f"{where}, effect: must be 1 (pay) or -1 (charge), but is {describe(effect)}."
            )
        if (whole := as_flag(whole, f"{where}, whole")) and max is None:
            raise InputError(f"{where}: a whole site gets 0 or its max. Give it a max.")
        if step is not None:
            step = as_positive(step, f"{where}, step")
            if step == max:
                whole, step = True, None
            elif whole:
                raise InputError(f"{where}: a whole site's step is its max. Leave one of them out.")
        vars(self).update(
            state=state, action=action, name=name, cost=cost, max=max, effect=int(sign), whole=whole
        )
        vars(self).update(states=states, step=step)

    @property
    def places(self) -> tuple[str, ...]:
        """Internal: the states where it applies."""
        return self.states or (self.state,)


def _places(state: object, states: object) -> tuple[str, tuple[str, ...]]:
    where = "a site's states"
    listed = as_list(state if is_list(state) else states, where, "states")
    names = tuple(as_name(name, where) for name in listed)
    if repeat := first_repeat(names):
        raise InputError(f"{where}: {quote(repeat)} is repeated. Keep one.")
    if not is_list(state):
        first = as_name(state, "a site's state")
        if names[:1] not in ((), (first,)):
            raise InputError(f"site {quote(first)}: give it a state or states, and not both.")
        return first, names
    if not names:
        raise InputError(f"{where}: the list is empty. Name at least one state.")
    return names[0], names


SiteLike: TypeAlias = Site | Name | Mapping[str, Any]

_KEYS = tuple(field.name for field in fields(Site))


def as_sites(entries: object) -> tuple[Site, ...]:
    """Distinct sites from a list of states, mappings and `Site` objects."""
    items = as_list(entries, "sites", "states or site objects")
    sites = tuple(_as_site(item, f"sites, entry {i}") for i, item in enumerate(items, 1))
    places, names = set(), set()
    for site in sites:
        place = (frozenset(site.places), site.action, site.effect)
        if place in places:
            action = "" if site.action is None else f", action {quote(site.action)},"
            raise InputError(f"sites: state {quote(site.state)}{action} is repeated. Keep one.")
        if site.name in names:
            raise InputError(
                f"sites: the name {quote(site.name)} is repeated. Give each site its own name."
            )
        places.add(place)
        names.add(site.name)
    return sites


def _as_site(entry: object, where: str) -> Site:
    if isinstance(entry, Site):
        return entry
    if isinstance(entry, Mapping):
        has_many = entry.get("states") is not None
        given = dict(with_keys(entry, where, allowed=_KEYS, required=[] if has_many else ["state"]))
        states = given.pop("states", None)
        if has_many and given.get("state") is not None:
            raise InputError(f"{where}: give it a state or states, and not both.")
        if has_many:
            given["state"] = as_list(states, f"{where}, states", "states")
        elif is_list(given["state"]):
            raise InputError(f"{where}, state: expected one name. For a list, write states.")
        return Site(**given)
    return Site(as_name(entry, where))


def paying(sites: Iterable[Site]) -> Bools:
    """Which of them pay. The others charge."""
    return np.array([site.effect > 0 for site in sites])
