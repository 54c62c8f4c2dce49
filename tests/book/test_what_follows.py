"""What the plans, the forecast and the pages make of the book."""

import re

import polars as pl
import pytest

from tests.book.books import SHOPS, count, receipt, sales, usual_sales, write_off
from tests.networks import changed, day
from tests.nights import Nights, date, sold
from tests.route_networks import for_days, street
from tests.safety.shops import Depot
from tests.stock_networks import at_store, counted, in_depot, week
from vmi_pipeline import forecast_sales, plan, validate

pytestmark = pytest.mark.usefixtures("plain_nights")

NEXT_DAY = dict(inbound_lanes=dict(lead_time_days=1))


def purchase(units, on, arrival, product="P"):
    lane = dict(echelon="inbound", supplier="M", customer="W", product=product)
    return dict(period=day(on), **lane, arrival=day(arrival), quantity=units)


def section(nights, name, page="index.html"):
    html = (nights.output / "reports" / page).read_text()
    found = re.search(f'<section (?:id|class)="{name}">(.*?)</section>', html, re.DOTALL)
    return " ".join(re.sub("<[^>]*>", " ", found[1]).split()) if found else ""


@pytest.mark.slow
def test_a_new_list_of_open_orders_is_complete_for_its_echelon(books):
    books.plan(-1, open_orders=[purchase(200, 0, 3), purchase(24, 0, 3, "Q")])
    books.plan(0, open_orders=[purchase(24, 1, 3, "Q")])
    assert books.table("in_transit", 1).select("product", "quantity").rows() == [("Q", 24)]


@pytest.mark.parametrize(("late", "bought"), [(7, 0), (8, 10)])
def test_an_overdue_order_is_not_counted_on(late, bought):
    tables = week([10], open_orders=[purchase(200, 0, -late)])
    orders = plan(tables, horizon=1, cores=1, today=date(-1))["order_plan"]
    assert orders.filter(echelon="inbound")["quantity"].sum() == bought
    assert f"{late} days late" in validate(tables, horizon=1, today=date(-1))["fix"].item()


def test_the_forecast_does_not_learn_from_a_part_of_today():
    history = [sold(20, on) for on in range(-28, 0)]
    whole, with_a_part = (
        forecast_sales(dict(sales=rows), today=date(0))
        for rows in (history, [*history, sold(1, 0)])
    )
    assert with_a_part.equals(whole)


@pytest.mark.parametrize(("on_the_shelf", "is_refilled"), [(0, True), (50, False)])
def test_a_product_ends_only_if_it_was_there_to_be_sold(tmp_path, on_the_shelf, is_refilled):
    history = [sold(10 * (on < -14), on) for on in range(-42, 0)]
    history += [sold(6, on) | dict(product="Q") for on in range(-42, 0)]
    tables = week([1], demand=[], sales=history, opening_retailer_stock=counted(on_the_shelf))
    tables["retailer_products"] = at_store(safety_stock=0)
    nights = Nights(tmp_path, tables, "horizon = 1")
    nights.plan(-1)
    assert nights.sent(0) == (10 if is_refilled else 0)


@pytest.mark.slow
def test_a_halved_feed_raises_one_alert_and_leaves_the_forecast(tmp_path, webhook):
    history = [sold(100, on) for on in range(-30, -2)] + [sold(45, -2)]
    nights = Nights(tmp_path, week([1], demand=[], sales=history), "horizon = 1")
    nights.settings += f'\nwebhook = "{webhook.address}"'
    for _ in range(2):
        assert "far below their range" in nights.run(-1)
    assert nights.table("forecast", 0)["quantity"].item() == pytest.approx(100, abs=2)
    assert [call["event"] for call in webhook.calls].count("sales_low") == 1


@pytest.mark.parametrize("force", [False, True])
@pytest.mark.slow
def test_a_run_with_an_earlier_date_withdraws_no_day_that_has_begun(tmp_path, force):
    nights = Nights(tmp_path, week([10] * 3))
    nights.plan(-1)
    sent = nights.sent(0)
    nights.plan(0, demand=nights.tables["demand"][1:])
    said = nights.run(-1, *["--force"] * force)
    assert nights.sent(0) == sent > 0 and ("takes that date" in said) != force


@pytest.mark.slow
def test_a_short_truck_recuts_todays_loads_on_the_same_routes(tmp_path):
    tables = changed(for_days(street(dict(R=20, S=10)), 2), **NEXT_DAY)
    tables |= dict(open_orders=[purchase(30, 0, 0)])
    tables["products"][0] |= dict(warehouse_life_days=1, retailer_life_days=1)
    depot = Depot(tmp_path, tables, "horizon = 2\nwork_limit = 0.15")
    depot.run(-1)
    depot.export()
    stops, tomorrow = depot.table("route_stops", 0), depot.table("order_plan", 1)
    depot.run(0, receipts=[receipt(18, 0)])
    assert depot.deliveries() == dict(R=(12, 2), S=(6, 2))
    assert depot.paper("load_lists").filter(pl.col("route").is_not_null())["quantity"].sum() == 18
    same = ["route", "retailer"]
    assert depot.table("route_stops", 0)[same].equals(stops[same])
    assert depot.table("order_plan", 1).equals(tomorrow)


@pytest.mark.slow
def test_a_low_count_shows_as_a_stock_out_today(books):
    stock = [*books.tables["opening_retailer_stock"], count(1, 1, "S", "Q")]
    books.run(1, opening_retailer_stock=stock)
    told = section(books, "expected")
    assert "Stock-outs today" in told and "Q at S 1, after a count 5 4 0" in told
    assert "4 units short, where the plan had 0" in section(books, "expected", f"{day(1)}.html")
    books.run(1, opening_retailer_stock=[*stock[:-1], count(9, 1, "S", "Q")])
    assert section(books, "expected") == section(books, "expected", f"{day(1)}.html") == ""


@pytest.mark.slow
def test_an_override_on_an_approved_day_shows_as_a_stock_out_before_and_on_it(tmp_path):
    history = [sold(10, on) for on in range(-30, -1)]
    tables = week([1], demand=[], sales=history, retailer_products=at_store(safety_stock=0))
    depot = Depot(tmp_path, tables, "horizon = 1")
    depot.run(-1)
    depot.approve()
    for today, words in ((-1, "on an approved day"), (0, "today")):
        depot.run(today, forecast_overrides=[dict(period=day(0), factor=3)])
        assert words in section(depot, "expected") and "20 units short" in section(
            depot, "expected"
        )


@pytest.mark.slow
def test_the_morning_page_asks_for_counts_and_names_steady_losses(books):
    stock = books.tables["opening_retailer_stock"] + [count(90, 2), count(80, 4)]
    rows = usual_sales(*range(5))
    rows[-2:] = [count(20, 4, "S", sold_out=True), count(5, 4, "S", "Q", sold_out=True)]
    books.run(5, sales=rows, opening_retailer_stock=stock)
    assert re.findall(r"\w at \w", section(books, "counts-due")) == ["P at S", "Q at S"]
    assert "P at R loses about 3." in section(books, "losses")
    assert books.query("select sum(quantity) from actual_waste where reason = 'unexplained'") == [
        (125,)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("lasts", "unsold"), [(4, 150), (25, 0)])
def test_a_lot_whose_date_lies_past_the_window_is_flagged(tmp_path, lasts, unsold):
    tables = week([10] * 3, products=dict(shelf_life_days=30))
    nights = Nights(tmp_path, tables | dict(opening_stock=in_depot(200, use_by=day(lasts))))
    nights.run(-1)
    told = section(nights, "attention")
    assert (f"{unsold} units cannot be sold in time" if unsold else "Nothing is short") in told


@pytest.mark.slow
def test_the_weeks_page_agrees_with_duckdb(books):
    rows = [row | dict(price=5) for row in usual_sales(*range(7))]
    rows += sales(7, "R", 50, sold_out=True, price=5) + sales(7, "S", price=5)
    books.run(8, sales=rows, write_offs=[write_off(3, 0), write_off(10, 2, "S")])
    html = (books.output / "reports" / "week.html").read_text()
    shown = dict(re.findall(r'id="([\w-]+)">([\d,.%]+)<', html))
    lost, wanted = books.total("unexplained"), books.shelf("wanted")[7]
    demand = 7 * (sum(SHOPS.values()) + 10) + wanted - 40
    assert shown == {
        "spend": "840.00",
        "spend-before": "120.00",
        "waste_cost": f"{2 * (10 + lost):.2f}",
        "waste_cost-before": "6.00",
        "service": f"{1 - (wanted - 50) / demand:.1%}",
        "service-before": "100.0%",
        "revenue": "2,450.00",
        "revenue-before": "350.00",
        "margin": "1,470.00",
        "margin-before": "210.00",
    }
    week_of = f"from daily_results where date between '{day(1)}' and '{day(7)}'"
    assert books.query(f"select sum(spend), sum(margin) {week_of}") == [(840, 1470)]
    assert wanted > 50 and "Store" in section(books, "stores", "week.html")
