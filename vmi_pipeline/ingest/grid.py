"""The one form that every kind of file is read into: rows of text cells."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

import polars as pl

from vmi_pipeline.ingest import limits
from vmi_pipeline.ingest.problems import ROW, Refusal

# A cell whose file gave it a type starts with one of these, and so needs no guessing.
NUMBER, DATE, FAULT = "\x01", "\x02", "\x03"
# After a number, how the spreadsheet shows it, where that differs (007).
SHOWN = "\x04"
MARKS = NUMBER + DATE + FAULT + SHOWN
WIDTH = "_width"
_CHUNK_ROWS = 50_000


@dataclass(frozen=True)
class Grid:
    """`cells` has ROW, WIDTH (the fields in the row), then a text column for each position."""

    cells: pl.DataFrame
    separator: str | None = None
    ends_abruptly: bool = False
    names: list[str] | None = None  # set when the header is not a row of the file
    serial_epoch: dt.date = dt.date(1899, 12, 30)

    @property
    def positions(self) -> list[str]:
        return self.cells.columns[2:]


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


def cells_of(rows: Iterable[tuple[int, Sequence[str | None]]]) -> pl.DataFrame:
    """Numbered rows as trimmed text, with blank cells null and blank rows dropped."""
    rows, chunks, count, widest = iter(rows), list[pl.DataFrame](), 0, 1
    while chunk := list(islice(rows, _CHUNK_ROWS if chunks else 100)):
        numbers, fields = zip(*chunk, strict=True)
        widths = list(map(len, fields))
        count, widest = count + len(chunk), max(widest, *widths)
        check_size(count, widest)
        columns = {
            f"c{i}": pl.Series(c, dtype=pl.String) for i, c in enumerate(zip_longest(*fields))
        }
        chunks.append(pl.DataFrame({ROW: numbers, WIDTH: widths, **columns}))
    blank = pl.DataFrame(schema={ROW: pl.Int64, WIDTH: pl.Int64, "c0": pl.String})
    return trimmed(pl.concat([blank, *chunks], how="diagonal"))


def trimmed(cells: pl.DataFrame) -> pl.DataFrame:
    text = pl.col(pl.String)
    cells = cells.with_columns(
        text.str.replace_all("[\u200b\ufeff]", "").str.strip_chars().replace("", None)
    )
    return cells.filter(pl.any_horizontal(text.is_not_null()))


def as_typed(cell: str) -> str:
    """A cell as its author would recognise it."""
    if cell[0] == NUMBER:
        return cell[1:].split(SHOWN)[-1] if SHOWN in cell else cell[1:].removesuffix(".0")
    return cell.lstrip(MARKS)
