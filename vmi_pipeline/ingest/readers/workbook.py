"""Reading xlsx workbooks, with each cell's type."""

import contextlib
import posixpath
import re
import tempfile
import zipfile
from collections.abc import Callable
from itertools import repeat
from pathlib import Path
from typing import IO, Any, TypeVar

import openpyxl
from defusedxml import ElementTree
from openpyxl.utils import range_boundaries

from vmi_pipeline.ingest import limits
from vmi_pipeline.ingest.cells import UNCALCULATED, Cell, Moment, Unusable
from vmi_pipeline.ingest.grid import Grid
from vmi_pipeline.ingest.readers.plain_workbook import write_plain_copy
from vmi_pipeline.ingest.readers.sheets import Layout, Rows, numeral, reading, sheet_grid
from vmi_pipeline.problems import Refusal

T = TypeVar("T")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)(\s[^>]*\bhidden=["'](?:1|true)["'][^>]*)>""")


class Workbook:
    def __init__(self, path: Path) -> None:
        self.path, self._stack, self._is_plain = path, contextlib.ExitStack(), False
        self._persisting(self._open)

    def close(self) -> None:
        self._stack.close()

    def grid(self, name: str) -> Grid:
        return self._persisting(lambda: self._grid(name))

    def _persisting(self, step: Callable[[], T]) -> T:
        """openpyxl stops at much that other programs write, and that says nothing about values."""
        with reading():
            try:
                return step()
            except Exception as error:
                if self._is_plain or isinstance(error, Refusal):
                    raise
            copy = Path(self._stack.enter_context(tempfile.TemporaryDirectory()), "plain.xlsx")
            write_plain_copy(self.path, copy)
            self.path, self._is_plain = copy, True
            self._open()
            return step()

    def _load(self, stack: contextlib.ExitStack, data_only: bool) -> Any:
        # Given a path, openpyxl would go by its ending.
        file = stack.enter_context(self.path.open("rb"))
        book = openpyxl.load_workbook(file, read_only=True, data_only=data_only, keep_links=False)
        stack.callback(book.close)
        return book

    def _open(self) -> None:
        with zipfile.ZipFile(self.path) as archive:
            self.parts, self.placeholders = _contents(archive)
        self.values = self._load(self._stack, data_only=True)
        self.sheets: list[str] = [sheet.title for sheet in self.values.worksheets]
        if not self.sheets:
            raise ValueError("no sheet was found")

    def _grid(self, name: str) -> Grid:
        layout = Layout(self.values[name].sheet_state != "visible", epoch=self.values.epoch.date())
        with zipfile.ZipFile(self.path) as archive, archive.open(self.parts[name]) as source:
            has_formulas = _scan(source, layout)
        with contextlib.ExitStack() as stack:
            formulas = (
                _all_rows(self._load(stack, data_only=False)[name]) if has_formulas else repeat(())
            )
            return sheet_grid(self._rows(name, formulas), layout)

    def _rows(self, name: str, formulas: Any) -> Rows:
        rows = zip(_all_rows(self.values[name]), formulas, strict=False)
        for number, (row, written) in enumerate(rows, 1):
            found = [_cell(cell) for cell in row]
            for at, cell in enumerate(written):
                unset = row[at].value is None and row[at].data_type != "str"
                if cell.data_type == "f" and (unset or (self.placeholders and row[at].value == 0)):
                    found[at] = UNCALCULATED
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
    if "purl.oclc.org" in book.tag:
        raise ValueError("openpyxl finds no cells in the format's strict variant")
    parts = {
        sheet.get("name"): links[value][1]
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in links
    }
    # A program that writes formulas without working them out stores 0, and sets this flag.
    flags = [own.get("fullCalcOnLoad") for own in book.iterfind("{*}calcPr")]
    return parts, bool({"1", "true"} & set(flags))


def _scan(source: IO[bytes], layout: Layout) -> bool:
    """Note what openpyxl does not when it streams a sheet. Returns whether there are formulas."""
    has_formulas, tail = False, b""
    while block := source.read(1 << 20):
        block = tail + block
        has_formulas = has_formulas or bool(_FORMULA.search(block))
        for reference in _MERGED.findall(block):
            column, first, _, last = range_boundaries(reference.decode())
            layout.merge(first, column - 1, last)
        for tag, attributes in _HIDDEN.findall(block) if b"hidden" in block else ():
            at = {
                key: int(value)
                for key, value in re.findall(rb"""\b(r|min|max)=["'](\d+)""", attributes)
            }
            if tag == b"row":
                layout.hidden_rows.add(at.get(b"r", 0))
            else:
                layout.hidden_columns.update(range(at[b"min"] - 1, min(at[b"max"], limits.COLUMNS)))
        tail = block[-400:]
    return has_formulas


def _cell(cell: Any) -> Cell | None:
    value = cell.value
    if value is None or isinstance(value, str):
        return Unusable(value) if value and cell.data_type == "e" else value
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, int | float):
        return Moment.of(value)
    return numeral(value, cell.number_format)
