"""Loading published periods, with the inputs that they were planned from, into a database."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterator
from typing import TypeVar

import duckdb
import polars as pl

from vmi_pipeline.resources import sql
from vmi_pipeline.store.connections import Connection, insert
from vmi_pipeline.store.files import read_parquet
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.schema import schema_of
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import PLANNED_FROM
from vmi_pipeline.tables.sql import OFFLINE

# An insert has a fixed cost, and a year's rows at once would not fit in memory.
_FILES_AN_INSERT = 20
_COMMENT = re.compile(r"^comment on .*\n?", re.MULTILINE)
T = TypeVar("T")


@contextlib.contextmanager
def period_database(output: Output, period: dt.date) -> Iterator[Connection]:
    """One period's tables and views, in memory, so that reading them waits for no analyst."""
    with duckdb.connect(config={**OFFLINE, "temp_directory": ""}) as db:
        db.execute(_COMMENT.sub("", schema_of(output)))
        add_periods(db, output, [period])
        yield db


@contextlib.contextmanager
def views_over(tables: Tables, *views: str) -> Iterator[Connection]:
    """Those views of `plans.duckdb`, in memory, over just the tables that they use."""
    with duckdb.connect(config={**OFFLINE, "temp_directory": ""}) as db:
        for name, rows in tables.items():
            db.register(name, rows.to_arrow())
        for name in views:
            db.execute(_COMMENT.sub("", sql(f"views/{name}")))
        yield db


def add_periods(db: Connection, output: Output, periods: list[dt.date]) -> None:
    db.execute("delete from labels")
    insert(db, "labels", [output.labels()])
    for name in output.tables:
        for batch in _batches(periods):
            insert(db, name, [output.plan(period, name)[name] for period in batch])
    filled = db.execute(
        "select distinct input_table from plan_inputs where row_count > 0"
    ).fetchall()
    for name in (name for name in PLANNED_FROM if (name,) in filled):
        missing = db.execute(
            f"{_versions_used(name)} and row_count > 0 "
            f"except select distinct digest from stored.{name}_versions"
        ).fetchall()
        for digests in _batches([digest for (digest,) in missing]):
            versions = [
                read_parquet(output.kept_input(name, digest)).with_columns(digest=pl.lit(digest))
                for digest in digests
            ]
            insert(db, f"stored.{name}_versions", versions)


def remove_periods(db: Connection, output: Output, periods: list[dt.date]) -> None:
    if not periods:
        return
    for name in output.tables:
        db.execute(f"delete from {name} where period in (select unnest(?::date[]))", [periods])
    for name in PLANNED_FROM:
        db.execute(
            f"delete from stored.{name}_versions where digest not in ({_versions_used(name)})"
        )


def _versions_used(name: str) -> str:
    return f"select digest from plan_inputs where input_table = '{name}'"


def _batches(items: list[T]) -> Iterator[list[T]]:
    return (items[at : at + _FILES_AN_INSERT] for at in range(0, len(items), _FILES_AN_INSERT))
