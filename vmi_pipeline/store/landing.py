"""`inputs.duckdb`: the typed input tables, with each row's origin, and the problems in them."""

import shutil
from pathlib import Path

import polars as pl

from vmi_pipeline.problems import Problems
from vmi_pipeline.store.connections import insert, writing
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.schema import declared
from vmi_pipeline.store.swapped import SwappedDatabase
from vmi_pipeline.tables.columns import Column, Kind, Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.sql import Connection
from vmi_pipeline.validation.database import IN_DUCKDB, ORIGIN_COLUMNS, ROWS_AT_ONCE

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
            declared("table", name, table.grain, [*table.columns, *ORIGIN_COLUMNS.values()])
            for name, table in INPUTS.items()
        ),
    ]
)


def land(db: Connection, tables: Tables) -> None:
    """Into a new database."""
    db.execute(_SCHEMA)
    for name, rows in tables.items():
        for part in rows.iter_slices(ROWS_AT_ONCE):
            insert(db, name, [part.cast({pl.Categorical: pl.String}).rename(IN_DUCKDB)])


def publish_inputs(output: Output, landed: Path, problems: Problems) -> None:
    """A copy of that database, with these problems added. The caller holds the lock."""
    with inputs_database(output).replacing({}) as partial:
        shutil.copyfile(landed, partial)
        if problems:
            with writing(partial) as db:
                insert(db, "problems", [problems.frame])


def inputs_database(output: Output) -> SwappedDatabase:
    return SwappedDatabase(output, output.input_database, "inputs", _SCHEMA)
