"""The input tables in DuckDB, which does the work that spans tables or adds up long ones."""

import contextlib
import tempfile
from collections.abc import Iterator

import duckdb
import polars as pl

from vmi_pipeline.ingest.columns.values import compact
from vmi_pipeline.ingest.inputs import no_rows
from vmi_pipeline.problems import FILE, HEADING, ROW, SHEET, UNREAD
from vmi_pipeline.resources import sql
from vmi_pipeline.tables.columns import Column, Kind, Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.sql import OFFLINE, Connection

ROWS_AT_ONCE = 500_000
ORIGIN_COLUMNS = {
    FILE: Column("source_file", Kind.TEXT, "The file that the row is from."),
    SHEET: Column("source_sheet", Kind.TEXT, "Its sheet, or its table in a database."),
    ROW: Column("source_line", Kind.WHOLE, "Its line or row there."),
    HEADING: Column("source_heading", Kind.TEXT, "In a wide layout, the heading over its cell."),
    UNREAD: Column("unread", Kind.TEXT, "Each <column> that is null since it could not be read."),
}
IN_DUCKDB = {name: column.name for name, column in ORIGIN_COLUMNS.items()}
IN_FRAMES = {column.name: name for name, column in ORIGIN_COLUMNS.items()}
# Beyond this, DuckDB adds up on disk.
_MEMORY_LIMIT = "500MB"


@contextlib.contextmanager
def viewing(tables: Tables) -> Iterator[Connection]:
    """For a caller that has not landed the tables in a file. Those with no rows are left out."""
    with duckdb.connect(config=OFFLINE) as db:
        for name, rows in tables.items():
            if rows.height:
                db.register(name, rows.rename(IN_DUCKDB).to_arrow())
        yield db


def daily_sales(db: Connection) -> pl.DataFrame:
    """One row for each period, store and product."""
    table = INPUTS["sales"]
    parts = [empty := no_rows(table)]
    with tempfile.TemporaryDirectory(prefix="vmi-") as scratch:
        db.execute(f"set memory_limit = '{_MEMORY_LIMIT}'; set temp_directory = ?", [scratch])
        for batch in db.sql(sql("inputs/daily_sales")).to_arrow_reader(ROWS_AT_ONCE):
            rows = pl.DataFrame(batch).rename(IN_FRAMES, strict=False)
            rows = pl.concat([empty.cast({pl.Categorical: pl.String}), rows], how="diagonal")
            parts.append(compact(table, rows.with_columns(pl.col(UNREAD).fill_null(""))))
    return pl.concat(parts)
