"""Reading xlsx workbooks, with each cell's type, and without trusting their size."""

import contextlib
import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from vmi_pipeline.ingest import limits
from vmi_pipeline.ingest.grid import DATE, FAULT, NUMBER, SHOWN, Grid, cells_of, check_size
from vmi_pipeline.ingest.problems import Refusal

UNCALCULATED = FAULT + "a formula"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Refusal:
        raise
    # A damaged archive surfaces as any of a dozen errors from zipfile, zlib, XML and openpyxl.
    except Exception as error:
        cause = "is not a readable workbook: it is damaged, cut off or has a password"
        raise Refusal(cause, "Save it again as .xlsx, with no password.") from error


class Workbook:
    def __init__(self, path: Path) -> None:
        self.path = path
        with _reading():
            with zipfile.ZipFile(path) as archive:
                _check_unpacked_size(archive.infolist())
            self.values = openpyxl.load_workbook(
                path, read_only=True, data_only=True, keep_links=False
            )
            self.sheets: list[str] = [sheet.title for sheet in self.values.worksheets]

    def close(self) -> None:
        self.values.close()

    def grid(self, name: str) -> Grid:
        with _reading():
            return Grid(cells_of(self._rows(name)), serial_epoch=self.values.epoch.date())

    def _rows(self, name: str) -> Iterator[tuple[int, list[str | None]]]:
        sheet = self.values[name]
        has_formulas, merged = _scan(sheet)
        with contextlib.ExitStack() as stack:
            formulas: Any = repeat(())
            if has_formulas:
                book = openpyxl.load_workbook(self.path, read_only=True, keep_links=False)
                stack.callback(book.close)
                formulas = _all_rows(book[name])
            # A program that writes formulas without working them out stores 0, and sets this flag.
            placeholders = b'fullCalcOnLoad="1' in self.values._archive.read("xl/workbook.xml")
            above: list[str | None] = []
            cells = 0
            for number, (row, written) in enumerate(
                zip(_all_rows(sheet), formulas, strict=False), 1
            ):
                cells += len(row)
                check_size(number)
                check_size(cells // 100, 100)
                texts = [_text(cell) for cell in row]
                for at, cell in enumerate(written):
                    unset = row[at].value is None and row[at].data_type != "str"
                    if cell.data_type == "f" and (unset or (placeholders and row[at].value == 0)):
                        texts[at] = UNCALCULATED
                # A cell merged down a column speaks for each of its rows.
                for at, last in merged.get(number - 1, {}).items():
                    if at < len(above):
                        texts += [None] * (at + 1 - len(texts))
                        texts[at] = above[at]
                    if last > number:
                        merged.setdefault(number, {})[at] = last
                while texts and texts[-1] is None:
                    texts.pop()
                above = texts
                if texts:
                    yield number, texts


def _all_rows(sheet: Any) -> Any:
    # Some exporters declare a smaller range than they fill.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _scan(sheet: Any) -> tuple[bool, dict[int, dict[int, int]]]:
    """Whether there are formulas, and the last row of each merge by its first row and column."""
    has_formulas, tail = False, b""
    merged: dict[int, dict[int, int]] = {}
    with sheet._get_source() as source:
        while block := source.read(1 << 20):
            block = tail + block
            has_formulas = has_formulas or bool(_FORMULA.search(block))
            for reference in _MERGED.findall(block):
                column, first, _, last = range_boundaries(reference.decode())
                if last > first:
                    merged.setdefault(first, {})[column - 1] = last
            tail = block[-60:]
    return has_formulas, merged


def _check_unpacked_size(parts: list[zipfile.ZipInfo]) -> None:
    in_memory = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
    overpacked = any(
        part.file_size > max(20_000_000, limits.PACKING_RATIO * part.compress_size)
        for part in parts
    )
    size = sum(part.file_size for part in parts)
    if overpacked or size > limits.FILE_BYTES or in_memory > limits.TEXT_BYTES:
        cause = f"unpacks to {size / 1e6:,.0f} MB, which is beyond the limit for a workbook"
        raise Refusal(cause, "Save its large tables as CSV or Parquet.")


def _text(cell: Any) -> str | None:
    value = cell.value
    if value is None:
        return None
    if isinstance(value, str):
        return FAULT + value if cell.data_type == "e" else value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        form = cell.number_format
        if value == int(value) and re.fullmatch("00+", form):
            return f"{NUMBER}{value!r}{SHOWN}{int(value):0{len(form)}d}"
        if value != int(value) and re.fullmatch(r"0\.0+", form):
            shown = f"{value:.{len(form) - 2}f}"
            return f"{NUMBER}{value!r}" + (SHOWN + shown if float(shown) == value else "")
        return f"{NUMBER}{value!r}"
    return DATE + (value.isoformat() if isinstance(value, dt.date | dt.time) else str(value))
