"""The starts, goals and candidate decoys of a MulVAL graph, and the attacker's moves in it."""

import fnmatch
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from reward_design.errors import InputError, counted, quote, some, suggest
from reward_design.importers.attack.attacker import Reach
from reward_design.importers.attack.choosing import KIND, goal_worths
from reward_design.importers.attack.cut_costs import Kind, Vocabulary
from reward_design.importers.attack.cutting import cut_problem
from reward_design.importers.attack.links import Removed
from reward_design.importers.attack.moves import Moves
from reward_design.importers.attack.placement import check_site, placed
from reward_design.importers.attack.terms import Terms
from reward_design.importers.mulval.graph import FACT, PRIVILEGE, STEP, Graph
from reward_design.importers.mulval.positions import MAX_STATES, Position, explore
from reward_design.importers.mulval.steps import Step, attack_steps, kind_of, locations, plain
from reward_design.importers.source import Reader
from reward_design.importers.wording import caution
from reward_design.problem import Problem, Site
from reward_design.problem.objects import Identity
from reward_design.problem.values import as_number

_ANYWHERE = "anywhere"  # the source of a step that needs no privilege


def mulval_problem(
    name: str, graphs: Mapping[str, Graph], terms: Terms, reader: Reader, max_states: int | None
) -> Problem:
    """Each of the graphs, by name, is a scenario in each variant."""
    limit = as_number(MAX_STATES if max_states is None else max_states, "--max-states", low=1)
    reach, removed = Reach(terms, len(graphs), reader.notes), Removed(terms.without)
    objects: dict[str, Identity] = {}
    kinds: dict[str, Kind] = {}
    worlds: dict[str, Moves] = {}
    refined: dict[str, Site] = {}
    for title, graph in graphs.items():
        for variant in terms.variants:
            scenario, where = variant.named(name, title, len(graphs))
            steps = attack_steps(graph, reader, variant, terms.decimal)
            choices = _Choices(where, graph, terms, reader.notes)
            left = [step for step in steps if not removed.has(*choices.link(step))]
            moves = choices.moves(steps, left, int(limit), variant.lure)
            worlds[scenario] = reach.routes(where, title, moves) if terms.is_counted else moves
            refined |= choices.refined
            if terms.cuts is not None:
                objects |= choices.link_ends(steps)
                kinds |= {step.name: kind_of(graph, step) for step in steps}
    reach.sum_up()
    removed.tell(name, reader.notes)
    if terms.cuts is not None:
        return cut_problem(name, worlds, Vocabulary(objects, kinds, {}), terms, reader.notes)
    return placed(name, worlds, refined, terms, reader.notes)


class _Choices:
    """Chooses the start, the goals and the candidate decoys, and notes each choice."""

    def __init__(self, name: str, graph: Graph, terms: Terms, notes: list[str]) -> None:
        self.name = name
        self.graph = graph
        self.terms = terms
        self.settings = terms.settings
        self.notes = notes
        self.places = locations(graph)
        self.privileges = graph.of_kind(PRIVILEGE)
        labels = {key: graph.vertices[key].label for key in self.places + self.privileges}
        uses = Counter(labels.values())
        self.labels = {k: text if uses[text] == 1 else f"{text} #{k}" for k, text in labels.items()}
        self.refined: dict[str, Site] = {}

    def link(self, step: Step) -> tuple[str, str]:
        """Steps that need the same privileges and gain the same one are edges of one link."""
        needs = " + ".join(sorted(self.labels[key] for key in step.needs))
        return needs or _ANYWHERE, self.labels[step.gains]

    def link_ends(self, steps: list[Step]) -> dict[str, Identity]:
        known = {label: self.identity(key) for key, label in self.labels.items()}
        return {end: Identity() for step in steps for end in self.link(step)} | known

    def identity(self, key: int) -> Identity:
        return Identity(str(key), self.graph.vertices[key].predicate)

    def moves(self, every: list[Step], steps: list[Step], limit: int, lure: float) -> Moves:
        """`steps` are those of `every` that no earlier plan has cut."""
        worths = self.goals()
        goals, top = set(worths), max(worths.values())
        ends = {key for key, worth in worths.items() if self.terms.ends_run(worth, top)}
        starts = self.starts(goals, every)
        found = explore(self.name, steps, starts, ends, limit)
        self.check_reach(found, goals, steps)
        beside = {position: self.beside(position) - goals for position in found}
        candidates = {key for keys in beside.values() for key in keys}
        sites = self.sites(candidates) if self.terms.cuts is None else set()
        number = {position: k for k, position in enumerate(found)}
        taken = [(number[p], number[to], step) for p in found for step, to in found[p]]
        states = list(map(self.position_name, found))
        objects = {}
        if self.terms.is_counted:
            held = {self.labels[key]: key for key in sites}
            held |= {s: p.last or min(p.held) for s, p in zip(states, found, strict=True)}
            objects = {state: self.identity(key) for state, key in held.items()}
        links = {step: self.link(step) for step in steps}
        return Moves(
            states=states,
            start=np.array([starts.get(position, 0.0) for position in found]),
            worth=np.array([0.0 if p.last is None else worths.get(p.last, 0.0) for p in found]),
            beside=[tuple(self.labels[k] for k in sorted(beside[p] & sites)) for p in found],
            source=np.array([source for source, _, _ in taken], np.int64),
            target=np.array([target for _, target, _ in taken], np.int64),
            label=np.array([step.name for _, _, step in taken], object),
            success=np.array([step.success for _, _, step in taken], float),
            detection=np.array([step.detection for _, _, step in taken], float),
            objects=objects,
            lure=lure,
            link=np.fromiter((links[step] for _, _, step in taken), object, len(taken)),
        )

    def find(self, text: str, option: str, among: list[int]) -> list[int]:
        """Vertices by label, number, location, pattern with *, or predicate."""
        wanted = plain(text)
        pattern, kind = wanted.replace("[", "[[]"), wanted.removeprefix(KIND)
        labels = {key: plain(self.labels[key]) for key in among}
        found = (
            [key for key in among if text in (self.labels[key], str(key))]
            or [key for key in among if labels[key] in (wanted, f"attackerlocated({wanted})")]
            or [key for key in among if fnmatch.fnmatchcase(labels[key], pattern)]
            or [key for key in among if labels[key].partition("(")[0] == kind]
        )
        if not found:
            known = [self.labels[key] for key in among]
            raise InputError(
                f"{self.name}: {option}: no privilege matches {quote(text)}."
                + (suggest(text, known) or f" The graph has {some(known)}.")
            )
        return found

    def listed(self, keys: Collection[int]) -> str:
        return some([self.labels[key] for key in sorted(keys)])

    def goals(self) -> dict[int, float]:
        """Each with its worth."""
        graph, usual = self.graph, self.terms.worth(None, "")
        if self.settings.goals:
            goals = goal_worths(self.terms, lambda text: self.find(text, "--goal", self.privileges))
            reason = ""
        elif graph.roots:
            goals, reason = dict.fromkeys(graph.roots, usual), ", which the graph marks"
        else:
            goals = {key: usual for key in self.privileges if key == 1 or not graph.enables[key]}
            reason = ": vertex 1, and any privilege that nothing depends on"
        if not goals:
            raise InputError(f"{self.name}: the graph shows no goal. Name one with --goal.")
        subject = "The goals are" if len(goals) > 1 else "The goal is"
        self.notes.append(f"{subject} {self.listed(goals)}{reason} (--goal).")
        return goals

    def starts(self, goals: set[int], steps: list[Step]) -> dict[Position, float]:
        if self.terms.is_counted and not self.settings.start:
            footholds = {*self.places, *(step.gains for step in steps)} - goals
            if footholds:
                self.notes.append(
                    "The attacker starts at any location or privilege short of a goal that has a "
                    "route, holding only that, each equally likely (--start)."
                )
                return {self.foothold(frozenset([key])): 1.0 for key in sorted(footholds)}
        shares = self.chosen_starts(goals)
        if not shares and not self.places:
            raise InputError(
                f"{self.name}: the graph has no attackerLocated fact. Name the privilege that the "
                "attacker begins with, using --start."
            )
        shares = shares or {frozenset([key]): 1 / len(self.places) for key in self.places}
        starts = {self.foothold(held): share for held, share in shares.items()}
        where = some([self.position_name(position) for position in starts])
        if len(starts) > 1:
            even = ", each equally likely" if len(set(shares.values())) == 1 else ""
            self.notes.append(
                f"The attacker starts at one of {where}{even} (--start; A+B starts at both)."
            )
        else:
            self.notes.append(f"The attacker starts at {where} (--start).")
        if not self.terms.is_counted:
            self.notes.append(
                "An attacker follows one route, so one start means one decoy, on its first step. "
                "To plan several against a breach anywhere, give --decoys N."
            )
        return starts

    def chosen_starts(self, goals: set[int]) -> dict[frozenset[int], float]:
        among = self.places + self.privileges
        shares: dict[frozenset[int], float] = {}
        for text, share in self.settings.start.items():
            parts = [text] if "+" not in text or text in self.labels.values() else text.split("+")
            groups = [self.find(part, "--start", among) for part in parts]
            if len(groups) > 1:
                choices = [frozenset(key for group in groups for key in group)]
            else:
                short = [key for key in groups[0] if key not in goals or not self.terms.is_counted]
                choices = [frozenset([key]) for key in short or groups[0]]
            for held in choices:
                if held & goals:
                    raise InputError(
                        f"{self.name}: the attacker starts at the goal "
                        f"{self.listed(held & goals)}. Change --start or --goal."
                    )
                shares[held] = shares.get(held, 0) + share / len(choices)
        return shares

    def foothold(self, held: frozenset[int]) -> Position:
        """A breach at a privilege is the position that a step to it would give."""
        is_breach = self.terms.is_counted and len(held) == 1
        return Position(min(held) if is_breach and min(held) not in self.places else None, held)

    def check_reach(
        self, moves: Mapping[Position, object], goals: set[int], steps: list[Step]
    ) -> None:
        reached = {key for position in moves for key in position.held}
        if not goals & reached:
            raise InputError(
                f"{self.name}: the attacker cannot reach {self.listed(goals)}. Choose another "
                "--goal or --start (A+B starts at both), or raise a step probability of 0."
            )
        if goals - reached:
            caution(
                self.notes,
                f"The attacker cannot reach {self.listed(goals - reached)} before the run ends at "
                "another goal, if at all. To defend it, make it the only goal (--goal).",
            )
        if unreached := {step.gains for step in steps} - reached - goals:
            self.notes.append(
                f"Left out, as out of reach or beyond a goal: {self.listed(unreached)} (--goal)."
            )
        if any(len(position.held) > 1 for position in moves if position.last is not None):
            several = sum(len(step.needs) > 1 for step in steps)
            self.notes.append(
                f"Several privileges are needed by {counted(several, 'step')}, so a state is a set "
                "of privileges: the newest by name, and the others by vertex number "
                "(--max-states limits how many)."
            )

    @staticmethod
    def beside(position: Position) -> set[int]:
        """Where the attacker can take a decoy. Waiting to take one later gains nothing."""
        return set(position.held) if position.last is None else {position.last}

    def sites(self, reached: set[int]) -> set[int]:
        """The privileges that get a candidate. One amount serves every position beside it."""
        chosen: dict[int, Site] = {}
        for site in self.settings.sites:
            matches = self.find(site.state, "--site", self.places + self.privileges)
            keys = [key for key in matches if key in reached]
            check_site(site)
            if not keys:
                raise InputError(
                    f"{self.name}: --site: {self.listed(matches)} is a goal, a fact or out of "
                    "reach, so the attacker would never take a decoy there. Choose another."
                )
            for key in keys:
                own_name = site.name != site.state and len(keys) == 1
                chosen[key] = replace(site, name=site.name if own_name else self.labels[key])
        if not chosen:
            keys = sorted(reached - set(self.places)) or sorted(reached)
            chosen = {key: Site(self.labels[key]) for key in keys}
            count = f", {len(keys):,} in all" if self.terms.decoys is None else ""
            self.notes.append(
                f"There is a candidate decoy beside each privilege short of a goal{count} (--site)."
            )
        self.refined = {self.labels[key]: site for key, site in chosen.items()}
        return set(chosen)

    def position_name(self, position: Position) -> str:
        if position.last is None:
            # A start can be a privilege that the attacker also reaches by a step.
            name = " + ".join(self.labels[key] for key in sorted(position.held))
            return name if position.held <= set(self.places) else f"start at {name}"
        others = ",".join(map(str, sorted(position.held - {position.last})))
        return self.labels[position.last] + (f" holding {others}" if others else "")


def summary(graph: Graph) -> str:
    kinds = ((PRIVILEGE, "privilege"), (STEP, "step"), (FACT, "fact"))
    return ", ".join(counted(len(graph.of_kind(kind)), noun) for kind, noun in kinds)
