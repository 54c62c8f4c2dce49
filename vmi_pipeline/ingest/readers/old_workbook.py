"""Reading the .xls workbooks of Excel 97 to 2003, whose number formats calamine would drop."""

import datetime as dt
import io
from pathlib import Path
from typing import Any

import xlrd

from vmi_pipeline.ingest.cells import Cell, Moment, Unusable
from vmi_pipeline.ingest.grid import Grid
from vmi_pipeline.ingest.readers.sheets import Layout, numeral, reading, sheet_grid

_DAYS_TO_THE_YEAR_10000 = 2_957_000


class OldWorkbook:
    def __init__(self, path: Path) -> None:
        with reading():
            self.book = xlrd.open_workbook(
                file_contents=path.read_bytes(),
                logfile=io.StringIO(),
                formatting_info=True,
                on_demand=True,
                ragged_rows=True,
            )
            self.sheets: list[str] = self.book.sheet_names()

    def close(self) -> None:
        self.book.release_resources()

    def grid(self, name: str) -> Grid:
        with reading():
            sheet = self.book.sheet_by_name(name)
            layout = Layout(
                bool(sheet.visibility),
                sum(own.hidden for own in sheet.rowinfo_map.values()),
                sum(own.hidden for own in sheet.colinfo_map.values()),
                epoch=dt.date(1904, 1, 1) if self.book.datemode else Layout.epoch,
            )
            for first, end, column, _ in sheet.merged_cells:
                layout.merge(first + 1, column, end)
            rows = (list(map(self._cell, row)) for row in sheet.get_rows())
            return sheet_grid(enumerate(rows, 1), layout)

    def _cell(self, cell: Any) -> Cell | None:
        match cell.ctype:
            case xlrd.XL_CELL_ERROR:
                return Unusable(xlrd.error_text_from_code.get(cell.value, "#N/A"))
            case xlrd.XL_CELL_BOOLEAN:
                return str(bool(cell.value)).upper()
            case xlrd.XL_CELL_DATE if 1 <= cell.value < _DAYS_TO_THE_YEAR_10000:
                return Moment.of(xlrd.xldate_as_datetime(cell.value, self.book.datemode))
            case xlrd.XL_CELL_NUMBER | xlrd.XL_CELL_DATE:
                form = self.book.format_map.get(self.book.xf_list[cell.xf_index].format_key)
                return numeral(cell.value, (form and form.format_str) or "")
        return cell.value or None
