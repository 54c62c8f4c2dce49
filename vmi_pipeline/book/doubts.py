"""Sales and rows that the book cannot take at their word."""

import datetime as dt
from collections.abc import Iterator

import polars as pl

from vmi_pipeline.book.facts import FACTS, Key, date_column
from vmi_pipeline.model.inputs.lots import UNITS
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.tables.columns import Tables

# A store is far below its range under this share of its forecast.
_LOW_SHARE = 0.65
# In deviations of a Poisson demand: a store's range, and what all stores together must lack.
_RANGE, _BEYOND_CHANCE = 1.28, 2.5
_COMPARED_WEEKS = 4
# A shelf that is empty at its first count is taken to have been so for at most this long.
_EMPTY_DAYS = 42
_SHELF = ["retailer", "product"]


def is_far_below(sales: pl.DataFrame, expected: pl.DataFrame) -> bool:
    """Whether most stores that reported sold far too little. Empty shelves explain themselves."""
    expected = expected.join(sales.filter("sold_out"), _SHELF, "anti")
    sold = sales.join(expected, _SHELF, "semi").group_by("retailer").agg(sold=UNITS.sum())
    stores = expected.join(sales, "retailer", "semi").group_by("retailer").agg(UNITS.sum())
    stores = stores.filter(UNITS > 0).join(sold, "retailer", "left").fill_null(0)
    least = pl.min_horizontal(_LOW_SHARE * UNITS, UNITS - _RANGE * UNITS.sqrt())
    is_low = pl.col("sold") < least
    is_beyond_chance = (UNITS - pl.col("sold")).sum() > _BEYOND_CHANCE * UNITS.sum().sqrt()
    return bool(stores.select((is_low.mean() > 0.5) & is_beyond_chance).item())


def usual_sales(sales: pl.DataFrame, day: dt.date) -> pl.DataFrame:
    """For a day that had no forecast: the mean of that weekday in the weeks before."""
    days = [day - dt.timedelta(weeks=weeks + 1) for weeks in range(_COMPARED_WEEKS)]
    rows = sales.filter(pl.col("period").is_in(days)).cast({pl.Categorical: pl.String})
    rows = rows.with_columns(UNITS / pl.col("period").n_unique().over("retailer"))
    return rows.group_by(_SHELF).agg(UNITS.sum())


def empty_before(count: pl.DataFrame, day: dt.date, sales: pl.DataFrame) -> pl.DataFrame:
    """By period, retailer and product: the days with no sale before a first count of 0."""
    empty = count.group_by(_SHELF).agg(UNITS.sum()).filter(quantity=0)
    since = day - dt.timedelta(_EMPTY_DAYS)
    recent = sales.filter(pl.col("period").is_between(since, day, closed="left"))
    recent = recent.select("period", *_SHELF, "quantity").cast({pl.Categorical: pl.String})
    sold = recent.filter(UNITS > 0).join(empty, _SHELF, "semi")
    last = sold.group_by(_SHELF).agg(last=pl.col("period").max())
    days = recent.select("period", "retailer").unique().join(last, "retailer")
    return days.filter(pl.col("period") > pl.col("last")).select("period", *_SHELF)


def too_late(
    tables: Tables, totals: dict[Key, float], ledger: Ledger, first_open: dt.date
) -> Iterator[str]:
    """In words, the rows of closed days that are new or have changed."""

    def is_new(key: Key) -> bool:
        seen = ledger.notes.exports.get(key)
        return key not in ledger.fact_digests or bool(seen and abs(seen.units - totals[key]) > 0.1)

    start = min(ledger.days, default=first_open)
    late = sorted(key for key in totals if start <= key[1] < first_open and is_new(key))
    for name in FACTS:
        if days := [day for own, day in late if own == name]:
            column = date_column(name)
            first = tables[name].filter(pl.col(column) == days[0]).drop(column).row(0)
            example = ", ".join(str(own) for own in first if own is not None)
            more = f" and {len(days) - 1:,} more of its days" * (len(days) > 1)
            yield (
                f"{name} has new or changed rows for {days[0]}{more}, too late for the book, which "
                f"is closed before {first_open}. That day's first row is {example}. Count those "
                "shelves instead."
            )
