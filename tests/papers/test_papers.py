"""`vmi export`: the papers agree with the plan, survive replans, and keep users' text as text."""

import csv
import shutil

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.folders import plan_into, query
from tests.networks import DAY, chain, changed, day, with_second_plant, with_stores, write_csv
from tests.stock_networks import at_store, counted, week
from vmi_pipeline import read_inputs
from vmi_pipeline.model.transport.loading import load
from vmi_pipeline.papers.export import export_papers
from vmi_pipeline.settings import Export

pytestmark = pytest.mark.usefixtures("plain_nights")

LANE = ["echelon", "supplier", "customer"]
STORES = {"=1+1": 30, "../x": 126, "<b>": 66, "x": 6, "X": 12}
ERP = """[export]
separator = ";"
date_format = "%m/%d/%y"
[export.columns]
period = "Datum"
supplier = "Von"
product = "Artikel"
quantity = "Menge"
"""


def network():
    tables = with_stores(
        chain(products=dict(weight_kg=1.5, case_pack=6, name="<i>Milk</i>")), STORES
    )
    tables["retailers"][0]["name"] = "@home"
    return changed(
        tables, outbound_lanes=[row | dict(vehicle_cost=7) for row in tables["outbound_lanes"]]
    )


def exported(tables, folder, settings=""):
    (write_csv(tables, folder / "in") / "settings.toml").write_text(settings)
    standing = plan_into(folder / "in", folder / "out").standing
    period, form = standing.output.periods()[0], standing.read.settings.export
    return export_papers(standing.output, period, standing.state(period), form)


def rows_of(path):
    return pl.read_csv(path).with_columns(pl.col("customer").str.strip_prefix("'"))


@pytest.fixture(scope="module", params=["", "horizon = 1\n"], ids=["paper", "stock"])
def papers(request, tmp_path_factory):
    tables = network() if request.param else changed(network(), products=dict(case_pack=None))
    return exported(tables, tmp_path_factory.mktemp("papers"), request.param + ERP)


def test_the_papers_add_up_to_the_plan(papers):
    root = papers.parents[2]
    orders = query(
        root, "select echelon, supplier, customer, product, quantity from order_plan order by all"
    )
    for folder in ("", "*/*/"):
        for kinds in (
            ["purchase_orders", "delivery_notes"],
            ["purchase_orders", "pick_lists"],
            ["load_lists"],
        ):
            parts = [rows_of(path) for kind in kinds for path in papers.glob(f"{folder}{kind}.csv")]
            keys = [*LANE, "product"]
            rows = pl.concat(
                own.select(
                    *keys,
                    "quantity",
                    vehicle=own.get_column("vehicle", default=pl.Series([1] * own.height)),
                )
                for own in parts
            ).unique()
            assert sorted(rows.group_by(keys).agg(pl.col("quantity").sum()).rows()) == orders
    loads = rows_of(papers / "load_lists.csv")
    fleet = loads.group_by(LANE).agg(pl.col("vehicle").n_unique(), pl.col("load_kg").sum())
    assert sorted(fleet.rows()) == query(
        root, "select echelon, supplier, customer, vehicles, load_kg from fleet_plan order by all"
    )
    assert loads["vehicle"].max() == 4 and loads["load_kg"].max() <= 100
    assert (loads["cases"] * loads["case_pack"] == loads["quantity"]).all()
    assert rows_of(papers / "purchase_orders.csv")["amount"].sum() == 480


def test_one_sites_files_hold_only_its_own_data(papers):
    folders = list(papers.glob("stores/*"))
    assert len({folder.name.lower() for folder in folders}) == len(STORES)
    for folder in folders:
        ((store, units),) = (
            rows_of(folder / "delivery_notes.csv").select("customer", "quantity").rows()
        )
        assert STORES[store] == units
        assert ("=1+1" in (folder / "delivery_notes.html").read_text()) == (store == "=1+1")
    assert not any("=1+1" in path.read_text() for path in papers.glob("plants/*/*.[ch]*"))


def test_names_stay_text_in_files_and_file_names(papers):
    assert all(
        path.name.replace("-", "_").replace(".", "_").isidentifier() or path.name[0].isdigit()
        for path in papers.rglob("*")
    )
    assert [path.name for path in papers.parent.iterdir()] == [DAY]
    for path in papers.rglob("*.csv"):
        lines = path.read_text(encoding="utf-8-sig").splitlines()
        cells = [
            cell
            for row in csv.reader(lines, delimiter=";" if ";" in lines[0] else ",")
            for cell in row
        ]
        assert not any(cell.startswith(("=", "@")) for cell in cells)
    sheet = openpyxl.load_workbook(papers / "papers.xlsx")["delivery_notes"]
    assert {cell.data_type for row in sheet for cell in row if cell.value in ("=1+1", "@home")} == {
        "s"
    }
    for path in papers.rglob("*.html"):
        assert "<i>Milk" not in path.read_text() and "<b><" not in path.read_text()


def test_each_paper_prints_on_a_page_of_its_own(papers, page):
    page.goto((papers / "index.html").as_uri())
    page.get_by_role("link", name="Delivery notes", exact=True).first.click()
    assert {
        own.split("\n")[0] for own in page.locator("dl div:nth-child(2) dd").all_inner_texts()
    } == set(STORES)
    printed = page.pdf(prefer_css_page_size=True)
    assert printed.count(b"/Type /Page\n") == len(STORES) and b"/MediaBox [0 0 594.9" in printed


@pytest.mark.parametrize("table", ["firm_orders", "open_orders"])
def test_the_order_file_reads_back(papers, tmp_path, table):
    source, root = papers.parents[3] / "in", papers.parents[2]
    assert (papers / "orders.csv").read_text().splitlines()[1].startswith("01/07/30;inbound;M;W;P;")
    shutil.copytree(source, tmp_path / "in")
    shutil.copyfile(papers / "orders.csv", tmp_path / "in" / f"{table}.csv")
    orders = (
        "select period, echelon, supplier, customer, product, quantity from order_plan order by all"
    )
    read = read_inputs(tmp_path / "in", horizon=1)[table]
    assert sorted(read.drop("arrival", "use_by", "batch", strict=False).rows()) == query(
        root, orders
    )
    if table == "firm_orders":
        dearer = with_second_plant(network(), 1)
        del dearer["products"]
        write_csv(dearer, tmp_path / "in")
        plan_into(tmp_path / "in", tmp_path / "out")
        assert query(tmp_path / "out", orders) == query(root, orders)
        assert query(tmp_path / "out", "select bool_and(firm) from order_lines") == [(True,)]


@pytest.mark.slow
def test_zero_lines_forbid_an_order_that_a_new_plan_would_add(tmp_path):
    def tables(holding_cost):
        return week(
            [10, 10],
            inbound_lanes=dict(vehicle_cost=1),
            retailer_products=at_store(holding_cost=holding_cost),
            opening_retailer_stock=counted(10),
            outbound_lanes=[
                dict(warehouse="W", retailer="R", vehicle_cost=50, valid_from=day(1)),
                dict(warehouse="W", retailer="R", vehicle_cost=0),
            ],
        )

    papers = exported(tables(99), tmp_path, "horizon = 2\nexport.zero_lines = true")
    first = f"select count(*) from order_plan where period = '{DAY}' and echelon = 'outbound'"
    plan_into(write_csv(tables(0), tmp_path / "in"), tmp_path / "free")
    shutil.copyfile(papers / "orders.csv", tmp_path / "in" / "firm_orders.csv")
    plan_into(tmp_path / "in", tmp_path / "firm")
    assert [query(tmp_path / own, first) for own in ("out", "free", "firm")] == [
        [(0,)],
        [(1,)],
        [(0,)],
    ]


@pytest.mark.slow
def test_an_order_keeps_its_number_and_shows_its_revisions(tmp_path):
    def orders(tables):
        rows = rows_of(exported(tables, tmp_path) / "purchase_orders.csv")
        return rows.select("number", "supplier", "revision", "quantity", "status").rows()

    ((number, *first),) = orders(with_second_plant(chain()))
    assert first == ["M", 1, 10, None]
    assert orders(with_second_plant(chain(outbound_lanes=dict(vehicle_cost=1)))) == [
        (number, *first)
    ]
    assert orders(with_second_plant(chain(manufacturer_products=dict(unit_cost=3)))) == [
        (number, "M", 2, 10, "changed")
    ]
    for tables in (
        with_second_plant(chain(), 1),
        with_second_plant(chain(), 1.0)
        | {"retailer_products": [dict(retailer="R", product="P", holding_cost=1)]},
    ):
        old, new = orders(tables)
        assert (old, new[1:]) == ((number, "M", 3, 0, "cancelled"), ("M2", 1, 10, None)) and new[
            0
        ] != number


@pytest.mark.slow
def test_papers_count_from_the_last_export_and_not_from_plans_that_nobody_saw(tmp_path):
    def planned(tables):
        plan_into(write_csv(tables, tmp_path / "in"), tmp_path / "out")

    def orders(papers):
        rows = rows_of(papers / "purchase_orders.csv")
        return rows.select("supplier", "revision", "quantity", "previous_quantity", "status").rows()

    planned(with_second_plant(chain(), 1))
    planned(with_second_plant(chain(demand=dict(quantity=11))))
    papers = exported(with_second_plant(chain()), tmp_path)
    assert orders(papers) == [("M", 1, 10, None, None)]
    assert "<dt>Revision</dt><dd>1</dd>" in next(papers.rglob("pick_lists.html")).read_text()
    planned(with_second_plant(chain(), 1))
    papers = exported(with_second_plant(chain(demand=dict(quantity=12))), tmp_path)
    assert orders(papers) == [("M", 2, 12, 10, "changed")]


@pytest.mark.slow
def test_the_report_links_the_papers_and_a_replan_refreshes_them(tmp_path, vmi):
    inputs, output = write_csv(chain(), tmp_path / "in"), tmp_path / "out"
    (inputs / "settings.toml").write_text(ERP)
    plan_into(inputs, output)
    assert "index.html" in vmi("export", "--output", output)
    write_csv(chain(demand=dict(quantity=12)), inputs)
    vmi("run", "--input", inputs, "--output", output, "--today", "2000-01-01")
    report = (output / "reports" / f"{DAY}.html").read_text()
    assert (
        f'href="papers/{DAY}/orders.csv"' in report and "Revision 2 changes 2 order lines" in report
    )
    assert ";12;PO-300107-" in (output / "reports" / "papers" / DAY / "orders.csv").read_text()
    shutil.rmtree(inputs)
    assert "has the default form" in vmi("export", "--output", output)
    assert "No plan for" in vmi("export", "--output", output, "--period", "2031-01-01", code=2)


def test_the_plan_has_the_vehicle_that_whole_cases_need(tmp_path, check_plan):
    tables = week([18], products=dict(case_pack=6), warehouses=dict(vehicle_capacity_kg=9))
    loads = rows_of(exported(tables, tmp_path, "horizon = 1") / "load_lists.csv").filter(
        echelon="outbound"
    )
    assert loads.select("vehicle", "vehicles", "cases", "warning").rows() == [
        (number, 3, 1, None) for number in (1, 2, 3)
    ]
    check_plan(tmp_path / "in", tmp_path / "out", "check_stock_plan")


def test_a_period_with_no_orders_has_empty_papers(tmp_path):
    papers = exported(chain(demand=dict(quantity=0)), tmp_path)
    assert len((papers / "orders.csv").read_text().splitlines()) == 1


@pytest.mark.parametrize(
    "wrong",
    [
        dict(date_format="%d.%m"),
        dict(columns=dict(periode="x")),
        dict(columns=dict(period="product")),
    ],
)
def test_an_order_file_that_could_not_be_read_back_is_refused(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        Export(**wrong)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 9), min_size=2, max_size=4), st.integers(2, 4), st.randoms())
def test_cases_that_can_fill_the_vehicles_exactly_are_loaded_so(weights, vehicles, random):
    weights, cases = np.array([*weights, 1]), np.zeros(len(weights) + 1, int)
    for _ in range(vehicles):
        room = 23
        while room:
            product = random.choice(np.flatnonzero(weights <= room).tolist()[:2])
            cases[product], room = cases[product] + 1, room - weights[product]
    loads, _ = load(
        cases, np.ones_like(cases), np.column_stack([weights / 23, 0 * weights]), vehicles
    )
    assert (loads.sum(axis=0) == cases).all() and (loads @ weights).tolist() == [23] * vehicles
