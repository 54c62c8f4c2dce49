"""Running the search to its gap or its time limit, and keeping the best of what it finds."""

import logging
import math
import queue
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.messages import (
    FIRST_PLAN_PATIENCE_SECONDS,
    Candidate,
    Compiling,
    CostBound,
    Finished,
    Hint,
    Idle,
    Job,
    ShortfallBound,
    Used,
)
from vmi_pipeline.solve.runtime.pool import Inbox, Worker, workers_for


@dataclass
class SolveStatus:
    """The state of a search. The plan and the bounds leave out the `unservable` units."""

    unservable: int = 0
    started: float = field(default_factory=time.monotonic)  # in real time, whatever the clock
    best: Candidate | None = None
    cost_bounds: list[CostBound] = field(default_factory=list)
    least_avoidable: float = 0
    finished: bool = False
    compiling: bool = False
    methods: set[str] = field(default_factory=set)
    faults: list[str] = field(default_factory=list)
    steadiness_cost: float | None = None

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


def coordinate(
    method: str,
    job: Job,
    status: SolveStatus,
    watch: Callable[[SolveStatus], None] = lambda _: None,
    head_start: float = 0,
    patient: bool = True,
) -> SolveStatus:
    """Run `method` in each worker. The first is alone for `head_start` seconds.

    Only if `patient` does it wait beyond the deadline for a first plan.
    """
    job, reading = replace(job, method=method), job.deadline
    if counted := clock.counts_work():
        # What a second worker heard, and when, would depend on the load.
        job = replace(job, workers=1, work_so_far=clock.now())
    inbox: Inbox = queue.Queue()
    with workers_for(job.workers, inbox) as workers:
        waiting, busy = list(workers), set[Worker]()
        workers[0].ready.wait(None if counted else job.deadline - time.monotonic())
        all_in = time.monotonic() + head_start
        # The last plan may still be on its way when the workers' time is up.
        grace = min(0.02 * (job.deadline - status.started), 3) + 0.2
        end = math.inf if counted else job.deadline + grace
        while (busy or waiting) and not status.done(job):
            # The limit decides how good the plan is, never whether there is one.
            until = end + 2 * FIRST_PLAN_PATIENCE_SECONDS * (patient and not status.best)
            if time.monotonic() > until:
                break
            while waiting and (not busy or time.monotonic() >= all_in):
                waiting[0].send(replace(job, role=len(workers) - len(waiting)))
                waiting[0].send(status.best or ShortfallBound(status.least_avoidable))
                busy.add(waiting.pop(0))
            try:
                wake = all_in if waiting else min(until, time.monotonic() + 1)
                sender, message = inbox.get(timeout=max(wake - time.monotonic(), 0))
            except queue.Empty:
                pass
            else:
                if isinstance(message, Idle):
                    busy.discard(sender)
                    reading = message.clock_reading or reading
                if _take(status, message):
                    for worker in busy - {sender}:
                        worker.send(message)
            watch(status)
    clock.spend(max(reading - clock.now(), 0))
    return status


def only_plan(method: str, network: Any, start: Any, time_limit: float) -> Any:
    """The best plan that `method` finds in one worker, or None."""
    job = Job(network, clock.now() + time_limit, 0, False, False, 0, 1, start)
    best = coordinate(method, job, SolveStatus()).best
    return best.plan if best else None


def _take(status: SolveStatus, message: object) -> bool:
    """Record a message, and say whether the other workers should hear it."""
    match message:
        case Candidate() if message.beats(status.best):
            status.best = message
            return True
        case ShortfallBound(units) if units > status.least_avoidable:
            status.least_avoidable = units
            return True
        case Hint():
            return True
        case CostBound():
            status.cost_bounds.append(message)
        case Used(method):
            status.methods.add(method)
        case Compiling():
            status.compiling = True
        case Finished():
            status.finished = True
        case Idle(str(fault)):
            logging.getLogger(__name__).debug(fault)
            status.faults.append(fault)
    return False
