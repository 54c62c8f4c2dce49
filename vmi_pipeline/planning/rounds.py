"""Proposing fixed rounds from a plan with free routes, and pricing them."""

import datetime as dt
import time
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Ints, Mask
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.network import NOT_FIRM
from vmi_pipeline.model.inputs.period import PeriodInputs
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.model.transport.routes import Routes
from vmi_pipeline.planning.searching import Search
from vmi_pipeline.planning.stock import StockPlanner, WindowProblem
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.tables.hours import applies_on

# Any week, from Monday on.
_WEEK = [dt.date.fromisocalendar(2024, 1, day) for day in range(1, 8)]
# The moves around each store that a usual day's routes get.
_EFFORT = 300


@dataclass(frozen=True)
class Proposal:
    rounds: pl.DataFrame  # as the input table
    comparison: pl.DataFrame  # a row for free routes, and one for the rounds


def propose_rounds(inputs: PeriodInputs, settings: Settings) -> Proposal:
    """Any rounds that the inputs have are set aside. Each of two searches has the time limit."""
    blank = inputs["rounds"].clear()
    with clock.counting_work(0 if settings.work_limit else None):
        problem, free = _solved(inputs, blank, settings)
        rounds = _rounds_of(problem, free)
        _, kept = _solved(inputs, pl.concat([blank, rounds], how="diagonal"), settings)
    figures = [
        {
            "routes_are": name,
            "total_cost": own.cost,
            "route_cost": sum(float(day.cost.sum()) for day in timetables),
            "routes": sum(len(day.cost) for day in timetables),
            "shortfall_units": int(own.short.sum()),
        }
        for name, own in (("free", free), ("in rounds", kept))
        for timetables in [[day.outbound.timetable for day in own.days if day.outbound.timetable]]
    ]
    return Proposal(rounds, pl.DataFrame(figures))


def _solved(
    inputs: PeriodInputs, rounds: pl.DataFrame, settings: Settings
) -> tuple[WindowProblem, StockTotals]:
    tables = {name: own for name, own in inputs.tables.items() if not name.startswith("rounds@")}
    problem = StockPlanner().build(replace(inputs, tables=tables | {"rounds": rounds}))
    search = Search(problem, settings, lambda _: None)
    best = search.run(time.monotonic(), None, None).best
    assert best
    return problem, StockTotals(search.problem.network, best.plan)


def _rounds_of(problem: WindowProblem, free: StockTotals) -> pl.DataFrame:
    """Weekdays on which a warehouse may deliver to the same stores share their rounds."""
    from vmi_pipeline.solve.stock.carrying import carried  # Numba is slow to import

    window, index = problem.network, problem.indexes[0]
    parts = [_rows(index, Routes.none(window.products), None)]
    weekdays = pl.Series(window.outbound.arrival.ravel()).cast(pl.Date).dt.strftime("%a")
    arrives_on = weekdays.to_numpy().reshape(window.outbound.arrival.shape)
    for lanes, days in _delivery_patterns(index, window.days[0].outbound.is_routed):
        periods = np.flatnonzero(np.isin(arrives_on[:, lanes[0]], days))
        if free.plan.outbound[periods][:, lanes].any():
            may_order = window.outbound.may_order[periods][:, lanes]
            period = int(periods[may_order.sum(axis=(1, 2)).argmax()])
            orders = _busy_day(free, periods, lanes, period)
            routes = carried(_without_firm(window, period), period, orders, _EFFORT)[1]
            parts.append(_rows(index, routes, " ".join(days) if len(days) < len(_WEEK) else None))
    rows = pl.concat(parts)
    number = pl.struct("days", "route").rle_id().over("warehouse") + 1
    rows = rows.with_columns(round=pl.format("Round {}", number))
    return rows.select("warehouse", "round", "retailer", "days", "position")


def _delivery_patterns(index: Index, is_routed: Mask) -> list[tuple[Ints, list[str]]]:
    lanes = index.lanes("outbound").with_row_index("lane").filter(pl.Series(is_routed))
    allowed = lanes.select("warehouse", "lane", days="delivery_days").join(
        pl.DataFrame({"day": _WEEK}), how="cross"
    )
    by_day = (
        allowed.filter(applies_on("day")).group_by("warehouse", "day").agg(pl.col("lane").sort())
    )
    patterns = by_day.sort("warehouse", "day").group_by("warehouse", "lane", maintain_order=True)
    found = patterns.agg(pl.col("day").dt.strftime("%a"))
    return [(np.array(own), days) for _, own, days in found.rows()]


def _busy_day(free: StockTotals, periods: Ints, lanes: Ints, period: int) -> Ints:
    """Every store gets its usual share of the warehouse's heaviest day, in whole cases."""
    window, orders = free.window, np.zeros_like(free.plan.outbound[0])
    sent, case = free.plan.outbound[periods][:, lanes], window.outbound.multiple[period, lanes]
    kg = (sent @ window.days[period].weight).sum(axis=1)
    cases = sent.sum(axis=0) * kg.max() / kg.sum() / case
    is_most = (cases > 0) & (cases == cases.max(axis=1, keepdims=True))
    orders[lanes] = np.maximum(np.rint(cases), is_most) * case
    return orders


def _without_firm(window: Window, period: int) -> Window:
    """No firm or minimum order applies to a day that is only usual."""
    days, lanes = list(window.days), window.days[period].outbound
    lanes = replace(lanes, firm=np.full_like(lanes.firm, NOT_FIRM), min_order=0 * lanes.min_order)
    days[period] = replace(days[period], outbound=lanes)
    return replace(window, days=tuple(days))


def _rows(index: Index, routes: Routes, days: str | None) -> pl.DataFrame:
    """A store whose order is split belongs to the route that brings most of it."""
    stops = index.lanes("outbound").select("warehouse", "retailer")[routes.lane].with_row_index()
    stops = stops.with_columns(route=routes.route, units=routes.loads.sum(axis=1))
    stops = (
        stops.sort("units", "index").unique(["warehouse", "retailer"], keep="last").sort("index")
    )
    return stops.with_columns(
        days=pl.lit(days, pl.String), position=pl.int_range(1, pl.len() + 1).over("route")
    )
