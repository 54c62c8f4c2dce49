"""The one form that every kind of file is read into: rows of codes, and the cell of each code.

A column has few distinct cells, so each of them is read once, however many rows there are.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import Any

import polars as pl

from vmi_pipeline.ingest import limits
from vmi_pipeline.ingest.cells import Cell, shown
from vmi_pipeline.problems import ROW, Refusal

WIDTH = "_width"
CODE = pl.UInt32()
POSITION = pl.Schema({ROW: pl.Int32(), WIDTH: pl.Int16()})
_CHUNK_ROWS = 50_000
_INVISIBLE = "\u200b\ufeff"


@dataclass
class Cells:
    """The cells of one file or sheet, and what the file says about how to read them."""

    separator: str | None = None
    serial_epoch: dt.date = dt.date(1899, 12, 30)
    by_code: list[Cell] = field(default_factory=list)
    _codes: dict[Cell, int] = field(default_factory=dict)

    def __getitem__(self, code: int) -> Cell:
        return self.by_code[code]

    def find(self, cell: Cell) -> int | None:
        return self._codes.get(cell)

    def code_of(self, cell: Cell | None) -> int | None:
        """None for a blank cell."""
        if isinstance(cell, str):
            for mark in _INVISIBLE:
                cell = cell.replace(mark, "")
            cell = cell.strip() or None
        if cell is None:
            return None
        code = self._codes.setdefault(cell, len(self.by_code))
        if code == len(self.by_code):
            self.by_code.append(cell)
        return code

    def coded(
        self, column: pl.Series, cells: Sequence[Cell | None], distinct: pl.Series
    ) -> pl.Series:
        """`column` as codes. `cells` says what each of its `distinct` values is."""
        if distinct.is_empty():
            return pl.repeat(None, len(column), dtype=CODE, eager=True)
        codes = pl.Series([self.code_of(cell) for cell in cells], dtype=CODE)
        return column.replace_strict(distinct, codes, default=None, return_dtype=CODE)

    def coded_text(self, column: pl.Series) -> pl.Series:
        distinct = column.drop_nulls().unique(maintain_order=True)
        return self.coded(column, distinct.to_list(), distinct)

    def as_shown(self, column: str) -> pl.Expr:
        """A column of codes as the text that its author sees."""
        texts = pl.Series(list(map(shown, self.by_code)), dtype=pl.String)
        return pl.lit(texts).gather(pl.col(column))


@dataclass(frozen=True)
class Grid:
    """`codes` has ROW, WIDTH (the fields in the row), then a column for each position."""

    codes: pl.DataFrame
    cells: Cells
    ends_abruptly: bool = False
    names: list[str] | None = None  # set when the header is not a row of the file
    form: str = ""  # its encoding and separator, in words
    warnings: tuple[tuple[str, str], ...] = ()  # each a cause and a fix

    @property
    def positions(self) -> list[str]:
        return self.codes.columns[2:]

    def top(self, count: int) -> list[list[Cell | None]]:
        rows = self.codes.head(count).select(self.positions).rows()
        return [[None if code is None else self.cells[code] for code in row] for row in rows]


def check_size(rows: int, columns: int = 1) -> None:
    for count, limit, what in (
        (rows, limits.ROWS, "rows"),
        (columns, limits.COLUMNS, "columns"),
        (rows * columns, limits.CELLS, "cells"),
    ):
        if count > limit:
            raise Refusal(
                f"has more than {limit:,} {what}", "Leave out past periods and unused ranges."
            )


def check_forecast_rows(rows: int) -> None:
    if rows > limits.FORECAST_ROWS:
        raise Refusal(f"has more than {limits.FORECAST_ROWS:,} rows", "Leave out past periods.")


def columns_of(
    rows: Iterable[tuple[int, Sequence[Any]]], cells: Cells | None = None
) -> pl.DataFrame:
    """Numbered rows of codes as a grid's frame. With `cells`, they are text, to be coded."""

    def coded(values: Sequence[Any]) -> pl.Series:
        return (
            cells.coded_text(pl.Series(values, dtype=pl.String))
            if cells
            else pl.Series(values, dtype=CODE)
        )

    rows, chunks, count, widest = iter(rows), list[pl.DataFrame](), 0, 1
    while chunk := list(islice(rows, _CHUNK_ROWS if chunks else 100)):
        numbers, fields = zip(*chunk, strict=True)
        widths = list(map(len, fields))
        count, widest = count + len(chunk), max(widest, *widths)
        check_size(count, widest)
        columns = {f"c{i}": coded(c) for i, c in enumerate(zip_longest(*fields))}
        chunks.append(pl.DataFrame({ROW: numbers, WIDTH: widths, **columns}).cast(POSITION))
    blank = pl.DataFrame(schema={**POSITION, "c0": CODE})
    return pl.concat([blank, *chunks], how="diagonal")


def without_blank_rows(codes: pl.DataFrame) -> pl.DataFrame:
    return codes.filter(pl.any_horizontal(pl.col(CODE).is_not_null()))
