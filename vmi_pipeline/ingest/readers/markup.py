"""Reading the HTML tables and Excel 2003 XML that many ERPs write, and call .xls."""

import contextlib
import datetime as dt
import re
from html.parser import HTMLParser
from pathlib import Path

from vmi_pipeline.ingest.cells import Cell, Moment, Unusable
from vmi_pipeline.ingest.grid import Grid, check_size
from vmi_pipeline.ingest.readers.encodings import decode
from vmi_pipeline.ingest.readers.sheets import Layout, numeral, reading, sheet_grid
from vmi_pipeline.problems import Refusal


class MarkupTables(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._tables: dict[str, tuple[list[list[Cell | None]], Layout]] = {}
        self._rows, self._layout = list[list[Cell | None]](), Layout()
        self._name, self._kind, self._open_tables = "", "", 0
        self._text: list[str] | None = None
        self._width = 1
        self._spanned: dict[int, int] = {}  # by column, the last row of a cell from above
        data = path.read_bytes()
        declared = re.search(rb"""(?:charset|encoding)=["']?([\w-]+)""", data[:2000])
        with reading():
            self.feed(decode(data, declared[1].decode() if declared else None)[0])
        if self._open_tables or not self._tables:
            raise Refusal("is HTML or XML with no table, or is cut off", "Export it again as CSV.")
        self.sheets = list(self._tables)

    def grid(self, name: str) -> Grid:
        rows, layout = self._tables[name]
        return sheet_grid(enumerate(rows, 1), layout)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = (
            tag.rpartition(":")[2],
            {key.rpartition(":")[2]: value or "" for key, value in attrs},
        )
        if tag in ("table", "tr", "row", "td", "th", "cell", "comment"):
            self._end_cell()
        if tag == "worksheet":
            self._name = given.get("name", "")
        elif tag == "table":
            self._rows, self._layout, self._spanned = [], Layout(), {}
            self._tables[self._name or f"table {len(self._tables) + 1}"] = self._rows, self._layout
            self._open_tables += 1
        elif tag in ("tr", "row"):
            check_size(number := int(given.get("index", len(self._rows) + 1)))
            self._rows += [[] for _ in range(number - len(self._rows))]
            if given.get("hidden", "0") != "0" or re.search(
                r"display:\s*none", given.get("style", "")
            ):
                self._layout.hidden_rows += 1
        elif tag in ("td", "th", "cell") and self._rows:
            self._begin_cell(given)
        elif tag == "data":
            self._kind = given.get("type", "")
        elif tag == "br":
            self.handle_data(" ")

    def handle_data(self, data: str) -> None:
        if self._text is not None:
            self._text.append(data)

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        self._open_tables -= tag == "table"
        if tag in ("table", "tr", "row", "td", "th", "cell"):
            self._end_cell()

    def _begin_cell(self, given: dict[str, str]) -> None:
        row, number = self._rows[-1], len(self._rows)
        at = int(given.get("index", len(row) + 1)) - 1
        while self._spanned.get(at, 0) >= number:
            at += 1
        self._width = int(given.get("colspan", 1)) + int(given.get("mergeacross", 0))
        last = number + int(given.get("rowspan", 1)) - 1 + int(given.get("mergedown", 0))
        check_size(1, at + self._width)
        self._spanned |= dict.fromkeys(range(at, at + self._width), last)
        self._layout.merge(number, at, last)
        row += [None] * (at - len(row))
        self._text, self._kind = [], ""

    def _end_cell(self) -> None:
        if self._text is None:
            return
        text = " ".join("".join(self._text).split())
        cell: Cell = Unusable(text) if self._kind == "Error" else text
        with contextlib.suppress(ValueError):
            if self._kind == "Number":
                cell = numeral(float(text), "")
            elif self._kind == "DateTime":
                cell = Moment.of(dt.datetime.fromisoformat(text))
        self._rows[-1] += [cell or None, *[None] * (self._width - 1)]
        self._text = None
