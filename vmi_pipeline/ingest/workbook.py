"""Reading xlsx workbooks, with each cell's type, and without trusting their size."""

import contextlib
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from typing import IO, Any

import openpyxl
from defusedxml import ElementTree
from openpyxl.utils import range_boundaries

from vmi_pipeline.ingest import limits
from vmi_pipeline.ingest.cells import UNCALCULATED, Cell, Moment, Numeral, Unusable
from vmi_pipeline.ingest.grid import CODE, Cells, Grid, check_size, columns_of, without_blank_rows
from vmi_pipeline.ingest.problems import Refusal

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
                self.parts, self.placeholders = _contents(archive)
            self.values = openpyxl.load_workbook(
                path, read_only=True, data_only=True, keep_links=False
            )
            self.sheets: list[str] = [sheet.title for sheet in self.values.worksheets]

    def close(self) -> None:
        self.values.close()

    def grid(self, name: str) -> Grid:
        with _reading():
            cells = Cells(serial_epoch=self.values.epoch.date())
            rows = ((number, list(map(cells.code_of, row))) for number, row in self._rows(name))
            return Grid(without_blank_rows(columns_of(rows, CODE)), cells)

    def _rows(self, name: str) -> Iterator[tuple[int, list[Cell | None]]]:
        sheet = self.values[name]
        with zipfile.ZipFile(self.path) as archive, archive.open(self.parts[name]) as source:
            has_formulas, merged = _scan(source)
        with contextlib.ExitStack() as stack:
            formulas: Any = repeat(())
            if has_formulas:
                book = openpyxl.load_workbook(self.path, read_only=True, keep_links=False)
                stack.callback(book.close)
                formulas = _all_rows(book[name])
            above: list[Cell | None] = []
            cells = 0
            for number, (row, written) in enumerate(
                zip(_all_rows(sheet), formulas, strict=False), 1
            ):
                cells += len(row)
                check_size(number)
                check_size(cells // 100, 100)
                found = [_cell(cell) for cell in row]
                for at, cell in enumerate(written):
                    unset = row[at].value is None and row[at].data_type != "str"
                    if cell.data_type == "f" and (
                        unset or (self.placeholders and row[at].value == 0)
                    ):
                        found[at] = UNCALCULATED
                # A cell merged down a column speaks for each of its rows.
                for at, last in merged.get(number - 1, {}).items():
                    if at < len(above):
                        found += [None] * (at + 1 - len(found))
                        found[at] = above[at]
                    if last > number:
                        merged.setdefault(number, {})[at] = last
                while found and found[-1] is None:
                    found.pop()
                above = found
                if found:
                    yield number, found


def _all_rows(sheet: Any) -> Any:
    # Some exporters declare a smaller range than they fill.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _contents(archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """The part that holds each sheet, and whether a formula's stored 0 may be a placeholder."""

    def links_of(part: str) -> dict[str, tuple[str, str]]:
        folder, name = posixpath.split(part)
        links = ElementTree.fromstring(archive.read(posixpath.join(folder, f"_rels/{name}.rels")))
        return {
            link.get("Id"): (
                link.get("Type").rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.get("Target"))).lstrip("/"),
            )
            for link in links
        }

    main = dict(links_of("").values())["officeDocument"]
    book, links = ElementTree.fromstring(archive.read(main)), links_of(main)
    parts = {
        sheet.get("name"): links[value][1]
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in links
    }
    # A program that writes formulas without working them out stores 0, and sets this flag.
    flags = [own.get("fullCalcOnLoad") for own in book.iterfind("{*}calcPr")]
    return parts, bool({"1", "true"} & set(flags))


def _scan(source: IO[bytes]) -> tuple[bool, dict[int, dict[int, int]]]:
    """Whether there are formulas, and the last row of each merge by its first row and column."""
    has_formulas, tail = False, b""
    merged: dict[int, dict[int, int]] = {}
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


def _cell(cell: Any) -> Cell | None:
    value = cell.value
    if value is None or isinstance(value, str):
        return Unusable(value) if value and cell.data_type == "e" else value
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, int | float):
        return Moment.of(value)
    form = cell.number_format
    if value == int(value) and re.fullmatch("00+", form):
        return Numeral(value, f"{int(value):0{len(form)}d}")
    if value != int(value) and re.fullmatch(r"0\.0+", form):
        padded = f"{value:.{len(form) - 2}f}"
        if float(padded) == value:
            return Numeral(value, padded)
    return Numeral.of(value)
