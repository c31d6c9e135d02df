"""The sites and the leader's reward of an imported process, from the options that name them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.errors import InputError, quote, some
from reward_design.importers.patterns import is_pattern, matching
from reward_design.importers.process import TERMINATED, Process
from reward_design.importers.settings import Settings, flag
from reward_design.importers.wording import caution
from reward_design.problem import Site
from reward_design.problem.values import as_number, by_name, unknown

MOST_SITES_PER_LABEL = 200


class Offers:
    """`find` gives the states that a name stands for, or raises an error about that option."""

    def __init__(
        self,
        process: Process,
        settings: Settings,
        notes: list[str],
        find: Callable[[str, str], Sequence[int]],
        goals: Bools,
    ) -> None:
        self._process, self._settings, self._notes, self._find = process, settings, notes, find
        self._option, self._names = settings.option, {*process.states}
        self._goals = goals

    def _parted(self, text: str) -> tuple[str, str | None]:
        """`STATE:ACTION`, unless that is a state's own name."""
        state, colon, action = text.rpartition(":")
        return (
            (state, action)
            if colon and state and action and text not in self._names
            else (text, None)
        )

    def _action(self, name: str | None) -> str | None:
        return name and self._process.action_names.get(name, name)

    def sites(self) -> list[Site]:
        groups = {site.name: self._spread(site) for site in self._settings.sites}
        sites = with_terms(groups, self._settings.site_terms)
        self.check_copies((s for site in sites if not site.action for s in site.places), "sites")
        unlimited = [site.name for site in sites if site.effect < 0 and site.max is None]
        if unlimited and self._settings.budget_counts == "payout":
            caution(
                self._notes,
                f"A budget that counts payout puts no limit on a charge, so a search needs a max "
                f"for {some(unlimited)} ({self._option('site_max')}).",
            )
        return sites

    def _spread(self, site: Site) -> list[Site]:
        """The sites that one option stands for."""
        state, action = (site.state, site.action) if site.action else self._parted(site.state)
        names = site.states or self._joined(state)
        action = self._action(site.action if site.states else action)
        found = (s for name in names or [state] for s in self._offering(name, action))
        states = [self._process.states[s] for s in dict.fromkeys(found)]
        if names:
            return [replace(site, state=states[0], states=tuple(states), action=action)]
        site = replace(site, state=state, action=action)
        if not self._is_pattern(state):
            return self._each(site, states)
        before, pattern, after = site.name.rpartition(state)
        return [
            replace(site, state=s, name=before + s + after if pattern else f"{site.name}[{s}]")
            for s in states
        ]

    def _is_pattern(self, name: str) -> bool:
        return is_pattern(name) and name not in self._names and name not in self._process.labels

    def _offering(self, name: str, action: str | None) -> Sequence[int]:
        """The states that a name stands for. A pattern passes over those without the action."""
        found, process = self._find(name, "sites"), self._process
        if action is None or not self._is_pattern(name):
            return found
        actions = np.array(process.pair_actions, object)
        fits = np.isin(process.pair_states, found) & ~self._goals[process.pair_states]
        having = process.pair_states[fits & (actions == action)].tolist()
        if not having:
            where = f"{self._option('sites')}, states {quote(name)}"
            raise unknown("action", action, dict.fromkeys(actions[fits]), where)
        if len(having) < len(found):
            self._notes.append(
                f"Of the {len(found):,} states that fit {quote(name)}, the {len(having):,} with "
                f"the action {quote(action)} take a payment for it ({self._option('sites')})."
            )
        return having

    def check_copies(self, states: Iterable[str], keyword: str) -> None:
        """Warn where an option names a state, but not its copy at which the run ends."""
        given = dict.fromkeys(states)
        copies = (state + TERMINATED for state in given)
        if missed := [name for name in copies if name in self._names and name not in given]:
            caution(
                self._notes,
                f"An arrival that ends the run is a state of its own, and is left out: "
                f"{some(missed)}. If it should count, name it too ({self._option(keyword)}).",
            )

    def _joined(self, text: str) -> list[str]:
        """The parts of `A+B` or `LABEL+`, unless the plus belongs to a name."""
        if "+" not in text or text in self._names or text in self._process.labels:
            return []
        return list(filter(None, map(str.strip, text.split("+"))))

    def _each(self, site: Site, states: list[str]) -> list[Site]:
        option, joined = self._option("sites"), quote(f"{site.state}+")
        if len(states) > MOST_SITES_PER_LABEL:
            raise InputError(
                f"{option}: {quote(site.state)} stands for {len(states):,} states. Each would be "
                f"a site, and the limit is {MOST_SITES_PER_LABEL}. Name single states, such as "
                f"{some(states[:3])}, or make them one site with {joined}."
            )
        if len(states) == 1:
            return [replace(site, state=states[0])]
        self._notes.append(
            f"{quote(site.state)} stands for {len(states)} states, and each is a site with its own "
            f"amount ({option} {joined} gives them one)."
        )
        return [replace(site, state=s, name=f"{site.name}[{s}]") for s in states]

    def leader(self, states: Ints, actions: Sequence[str], own: Floats | None) -> Floats | None:
        """The leader's reward for these pairs, where `own` is the model's. This notes the aim."""
        given, option = self._settings.leader_reward, self._option("leader_reward")
        if given is None and own is None:
            aim = f"The leader wants the follower to visit the sites, all alike ({option})."
            if any(site.effect < 0 for site in self._settings.sites):
                caution(self._notes, f"{aim} That includes the sites that charge.")
            else:
                self._notes.append(aim)
        if given is None:
            return own
        added = ", on top of its column" if own is not None else ""
        self._notes.append(
            f"The leader wants the most of the rewards it was given{added} ({option})."
        )
        read = self._by_name if isinstance(given, Mapping) else self._by_number
        return read(given, states, np.array(actions, object)) + (0.0 if own is None else own)

    def _by_name(self, given: Mapping[Any, Any], states: Ints, actions: Any) -> Floats:
        rewards, option = np.zeros(len(states)), self._option("leader_reward")
        order, whole = np.argsort(states, kind="stable"), list[int]()
        bounds = np.searchsorted(states[order], np.arange(len(self._process.states) + 1))
        for name, entry in by_name(given, option).items():
            is_nested = isinstance(entry, Mapping)
            state, only = (name, None) if is_nested else self._parted(name)
            found = self._find(state, "leader_reward")
            whole += [] if is_nested or only else found
            pairs = np.concatenate([order[bounds[s] : bounds[s + 1]] for s in found])
            for action, value in by_name(entry, option).items() if is_nested else [(only, entry)]:
                chosen = pairs if action is None else pairs[actions[pairs] == self._action(action)]
                if not len(chosen):
                    where = f"{option}, state {quote(state)}"
                    raise unknown("action", action or "", dict.fromkeys(actions[pairs]), where)
                rewards[chosen] += as_number(value, f"{option}, {quote(name)}")
        self.check_copies((self._process.states[s] for s in whole), "leader_reward")
        return rewards

    def _by_number(self, given: Any, states: Ints, actions: Any) -> Floats:
        """An array by state, or by state and action. A run's last state gets its row's mean."""
        process, option = self._process, self._option("leader_reward")
        numbers = {name: number for number, name in process.action_names.items()}
        columns = [numbers.get(action, action) for action in actions]
        rows = [name.removesuffix(TERMINATED) for name in process.numbered or process.states]
        try:
            row, table = np.array(rows, np.int64)[states], np.array(given, np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{option}: expected a mapping from states to numbers.") from None
        column = np.array([int(name) if name.isdecimal() else -1 for name in columns])
        shape = int(row.max()) + 1, int(column.max()) + 1
        if table.shape not in (shape, shape[:1]):
            raise InputError(
                f"{option}: expected a mapping, or shape {shape[:1]} or {shape}, not {table.shape}."
            )
        if table.ndim == 1:
            return table[row]
        return np.where(column < 0, table.mean(axis=1)[row], table[row, column])


def with_terms(
    groups: Mapping[str, list[Site]], terms: Mapping[str, Mapping[str, float]]
) -> list[Site]:
    """The sites, each with the last max and cost that name it, or its group, or fit its name."""
    sites = [site for group in groups.values() for site in group]
    names = [site.name for site in sites]
    named = {name: [k] for k, name in enumerate(names)}
    positions = iter(range(len(sites)))
    named |= {name: [next(positions) for _ in group] for name, group in groups.items()}
    for key, numbers in terms.items():
        for name, number in numbers.items():
            found = None if name == "*" else named.get(name)
            if not (found := found or matching(name, names)):
                raise unknown("site", name, named, flag(f"site_{key}"))
            change: dict[str, Any] = {key: number}
            for k in found:
                sites[k] = replace(sites[k], **change)
    return sites
