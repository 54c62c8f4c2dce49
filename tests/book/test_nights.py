"""Book stock: each night starts from what really happened."""

import datetime as dt
import random
import shutil
from collections import Counter, defaultdict

import polars as pl
import pytest

from tests.folders import plan_scenarios, query
from tests.networks import day, with_stores
from tests.nights import Nights, date, received, sold
from tests.stock_networks import at_store, counted, random_stock_network, week
from vmi_pipeline import plan
from vmi_pipeline.book import sources
from vmi_pipeline.report.summary import against_base

pytestmark = pytest.mark.usefixtures("plain_nights")

AFTER_HOURS = 'day_ends = "22:00"'
# Holding is dear, so each day's 10 are sent that day, and the store keeps 20.
STEADY = week(
    [10] * 4,
    products=dict(safety_stock_cost=9, waste_cost=0.5),
    retailer_products=at_store(holding_cost=0.5, safety_stock=20),
    warehouse_products=dict(holding_cost=0.5),
    opening_retailer_stock=counted(20),
)


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    own = Nights(tmp_path_factory.mktemp("book"), STEADY, f"horizon = 4\n{AFTER_HOURS}")
    own.plan(-1)
    return own


@pytest.fixture
def nights(first_night, tmp_path):
    return first_night.copied_to(tmp_path)


@pytest.mark.slow
def test_a_store_gets_more_or_less_by_what_it_sold(tmp_path):
    tables = with_stores(STEADY, dict(R=10, S=10, T=10))
    tables["demand"] = [sold(10, on, store) for on in range(2) for store in "RST"]
    for name in ("retailer_products", "opening_retailer_stock"):
        tables[name] = [STEADY[name][0] | dict(retailer=own) for own in "RST"]
    nights = Nights(tmp_path, tables, f"horizon = 3\n{AFTER_HOURS}")
    nights.plan(-1)
    told = nights.run(0, sales=[sold(20, 0), sold(0, 0, "S")])
    assert [nights.sent(1, customer=own) for own in "RST"] == [20, 0, 10]
    assert "out of date" not in told and nights.sent(0) == 30


@pytest.mark.slow
def test_late_and_corrected_rows_are_taken_up_and_old_ones_are_kept(nights):
    assert nights.opening(2) == 20
    nights.plan(1, sales=[sold(14, 0)])
    assert nights.opening(2) == 16
    written_off = [dict(date=day(1), site_type="retailer", site="R", product="P", quantity=3)]
    nights.plan(1, sales=[sold(12, 0)], write_offs=written_off)
    assert nights.opening(2) == 15
    # The export has moved on, and the first day's rows have left it.
    nights.plan(1, sales=[sold(11, 1)], write_offs=[])
    assert nights.opening(2) == 14


def test_a_count_of_today_changes_tomorrow_and_not_today(nights):
    before = nights.table("plan_summary", 1)["plan_id"].item()
    nights.plan(1, opening_retailer_stock=counted(20) + counted(5, on=1))
    assert nights.table("plan_summary", 1)["plan_id"].item() == before
    assert (nights.opening(2), nights.sent(2)) == (5, 25)
    assert nights.query("select book, counted, value from count_differences") == [(20, 5, -30)]
    assert nights.plan(1, opening_retailer_stock=[]).planned == []


def test_a_count_between_periods_and_before_the_first():
    tables = STEADY | dict(
        demand=[sold(10, on) for on in (0, 3)],
        opening_retailer_stock=counted(7, on=-2) + counted(2, on=2),
    )
    rows = plan(tables, horizon=2, today=date(-1), cores=1)["opening_position"]
    assert rows["quantity"].to_list() == [7, 2]


@pytest.mark.slow
def test_what_finance_sees_is_what_happened(nights):
    receipts = [received(4, 0, "inbound"), received(4, 0), received(0, 1)]
    nights.plan(1, receipts=receipts, sales=[sold(24, 0), sold(0, 1)])
    assert nights.query(
        "select sum(received), sum(amount) from actual_spend where echelon = 'inbound'"
    ) == [(14, 28)]
    assert nights.query(
        "select due, received, missing from supplier_deliveries where supplier = 'W' order by date"
    ) == [(4, 4, 0), (10, 0, 10)]
    assert nights.query("select wanted, met, basis from actual_service order by date") == [
        (30, 24, "forecast"),
        (10, 0, "forecast"),
    ]
    assert nights.query("select sum(amount) from company_costs where category = 'purchasing'") == [
        (28,)
    ]
    thrown = [dict(date=day(0), site_type="retailer", site="R", product="P", quantity=3)]
    nights.run(1, sales=[sold(6, 0), sold(50, 1)], write_offs=thrown, actual_demand=[sold(60, 1)])
    assert nights.query("select reason, quantity, goods_cost, disposal_cost from actual_waste") == [
        ("written_off", 3, 6, 1.5)
    ]
    assert nights.query("select site, beyond_book from counts_due where site = 'R'") == [("R", 35)]
    assert nights.query("select wanted, met from actual_service where basis = 'actual_demand'") == [
        (60, 50)
    ]
    assert nights.opening(2) == 0
    page = (nights.output / "reports" / "book.html").read_text()
    assert "A count is due" in page and "Ordered and received" in page


@pytest.mark.slow
def test_a_scenario_starts_from_the_book_and_ends_with_its_total(nights):
    nights.plan(1, sales=[sold(18, 1)])
    (nights.inputs / "scenarios").mkdir()
    (nights.inputs / "scenarios" / "s.toml").write_text(
        '[[change]]\ntable = "demand"\ncolumn = "quantity"\nadd = 1'
    )
    (task,) = plan_scenarios(nights.inputs, nights.output, date(1))
    told = against_base(task.name, task.output, task.periods)[-1]
    root = nights.output / "scenarios" / "s"
    assert "in all, over 2 periods: +11.00" in told
    opened = query(root, "select period, quantity from opening_position order by 1 limit 1")
    assert opened == [(date(2), 12)]


@pytest.mark.slow
def test_going_live(tmp_path):
    untold = Nights(tmp_path / "a", STEADY, "horizon = 4")
    assert untold.plan(2).warnings == []
    assert untold.query("select min(period) from plan_summary") == [(date(3),)]
    nights = Nights(
        tmp_path / "b",
        STEADY | dict(opening_retailer_stock=counted(35, on=1)),
        f"horizon = 4\nstart = {day(3)}",
    )
    assert nights.plan(2).warnings == []
    assert nights.query("select min(period) from plan_summary") == [(date(3),)]
    assert nights.opening(3) == 15


def test_a_folder_with_no_book_keeps_counts_that_have_left_the_inputs(nights):
    shutil.rmtree(nights.output / "book")
    assert nights.plan(1, opening_retailer_stock=[], demand=STEADY["demand"][2:]).planned == []


@pytest.mark.slow
def test_old_days_are_not_played_again(nights, monkeypatch):
    monkeypatch.setattr(sources, "OPEN_DAYS", 1)
    nights.plan(2, sales=[sold(10, on) for on in range(3)])
    nights.plan(2, sales=[sold(15, on) for on in range(3)])
    assert nights.opening(3) == 10


@pytest.mark.slow
def test_an_empty_shelf_in_the_book_is_a_floor_for_the_forecast(tmp_path):
    tables = STEADY | dict(
        demand=[],
        retailer_products=[],
        opening_retailer_stock=counted(0, on=-12),
        receipts=[received(8, on) for on in range(-12, 0)],
    )
    tables["sales"] = [sold(20 if on < -12 else 8, on) for on in range(-40, 0)]
    nights = Nights(tmp_path, tables, "horizon = 1")
    nights.plan(-1)
    assert nights.table("forecast", 0)["quantity"].item() >= 18


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_with_no_facts_the_book_is_the_plan(tmp_path, seed):
    nights = Nights(
        tmp_path,
        random_stock_network(seed, 5),
        "horizon = 5\ngap = 0.05\ndiagnosis_seconds = 0",
    )
    nights.plan(-1)
    nights.plan(3)
    lots = (
        "select {}, site_type, site, product, use_by, {} as units from {} where units > 0 and "
        "{} order by all"
    )
    assert nights.query(lots.format("date", "closing", "book_lots", "true")) == nights.query(
        lots.format("period", "quantity", "stock_plan", f"period <= '{day(3)}'")
    )


@pytest.mark.slow
def test_nights_on_the_bakery_open_with_the_true_stock(tmp_path, shared):
    live_on_the_bakery(tmp_path, shared / "data" / "bakery", 3)


def live_on_the_bakery(folder, source, days):
    """Beside a simulator of its own, with short and late deliveries to the shops."""
    tables = {
        path.stem: pl.read_csv(path, try_parse_dates=True).to_dicts()
        for path in source.glob("*.csv")
    }
    actual, demand, rng = tables.pop("actual_demand"), tables["demand"], random.Random(1)
    first, lives = min(row["period"] for row in demand), tables["products"][0]
    nights = Nights(folder, tables, f"horizon = 4\ngap = 0.5\ndiagnosis_seconds = 0\n{AFTER_HOURS}")
    lots, coming, sales, receipts, start = (
        defaultdict(Counter),
        defaultdict(list),
        [],
        [],
        (first - date(0)).days,
    )

    def add(kind, site, product, today, units):
        lots[kind, site, product][today + dt.timedelta(lives[f"{kind}_life_days"] - 1)] += units

    def take(key, units):
        before = units
        for use_by in sorted(lots[key]):
            lots[key][use_by], units = (
                max(lots[key][use_by] - units, 0),
                max(units - lots[key][use_by], 0),
            )
        return before - units

    for name, kind in (("opening_stock", "warehouse"), ("opening_retailer_stock", "retailer")):
        for row in tables[name]:
            add(kind, row[kind], row["product"], first, row["quantity"])
    for number in range(start, start + days):
        today = date(number)
        window = [row for row in demand if 0 <= (row["period"] - today).days < 4]
        nights.plan(number - 1, demand=window, sales=sales, receipts=receipts)
        true = {
            (*key, use_by): units
            for key, own in lots.items()
            for use_by, units in own.items()
            if units
        }
        assert {row[1:5]: row[5] for row in nights.table("opening_position", number).rows()} == true
        orders = nights.table("order_plan", number).drop("period").to_dicts()
        for row in orders:
            coming[row.pop("arrival")].append(row)
        for row in coming[today]:
            chance = rng.random() if row["echelon"] == "outbound" else 1
            units = 0 if chance < 0.1 else row["quantity"] // 2 if chance < 0.2 else row["quantity"]
            coming[today + dt.timedelta(1)] += [row] * (chance < 0.1)
            receipts.append(row | dict(date=today, quantity=units))
            add(
                "warehouse" if row["echelon"] == "inbound" else "retailer",
                row["customer"],
                row["product"],
                today,
                units,
            )
        for row in (own for own in orders if own["echelon"] == "outbound"):
            take(("warehouse", row["supplier"], row["product"]), row["quantity"])
        for row in (own for own in actual if own["period"] == today):
            sales.append(
                row
                | dict(
                    quantity=take(("retailer", row["retailer"], row["product"]), row["quantity"])
                )
            )
        for own in lots.values():
            own.pop(today, None)
