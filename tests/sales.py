"""Sales for the tests: Poisson counts around a level and a weekly pattern."""

import datetime as dt

import numpy as np
import polars as pl

# The day before the networks' first period.
TODAY = dt.date(2030, 1, 6)
WEEK = (0.8, 0.8, 0.9, 1.0, 1.2, 1.5, 0.8)


def ago(days):
    return TODAY - dt.timedelta(days)


def between(first, last):
    return pl.col("period").is_between(ago(first), ago(last))


def sales_of(days=84, stores=None, products=("P",), last=TODAY):
    random = np.random.default_rng(1)
    rows = [
        (day, store, product, int(random.poisson(level * WEEK[day.weekday()])))
        for day in (last - dt.timedelta(own) for own in reversed(range(days)))
        for store, level in (stores or dict(A=100)).items()
        for product in products
    ]
    return pl.DataFrame(rows, ["period", "retailer", "product", "quantity"], orient="row")


def changed_sales(sales, where, factor):
    units = pl.col("quantity")
    return sales.with_columns(
        pl.when(where).then((units * factor).round()).otherwise(units).cast(pl.Int64)
    )


def by_day(rows, **where):
    return (rows.filter(**where) if where else rows)["expected"].to_list()


def error(rows, column="quantity"):
    return (rows[column] - rows["sales"]).abs().sum() / rows["sales"].sum()
