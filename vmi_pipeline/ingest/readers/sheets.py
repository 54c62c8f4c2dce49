"""What the readers of spreadsheets share: shown numbers, and merged and hidden cells."""

import contextlib
import datetime as dt
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from vmi_pipeline.ingest.cells import Cell, Numeral
from vmi_pipeline.ingest.grid import Cells, Grid, check_size, columns_of, without_blank_rows
from vmi_pipeline.problems import Refusal

Rows = Iterable[tuple[int, list[Cell | None]]]
# A spreadsheet keeps fifteen digits, and writes zeros for the rest.
_EXACT_BELOW = 1e15


@dataclass
class Layout:
    """Rows count from 1, and columns from 0."""

    is_hidden: bool = False
    hidden_rows: int = 0
    hidden_columns: int = 0
    merged: dict[int, dict[int, int]] = field(default_factory=dict)  # first row, column: last row
    epoch: dt.date = dt.date(1899, 12, 30)

    def merge(self, first: int, column: int, last: int) -> None:
        if last > first:
            self.merged.setdefault(first, {})[column] = last


@contextlib.contextmanager
def reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Refusal:
        raise
    # A damaged file surfaces as any of a dozen errors from zipfile, zlib, XML and the readers.
    except Exception as error:
        cause = "is not a readable workbook: it is damaged, cut off or has a password"
        raise Refusal(cause, "Save it again as .xlsx, with no password.") from error


def numeral(value: float, number_format: str) -> Numeral:
    if abs(value) >= _EXACT_BELOW:
        return Numeral(value, f"{value:.14E}")
    if value == int(value) and re.fullmatch("00+", number_format):
        return Numeral(value, f"{int(value):0{len(number_format)}d}")
    if value != int(value) and re.fullmatch(r"0\.0+", number_format):
        padded = f"{value:.{len(number_format) - 2}f}"
        if float(padded) == value:
            return Numeral(value, padded)
    return Numeral.of(value)


def sheet_grid(rows: Rows, layout: Layout) -> Grid:
    cells = Cells(serial_epoch=layout.epoch)
    coded = ((number, list(map(cells.code_of, row))) for number, row in _unmerged(rows, layout))
    codes = without_blank_rows(columns_of(coded))
    counts = {"row": layout.hidden_rows, "column": layout.hidden_columns}
    causes = ["is a hidden sheet"] * layout.is_hidden
    causes += [f"has {n:,} hidden {what}{'s' * (n > 1)}" for what, n in counts.items() if n]
    fix = "What is hidden is read like the rest. Delete it, or unhide it."
    return Grid(codes, cells, warnings=tuple((cause, fix) for cause in causes))


def _unmerged(rows: Rows, layout: Layout) -> Rows:
    """A cell that is merged down a column speaks for each of its rows."""
    spans: dict[int, tuple[int, Cell | None]] = {}
    size = 0
    for number, row in rows:
        size += len(row)
        check_size(number)
        check_size(size // 100, 100)
        spans = {at: span for at, span in spans.items() if span[0] >= number}
        for at, (_, cell) in spans.items():
            row += [None] * (at + 1 - len(row))
            row[at] = cell
        for at, last in layout.merged.get(number, {}).items():
            spans[at] = last, row[at] if at < len(row) else None
        while row and row[-1] is None:
            row.pop()
        if row:
            yield number, row
