"""A graph in which holding one object gives a chance at another, and its problem."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from reward_design.arrays import Bools, Floats, Ints
from reward_design.errors import InputError, counted, some
from reward_design.importers.attack.attacker import Reach
from reward_design.importers.attack.choosing import Finder, goal_worths
from reward_design.importers.attack.cut_costs import Vocabulary, directory_kind
from reward_design.importers.attack.cutting import cut_problem
from reward_design.importers.attack.edge_kinds import PLACEHOLDERS
from reward_design.importers.attack.links import Removed
from reward_design.importers.attack.moves import Moves
from reward_design.importers.attack.placement import check_site, placed
from reward_design.importers.attack.step_table import step_chances
from reward_design.importers.attack.terms import DETECTION, SUCCESS, Terms, Variant
from reward_design.importers.source import Reader
from reward_design.importers.wording import caution
from reward_design.problem import Problem, Site
from reward_design.problem.objects import Identity

_TIER_ZERO = ("tier zero", "tier-zero", "tierzero")
_NO_HOLDERS = ("CertTemplate", "IssuancePolicy", "EnterpriseCA", "RootCA", "AIACA", "NTAuthStore")
"""These have no rights and hold no objects, so nothing can be set up for their holders alone."""
_USUAL = {kind.casefold(): chance for kind, chance in PLACEHOLDERS.items()}


@dataclass(frozen=True)
class Network:
    """Of its objects it holds the name, the id and the kind, and nothing else."""

    names: list[str]
    """Distinct."""
    ids: list[str]
    kinds: list[str]
    present: Bools
    """Networks that are read together share one list of objects. These are this one's."""
    tier_zero: Bools
    footholds: Bools
    """Where an attack may start, unless the user says."""
    source: Ints
    target: Ints
    label: Ints
    labels: list[str]
    """The kinds of edge."""
    own: Mapping[str, Floats] = field(default_factory=dict)
    """Each edge's own probability and detection, or NaN."""
    footholds_are: str = "any object short of a goal"


def distinct_names(names: list[str], ids: list[str]) -> list[str]:
    """An object without a name goes by its id, and one that shares its name gets the id too."""
    names = [name or key for name, key in zip(names, ids, strict=True)]
    while len(set(folded := [name.casefold() for name in names])) < len(names):
        uses = Counter(folded)
        longer = [
            f"{name} ({key})" if uses[fold] > 1 else name
            for name, key, fold in zip(names, ids, folded, strict=True)
        ]
        if len(set(longer)) == len(longer):
            return longer
        names = longer
    return names


def network_problem(
    name: str, networks: Mapping[str, Network], terms: Terms, reader: Reader
) -> Problem:
    """The networks, by name, are of one list of objects. Each is a scenario, in each variant."""
    choices = _Choices(name, list(networks.values()), terms, reader.notes)
    reach = Reach(terms, len(networks), reader.notes)
    removed = Removed(terms.without)
    kinds = {kind: None for network in networks.values() for kind in network.labels}
    worlds: dict[str, Moves] = {}
    for variant in terms.variants:
        given = {}
        if variant.table is not None:
            given = step_chances(
                variant.table,
                reader,
                terms.decimal,
                known=[*kinds, *PLACEHOLDERS],
                fold=str.casefold,
                what="a kind of edge",
            )
        for title, network in networks.items():
            scenario, where = variant.named(name, title, len(networks))
            every, origins = choices.moves(network, variant, given)
            moves = worlds[scenario] = reach.routes(where, title, removed.from_moves(every))
            reader.notes.extend(_chance_notes(moves, variant, origins))
    reach.sum_up()
    removed.tell(name, reader.notes)
    if terms.cuts is not None:
        known = {kind: directory_kind(kind) for kind in (*kinds, *PLACEHOLDERS)}
        graph = Vocabulary(choices.objects, known, choices.groups)
        return cut_problem(name, worlds, graph, terms, reader.notes)
    return placed(name, worlds, choices.refined, terms, reader.notes)


class _Choices:
    """The goals, the starts and the candidate decoys. Each choice is noted."""

    def __init__(self, name: str, networks: list[Network], terms: Terms, notes: list[str]) -> None:
        self._name, self._terms, self._notes = name, terms, notes
        self._networks, first = networks, networks[0]
        self._names = first.names
        self._finder = Finder(name, first.names, first.ids, first.kinds)
        self.objects = {
            name: Identity("" if key == name else key, kind)
            for name, key, kind in zip(first.names, first.ids, first.kinds, strict=True)
        }
        self._tier_zero = np.any([network.tier_zero for network in networks], axis=0)
        self.groups = dict.fromkeys(_TIER_ZERO, np.flatnonzero(self._tier_zero).tolist())
        self._finder.groups = self.groups
        self._worth = self._goals()
        self._start = self._starts()
        self.refined: dict[str, Site] = {}
        for site in terms.settings.sites:
            check_site(site)
            found = self._finder.find(site.state, "--site")
            for key in found:
                is_named = site.name != site.state and len(found) == 1
                self.refined[self._names[key]] = replace(
                    site, name=site.name if is_named else self._names[key]
                )
        if not self.refined and terms.cuts is None:
            but = ""
            if not set(_NO_HOLDERS).isdisjoint(first.kinds):
                but = ", but for those of the certificate services, where none can be set up"
            notes.append(
                f"There is a candidate decoy beside each object short of a goal{but} (--site)."
            )

    def _is_candidate(self, name: str) -> bool:
        return name in self.refined if self.refined else self.objects[name].kind not in _NO_HOLDERS

    def _listed(self, flags: Bools) -> str:
        return some([self._names[key] for key in np.flatnonzero(flags).tolist()], 4)

    def _goals(self) -> Floats | None:
        """None for Tier Zero, which each network has for itself."""
        worth, terms = np.zeros(len(self._names)), self._terms
        if terms.settings.goals:
            worths = goal_worths(terms, lambda text: self._finder.find(text, "--goal"))
            worth[list(worths)] = list(worths.values())
            subject = "The goals are" if len(worths) > 1 else "The goal is"
            self._notes.append(f"{subject} {self._listed(worth > 0)} (--goal).")
            return worth
        if self._tier_zero.any():
            count = counted(int(self._tier_zero.sum()), "object")
            self._notes.append(f"The goal is any of the {count} in Tier Zero (--goal).")
            return None
        for network in self._networks:
            worth[network.target] = terms.worth(None, "")
        for network in self._networks:
            worth[network.source[network.source != network.target]] = 0
        if not worth.any():
            raise InputError(
                f"{self._name}: the graph shows no goal, such as Tier Zero or an object that "
                "leads nowhere. Name one with --goal."
            )
        caution(
            self._notes,
            "The goal is a guess. Every object that leads nowhere is taken for a goal: "
            f"{self._listed(worth > 0)}. That may be a dead end, or mistyped (--goal).",
        )
        return worth

    def _starts(self) -> Floats | None:
        """None for any foothold."""
        chosen = self._terms.settings.start
        if not chosen:
            anywhere = self._networks[0].footholds_are
            self._notes.append(
                f"The attacker starts at {anywhere} with a route, each equally likely (--start)."
            )
            return None
        start = np.zeros(len(self._names))
        for text, share in chosen.items():
            found = self._finder.find(text, "--start")
            start[found] += share / len(found)
        shares = start[start > 0].tolist()
        even = ", each equally likely" if len(shares) > 1 == len(set(shares)) else ""
        self._notes.append(
            f"The attacker starts at {self._listed(start > 0)}, where that is short of a goal "
            f"and has a route{even} (--start)."
        )
        return start

    def moves(
        self, network: Network, variant: Variant, given: Mapping[str, Mapping[str, float]]
    ) -> tuple[Moves, dict[str, str]]:
        """Everything that the attacker can do, and where each kind of edge has its chance from."""
        terms, usual = self._terms, np.where(network.tier_zero, self._terms.worth(None, ""), 0.0)
        worth = usual if self._worth is None else self._worth
        start = network.footholds if self._start is None else self._start
        start = start * (network.present & (worth == 0)) * 1.0
        if not start.any():
            raise InputError(
                f"{self._name}: every start is a goal or in Tier Zero already, so there is nothing "
                "to defend. Change --start or --goal."
            )
        top = worth.max()
        ends = [value for value in np.unique(worth[worth > 0]) if terms.ends_run(value, top)]
        edges = np.flatnonzero(~np.isin(worth, ends)[network.source])
        chances, origins = _chances(network, edges, variant, given)
        beside: list[tuple[str, ...]] = [
            (name,) if is_short and self._is_candidate(name) else ()
            for name, is_short in zip(self._names, (worth == 0).tolist(), strict=True)
        ]
        return Moves(
            states=self._names,
            start=start,
            worth=worth,
            beside=beside,
            source=network.source[edges],
            target=network.target[edges],
            label=np.array(network.labels, object)[network.label[edges]],
            success=chances["probability"],
            detection=chances["detection"],
            objects=self.objects,
            lure=variant.lure,
        ), origins


def _chances(
    network: Network, edges: Ints, variant: Variant, given: Mapping[str, Mapping[str, float]]
) -> tuple[dict[str, Floats], dict[str, str]]:
    """The table of steps beats an edge's own figure, which beats an option and a placeholder."""
    kinds, label = [kind.casefold() for kind in network.labels], network.label[edges]
    success = np.array([_USUAL.get(kind, SUCCESS) for kind in kinds])
    if variant.success is not None:
        success[success < 1] = variant.success
    detection = np.full(len(kinds), DETECTION if variant.detection is None else variant.detection)
    chances, origins = {}, {}
    for role, usual in (("detection", detection), ("probability", success)):
        own = network.own[role][edges] if role in network.own else np.full(len(edges), np.nan)
        stated = np.array([given.get(kind, {}).get(role, np.nan) for kind in kinds])
        known = np.where(np.isnan(stated[label]), own, stated[label])
        chances[role] = np.where(np.isnan(known), usual[label], known)
    lacking = set(label[np.isnan(known)].tolist())
    for k, kind in enumerate(network.labels):
        figure = (
            "1" if _USUAL.get(kinds[k]) == 1 else variant.stated.get("success", f"{usual[k]:g}")
        )
        origins[kind] = figure if k in lacking else "own"
    return chances, origins


def _chance_notes(moves: Moves, variant: Variant, origins: Mapping[str, str]) -> list[str]:
    by_chance: dict[str, list[str]] = {}
    for kind in sorted(set(moves.label.tolist())):
        by_chance.setdefault(origins[kind], []).append(kind)
    notes = []
    if own := by_chance.pop("own", None):
        notes.append(f"The chances of {some(own)} are your own (--step-probabilities).")
    if by_chance:
        listed = "; ".join(
            f"{chance} for {some(by_chance[chance], 12)}"
            for chance in sorted(by_chance, reverse=True)
        )
        subject = "These chances of success are placeholders, not measurements"
        if variant.success is not None:
            subject = "The chances of success are"
        notes.append(f"{subject}: {listed} (--success, or --step-probabilities by kind of edge).")
    if variant.success is not None and not by_chance.keys() - {"1"} and variant.success < 1:
        notes.append("Every step has a chance of its own or is certain, so --success does nothing.")
    detection = variant.stated.get("detection", f"{DETECTION:g}, a placeholder")
    return [
        *notes,
        f"Unless a table says otherwise, a failed step is detected with probability {detection}. "
        "That ends the run; if it is not, the attacker may try again (--detection).",
    ]
