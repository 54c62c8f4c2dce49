"""`plans.duckdb`: built aside from the Parquet files and swapped in, so nobody waits for it."""

import contextlib
import datetime as dt
import hashlib
import json
import shutil
from collections.abc import Iterator
from typing import Any

import duckdb
import polars as pl

from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output, revisions
from vmi_pipeline.store.schema import schema_of
from vmi_pipeline.store.set_aside import log_of, review_set_aside, set_aside, signature_of
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.sql import OFFLINE, literal

Connection = duckdb.DuckDBPyConnection
_PERIODS_A_BATCH = 20


def sync_database(output: Output) -> None:
    """Bring the database up to date with the Parquet files. The caller holds the lock."""
    wanted, schema = revisions(output, output.periods()), schema_of(output)
    record = output.work / "database.json"
    design = hashlib.sha256(schema.encode()).hexdigest()
    last: dict[str, Any] = {}
    with contextlib.suppress(OSError, ValueError):
        last = json.loads(record.read_text())

    def untouched() -> bool:
        return last.get("design") == design and last.get("file") == signature_of(output.database)

    if untouched() and last["revisions"] == wanted:
        return
    with files.replacing(output.database) as partial:
        files.remove(log_of(partial))
        if untouched():
            shutil.copyfile(output.database, partial)
        # An analyst may have written to it before the copy, or during it.
        if not (partial.exists() and untouched()):
            files.remove(partial)
            last["revisions"] = {}
        fresh = not partial.exists()
        with duckdb.connect(config=OFFLINE) as db:
            db.execute(
                f"attach {literal(partial)} as plans (type duckdb, storage_version 'v1.0.0')"
            )
            db.execute("use plans; begin")
            if fresh:
                db.execute(schema)
            _update(db, output, last["revisions"], wanted)
            db.execute("commit; checkpoint plans")
        signature = signature_of(partial)
        set_aside(output)
    files.write_text(record, json.dumps({"design": design, "file": signature, "revisions": wanted}))
    review_set_aside(output, last.get("file"))


@contextlib.contextmanager
def period_database(output: Output, period: dt.date) -> Iterator[Connection]:
    """One period's tables and views, in memory, so that reading them waits for no analyst."""
    with duckdb.connect(config={**OFFLINE, "temp_directory": ""}) as db:
        db.execute(schema_of(output))
        _update(db, output, {}, {str(period): "wanted"})
        yield db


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
        stored = f"stored.{name}_versions"
        used = f"select digest from plan_inputs where input_table = '{name}'"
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
