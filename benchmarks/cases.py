"""The problems that are measured, and the options of a run."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import reward_design as rd

PAPER = ("grid6", "grid10", "attack-graph")

LADDER = (
    *("grid-400s-4k", "grid-10000s-6k", "grid-99856s-4k", "grid-100s-12k", "grid-1024s-10k"),
    *("net-61s-6k", "net-201s-8k", "net-1001s-10k", "net-1001s-40k", "net-9601s-4k"),
)
LONG = LADDER[-4:]


@dataclass(frozen=True)
class Options:
    time_limit: float
    workers: int
    repeats: int
    only: list[str]
    scip: bool
    prism: list[str]
    many: list[str]
    snip: str | None
    graph: list[str]
    against: str | None

    def chosen(self, names: Iterable[str]) -> list[str]:
        """The cases that `--only` leaves."""
        return [name for name in names if any(part in name for part in self.only or [""])]


def load(name: str) -> "rd.Problem":
    """A case of the ladder, or a bundled example."""
    return rd.load(next(Path(__file__).with_name("ladder").glob(f"{name}.*"), name))
