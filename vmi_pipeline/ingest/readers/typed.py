"""Reading tables whose columns have types: Parquet files, DuckDB databases and data frames."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from vmi_pipeline.ingest import limits
from vmi_pipeline.ingest.cells import Moment, Numeral, Unusable
from vmi_pipeline.ingest.grid import (
    CODE,
    POSITION,
    WIDTH,
    Cells,
    Grid,
    check_forecast_rows,
    check_size,
    without_blank_rows,
)
from vmi_pipeline.problems import ROW, Refusal
from vmi_pipeline.tables.sql import OFFLINE, literal, quoted

_ROWS_AT_ONCE = 125_000
_FAULTS = (
    duckdb.Error,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
    OSError,
    UnicodeError,
)


def frame_grid(frame: pl.DataFrame) -> Grid:
    check_size(frame.height, frame.width)
    return _grid(frame.iter_slices(_ROWS_AT_ONCE), frame.columns)


def _grid(frames: Iterable[pl.DataFrame], names: list[str], last: int = 0) -> Grid:
    """`last` is the number of the row before these."""
    cells = Cells()
    positions = {f"c{at}": CODE for at in range(max(len(names), 1))}
    parts = [pl.DataFrame(schema={**POSITION, **positions})]
    for frame in frames:
        numbers = pl.int_range(last + 1, (last := last + frame.height) + 1, eager=True)
        rows = pl.DataFrame({ROW: numbers}).with_columns(pl.lit(len(names)).alias(WIDTH))
        columns = [_coded(column, cells).alias(f"c{at}") for at, column in enumerate(frame)]
        parts.append(without_blank_rows(rows.cast(POSITION).with_columns(columns)))
    return Grid(pl.concat(parts), cells, names=names)


def _coded(column: pl.Series, cells: Cells) -> pl.Series:
    kind = column.dtype
    if kind.is_numeric():
        # Through its digits, a single-precision 0.1 stays 0.1, and a long code stays exact.
        digits = column.cast(pl.String)
        distinct = digits.drop_nulls().unique(maintain_order=True)
        exact = 2**24 if kind == pl.Float32 else 2**53 if kind == pl.Float64 else math.inf
        numerals = [
            Numeral(value, f"{value:E}" if abs(value) >= exact else text.removesuffix(".0"))
            for text, value in zip(distinct, map(float, distinct), strict=True)
        ]
        return cells.coded(digits, numerals, distinct)
    if kind == pl.Date or isinstance(kind, pl.Datetime):
        distinct = column.drop_nulls().unique(maintain_order=True)
        # Python has no year 0 or 10,000, which databases use for "never".
        held = distinct.dt.year().is_between(2, 9998).fill_null(False)
        values = iter(distinct.filter(held))
        found = [Moment.of(next(values)) if own else Moment(None, "no date") for own in held]
        return cells.coded(column, found, distinct)
    if kind == pl.Time:
        distinct = column.drop_nulls().unique(maintain_order=True)
        return cells.coded(column, [Moment.of(own) for own in distinct], distinct)
    if kind == pl.Duration:
        return cells.coded_text(column.dt.total_minutes().cast(pl.String) + " minutes")
    if kind.is_nested() or kind.is_temporal() or kind in (pl.Binary, pl.Object):
        code = cells.code_of(Unusable(f"a value of type {kind}"))
        return pl.repeat(code, len(column), dtype=CODE, eager=True)
    return cells.coded_text(column.cast(pl.String))


def parquet_grids(path: Path, in_pieces: bool) -> Iterator[Grid]:
    """One, unless it may be read in pieces."""
    try:
        with path.open("rb") as source, pq.ParquetFile(source) as file:
            about, names = file.metadata, file.schema_arrow.names
            rows = min(about.num_rows, limits.PIECE_ROWS) if in_pieces else about.num_rows
            check_size(rows, about.num_columns)
            check_forecast_rows(about.num_rows)
            groups = (about.row_group(at).total_byte_size for at in range(about.num_row_groups))
            if sum(groups) * rows > limits.FILE_BYTES * max(about.num_rows, 1):
                raise Refusal(
                    f"unpacks to more than {limits.FILE_BYTES:,} bytes", "Leave out past periods."
                )
            size = min(_ROWS_AT_ONCE, max(rows, 1))
            frames, last = map(pl.DataFrame, file.iter_batches(size)), 0
            if not in_pieces or not rows:
                yield _grid(frames, names)
            for piece in iter(lambda: list(islice(frames, rows // size)), []):
                yield _grid(piece, names, last)
                last += sum(map(len, piece))
    except (*_FAULTS, pa.ArrowException) as error:
        raise Refusal(
            "is not readable Parquet: it is damaged or cut off", "Export it again."
        ) from error


class Database:
    """A DuckDB file's tables and views. A view may not reach outside the file."""

    def __init__(self, path: Path) -> None:
        try:
            self.connection = duckdb.connect(config=OFFLINE)
            self.connection.execute(f"attach {literal(path)} as source (type duckdb, read_only)")
            self.connection.execute("set timezone = 'UTC'")
            self.connection.execute("set enable_external_access = false")
            self.connection.execute("use source")
            found = self.connection.execute(
                "select table_schema, table_name from information_schema.tables"
                " where table_catalog = 'source' order by all"
            ).fetchall()
        except _FAULTS as error:
            raise _unreadable(error) from error
        self.names = {
            name if schema == "main" else f"{schema}.{name}": (schema, name)
            for schema, name in found
        }
        self.sheets = list(self.names)

    def close(self) -> None:
        self.connection.close()

    def grid(self, name: str) -> Grid:
        table = ".".join(map(quoted, self.names[name]))
        try:
            counted: Any = self.connection.execute(
                f"select count(*) from (from {table} limit {limits.ROWS + 1})"
            ).fetchall()
            check_size(counted[0][0])
            batches = self.connection.sql(f"from {table}").to_arrow_reader(_ROWS_AT_ONCE)
            return _grid(map(pl.DataFrame, batches), batches.schema.names)
        except (*_FAULTS, pa.ArrowException) as error:
            raise _unreadable(error) from error


def _unreadable(error: BaseException) -> Refusal:
    reason = str(error).splitlines()[0][:200]
    return Refusal(
        f"cannot be read as a DuckDB database ({reason})",
        "Close any program that is writing to it.",
    )
