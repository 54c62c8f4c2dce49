"""Solving one window of the stock model. This side starts the search, and imports no solver."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.two_lives import relaxed
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.common.steadiness import Steadier
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.coordinator import SolveStatus, coordinate, only_plan
from vmi_pipeline.solve.runtime.messages import Candidate, Job
from vmi_pipeline.solve.stock.printed_dates import search_printed, with_two_lives
from vmi_pipeline.solve.stock.schedule import SCHEDULE

log = logging.getLogger(__name__)
_STRATEGY = "vmi_pipeline.solve.stock.strategy:run"
_SHORTAGE = "vmi_pipeline.solve.stock.annealing.shortage"
_STEADYING = "vmi_pipeline.solve.stock.annealing.steadying"


def solve_window(
    window: Window,
    *,
    started: float,
    time_limit: float,
    gap: float,
    fair: bool,
    cores: int,
    start: StockPlan | None = None,
    watch: Callable[[SolveStatus], None] = lambda _: None,
    decompose: bool = False,
    anchor: Anchor | None = None,
    left_out: frozenset[str] = frozenset(),
    seed: int = 0,
) -> SolveStatus:
    """`decompose` forces the large-network method on a window of any size.

    `started` is in real time. `time_limit` is on the clock of `clock.py`, so it may be work.
    """
    trivial = SCHEDULE.is_trivial(window) and not decompose
    if anchor or not trivial:
        started += compile_methods(cores, with_routes=window.has_routes)
    if window.lots_matter.any():
        left = time_limit - (0 if clock.counts_work() else time.monotonic() - started)

        def solve(
            search: Window, start: StockPlan | None, share: float, is_main: bool
        ) -> SolveStatus:
            return solve_window(
                search,
                started=time.monotonic(),
                time_limit=max(share * left, 0),
                gap=gap,
                fair=fair and is_main,
                cores=cores,
                start=start,
                watch=lambda own: watch(SolveStatus(0, started, own.best)) if is_main else None,
                decompose=decompose,
                anchor=anchor if is_main else None,
                left_out=left_out,
                seed=seed,
            )

        status = replace(search_printed(window, start, solve), started=started)
        if status.best and not window.has_changing_holds.any():
            until = clock.now() + SCHEDULE.proving_printed * time_limit
            _prove_again(Job(relaxed(window), until, gap, False, decompose, 0, 1, None), status)
        return status
    sharing = SCHEDULE.sharing * time_limit * fair
    deadline = (clock.now() if clock.counts_work() else started) + time_limit - sharing
    job = Job(
        window, deadline, gap, False, decompose, 0, cores, start, left_out=left_out, seed=seed
    )
    head_start = SCHEDULE.trivial_mip * time_limit * trivial
    steadier = anchor and Steadier(_STEADYING, StockTotals, anchor)
    attempts = _attempts(window)
    proving = SCHEDULE.proving_unrestricted * time_limit * (len(attempts) > 1)
    whole = job = replace(job, deadline=job.deadline - proving)
    if steadier:
        job = steadier.before(replace(job, network=attempts[0]))
    for attempt in attempts:
        status = SolveStatus(0, started)
        coordinate(_STRATEGY, replace(job, network=attempt), status, watch, head_start)
        if status.best:
            break
        job = replace(job, deadline=max(job.deadline, clock.now() + time_limit / 2))
    if steadier:
        steadier.after(replace(whole, network=attempt), status, fair=False)
    if status.best and attempt is not window:
        _prove_again(replace(whole, deadline=clock.now() + proving), status)
    if (
        fair
        and status.best
        and window.need.shape[1] > 1
        and _is_unshared(StockTotals(window, status.best.plan), anchor)
    ):
        status.started += compile_methods(1) if trivial else 0
        if fairer := only_plan(f"{_SHORTAGE}:share_shortfall", attempt, status.best.plan, sharing):
            status.best = Candidate.of(StockTotals(window, fairer))
    return status


def _prove_again(job: Job, status: SolveStatus) -> None:
    """What was proved under tighter rules is no bound for the window itself."""
    assert status.best
    job = replace(job, start=status.best.plan, workers=1, proving_only=True)
    proof = coordinate(_STRATEGY, job, SolveStatus(), patient=False)
    status.cost_bounds, status.least_avoidable = proof.cost_bounds, proof.least_avoidable
    status.finished = False


def _is_unshared(totals: StockTotals, anchor: Anchor | None) -> bool:
    """A published plan's shortfall has been shared out already."""
    return bool(totals.short.any() and (anchor is None or (totals.short != anchor.short).any()))


def relax_stock_limits(
    window: Window, start: StockPlan | None, time_limit: float
) -> StockPlan | None:
    """A plan that breaks few limits to end the shortfall of `start`, or to let firm orders hold."""
    if not window.cells:
        return start
    compile_methods(1, with_routes=window.has_routes)
    return _only_plan(f"{_SHORTAGE}:bend_stock_limits", window, start, time_limit)


def fill_window_firm_orders(window: Window, time_limit: float) -> StockPlan | None:
    if window.has_routes:
        compile_methods(1, with_routes=True)
    return _only_plan("vmi_pipeline.solve.stock.firm_orders:fill", window, None, time_limit)


def _only_plan(
    method: str, window: Window, start: StockPlan | None, time_limit: float
) -> StockPlan | None:
    search, promised = with_two_lives(window)
    plan = only_plan(method, search, start, time_limit)
    return plan and replace(plan, least_use_by=promised)


def _attempts(window: Window) -> list[Window]:
    """Shipping may make room for what is on its way. Only if it cannot is excess tolerated."""
    storage = window.of_days("storage")
    storage[0] = window.tolerated_volume[0]
    at_risk = (window.tolerated_volume > storage).any()
    return [replace(window, tolerated_volume=storage)] * bool(at_risk) + [window]


def compile_methods(
    cores: int, module: str = "vmi_pipeline.solve.stock.compiling", with_routes: bool = False
) -> float:
    """Have the workers load the compiled search. Returns the seconds, which are not the solve's."""
    started, said = time.monotonic(), False

    def watch(status: SolveStatus) -> None:
        nonlocal said
        if status.compiling and not said:
            log.info("Compiling the solver, which happens once after installing.")
            said = True

    job = Job(with_routes, started, 0, False, False, 0, cores, None)
    with clock.counting_work(None):
        coordinate(f"{module}:compile_methods", job, SolveStatus(), watch)
    return time.monotonic() - started
