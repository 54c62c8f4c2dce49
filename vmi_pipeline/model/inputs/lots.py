"""Lots as rows: taking units from them in order, and setting aside those that are held."""

import datetime as dt

import polars as pl

LOT = ["use_by", "batch"]
UNITS = pl.col("quantity")
HOLD, DESTROY = "hold", "destroy"


def summed(rows: pl.DataFrame) -> pl.DataFrame:
    """One row for each key, in order, with none of 0."""
    keys = [name for name in rows.columns if name != "quantity"]
    rows = rows.group_by(keys).agg(UNITS.sum()).select(rows.columns)
    return rows.filter(UNITS > 0).sort(keys, nulls_last=True)


def in_turn(available: pl.Expr, wanted: pl.Expr, keys: list[str]) -> pl.Expr:
    """What each row gives, when each key's rows are taken from the top until it has `wanted`."""
    return (wanted.fill_null(0) - (available.cum_sum().over(keys) - available)).clip(0, available)


def shared_out(lots: pl.DataFrame, wants: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Each row of `wants`, split over its key's lots. Both are served from the top.

    What no lot covers has nulls in the lots' other columns.
    """
    end = UNITS.cum_sum().over(keys)
    lots = lots.with_columns(lot_end=end).rename({"quantity": "lot_units"})
    wants = wants.with_columns(end=end).with_row_index("row")
    overlap = pl.min_horizontal("end", "lot_end") - pl.max_horizontal(
        pl.col("end") - UNITS, pl.col("lot_end") - pl.col("lot_units")
    )
    parts = wants.join(lots, keys, nulls_equal=True, maintain_order="left_right").with_columns(
        quantity=overlap
    )
    parts = parts.filter(UNITS > 0).drop("lot_end", "lot_units")
    rest = wants.join(
        parts.group_by("row").agg(given=UNITS.sum()), "row", "left", maintain_order="left"
    )
    rest = rest.with_columns(UNITS - pl.col("given").fill_null(0)).filter(UNITS > 0).drop("given")
    return pl.concat([parts, rest], how="diagonal").drop("row", "end")


def holds_on(holds: pl.DataFrame, day: dt.date) -> pl.DataFrame:
    """The rows that apply on a day, without their notes."""
    rows = holds.filter(pl.col("date") <= day, pl.col("released").fill_null(dt.date.max) > day)
    return rows.drop("note", strict=False).sort(pl.all())


def holds_for_planning(holds: pl.DataFrame, day: dt.date) -> pl.DataFrame:
    """With the later rows that destroy, since such lots are not shipped in the meantime."""
    later = holds.filter(pl.col("date") > day, action=DESTROY).drop("note", strict=False)
    return pl.concat([holds_on(holds, day), later]).sort(pl.all())


def actions_for(lots: pl.DataFrame, holds: pl.DataFrame) -> pl.Series:
    """For each lot, hold, destroy or null. `holds` are those that apply."""
    if holds.is_empty():
        return pl.repeat(None, lots.height, dtype=pl.String, eager=True).alias("action")
    use_by = pl.col("use_by").fill_null(dt.date.max)
    rows = lots.select("product", *LOT).with_row_index()
    matches = rows.join(holds.rename({"batch": "held"}), "product").filter(
        pl.col("held").is_null() | (pl.col("held") == pl.col("batch")),
        use_by.is_between(
            pl.col("first_use_by").fill_null(dt.date.min),
            pl.col("last_use_by").fill_null(dt.date.max),
        ),
    )
    # To destroy comes before to hold, in the alphabet too.
    actions = matches.group_by("index").agg(pl.col("action").fill_null(HOLD).min())
    return rows.join(actions, "index", "left", maintain_order="left")["action"]
