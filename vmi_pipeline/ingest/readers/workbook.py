"""Reading .xlsx and .ods workbooks, with each cell's type."""

import zipfile
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from vmi_pipeline.ingest.cells import UNCALCULATED, Cell, Moment, Numeral, Unusable
from vmi_pipeline.ingest.grid import Grid
from vmi_pipeline.ingest.readers.sheet_markup import Marks, ods_marks, xlsx_marks
from vmi_pipeline.ingest.readers.sheets import numeral, reading, sheet_grid


class Workbook:
    def __init__(self, path: Path) -> None:
        # Given a path, calamine would go by its ending.
        with reading(), path.open("rb") as file:
            self._path, self._book = path, CalamineWorkbook.from_filelike(file)
        self._about = {own.name: own for own in self._book.sheets_metadata}
        kinds = ((name, own.typ) for name, own in self._about.items())
        self.sheets = [name for name, kind in kinds if kind == SheetTypeEnum.WorkSheet]

    def close(self) -> None:
        self._book.close()

    def grid(self, name: str) -> Grid:
        with reading(), zipfile.ZipFile(self._path) as archive:
            is_xlsx = "content.xml" not in archive.namelist()
            marks = (xlsx_marks if is_xlsx else ods_marks)(archive, list(self._about).index(name))
            marks.layout.is_hidden = self._about[name].visible != SheetVisibleEnum.Visible
            sheet = self._book.get_sheet_by_name(name, load_merged_cells=is_xlsx)
            for (first, column), (last, _) in sheet.merged_cell_ranges if is_xlsx else ():
                marks.layout.merge(first + 1, column, last + 1)
            values = sheet.to_python(False, preserve_errors=True, empty_as_none=True)
            return sheet_grid(enumerate(_cells(values, marks), 1), marks.layout)


def _cells(values: list[list[Any]], marks: Marks) -> list[list[Cell | None]]:
    rows = [list(map(_cell, row)) for row in values]
    for (row, column), number_format in marks.padded.items():
        if (
            row < len(rows)
            and column < len(rows[row])
            and isinstance(cell := rows[row][column], Numeral)
        ):
            rows[row][column] = numeral(cell.value, number_format)
    for row, column in marks.uncalculated:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [None] * (column + 1 - len(rows[row]))
        rows[row][column] = UNCALCULATED
    return rows


def _cell(value: Any) -> Cell | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, CellError):
        return Unusable(value.value)
    if isinstance(value, bool):
        return str(value).upper()
    return numeral(value, "") if isinstance(value, int | float) else Moment.of(value)
