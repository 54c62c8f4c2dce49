"""`plans.duckdb`: built aside from the Parquet files and swapped in, so nobody waits for it."""

import contextlib
import datetime as dt
import hashlib
import json
import logging
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from vmi_pipeline.resources import shipped
from vmi_pipeline.store import files
from vmi_pipeline.store.output import FORMAT_VERSION, Output, revisions
from vmi_pipeline.tables.columns import Column, Kind, Table
from vmi_pipeline.tables.inputs import INPUTS, PERIOD
from vmi_pipeline.tables.sql import OFFLINE, literal

log = logging.getLogger(__name__)
Connection = duckdb.DuckDBPyConnection
_DIGEST = Column("digest", Kind.TEXT, "The version of the table; see plan_inputs.")
_PERIODS_A_BATCH = 20
_OBJECTS = """
    select schema_name, table_name from duckdb_tables() where database_name = $name
    union all select schema_name, view_name from duckdb_views()
    where database_name = $name and not internal
    union all select schema_name, function_name from duckdb_functions()
    where database_name = $name and not internal
"""


def sync_database(output: Output) -> None:
    """Bring the database up to date with the Parquet files. The caller holds the lock."""
    wanted, schema, record = (
        revisions(output, output.periods()),
        _schema(output),
        output.work / "database.json",
    )
    design = hashlib.sha256(schema.encode()).hexdigest()
    last: dict[str, Any] = {}
    with contextlib.suppress(OSError, ValueError):
        last = json.loads(record.read_text())

    def untouched() -> bool:
        return last.get("design") == design and last.get("file") == _signature(output.database)

    if untouched() and last["revisions"] == wanted:
        return
    with files.replacing(output.database) as partial:
        files.remove(_log_of(partial))
        if untouched():
            shutil.copyfile(output.database, partial)
        # An analyst may have written to it before the copy, or during it.
        if not (partial.exists() and untouched()):
            files.remove(partial)
            last["revisions"] = {}
        fresh = not partial.exists()
        with duckdb.connect(config=OFFLINE) as db:
            db.execute(
                f"attach {literal(partial)} as plans (type duckdb, storage_version 'v1.0.0'); use"
                " plans"
            )
            db.execute("begin")
            if fresh:
                db.execute(schema)
            _update(db, output, last["revisions"], wanted)
            db.execute("commit; checkpoint plans")
        signature = _signature(partial)
        _set_aside(output)
    files.write_text(record, json.dumps({"design": design, "file": signature, "revisions": wanted}))
    _review_set_aside(output, last.get("file"))


@contextlib.contextmanager
def period_database(output: Output, period: dt.date) -> Iterator[Connection]:
    """One period's tables and views, in memory, so that reading them waits for no analyst."""
    with duckdb.connect(config={**OFFLINE, "temp_directory": ""}) as db:
        db.execute(_schema(output))
        _update(db, output, {}, {str(period): "wanted"})
        yield db


def _log_of(database: Path) -> Path:
    return database.with_name(database.name + ".wal")


def _signature(database: Path) -> list[int] | None:
    if not database.exists() or _log_of(database).exists():
        return None
    status = database.stat()
    return [status.st_size, status.st_mtime_ns]


def _stored(table: Table) -> list[Column]:
    return [column for column in table.columns if column.kind is not Kind.DATE]


def _schema(output: Output) -> str:
    def declared(
        kind: str, name: str, about: str, columns: list[Column], body: str = ""
    ) -> list[str]:
        typed = ", ".join(f'"{column.name}" {column.sql_type}' for column in columns)
        return [
            f"create {kind} {name} {body or f'({typed})'}",
            f"comment on {kind} {name} is {literal(about)}",
            *(
                f'comment on column {name}."{column.name}" is {literal(column.meaning)}'
                for column in columns
            ),
        ]

    statements = [f"create table format as select {FORMAT_VERSION} as format_version"]
    statements.append("comment on table format is 'The version of the output format.'")
    statements.append("comment on column format.format_version is 'Rises when the layout changes.'")
    for table in output.tables.values():
        statements += declared("table", table.name, table.grain, list(table.columns))
    # Most inputs are the same every night, so each version is stored once and a view dates it.
    statements.append("create schema stored")
    for name, table in INPUTS.items():
        statements += declared(
            "table",
            f"stored.{name}_versions",
            f"Each version of {name}.",
            [_DIGEST, *_stored(table)],
        )
        view = (
            "as select i.period, s.* exclude (digest) from plan_inputs i "
            f"join stored.{name}_versions s on s.digest = i.digest where i.input_table = '{name}'"
        )
        statements += declared(
            "view",
            name,
            f"{table.grain} As it applied to each plan.",
            [PERIOD, *_stored(table)],
            view,
        )
    views = [
        path.read_text(encoding="utf-8")
        for path in sorted((shipped("sql") / "views").glob("*.sql"))
    ]
    return ";\n".join(statements) + ";\n" + "\n".join(views)


def _update(db: Connection, output: Output, had: dict[str, str], wanted: dict[str, str]) -> None:
    gone = [period for period in had if had[period] != wanted.get(period)]
    new = [dt.date.fromisoformat(period) for period in wanted if wanted[period] != had.get(period)]
    for name in output.tables:
        if gone:
            db.execute(f"delete from {name} where period in (select unnest(?::date[]))", [gone])
        for at in range(0, len(new), _PERIODS_A_BATCH):
            _insert(
                db,
                name,
                [output.plan(period, name)[name] for period in new[at : at + _PERIODS_A_BATCH]],
            )
    for name in INPUTS:
        stored, used = (
            f"stored.{name}_versions",
            f"select digest from plan_inputs where input_table = '{name}'",
        )
        if gone:
            db.execute(f"delete from {stored} where digest not in ({used})")
        missing = [
            row[0]
            for row in db.execute(
                f"{used} and row_count > 0 except select distinct digest from {stored}"
            ).fetchall()
        ]
        for at in range(0, len(missing), _PERIODS_A_BATCH):
            versions = missing[at : at + _PERIODS_A_BATCH]
            _insert(
                db,
                stored,
                [
                    files.read_parquet(output.kept_input(name, one)).with_columns(
                        digest=pl.lit(one)
                    )
                    for one in versions
                ],
            )


def _insert(db: Connection, table: str, frames: list[pl.DataFrame]) -> None:
    if not any(frame.height for frame in frames):
        return
    db.register("incoming", pl.concat(frames, how="diagonal").to_arrow())
    db.execute(f"insert into {table} by name from incoming")
    db.unregister("incoming")


def _set_aside(output: Output) -> None:
    """Keep the outgoing file, with its log, until it is known to hold nothing of an analyst's."""
    kept = output.set_aside / f"plans-{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%S%f}.unchecked.duckdb"
    output.set_aside.mkdir(exist_ok=True)
    if output.database.exists():
        try:
            os.link(output.database, kept)
        except OSError:
            shutil.copyfile(output.database, kept)
    with contextlib.suppress(FileNotFoundError):
        _log_of(output.database).replace(_log_of(kept))


def _foreign_objects(db: Connection, output: Output) -> list[str]:
    db.execute(_schema(output))
    found, ours = (
        set(db.execute(_OBJECTS, {"name": name}).fetchall()) for name in ("old", "memory")
    )
    return sorted(name for _, name in found - ours)


def _review_set_aside(output: Output, as_published: list[int] | None) -> None:
    """Delete each file that nobody is writing to, unless it holds an analyst's own work."""
    for path in sorted(output.set_aside.glob("*.unchecked.duckdb")):
        try:
            with duckdb.connect(config=OFFLINE) as db:
                db.execute(f"attach {literal(path)} as old (type duckdb, read_only)")
                theirs = (
                    []
                    if as_published and _signature(path) == as_published
                    else _foreign_objects(db, output)
                )
        except duckdb.Error:
            log.warning(
                "The previous plans.duckdb is open for writing, or unreadable. It is kept as %s.",
                path,
            )
            continue
        kept = path.with_name(path.name.replace(".unchecked", ""))
        for source, target in ((_log_of(path), _log_of(kept)), (path, kept)):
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
