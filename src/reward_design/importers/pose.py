"""Turn a process into a design problem: its start, goals, sites and rewards."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from reward_design.errors import InputError, counted, quote, some
from reward_design.importers.offers import Offers
from reward_design.importers.patterns import is_pattern, matching
from reward_design.importers.process import Process
from reward_design.importers.settings import Settings
from reward_design.importers.starts import weighted
from reward_design.importers.temperatures import with_taus
from reward_design.importers.wording import caution, note_lost_leader
from reward_design.problem import Problem
from reward_design.problem.strays import strays
from reward_design.problem.table import END_ACTION, numbered
from reward_design.problem.values import unknown


def pose(name: str, process: Process, settings: Settings) -> Problem:
    """`name` opens any message."""
    initial = process.labels.get("init")
    known = ["start"] if process.start or initial else []
    if process.discount is not None:
        known.append("discount")
    labels = [label for label, states in process.labels.items() if states]
    settings.require(name, known=known, choices=[*labels, *process.states])
    try:
        problem = _Poser(process, settings).problem()
        if observed := process.observed:  # a goal's rows are dropped
            is_kept = observed.located(problem.table)[0] >= 0
            if not is_kept.any():
                raise InputError("every state of the log is a goal, so no choice is left.")
            problem = problem.replace(observed=observed.only(is_kept))
        problem = with_taus(problem, settings.taus)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    notes = list(problem.notes)
    for sentence in strays(problem):
        caution(notes, sentence)
    return problem.replace(notes=notes)


class _Poser:
    def __init__(self, process: Process, settings: Settings) -> None:
        self.process = process
        self.settings = settings
        self.option = settings.option
        self.notes = list(process.notes)
        self.index = numbered(process.states)

    def problem(self) -> Problem:
        process, settings = self.process, self.settings
        goals = np.zeros(len(process.states), bool)
        for goal in settings.goals:
            goals[list(self.find(goal, "goals"))] = True
        offers = Offers(process, settings, self.notes, self.find, goals)
        discount, start, sites = self.discount(), self.start(), offers.sites()
        offers.check_copies((process.states[s] for s in np.flatnonzero(goals).tolist()), "goals")
        kept = np.flatnonzero(~goals[process.pair_states])
        last = np.flatnonzero(np.bincount(process.pair_states[kept], minlength=len(goals)) == 0)
        on_pairs = process.rewards + process.state_rewards[process.pair_states]
        rewards = np.concatenate([on_pairs[kept], process.state_rewards[last]])
        if settings.costs or process.has_costs:
            rewards = 0 - rewards
        rewards[len(kept) :][goals[last]] = self.goal_reward(
            int(goals.sum()), paid=bool(on_pairs.any() or process.state_rewards.any())
        )
        states = np.concatenate([process.pair_states[kept], last])
        actions = [process.pair_actions[i] for i in kept.tolist()] + [END_ACTION] * len(last)
        own = None if process.leader is None else np.pad(process.leader[kept], (0, len(last)))
        if process.leader is not None:
            lost = np.unique(
                process.pair_states[goals[process.pair_states] & (process.leader != 0)]
            )
            note_lost_leader(self.notes, [process.states[s] for s in lost.tolist()])
        leader = offers.leader(states, actions, own)
        assert settings.budget is not None
        return Problem.from_arrays(
            sparse.vstack([process.matrix[kept], sparse.csr_array((len(last), len(goals)))]),
            rewards,
            pair_states=states,
            pair_actions=actions,
            leader_reward=leader,
            budget_counts=settings.budget_counts,
            ends=np.concatenate([process.ends[kept], np.ones(len(last))]),
            states=process.states,
            start=start,
            sites=sites,
            discount=discount,
            budget=settings.budget,
            horizon=settings.horizon,
            notes=self.notes,
        )

    def find(self, name: str, keyword: str) -> Sequence[int]:
        """The states that a name, a label or a description stands for."""
        process = self.process
        if name in self.index:
            return [self.index[name]]
        if name in process.labels:
            if not process.labels[name]:
                raise InputError(
                    f"{self.option(keyword)}: no state has the label {quote(name)}. Choose another."
                )
            return process.labels[name]
        if is_pattern(name):
            return self.fitting(name, keyword)
        if process.lookup and (states := process.lookup(name)):
            return states
        if process.labels:
            error = unknown("state or label", name, list(process.labels), self.option(keyword))
            raise InputError(f"{error} The states are 0 to {len(process.states) - 1}.")
        raise unknown("state", name, process.states, self.option(keyword))

    def fitting(self, pattern: str, keyword: str) -> list[int]:
        states, labels = self.process.states, list(self.process.labels)
        found = matching(pattern, states) or sorted(
            {s for k in matching(pattern, labels) for s in self.process.labels[labels[k]]}
        )
        if not found:
            raise InputError(
                f"{self.option(keyword)}: no state fits the pattern {quote(pattern)}. The states "
                f"go by {some([*labels, *states])}."
            )
        return found

    def is_known(self, name: str) -> bool:
        try:
            return bool(self.find(name, "start"))
        except InputError:
            return False

    def discount(self) -> float:
        if self.settings.discount is not None:
            return self.settings.discount
        own = self.process.discount
        reason = (
            "The discount is the model's own"
            if own is not None
            else "With a horizon, the discount is"
        )
        value = 1 if own is None else own
        self.notes.append(f"{reason} {value:g} ({self.option('discount')}).")
        return value

    def start(self) -> dict[str, float]:
        shares: dict[str, float] = defaultdict(float)
        if self.process.start and not self.settings.start:
            shares.update(self.process.start)
        else:
            for name, share in (
                weighted(self.settings.start, self.is_known) or {"init": 1}
            ).items():
                states = self.find(name, "start")
                for state in states:
                    shares[self.process.states[state]] += share / len(states)
        if not self.settings.start or len(shares) > 1:
            spread = ", each equally likely" if len(shares) > 1 == len(set(shares.values())) else ""
            where = "" if self.settings.start else self.process.start_is
            where = where or f"in {some(list(shares))}{spread}"
            self.notes.append(f"The run starts {where} ({self.option('start')}).")
        return dict(shares)

    def goal_reward(self, n_goals: int, *, paid: bool) -> float:
        """What a goal pays. This also notes how the model's own rewards are read."""
        given = self.settings.goal_reward
        reward = float(not paid) if given is None else given
        if self.process.has_costs:
            if self.settings.costs:
                self.notes.append(
                    f"Costs change sign once, with or without {self.option('costs')}."
                )
        elif self.settings.costs:
            self.notes.append(
                f"The model's rewards are costs, so their sign is changed ({self.option('costs')})."
            )
        elif paid and not self.process.observed:
            self.notes.append(
                f"The follower wants as much reward as it can get ({self.option('costs')} "
                "reverses the sign)."
            )
        if n_goals and self.process.observed:
            self.notes.append(f"A goal ({counted(n_goals, 'state')}) ends the run.")
        elif n_goals:
            self.notes.append(
                f"A goal ({counted(n_goals, 'state')}) ends the run and pays {reward:g} in place "
                f"of the model's reward there ({self.option('goal_reward')})."
            )
        elif given is not None:
            raise InputError(f"{self.option('goal_reward')} needs {self.option('goals')}.")
        elif not paid:
            caution(
                self.notes,
                "The model pays no reward, so the follower wants nothing but the sites. "
                f"Give it an aim with {self.option('goals')}.",
            )
        return reward
