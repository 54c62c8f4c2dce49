"""The rolling window in an output folder."""

import pytest

from tests.folders import assert_database_matches_parquet, plan_into, query, solved
from tests.networks import DAY, chain, changed, day, over_days, write_csv
from tests.nights import date
from tests.scenario_files import write_scenario
from tests.stock_networks import (
    FIVE_DAYS,
    at_store,
    counted,
    in_depot,
    outbound_order,
    week,
    with_horizon,
)
from vmi_pipeline import plan
from vmi_pipeline.steps.planning import publish, verify

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("plain_nights")]
SENT = "select quantity from order_plan where echelon = 'outbound' order by period"


@pytest.fixture
def folders(tmp_path):
    plan_into(with_horizon(FIVE_DAYS, tmp_path / "in"), tmp_path / "out")
    return tmp_path / "in", tmp_path / "out"


def replanned(folders, tables, **options):
    write_csv(tables, folders[0])
    return [(period - date(0)).days for period in plan_into(*folders, **options).planned]


def test_each_night_has_its_own_window_until_one_reaches_the_end(folders):
    rows = query(
        folders[1],
        "select horizon_start, provisional, lower_bound from plan_summary order by period",
    )
    assert rows == [(date(min(n, 2)), n > 2, None) for n in range(5)]
    assert query(folders[1], SENT) == [(11,), (12,), (13,), (14,)]
    assert_database_matches_parquet(folders[1])


def test_a_period_is_stale_when_anything_in_its_window_changes(folders):
    assert replanned(folders, FIVE_DAYS) == []
    assert replanned(folders, over_days(FIVE_DAYS, [10, 11, 12, 20, 14])) == [1, 2, 3, 4]
    assert replanned(folders, over_days(FIVE_DAYS, [10, 11, 12, 20, 14, 5])) == [3, 4, 5]
    assert query(folders[1], SENT) == [(11,), (12,), (20,), (14,), (5,)]


def test_a_frozen_period_keeps_its_orders_and_they_arrive(folders):
    assert replanned(folders, over_days(FIVE_DAYS, [10, 15, 12, 13, 14]), today=date(0))[0] == 1
    assert query(folders[1], "select period, quantity from shortfall") == [(date(1), 4)]


def test_lots_and_goods_on_their_way_carry_into_a_file_without_the_past(tmp_path):
    tables = week(
        [1, 1, 9],
        outbound_lanes=dict(lead_time_days=2),
        opening_retailer_stock=counted(4, use_by=day(1)),
    )
    folders = with_horizon(tables, tmp_path / "in"), tmp_path / "out"
    plan_into(*folders, period=date(0))
    (folders[0] / "opening_retailer_stock.csv").unlink()
    later = changed(tables, demand=tables["demand"][1:], opening_retailer_stock=[])
    replanned(folders, later, today=date(0))
    assert query(folders[1], "select period, quantity from waste") == [(date(1), 2)]
    assert query(folders[1], SENT) == [(9,)] and not query(folders[1], "from shortfall")


def test_open_orders_replace_what_is_on_its_way_and_start_a_window(folders):
    lost = changed(FIVE_DAYS, open_orders=[outbound_order(0, on=4, arrival=day(4))])
    replanned(folders, lost)
    assert query(folders[1], "select period, quantity from shortfall") == [(date(4), 14)]
    assert query(folders[1], "select max(horizon_start) from plan_summary") == [(date(4),)]


def test_a_run_that_died_within_a_windows_tail_goes_on_from_what_it_had_published(tmp_path):
    folders = with_horizon(FIVE_DAYS, tmp_path / "in", horizon=5), tmp_path / "out"
    standing, drafts = solved(*folders, date(0))
    publish(standing, date(0), verify(standing, date(0), drafts[date(0)]))
    assert replanned(folders, FIVE_DAYS) == [1, 2, 3, 4]
    assert query(folders[1], SENT) == [(11,), (12,), (13,), (14,)]


def test_an_export_holds_the_whole_window_and_its_position(folders, vmi, tmp_path):
    vmi("trace", "--output", folders[1], "--period", day(1), "--export", tmp_path / "then")
    again = plan(tmp_path / "then", gap=0, cores=1)["plan_summary"]
    columns = "period, total_cost, horizon_cost, input_fingerprint"
    published = query(folders[1], f"select {columns} from plan_summary order by period")
    assert again.select(columns.split(", ")).row(0) == published[1]


def test_the_views_of_stock(folders):
    def first(sql):
        return query(folders[1], f"{sql} and period = '{DAY}'")

    assert first("select quantity from goods_on_the_way where true") == [(11,)]
    assert first("select waste from waste_rate where site = 'R'") == [(2,)]
    assert first("select days_of_cover from days_of_cover where site = 'R'") == [(0,)]
    assert first(
        f"select opening, arrivals from stock_projection where site = 'R' and date = '{DAY}'"
    ) == [(12, 0)]
    assert first("select demand, delivered from fill_rate where true") == [(10, 10)]


def test_horizon_on_a_folder_of_the_papers_plans_carries_stock_and_backlog_in(tmp_path):
    """Of 20 in stock 13 are left, and 3 are put off at 1 instead of sent at 3."""
    tables = chain(
        products=dict(warehouse_backorder_cost=1, manufacturer_backorder_cost=0),
        retailers=dict(max_backorder_share=0.3),
        opening_stock=in_depot(20),
    )
    inputs, output = write_csv(tables, tmp_path / "in"), tmp_path / "out"
    plan_into(inputs, output)
    assert query(output, "select quantity from closing_stock") == [(13,)]
    later = changed(tables, demand=dict(period=day(1), quantity=2), opening_stock=[])
    (inputs / "opening_stock.csv").unlink()
    plan_into(with_horizon(later, inputs), output, today=date(0))
    assert query(output, SENT) == [(7,), (5,)]
    assert query(output, "select quantity from closing_stock order by period") == [(13,), (8,)]
    assert_database_matches_parquet(output)


def test_a_night_a_scenario_a_report_and_an_explanation(vmi, tmp_path, page):
    tables = changed(FIVE_DAYS, retailer_products=at_store(max_stock=50))
    inputs, output = with_horizon(tables, tmp_path / "in"), tmp_path / "out"
    folders = "--input", inputs, "--output", output, "--gap", 0
    assert "provisional" in vmi("run", *folders)
    said = vmi("explain", "--output", output, "--period", DAY, "--retailer", "R")
    assert "11 of P" in said and day(1) in said

    closure = f'{{ date = {day(1)}, site_type = "warehouse", site = "W" }}'
    write_scenario(inputs, "shut", f'table = "closures"\nrows = [{closure}]')
    write_scenario(inputs, "near", 'table = "outbound_lanes"\ncolumn = "lead_time_days"\nset = 0')
    vmi("scenario", *folders, code=3)
    short = "select period, quantity from shortfall"
    assert query(output / "scenarios" / "shut", short) == [(date(2), 12)]
    assert query(output / "scenarios" / "near", "select min(period) from order_plan") == [
        (date(1),)
    ]

    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.goto((output / "scenarios" / "shut" / "reports" / "index.html").as_uri())
    assert "12 units short" in page.inner_text("#attention")
    page.locator("#attention p a").first.click()
    page.wait_for_selector("#course-chart rect")
    assert "12" in page.inner_text("#course-table") and faults == []
