"""Columns that files may have, and that are worked into the others as they are read."""

import datetime as dt

import polars as pl

from vmi_pipeline.ingest.layouts.header import Expectation
from vmi_pipeline.ingest.layouts.tills import with_signed_refunds
from vmi_pipeline.problems import Problems

_LONGEST_CLOSURE = dt.timedelta(731)


def folded_in(rows: pl.DataFrame, expected: Expectation, problems: Problems) -> pl.DataFrame:
    table = expected.table
    if table.name == "sales":
        return with_signed_refunds(rows, expected.reading.negated)
    if table.name == "open_orders":
        received = pl.col("received").fill_null(0)
        problems.add_rows(
            table.name,
            rows.filter(received < 0),
            "received",
            "is below 0",
            "Give the units that have come.",
        )
        # More may have come than was ordered.
        left = (
            pl.when(received > 0)
            .then((pl.col("quantity") - received).clip(0))
            .otherwise("quantity")
        )
        return rows.with_columns(quantity=left).drop("received")
    if table.name == "closures":
        return _day_by_day(rows, problems)
    return rows


def _day_by_day(rows: pl.DataFrame, problems: Problems) -> pl.DataFrame:
    if rows["last_date"].is_null().all():
        return rows.drop("last_date")
    length = pl.col("last_date") - pl.col("date")
    for wrong, cause, fix in (
        (length < dt.timedelta(0), "is before date", "Swap the two."),
        (
            length > _LONGEST_CLOSURE,
            "is over two years after date",
            "To close a site for good, give its valid_to.",
        ),
    ):
        problems.add_rows("closures", rows.filter(wrong), "last_date", cause, fix)
    last = (
        pl.when(length.is_between(dt.timedelta(0), _LONGEST_CLOSURE))
        .then("last_date")
        .otherwise("date")
    )
    rows = rows.with_columns(date=pl.date_ranges("date", last)).explode("date").drop("last_date")
    # Ranges may overlap.
    return rows.filter(
        pl.struct("date", "site_type", "site").is_first_distinct() | pl.col("date").is_null()
    )
