"""The rows of each kind of paper, from a published period."""

import base64
import datetime as dt
import hashlib
import json

import numpy as np
import polars as pl

from vmi_pipeline.papers.revisions import last_exported, revised_lines
from vmi_pipeline.papers.vehicles import load
from vmi_pipeline.store.loading import period_database
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import LANE, LINE, SLACK

_HEAD = ["number", "revision", "period", "arrival", *LANE]
_GOODS = ["product", "cases", "case_pack", "quantity"]
_VEHICLES = """
    select echelon, supplier, customer, f.vehicles, vehicle_capacity_kg as capacity_kg,
           vehicle_capacity_m3 as capacity_m3
    from fleet_plan f join (
        select 'inbound' as echelon, manufacturer as supplier, * from manufacturers
        union all by name select 'outbound' as echelon, warehouse as supplier, * from warehouses
    ) using (echelon, supplier)
"""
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
    """`orders` has every line, and the others a kind of paper each."""
    with period_database(output, period) as db:
        live, fleet = db.sql("from order_lines").pl(), db.sql(_VEHICLES).pl()
        possible = db.sql(_POSSIBLE + " limit 0" * (not zero_lines)).pl()
    lines = _numbered(revised_lines(live, last_exported(output, period)), period)
    unordered = possible.join(lines, LINE, "anti").with_columns(
        arrival="period", quantity=pl.lit(0, pl.Int64)
    )
    live = lines.filter(pl.col("quantity") > 0)
    changes = ["previous_quantity", "status", "firm"]
    return {
        "orders": pl.concat([lines, unordered], how="diagonal").sort(LINE),
        "purchase_orders": lines.filter(echelon="inbound").select(
            *_HEAD, *_GOODS, "unit_cost", "amount", "load_kg", *changes
        ),
        "pick_lists": live.filter(echelon="outbound")
        .sort("supplier", "product", "customer")
        .select(*_HEAD, *_GOODS, "load_kg", "list_revision"),
        "load_lists": _loads(live.join(fleet, LANE, maintain_order="left")),
        "delivery_notes": lines.filter(echelon="outbound").select(
            *_HEAD, *_GOODS, "load_kg", *changes
        ),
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


def _loads(lines: pl.DataFrame) -> pl.DataFrame:
    alone = pl.col("vehicles") == 1
    parts = [lines.filter(alone).with_columns(vehicle=pl.lit(1, pl.Int64))]
    parts += map(_spread, lines.filter(~alone).partition_by(LANE))
    loads = pl.concat(parts).with_columns(
        load_kg=(pl.col("quantity") * pl.col("unit_kg")).round(6),
        load_m3=(pl.col("quantity") * pl.col("unit_m3")).round(9),
    )
    over = (
        pl.col(f"load_{own}").sum().over(*LANE, "vehicle") > pl.col(f"capacity_{own}") + 10 * SLACK
        for own in ("kg", "m3")
    )
    warning = (
        pl.when(pl.any_horizontal(over))
        .then(pl.lit("One unit is more than a vehicle carries."))
        .when(pl.col("vehicle") > pl.col("vehicles"))
        .then(pl.lit("This vehicle is beyond the plan: whole cases did not fit on the others."))
    )
    return loads.sort(*LANE, "vehicle", "product").select(
        *_HEAD,
        "vehicle",
        "vehicles",
        *_GOODS,
        "load_kg",
        "load_m3",
        "capacity_kg",
        "capacity_m3",
        warning=warning,
    )


def _spread(lane: pl.DataFrame) -> pl.DataFrame:
    """A row for each product on each vehicle. A case that no vehicle could carry is opened."""
    shares = [
        (pl.col(f"unit_{own}") / pl.col(f"capacity_{own}")).fill_null(0) for own in ("kg", "m3")
    ]
    pack = (
        pl.when(pl.col("case_pack") * pl.max_horizontal(shares) > 1 + 1e-9)
        .then(1)
        .otherwise("case_pack")
    )
    lane = lane.with_columns(case_pack=pack)
    sizes = lane.select(share * pl.col("case_pack") for share in shares).to_numpy()
    cases = (lane["quantity"] // lane["case_pack"]).to_numpy()
    loads = load(cases, sizes, lane["vehicles"][0])
    loads = loads[loads.any(axis=1)]
    vehicle, row = np.nonzero(loads)
    return (
        lane[row]
        .with_columns(vehicle=vehicle + 1, cases=loads[vehicle, row])
        .with_columns(quantity=pl.col("cases") * pl.col("case_pack"))
    )
