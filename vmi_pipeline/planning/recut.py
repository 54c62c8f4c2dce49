"""Cutting the lines of a published plan that must not or cannot be carried out.

Nothing is solved. Each order keeps its lots and its route as far as it can, other lots take the
place of those that are gone, and the stores share what a warehouse lacks.
"""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vmi_pipeline.explain.stock_reasons import StockReasons
from vmi_pipeline.explain.stops import stop_reasons
from vmi_pipeline.explain.upstream import Upstream
from vmi_pipeline.explain.waste import WasteReasons
from vmi_pipeline.model.common.arrays import Ints, pairs
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.rows import lane_keys, plan_from_rows
from vmi_pipeline.model.inputs.endings import without_closed_backlog
from vmi_pipeline.model.inputs.lots import UNITS, holds_for_planning
from vmi_pipeline.model.inputs.period import (
    GIVEN_DATES,
    RELEASED,
    WINDOW,
    PeriodInputs,
    digest,
    table_of,
)
from vmi_pipeline.model.inputs.timeline import usable_lots
from vmi_pipeline.model.stock.indexing import build_window, held_orders, window_indexes
from vmi_pipeline.model.stock.lots import Lots
from vmi_pipeline.model.stock.opening import as_days, batch_numbers
from vmi_pipeline.model.stock.rows import WindowRows, stock_plan_from_rows
from vmi_pipeline.model.stock.simulator import Simulation
from vmi_pipeline.model.stock.surplus import with_outbound
from vmi_pipeline.model.stock.totals import StockTotals, backorders_wanted, with_backorders
from vmi_pipeline.model.stock.vehicles import with_whole_cases
from vmi_pipeline.model.stock.window import Shipped, StockPlan, Window
from vmi_pipeline.planning.outlook import outlook_figures, outlook_rows
from vmi_pipeline.planning.records import recorded
from vmi_pipeline.planning.revisions import next_revision
from vmi_pipeline.planning.stock import with_reasons
from vmi_pipeline.settings import Settings
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.tables.summary import solve_of
from vmi_pipeline.tables.terms import LANE, LINE


@dataclass(frozen=True)
class Morning:
    """What is now known of a published period."""

    opened: Tables  # the opening tables, with their held lots
    receipts: pl.DataFrame  # of that day
    holds: pl.DataFrame  # of every date
    closures: pl.DataFrame  # likewise
    given_dates: pl.DataFrame


def inputs_now(planned: PeriodInputs, morning: Morning, last_arrival: dt.date) -> PeriodInputs:
    """The inputs that a plan was made from, with today's stock, holds and closures."""
    period, window = planned.period, planned[WINDOW]["period"].to_list()
    tables = {
        entry: rows
        for entry, rows in planned.tables.items()
        if table_of(entry) not in ("holds", GIVEN_DATES, RELEASED)
    }
    tables["holds"] = holds_for_planning(morning.holds, period)
    for day in window[1:]:
        if (rows := holds_for_planning(morning.holds, day)).height:
            tables[f"holds@{day}"] = rows
    last = max([last_arrival, *planned["closures"]["date"]])
    tables["closures"] = morning.closures.filter(pl.col("date").is_between(period, last)).sort(
        pl.all()
    )
    opened, of_lots, records = usable_lots(
        morning.opened, tables, morning.given_dates, period, window[-1]
    )
    opened["opening_backlog"], _ = without_closed_backlog(opened["opening_backlog"], tables)
    tables |= opened | of_lots
    digests = {
        entry: planned.digests[entry] if rows is planned.tables.get(entry) else digest(rows)
        for entry, rows in tables.items()
    }
    return PeriodInputs(period, tables, digests, None, records)


def may_stop_lines(planned: PeriodInputs, now: PeriodInputs, receipts: pl.DataFrame) -> bool:
    """False on an ordinary night, on which only the stores' stock is not as planned."""

    def of_warehouses(inputs: PeriodInputs) -> list[str]:
        coming = inputs["open_orders"].filter(pl.col("arrival") <= inputs.period, echelon="inbound")
        tables = (inputs.entry(name) for name in ("opening_stock", "holds", "closures"))
        return [*map(digest, tables), digest(coming)]

    has_later_holds = any(entry.startswith("holds@") for entry in now.tables)
    has_receipts = not receipts.filter(echelon="inbound").is_empty()
    return has_later_holds or has_receipts or of_warehouses(planned) != of_warehouses(now)


def recut(
    inputs: PeriodInputs,
    uncut: Tables,
    published: Tables,
    receipts: pl.DataFrame,
    settings: Settings,
) -> Tables | None:
    """The plan `uncut` as far as it can be carried out, unless that is the `published` one."""
    indexes = window_indexes(inputs)
    window = build_window(indexes)
    wanted = stock_plan_from_rows(indexes, window, uncut)
    wanted = replace(wanted, listed=_listed(indexes[0], window, uncut["order_lots"]))
    plan = _possible(indexes, window, wanted, receipts)
    totals = with_backorders(window, with_whole_cases(window, plan)[0], backorders_wanted(window))
    tables = WindowRows(indexes, totals, published).of(0)
    changed = _changed_lines(published, tables, inputs)
    if changed.is_empty():
        return None
    revision = next_revision(published)
    stopped = stop_reasons(changed, inputs, published).with_columns(revision=revision)
    tables = with_reasons(tables, indexes[0], StockReasons(indexes, totals, False), 0)
    tables = WasteReasons(indexes, totals, published).added_to(tables, inputs)
    lost = stopped.filter(UNITS < pl.col("previous_quantity"), echelon="outbound")
    lost = lost.select(
        "product", retailer="customer", reason=pl.format("Its delivery was cut. {}", "reason")
    )
    tables["shortfall"] = tables["shortfall"].update(
        lost.unique(["retailer", "product"]), ["retailer", "product"]
    )
    outlook = outlook_rows(indexes, totals, 1)[0]
    tables |= {
        "stopped_lines": stopped,
        "firm_order_cuts": _firm_order_cuts(inputs, tables, published, stopped),
        "forecast": published["forecast"],
        "outlook": outlook,
    }
    return recorded(
        inputs, tables, _figures(published, totals, revision) | outlook_figures(outlook), settings
    )


def _listed(index: Index, window: Window, lots: pl.DataFrame) -> Shipped:
    lots = lots.join(lane_keys(index, "outbound").with_row_index("lane"), LANE)
    lane, product = lots["lane"].cast(int).to_numpy(), index.positions("product", lots["product"])
    listed = Lots.plain(
        window.days[0].outbound.supplier[lane] * window.products + product,
        as_days(lots["picked_from"].fill_null(lots["use_by"])),
        lots["quantity"].to_numpy(),
    )
    return Shipped(lane, replace(listed, batch=batch_numbers(lots["batch"], window.batches)))


def _possible(
    indexes: list[Index], window: Window, plan: StockPlan, receipts: pl.DataFrame
) -> StockPlan:
    """The plan without what is closed or held, and with what the warehouses lack shared out."""
    upstream = Upstream(indexes, StockTotals(window, StockPlan.empty(window)))
    inbound, outbound = (orders.copy() for orders in plan.orders)
    for (name, trips, _), orders in zip(window.sides(), (inbound, outbound), strict=True):
        orders[held_orders(window, trips)] = 0
        for period, lane in pairs(orders.sum(axis=2) > 0):
            if upstream.closure(name, period, lane):
                orders[period, lane] = 0
    simulation, listed = Simulation(window), plan.listed
    plan = replace(plan, inbound=inbound)
    for period, orders in enumerate(outbound):
        arriving = (
            inbound[period] if period else _received(indexes[0], window, inbound[0], receipts)
        )
        simulation.send(window.inbound, arriving)
        orders = simulation.shared_fairly(orders)
        simulation.send_to_stores(orders, None, None if period else listed)
        simulation.close(orders, plan.backorders[period])
        plan = with_outbound(plan, period, orders)
    return replace(plan, listed=simulation.course.shipped[0])


def _received(index: Index, window: Window, orders: Ints, receipts: pl.DataFrame) -> Ints:
    """The first period's inbound orders, less what a lane with no lead time did not bring."""
    came = receipts.group_by(LINE).agg(UNITS.sum())
    flows = plan_from_rows(
        index, window.days[0], {"order_plan": came, "backorder_plan": came.clear()}
    )
    reported = lane_keys(index, "inbound").with_row_index().join(came, LANE, "semi")["index"]
    is_known = np.isin(np.arange(len(orders)), reported) & (window.inbound.lands[0] == 0)
    return np.where(is_known[:, None], np.minimum(orders, flows.inbound.orders), orders)


def _changed_lines(published: Tables, tables: Tables, inputs: PeriodInputs) -> pl.DataFrame:
    """The lines whose papers would be wrong as they stand. A batch that they lack is no fault."""
    was = published["order_plan"].select(*LINE, previous_quantity="quantity")
    lines = was.join(tables["order_plan"].select(*LINE, "quantity"), LINE, "full", coalesce=True)
    lines = lines.fill_null(0)
    old, new = (own["order_lots"].filter(echelon="outbound") for own in (published, tables))
    doubtful = [lines.filter(pl.col("previous_quantity") != UNITS)]
    for mark in ("use_by", "batch"):
        listed, picked = (
            own.drop_nulls(mark).group_by(*LINE, mark).agg(UNITS.sum()) for own in (old, new)
        )
        both = listed.join(picked, [*LINE, mark], "left")
        doubtful.append(both.filter(pl.col("quantity_right").fill_null(0) < UNITS))
    # A line that names no batch could be picked from one that has been held since.
    held = inputs.records.get("held_stock", OUTPUTS["held_stock"].empty())
    keys = ["site", "product", "use_by", "batch"]
    held = held.filter(site_type="warehouse").join(
        published["held_stock"], keys, "anti", nulls_equal=True
    )
    held = held.select("product", supplier="site", held_use_by="use_by")
    unnamed = (
        was.filter(echelon="outbound").join(old, LINE, "left").filter(pl.col("batch").is_null())
    )
    unnamed = unnamed.join(held, ["supplier", "product"]).filter(
        (pl.col("use_by") == pl.col("held_use_by")).fill_null(pl.col("use_by").is_null())
    )
    doubtful.append(unnamed.join(new.drop_nulls("batch"), LINE, "semi"))
    return lines.join(pl.concat(own.select(LINE) for own in doubtful), LINE, "semi")


def _firm_order_cuts(
    inputs: PeriodInputs, tables: Tables, published: Tables, stopped: pl.DataFrame
) -> pl.DataFrame:
    rows = inputs["firm_orders"].rename({"quantity": "agreed"})
    rows = rows.join(tables["order_plan"].select(*LINE, "quantity"), LINE, "left").fill_null(0)
    earlier = published["firm_order_cuts"].select(*LINE, "reason", "edited_by")
    rows = rows.filter(UNITS < pl.col("agreed")).join(earlier, LINE, "left")
    return rows.update(stopped.select(*LINE, "reason"), LINE)


def _figures(published: Tables, totals: StockTotals, revision: int) -> dict[str, object]:
    summary, short = published["plan_summary"].row(0, named=True), int(totals.short[0].sum())
    kept = ("horizon_end", "provisional", "settings", "shortage", "note")
    return {name: summary[name] for name in kept} | {
        "plan_id": f"{solve_of(summary['plan_id'])}.{revision}",
        "total_cost": float(totals.period_costs[0]),
        "gap": None,
        "shortfall_units": short,
        "solve_seconds": 0.0,
        "diagnosis": "none found" if short else "not needed",
        "horizon_start": summary["period"],
        "horizon_cost": totals.cost,
        "horizon_shortfall": int(totals.short.sum()),
    }
