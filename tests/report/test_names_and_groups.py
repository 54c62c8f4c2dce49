"""Names and groups, costs by lane and warehouse, and the ways to a scenario."""

import contextlib
import urllib.request

import openpyxl
import polars as pl
import pytest

from tests.conftest import seeds
from tests.folders import plan_into, query
from tests.networks import DAY, chain, changed, random_network, with_stores, write_csv
from tests.scenario_files import write_scenario
from tests.servers import served
from tests.stock_networks import random_stock_network
from vmi_pipeline import VmiError
from vmi_pipeline.ingest.reader import read_frames
from vmi_pipeline.report import writer
from vmi_pipeline.scenarios.changes import changed_tables
from vmi_pipeline.scenarios.tasks import prepare
from vmi_pipeline.settings import Settings
from vmi_pipeline.steps.run import Request, Run
from vmi_pipeline.tables.book import BOOK
from vmi_pipeline.tables.forecasts import LATEST
from vmi_pipeline.tables.labels import LABELS, named
from vmi_pipeline.tables.outputs import OUTPUTS


def labelled():
    tables = with_stores(
        chain(products=dict(name="Whole milk", category="Fresh")), dict(R=10, S=20)
    )
    for row, region in zip(tables["retailers"], ("North", "South"), strict=True):
        row |= dict(name=f"{region} shop", region=region)
    firm = dict(
        period=DAY, echelon="outbound", supplier="W", customer="S", product="P", quantity=20
    )
    return changed(tables, firm_orders=[firm])


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    inputs = write_csv(labelled(), folder / "in")
    output = plan_into(inputs, folder / "out").output
    writer.write_report(output, output.periods()[0])
    for name in ("more #1", "less"):
        write_scenario(
            inputs,
            name,
            f'table = "demand"\nwhere = {{ region = "North" }}\n'
            f'column = "quantity"\nadd = {len(name) - 5}',
        )
    for task in prepare(Run.of(Request(inputs, output.root)), []):
        task.draft()
        task.publish()
    return output


@pytest.mark.parametrize("rows_in_a_page", [8000, 1])
@pytest.mark.slow
def test_the_page_shows_names_and_filters_by_group(output, page, monkeypatch, rows_in_a_page):
    monkeypatch.setattr(writer, "_ROWS_IN_A_PAGE", rows_in_a_page)
    monkeypatch.setattr(writer, "_FIRST_ROWS", 2)
    page.goto(writer.write_report(output, output.periods()[0]).as_uri())
    assert ("first of 3 rows" in page.inner_text("#found")) == (rows_in_a_page == 1)
    page.fill("#search", "milk")
    page.get_by_text("Showing 3 of 3 rows").wait_for()
    page.select_option("#region", "South")
    assert page.locator("#rows td").all_inner_texts() == [
        "outbound",
        "W",
        "S · South shop",
        "P · Whole milk",
        "20",
        "firm",
        "South",
        "Fresh",
    ]
    assert "W to R · North shop" in page.inner_text("#lane-costs")


def test_the_workbook_opens_on_a_summary_and_prints_one_page_wide(output):
    book = openpyxl.load_workbook(output.reports / f"{DAY}.xlsx")
    assert [row[:2] for row in book.active.values][:2] == [
        (f"Plan for Monday {DAY}", None),
        ("Total cost", 150),
    ]
    for sheet in book:
        assert sheet.sheet_properties.pageSetUpPr.fitToPage and sheet.page_setup.fitToHeight == 0
    assert "Whole milk" in next(book["order_plan"].iter_rows(min_row=2, values_only=True))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--product", "P"], f"P · Whole milk on {DAY}: 30 units ordered from plants, 30 sent"),
        (["--warehouse", "W"], "The whole warehouse costs 150.00"),
        (["--warehouse", "W", "--product", "P"], "S · South shop (firm)"),
        (["--retailer", "S"], "P · Whole milk (firm)"),
    ],
)
def test_explain_takes_a_product_or_a_site(output, vmi, options, words):
    assert words in vmi("explain", "--output", output.root, "--period", DAY, *options)


def test_explain_needs_something_known_to_explain(output, vmi):
    explain = "explain", "--output", output.root, "--period", DAY
    assert "Give --retailer" in vmi(*explain, code=2)
    assert "no warehouse 'V'" in vmi(*explain, "--warehouse", "V", code=2)


def test_the_index_leads_to_every_scenario_as_files_and_when_served(output, page, request):
    server = contextlib.ExitStack()
    request.addfinalizer(server.close)
    site = server.enter_context(served(output.noted_inputs(), output.root))
    for index in ((output.reports / "index.html").as_uri(), f"{site.address}/"):
        page.goto(index)
        page.get_by_role("link", name="more #1").click()
        page.get_by_role("link", name="All scenarios").click()
        assert page.locator("tr.lead td").all_inner_texts() == [
            "Total cost",
            "150.00",
            "−5.00",
            "+10.00",
        ]
    with pytest.raises(OSError, match="404"):
        urllib.request.urlopen(f"{index}scenarios/less/plans.duckdb")


def test_a_scenario_picks_rows_by_the_labels_of_their_codes(tmp_path):
    def applied(change):
        return changed_tables(
            read_frames(labelled(), Settings()), write_scenario(tmp_path, "s", change)
        )

    change = 'table = "demand"\ncolumn = "quantity"\nadd = 1\nwhere = '
    assert applied(change + '{ category = "Fresh", retailer_name = "North shop" }')["demand"][
        "quantity"
    ].to_list() == [11, 20]
    with pytest.raises(VmiError, match="did you mean 'Fresh'"):
        applied(change + '{ category = "Frsh" }')
    ended = applied(
        'table = "outbound_lanes"\nwhere = { region = "North" }\n'
        'column = "valid_to"\nset = 2029-12-31'
    )
    assert ended["outbound_lanes"]["valid_to"].cast(pl.String).to_list() == ["2029-12-31", None]


@pytest.mark.parametrize("seed", seeds(range(3), quick=2))
@pytest.mark.parametrize("stock", [False, True])
@pytest.mark.slow
def test_the_costs_by_warehouse_add_up_to_the_plans(tmp_path, seed, stock):
    tables = random_stock_network(seed) if stock else random_network(seed)
    (write_csv(tables, tmp_path / "in") / "settings.toml").write_text("horizon = 9" * stock)
    plan_into(tmp_path / "in", tmp_path / "out", time_limit=1)
    at_stores = (
        f"select sum({stock:d} * holding + waste + safety_stock + shortfall) from cost_to_serve"
    )
    (figures,) = query(
        tmp_path / "out",
        f"select (select sum(total_cost) from cost_by_warehouse),"
        f" ({at_stores}), sum(total_cost) from plan_summary",
    )
    assert (figures[0] or 0) + (figures[1] or 0) == pytest.approx(figures[2])
    assert query(tmp_path / "out", "from outbound_lanes where cost_per_kg is null") == []


def test_every_table_can_be_shown_with_names():
    labels = pl.DataFrame([dict(kind="product", code="P", name="Milk")], LABELS.schema)
    for table in (OUTPUTS | BOOK | LATEST).values():
        assert named(table.empty(), labels).columns == table.empty().columns
