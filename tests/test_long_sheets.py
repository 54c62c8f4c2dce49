"""A long sheet is written by other code than a short one, and must read the same."""

import datetime as dt

import openpyxl
import polars as pl
import pytest

from vmi_pipeline.report import long_sheets
from vmi_pipeline.report.workbook import HEADING, write_workbook

NAMES = ["=1+1", "007", " padded ", "Müller & <Söhne>", '"</row>"', "&amp;", "🥛", None]


def cells(path, name):
    sheet = openpyxl.load_workbook(path)[name]
    rows = [[(own.value, own.data_type, own.number_format) for own in row] for row in sheet.rows]
    return rows, sheet.auto_filter.ref


@pytest.mark.parametrize("more", ["plain", "bell\a", "_x0041_"])
def test_a_long_sheet_reads_as_its_rows_do_in_a_short_one(tmp_path, monkeypatch, more):
    monkeypatch.setattr(long_sheets, "_ROWS_AT_A_TIME", 400)
    names = [*NAMES, more]
    few = pl.DataFrame(
        {
            "period": [dt.date(2030, 1, 7)] * 8 + [None],
            "store": names,
            "name": names[::-1],
            "quantity": [-3, 0, 2**40, *range(5), None],
            "load_kg": [1e-7, 0.1, 1e21, None, *range(5)],
        }
    )
    many = pl.concat([few] * 120)
    assert long_sheets.is_plain(many) == (more == "plain")
    path = tmp_path / "plan.xlsx"
    write_workbook({"few": few, "many": many}, path, summary=[("Plan", None, HEADING)])
    (short, _), (long, filtered) = cells(path, "few"), cells(path, "many")
    assert long == short[:1] + short[1:] * 120
    assert filtered == "A1:E1081"
    assert openpyxl.load_workbook(path, read_only=True)["many"].max_row == 1081
