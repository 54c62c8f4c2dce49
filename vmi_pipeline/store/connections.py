"""Opening DuckDB files, and putting frames into them."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import polars as pl

from vmi_pipeline.tables.sql import OFFLINE, Connection, literal


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Connection]:
    """One transaction on a file that DuckDB 1.x can open too, and that needs no log afterwards."""
    if "?" in str(path.resolve()):
        # DuckDB takes what follows for options, and then cannot find the place for its log.
        with tempfile.TemporaryDirectory(prefix="vmi-") as scratch:
            copy = Path(scratch, "copy.duckdb")
            if path.exists():
                shutil.copyfile(path, copy)
            with writing(copy) as db:
                yield db
            shutil.copyfile(copy, path)
        return
    with duckdb.connect(config=OFFLINE) as db:
        db.execute(f"attach {literal(path)} as own (type duckdb, storage_version 'v1.0.0')")
        db.execute("use own; begin")
        yield db
        db.execute("commit; checkpoint own")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[Connection]:
    with duckdb.connect(config=OFFLINE) as db:
        db.execute(f"attach {literal(path)} as own (type duckdb, read_only); use own")
        yield db


def insert(db: Connection, table: str, frames: list[pl.DataFrame]) -> None:
    if any(frame.height for frame in frames):
        db.register("incoming", pl.concat(frames, how="diagonal").to_arrow())
        db.execute(f"insert into {table} by name from incoming")
        db.unregister("incoming")
