"""Running the search to its gap or its time limit, and keeping the best of what it finds."""

import logging
import math
import queue
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from vmi_pipeline.model.network import Network
from vmi_pipeline.model.plan import Plan
from vmi_pipeline.solve.crew import Inbox, Worker, hired
from vmi_pipeline.solve.messages import Candidate, CostBound, Finished, Idle, Job, ShortfallBound

# A network that is solved at once is not worth waking the other processes for.
_HEAD_START_SECONDS = 0.25
_QUICK_CELLS = 100


@dataclass
class Standing:
    """The state of a search. The plan and the bounds leave out the `unservable` units."""

    unservable: int
    started: float
    best: Candidate | None = None
    cost_bounds: list[CostBound] = field(default_factory=list)
    least_avoidable: float = 0
    finished: bool = False
    faults: list[str] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def shortfall(self) -> int:
        return self.unservable + (self.best.shortfall if self.best else 0)

    @property
    def shortfall_bound(self) -> float:
        return self.unservable + self.least_avoidable

    @property
    def lower_bound(self) -> float | None:
        """Proved for every plan with no more shortfall than the best."""
        short = self.best.shortfall if self.best else 0
        bound = max((proof.at(short) for proof in self.cost_bounds), default=-math.inf)
        return max(bound, 0.0) if math.isfinite(bound) else None

    @property
    def gap(self) -> float | None:
        bound = self.lower_bound
        if self.best is None or bound is None:
            return None
        return max(1 - bound / self.best.cost, 0.0) if self.best.cost else 0.0

    def done(self, job: Job) -> bool:
        if self.finished or self.least_avoidable == math.inf:
            return True
        if self.best is None or self.gap is None or self.best.shortfall > self.least_avoidable:
            return False
        unshared = job.fair and self.best.shortfall and not self.best.sharing
        return not unshared and self.gap <= job.gap + 1e-10


def solve(
    network: Network,
    *,
    started: float,
    time_limit: float,
    gap: float,
    fair: bool,
    cores: int,
    start: Plan | None = None,
    watch: Callable[[Standing], None] = lambda _: None,
    decompose: bool = False,
) -> Standing:
    """`watch` is called at each piece of news, and at least once a second.

    `decompose` forces the large-network method on a network of any size.
    """
    servable = network.servable()
    standing = Standing(int(network.need.sum() - servable.need.sum()), started)
    job = Job(servable, started + time_limit, gap, fair, decompose, 0, cores, start)
    return _run(job, standing, watch)


def relax_limits(
    network: Network, start: Plan | None, started: float, time_limit: float
) -> Plan | None:
    """A plan that breaks few limits to end the shortfall of `start`, or to let firm orders hold."""
    job = Job(network, started + time_limit, 0, False, False, 0, 1, start, elastic=True)
    best = _run(job, Standing(0, started), lambda _: None).best
    return best.plan if best else None


def _run(job: Job, standing: Standing, watch: Callable[[Standing], None]) -> Standing:
    inbox: Inbox = queue.Queue()
    with hired(job.workers, inbox) as workers:
        waiting, busy = list(workers), set[Worker]()
        workers[0].ready.wait(job.deadline - time.monotonic())
        all_in = time.monotonic() + _HEAD_START_SECONDS * (job.network.cells < _QUICK_CELLS)
        # The last plan may still be on its way when the workers' time is up.
        end = job.deadline + min(0.02 * (job.deadline - standing.started), 3) + 0.2
        while (busy or waiting) and not standing.done(job) and time.monotonic() < end:
            while waiting and (not busy or time.monotonic() >= all_in):
                waiting[0].send(replace(job, role=len(workers) - len(waiting)))
                waiting[0].send(standing.best or ShortfallBound(standing.least_avoidable))
                busy.add(waiting.pop(0))
            try:
                wake = all_in if waiting else min(end, time.monotonic() + 1)
                sender, message = inbox.get(timeout=max(wake - time.monotonic(), 0))
            except queue.Empty:
                pass
            else:
                if isinstance(message, Idle):
                    busy.discard(sender)
                if _take(standing, message):
                    for worker in busy - {sender}:
                        worker.send(message)
            watch(standing)
    return standing


def _take(standing: Standing, message: object) -> bool:
    """Record a message, and say whether the other workers should hear it."""
    match message:
        case Candidate() if message.beats(standing.best):
            standing.best = message
            return True
        case ShortfallBound(units) if units > standing.least_avoidable:
            standing.least_avoidable = units
            return True
        case CostBound():
            standing.cost_bounds.append(message)
        case Finished():
            standing.finished = True
        case Idle(str(fault)):
            logging.getLogger(__name__).debug(fault)
            standing.faults.append(fault)
    return False
