"""A period's plans as a workbook that is ready to send."""

import datetime as dt
import io
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from vmi_pipeline.report.long_sheets import insert_rows, is_plain
from vmi_pipeline.tables.columns import Tables

EXCEL_ROWS = 1_048_576
# A line of the summary: a label, its figure and that one's format; or a heading; or a sentence.
Line = tuple[str, float | None, str]
HEADING = "heading"
_A4 = 9
_LONG_SHEET_ROWS = 1000
_DAY_ZERO = dt.date(1899, 12, 30)
_FORMATS = {
    "utilization": "0.0%",
    "gap": "0.000%",
    "load_kg": "#,##0.0",
    **dict.fromkeys(("logistics_gap", "demand_met", "forecast_bias", "forecast_error"), "0.00%"),
}


def write_workbook(
    plan: Tables, path: Path, sheet_rows: int = EXCEL_ROWS, summary: Sequence[Line] = ()
) -> None:
    """A table that is longer than a sheet goes on in sheets numbered from 2."""
    # Named as a partial file is, so that the run after a kill removes it.
    scratch = tempfile.TemporaryDirectory(".partial", ".sheets-", path.parent)
    options = {"constant_memory": True, "use_zip64": True, "tmpdir": scratch.name}
    outline, held_back = io.BytesIO(), {}
    try:
        with scratch, xlsxwriter.Workbook(outline, options) as book:
            if summary:
                _add_summary(book, summary)
            for name, frame in plan.items():
                for number, start in enumerate(range(0, max(frame.height, 1), sheet_rows - 1), 1):
                    rows, skipped = frame.slice(start, sheet_rows - 1), 0
                    if rows.height >= _LONG_SHEET_ROWS and is_plain(rows):
                        skipped = rows.height - 1
                        held_back[len(book.worksheets())] = _with_day_counts(rows.head(skipped))
                    add_sheet(book, name if number == 1 else f"{name} {number}", rows, skipped)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None
    if held_back:
        insert_rows(outline, held_back, path)
    else:
        path.write_bytes(outline.getbuffer())


def _printable_sheet(book: Any, name: str) -> Any:
    sheet = book.add_worksheet(name)
    sheet.set_paper(_A4)
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&L&A&RPage &P of &N")
    return sheet


def _add_summary(book: Any, lines: Sequence[Line]) -> None:
    sheet = _printable_sheet(book, "Summary")
    sheet.hide_gridlines(2)
    for at, width in enumerate((30, 20, 50)):
        sheet.set_column(at, at, width)
    heading = book.add_format({"bold": True, "font_size": 13, "font_color": "#1f3a5f"})
    prose, row = book.add_format({"text_wrap": True, "valign": "top"}), 0
    for text, value, form in lines:
        if value is not None:
            sheet.write_string(row, 0, text)
            sheet.write_number(row, 1, value, book.add_format({"num_format": form}))
        elif form == HEADING:
            row += bool(row)
            sheet.write_string(row, 0, text, heading)
        else:
            sheet.set_row(row, 15 * (len(text) // 100 + 1))
            sheet.merge_range(row, 0, row, 2, "", prose)
            sheet.write_string(row, 0, text, prose)
        row += 1


def add_sheet(book: Any, name: str, frame: pl.DataFrame, skipped: int = 0) -> Any:
    """The first `skipped` rows are left empty."""
    sheet = _printable_sheet(book, name)
    sheet.set_landscape()
    sheet.repeat_rows(0)
    heading = book.add_format({"bold": True, "bg_color": "#1f3a5f", "font_color": "white"})
    writers = []
    for at, column in enumerate(frame.iter_columns()):
        write, form, width = _style(sheet, column)
        sheet.set_column(
            at, at, min(max(width, len(column.name) + 4), 90), book.add_format({"num_format": form})
        )
        sheet.write_string(0, at, column.name, heading)
        writers.append(write)
    for number, row in enumerate(_with_day_counts(frame[skipped:]).iter_rows(), 1 + skipped):
        for at, value in enumerate(row):
            if value is not None:
                writers[at](number, at, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, frame.height, frame.width - 1)
    return sheet


def _with_day_counts(frame: pl.DataFrame) -> pl.DataFrame:
    """A date is a count of days, which is far quicker to work out for a whole column."""
    return frame.with_columns((pl.col(pl.Date) - _DAY_ZERO).dt.total_days())


def _style(sheet: Any, column: pl.Series) -> tuple[Any, str, int]:
    """How to write a column's cells, their number format, and their width."""
    if column.dtype == pl.String:
        # Always as text, so that a name such as =1+1 is never a formula.
        longest: Any = column.str.len_chars().max()
        return sheet.write_string, "@", (longest or 0) + 2
    if column.dtype == pl.Date:
        return sheet.write_number, "yyyy-mm-dd", 12
    if column.dtype.is_temporal():
        return sheet.write_datetime, "yyyy-mm-dd hh:mm", 17
    if column.dtype == pl.Boolean:
        return sheet.write_boolean, "General", 8
    return (
        sheet.write_number,
        _FORMATS.get(column.name, "#,##0" if column.dtype.is_integer() else "#,##0.00##"),
        16,
    )
