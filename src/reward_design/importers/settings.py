"""The options that every import shares, and naming those that are still missing."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from reward_design.errors import InputError, quote, some
from reward_design.problem.site import Site, SiteLike, as_sites
from reward_design.problem.values import Name, as_name, as_number, by_name, is_list

Names: TypeAlias = Name | Iterable[Name]
Start: TypeAlias = Names | Mapping[Any, float]
Sites: TypeAlias = SiteLike | Iterable[SiteLike]

_FLAGS = {"sites": "--site", "goals": "--goal", "columns": "--column", "tolls": "--toll"}
_PURPOSES = {
    "discount": "the discount factor, from 0 to 1",
    "start": "where the run starts",
    "sites": "a state that can take reward, once for each, or '*:ACTION'",
    "budget": "the total of the amounts that the sites may offer per use",
}


def flag(keyword: str) -> str:
    """The command's name for a keyword argument."""
    return _FLAGS.get(keyword, "--" + keyword.replace("_", "-"))


class MissingOptions(InputError):
    """All the options that an import still needs, each with its purpose."""

    def __init__(self, name: str, options: dict[str, str], hint: str) -> None:
        super().__init__(name, options, hint)
        self.name, self.options, self.hint = name, options, hint

    def __str__(self) -> str:
        lines = [
            textwrap.fill(
                purpose, 80, initial_indent=f"  {option:<11} ", subsequent_indent=" " * 14
            )
            for option, purpose in self.options.items()
        ]
        return "\n".join([f"{self.name} needs more options:", *lines, self.hint]).strip()


@dataclass(frozen=True)
class Settings:
    discount: float | None
    start: dict[str, float]
    """Empty where the model's own start is to be used."""
    sites: tuple[Site, ...]
    goals: list[str]
    goal_reward: float | None
    budget: float | None
    horizon: int | None
    costs: bool
    worths: Mapping[str, float]
    """Of the goals that were given as a mapping."""
    command: bool = False
    """Whether there is a command for this import, whose options the notes should name."""
    leader_reward: Any = None
    budget_counts: Any = "amounts"
    taus: Sequence[float] = ()
    site_terms: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def option(self, keyword: str) -> str:
        return flag(keyword) if self.command else f"{keyword}="

    def require(
        self,
        name: str,
        *,
        known: Iterable[str] = (),
        also: Mapping[str, str] | None = None,
        choices: Sequence[str] = (),
    ) -> None:
        """Name every option that neither the user nor the model (`known`) has given."""
        given = {
            "discount": self.discount is not None or self.horizon is not None,
            "start": bool(self.start),
            "sites": bool(self.sites),
            "budget": self.budget is not None,
        }
        given.update(dict.fromkeys(known, True))
        missing = {**(also or {}), **{k: v for k, v in _PURPOSES.items() if not given[k]}}
        if missing:
            hint = ""
            if choices and missing.keys() & {"start", "sites"}:
                hint = f"Its states go by {some(choices, 10)}."
            raise MissingOptions(name, {self.option(k): v for k, v in missing.items()}, hint)


def as_settings(
    discount: float | None,
    start: Start | None,
    sites: Sites,
    goals: Start,
    goal_reward: float | None,
    budget: float | None,
    horizon: int | None,
    costs: bool,
    *,
    command: bool = False,
    leader_reward: Any = None,
    budget_counts: str | None = None,
) -> Settings:
    """Check the arguments of an import."""
    if isinstance(start, Mapping):
        shares = {k: as_number(v, "start", low=0) for k, v in by_name(start, "start").items()}
    else:
        starts = as_names(start, "start")
        shares = {name: 1 / len(starts) for name in starts}
    worths = by_name(goals, "goals") if isinstance(goals, Mapping) and command else {}
    return Settings(
        discount=None if discount is None else as_number(discount, "discount", low=0, high=1),
        start=shares,
        sites=as_sites(_listed(sites)),
        goals=list(worths) or as_names(goals, "goals"),
        worths={k: as_number(v, f"goals, {quote(k)}") for k, v in worths.items()},
        goal_reward=None if goal_reward is None else as_number(goal_reward, "goal reward"),
        budget=None if budget is None else as_number(budget, "budget", low=0),
        horizon=horizon,
        costs=bool(costs),
        command=command,
        leader_reward=leader_reward,
        budget_counts="amounts" if budget_counts is None else budget_counts,
    )


def with_tolls(sites: Sites, tolls: Sites) -> list[Site]:
    """The sites that pay, and those that charge."""
    paying, charging = as_sites(_listed(sites)), as_sites(_listed(tolls))
    names = {site.name for site in paying}
    return [
        *paying,
        *(
            replace(s, effect=-1, name=f"toll {s.name}" if s.name in names else s.name)
            for s in charging
        ),
    ]


def site_terms(caps: object, costs: object) -> dict[str, dict[str, float]]:
    """The sites' max and their cost, each by name or pattern. One number is for `*`."""
    terms = {}
    for key, given in (("max", caps), ("cost", costs)):
        option = flag(f"site_{key}")
        named = by_name(given, option) if isinstance(given, Mapping) else {"*": given}
        terms[key] = {k: as_number(v, option, low=0) for k, v in named.items() if v is not None}
    return terms


def as_names(value: object, where: str) -> list[str]:
    """One name or several, as a list without a repeat."""
    names = [as_name(item, where) for item in _listed(value)]
    if len(set(names)) < len(names):
        hint = " For weights, write NAME=WEIGHT." if where == "start" else ""
        raise InputError(f"{where}: a name is repeated among {some(names)}. Keep one.{hint}")
    return names


def _listed(value: Any) -> list[Any]:
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return [] if value is None else list(value) if is_list(value) else [value]
