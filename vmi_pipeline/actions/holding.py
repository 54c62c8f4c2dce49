"""Where the goods of a hold or a recall are."""

import polars as pl

from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.decisions.log import Log
from vmi_pipeline.errors import UsageError
from vmi_pipeline.report.story import Story
from vmi_pipeline.tables.entries import rows_of

_LOT = ["product", "use_by", "batch"]


def sites_with_held_goods(desk: Desk, decision: str) -> pl.DataFrame:
    """By site and lot, the units there as today began, and those sent to it since or before.

    A lot with no batch or no date could be the one, so it is listed too.
    """
    entry = Log(desk.output).rows.filter(decision=decision, input_table="holds")
    if entry.is_empty():
        raise UsageError(f"There is no hold {decision!r}.")
    hold, story = (
        rows_of("holds", entry["input_rows"][0]).row(0, named=True),
        Story(desk.output, desk.today),
    )
    period = story.periods[0] if story.periods[-1] >= desk.today else story.periods[-1]
    plan = desk.output.plan(period, "opening_position", "held_stock", "order_lots")
    sent = [story.input(period, "open_orders"), *[plan["order_lots"]] * (period <= desk.today)]
    receiver = pl.when(echelon="inbound").then(pl.lit("warehouse")).otherwise(pl.lit("retailer"))
    parts = [
        plan["opening_position"].select("site_type", "site", *_LOT, on_hand="quantity"),
        plan["held_stock"]
        .drop_nulls("arrival")
        .select("site_type", "site", *_LOT, sent="quantity"),
        *(own.select(*_LOT, site_type=receiver, site="customer", sent="quantity") for own in sent),
    ]
    may_be_it = (
        pl.col("batch") == pl.lit(hold["batch"], pl.String),
        pl.col("use_by") >= pl.lit(hold["first_use_by"], pl.Date),
        pl.col("use_by") <= pl.lit(hold["last_use_by"], pl.Date),
    )
    lots = pl.concat(parts, how="diagonal").filter(
        *(own.fill_null(True) for own in may_be_it), product=hold["product"]
    )
    lots = lots.group_by("site_type", "site", *_LOT).agg(pl.col("on_hand", "sent").sum())
    return lots.filter(pl.col("on_hand") + pl.col("sent") > 0).sort(
        pl.col("site_type") != "warehouse", "site", *_LOT
    )
