"""The bound that always holds: what the leader would earn if it could give the follower orders."""

from collections.abc import Iterator

from reward_design.design.engines.base import Stepwise


class LeadersPolicy(Stepwise):
    def run(self) -> Iterator[None]:
        self.proven = self.instance.best_conceivable()
        yield from ()
