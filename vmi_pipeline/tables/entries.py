"""Rows that planners enter by hand, and what they take the place of in the files."""

import io

import polars as pl

from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.terms import LINE

# By table: an entry takes the place of the rows that have its values in these columns.
REPLACES = {
    "demand": ["period", "retailer", "product"],
    "forecast_overrides": ["period", "retailer", "product"],
    "events": ["event"],
    "opening_stock": ["period", "warehouse", "product"],
    "opening_retailer_stock": ["period", "retailer", "product"],
    "receipts": ["date", *LINE],
    "write_offs": ["date", "site_type", "site", "product"],
    "holds": ["product", "batch", "first_use_by", "last_use_by", "date"],
    "closures": ["date", "site_type", "site"],
    "downtime": ["warehouse", "vehicle_type", "date"],
}
# The book keeps the files' rows of these after an export has dropped them. It must not keep an
# entry, which could then not be undone, so it gets the two apart, under these prefixes.
OF_THE_BOOK = ("opening_stock", "opening_retailer_stock", "receipts", "write_offs")
FILED, BY_HAND = "filed_", "entered_"


def rows_of(name: str, text: str) -> pl.DataFrame:
    """From the log's `input_rows`."""
    return pl.read_json(io.StringIO(text), schema=INPUTS[name].schema)


def same_thing(name: str) -> list[str]:
    """The columns in which a later entry must agree with an earlier one to replace it."""
    if name == "write_offs":
        return []
    return [
        *REPLACES[name],
        *(
            own
            for own in ("use_by", "batch")
            if own in INPUTS[name].schema and own not in REPLACES[name]
        ),
    ]


def overlaid(name: str, filed: pl.DataFrame, entered: pl.DataFrame) -> pl.DataFrame:
    keys = [own for own in REPLACES[name] if own in filed]
    kept = filed.join(entered, keys, "anti", nulls_equal=True, maintain_order="left")
    return pl.concat([kept, entered], how="diagonal").select(filed.columns)


def with_book_entries(tables: Tables, entered: Tables) -> Tables:
    tables = dict(tables)
    for name, rows in entered.items():
        tables[FILED + name], tables[BY_HAND + name] = tables[name], rows
        tables[name] = overlaid(name, tables[name], rows)
    return tables
