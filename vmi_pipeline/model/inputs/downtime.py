"""Vehicles that are off the road."""

import datetime as dt

import polars as pl

_TYPE = ["warehouse", "vehicle_type"]


def on_the_road(
    types: pl.DataFrame, downtime: pl.DataFrame, lanes: pl.DataFrame, period: dt.date
) -> pl.DataFrame:
    """The `vehicle_types` that are left on the day that this period's routes are driven."""
    lead = pl.duration(days=pl.col("lead_time_days").max().fill_null(0))
    driven = lanes.group_by("warehouse").agg(day=period + lead)
    down = downtime.join(driven, "warehouse").filter(
        pl.col("day").is_between("date", pl.coalesce("last_date", "date"))
    )
    down = down.group_by(_TYPE).agg(down=pl.col("vehicles").fill_null(1).sum())
    left = (pl.col("vehicles") - pl.col("down").fill_null(0)).clip(0)
    return types.join(down, _TYPE, "left", maintain_order="left").with_columns(left).drop("down")
