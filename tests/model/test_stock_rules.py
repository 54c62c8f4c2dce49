"""Each rule of the stock model, on a network whose answer was worked out on paper."""

import pytest

from tests.networks import DAY, changed, day, with_second_warehouse, with_stores
from tests.stock_networks import Planned, at_store, counted, in_depot, outbound_order, week

TRIP = dict(vehicle_cost=30)


@pytest.mark.parametrize(("holding", "sent", "cost"), [(1, [20, 0], 150), (4, [10, 10], 200)])
def test_a_trip_is_weighed_against_holding(holding, sent, cost):
    """One trip holds (20 + 10) / 2 + 10 / 2 = 20 unit-days, and two hold 10."""
    found = Planned(
        week([10, 10], outbound_lanes=TRIP, retailer_products=at_store(holding_cost=holding))
    )
    assert (found.sent(), found.cost) == (sent, pytest.approx(cost))


def test_a_plant_pays_half_its_holding_on_what_it_sends_and_a_warehouse_on_what_it_has():
    held = dict(holding_cost=1)
    found = Planned(week([10], manufacturer_products=held, warehouse_products=held))
    assert found.spent("holding") == 5 + 5


def test_lead_times_add_up_and_what_cannot_arrive_is_short():
    lead = dict(lead_time_days=1)
    found = Planned(week([1, 2, 3, 4], inbound_lanes=lead, outbound_lanes=lead))
    assert found.daily("shortfall") == [1, 2, 0, 0]
    assert sum(found.sent()[1:3]) == sum(found.sent("inbound")[:2]) == 7
    orders = found.tables["order_plan"]
    assert set((orders["arrival"] - orders["period"]).dt.total_days()) == {1}
    assert "No delivery could arrive in time" in found.tables["shortfall"]["reason"][0]
    assert found.summary["shortfall_is_least"].all()


def test_delivery_days_are_the_days_of_arrival():
    lanes = dict(lead_time_days=1, delivery_days="Tue")
    found = Planned(week([5, 6, 7], outbound_lanes=lanes, opening_retailer_stock=counted(5)))
    assert found.sent() == [13, 0, 0]


@pytest.mark.parametrize(
    ("site_type", "site", "inbound", "outbound"),
    [
        ("manufacturer", "M", [20, 0], [10, 10]),
        ("warehouse", "W", [20, 0], [20, 0]),
        ("retailer", "R", [20, 0], [20, 0]),
    ],
)
def test_a_closed_site_neither_sends_nor_receives(site_type, site, inbound, outbound):
    closures = [dict(date=day(1), site_type=site_type, site=site)]
    found = Planned(week([10, 10], closures=closures, retailer_products=at_store(holding_cost=1)))
    assert (found.sent("inbound"), found.sent()) == (inbound, outbound)


def test_orders_are_whole_cases_and_a_plants_multiple_takes_their_place():
    tables = week([10], products=dict(case_pack=6), manufacturer_products=dict(order_multiple=25))
    found = Planned(tables)
    assert (found.sent("inbound"), found.sent()) == ([25], [12])
    assert found.daily("stock_plan", site_type="retailer") == [2]
    assert found.daily("closing_stock") == [13]


def test_a_life_counts_the_day_of_arrival():
    tables = week([10] * 3, outbound_lanes=TRIP, products=dict(retailer_life_days=2))
    assert Planned(tables).cost == 150 + 2 * 30
    assert Planned(changed(tables, products=dict(retailer_life_days=3))).cost == 150 + 30


def test_a_warehouse_cannot_ship_what_has_expired():
    products = dict(warehouse_life_days=2, retailer_life_days=1)
    assert Planned(week([10] * 3, inbound_lanes=TRIP, products=products)).cost == 150 + 2 * 30


def test_what_is_left_on_its_last_day_is_waste():
    found = Planned(week([10], products=dict(case_pack=12, retailer_life_days=1, waste_cost=7)))
    assert (found.daily("waste"), found.spent("waste")) == ([2], 14)
    assert found.tables["stock_plan"].is_empty()


def test_the_earliest_lot_goes_first():
    lots = counted(8, use_by=day(5)) + counted(7, use_by=day(1))
    found = Planned(week([3, 3, 3], opening_retailer_stock=lots))
    assert (found.daily("waste"), found.daily("stock_plan")) == ([0, 1, 0], [12, 8, 5])


def test_a_store_never_holds_stock_back_from_its_demand():
    """Losing 5 sales at 1 to keep the safety stock would cost 5, against 25 for buying them."""
    tables = week(
        [5],
        products=dict(shortfall_cost=1, safety_stock_cost=9),
        retailer_products=at_store(safety_stock=5),
        opening_retailer_stock=counted(5),
    )
    found = Planned(tables)
    assert (found.daily("shortfall"), found.cost) == ([0], 25)


@pytest.mark.parametrize(("price", "sent", "cost"), [(4, 10, 50 + 3 * 4), (6, 13, 65)])
def test_safety_stock_is_bought_when_its_lack_costs_more(price, sent, cost):
    products, store = dict(safety_stock_cost=price), at_store(safety_stock=3)
    found = Planned(week([10], products=products, retailer_products=store))
    assert (found.sent(), found.cost) == ([sent], cost)


def test_max_stock_limits_the_close_and_not_the_delivery():
    tables = week([10, 10], outbound_lanes=TRIP, retailer_products=at_store(max_stock=10))
    assert Planned(tables).sent() == [20, 0]
    assert Planned(changed(tables, retailer_products=dict(max_stock=9))).cost == 100 + 60


def test_storage_limits_what_is_on_hand():
    found = Planned(week([10, 10], inbound_lanes=TRIP, warehouses=dict(storage_m3=19)))
    assert found.cost == 100 + 60


def test_a_count_over_the_limits_adds_nothing_and_stops_nothing():
    tables = week(
        [1, 1],
        warehouses=dict(storage_m3=5),
        retailer_products=at_store(max_stock=3),
        opening_stock=in_depot(9),
        opening_retailer_stock=counted(8),
    )
    found = Planned(tables)
    assert found.tables["order_plan"].is_empty() and found.daily("stock_plan") == [16, 15]


def test_a_lane_runs_vehicles_for_its_volume_too():
    found = Planned(week([10], outbound_lanes=TRIP, warehouses=dict(vehicle_capacity_m3=4)))
    assert found.daily("fleet_plan", "vehicles", echelon="outbound") == [3]


def test_production_belongs_to_the_day_of_sending():
    found = Planned(week([2, 10], manufacturer_products=dict(max_production_qty=6)))
    assert found.sent("inbound") == [6, 6]


@pytest.mark.parametrize(("price", "short", "cost"), [(None, 0, 35), (20, 1, 20), (40, 0, 35)])
def test_no_vehicle_goes_out_for_a_unit_that_is_cheaper_lost(price, short, cost):
    found = Planned(week([1], outbound_lanes=TRIP, products=dict(shortfall_cost=price)))
    assert (found.daily("shortfall"), found.cost) == ([short], cost)
    assert (found.summary["status"].item() == "short") == bool(short)


def test_a_backorder_is_met_the_next_day():
    tables = week(
        [4, 6],
        retailers=dict(max_backorder_share=1),
        products=dict(warehouse_backorder_cost=20),
        outbound_lanes=dict(delivery_days="Tue"),
    )
    found = Planned(tables)
    assert (found.daily("backorder_plan"), found.sent()) == ([4, 0], [0, 10])
    assert found.cost == 50 + 4 * 20


def test_goods_on_their_way_are_used_and_not_paid_for_again():
    found = Planned(week([3, 10], open_orders=[outbound_order(8, arrival=day(1))]))
    assert (sum(found.sent()), found.cost) == (5, 25)


def test_a_count_with_no_date_keeps_the_freshest_carried_lots():
    """Of 4 and 6 carried, a count of 7 keeps the 6 and one of the 4."""
    lots = counted(5, use_by=day(1)) + counted(6, use_by=day(8)) + counted(7, on=1)
    found = Planned(
        week([1, 0, 1], opening_retailer_stock=lots, products=dict(retailer_life_days=3))
    )
    assert (found.daily("waste"), found.daily("stock_plan")) == ([0, 1, 0], [10, 6, 5])


def test_a_firm_order_holds_in_its_own_period():
    found = Planned(week([10, 10], outbound_lanes=TRIP, firm_orders=[outbound_order(4, on=1)]))
    assert found.sent() == [16, 4]


def test_a_shortage_is_shared_in_proportion():
    tables = with_stores(
        week([1], manufacturer_products=dict(max_production_qty=30)), dict(A=20, B=40)
    )
    found = Planned(tables)
    assert found.tables["shortfall"].select("retailer", "quantity").rows() == [("A", 10), ("B", 20)]


def test_a_remedy_names_the_limit_and_the_value_that_ends_the_shortfall():
    found = Planned(week([10, 10], manufacturer_products=dict(max_production_qty=7)))
    remedy = found.tables["remedies"].row(0, named=True)
    assert remedy["input_column"] == "max_production_qty" and remedy["needed_value"] >= 10
    assert "max_production_qty" in found.tables["shortfall"]["reason"][0]


def test_a_reason_says_that_the_stock_expired():
    tables = week(
        [1, 5, 1],
        opening_retailer_stock=counted(9, use_by=DAY),
        outbound_lanes=dict(delivery_days="Wed"),
    )
    (reason,) = Planned(tables).tables["shortfall"]["reason"]
    assert reason.startswith(f"The stock expired: 8 written off by {DAY}")
    assert reason.endswith(f"the next can arrive on {day(2)}.")


def test_the_bound_is_for_the_window_itself_when_the_plan_keeps_tighter_storage():
    """A warehouse with room for 20 will have 30, which any plan may tolerate."""
    coming = outbound_order(20, arrival=day(1)) | dict(
        echelon="inbound", supplier="M", customer="W"
    )
    tables = week(
        [0, 0],
        warehouses=dict(storage_m3=20),
        opening_stock=in_depot(10),
        open_orders=[coming],
        outbound_lanes=TRIP,
        products=dict(safety_stock_cost=0),
        retailer_products=at_store(safety_stock=1, max_stock=10),
    )
    summary = Planned(tables).summary.row(0, named=True)
    assert summary["horizon_cost"] == 30 + 3 * 10
    assert (summary["horizon_bound"], summary["status"]) == (0, "feasible")


def test_no_order_arrives_after_the_window_even_to_use_up_a_minimum_run():
    """Sending the surplus to W2 would put its waste out of the window's sight."""
    tables = with_second_warehouse(
        week(
            [10, 0],
            products=dict(warehouse_life_days=1, retailer_life_days=1, waste_cost=4),
            manufacturer_products=dict(min_production_qty=100),
        )
    )
    tables["inbound_lanes"][1]["lead_time_days"] = 5
    found = Planned(tables)
    assert found.spent("waste") == 4 * 90 and found.summary["status"][0] == "optimal"
    assert found.tables["order_plan"]["arrival"].max() <= found.summary["horizon_end"][0]
