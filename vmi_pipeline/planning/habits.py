"""Making a window's routes like those that were published before it."""

from dataclasses import replace

import numpy as np
import polars as pl

from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.model.transport.habits import Habits, Visits
from vmi_pipeline.planning.anchors import Keeping
from vmi_pipeline.planning.searching import Search
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.solve.runtime.messages import Candidate
from vmi_pipeline.solve.stock.schedule import SCHEDULE
from vmi_pipeline.solve.stock.solver import with_habits
from vmi_pipeline.tables.clock import minute_of_day
from vmi_pipeline.tables.columns import Tables

# Keeping last night's foreseen orders would spend the whole tolerance, though none was sent.
_KEPT_FOR_ROUTES = 0.3


def sparing_for_routes(keeping: Keeping | None) -> Keeping | None:
    return keeping and replace(keeping, tolerance=(1 - _KEPT_FOR_ROUTES) * keeping.tolerance)


def make_familiar(search: Search, status: SolveStatus, stops: pl.DataFrame, periods: range) -> None:
    """Put those routes in the best plan. It shares `replan_tolerance` with keeping the orders."""
    window, settings, best = search.problem.network, search.settings, status.best
    assert best
    spent = status.steadiness_cost or 0.0
    allowance = max(settings.steadiness * (best.cost - spent) - spent, 0)
    seconds = max(SCHEDULE.keeping_habits * settings.search_limit, SCHEDULE.least_habit_seconds)
    habits = _habits(search.problem.indexes[0], window, stops)
    plan = with_habits(window, best.plan, habits, periods, allowance, seconds)
    status.best = Candidate.of(StockTotals(window, plan), best.sharing)
    status.steadiness_cost = spent + max(status.best.cost - best.cost, 0)


def keep_times(search: Search, status: SolveStatus, published: Tables) -> None:
    """A replan leaves the first period's vehicles at their published times, where it can."""
    best, before = status.best, search.problem.plan_from(published)
    if not (best and before and before.routes and best.plan.routes):
        return
    (first, *later), times = best.plan.routes, np.full(best.plan.outbound.shape[1], np.nan)
    np.fmin.at(times, before.routes[0].lane, before.routes[0].expected)
    plan = replace(best.plan, routes=(replace(first, expected=times[first.lane]), *later))
    status.best = Candidate.of(StockTotals(search.problem.network, plan), best.sharing)


def _habits(index: Index, window: Window, stops: pl.DataFrame) -> Habits:
    lanes = index.lanes("outbound").select("warehouse", "retailer").with_row_index("lane")
    rows = stops.join(lanes, ["warehouse", "retailer"]).sort("period", "route", "stop")
    rows = rows.select(
        pl.col("period", "lane").cast(pl.Int64),
        pl.col("route").rle_id().cast(pl.Int64),
        minute_of_day("unloading"),
    )
    outbound = window.days[0].outbound
    return Habits(
        outbound.supplier,
        outbound.customer,
        tuple(
            Visits(own["period"][0], *(own[name].to_numpy() for name in Visits._fields[1:]))
            for own in rows.partition_by("period")
        ),
    )
