"""The errors of a given forecast, and the reserves that follow from them."""

import numpy as np
import pytest

from tests.folders import plan_into
from tests.networks import changed, day, with_stores, write_csv
from tests.nights import date
from tests.stock_networks import at_store, ranged, week, with_actual, with_horizon
from vmi_pipeline import InputError, read_inputs
from vmi_pipeline.model.inputs.period import DERIVED, SPREAD
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline


def shop(forecast, actual, level=0.95, **changes):
    tables = week(forecast, products=dict(service_level=level))
    return with_actual(changed(tables, **changes), actual)


def inputs_of(tables, on=0):
    return Timeline(read_inputs(tables, horizon=3), 3).inputs(date(on), Position())


def derived(tables, on=0, kind="retailer"):
    rows = inputs_of(tables, on).entry(DERIVED)
    rows = rows.filter(site_type=kind) if rows.height else rows
    return rows.row(0, named=True) if rows.height else None


def after(errors, forecast=100, **changes):
    days = len(errors)
    return derived(
        shop([forecast] * (days + 3), [forecast + own for own in errors], **changes), days
    )


@pytest.mark.parametrize("level", [0.95, 0.99, 0.999])
def test_the_reserve_meets_its_level_on_new_demand(level):
    stock = after([20, -20] * 28, level=level)["quantity"]
    demand = np.random.default_rng(1).gamma(25, 4, 1_000_000)
    met = np.minimum(demand, 100 + stock).sum() / demand.sum()
    assert level - 1e-4 <= met <= level + (1 - level) / 10


def test_with_a_price_for_lost_sales_it_is_the_newsvendors():
    """A lost unit costs 9 beyond its price of 5, and one that is left costs 1."""
    terms = dict(products=dict(shortfall_cost=14), retailer_products=at_store(holding_cost=1))
    row = derived(ranged(week([100] * 3, outbound_lanes=dict(vehicle_cost=0), **terms), 20))
    best = np.quantile(np.random.default_rng(1).gamma(25, 4, 1_000_000), 0.9) - 100
    assert row["quantity"] == pytest.approx(best, abs=1.5) and row["service_level"] is None
    assert row["unit_cost"] > 1


def test_a_longer_wait_needs_more_and_a_perfect_forecast_none():
    errors = [20, -20] * 10
    daily = after(errors, level=0.99)
    later = after(errors, level=0.99, outbound_lanes=dict(lead_time_days=1))
    seldom = after(errors, level=0.99, outbound_lanes=dict(delivery_days="Mon Wed Fri"))
    assert [own["exposed_periods"] for own in (daily, later, seldom)] == [1, 2, 3]
    assert daily["quantity"] < min(later["quantity"], seldom["quantity"])
    assert after([0] * 20, level=0.99) is None


def test_errors_that_last_need_more_than_those_that_cancel():
    terms = dict(level=0.99, outbound_lanes=dict(lead_time_days=2))
    lasting, cancelling = (
        after(([20] * 14 + [-20] * 14) * 2, **terms),
        after([20, -20] * 28, **terms),
    )
    assert lasting["quantity"] > 1.3 * cancelling["quantity"]


def test_dear_visits_lengthen_the_cycle_up_to_a_vehicles_load():
    dear = dict(outbound_lanes=dict(vehicle_cost=900), retailer_products=at_store(holding_cost=1))
    rows = [
        after([40, -40], warehouses=dict(vehicle_capacity_kg=own), **dear)
        for own in (100, 250, 9000)
    ]
    assert [own["exposed_periods"] for own in rows] == [1, 2, 3]


def test_a_lasting_bias_moves_the_demand_that_is_expected():
    low, fair, high = (after([bias + 20, bias - 20] * 20, level=0.99) for bias in (15, 0, -15))
    assert low["bias"] > fair["bias"] == 0 > high["bias"]
    assert low["quantity"] > fair["quantity"] + 5 > high["quantity"] + 10


def test_a_service_level_with_no_history_takes_demand_as_a_poisson_count():
    row = derived(shop([100] * 3, [], level=0.99))
    assert (row["periods_seen"], row["error"], row["quantity"]) == (0, 10, 10)


def test_demand_is_certain_where_nothing_shows_its_errors():
    assert SPREAD not in inputs_of(week([100] * 3)).tables


def test_sales_show_the_errors_too_and_the_usual_level_applies():
    tables = with_actual(week([100] * 23), [120, 80] * 10)
    tables["sales"] = tables.pop("actual_demand")
    row = derived(tables, 20)
    assert (row["error"], row["service_level"]) == (20, 0.98)


def test_a_forecast_that_is_only_rounded_up_and_down_is_smoothed():
    actual = np.random.default_rng(1).poisson(0.5, 100).tolist()
    days = inputs_of(shop([0, 1] * 52, actual), 100).days()
    assert [own[SPREAD]["expected"].item() for own in days] == pytest.approx([0.5] * 3, abs=0.2)


def test_days_with_no_sale_count_for_a_slow_seller():
    row = after([-1, -1, -1, -1, 4] * 8, forecast=1)
    assert row["error"] == pytest.approx(2, abs=0.01) and row["quantity"] >= 4


def test_shelf_life_and_max_stock_cap_it():
    errors = [90, -90] * 10
    assert after(errors, level=0.999)["quantity"] > 200
    assert not (after(errors, level=0.999, products=dict(retailer_life_days=1)) or {}).get(
        "quantity"
    )
    assert 0 < after(errors, level=0.999, products=dict(retailer_life_days=2))["quantity"] <= 100
    row = after(errors, level=0.999, retailer_products=at_store(max_stock=7))
    assert row["quantity"] == 7 < row["uncapped"]


def test_a_given_safety_stock_stands_even_when_it_is_none():
    assert after([20, -20] * 5, retailer_products=at_store(safety_stock=0)) is None


def test_a_warehouse_holds_less_than_its_stores_would_apart():
    tables = week(
        [100] * 3, inbound_lanes=dict(lead_time_days=1), products=dict(service_level=0.99)
    )
    stores = [dict(own, retailer=name) for own in tables["demand"] for name in "ABCD"]
    many = changed(with_stores(tables, dict.fromkeys("ABCD", 100)), demand=stores)
    one, four = (derived(ranged(own, 20), kind="warehouse")["quantity"] for own in (tables, many))
    assert one < four < 3 * one


@pytest.mark.parametrize("days", [3, 4])
def test_the_last_close_provides_for_the_days_after_it_if_there_are_any(days):
    last = inputs_of(ranged(week([100] * days), 20)).days()[-1][DERIVED]
    assert (last["following"].sum() > 0) == (days == 4)


@pytest.mark.parametrize(("low", "high", "cause"), [(9, 3, "is above high"), (None, 3, "is blank")])
def test_a_range_needs_both_its_ends_in_order(low, high, cause):
    with pytest.raises(InputError, match=f"low.*{cause}"):
        read_inputs(week([5], demand=dict(low=low, high=high)), horizon=1)


@pytest.mark.slow
def test_it_is_planned_for_published_explained_and_exported(tmp_path, vmi, check_plan):
    tables = shop([100] * 5, [130, 70], level=0.99, retailer_products=at_store(holding_cost=1))
    inputs, root = with_horizon(tables, tmp_path / "in"), tmp_path / "out"
    output = plan_into(inputs, root).output
    plan = output.plan(date(3))
    units = plan["safety_stock_plan"].filter(site_type="retailer")["quantity"].item()
    assert plan["stock_plan"].filter(site_type="retailer")["quantity"].sum() == units > 30
    check_plan(inputs, root, "check_stock_plan")

    said = vmi("explain", "--output", root, "--period", day(3), "--retailer", "R")
    assert f"is {units}, to meet at least 99% of demand" in said and "over 2 periods" in said
    assert "runs out that day with a chance of" in said
    vmi("trace", "--output", root, "--period", day(3), "--export", tmp_path / "again")
    assert derived(tmp_path / "again", 3)["quantity"] == units

    # A day's actual demand bears on the periods after it alone.
    write_csv(with_actual(tables, [130, 70, 160]), inputs)
    assert plan_into(inputs, root).planned == [date(3), date(4)]
