"""Solving one window of the stock model. This side starts the search, and imports no solver."""

from dataclasses import replace
from typing import Any

from vmi_pipeline.model.stock.two_lives import relaxed
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.model.transport.habits import Habits
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.coordinator import SolveStatus, only_plan
from vmi_pipeline.solve.runtime.messages import Job
from vmi_pipeline.solve.stock.printed_dates import search_printed, with_two_lives
from vmi_pipeline.solve.stock.schedule import SCHEDULE
from vmi_pipeline.solve.stock.searching import (
    SHORTAGE,
    Task,
    compile_methods,
    prove_again,
    search_window,
)


def solve_window(window: Window, **options: Any) -> SolveStatus:
    """The options are the fields of `Task`."""
    return solve_task(window, Task(**options))


def solve_task(window: Window, task: Task) -> SolveStatus:
    if not window.lots_matter.any():
        return search_window(window, task)
    task = task.compiled_for(window)
    status = search_printed(window, task)
    if status.best and task.is_proving and not window.has_changing_holds.any():
        until = clock.now() + SCHEDULE.proving_printed * task.time_limit
        prove_again(
            Job(relaxed(window), until, task.gap, False, task.decompose, 0, 1, None), status
        )
    return status


def relax_stock_limits(
    window: Window, start: StockPlan | None, time_limit: float
) -> StockPlan | None:
    """A plan that breaks few limits to end the shortfall of `start`, or to let firm orders hold."""
    if not window.cells:
        return start
    compile_methods(1, with_routes=window.has_routes)
    return _only_plan(f"{SHORTAGE}:bend_stock_limits", window, start, time_limit)


def fill_window_firm_orders(window: Window, time_limit: float) -> StockPlan | None:
    if window.has_routes:
        compile_methods(1, with_routes=True)
    return _only_plan("vmi_pipeline.solve.stock.firm_orders:fill", window, None, time_limit)


def with_habits(
    window: Window,
    plan: StockPlan,
    habits: Habits,
    periods: range,
    allowance: float,
    seconds: float,
) -> StockPlan:
    """The same orders, on routes that are more like the usual ones in these periods."""
    start = plan, habits, periods, allowance
    return (
        only_plan("vmi_pipeline.solve.stock.familiar:keep_habits", window, start, seconds) or plan
    )


def _only_plan(
    method: str, window: Window, start: StockPlan | None, time_limit: float
) -> StockPlan | None:
    search, promised = with_two_lives(window)
    plan = only_plan(method, search, start, time_limit)
    return plan and replace(plan, least_use_by=promised)
