"""One small network, the ways in which people save it, and what reading it gives."""

import csv
import datetime as dt
import html
import io
import re
import zipfile

import openpyxl
import polars as pl
import pytest
import xlwt
from hypothesis import strategies as st

from tests.networks import (
    chain,
    changed,
    with_second_warehouse,
    with_stores,
)
from vmi_pipeline import InputError, read_inputs


def refusal(inputs):
    with pytest.raises(InputError) as caught:
        read_inputs(inputs)
    return str(caught.value)


DEMAND = "period,retailer,product,quantity\n2030-01-17,Café,P,1200\n2030-01-07,007,P,5\n"


BASE = changed(
    with_second_warehouse(with_stores(chain(), {"Café": 1, "007": 1})),
    demand=list(csv.DictReader(io.StringIO(DEMAND))),
    outbound_lanes=[
        dict(warehouse=w, retailer=r, vehicle_cost=c)
        for w, r, c in (("W", "Café", 1234.5), ("W", "007", 2), ("W2", "007", 3))
    ],
)


def assert_same(inputs, clean):
    for name, frame in read_inputs(inputs).items():
        assert frame.sort(pl.all()).equals(clean[name].sort(pl.all())), name


def save_sheets(path, sheets, top=1, left=1):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for down, row in enumerate(rows):
            for across, value in enumerate(row):
                sheet.cell(top + down, left + across, value)
    book.save(path)


def save_zip(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)


def save_xlsx(path, rows, hidden=None):
    save_sheets(path, {"Sheet1": rows})
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file)
    if hidden:
        book.active.row_dimensions[hidden].hidden = True
    book.save(path)


def save_xls(path, rows, hidden=None):
    book, date = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    sheet = book.add_sheet("Sheet1")
    for down, row in enumerate(rows):
        for across, value in enumerate(row):
            if value == "#N/A":
                sheet.row(down).set_cell_error(across, 0x2A)
            elif value is not None:
                sheet.write(down, across, value, *[date] * isinstance(value, dt.date))
    if hidden:
        sheet.row(hidden - 1).hidden = True
    book.save(str(path))


def save_ods(path, rows, hidden=None):
    def cell(value):
        kind = "" if value is None else 'office:value-type="string"'
        if isinstance(value, dt.date):
            kind = f'office:value-type="date" office:date-value="{value}"'
        elif isinstance(value, int | float):
            kind = f'office:value-type="float" office:value="{value}"'
        text = re.sub("  ", " <text:s/>", html.escape("" if value is None else str(value)))
        return f"<table:table-cell {kind}><text:p>{text}</text:p></table:table-cell>"

    blank = '<table:table-cell table:number-columns-repeated="16000"/>'
    lines = "".join(
        f'<table:table-row table:visibility="{"collapse" if at == hidden else "visible"}">'
        f"{''.join(map(cell, row))}{blank}</table:table-row>"
        for at, row in enumerate(rows, 1)
    )
    lines += f'<table:table-row table:number-rows-repeated="1000000">{blank}</table:table-row>'
    spaces = " ".join(
        f'xmlns:{own}="urn:oasis:names:tc:opendocument:xmlns:{own}:1.0"'
        for own in ("office", "table", "text")
    )
    table = f'<table:table table:name="Sheet1">{lines}</table:table>'
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f"<office:body {spaces}>{table}</office:body>",
    }
    save_zip(path, parts)


def save_html(path, rows, hidden=None):
    lines = (
        f'<tr style="{"display: none" * (at == hidden)}">'
        + "".join(f"<td><b>{html.escape('' if own is None else str(own))}</b>" for own in row)
        for at, row in enumerate(rows, 1)
    )
    path.write_text(f"<html><body><table>{''.join(lines)}</table>", encoding="utf-8")


def save_xml(path, rows, hidden=None):
    def cell(at, value):
        kind = {dt.date: "DateTime", str: "String"}.get(type(value), "Number")
        return (
            f'<Cell ss:Index="{at}"><Data ss:Type="{kind}">{html.escape(str(value))}</Data></Cell>'
        )

    lines = "".join(
        f'<Row ss:Hidden="{int(number == hidden)}">'
        f"{''.join(cell(at, own) for at, own in enumerate(row, 1) if own is not None)}</Row>"
        for number, row in enumerate(rows, 1)
    )
    sheet = f'<Worksheet ss:Name="Sheet1"><Table>{lines}</Table></Worksheet>'
    path.write_text(f'<?xml version="1.0"?><Workbook>{sheet}</Workbook>', encoding="utf-8")


SPREADSHEETS = [save_xlsx, save_xls, save_ods, save_html, save_xml]


NAMES = st.text("abzAZ019 é.,;'\"-/&", min_size=1, max_size=8).map(str.strip).filter(bool)
