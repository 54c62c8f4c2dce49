"""The first period's orders under uncertain demand, against answers that are known."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from benchmarks.cases import make_tables
from tests.folders import plan_into
from tests.networks import changed, with_stores
from tests.nights import date
from tests.stock_networks import (
    Planned,
    at_store,
    counted,
    in_depot,
    outbound_order,
    ranged,
    usable,
    week,
    with_horizon,
)

FREE_TRIPS = dict(vehicle_cost=0)


def kiosk(mean=20, deviation=20**0.5, lost=20, **changes):
    """A unit costs 5, and what is not sold on its day is wasted."""
    goods = dict(retailer_life_days=1, shortfall_cost=lost)
    tables = week([mean] * 2, products=goods, outbound_lanes=FREE_TRIPS, inbound_lanes=FREE_TRIPS)
    room = dict(vehicle_capacity_kg=9000, order_cost=0)
    return ranged(
        changed(changed(tables, warehouses=room, manufacturers=room), **changes), deviation
    )


@pytest.mark.parametrize("lost", [7, 10, 20, 100])
def test_goods_that_keep_for_a_day_get_the_newsvendors_order(lost):
    assert Planned(kiosk(lost=lost)).sent()[0] == stats.poisson(20).ppf(1 - 5 / lost)


@pytest.mark.parametrize(("trip", "is_worth_it"), [(5, True), (500, False)])
def test_a_few_more_units_call_for_a_trip_from_the_plant_only_if_they_pay_for_it(trip, is_worth_it):
    """The warehouse has the forecast and its safety stock, which it would have to refill."""
    tables = kiosk(
        lost=100,
        inbound_lanes=dict(vehicle_cost=trip),
        warehouse_products=dict(safety_stock=30),
        retailer_products=at_store(safety_stock=1),
        products=dict(safety_stock_cost=400),
        opening_stock=in_depot(72),
    )
    planned = Planned(tables)
    assert (planned.sent()[0] > 21) == is_worth_it
    assert planned.tables["order_plan"].filter(echelon="inbound").is_empty() != is_worth_it


def milk_run(days, **changes):
    """A trip from the plant costs 100, and its goods keep for four days. Ten sell a day."""
    tables = week(
        [10] * days,
        products=dict(warehouse_life_days=4, retailer_life_days=1, safety_stock_cost=1),
        inbound_lanes=dict(vehicle_cost=100),
        warehouse_products=dict(holding_cost=0.1, safety_stock=0),
        retailer_products=at_store(safety_stock=0),
    )
    return ranged(changed(tables, **changes), 2)


@pytest.mark.parametrize(
    ("days", "changes", "first_order"),
    [
        (12, {}, 40),
        (6, {}, 30),
        (12, dict(warehouse_products=dict(holding_cost=4)), 20),
    ],
    ids=["demand goes on", "demand ends with the window", "stock is dear"],
)
def test_the_windows_end_does_not_shorten_the_first_cycle(days, changes, first_order):
    planned = Planned(milk_run(days, **changes), horizon=6)
    assert planned.sent("inbound")[0] == first_order


def test_later_trips_are_published_at_their_whole_cost(tmp_path, check_plan):
    inputs = with_horizon(milk_run(8), tmp_path / "in", 6)
    output = plan_into(inputs, tmp_path / "out", gap=0).output
    first = output.summary(date(0))
    # Sixty units at 2 and 3, two trips, and holding over cycles of four days and two.
    assert first["horizon_bound"] < first["horizon_cost"] == pytest.approx(300 + 200 + 8 + 2)
    check_plan(inputs, tmp_path / "out", "check_stock_plan")


def test_with_no_price_no_case_goes_that_is_likelier_to_be_wasted_than_sold():
    assert Planned(kiosk(lost=None)).sent()[0] == stats.poisson(20).median()


def test_with_no_price_goods_that_keep_meet_the_usual_service_level():
    keeping = dict(
        products=dict(retailer_life_days=None), retailer_products=at_store(holding_cost=0.1)
    )
    outlook = Planned(kiosk(100, 20, None, **keeping)).tables["outlook"]
    assert outlook["expected_short"][0] == pytest.approx(2, abs=0.3)


def test_the_outlook_is_that_of_the_distribution():
    planned, demand = Planned(kiosk(products=dict(case_pack=4))), stats.poisson(20)
    sent, row = planned.sent()[0], planned.tables["outlook"].row(0, named=True)
    counts = np.arange(100)

    def mean_of(figures):
        return pytest.approx(demand.pmf(counts) @ figures, abs=0.03)

    assert sent % 4 == 0 and row["chance_empty"] == mean_of(counts > sent)
    assert row["expected_short"] == mean_of((counts - sent).clip(0))
    assert row["expected_waste"] == mean_of((sent - counts).clip(0))
    assert row["case_saves"] == mean_of((counts - sent).clip(0, 4))
    assert row["case_wastes"] == pytest.approx(4 - row["case_saves"], abs=0.01)
    assert planned.summary["expected_short"][0] == row["expected_short"]


def test_certain_demand_has_no_outlook():
    planned = Planned(week([20, 20]))
    assert planned.tables["outlook"].is_empty() and planned.summary["expected_short"][0] is None


@pytest.mark.parametrize(
    ("changes", "sent"),
    [
        (dict(firm_orders=[outbound_order(21)]), 21),
        (dict(retailer_products=at_store(safety_stock=0)), 20),
        (
            dict(warehouses=dict(vehicle_capacity_kg=22, vehicles=1), products=dict(weight_kg=1)),
            22,
        ),
        (dict(manufacturer_products=dict(max_production_qty=23)), 23),
        (dict(products=dict(retailer_life_days=9), retailer_products=at_store(max_stock=1)), 21),
    ],
)
def test_it_keeps_firm_orders_given_stocks_and_limits(changes, sent):
    assert Planned(kiosk(lost=100, **changes)).sent()[0] == sent


def test_scarce_goods_go_to_the_store_that_is_surer_to_sell_them():
    tables = kiosk(opening_stock=in_depot(36), inbound_lanes=dict(lead_time_days=1))
    rows = [
        row | dict(retailer=name, low=20 - reach, high=20 + reach)
        for row in tables["demand"]
        for name, reach in (("Steady", 1), ("Wild", 15))
    ]
    tables = changed(with_stores(tables, dict(Steady=20, Wild=20)), demand=rows)
    tables["outbound_lanes"] = [own | FREE_TRIPS for own in tables["outbound_lanes"]]
    orders = Planned(tables).tables["order_plan"].filter(period=date(0), echelon="outbound")
    sent = dict(orders.select("customer", "quantity").rows())
    assert sum(sent.values()) == 36 and sent["Steady"] > sent["Wild"]


def test_goods_that_the_warehouse_would_write_off_go_out():
    ending = dict(opening_stock=in_depot(28), products=dict(warehouse_life_days=1))
    # Only the 3 that shipping costs are left to weigh, of the usual 5.
    sent = Planned(kiosk(lost=7, **ending)).sent()[0]
    assert (
        stats.poisson(20).ppf(1 - 5 / 7)
        < sent
        == pytest.approx(stats.poisson(20).ppf(1 - 3 / 7), abs=1)
    )


def test_a_dear_visit_waits_while_the_shelf_is_full_and_comes_before_it_is_empty():
    def first_order(stock):
        tables = week(
            [6] * 7,
            products=dict(shortfall_cost=30),
            outbound_lanes=dict(vehicle_cost=15, lead_time_days=1),
            inbound_lanes=FREE_TRIPS,
            retailer_products=at_store(holding_cost=0.3),
            opening_retailer_stock=counted(stock),
        )
        return Planned(ranged(tables, 3.5), time_limit=3, gap=0.01).sent()[0]

    assert first_order(30) == 0 and first_order(13) > 15


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(500, 512))
def test_random_networks_pass_the_checker(tmp_path, check_plan, seed):
    tables = ranged(usable(seed, 3)[0], 3)
    plan_into(
        inputs := with_horizon(tables, tmp_path / "in"), tmp_path / "out", time_limit=2, gap=0.01
    )
    check_plan(inputs, tmp_path / "out", "check_stock_plan")


@pytest.mark.slow
def test_routes_carry_the_orders_and_a_work_limit_repeats_them(tmp_path, check_plan):
    tables = ranged(make_tables("routed-tiny"), 8)
    for name in ("warehouse_products", "retailer_products"):
        tables[name] = [row | dict(safety_stock=None) for row in tables[name]]
    inputs = with_horizon(tables, tmp_path / "in", 7)
    first, again = (
        plan_into(inputs, tmp_path / name, work_limit=1).output.history("order_plan").sort(pl.all())
        for name in ("out", "again")
    )
    assert first.equals(again)
    check_plan(inputs, tmp_path / "out", "check_stock_plan")
