"""The rows of each kind of paper, from a published period."""

import base64
import datetime as dt
import hashlib
import json

import polars as pl

from vmi_pipeline.model.common.lots import LOT, shared_out
from vmi_pipeline.papers.direct_lanes import CAPACITY, VEHICLE, vehicle_loads
from vmi_pipeline.papers.revisions import last_exported, revised_lines
from vmi_pipeline.papers.routes import DRIVING, STOP, stop_loads, stops_in, with_calls
from vmi_pipeline.store.loading import period_database
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import LANE, LINE

_HEAD = ["number", "revision", "period", "arrival", *LANE]
_GOODS = ["product", "cases", "case_pack", "quantity"]
_POSSIBLE = """
    select period, 'inbound' as echelon, manufacturer as supplier, warehouse as customer, product
    from inbound_lanes join manufacturer_products using (period, manufacturer)
    join warehouse_products using (period, warehouse, product)
    union all select period, 'outbound', warehouse, retailer, product
    from outbound_lanes join warehouse_products using (period, warehouse)
"""


def tag(*parts: object) -> str:
    """Eight characters that depend on these alone."""
    digest = hashlib.sha256(json.dumps(list(map(str, parts))).encode()).digest()
    return base64.b32encode(digest[:5]).decode()


def paper_rows(output: Output, period: dt.date, zero_lines: bool) -> Tables:
    """`orders` has every line, `stops` every stop, and the others a kind of paper each."""
    with period_database(output, period) as db:
        lines = revised_lines(db.sql("from order_lines"), last_exported(output, period))
        lines = _numbered(lines, period)
        loads = vehicle_loads(db, live := lines.filter(pl.col("quantity") > 0))
        stops = stops_in(db)
        on_routes = stop_loads(db, stops, live)
        lots = db.sql("from order_lots where echelon = 'outbound' order by all")
        possible = db.sql(_POSSIBLE + " limit 0" * (not zero_lines))
    unordered = possible.join(lines, LINE, "anti").with_columns(
        arrival="period", quantity=pl.lit(0, pl.Int64)
    )
    changes = ["previous_quantity", "status", "firm"]
    rows = {
        "stops": stops,
        "orders": pl.concat([lines, unordered], how="diagonal").sort(LINE),
        "purchase_orders": lines.filter(echelon="inbound").select(
            *_HEAD, *_GOODS, "unit_cost", "amount", "load_kg", *changes
        ),
        "pick_lists": live.filter(echelon="outbound")
        .sort("supplier", "product", "customer")
        .select(*_HEAD, *_GOODS, "load_kg", "list_revision"),
        "load_lists": loads.select(*_HEAD, *VEHICLE, *_GOODS, "load_kg", "load_m3", *CAPACITY),
        "delivery_notes": lines.filter(echelon="outbound").select(
            *_HEAD, *_GOODS, "load_kg", *changes
        ),
    }
    rows |= _by_route(rows, on_routes) if stops.height else {}
    if lots.height:
        rows |= {name: _with_lots(rows[name], lots) for name in ("pick_lists", "delivery_notes")}
    return rows


def _with_lots(rows: pl.DataFrame, lots: pl.DataFrame) -> pl.DataFrame:
    """With the dates and batches of each row, in words. An order may be split over several rows."""
    rows = rows.with_row_index("at")
    parts = shared_out(
        lots.select(*LINE, *LOT, "quantity"),
        rows.join(lots, LINE, "semi").select("at", *LINE, "quantity"),
        LINE,
    )
    said = pl.concat_str(
        "quantity",
        pl.format("use by {}", "use_by"),
        pl.format("batch {}", "batch"),
        separator=" ",
        ignore_nulls=True,
    )
    parts = parts.sort("at", *LOT, nulls_last=True).group_by("at").agg(lots=said.str.join("; "))
    return rows.join(parts, "at", "left", maintain_order="left").drop("at")


def _by_route(rows: Tables, loads: pl.DataFrame) -> Tables:
    """The papers that differ on routes. What is unloaded last is loaded first."""
    goods = [*_GOODS, "load_kg"]
    picks = loads.sort("route", "product", "stop").select(*_HEAD, *STOP, *goods, "list_revision")
    loading = loads.sort(*STOP, "product", descending=[False, True, False]).select(
        *_HEAD, *STOP, "vehicle_type", "departure", *goods, "load_m3", "capacity_kg", "capacity_m3"
    )
    return {
        "pick_lists": pl.concat(
            [rows["pick_lists"].join(loads, LANE, "anti", maintain_order="left"), picks],
            how="diagonal",
        ),
        "load_lists": pl.concat([rows["load_lists"], loading], how="diagonal"),
        "driver_sheets": loads.select(*_HEAD, *STOP, *DRIVING, *goods),
        "delivery_notes": with_calls(rows["delivery_notes"], rows["stops"]),
    }


def _numbered(lines: pl.DataFrame, period: dt.date) -> pl.DataFrame:
    orders = lines.select(LANE).unique()
    numbers = [
        f"{'PO' if lane[0] == 'inbound' else 'DN'}-{period:%y%m%d}-{tag(*lane)}"
        for lane in orders.rows()
    ]
    return (
        lines.join(orders.with_columns(number=pl.Series(numbers, dtype=pl.String)), LANE)
        .with_columns(
            pl.col("amount", "load_kg").round(6),
            period=pl.lit(period),
            cases=(pl.col("quantity") // pl.col("case_pack")).fill_null(0),
            unit_kg=pl.col("load_kg") / pl.col("quantity"),
            unit_m3=pl.col("load_m3") / pl.col("quantity"),
        )
        .sort(LINE)
    )
