"""`inputs.duckdb`: the typed input tables, with each row's origin, and the problems in them."""

import datetime as dt
import hashlib
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import duckdb
import polars as pl

from vmi_pipeline.ingest.columns.values import compact
from vmi_pipeline.ingest.reader import Inputs, no_rows
from vmi_pipeline.problems import FILE, HEADING, ROW, SHEET, UNREAD, Problems
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.connections import Connection, insert, reading, writing
from vmi_pipeline.store.forecasts import keep_forecast, kept_forecast
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.schema import declared
from vmi_pipeline.store.swapped import SwappedDatabase
from vmi_pipeline.tables.columns import Column, Kind, Table
from vmi_pipeline.tables.inputs import INPUTS

_ROWS_AT_ONCE = 500_000
_ORIGIN = {
    FILE: Column("source_file", Kind.TEXT, "The file that the row is from."),
    SHEET: Column("source_sheet", Kind.TEXT, "Its sheet, or its table in a database."),
    ROW: Column("source_line", Kind.WHOLE, "Its line or row there."),
    HEADING: Column("source_heading", Kind.TEXT, "In a wide layout, the heading over its cell."),
    UNREAD: Column("unread", Kind.TEXT, "Each <column> that is null since it could not be read."),
}
_PROBLEM = [
    Column("severity", Kind.TEXT, "error, warning or note."),
    Column("table", Kind.TEXT, "The input table."),
    Column("file", Kind.TEXT, "The file."),
    Column("sheet", Kind.TEXT, "The sheet."),
    Column("row", Kind.WHOLE, "The line or row."),
    Column("column", Kind.TEXT, "The column."),
    Column("value", Kind.TEXT, "The cell, as its author sees it."),
    Column("cause", Kind.TEXT, "What is wrong."),
    Column("fix", Kind.TEXT, "What is likely to mend it."),
]
_SCHEMA = ";\n".join(
    [
        declared("table", "problems", "One problem in the inputs.", _PROBLEM),
        *(
            declared("table", name, table.grain, [*table.columns, *_ORIGIN.values()])
            for name, table in INPUTS.items()
        ),
    ]
)
_DESIGN = hashlib.sha256(_SCHEMA.encode()).hexdigest()


class Landing:
    """Typed rows in a new database, validated from there. It is nobody's until it is published.

    So bad input leaves no trace in a new output folder, and no analyst's session is in the way.
    """

    def __init__(self, read: Inputs, source: str, validate: Callable[[Inputs], Inputs]) -> None:
        """`source` names the state of the files that were read."""
        self.source, self._scratch = source, tempfile.TemporaryDirectory(prefix="vmi-")
        self._path = Path(self._scratch.name) / "inputs.duckdb"
        with writing(self._path) as db:
            db.execute(_SCHEMA)
            for name, frame in read.rows.items():
                for part in frame.iter_slices(_ROWS_AT_ONCE):
                    part = part.cast({pl.Categorical: pl.String})
                    insert(db, name, [part.rename({own: c.name for own, c in _ORIGIN.items()})])
            rows = {
                name: frame if read.declared[name].is_long else _rows(db, read.declared[name])
                for name, frame in read.rows.items()
            }
            self._tables, self.inputs = list(rows), validate(replace(read, rows=rows))
            insert(db, "problems", [self.inputs.problems.frame])

    def publish(self, output: Output) -> None:
        """The caller holds the lock."""
        note = {"source": self.source, "design": _DESIGN, "tables": self._tables}
        if not self.inputs.problems.errors:
            keep_forecast(output, self.inputs.forecast, self.source)
        with inputs_database(output).replacing(note) as partial:
            shutil.copyfile(self._path, partial)
        self._scratch.cleanup()


def landed(output: Output, source: str, settings: Settings, today: dt.date) -> Inputs | None:
    """The published tables, if they are of this state of the files and nobody has touched them."""
    note = inputs_database(output).note()
    if (note.get("source"), note.get("design")) != (source, _DESIGN):
        return None
    try:
        with reading(output.input_database) as db:
            declared = settings.declared.inputs
            rows = {name: _rows(db, declared[name]) for name in note["tables"]}
            problems, published = Problems(db.sql("from problems").pl()), output.periods()
            read = Inputs(rows, problems, settings, today, published=frozenset(published))
    except duckdb.Error:
        return None
    if not read.needs_forecast or read.problems.errors:
        return read
    forecast = kept_forecast(output, source)
    return read.with_forecast(forecast) if forecast else None


def inputs_database(output: Output) -> SwappedDatabase:
    return SwappedDatabase(output, output.input_database, "inputs", lambda: _SCHEMA)


def _rows(db: Connection, table: Table) -> pl.DataFrame:
    names, parts = {c.name: own for own, c in _ORIGIN.items()}, [no_rows(table)]
    for batch in db.sql(f"from {table.name}").to_arrow_reader(_ROWS_AT_ONCE):
        parts.append(compact(table, pl.DataFrame(batch).rename(names).select(parts[0].columns)))
    return pl.concat(parts, rechunk=not table.is_long)
