"""From a fractional forecast to the one that is planned from: overrides, then whole units."""

import datetime as dt

import polars as pl

from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.forecasts import FORECAST

_PAIR = ["retailer", "product"]
_RANGE = ("low", "high", "deviation")


def finished(
    rows: pl.DataFrame, periods: list[dt.date], made_on: dt.date, tables: Tables
) -> pl.DataFrame:
    """As the table `forecast`."""
    rows = rows.with_columns(
        unadjusted="expected", overridden=False, override_note=pl.lit(None, pl.String)
    )
    overrides = (
        tables["forecast_overrides"]
        .rename({"period": "first"})
        .join(pl.DataFrame({"period": periods}), how="cross", maintain_order="left")
    )
    overrides = overrides.filter(
        pl.col("period").is_between("first", pl.coalesce("last_period", "first"))
    )
    if overrides.height:
        rows = _with_pairs_that_have_no_sales(rows, overrides, tables)
        # The narrower a row, the later it applies.
        for keys in ([], ["retailer"], ["product"], _PAIR):
            is_this_narrow = (pl.col(key).is_not_null() == (key in keys) for key in _PAIR)
            rows = _overridden(rows, overrides.filter(*is_this_narrow), ["period", *keys])
    rows = _in_whole_units(rows.sort("period", *_PAIR)).with_columns(made_on=made_on)
    return rows.select(FORECAST.schema.names()).cast(FORECAST.schema)


def _with_pairs_that_have_no_sales(
    rows: pl.DataFrame, overrides: pl.DataFrame, tables: Tables
) -> pl.DataFrame:
    """A quantity for a product that no store has sold yet is for every store that sells."""
    given = overrides.drop_nulls(["quantity", "product"]).select("period", *_PAIR)
    stores = rows.select("period", "retailer").unique()
    customers = pl.concat([rows["retailer"], tables["retailers"]["retailer"]]).unique().to_frame()
    everywhere = (
        given.filter(pl.col("retailer").is_null()).drop("retailer").join(rows, "product", "anti")
    )
    added = pl.concat(
        [given.join(customers, "retailer", "semi"), everywhere.join(stores, "period")],
        how="diagonal",
    )
    if tables["products"].height:
        added = added.join(tables["products"], "product", "semi")
    zeros = dict.fromkeys(("expected", "unadjusted", "usual", "periods_seen", *_RANGE), 0)
    added = added.unique().join(rows, added.columns, "anti").with_columns(**zeros, overridden=False)
    return pl.concat([rows, added], how="diagonal_relaxed")


def _overridden(rows: pl.DataFrame, overrides: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Of rows that overlap, the last quantity counts, and every factor."""
    changes = overrides.group_by(keys).agg(
        given=pl.col("quantity").drop_nulls().last(),
        factor=pl.col("factor").product(),
        note=pl.col("note").drop_nulls().last(),
    )
    old, new = pl.col("expected"), pl.coalesce("given", "expected") * pl.col("factor").fill_null(1)
    # With no forecast to scale, the range is that of a Poisson count.
    counted = {
        "low": (new - 1.28 * new.sqrt()).clip(0),
        "high": new + 1.28 * new.sqrt(),
        "deviation": new.sqrt(),
    }
    is_changed = pl.col("factor").is_not_null()
    return (
        rows.join(changes, keys, "left")
        .with_columns(
            *(
                pl.when(~is_changed)
                .then(name)
                .when(old > 0)
                .then(pl.col(name) * new / old)
                .otherwise(counted[name])
                .alias(name)
                for name in _RANGE
            ),
            expected=new,
            overridden=pl.col("overridden") | is_changed,
            override_note=pl.coalesce("note", "override_note"),
        )
        .drop("given", "factor", "note")
    )


def _in_whole_units(rows: pl.DataFrame) -> pl.DataFrame:
    """No period's units depend on a later period, nor on another's override.

    The running sum starts where the calendar puts it. From zero, a slow seller's first day would be
    empty in every night's forecast.
    """
    unadjusted, day = pl.col("unadjusted"), pl.col("period").cast(pl.Int64)
    step = day.diff().min().fill_null(1)
    start = ((unadjusted.first() * (day.min() // step) + 0.5) % 1).clip(0.001, 0.998)
    usual = (start + unadjusted.cum_sum()).floor()
    overridden = (0.5 + pl.when("overridden").then("expected").otherwise(0).cum_sum()).floor()
    given, forecast = (total.diff().fill_null(total).over(_PAIR) for total in (overridden, usual))
    units = pl.when("overridden").then(given).otherwise(forecast)
    rows = rows.with_columns(quantity=units.clip(0, 1e8))
    return rows.with_columns(
        low=pl.min_horizontal(pl.col("low").round(), "quantity"),
        high=pl.max_horizontal(pl.col("high").round(), "quantity"),
    )
