"""Every kind of file gives the same tables, whatever its name says."""

import bz2
import datetime as dt
import gzip
import lzma
import re
import zipfile

import duckdb
import openpyxl
import polars as pl
import pyarrow as pa
import pytest
import xlwt

from tests.networks import chain, with_stores, write_csv
from tests.saved_files import (
    BASE,
    DEMAND,
    SPREADSHEETS,
    assert_same,
    refusal,
    save_ods,
    save_sheets,
    save_xlsx,
    save_zip,
)
from vmi_pipeline import validate
from vmi_pipeline.ingest import limits

HEAD = ["period", "retailer", "product", "quantity"]
ROWS = [HEAD, [dt.date(2030, 1, 17), "Café", "P", 1200], [dt.date(2030, 1, 7), "007", "P", 5]]
DATA = DEMAND.encode()


@pytest.fixture
def folder(tmp_path):
    (write_csv(BASE, tmp_path / "in") / "demand.csv").unlink()
    return tmp_path / "in"


@pytest.mark.parametrize("save", SPREADSHEETS)
def test_a_spreadsheet_is_known_by_its_content_and_hides_nothing(folder, clean, save):
    save(folder / "demand.csv", [["A title"], *ROWS], hidden=4)
    assert_same(folder, clean)
    assert validate(folder).select("severity", "cause").rows() == [("warning", "has 1 hidden row")]
    save(folder / "demand.csv", [*ROWS, [dt.date(2030, 1, 8), "007", "P", "#N/A"]])
    assert "row 4, column quantity: '#N/A' is not a usable value" in refusal(folder)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("demand.csv.gz", gzip.compress(DATA)),
        ("Demand.CSV.bz2", bz2.compress(DATA)),
        ("demand.xz", lzma.compress(DATA)),
        ("demand.tsv.zst", pa.compress(DATA, "zstd", asbytes=True)),
        ("demand.csv", gzip.compress(DATA)),
        ("demand.xls", DEMAND.replace(",", "\t").encode("utf-16")),
        ("demand.xlsx", DATA),
        ("DEMAND.DAT", DATA),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_text_under_any_name_or_compression(folder, clean, name, data):
    (folder / name).write_bytes(data)
    assert_same(folder, clean)


def test_an_archive_is_like_a_folder(folder, clean):
    head, *rows = DEMAND.splitlines(keepends=True)
    save_zip(
        folder / "demand.zip",
        {"../a.csv": head + rows[0], "b.dat": head + rows[1], "__MACOSX/._b.dat": "x"},
    )
    assert_same(folder, clean)


def test_the_limit_of_size_is_on_what_a_file_unpacks_to(folder, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 5000)
    (folder / "demand.csv.gz").write_bytes(gzip.compress(DATA * 999))
    assert "demand.csv.gz: unpacks to more than 5,000 bytes" in refusal(folder)
    (folder / "demand.csv.gz").write_bytes(gzip.compress(DATA)[:-9])
    assert "damaged, cut off" in refusal(folder)


@pytest.mark.parametrize("keys", ["period", "period, retailer", "year, month, day"])
def test_partitioned_parquet(folder, clean, keys):
    frame = clean["demand"]
    if "year" in keys:
        day = pl.col("period").dt
        frame = frame.with_columns(year=day.year(), month=day.month(), day=day.day()).drop("period")
    duckdb.from_arrow(frame.to_arrow()).to_parquet(
        str(folder / "demand"), partition_by=keys.split(", ")
    )
    assert_same(folder, clean)


def test_a_data_platforms_parts_and_the_litter_of_systems(folder, clean):
    (parts := folder / "demand.parquet").mkdir()
    for number in range(3):
        clean["demand"].slice(number, 1).write_parquet(parts / f"part-{number}.snappy.parquet")
    for name in ("_SUCCESS", ".part-0.crc", "Thumbs.db", "desktop.ini", "._products.csv"):
        for place in (folder, parts):
            (place / name).write_bytes(b"\xd0\xcf\x11\xe0")
    assert_same(folder, clean)
    assert validate(folder).is_empty()


@pytest.mark.parametrize(
    ("name", "severity"),
    [
        ("demand/more.csv.part", "warning"),
        ("demand (1).csv", "error"),
        ("firm_orders.csv.tmp", "error"),
        ("settings.yaml", "error"),
        ("config.toml", "error"),
    ],
)
def test_a_file_that_could_change_the_plan_is_never_skipped_with_a_mere_note(
    folder, name, severity
):
    (folder / "demand").mkdir()
    for own in ("demand/all.csv", name):
        (folder / own).write_bytes(DATA)
    assert validate(folder).select("severity", "file").rows() == [(severity, name)]


@pytest.mark.parametrize("name", ["Settings.toml", "settings.TOML", "settings.toml.txt"])
def test_the_settings_are_found_in_any_letter_case(folder, clean, name):
    save_sheets(folder / "book.xlsx", {"Dem. list": ROWS})
    (folder / name).write_text('tables.demand.name = "Dem. list"')
    assert_same(folder, clean)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (rb'<color theme="1" ?/>', b'<color rgb="FFF"/>'),
        (rb"<fill><patternFill ?/></fill>", b"<fill/>"),
        (rb"<pageMargins ", b'<pageMargins theirs="1" '),
        (rb"<workbookView ", b'<workbookView theirs="1" '),
        (rb"(?<=W3CDTF\">)[^<]+", b"yesterday"),
        (
            rb"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
            b"http://purl.oclc.org/ooxml/spreadsheetml/main",
        ),
    ],
)
def test_workbooks_from_other_writers(folder, clean, old, new):
    save_xlsx(folder / "demand.xlsx", ROWS)
    with zipfile.ZipFile(folder / "demand.xlsx") as archive:
        parts = {name: re.subn(old, new, archive.read(name)) for name in archive.namelist()}
    assert any(count for _, count in parts.values())
    save_zip(folder / "demand.xlsx", {name: data for name, (data, _) in parts.items()})
    assert_same(folder, clean)


def test_leftovers_beside_the_tables_stop_nothing(folder, clean):
    (folder / "demand.csv").write_bytes(DATA)
    book = xlwt.Workbook()
    book.add_sheet("demand").write(0, 0, "last year's")
    book.save(str(folder / "master.xls"))
    (folder / "cache.db").write_bytes(b"SQLite format 3\0")
    assert_same(folder, clean)
    assert set(validate(folder).filter(severity="warning")["file"]) == {"master.xls", "cache.db"}


def test_headings_merged_downwards_on_a_hidden_sheet(folder, clean):
    save_sheets(folder / "demand.xlsx", {"Cover": [["hello"]], "Data": [HEAD, [], *ROWS[1:]]})
    book = openpyxl.load_workbook(folder / "demand.xlsx")
    for column in "ABCD":
        book["Data"].merge_cells(f"{column}1:{column}2")
    book["Data"].sheet_state, book["Data"].column_dimensions["D"].hidden = "hidden", True
    book.save(folder / "demand.xlsx")
    assert_same(folder, clean)
    assert validate(folder)["cause"].to_list() == ["is a hidden sheet", "has 1 hidden column"]


@pytest.mark.parametrize("stored_in", ["Europe/Berlin", "UTC"])
@pytest.mark.parametrize("kind", ["parquet", "duckdb", "csv"])
def test_an_instant_is_the_date_on_which_it_is_midnight(folder, clean, kind, stored_in):
    midnight = pl.col("period").cast(pl.Datetime).dt.replace_time_zone(stored_in)
    frame = clean["demand"].with_columns(midnight.dt.convert_time_zone("UTC"))
    if kind == "duckdb":
        with duckdb.connect(folder / "erp.duckdb") as db:
            db.from_arrow(frame.to_arrow()).create("demand")
    else:
        getattr(frame, f"write_{kind}")(folder / f"demand.{kind}")
    (folder / "settings.toml").write_text('timezone = "Europe/Berlin"')
    assert_same(folder, clean)


@pytest.mark.parametrize("code", [4001234567890123456, "4.00123E+12", "4,00123E+12"])
def test_a_code_that_a_spreadsheet_has_rounded(tmp_path, code):
    (write_csv(with_stores(chain(), {"R": 1}), tmp_path) / "retailers.csv").unlink()
    save_xlsx(tmp_path / "retailers.xlsx", [["retailer"], ["R"], [code]])
    assert "row 3, column retailer" in refusal(tmp_path) and "lost its digits" in refusal(tmp_path)


@pytest.mark.parametrize("converted", [dt.date(2030, 7, 1), 47665, "2030-07-01"])
def test_dates_that_a_spreadsheet_has_half_converted(folder, converted):
    save_xlsx(
        folder / "demand.xlsx", [HEAD, ["17/01/2030", "Café", "P", 1], [converted, "007", "P", 5]]
    )
    assert "row 3, column period" in refusal(folder) and "day and month swapped" in refusal(folder)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<text:p>5<", "<text:p>005<", "shown with leading zeros"),
        ('office:value="5"', 'office:value="5" table:number-rows-spanned="2"', "merged down"),
        ('table:number-columns-repeated="16000"', 'table:formula="of:=1"', "no stored value"),
    ],
)
def test_an_ods_sheet_that_would_be_misread_is_refused(folder, old, new, words):
    save_ods(folder / "demand.ods", ROWS)
    with zipfile.ZipFile(folder / "demand.ods") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    save_zip(folder / "demand.ods", {name: own.replace(old, new) for name, own in parts.items()})
    assert words in refusal(folder) and "Save it as .xlsx" in refusal(folder)
