"""Customers that come first, and standing orders."""

import polars as pl
import pytest

from tests.networks import chain, changed, day, with_second_warehouse, with_stores
from tests.nights import Nights, sold
from tests.sales import TODAY, by_day, sales_of
from tests.stock_networks import Planned, ranged, week
from vmi_pipeline import forecast_sales, replay


def ranked(priorities, most, **product):
    tables = with_stores(chain(), dict.fromkeys(priorities, 40))
    return changed(
        tables,
        retailers=[dict(retailer=name, priority=own) for name, own in priorities.items()],
        manufacturer_products=dict(max_production_qty=most),
        products=product,
    )


def served(planned):
    return dict(
        planned.tables["order_plan"]
        .filter(echelon="outbound")
        .select("customer", "quantity")
        .rows()
    )


@pytest.mark.parametrize("product", [{}, dict(shortfall_cost=20)])
def test_a_store_that_comes_first_is_served_and_the_others_share_the_rest(product):
    planned = Planned(ranked(dict(A=None, B=3, C=1), 60, **product))
    assert served(planned) == dict(A=10, B=40, C=10)
    for reason in planned.tables["shortfall"]["reason"]:
        assert "B comes first (priority), which leaves the others 20 shorter" in reason
    assert "Put first by priority: B." in planned.summary["sharing"][0]


@pytest.mark.parametrize("limit", ["(max_stock)", "a firm order", "(lead_time_days)"])
def test_a_priority_is_not_blamed_for_a_stores_own_limit(limit):
    tables = ranked(dict(A=1, B=3), 500, case_pack=25)
    if limit == "(max_stock)":
        tables["retailer_products"] = [dict(retailer="A", product="P", max_stock=5)]
    elif limit == "a firm order":
        lane = dict(echelon="outbound", supplier="W", customer="A")
        tables["firm_orders"] = [dict(period=day(0), **lane, product="P", quantity=25)]
    else:
        tables["outbound_lanes"][0]["lead_time_days"] = 1
        tables["demand"] += [row | dict(period=day(1)) for row in tables["demand"]]
    (reason,) = Planned(tables).tables["shortfall"]["reason"]
    assert limit in reason and "priority" not in reason


def test_a_priority_multiplies_the_price_of_a_lost_unit():
    """A unit costs 5 to bring."""
    planned = Planned(ranked(dict(A=1, B=1.5, C=2), 500, shortfall_cost=3))
    assert served(planned) == dict(C=40) and planned.spent("shortfall") == 40 * (3 + 4.5)


def test_a_priority_counts_in_the_least_shortfall():
    """The one vehicle can go to either store."""
    tables = changed(ranked(dict(A=1, B=3), 500), warehouses=dict(vehicles=1))
    planned = Planned(changed(tables, demand=dict(quantity=100)))
    assert served(planned) == dict(B=40) and planned.summary["shortfall_is_least"][0]


def with_school(tables, **order):
    """A trip there is dear, so a store would get its week's goods at once."""
    lane = tables["outbound_lanes"][-1] | dict(retailer="School", vehicle_cost=50)
    return changed(
        tables,
        retailers=[*tables["retailers"], dict(retailer="School")],
        outbound_lanes=[*tables["outbound_lanes"], lane],
        standing_orders=[dict(retailer="School", product="P", days="Mon-Fri", quantity=12) | order],
    )


def test_a_school_gets_its_standing_order_on_its_days_and_nothing_in_its_holidays():
    tables = with_school(with_second_warehouse(week([1] * 10)), valid_to=day(8))
    holiday = [dict(date=day(2), last_date=day(3), site_type="retailer", site="School")]
    planned = Planned(changed(tables, closures=holiday))
    assert planned.daily("order_plan", customer="School") == [12, 12, 0, 0, 12, 0, 0, 12, 12, 0]


def test_a_standing_order_comes_early_only_where_its_day_has_no_delivery():
    tables = with_school(week([1] * 5))
    tables["outbound_lanes"][-1]["delivery_days"] = "Mon Tue Thu"
    assert Planned(tables).daily("order_plan", customer="School") == [12, 24, 0, 24, 0]


def test_a_standing_order_adds_to_uncertain_demand_and_not_to_its_error():
    tables = ranged(week([20] * 3), 4)
    order = [dict(retailer="R", product="P", days="Tue", quantity=100)]
    plain, more = Planned(tables).tables, Planned(changed(tables, standing_orders=order)).tables
    assert more["outlook"]["expected_demand"].to_list() == pytest.approx([20, 120, 20], abs=0.5)
    assert more["safety_stock_plan"]["error"].equals(plain["safety_stock_plan"]["error"])


def test_its_sales_do_not_count_as_the_stores_own():
    order = [dict(retailer="A", product="P", days="Mon Thu", quantity=300)]
    sales = sales_of()
    more = sales.with_columns(
        pl.col("quantity") + 300 * pl.col("period").dt.weekday().is_in([1, 4])
    )
    found = forecast_sales(dict(sales=more, standing_orders=order), today=TODAY)
    assert by_day(found) == by_day(forecast_sales(dict(sales=sales), today=TODAY))


@pytest.mark.slow
def test_a_school_with_no_till_is_served_night_after_night(tmp_path):
    tables = with_school(week([1]))
    del tables["demand"]
    nights = Nights(tmp_path, tables, "horizon = 3\n[tables.sales]\ncomplete = true")
    for today in range(-1, 3):
        nights.plan(today, sales=[sold(5, own) for own in range(-20, today)])
        assert nights.sent(today + 1, customer="School") == 12


def test_a_replay_takes_actual_demand_to_have_the_standing_orders(tmp_path):
    tables = with_school(week([5, 5]))
    tables["actual_demand"] = [
        *tables["demand"],
        *(row | dict(retailer="School", quantity=12) for row in tables["demand"]),
    ]
    tables |= dict(
        recipes=[dict(product="P", material="Milk", quantity=1)],
        manufacturer_materials=[dict(manufacturer="M", material="Milk", silo=3, surplus_cost=0.5)],
        intake=[dict(period=day(0), manufacturer="M", material="Milk", quantity=17)],
    )
    summary = replay(tables, tmp_path, horizon=2, time_limit=1, cores=1)["replay_summary"]
    assert summary["demand"].to_list() == [34, 34]
    assert summary.filter(policy="optimized").select("demand_met", "materials_cost").row(0) == (
        1,
        0,
    )
