"""A planner's edits, which count as firm orders. They lie with the plans, not with the inputs."""

import datetime as dt
from dataclasses import replace

import polars as pl

from vmi_pipeline.ingest.reader import Inputs, no_rows
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.inputs import INPUTS

_TABLE = INPUTS["firm_orders"]


def kept_edits(output: Output) -> pl.DataFrame:
    """Rows of `firm_orders`, with the file and row that each came from."""
    return files.read_parquet(output.edit_file) if output.edit_file.exists() else no_rows(_TABLE)


def keep_edits(output: Output, rows: pl.DataFrame) -> None:
    """The caller holds the lock."""
    files.replace_parquet(
        rows.unique(_TABLE.key_names, keep="last", maintain_order=True), output.edit_file
    )


def with_edits(read: Inputs, edits: pl.DataFrame) -> Inputs:
    """An edit takes the place of a firm order in the inputs."""
    if edits.is_empty() or "firm_orders" not in read.rows:
        return read
    period = pl.col("period")
    if "demand" in read.rows and (days := read.rows["demand"]["period"].drop_nulls().sort()).len():
        edits = edits.filter(period.is_between(days[0], days[-1]))
    else:
        edits = edits.filter(period >= read.today + dt.timedelta(1))
    given = read.rows["firm_orders"].join(edits, _TABLE.key_names, "anti", maintain_order="left")
    return replace(
        read, rows=read.rows | {"firm_orders": pl.concat([given, edits.select(given.columns)])}
    )
