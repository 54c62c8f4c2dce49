"""Lots that outlast the published periods, and that will not be sold before their date."""

import datetime as dt

import polars as pl

from vmi_pipeline.book.day import SHELF
from vmi_pipeline.model.inputs.lots import UNITS

# Further ahead, the window's demand says too little.
_FARTHEST = dt.timedelta(28)
# A surplus counts beyond so many deviations of a Poisson demand.
_DEVIATIONS = 2


def unsellable(
    closing: pl.DataFrame, course: pl.DataFrame, products: pl.DataFrame, periods: list[dt.date]
) -> pl.DataFrame:
    """`closing` has the last period's lots, and `course` each period's own row for each shelf.

    Demand is taken to go on at its mean. A warehouse's lots may go to any store.
    """
    last = periods[-1]
    days = len(periods) * (last - periods[0]).days / (len(periods) - 1) if len(periods) > 1 else 1
    demand = course.filter(site_type="retailer").group_by(SHELF).agg(daily=pl.sum("demand") / days)
    everywhere = demand.group_by("product").agg(in_all=pl.sum("daily"))
    is_depot, is_printed = (
        pl.col("site_type") == "warehouse",
        pl.col("shelf_life_days").is_not_null(),
    )
    lots = (
        closing.filter(pl.col("use_by") <= last + _FARTHEST)
        .group_by(*SHELF, "use_by")
        .agg(UNITS.sum())
        .join(demand, SHELF, "left")
        .join(everywhere, "product", "left")
        .join(products, "product", "left")
        .sort(*SHELF, "use_by")
    )
    left = (pl.col("use_by") - last).dt.total_days()
    can_leave = ~(is_depot & is_printed & (left < pl.col("min_life_days").fill_null(1)))
    # With two lives, a warehouse's lot starts another at the store.
    left += pl.when(is_depot & ~is_printed).then("retailer_life_days").otherwise(0).fill_null(365)
    sells = pl.when(is_depot).then("in_all").otherwise("daily").fill_null(0) * left * can_leave
    beyond = (UNITS.cum_sum().over(SHELF) - sells).clip(0).cum_max().over(SHELF)
    lots = lots.with_columns(sells=sells, beyond=beyond.floor().cast(pl.Int64))
    lots = lots.with_columns(
        quantity=pl.col("beyond").diff().fill_null(pl.col("beyond")).over(SHELF)
    )
    too_much = pl.format(
        "Its date is {}, and only about {} more will be sold by then. Mark it down, or move it.",
        "use_by",
        pl.col("sells").round().cast(pl.Int64),
    )
    too_old = pl.format("Its date is {}, which leaves too little life for any store.", "use_by")
    reason = pl.when(can_leave).then(too_much).otherwise(too_old)
    lots = lots.filter(UNITS > 0, pl.col("beyond") > _DEVIATIONS * pl.col("sells").sqrt())
    return lots.select(*SHELF, "quantity", period=last, reason=reason)
