"""Loading published periods, with the inputs that they were planned from, into a database."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterator
from typing import TypeVar

import polars as pl

from vmi_pipeline.resources import sql
from vmi_pipeline.store.connections import insert
from vmi_pipeline.store.files import read_parquet
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.schema import statements_of
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import PLANNED_FROM
from vmi_pipeline.tables.sql import Connection, scratch

# An insert has a fixed cost, and a year's rows at once would not fit in memory.
_FILES_AN_INSERT = 20
_COMMENT = re.compile(r"^comment on .*\n?", re.MULTILINE)
_NAME = re.compile(r"(?:stored\.)?\w+")
T = TypeVar("T")


class PeriodDatabase:
    """One period's tables and views. Each is made when a query first names it."""

    def __init__(self, db: Connection, output: Output, period: dt.date) -> None:
        self._db, self._output, self._period = db, output, period
        self._waiting = statements_of(output.is_scenario)
        db.execute("create schema stored")

    def sql(self, query: str, params: object = None) -> pl.DataFrame:
        self._make_all_in(query)
        return self._db.sql(query, params=params).pl()

    def _make_all_in(self, query: str) -> None:
        for name in _NAME.findall(query):
            if statement := _COMMENT.sub("", self._waiting.pop(name, "")):
                if statement.startswith("create view"):
                    self._make_all_in(statement)
                self._db.execute(statement)
                _fill(self._db, self._output, name, [self._period])


@contextlib.contextmanager
def period_database(output: Output, period: dt.date) -> Iterator[PeriodDatabase]:
    """In memory, so that reading waits for no analyst."""
    with scratch() as db:
        yield PeriodDatabase(db, output, period)


@contextlib.contextmanager
def views_over(tables: Tables, *views: str) -> Iterator[Connection]:
    """Those views of `plans.duckdb`, in memory, over just the tables that they use."""
    with scratch() as db:
        for name, rows in tables.items():
            db.register(name, rows.to_arrow())
        for name in views:
            db.execute(_COMMENT.sub("", sql(f"views/{name}")))
        yield db


def add_periods(db: Connection, output: Output, periods: list[dt.date]) -> None:
    db.execute("delete from labels")
    for name in ("labels", *output.tables):
        _fill(db, output, name, periods)
    filled = db.execute("select distinct input_table from plan_inputs where row_count > 0")
    for name in PLANNED_FROM.keys() & {own for (own,) in filled.fetchall()}:
        _fill(db, output, name, periods)


def _fill(db: Connection, output: Output, name: str, periods: list[dt.date]) -> None:
    """An input is filled from `plan_inputs`, with the versions that it lacks."""
    if name == "labels":
        insert(db, name, [output.labels()])
    elif name in output.tables:
        for batch in _batches(periods):
            insert(db, name, [output.plan(period, name)[name] for period in batch])
    elif name in PLANNED_FROM:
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
