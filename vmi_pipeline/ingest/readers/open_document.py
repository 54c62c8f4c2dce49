"""Reading .ods spreadsheets.

The readers that there are drop a cell's error, its shown digits or its row's being hidden.
"""

import datetime as dt
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from defusedxml import ElementTree

from vmi_pipeline.ingest.cells import UNCALCULATED, Cell, Moment, Numeral, Unusable
from vmi_pipeline.ingest.grid import Grid, check_size
from vmi_pipeline.ingest.readers.sheets import Layout, Rows, numeral, reading, sheet_grid

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


class OpenDocument:
    def __init__(self, path: Path) -> None:
        self._grids: dict[str, Grid] = {}
        hidden_styles = set()
        with reading(), zipfile.ZipFile(path) as archive, archive.open("content.xml") as source:
            events = ElementTree.iterparse(source, ("start", "end"))
            for event, node in events:
                if event == "start" and node.tag == f"{_TABLE}table":
                    layout = Layout(node.get(f"{_TABLE}style-name") in hidden_styles)
                    self._grids[node.get(f"{_TABLE}name")] = sheet_grid(
                        _rows(events, layout), layout
                    )
                elif (
                    event == "end"
                    and node.find(f"{_STYLE}table-properties[@{_TABLE}display='false']") is not None
                ):
                    hidden_styles.add(node.get(f"{_STYLE}name"))
        self.sheets = list(self._grids)

    def close(self) -> None:
        self._grids.clear()

    def grid(self, name: str) -> Grid:
        return self._grids[name]


def _count(node: Any, name: str) -> int:
    return int(node.get(f"{_TABLE}number-{name}", 1))


def _rows(events: Iterator[tuple[str, Any]], layout: Layout) -> Rows:
    """Up to the end of the sheet. Empty rows and cells may be repeated a million times."""
    number, column = 1, 0
    for node in (node for event, node in events if event == "end"):
        is_hidden = node.get(f"{_TABLE}visibility", "visible") != "visible"
        if node.tag == f"{_TABLE}table":
            return
        if node.tag == f"{_TABLE}table-column":
            first, column = column, column + _count(node, "columns-repeated")
            check_size(1, column)
            layout.hidden_columns.update(range(first, column) if is_hidden else ())
        elif node.tag == f"{_TABLE}table-row":
            row, end = _cells(node, number, layout), number + _count(node, "rows-repeated")
            for own in range(number, end if row else number + 1):
                layout.hidden_rows.update([own] * is_hidden)
                yield own, list(row)
            number = end
            node.clear()


def _cells(row: Any, number: int, layout: Layout) -> list[Cell | None]:
    found, at = list[Cell | None](), 0
    for node in row:
        repeats = _count(node, "columns-repeated")
        if node.tag == f"{_TABLE}table-cell" and (cell := _cell(node)) is not None:
            check_size(1, at + repeats)
            found += [None] * (at - len(found)) + [cell] * repeats
            layout.merge(number, at, number + _count(node, "rows-spanned") - 1)
        at += repeats
    return found


def _cell(node: Any) -> Cell | None:
    text, kind = "\n".join(map(_text, node.iterfind(f"{_TEXT}p"))), node.get(f"{_OFFICE}value-type")
    if node.get(f"{_CALC}value-type") == "error":
        return Unusable(text)
    if kind in ("float", "percentage", "currency"):
        value = float(node.get(f"{_OFFICE}value"))
        is_padded = re.fullmatch(r"0\d{1,14}|\d+\.\d*[1-9]0+", text) and float(text) == value
        return Numeral(value, text) if is_padded else numeral(value, "")
    if kind == "date":
        return Moment.of(dt.datetime.fromisoformat(node.get(f"{_OFFICE}date-value")))
    if kind is None and node.get(f"{_TABLE}formula") and node.find(f"{_TEXT}p") is None:
        return UNCALCULATED
    return text or node.get(f"{_OFFICE}string-value") or None


def _text(node: Any) -> str:
    if node.tag == f"{_TEXT}s":
        return " " * min(int(node.get(f"{_TEXT}c", 1)), 999)
    if node.tag in (f"{_TEXT}tab", f"{_TEXT}line-break"):
        return "\t" if node.tag.endswith("tab") else "\n"
    return (node.text or "") + "".join(_text(part) + (part.tail or "") for part in node)
