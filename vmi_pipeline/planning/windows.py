"""Planning a window of the stock model: from its inputs to the tables of the periods it settles."""

import datetime as dt
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from vmi_pipeline.explain.remedies import window_remedies
from vmi_pipeline.explain.stock_reasons import StockReasons
from vmi_pipeline.model.indexing import Index
from vmi_pipeline.model.period import PeriodInputs, Timeline
from vmi_pipeline.model.plan import LaneTotals
from vmi_pipeline.model.position import Position
from vmi_pipeline.model.stock.indexing import build_window, window_indexes
from vmi_pipeline.model.stock.rows import WindowRows, stock_plan_from_rows
from vmi_pipeline.model.stock.totals import StockTotals, unreachable_shortfall
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.planning.anchors import Keeping, window_anchor
from vmi_pipeline.planning.diagnosis import with_remedies
from vmi_pipeline.planning.records import Progress, logistics_gap, proof_of, recorded
from vmi_pipeline.planning.searching import Search
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.solve.stock.windows import relax_stock_limits, solve_window
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS, has_horizon
from vmi_pipeline.tables.terms import ECHELONS

log = logging.getLogger(__name__)


def searched_window(
    inputs: PeriodInputs,
    settings: Settings,
    start: Tables | None,
    watch: Callable[[SolveStatus], None],
    keeping: Keeping | None = None,
) -> tuple[Search, SolveStatus]:
    """The nightly solve. `start` is the plan of this period or of the one before."""
    started, indexes = time.monotonic(), window_indexes(inputs)
    window = build_window(indexes)
    first = stock_plan_from_rows(indexes, window, start) if start and has_horizon(start) else None
    remedies = partial(_remedies_for_firm_orders, indexes, window)
    anchor = window_anchor(indexes, window, start, keeping) if start and keeping else None
    search = Search(solve_window, window, indexes, settings, watch, remedies, anchor)
    return search, search.run(first, started)


def draft_window(
    timeline: Timeline,
    inputs: PeriodInputs,
    later: list[dt.date],
    settings: Settings,
    start: Tables | None,
    label: str,
    watch: Callable[[SolveStatus], None] | None = None,
    keeping: Keeping | None = None,
) -> list[tuple[PeriodInputs, Tables]]:
    """The drafts of this period and the `later` ones, each with the inputs that it opens from."""
    search, status = searched_window(
        inputs, settings, start, watch or Progress(f"{label}{inputs.period}"), keeping
    )
    window, indexes = search.network, search.indexes
    seconds, totals = status.seconds, _totals(window, status)
    remedies, found = OUTPUTS["remedies"].empty(), None
    if totals.short[: 1 + len(later)].any():
        remedies, found = _remedies(indexes, totals, settings.diagnosis_seconds)
        if found and found.valid and found.shortfall < totals.shortfall:
            status = search.again(found.plan, seconds)
            seconds, totals = status.seconds, _totals(window, status)

    proof = proof_of(status, totals.cost, totals.shortfall, inputs.period)
    proved = proof.least_shortfall >= totals.shortfall
    rows, reasons = WindowRows(indexes, totals), StockReasons(indexes, totals, proved)
    figures: dict[str, Any] = {
        "gap": proof.gap,
        "solve_seconds": round(seconds, 3),
        "planned_at": dt.datetime.now(dt.UTC).replace(tzinfo=None),
        "horizon_start": inputs.period,
        "horizon_end": indexes[-1].inputs.period,
        "horizon_cost": totals.cost,
        "horizon_bound": proof.bound,
        "horizon_shortfall": int(totals.short.sum()),
        "steadiness_cost": status.steadiness_cost,
        "shortfall_is_least": proved,
        "logistics_gap": _logistics_gap(indexes, totals, proof.bound),
    }
    drafts: list[tuple[PeriodInputs, Tables]] = []
    for period, date in enumerate([inputs.period, *later]):
        own = timeline.inputs(date, Position.after(drafts[-1][1])) if drafts else inputs
        short = int(totals.short[period].sum())
        figures |= {
            "total_cost": float(totals.period_costs[period]),
            "shortfall_units": short,
            "provisional": period > 0,
            "sharing": reasons.sharing(period) if short and settings.shortage == "fair" else None,
        }
        draft = recorded(
            own, _with_reasons(rows.of(period), indexes[period], reasons, period), figures, settings
        )
        if short:
            left = None if found is None else int(found.short[period].sum())
            draft = with_remedies(draft, OUTPUTS["remedies"].of_period(remedies, date), left)
        drafts.append((own, draft))
    return drafts


def _remedies_for_firm_orders(indexes: list[Index], window: Window, seconds: float) -> pl.DataFrame:
    bent = relax_stock_limits(window, None, seconds)
    return (
        window_remedies(indexes, StockTotals(window, bent)) if bent else OUTPUTS["remedies"].empty()
    )


def _totals(window: Window, status: SolveStatus) -> StockTotals:
    assert status.best
    return StockTotals(window, status.best.plan)


def _remedies(
    indexes: list[Index], totals: StockTotals, seconds: float
) -> tuple[pl.DataFrame, StockTotals | None]:
    """The changes, and the plan that they allow; None if nothing was found in time."""
    window = totals.window
    if not seconds:
        return OUTPUTS["remedies"].empty(), None
    # A remedy ends shortfall whatever that costs.
    unpriced = replace(window, shortfall_cost=np.full_like(window.shortfall_cost, np.nan))
    if not window.has_limits or totals.short.sum() <= unreachable_shortfall(unpriced):
        return OUTPUTS["remedies"].empty(), totals
    log.info("%s  looking for remedies", indexes[0].inputs.period)
    plan = relax_stock_limits(unpriced, totals.plan, seconds)
    if plan is None:
        return OUTPUTS["remedies"].empty(), None
    found = StockTotals(window, plan)
    if found.short.sum() >= totals.short.sum():
        return OUTPUTS["remedies"].empty(), totals
    return window_remedies(indexes, found), found


def _logistics_gap(indexes: list[Index], totals: StockTotals, bound: float | None) -> float | None:
    logistics = 0.0
    for index, day in zip(indexes, totals.days, strict=True):
        for name in ECHELONS:
            lanes: LaneTotals = getattr(day, name)
            logistics += (
                lanes.lane_cost.sum()
                + lanes.load @ index.lanes(name)["cost_per_kg"].fill_null(0).to_numpy()
            )
    return logistics_gap(totals.cost, bound, logistics)


def _with_reasons(tables: Tables, index: Index, reasons: StockReasons, period: int) -> Tables:
    late = tables["backorder_plan"]
    cells = (
        index.positions("retailer", late["customer"]).tolist(),
        index.positions("product", late["product"]).tolist(),
    )
    texts = {
        "shortfall": reasons.for_shortfall(period),
        "backorder_plan": reasons.for_backorders(period, *cells),
    }
    return tables | {
        name: tables[name].with_columns(reason=pl.Series(own, dtype=pl.String))
        for name, own in texts.items()
    }
