"""Batch codes on a plan's lots. The model knows only dates, so codes are assigned afterwards."""

import polars as pl

from vmi_pipeline.model.common.lots import LOT, shared_out, summed
from vmi_pipeline.model.common.period import PeriodInputs
from vmi_pipeline.model.common.position import COUNTS, at_sites, landed
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import LINE


def with_batches(tables: Tables, inputs: PeriodInputs) -> Tables:
    """A period's tables, with its lots split by batch. Of one date, codes leave in their order."""
    if all(inputs[name]["batch"].is_null().all() for name in (*COUNTS, "open_orders")):
        return tables
    day, coming = inputs.period, inputs["open_orders"]

    def arrived(rows: pl.DataFrame) -> pl.DataFrame:
        return landed(rows.filter(pl.col("arrival") <= day), inputs["products"])

    undated = tables["order_plan"].drop("sent").join(tables["order_lots"], LINE, "anti")
    sent = pl.concat([coming.clear(), tables["order_lots"], undated], how="diagonal")
    inbound, outbound = (
        sent.filter(echelon="inbound"),
        sent.filter(echelon="outbound").drop("batch"),
    )
    lots = pl.concat([at_sites(inputs.tables), arrived(coming), arrived(inbound)])
    depots = lots.filter(pl.col("use_by").fill_null(day) >= day, site_type="warehouse")
    depots = depots.sort(LOT, nulls_last=True).select("product", *LOT, "quantity", supplier="site")
    keys, is_dated = ["supplier", "product"], pl.col("use_by").is_not_null()
    parts = (
        inbound,
        shared_out(depots, outbound.filter(is_dated), [*keys, "use_by"]),
        shared_out(depots.drop("use_by"), outbound.filter(~is_dated), keys),
    )
    sent = summed(pl.concat(parts, how="diagonal"))
    lots = pl.concat([lots, arrived(sent.filter(echelon="outbound"))])
    last_to_go = lots.sort("batch", descending=True, nulls_last=False)
    closing = shared_out(
        last_to_go, tables["stock_plan"], ["site_type", "site", "product", "use_by"]
    )
    return tables | {
        "order_lots": sent.filter(pl.any_horizontal(pl.col(LOT).is_not_null()).any().over(LINE)),
        "stock_plan": summed(closing),
        "in_transit": summed(pl.concat([coming, sent]).filter(pl.col("arrival") > day)),
    }
