"""Keeping an outgoing `plans.duckdb` for as long as it may hold an analyst's own work."""

import contextlib
import datetime as dt
import logging
import os
import shutil
from pathlib import Path

import duckdb

from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.schema import schema_of
from vmi_pipeline.tables.sql import OFFLINE, literal

log = logging.getLogger(__name__)
_OBJECTS = """
    select schema_name, table_name from duckdb_tables() where database_name = $name
    union all select schema_name, view_name from duckdb_views()
    where database_name = $name and not internal
    union all select schema_name, function_name from duckdb_functions()
    where database_name = $name and not internal
"""


def log_of(database: Path) -> Path:
    return database.with_name(database.name + ".wal")


def signature_of(database: Path) -> list[int] | None:
    if not database.exists() or log_of(database).exists():
        return None
    status = database.stat()
    return [status.st_size, status.st_mtime_ns]


def set_aside(output: Output) -> None:
    """Keep the outgoing file, with its log, until it is known to hold nothing of an analyst's."""
    kept = output.set_aside / f"plans-{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%S%f}.unchecked.duckdb"
    output.set_aside.mkdir(exist_ok=True)
    if output.database.exists():
        try:
            os.link(output.database, kept)
        except OSError:
            shutil.copyfile(output.database, kept)
    with contextlib.suppress(FileNotFoundError):
        log_of(output.database).replace(log_of(kept))


def _foreign_objects(db: duckdb.DuckDBPyConnection, output: Output) -> list[str]:
    db.execute(schema_of(output))
    found, ours = (
        set(db.execute(_OBJECTS, {"name": name}).fetchall()) for name in ("old", "memory")
    )
    return sorted(name for _, name in found - ours)


def review_set_aside(output: Output, as_published: list[int] | None) -> None:
    """Delete each file that nobody is writing to, unless it holds an analyst's own work."""
    for path in sorted(output.set_aside.glob("*.unchecked.duckdb")):
        try:
            with duckdb.connect(config=OFFLINE) as db:
                db.execute(f"attach {literal(path)} as old (type duckdb, read_only)")
                theirs = (
                    []
                    if as_published and signature_of(path) == as_published
                    else _foreign_objects(db, output)
                )
        except duckdb.Error:
            log.warning(
                "The previous plans.duckdb is open for writing, or unreadable. It is kept as %s.",
                path,
            )
            continue
        kept = path.with_name(path.name.replace(".unchecked", ""))
        for source, target in ((log_of(path), log_of(kept)), (path, kept)):
            if theirs and source.exists():
                source.replace(target)
            files.remove(source)
        if theirs:
            log.warning(
                "plans.duckdb held %s, which the new one does not. They are kept in %s.",
                ", ".join(theirs),
                kept,
            )
    with contextlib.suppress(OSError):
        output.set_aside.rmdir()
