"""All that one day of the book is played from."""

import datetime as dt
from dataclasses import dataclass, field

import polars as pl

from vmi_pipeline.book.facts import no_rows
from vmi_pipeline.model.inputs.lots import UNITS
from vmi_pipeline.tables.columns import Tables

SHELF = ["site_type", "site", "product"]


def _no_receipts() -> pl.DataFrame:
    return no_rows("receipts").with_columns(arrival=pl.lit(None, pl.Date))


@dataclass(frozen=True)
class Day:
    date: dt.date
    facts: Tables
    # Products, the sites' ranges and holds as they apply, and the given dates and known holds.
    terms: Tables
    demand: pl.DataFrame  # the forecast
    plan: Tables | None  # None if it is no period. Its orders are those that were sent.
    sales_are_whole: bool = True
    # Those of this day and the next few, each with its `arrival`.
    receipts: pl.DataFrame = field(default_factory=_no_receipts)
    # The lines whose delivery of this day is known to have come on a later one.
    late: pl.DataFrame = field(default_factory=_no_receipts)


def side_by_side(keys: list[str], **parts: pl.DataFrame) -> pl.DataFrame:
    """Each part's quantity, in a column of its name."""
    rows = pl.concat(
        (own.select(*keys, UNITS.alias(name)) for name, own in parts.items()), how="diagonal"
    )
    return rows.group_by(keys).sum().sort(keys, nulls_last=True)
