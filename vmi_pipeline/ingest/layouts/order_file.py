"""Reading the order file that `vmi export` writes, as `firm_orders` or `open_orders`."""

import contextlib
import datetime as dt
from dataclasses import replace

from vmi_pipeline.ingest.cells import Cell, Moment
from vmi_pipeline.ingest.grid import Cells, Grid
from vmi_pipeline.settings import ORDER_FILE, Export
from vmi_pipeline.tables.columns import Table
from vmi_pipeline.tables.formulas import restored


def as_orders(grid: Grid, table: Table, export: Export) -> Grid:
    """In our own names and dates, if its whole header is the order file's. Else it is as it was."""
    headings = [export.columns.get(name, name).strip() for name in ORDER_FILE]
    if table.name not in ("firm_orders", "open_orders") or grid.top(1) != [headings]:
        return grid
    cells, columns = Cells(), []
    for at, name in zip(grid.positions, ORDER_FILE, strict=True):
        if name in table.schema:
            column = grid.codes[at].slice(1)
            codes = column.drop_nulls().unique()
            form = export.date_format if name in ("period", "arrival") else None
            own = [_restored(grid.cells[code], form) for code in codes]
            columns.append(cells.coded(column, own, codes))
    rows = grid.codes.slice(1).drop(grid.positions).with_columns(columns)
    names = [name for name in ORDER_FILE if name in table.schema]
    return replace(grid, codes=rows, cells=cells, names=names)


def _restored(cell: Cell, date_format: str | None) -> Cell:
    if not isinstance(cell, str):
        return cell
    with contextlib.suppress(ValueError):
        if date_format:
            return Moment.of(dt.datetime.strptime(cell, date_format))
    return restored(cell)
