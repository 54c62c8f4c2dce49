"""The DuckDB file that holds the ingested input tables, and the problems found in them."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import duckdb
import polars as pl

from vmi_pipeline.store import files
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.sql import OFFLINE, literal


@contextlib.contextmanager
def _attached(path: Path, *options: str) -> Iterator[duckdb.DuckDBPyConnection]:
    with duckdb.connect(config=OFFLINE) as db:
        db.execute(
            f"attach {literal(path)} as staged ({', '.join(['type duckdb', *options])}); use staged"
        )
        yield db


def stage(path: Path, tables: Tables) -> None:
    with files.replacing(path) as partial, _attached(partial) as db:
        for name, frame in tables.items():
            db.register("incoming", frame.to_arrow())
            db.execute(f"create or replace table {name} as from incoming")
        db.execute("checkpoint staged")


def staged(path: Path, *names: str) -> dict[str, pl.DataFrame]:
    with _attached(path, "read_only") as db:
        return {name: db.sql(f"from {name}").pl() for name in names}
