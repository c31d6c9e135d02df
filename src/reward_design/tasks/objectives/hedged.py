"""The value when the model is a little wrong, or the follower overlooks sites."""

from dataclasses import replace

import numpy as np

from reward_design.arrays import Floats
from reward_design.design.core.instance import Instance
from reward_design.design.engines.routes.choices import Choices
from reward_design.design.engines.routes.overlooked import best_when_overlooked
from reward_design.design.engines.routes.recognise import choices_of
from reward_design.design.reductions.nominees import Hedge, hedged
from reward_design.display.doubt import errors_named
from reward_design.display.numbers import number
from reward_design.errors import InputError, counted
from reward_design.follower.best import Outcome
from reward_design.follower.starts import Rule
from reward_design.problem.draws import Draws
from reward_design.problem.scenario import MAX_SCENARIOS, MAX_STACKED
from reward_design.tasks.objectives.base import Answer, Objective, Request, Wording
from reward_design.tasks.objectives.exact import WidestMargin
from reward_design.tasks.session import Session
from reward_design.tasks.stressing import as_errors

_USUAL, _FEWEST = 32, 4  # draws for a search: more slow it down, and fewer mislead it
_SEARCHABLE = 1_000_000  # pairs and transitions in all draws, which a minute's search can explore
_RECOGNISING = 0.4  # of the time, for listing a route model's routes
_BEFORE_THE_TEST = 0.75  # of the time: the rest is for the draws that are reported
_EXACT = "The value and its bound are exact expectations over what is overlooked."
_MOST_OVERSIGHTS = 64  # searching all these ways costs no more than twice the usual draws


class Hedged(Objective):
    is_optimistic, rules = False, ("mean", "worst")

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.errors = self._errors = as_errors(request.noise, request.overlook, request.seed)
        self.effort = request.draws or _USUAL
        self._routes: Choices | None = None
        """A route model's exact account of what overlooking does, which needs no sample."""

    def prepared(self, run: Session) -> Session:
        run, model = super().prepared(run), run.problem.model
        self._draws, count = Draws(run.problem, self._errors), self._count(run)
        self.request = replace(self.request, draws=count)
        usable, is_mean = np.flatnonzero(run.instance.space.upper), self.request.objective == "mean"
        room = max(count, min(_MOST_OVERSIGHTS, _SEARCHABLE // model.size))
        self._is_exact = is_mean and not self._errors.noise and len(usable) < room.bit_length()
        if not (self._errors.noise or self._errors.overlook):
            self._sample = run.instance
            return run
        if is_mean and not (self._errors.noise or self._is_exact):
            with run.instance.timed(run.instance.clock.part(_RECOGNISING)):
                choices = choices_of(run.instance)
            if choices is not None:
                self._routes = choices.overlooking(self._errors.overlook)
                self._sample = run.instance
                return run
        stack = self._draws.every_oversight(usable) if self._is_exact else None
        stack = stack or self._draws.for_search(count)
        rule = None if is_mean else Rule.least(np.zeros(len(stack.weights)))
        self._sample = Instance.of(stack, run.clock, run.instance.space.max_sites, rule)
        return run

    def _count(self, run: Session) -> int:
        size, worlds = run.problem.model.size, len(run.problem.worlds)
        most = max(min(MAX_STACKED // size, MAX_SCENARIOS // worlds), 1)
        if self.request.draws is None:
            return min(max(_SEARCHABLE // size, _FEWEST), _USUAL, most)
        if self.request.draws > most:
            raise InputError(
                f"draws: a search holds at most {MAX_SCENARIOS:,} drawn scenarios, with "
                f"{MAX_STACKED:,} actions and transitions in all. Use at most {most:,}."
            )
        return self.request.draws

    def search(self, run: Session) -> Answer:
        if self._routes is not None:
            with run.instance.timed(run.instance.clock.part(_BEFORE_THE_TEST)):
                found = best_when_overlooked(run.instance, self._routes, run.tolerance)
            return Answer(*found, notes=[_EXACT])
        if self._sample is run.instance:
            return WidestMargin(self.request).search(run)
        parts = run.instance, self._sample, self._draws
        hedge = hedged(*parts, run.workers, run.tolerance, is_exact=self._is_exact)
        answer = Answer(hedge.x, hedge.search.bound, hedge.search.status)
        value = self._sample.respond(hedge.x).value
        if answer.status == "optimal" and answer.bound > value + run.precision.tolerance(value):
            answer.status = "unproved"
        answer.status = "interrupted" if run.clock.interrupted else answer.status
        answer.notes += self._notes(run, hedge)
        return answer

    def _notes(self, run: Session, found: Hedge) -> list[str]:
        if self._is_exact:
            notes = [_EXACT]
        else:
            notes = [
                f"The value and its bound are about the sample of {self._sampled} that the search "
                "used. They prove nothing about other draws: judge the allocation by the stress "
                "test, whose draws chose nothing."
            ]
        if found.x is not found.search.found.x:
            notes.append(
                f"The sample's own best earns {number(found.search.found.value)} there, but did "
                f"worse than this allocation on {found.choosing_draws:,} other draws."
            )
        if np.array_equal(found.x, found.plain):
            return [*notes, "This is also the best found for the problem as it is written."]
        plain = run.instance.respond(found.plain).value, self._sample.respond(found.plain).value
        return [
            *notes,
            f"The best found for the problem as it is written earns {number(plain[0])} there, and "
            f"{number(plain[1])} by the measure of this value.",
        ]

    def measure(self, run: Session, x: Floats) -> Outcome:
        value = self._sample.respond(x).value if self._routes is None else self._routes.value(x)
        return replace(super().measure(run, x), value=value)

    @property
    def _sampled(self) -> str:
        return counted(self.request.draws or _USUAL, "draw")

    @property
    def wording(self) -> Wording:
        errors = errors_named(self._errors.noise, self._errors.overlook)
        measure = "in the worst draw" if self.request.objective == "worst" else "on average"
        return Wording(
            value=f"{measure} under {errors}",
            bounded="that value for any allocation",
            rivals_earn="earns, by the same measure,",
            follower="the follower as written",
            caveat="for the model as it is written",
            trades="for the model as it is written",
            pictured="The values are for the model as it is written. ",
        )
