"""When a store receives on a given day."""

import polars as pl

from vmi_pipeline.tables.clock import DAY_MINUTES, minutes_of

_HOURS = ("receives_from", "receives_until")


def applies_on(day: str) -> pl.Expr:
    """Whether a row's `days` include the date in that column."""
    weekday = pl.col(day).dt.strftime("%a")
    return pl.col("days").str.contains(weekday, literal=True).fill_null(True)


def spans_of(stores: pl.DataFrame, hours: pl.DataFrame) -> pl.DataFrame:
    """By `lane`, when it `opens` and `closes`, in order and with no overlap.

    `stores` has a row of `retailers` and a `day` for each lane. `hours` is `receiving_hours`.
    """
    listed = stores.select("lane", "retailer", "day").join(hours, "retailer")
    parts = (listed.filter(applies_on("day")), stores.join(hours, "retailer", "anti"))
    rows = pl.concat(own.select("lane", *_HOURS) for own in parts)
    opens, closes = pl.col("opens"), pl.col("closes")
    rows = rows.select(
        "lane",
        opens=minutes_of(rows["receives_from"]).fill_null(0),
        closes=minutes_of(rows["receives_until"]).fill_null(DAY_MINUTES),
    )
    end = pl.lit(DAY_MINUTES, pl.Float64)
    passes_midnight = (opens > closes) | (closes == 0)
    rows = pl.concat(
        [
            rows.with_columns(closes=pl.when(passes_midnight).then(end).otherwise(closes)),
            rows.filter(passes_midnight).with_columns(opens=0.0),
        ]
    ).sort("lane", "opens")
    is_apart = (opens > closes.cum_max().shift().over("lane")).fill_null(True)
    merged = rows.group_by("lane", is_apart.cum_sum().alias("span")).agg(opens.min(), closes.max())
    return merged.sort("span").drop("span")
