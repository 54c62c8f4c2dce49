"""What a store is sent, and on what, whatever would be cheaper."""

import random

import numpy as np
import pytest

from tests.networks import DAY, changed, day, write_csv
from tests.nights import date
from tests.route_networks import street
from tests.stock_networks import Planned, at_store, counted, in_depot, outbound_order, week
from vmi_pipeline import InputError, plan, validate
from vmi_pipeline.model.common.arrays import whole_units

pytestmark = pytest.mark.usefixtures("plain_nights")

CHEAP_SHELF = dict(
    opening_stock=in_depot(500), warehouse_products=dict(unit_cost=0, holding_cost=1)
)
NEXT_DAY = dict(outbound_lanes=dict(lead_time_days=1), inbound_lanes=dict(lead_time_days=1))


@pytest.mark.parametrize(
    ("changes", "units"),
    [
        ({}, 7),
        (dict(products=dict(case_pack=5)), 10),
        (dict(warehouses=dict(min_order_qty=20)), 20),
        (dict(products=dict(retailer_life_days=2)), 7),
        (dict(firm_orders=[outbound_order(30)]), 30),
        (dict(products=dict(safety_stock_cost=1), retailer_products=at_store(safety_stock=2)), 9),
        (dict(retailer_products=at_store(max_stock=40)), 47),
        (dict(opening_retailer_stock=counted(50)), 0),
    ],
)
def test_a_cheaper_shelf_is_no_reason_to_send_goods(changes, units):
    trip = dict(outbound_lanes=dict(delivery_days="Mon" if "warehouses" in changes else None))
    assert sum(Planned(week([3, 2, 2], **CHEAP_SHELF, **trip, **changes)).sent()) == units


def test_a_store_gets_nothing_of_what_it_does_not_sell_even_with_room_for_it():
    tables = week([0, 0], **CHEAP_SHELF, retailer_products=at_store(max_stock=40))
    assert Planned(tables).sent() == [0, 0]


def test_a_date_that_was_given_goes_with_the_goods():
    tables = week(
        [4, 4, 4, 4],
        products=dict(warehouse_life_days=9, retailer_life_days=9),
        opening_stock=in_depot(16, use_by=day(1)),
        inbound_lanes=dict(lead_time_days=2),
    )
    planned = Planned(tables)
    assert sum(planned.sent("inbound")) == 8
    assert planned.daily("waste") == [0, 8, 0, 0] and not any(planned.daily("shortfall"))


def test_a_lot_that_would_arrive_past_its_date_is_written_off_and_fresh_goods_go():
    lots = in_depot(10, use_by=DAY) + in_depot(3, use_by=day(8))
    planned = Planned(week([0, 5, 0], **NEXT_DAY, opening_stock=lots))
    assert planned.tables["order_lots"].select("use_by", "quantity").rows() == [(date(8), 3)]
    assert planned.daily("waste") == [10, 0, 0] and planned.daily("shortfall") == [0, 2, 0]
    assert "10 at W would be past their date" in planned.tables["shortfall"]["reason"].item()


def test_a_life_that_the_warehouse_starts_is_not_a_date_on_the_goods():
    lives = dict(warehouse_life_days=1, retailer_life_days=3)
    tables = week(
        [2, 2, 2], products=lives, opening_stock=in_depot(6), outbound_lanes=dict(vehicle_cost=50)
    )
    assert Planned(tables).sent() == [6, 0, 0]


def holding(**row):
    return [dict(product="P", batch="B") | row]


@pytest.mark.parametrize("products", [{}, dict(shelf_life_days=20, min_life_days=5)])
def test_a_later_hold_is_foreseen(products):
    tables = week(
        [5, 5, 5, 5],
        **NEXT_DAY,
        products=products,
        opening_stock=in_depot(100, batch="B", use_by=day(15)),
        opening_retailer_stock=counted(5),
        holds=holding(date=day(2)),
    )
    planned = Planned(tables)
    assert not any(planned.daily("shortfall"))
    assert planned.daily("order_lots", batch="B") == [5, 0, 0, 0]


def test_a_later_release_is_foreseen():
    tables = week(
        [0, 0, 5, 5],
        inbound_lanes=dict(lead_time_days=2),
        opening_stock=in_depot(10, batch="B"),
        holds=holding(date=day(-1), released=day(2)),
    )
    planned = Planned(tables)
    assert planned.sent("inbound") == [0] * 4 and not any(planned.daily("shortfall"))


def test_nothing_is_stocked_up_for_the_days_on_which_a_whole_product_is_held():
    tables = week(
        [5, 5, 5], holds=[dict(product="P", date=day(1))], outbound_lanes=dict(vehicle_cost=9)
    )
    assert Planned(tables).sent() == [5, 0, 0]


@pytest.mark.parametrize("destroyed_on", [1, 30])
def test_a_lot_that_is_to_be_destroyed_is_never_shipped(destroyed_on):
    tables = week(
        [5, 5],
        opening_stock=in_depot(50, batch="B"),
        holds=holding(date=day(destroyed_on), action="destroy"),
    )
    planned = Planned(tables)
    assert planned.daily("order_lots", batch="B") == [0, 0] and sum(planned.sent()) == 10


@pytest.mark.parametrize("seed", range(8))
def test_plans_with_random_holds_and_dates_never_use_what_they_must_not(seed):
    rng = random.Random(seed)
    lots = [
        row
        for batch in "ABC"
        for row in in_depot(rng.randint(3, 12), batch=batch, use_by=day(rng.randint(0, 6)))
    ]
    holds = [
        dict(product="P", batch=batch, date=day(first), released=day(first + rng.randint(1, 4)))
        for batch, first in zip("AB", (rng.randint(-1, 3), rng.randint(1, 3)), strict=True)
    ]
    products = rng.choice([dict(retailer_life_days=3), dict(shelf_life_days=6)])
    tables = week([4] * 4, **NEXT_DAY, products=products, opening_stock=lots, holds=holds)
    result = plan(tables, horizon=4, cores=1, time_limit=2)
    shipped = result["order_lots"].join(
        result["order_plan"].drop("quantity"), ["period", "echelon"]
    )
    dates = {row["batch"]: row["use_by"] for row in lots}
    for row in shipped.drop_nulls("batch").to_dicts():
        assert str(row["arrival"]) <= str(row["use_by"]) <= dates[row["batch"]]
        for hold in (hold for hold in holds if hold["batch"] == row["batch"]):
            assert not hold["date"] <= str(row["period"]) < hold["released"]


HEAVY = dict(products=dict(weight_kg=10, case_pack=6), opening_stock=in_depot(60))


def test_a_fleet_carries_only_the_cases_that_fit():
    planned = Planned(week([18], **HEAVY, warehouses=dict(vehicles=2)))
    assert (planned.sent(), planned.daily("fleet_plan", "vehicles")) == ([12], [2])
    assert "(vehicles)" in planned.tables["shortfall"]["reason"].item()


def test_a_firm_order_is_cut_to_the_cases_that_fit():
    tables = week([18], **HEAVY, warehouses=dict(vehicles=2), firm_orders=[outbound_order(18)])
    assert Planned(tables).tables["firm_order_cuts"].select("agreed", "quantity").rows() == [
        (18, 12)
    ]


def test_a_unit_that_no_vehicle_carries_is_not_sent():
    planned = Planned(week([2], products=dict(weight_kg=150)))
    assert planned.sent() == [0] and "vehicle" in planned.tables["shortfall"]["reason"].item()


def test_a_firm_order_on_routes_that_cannot_be_filled_is_cut_by_default():
    tables = changed(
        street(dict(R=4)), holds=[dict(product="P", date=DAY)], firm_orders=[outbound_order(4)]
    )
    cuts = Planned(tables, time_limit=1).tables["firm_order_cuts"]
    assert cuts.select("quantity", "reason").rows() == [(0, "P is held or recalled (holds).")]


@pytest.mark.filterwarnings("error")
def test_a_mips_values_that_are_no_order_draw_no_warning():
    assert whole_units(np.array([np.nan, 1e12, 0.9999999])).tolist() == [0, 2**31 - 1, 1]


@pytest.mark.parametrize(("today", "first"), [(-1, 0), (0, 0), (2, 3), (4, 4), (9, 0)])
def test_nothing_is_ordered_for_a_day_that_has_passed_unless_all_have(today, first):
    result = plan(week([3] * 5), horizon=2, cores=1, today=date(today))
    assert result["order_plan"]["period"].min() == date(first)


def weekdays_only(**changes):
    """From a Thursday to the Tuesday after."""
    tables = week([4] * 9, opening_retailer_stock=counted(8, on=3), **NEXT_DAY | changes)
    return changed(tables, demand=[tables["demand"][at] for at in (3, 4, 7, 8)])


@pytest.mark.parametrize(
    "changes",
    [
        dict(products=dict(retailer_life_days=2)),
        dict(
            products=dict(retailer_life_days=3),
            outbound_lanes=dict(lead_time_days=1, delivery_days="Mon-Fri"),
        ),
        dict(retailer_products=at_store(max_stock=0)),
    ],
)
def test_a_monday_that_only_working_days_could_serve_is_refused(changes, tmp_path):
    tables = weekdays_only(**changes)
    with pytest.raises(InputError, match='lead_times = "working_days"'):
        plan(tables, horizon=4)
    for counting in ("working_days", "calendar_days"):
        settings = f'horizon = 4\nlead_times = "{counting}"'
        (write_csv(tables, tmp_path) / "settings.toml").write_text(settings)
        assert "error" not in validate(tmp_path)["severity"]


def test_a_monday_that_fridays_delivery_covers_is_planned():
    assert "error" not in validate(weekdays_only(), horizon=4)["severity"]


def test_a_shortage_after_a_plants_closure_names_the_closure():
    tables = week(
        [0, 0, 0, 0, 5],
        products=dict(shelf_life_days=8, min_life_days=6),
        opening_stock=in_depot(20, use_by=day(7)),
        retailer_products=at_store(max_stock=0),
        closures=[dict(date=DAY, last_date=day(4), site_type="manufacturer", site="M")],
    )
    reason = Planned(tables).tables["shortfall"]["reason"].item()
    assert f"M is closed from {DAY} to {day(4)} (closures)" in reason.split(";")[0]
    assert "min_life_days" not in reason
