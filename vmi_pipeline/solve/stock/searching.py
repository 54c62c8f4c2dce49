"""One search of a window with two lives, in the solving processes. This side imports no solver."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.common.steadiness import Steadier
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.coordinator import SolveStatus, coordinate, only_plan
from vmi_pipeline.solve.runtime.messages import Candidate, Job
from vmi_pipeline.solve.stock.schedule import SCHEDULE

log = logging.getLogger(__name__)
_STRATEGY = "vmi_pipeline.solve.stock.strategy:run"
SHORTAGE = "vmi_pipeline.solve.stock.annealing.shortage"
_STEADYING = "vmi_pipeline.solve.stock.annealing.steadying"


@dataclass(frozen=True, kw_only=True)
class Task:
    """How a window is to be searched."""

    started: float  # in real time
    time_limit: float  # on the clock of `clock.py`, so it may be work
    gap: float
    fair: bool
    cores: int
    start: StockPlan | None = None
    watch: Callable[[SolveStatus], None] = lambda _: None
    decompose: bool = False  # forces the large-network method on a window of any size
    anchor: Anchor | None = None
    left_out: frozenset[str] = frozenset()
    seed: int = 0
    is_proving: bool = True  # if not, all workers plan, and only a tiny window gets a bound

    def is_trivial(self, window: Window) -> bool:
        return SCHEDULE.is_trivial(window) and not self.decompose

    def from_now(self, time_limit: float, start: StockPlan | None) -> "Task":
        """A further search, of which nobody is told the progress."""
        fresh = replace(self, started=time.monotonic(), time_limit=max(time_limit, 0), start=start)
        return replace(fresh, watch=lambda _: None)

    def compiled_for(self, window: Window) -> "Task":
        """Has the workers load the search. That time does not count against the limit."""
        if self.is_trivial(window) and not self.anchor:
            return self
        seconds = compile_methods(self.cores, with_routes=window.has_routes).seconds
        return replace(self, started=self.started + seconds)


def search_window(window: Window, task: Task) -> SolveStatus:
    task = task.compiled_for(window)
    started, time_limit, anchor = task.started, task.time_limit, task.anchor
    sharing = SCHEDULE.sharing * time_limit * task.fair
    deadline = (clock.now() if clock.counts_work() else started) + time_limit - sharing
    job = Job(window, deadline, task.gap, False, task.decompose, 0, task.cores, task.start)
    job = replace(job, left_out=task.left_out, seed=task.seed, is_proving=task.is_proving)
    head_start = SCHEDULE.trivial_mip * time_limit * task.is_trivial(window)
    steadier = anchor and Steadier(_STEADYING, StockTotals, anchor)
    attempts = _attempts(window)
    proving = SCHEDULE.proving_unrestricted * time_limit * (len(attempts) > 1)
    whole = job = replace(job, deadline=job.deadline - proving)
    if steadier:
        job = steadier.before(replace(job, network=attempts[0]))
    for attempt in attempts:
        status = SolveStatus(0, started)
        coordinate(_STRATEGY, replace(job, network=attempt), status, task.watch, head_start)
        if status.best:
            break
        job = replace(job, deadline=max(job.deadline, clock.now() + time_limit / 2))
    if steadier:
        steadier.after(replace(whole, network=attempt), status, fair=False)
    if status.best and attempt is not window:
        prove_again(replace(whole, deadline=clock.now() + proving), status)
    if (
        task.fair
        and status.best
        and window.need.shape[1] > 1
        and _is_unshared(StockTotals(window, status.best.plan), anchor)
    ):
        status.started += compile_methods(1).seconds if task.is_trivial(window) else 0
        if fairer := only_plan(f"{SHORTAGE}:share_shortfall", attempt, status.best.plan, sharing):
            status.best = Candidate.of(StockTotals(window, fairer))
    return status


def prove_again(job: Job, status: SolveStatus) -> None:
    """What was proved under tighter rules is no bound for the window itself."""
    assert status.best
    job = replace(job, start=status.best.plan, workers=1, proving_only=True)
    proof = coordinate(_STRATEGY, job, SolveStatus(), patient=False)
    status.cost_bounds, status.least_avoidable = proof.cost_bounds, proof.least_avoidable
    status.finished = False


def _is_unshared(totals: StockTotals, anchor: Anchor | None) -> bool:
    """A published plan's shortfall has been shared out already."""
    return bool(totals.short.any() and (anchor is None or (totals.short != anchor.short).any()))


def _attempts(window: Window) -> list[Window]:
    """Shipping may make room for what is on its way. Only if it cannot is excess tolerated."""
    storage = window.of_days("storage")
    storage[0] = window.tolerated_volume[0]
    at_risk = (window.tolerated_volume > storage).any()
    return [replace(window, tolerated_volume=storage)] * bool(at_risk) + [window]


def compile_methods(
    cores: int, module: str = "vmi_pipeline.solve.stock.compiling", with_routes: bool = False
) -> SolveStatus:
    """Have the workers load the compiled search. Its seconds are not the solve's."""
    status, said = SolveStatus(), False

    def watch(status: SolveStatus) -> None:
        nonlocal said
        if status.compiling and not said:
            log.info("Compiling the solver, which happens once after installing.")
            said = True

    job = Job(with_routes, status.started, 0, False, False, 0, cores, None)
    with clock.counting_work(None):
        coordinate(f"{module}:compile_methods", job, status, watch)
    return status
