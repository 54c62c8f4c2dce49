"""Standing orders as demand."""

import datetime as dt
from collections.abc import Sequence

import polars as pl

from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS

_KEYS = ["period", "retailer", "product"]


def standing_demand(tables: Tables, periods: Sequence[dt.date]) -> pl.DataFrame:
    """As rows of `actual_demand`. Where periods are weeks, each has that of all its days."""
    blank, orders = INPUTS["actual_demand"].empty(), tables.get("standing_orders")
    if orders is None or orders.is_empty() or not periods:
        return blank
    is_weekly = len(periods) > 1 and len({period.weekday() for period in periods}) == 1
    days = pl.DataFrame({"period": periods}).with_columns(
        date=pl.date_ranges("period", pl.col("period") + dt.timedelta(6 * is_weekly))
    )
    date, order = pl.col("date"), INPUTS["standing_orders"].identifiers
    closed = tables["closures"].filter(site_type="retailer").select("date", retailer="site")
    rows = (
        orders.join(days.explode("date"), how="cross")
        .filter(
            date.is_between(pl.coalesce("valid_from", date), pl.coalesce("valid_to", date)),
            pl.col("days").str.contains(date.dt.strftime("%a"), literal=True),
        )
        .sort("valid_from", nulls_last=False)
        .unique([*order, "date"], keep="last")
        .join(closed, ["date", "retailer"], "anti")
    )
    rows = rows.group_by(_KEYS).agg(pl.col("quantity").sum()).filter(pl.col("quantity") > 0)
    return rows.select(blank.columns).sort(_KEYS)


def with_standing(demand: pl.DataFrame, standing: pl.DataFrame) -> pl.DataFrame:
    """Any further columns of `demand` stay as they are."""
    if standing.is_empty():
        return demand
    keys = [name for name in _KEYS if name in demand]
    rows = demand.join(standing.select(*keys, more="quantity"), keys, "full", coalesce=True)
    return rows.with_columns(quantity=pl.sum_horizontal("quantity", "more")).drop("more").sort(keys)
