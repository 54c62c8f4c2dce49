"""A solving process's view of the shared search: the clock, the incumbent and the bounds."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic

from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.messages import (
    Candidate,
    CostBound,
    Evaluated,
    Hint,
    Job,
    NetworkT,
    ShortfallBound,
    Used,
)


def part_way(share: float, end: float) -> float:
    """The moment at which this share of the time from now to `end` has passed."""
    now = clock.now()
    return now + share * (end - now)


class Stopped(Exception):
    """Unwinds a search whose answer is no longer wanted."""


class SearchState(Generic[NetworkT]):
    def __init__(self, job: Job[NetworkT], send: Callable[[object], None]) -> None:
        self.job, self.network, self.deadline = job, job.network, job.deadline
        self.send = send
        self.best: Candidate | None = None
        self.hint: Hint | None = None
        self.least_shortfall = 0.0
        self.stopped = False

    def left(self) -> float:
        if self.stopped:
            raise Stopped
        return self.deadline - clock.now()

    def after(self, share: float) -> float:
        """The moment at which this share of the remaining time has passed."""
        return clock.now() + share * self.left()

    def before(self, moment: float) -> bool:
        return self.left() > 0 and clock.now() < moment

    def uses(self, method: str) -> bool:
        self.send(Used(method))
        return method not in self.job.left_out

    def hear(self, message: object) -> None:
        if isinstance(message, Candidate) and message.beats(self.best):
            self.best = message
        elif isinstance(message, ShortfallBound):
            self.least_shortfall = max(self.least_shortfall, message.units)
        elif isinstance(message, Hint):
            self.hint = message

    def offer(self, totals: Evaluated | None, sharing: int = 0) -> bool:
        """Pass on a plan if it is valid and the best so far."""
        if totals is None:
            return False
        candidate = Candidate.of(totals, sharing)
        if not (candidate.beats(self.best) and totals.valid):
            return False
        self.hear(candidate)
        self.send(candidate)
        return True

    def prove(self, *bounds: CostBound | ShortfallBound) -> None:
        for bound in bounds:
            self.hear(bound)
            self.send(bound)

    def suggest(self, hint: Hint) -> None:
        self.hear(hint)
        self.send(hint)


class PrivateSearch(SearchState[NetworkT]):
    """A private search within another, which ends when that one does."""

    def __init__(
        self, whole: SearchState[NetworkT], network: NetworkT, send: Callable[[object], None]
    ) -> None:
        super().__init__(replace(whole.job, network=network), send)
        self.whole = whole

    def left(self) -> float:
        return self.whole.left()

    def uses(self, method: str) -> bool:
        return self.whole.uses(method)
