"""What a sheet's XML says, and calamine 0.12 does not report.

It reads the code that is shown as 007 as 7, and a formula with no stored value as a blank, which
would lift a limit. openpyxl reports both, but is many times slower and rejects sound workbooks.
"""

import datetime as dt
import posixpath
import re
import zipfile
from dataclasses import dataclass, field

from defusedxml import ElementTree

from vmi_pipeline.ingest.readers.sheets import Layout
from vmi_pipeline.problems import Refusal

Position = tuple[int, int]  # a row and a column, from 0
_FORMULA = re.compile(rb"<(?:\w+:)?c\s([^>]*)>\s*<(?:\w+:)?f[\s>/](.*?)</(?:\w+:)?c>", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v\b[^>]*>([^<]+)")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s[^>]*\bhidden=["'](?:1|true)""")
_NOT_READ_FROM_ODS = {
    rb'rows-spanned="(?!1")': "cells that are merged down a column",
    rb'office:value="\d+"[^>]*><text:p>0\d+<': "numbers that are shown with leading zeros",
    rb'<table:table-cell(?![^>]*value-type)[^>]*formula="[^>]*/>': "formulas with no stored value",
}


@dataclass
class Marks:
    layout: Layout = field(default_factory=Layout)
    padded: dict[Position, str] = field(default_factory=dict)  # formats such as 000 and 0.00
    uncalculated: list[Position] = field(default_factory=list)


def ods_marks(archive: zipfile.ZipFile, number: int) -> Marks:
    """A cell of this format has no address, so a sheet that would be misread is refused."""
    sheet = archive.read("content.xml").split(b"<table:table ")[number + 1]
    for pattern, what in _NOT_READ_FROM_ODS.items():
        if re.search(pattern, sheet):
            raise Refusal(f"has {what}, which cannot be read from .ods", "Save it as .xlsx.")
    hidden = re.findall(rb'<table:table-(row|column) [^>]*visibility="(?!visible)', sheet)
    return Marks(Layout(hidden_rows=hidden.count(b"row"), hidden_columns=hidden.count(b"column")))


def xlsx_marks(archive: zipfile.ZipFile, number: int) -> Marks:
    parts = {name.replace("\\", "/").lower().lstrip("/"): name for name in archive.namelist()}
    book, links = (
        ElementTree.fromstring(archive.read(parts[name]))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    ids = [own for key, own in book.findall(".//{*}sheet")[number].items() if key.endswith("}id")]
    (target,) = (link.get("Target") for link in links if link.get("Id") in ids)
    sheet = archive.read(parts[posixpath.join("xl", target).lower().lstrip("/")])
    flags = {key for node in book for key, value in node.items() if value in ("1", "true")}

    hidden = _HIDDEN.findall(sheet) if b"hidden" in sheet else []
    marks = Marks(Layout(hidden_rows=hidden.count(b"row"), hidden_columns=hidden.count(b"col")))
    if "date1904" in flags:
        marks.layout.epoch = dt.date(1904, 1, 1)
    for attributes, rest in _FORMULA.findall(sheet):
        # A program that writes formulas without working them out stores 0, and sets this flag.
        value = _VALUE.search(rest)
        is_placeholder = "fullCalcOnLoad" in flags and value and value[1] == b"0"
        if is_placeholder or not (value or re.search(rb"""t=["']str""", attributes)):
            marks.uncalculated.append(_position(attributes))
    styles = archive.read(parts["xl/styles.xml"]) if "xl/styles.xml" in parts else b"<none/>"
    for style, form in _padding_formats(styles).items():
        cells = rb"""<(?:\w+:)?c(\s[^>]*\bs=["']%d["'][^>]*)>\s*<(?:\w+:)?[fv]\b""" % style
        marks.padded |= {_position(own): form for own in re.findall(cells, sheet)}
    return marks


def _padding_formats(styles: bytes) -> dict[int, str]:
    """By the number of a cell style."""
    root = ElementTree.fromstring(styles)
    formats = {"2": "0.00"}
    formats |= {own.get("numFmtId"): own.get("formatCode") for own in root.iterfind("{*}numFmts/*")}
    used = (formats.get(own.get("numFmtId")) or "" for own in root.iterfind("{*}cellXfs/*"))
    return {style: form for style, form in enumerate(used) if re.fullmatch(r"0\.?0+", form)}


def _position(attributes: bytes) -> Position:
    if not (address := re.search(rb"""\br=["']([A-Z]{1,3})(\d{1,7})""", attributes)):
        raise Refusal("has cells that do not say where they are", "Save it again in Excel.")
    column = 0
    for letter in address[1]:
        column = 26 * column + letter - ord("A") + 1
    return int(address[2]) - 1, column - 1
