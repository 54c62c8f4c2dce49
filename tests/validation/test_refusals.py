"""Bad input is refused with its place and its cause, and doubtful input gets a warning."""

import zipfile

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.networks import DAY, chain, changed, day, over_days, with_stores, write_csv
from tests.saved_files import refusal, save_sheets
from vmi_pipeline import VmiError, read_inputs, validate

HEAD = "period,retailer,product,quantity\n"
ROW = f"{DAY},R,P,"
PLANTS = "manufacturer,vehicle_capacity_kg"


@pytest.fixture
def folder(tmp_path):
    return write_csv(chain(), tmp_path / "in")


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        (
            "demand",
            HEAD + ROW + "2.6\n",
            "demand.csv, row 2, column quantity: '2.6' is not a whole number",
        ),
        (
            "demand",
            "Title\n\n" + HEAD + "\n" + ROW + "-1\n",
            "row 5, column quantity: '-1' is below 0",
        ),
        *(
            ("demand", HEAD + ROW + f"{cell}\n", f"row 2, column quantity: '{cell}' is not")
            for cell in ("NaN", "inf", "#N/A", "1e999", "1_0", "1 2")
        ),
        ("demand", HEAD + ROW + "1e17\n", "too large for the solver"),
        ("demand", HEAD + ROW + "1e30\n", "too large for the solver"),
        ("demand", HEAD + ROW + "1.000\n", 'It is 1 or 1000. Set decimal = "."'),
        ("demand", HEAD + ROW + "5%\n", "is a percentage"),
        ("demand", HEAD + f"{DAY},,P,1\n", "row 2, column retailer: is blank"),
        (
            "demand",
            HEAD + ROW + "1\n" + ROW + "2\n",
            (
                "row 3, column period, retailer, product: '2030-01-07, R, P' is a duplicate key. It"
                " is also in demand.csv row 2"
            ),
        ),
        (
            "demand",
            HEAD + ROW + "1\nTotal,,,1\n",
            "row 3, column period: 'Total' marks a totals row",
        ),
        (
            "demand",
            HEAD + "01/02/2030,R,P,1\n",
            "It is 2 January 2030 or 1 February 2030. Set date_order",
        ),
        (
            "demand",
            HEAD + "13/02/2030,R,P,1\n02/14/2030,R,P,1\n14/02/2030,R,P,1\n",
            "row 3, column period: '02/14/2030' has day and month in another order",
        ),
        ("demand", HEAD + "2030-02-30,R,P,1\n", "is not a date"),
        ("demand", HEAD + "2030-02-03 14:00,R,P,1\n", "is not a date"),
        (
            "demand",
            HEAD + f"{DAY},r,P,1\n",
            "'r' is not in retailers. Correct it (did you mean 'R'?)",
        ),
        (
            "demand",
            HEAD + ROW + f"1\n{DAY},R",
            "row 3: '2030-01-07,R' stops in the middle of a row",
        ),
        ("demand", HEAD + f'{DAY},"R,P,1\n', "row 2: has a quotation mark that is not closed"),
        (
            "demand",
            f"period,retailer,P,Q\n{DAY},R,1,2\n",
            "column product (under Q): 'Q' is not in products",
        ),
        ("demand", "", "demand.csv: is empty"),
        ("demand", HEAD, "has a header but no rows"),
        ("demand", "a,b\n1,2\n", "has no header that can be recognised"),
        (
            "demand",
            f"period,retailer,product\n{DAY},R,P\n",
            "column quantity: this required column is missing",
        ),
        ("manufacturers", f"{PLANTS}\nM,0\n", "It must be above zero"),
        ("manufacturers", f"{PLANTS}\nM,1,5\n", "row 2: 'M,1,5' has more fields than the header"),
        (
            "manufacturers",
            f"{PLANTS},vehicles\nM,1,5,\nN,2,\n",
            "row 2: 'M,1,5' has more fields than the header",
        ),
        (
            "manufacturers",
            f"{PLANTS}\nM,5\nTotal,5\n",
            "row 3, column manufacturer: 'Total' marks a totals row",
        ),
        (
            "manufacturers",
            f"{PLANTS},order_cost\nM,5,\nN,5,2\n",
            "row 2, column order_cost: is blank, though other rows",
        ),
        (
            "manufacturers",
            f"{PLANTS},order_cost\nM,5,$1\nN,5,€2\n",
            "has a currency sign that does not fit",
        ),
        (
            "manufacturers",
            f"{PLANTS},vehicles,Vehicles\nM,5,1,2\n",
            "column vehicles: appears twice",
        ),
        (
            "manufacturers",
            "manufacturer;vehicle_capacity_kg\nM;1.234\n",
            "It is 1.234 or 1234. Set decimal",
        ),
        (
            "manufacturers",
            "manufacturer;vehicle_capacity_kg\nM;1.5\nN;2,5\n",
            "another decimal mark",
        ),
        *(
            ("warehouses", f"warehouse,vehicle_capacity_kg,{name}\nW,5,1\n", "did you mean budget")
            for name in ("budgte", "Budget (EUR)")
        ),
        (
            "manufacturer_products",
            "manufacturer,product,unit_cost\nM,P,\n",
            "row 2, column unit_cost: is blank",
        ),
        (
            "manufacturer_products",
            "manufacturer,product,unit_cost,min_production_qty,max_production_qty\nM,P,1,5,4\n",
            "is above max_production_qty",
        ),
        ("retailers", "retailer,max_backorder_share\nR,10\n", "Write a tenth as 0.1 or 10%"),
        ("retailers", "retailer,max_backorder_share\nR,0.1\n", "needs warehouse_backorder_cost"),
        (
            "retailers",
            f"retailer,valid_from\nR,{day(1)}\n",
            "has no row in retailers that is valid in this period",
        ),
        ("firm_order", "x\n", "firm_order.csv: is not a table's name, but is close to firm_orders"),
        (
            "firm_orders",
            f"period,echelon,supplier,customer,product,quantity\n{DAY},inbound,W,W,P,1\n",
            "column supplier: 'W' is not in manufacturers",
        ),
    ],
)
def test_each_fault_is_named(folder, table, text, words):
    (folder / f"{table}.csv").write_text(text, encoding="utf-8")
    assert words in refusal(folder)


def test_a_limit_needs_its_measure():
    assert "storage_m3: '5.0' needs volume_m3" in refusal(
        chain(products=dict(volume_m3=None), warehouses=dict(storage_m3=5))
    )


def test_a_setting_settles_an_ambiguous_date(folder):
    (folder / "demand.csv").write_text(HEAD + "01/02/2030,R,P,1\n")
    (folder / "settings.toml").write_text('reading.date_order = "month-first"')
    assert str(read_inputs(folder)["demand"]["period"].item()) == "2030-01-02"


def test_two_files_for_a_table_and_none_for_another(folder):
    (folder / "Demand.tsv").write_text("x")
    (folder / "products.csv").unlink()
    assert "is given twice: in Demand.tsv and demand.csv" in refusal(folder)
    assert "products: this table is missing" in refusal(folder)


def test_faults_in_a_workbook_name_their_sheet(folder):
    (folder / "demand.csv").unlink()
    save_sheets(
        folder / "demand.xlsx",
        {"Week": [HEAD.strip().split(","), [DAY, "R", "P", "=1+1"], [day(1), "R", "P", "#N/A"]]},
    )
    assert (
        "demand.xlsx, sheet Week, row 2, column quantity: 'a formula' has no stored value"
        in refusal(folder)
    )
    assert "row 3, column quantity: '#N/A' is not a usable value" in refusal(folder)

    with xlsxwriter.Workbook(folder / "demand.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEAD.strip().split(","))
        sheet.write_row(1, 0, [DAY, "R", "P", "=1+1"])
    assert "has no stored value" in refusal(folder)


def test_a_workbook_that_unpacks_to_something_enormous(folder):
    (folder / "demand.csv").unlink()
    with zipfile.ZipFile(folder / "demand.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 30_000_000)
    assert "unpacks to 30 MB" in refusal(folder)


def test_inputs_beyond_the_limits_of_size(folder):
    (folder / "demand.csv").write_bytes(b"\n" * 50_000_001)
    assert "more than 50,000,000 rows" in refusal(folder)
    many = chain(
        retailers=[dict(retailer=name) for name in ["R", *map(str, range(8000))]],
        products=[dict(product=name, weight_kg=1) for name in ["P", *map(str, range(7000))]],
    )
    assert "pass the limit of 50,000,000" in refusal(many)
    assert "too large for the solver" in refusal(
        chain(demand=dict(quantity=10**8), warehouse_products=dict(unit_cost=1e9))
    )


def test_thousands_of_problems_are_grouped_and_listed_in_full(vmi, folder, tmp_path):
    (folder / "demand.csv").write_text(HEAD + "".join(f"{day(n)},R,P,=2.6\n" for n in range(3000)))
    (folder / "products.csv").write_text("product,weight_kg\nP,-1\n")
    said = vmi("run", "--input", folder, "--output", tmp_path / "out", code=2)
    assert "2,995 more like this" in said and "weight_kg" in said and len(said.splitlines()) < 15
    assert not (tmp_path / "out").exists()
    listed = pl.read_csv(said.split("listed in ")[1].splitlines()[0], infer_schema=False)
    assert listed.height == 3001 and "'=2.6" in listed["value"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time_limt = 3", "did you mean 'time_limit'"),
        ("gap = ", "line 1|end of document"),
        ('timezone = "Mars"', "not a known time zone"),
        ("[tables.demnd]", "did you mean 'demand'"),
    ],
)
def test_faults_in_the_settings(folder, text, words):
    (folder / "settings.toml").write_text(text)
    with pytest.raises(VmiError, match=f"settings.toml: .*({words})"):
        read_inputs(folder)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            changed(
                with_stores(chain(), {"R": 1, "S": 1}), outbound_lanes=chain()["outbound_lanes"]
            ),
            "no lane or plant can bring it",
        ),
        (chain(warehouses=dict(min_order_qty=11)), "less than every minimum order"),
        (
            chain(
                products=dict(manufacturer_backorder_cost=1, warehouse_backorder_cost=1),
                retailers=dict(max_backorder_share=0.1),
            ),
            "cost less than buying",
        ),
        (over_days(chain(), [10, 11, 90]), "far from the usual"),
        (chain(outbound_lanes=dict(budget=3)), "belongs to another table"),
        (
            chain(opening_stock=[dict(period=day(1), warehouse="W", product="P", quantity=1)]),
            "is not a period in demand",
        ),
    ],
)
def test_each_warning(tables, words):
    assert validate(tables).select("severity", pl.col("cause").str.contains(words)).rows() == [
        ("warning", True)
    ]


@settings(max_examples=30)
@given(
    kind=st.sampled_from(["csv", "xlsx", "parquet"]),
    at=st.floats(0, 1),
    lost=st.sampled_from([0, 1, 9, 10**6]),
    junk=st.binary(max_size=4),
)
@pytest.mark.slow
def test_a_damaged_file_gives_a_result_or_a_refusal(tmp_path_factory, kind, at, lost, junk):
    folder = write_csv(over_days(chain(), [10, 11]), tmp_path_factory.mktemp("in"))
    demand, path = pl.read_csv(folder / "demand.csv"), folder / f"demand.{kind}"
    (folder / "demand.csv").unlink()
    if kind == "xlsx":
        save_sheets(path, {"Sheet1": [demand.columns, *demand.rows()]})
    else:
        getattr(demand, f"write_{kind}")(path)
    data = path.read_bytes()
    cut = int(at * len(data))
    path.write_bytes(data[:cut] + junk + data[cut + lost :])
    errors = validate(folder).filter(severity="error")
    assert errors["file"].str.starts_with("demand").all() and errors["cause"].null_count() == 0
