"""Sales as tills and ledgers write them: refunds, signs, and weeks that are split in two."""

import datetime as dt

import polars as pl

from vmi_pipeline.problems import Problems

# Sales are weekly if this share of their dates, and so many of them, are on one weekday.
_WEEKLY_SHARE, _LEAST_WEEKS = 0.75, 4
# With no larger share of other dates, they cannot be a store's few trading days.
_STRAY_SHARE = 1 / 8


def with_signed_refunds(rows: pl.DataFrame, is_negated: bool) -> pl.DataFrame:
    units, price = pl.col("quantity"), pl.col("price")
    if is_negated:
        rows = rows.with_columns(-units, price.abs())
    is_refund = (pl.col("refund") | (price < 0)).fill_null(False)
    if rows.select(is_refund.any()).item():
        rows = rows.with_columns(
            price.abs(), quantity=pl.when(is_refund).then(-units.abs()).otherwise(units)
        )
    return rows.drop("refund")


def with_whole_weeks(rows: pl.DataFrame, problems: Problems) -> pl.DataFrame:
    """A report by year or month splits a week, and dates one part at that boundary."""
    days = rows["period"].unique().drop_nulls().sort()
    weekday = days.dt.weekday().mode().min()
    strays = days.filter(days.dt.weekday() != weekday).to_list() if len(days) else []
    if not strays or len(days) - len(strays) < max(_WEEKLY_SHARE * len(days), _LEAST_WEEKS):
        return rows
    usual = days.filter(days.dt.weekday() == weekday)[0]
    weeks = {}
    for day in strays:
        if day.day == 1:
            weeks[day] = day - dt.timedelta((day - usual).days % 7)
        elif (day + dt.timedelta(1)).day == 1:
            weeks[day] = day + dt.timedelta((usual - day).days % 7)
    if len(weeks) == len(strays):
        return rows.with_columns(pl.col("period").replace(weeks))
    if len(strays) <= _STRAY_SHARE * len(days):
        problems.add_rows(
            "sales",
            rows.filter(pl.col("period").is_in(sorted(set(strays) - set(weeks)))),
            "period",
            f"is not a {usual:%A}, as the other weeks' dates are",
            "Give it the date of its week. Rows of one week add up.",
        )
    return rows
