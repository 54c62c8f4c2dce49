import datetime as dt

import openpyxl
import polars as pl
import pytest

from tests.folders import plan_into, query
from tests.networks import DAY, chain, day, with_stores, write_csv
from vmi_pipeline.report.morning import write_index
from vmi_pipeline.report.places import write_places
from vmi_pipeline.report.workbook import write_workbook
from vmi_pipeline.report.writer import reports_due, write_report

HOSTILE = [
    "</script><script>document.title='run'</script>",
    "=1+1",
    "O'Neil\"; --",
    "[bold]{{7*7}}",
]


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    late = dict(
        products=dict(manufacturer_backorder_cost=9, warehouse_backorder_cost=9),
        retailers=dict(max_backorder_share=0.1),
    )
    tables = with_stores(
        chain(
            **late,
            manufacturer_products=dict(max_production_qty=3000),
            outbound_lanes=dict(vehicle_cost=7),
        ),
        dict.fromkeys(HOSTILE, 1000),
    )
    tables["demand"] += [row | dict(period=day(1)) for row in tables["demand"]]
    folder = tmp_path_factory.mktemp("report")
    output = plan_into(write_csv(tables, folder / "in"), folder / "out").output
    for period in reports_due(output):
        write_report(output, period)
    write_places(output, dt.date(2000, 1, 1))
    write_index(output)
    return output


def test_the_page_works_offline_and_agrees_with_duckdb(output, page):
    faults, requests = [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((output.reports / "index.html").as_uri())
    page.click(f"#day-{day(1)} a")
    page.wait_for_selector("#rows td")
    ((cost, transport),) = query(
        output.root, f"select total_cost, transport from costs_over_time where period = '{day(1)}'"
    )
    (units,) = query(
        output.root,
        "select sum(delivered), sum(backordered), sum(short) from fill_rate where period ="
        f" '{day(1)}'",
    )
    shown = [
        page.inner_text(f"#{name}")
        for name in (
            "total-cost",
            "cost-transport",
            "delivered-units",
            "backorder-units",
            "shortfall-units",
        )
    ]
    assert shown == [f"{cost:,.2f}", f"{transport:,.2f}", *(f"{count:,}" for count in units)]
    assert "M can make 3,000 of P" in page.inner_text("#attention") and DAY in page.inner_text(
        "#change"
    )
    for name in HOSTILE:
        page.fill("#search", name)
        assert page.locator("#rows td:nth-child(3)").all_inner_texts() == [name]
    assert page.title().startswith("Plan for")
    assert faults == [] and all(own.startswith("file:") for own in requests)


def test_the_workbook_is_ready_to_send_and_names_stay_text(output):
    sheet = openpyxl.load_workbook(output.reports / f"{DAY}.xlsx")["order_plan"]
    assert (sheet.freeze_panes, sheet.auto_filter.ref, sheet["F2"].number_format) == (
        "A2",
        "A1:F6",
        "#,##0",
    )
    assert {(cell.value, cell.data_type) for cell in sheet["D"][2:]} == {
        (name, "s") for name in HOSTILE
    }
    assert sheet["A2"].value == dt.datetime.fromisoformat(DAY)


def test_a_table_longer_than_a_sheet_goes_on_in_the_next(tmp_path):
    write_workbook(
        {"orders": pl.DataFrame({"quantity": range(7)})}, tmp_path / "long.xlsx", sheet_rows=4
    )
    sheets = {
        sheet.title: [cell.value for cell in sheet["A"]]
        for sheet in openpyxl.load_workbook(tmp_path / "long.xlsx")
    }
    assert sheets == {
        "orders": ["quantity", 0, 1, 2],
        "orders 2": ["quantity", 3, 4, 5],
        "orders 3": ["quantity", 6],
    }


@pytest.mark.parametrize("store", HOSTILE)
def test_explain_tells_one_stores_story(output, vmi, store):
    said = vmi(
        "explain", "--output", output.root, "--period", DAY, "--retailer", store, "--product", "P"
    )
    assert said.startswith(f"{store} on {DAY} wants 1,000 units of P")
    for words in ("150 short", "W sends", "to serve", "Short: 150 of P. M can make 3,000"):
        assert words in said


def test_explain_refuses_what_is_not_published(output, vmi):
    assert "did you mean '=1+1'" in vmi(
        "explain", "--output", output.root, "--period", DAY, "--retailer", "=1+2", code=2
    )
    assert "No plan for 2031-01-01" in vmi(
        "explain", "--output", output.root, "--period", "2031-01-01", "--retailer", "R", code=2
    )
