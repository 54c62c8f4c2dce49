"""Putting the rows of long sheets into a finished workbook, as XML that Polars has written.

XlsxWriter takes each cell in turn: ten seconds for a day at a thousand stores. So it gets only such
a sheet's heading and last row, which fix the sheet's size, and the rest go in between.
"""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import polars as pl
from xlsxwriter.utility import xl_col_to_name

_ROWS_AT_A_TIME = 50_000
_LONGEST_TEXT = 32_767
# In bytes for a cell. A part that may pass 2 GB must say so beforehand.
_MOST_MARKUP = 120
# Excel has escapes of its own for these, which are left to XlsxWriter.
_AWKWARD = r"[\x00-\x1f\x{fffe}\x{ffff}]|_x[0-9a-fA-F]{4}_"
_COLUMN_STYLES = re.compile(r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"')


def is_plain(frame: pl.DataFrame) -> bool:
    """Whether it has only dates, finite numbers and ordinary text."""
    for column in frame.iter_columns():
        if column.dtype == pl.String:
            if (column.str.contains(_AWKWARD) | (column.str.len_chars() > _LONGEST_TEXT)).any():
                return False
        elif column.dtype != pl.Date and not (
            column.dtype.is_numeric() and column.is_finite().all()
        ):
            return False
    return True


def insert_rows(book: BinaryIO, rows: dict[int, pl.DataFrame], path: Path) -> None:
    """Copy the book to `path`. `rows` is by sheet, from 0, and has its dates as numbers."""
    by_part = {f"xl/worksheets/sheet{number + 1}.xml": own for number, own in rows.items()}
    with (
        zipfile.ZipFile(book) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as target,
    ):
        for name in source.namelist():
            if name not in by_part:
                target.writestr(name, source.read(name))
                continue
            head, end_of_heading, tail = source.read(name).decode().partition("</row>")
            own = by_part[name]
            most_bytes = 5 * own.estimated_size() + _MOST_MARKUP * own.height * own.width
            with target.open(name, "w", force_zip64=most_bytes >= 2**31) as part:
                for text in (head, end_of_heading):
                    part.write(text.encode())
                for text in _rows_as_xml(own, _styles(head)):
                    part.write(text.encode())
                part.write(tail.encode())


def _styles(head: str) -> dict[int, str]:
    """By column, from 0. A cell does not take its column's style unless it names it."""
    return {
        column: style
        for first, last, style in _COLUMN_STYLES.findall(head)
        for column in range(int(first) - 1, int(last))
    }


def _rows_as_xml(frame: pl.DataFrame, styles: dict[int, str]) -> Iterator[str]:
    for start in range(0, frame.height, _ROWS_AT_A_TIME):
        row = (pl.int_range(pl.len()) + start + 2).cast(pl.String)
        cells = [
            _cell(pl.nth(at), dtype == pl.String, xl_col_to_name(at), row, styles.get(at, "0"))
            for at, dtype in enumerate(frame.dtypes)
        ]
        whole = pl.concat_str(
            pl.lit('<row r="'), row, pl.lit('">'), *cells, pl.lit("</row>"), ignore_nulls=True
        )
        yield frame.slice(start, _ROWS_AT_A_TIME).select(whole.str.join()).item()


def _cell(value: pl.Expr, is_text: bool, column: str, row: pl.Expr, style: str) -> pl.Expr:
    """Null for a blank. Text is marked as such, so that a name such as =1+1 is never a formula."""
    opening, closing = "><v>", "</v></c>"
    if is_text:
        value = value.str.replace_many(["&", "<", ">"], ["&amp;", "&lt;", "&gt;"])
        opening, closing = ' t="inlineStr"><is><t xml:space="preserve">', "</t></is></c>"
    return pl.concat_str(
        pl.lit(f'<c r="{column}'), row, pl.lit(f'" s="{style}"{opening}'), value, pl.lit(closing)
    )
