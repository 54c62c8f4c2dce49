"""Tables as a workbook that is ready to send or to print."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl
from rustpy_xlsxwriter import FastExcel, Format

from vmi_pipeline.tables.columns import Tables

EXCEL_ROWS, _LONGEST_TEXT = 1_048_576, 32_767
# A line of the summary: a label, its figure and that one's format; or a heading; or a sentence.
Line = tuple[str, float | None, str]
HEADING = "heading"
_NAVY, _SUMMARY_WIDTH = "#1f3a5f", 80
_ON_A4 = {"paper_size": 9, "fit_to_pages": (1, 0), "footer": "&L&A&RPage &P of &N"}
_FORMATS = {
    "utilization": "0.0%",
    "gap": "0.000%",
    "load_kg": "#,##0.0",
    **dict.fromkeys(("logistics_gap", "demand_met", "forecast_bias", "forecast_error"), "0.00%"),
}


def write_workbook(
    tables: Tables,
    path: Path,
    sheet_rows: int = EXCEL_ROWS,
    summary: Sequence[Line] = (),
    notes: Mapping[str, dict[str, Any]] | None = None,
) -> None:
    """A table that is longer than a sheet goes on in sheets numbered from 2.

    `notes` has, by table, a note for each column's heading.
    """
    book = FastExcel(buffer := io.BytesIO(), autofit=False)
    if summary:
        _add_summary(book, summary)
    for name, frame in tables.items():
        frame = frame.with_columns(pl.col(pl.String).str.head(_LONGEST_TEXT))
        styles = {column.name: _style(column) for column in frame.iter_columns()}
        for number, start in enumerate(range(0, max(frame.height, 1), sheet_rows - 1), 1):
            title = name if number == 1 else f"{name} {number}"
            book.freeze(row=1, sheet=title).sheet(
                title,
                frame.slice(start, sheet_rows - 1),
                column_formats={own: Format().set_num_format(styles[own][0]) for own in styles},
                column_widths={own: min(max(styles[own][1], len(own) + 4), 90) for own in styles},
                header_format=Format()
                .set_bold()
                .set_background_color(_NAVY)
                .set_font_color("white"),
                autofilter=True,
                page_setup=_ON_A4 | {"landscape": True, "repeat_rows": 0},
                notes=notes.get(name) if notes else None,
            )
    book.save()
    path.write_bytes(buffer.getbuffer())


def _add_summary(book: FastExcel, lines: Sequence[Line]) -> None:
    """The first line is its title."""
    heading = Format().set_bold().set_font_size(13).set_font_color(_NAVY)
    title, formats, heights = lines[0][0], {}, dict[int, float]()
    for row, (text, value, form) in enumerate(lines[1:], 1):
        if value is not None:
            formats[row] = Format().set_num_format(form)
        elif form == HEADING:
            formats[row], heights[row] = heading, 32
        else:
            formats[row], heights[row] = (
                Format().set_text_wrap(),
                15 * (len(text) // _SUMMARY_WIDTH + 1),
            )
    book.sheet(
        "Summary",
        [{title: text[:_LONGEST_TEXT], "": value} for text, value, _ in lines[1:]],
        column_widths=[_SUMMARY_WIDTH, 20],
        header_format=heading,
        row_formats=formats,
        row_heights=heights,
        page_setup=_ON_A4,
        sheet_view={"gridlines": False},
    )


def _style(column: pl.Series) -> tuple[str, int]:
    """Its number format and its width. Text is marked as such, so that 007 stays when retyped."""
    if column.dtype == pl.String:
        longest: Any = column.str.len_chars().max()
        return "@", (longest or 0) + 2
    if column.dtype == pl.Date:
        return "yyyy-mm-dd", 12
    if column.dtype.is_temporal():
        return "yyyy-mm-dd hh:mm", 17
    if column.dtype == pl.Boolean:
        return "General", 8
    return _FORMATS.get(column.name, "#,##0" if column.dtype.is_integer() else "#,##0.00##"), 16
