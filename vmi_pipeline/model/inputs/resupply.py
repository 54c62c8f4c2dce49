"""How each shelf with uncertain demand is usually supplied, before there is any plan."""

import numpy as np
import polars as pl

from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import WEEKDAYS

_SITE = ["site", "product"]


def usual_lanes(tables: Tables) -> dict[str, pl.DataFrame]:
    """By kind of site: a store's cheapest lane and a warehouse's fastest, for each product.

    `price` is what a unit costs to buy, from the plant on.
    """
    inbound = (
        tables["inbound_lanes"]
        .join(
            tables["manufacturer_products"].select("manufacturer", "product", "unit_cost"),
            "manufacturer",
        )
        .with_columns(price=pl.col("unit_cost").mean().over("warehouse", "product"))
        .sort(pl.col("lead_time_days").fill_null(0), "vehicle_cost", "manufacturer")
        .unique(["warehouse", "product"], keep="first")
    )
    stocked = tables["warehouse_products"].select("warehouse", "product", "unit_cost")
    stocked = stocked.join(
        inbound.select("warehouse", "product", "price"), ["warehouse", "product"], "left"
    )
    outbound = (
        tables["outbound_lanes"]
        .join(stocked, "warehouse")
        .sort("vehicle_cost", "warehouse")
        .unique(["retailer", "product"], keep="first")
        .with_columns(price=pl.col("price").fill_null(0) + pl.col("unit_cost").fill_null(0))
    )
    return {
        "warehouse": inbound.rename({"warehouse": "site"}),
        "retailer": outbound.rename({"retailer": "site"}),
    }


def with_resupply(
    rows: pl.DataFrame, lanes: pl.DataFrame, tables: Tables, kind: str, days: int, most: int
) -> pl.DataFrame:
    """`rows` of site, product and forecast, with price, lead, interval and cycle.

    A period has so many `days`, and no cycle is longer than `most` periods.
    """
    cycles = _cycles(rows, lanes, tables, kind, most)
    return rows.join(_resupply(lanes, days), _SITE).join(cycles, _SITE)


def _resupply(lanes: pl.DataFrame, days: int) -> pl.DataFrame:
    """The periods on the way, and the most from one delivery to the next."""
    calendars = lanes["delivery_days"].drop_nulls().unique()
    gaps = {own: _longest_gap(own) for own in calendars}
    gap = pl.col("delivery_days").replace_strict(gaps, default=1, return_dtype=pl.Int64)
    return lanes.select(
        *_SITE,
        "price",
        lead=(pl.col("lead_time_days").fill_null(0) / days).ceil().cast(pl.Int64),
        interval=(gap / days).ceil().cast(pl.Int64),
    )


def _cycles(
    rows: pl.DataFrame, lanes: pl.DataFrame, tables: Tables, kind: str, most: int
) -> pl.DataFrame:
    """The economic interval between visits, in periods, within a vehicle's load."""
    sender = "warehouse" if kind == "retailer" else "manufacturer"
    senders = tables[f"{sender}s"].select(sender, "vehicle_capacity_kg", usual_cost="order_cost")
    holding = tables[f"{kind}_products"].select("product", "holding_cost", site=kind)
    rows = (
        rows.join(lanes, _SITE)
        .join(senders, sender)
        .join(holding, _SITE, "left")
        .join(tables["products"].select("product", "weight_kg"), "product")
    )

    def on_the_lane(column: str) -> pl.Expr:
        return (pl.col("forecast") * pl.col(column)).sum().over("site", sender)

    visit = pl.col("vehicle_cost") + pl.coalesce("order_cost", "usual_cost", 0)
    economic = (2 * visit / (on_the_lane("holding_cost") + 1e-12)).sqrt()
    cycle = pl.min_horizontal(
        economic, pl.col("vehicle_capacity_kg") / on_the_lane("weight_kg"), most
    )
    return rows.select(*_SITE, cycle=cycle.floor())


def _longest_gap(calendar: str) -> int:
    open_days = [at for at, day in enumerate(WEEKDAYS * 2) if day in calendar]
    return int(np.diff(open_days).max())
