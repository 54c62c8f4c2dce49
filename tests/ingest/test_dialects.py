"""An ordinary file gives the same tables as a clean one."""

import csv
import datetime as dt

import duckdb
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.networks import DAY, chain, changed, day, with_stores, write_csv
from tests.saved_files import BASE, DEMAND, NAMES, assert_same, save_sheets
from vmi_pipeline import read_inputs, validate


@pytest.fixture
def folder(tmp_path):
    return write_csv(BASE, tmp_path / "in")


TEXTS = {
    **{
        name: DEMAND.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "code fence": f"```csv\n{DEMAND}```\n",
    "semicolons": DEMAND.replace(",", ";"),
    "tabs": DEMAND.replace(",", "\t"),
    "sep line": "sep=:\r\n" + DEMAND.replace(",", ":"),
    "CRLF": DEMAND.replace("\n", "\r\n"),
    "CR": DEMAND.replace("\n", "\r"),
    "no last line end": DEMAND.strip(),
    "title rows": "Demand, by product\nExported 2030\n\n" + DEMAND,
    "empty rows and columns": DEMAND.replace("\n", ",,\n,,,,,\n\n"),
    "starts at C4": "\n\n\n" + "".join(f",,{line}\n" for line in DEMAND.splitlines()),
    "case and spacing": DEMAND.replace(
        "period,retailer,product,quantity", " PERIOD , Retailer,Product ,QUANTITY"
    ),
    "padded and quoted": DEMAND.replace(",Café,", ', "Café" ,'),
    "decomposed accent": DEMAND.replace("é", "e\u0301"),
    "extra column": DEMAND.replace("\n", ",remark\n"),
    "12.0": DEMAND.replace(",5\n", ",5.0\n"),
    "thousands": DEMAND.replace("1200", '"1,200"'),
    "thousands by space": DEMAND.replace("1200", "1\u00a0200"),
    "day first": DEMAND.replace("2030-01-17", "17/01/2030").replace("2030-01-07", "07/01/2030"),
    "month first": DEMAND.replace("2030-01-17", "1/17/30").replace("2030-01-07", "1/7/30"),
    "month names": (
        DEMAND.replace("2030-01-17", "17-Jan-30").replace("2030-01-07", '"January 7, 2030"')
    ),
    "serials": DEMAND.replace("2030-01-17", "47500").replace("2030-01-07", "47490"),
    "midnight": DEMAND.replace("-17,", "-17T00:00:00,").replace("-07,", "-07 00:00,"),
    "periods across": "retailer,product,07/01/2030,17/01/2030,Remark\nCafé,P,,1200,x\n007,P,5,,\n",
    "products across": "period,retailer,P\n2030-01-17,Café,1200\n2030-01-07,007,5\n",
}


@pytest.mark.parametrize("form", TEXTS)
def test_each_form_of_text(folder, clean, form):
    text = TEXTS[form]
    (folder / "demand.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    assert_same(folder, clean)


@pytest.mark.parametrize(
    "cost",
    ["1234,5", "1.234,50", "1,234.50", "€ 1.234,50", "$1,234.50", "1'234.5 CHF", "1,2345E+03"],
)
def test_each_spelling_of_a_number(folder, clean, cost):
    (folder / "outbound_lanes.csv").write_text(
        f"Warehouse;Retailer;Vehicle Cost\nW;Café;{cost}\nW;007;2\nW2;007;3\n", encoding="utf-8"
    )
    assert_same(folder, clean)


@pytest.mark.parametrize("corner", ["", "from / to", "warehouse"])
def test_a_lane_matrix(folder, clean, corner):
    (folder / "outbound_lanes.csv").write_text(
        f"Costs\n{corner},Café,007\nW,1234.5,2\nW2,,3\n", encoding="utf-8"
    )
    assert_same(folder, clean)


def test_a_share_as_a_percentage():
    late = dict(manufacturer_backorder_cost=9, warehouse_backorder_cost=9)
    assert (
        read_inputs(chain(products=late, retailers=dict(max_backorder_share="29 %")))["retailers"][
            "max_backorder_share"
        ].item()
        == 0.29
    )


@pytest.mark.parametrize(("name", "page"), [("Москва", "cp1251"), ("Łódź", "cp1250")])
def test_other_code_pages(tmp_path, name, page):
    folder = write_csv(with_stores(chain(), {name: 1}), tmp_path)
    (folder / "demand.csv").write_bytes(
        (folder / "demand.csv").read_text(encoding="utf-8").encode(page)
    )
    assert "encoding under [reading]" in validate(folder)["fix"].item()
    (folder / "settings.toml").write_text(f'[reading]\nencoding = "{page}"')
    assert read_inputs(folder)["demand"]["retailer"].item() == name


def test_a_code_page_that_only_one_language_fits_is_taken_with_a_warning(tmp_path):
    names = ["Москва", "Санкт-Петербург", "Казань", "Молоко цельное"]
    folder = write_csv(with_stores(chain(), dict.fromkeys(names, 1)), tmp_path)
    (folder / "retailers.csv").write_bytes("\n".join(["retailer", *names]).encode("cp1251"))
    assert validate(folder).select("severity", "cause").rows() == [
        ("warning", "is not UTF-8, and is read as cp1251")
    ]


def test_other_kinds_of_file_and_stray_files(folder, clean):
    for name in ("demand", "products", "retailers"):
        (folder / f"{name}.csv").unlink()
    clean["demand"].write_parquet(folder / "Demand.PARQUET")
    clean["retailers"].write_csv(folder / "retailers.tsv", separator="\t")
    save_sheets(
        folder / "products.xlsx",
        {"Notes": [["hello"]], "Sheet1": [clean["products"].columns, *clean["products"].rows()]},
    )
    (folder / "outbound_lanes.csv").rename(folder / "Outbound Lanes.CSV")
    (folder / "~$products.xlsx").write_bytes(b"lock")
    assert_same(folder, clean)


def test_a_file_for_each_day(folder, clean):
    (folder / "demand.csv").unlink()
    (folder / "demand").mkdir()
    (folder / "demand" / "a.csv").write_text(
        "period,retailer,product,quantity\n2030-01-17,Café,P,1200\n", encoding="utf-8"
    )
    (folder / "demand" / "orders_20300107.csv").write_text("retailer;product;quantity\n007;P;5\n")
    assert_same(folder, clean)


def test_one_workbook_with_tables_at_c4(tmp_path, clean):
    sheets = {
        name.replace("_", " ").title(): [["A title"], frame.columns, *frame.rows()]
        for name, frame in clean.items()
    }
    save_sheets(tmp_path / "all.xlsx", sheets, top=3, left=3)
    assert_same(tmp_path / "all.xlsx", clean)
    assert_same(tmp_path, clean)


def test_a_database(tmp_path, clean):
    with duckdb.connect(str(tmp_path / "it's.duckdb")) as db:
        for name, frame in clean.items():
            db.from_arrow(frame.to_arrow()).create(name.upper())
    assert_same(tmp_path / "it's.duckdb", clean)


def test_the_users_own_names(folder, clean):
    (folder / "demand.csv").unlink()
    (folder / "Bedarf.csv").write_text(
        "Tag;Filiale;product;Menge\n17.01.2030;Café;P;1.200\n07.01.2030;007;P;5\n", encoding="utf-8"
    )
    (folder / "settings.toml").write_text(
        '[tables.demand]\nname = "bedarf"\ndecimal = ","\ncolumns = { period = "Tag", retailer ='
        ' "Filiale", quantity = "Menge" }'
    )
    assert_same(folder, clean)


def test_identifiers_stay_as_typed(tmp_path):
    names = [
        "NA",
        "null",
        "007",
        "7",
        "12E3",
        "1.10",
        "1.1",
        'O\'Neil "Ünï"',
        "a,b",
        "Total",
        "TRUE",
    ]
    tables = read_inputs(write_csv(with_stores(chain(), dict.fromkeys(names, 1)), tmp_path))
    assert tables["demand"]["retailer"].to_list() == names


def test_a_name_with_another_kind_of_space_is_the_known_one():
    tables = changed(with_stores(chain(), {"Old Town": 1}), demand=dict(retailer="Old\u00a0Town"))
    assert read_inputs(tables)["demand"]["retailer"].item() == "Old Town"


def test_excels_own_numbers_dates_formulas_and_merged_cells(tmp_path):
    folder = write_csv(with_stores(chain(), {"12": 1, "007": 1}), tmp_path)
    (folder / "demand.csv").unlink()
    with xlsxwriter.Workbook(folder / "demand.xlsx", {"date_1904": True}) as book:
        sheet, date = book.add_worksheet(), book.add_format({"num_format": "dd/mm/yyyy"})
        sheet.write_row(0, 0, ["period", "retailer", "product", "quantity"])
        sheet.merge_range(1, 0, 2, 0, "", date)
        sheet.write_datetime(1, 0, dt.date.fromisoformat(DAY), date)
        sheet.write_row(1, 1, [12, "P", 3.0])
        sheet.write_number(2, 1, 7, book.add_format({"num_format": "000"}))
        sheet.write(2, 2, "P")
        sheet.write_formula(2, 3, "=2+2", None, 4)
    assert read_inputs(folder)["demand"].cast(pl.String).rows() == [
        (DAY, "12", "P", "3"),
        (DAY, "007", "P", "4"),
    ]


@settings(max_examples=20)
@given(
    stores=st.dictionaries(
        NAMES, st.tuples(st.integers(0, 10**7), st.integers(0, 10**9)), min_size=1, max_size=5
    ),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    marks=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), (" ", ",")]),
    dates=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    as_workbook=st.booleans(),
)
def test_random_tables_in_random_dialects(
    tmp_path_factory, stores, separator, encoding, marks, dates, line_end, case, as_workbook
):
    folder = write_csv(
        with_stores(chain(), dict.fromkeys(stores, 1)), tmp_path_factory.mktemp("in")
    )
    (folder / "settings.toml").write_text('reading.encoding = "cp1252"')
    period = dt.date.fromisoformat(day(10))

    def spelt(number, decimals):
        return f"{number:_.{decimals}f}".replace(".", marks[1]).replace("_", marks[0])

    tables = {
        "demand": [
            ["period", "retailer", "product", "quantity"],
            *(
                [period.strftime(dates), name, "P", spelt(units, 1)]
                for name, (units, _) in stores.items()
            ),
        ],
        "outbound_lanes": [
            ["warehouse", "retailer", "vehicle cost"],
            *(["W", name, spelt(cents / 100, 2)] for name, (_, cents) in stores.items()),
        ],
    }
    for name, (header, *rows) in tables.items():
        rows = [["Export"], [], list(map(case, header)), *rows]
        (folder / f"{name}.csv").unlink()
        if as_workbook:
            save_sheets(folder / f"{name}.xlsx", {"Sheet1": rows})
        else:
            with (folder / f"{name}.csv").open("w", encoding=encoding, newline="") as file:
                csv.writer(file, delimiter=separator, lineterminator=line_end).writerows(rows)
    read = read_inputs(folder)
    assert read["demand"].rows() == [
        (period, name, "P", units) for name, (units, _) in stores.items()
    ]
    assert read["outbound_lanes"].select("retailer", "vehicle_cost").rows() == [
        (name, cents / 100) for name, (_, cents) in stores.items()
    ]
