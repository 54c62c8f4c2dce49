"""Sharing time between kinds of visit, in batches, since compiled code cannot see the clock."""

from collections.abc import Callable

from vmi_pipeline.solve.runtime import clock

_BATCH_SECONDS = 0.05
# A kind of visit that is behind schedule gets this many times its share of the time.
_CATCHING_UP = 3


class RoundRobin:
    """Goes round a range of sites, over and over."""

    def __init__(self, first: int, end: int) -> None:
        self.first, self.sites, self.position, self.batch = first, end - first, 0, 1
        self.rounds, self.is_behind = 0, False
        # The seconds that it has taken, over its share. The kind with the least goes next.
        self.used = 0.0

    def visit(self, method: Callable[[int, int], None], share: float) -> bool:
        """`method` takes a first site and a count. Returns whether a round has ended."""
        began, count = clock.now(), min(self.batch, self.sites - self.position)
        method(self.first + self.position, count)
        taken = max(clock.now() - began, 1e-9)
        self.batch = max(min(int(count * _BATCH_SECONDS / taken), 2 * self.batch, self.sites), 1)
        self.position = (self.position + count) % max(self.sites, 1)
        self.used += taken / share / (_CATCHING_UP if self.is_behind else 1)
        self.rounds += self.position == 0
        return self.position == 0
