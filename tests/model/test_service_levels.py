"""Safety stocks that are derived from a service level."""

import numpy as np
import pytest

from tests.folders import plan_into
from tests.networks import changed, day, write_csv
from tests.nights import date
from tests.stock_networks import at_store, week, with_actual, with_horizon
from vmi_pipeline import InputError, read_inputs
from vmi_pipeline.model.inputs.period import DERIVED, Timeline
from vmi_pipeline.model.inputs.position import Position


def shop(forecast, actual, level=0.95, **changes):
    tables = week(forecast, products=dict(service_level=level, safety_stock_cost=9))
    return with_actual(changed(tables, **changes), actual)


def derived(tables, on):
    inputs = Timeline(read_inputs(tables, horizon=3), 3).inputs(date(on), Position())
    rows = inputs[DERIVED].filter(site_type="retailer")
    return rows.row(0, named=True) if rows.height else None


def after(errors, forecast=100, **changes):
    days = len(errors)
    return derived(
        shop([forecast] * (days + 3), [forecast + own for own in errors], **changes), days
    )


@pytest.mark.parametrize("level", [0.95, 0.99, 0.999])
def test_the_derived_stock_meets_its_level_on_new_demand(level):
    rng = np.random.default_rng(1)
    stock = after([20, -20] * 28, level=level)["quantity"]
    demand = rng.normal(100, 25, 400_000)
    met = np.minimum(demand, 100 + stock).sum() / demand.sum()
    assert level - 1e-4 <= met <= level + (1 - level) / 10


def test_a_longer_wait_needs_more_and_a_perfect_forecast_none():
    errors = [20, -20] * 10
    daily = after(errors, level=0.99)
    later = after(errors, level=0.99, outbound_lanes=dict(lead_time_days=1))
    seldom = after(errors, level=0.99, outbound_lanes=dict(delivery_days="Mon Wed Fri"))
    assert [own["exposed_periods"] for own in (daily, later, seldom)] == [1, 2, 3]
    assert daily["quantity"] < min(later["quantity"], seldom["quantity"])
    assert after([0] * 20, level=0.99)["quantity"] == 0


def test_dear_visits_lengthen_the_cycle_up_to_a_vehicles_load():
    dear = dict(outbound_lanes=dict(vehicle_cost=900), retailer_products=at_store(holding_cost=1))
    rows = [
        after([40, -40], warehouses=dict(vehicle_capacity_kg=own), **dear)
        for own in (100, 250, 9000)
    ]
    assert [own["exposed_periods"] for own in rows] == [1, 2, 3]


def test_a_low_forecast_raises_the_stock_and_a_high_one_lowers_it():
    low, fair, high = (after([bias + 20, bias - 20] * 20, level=0.99) for bias in (15, 0, -15))
    assert low["bias"] > fair["bias"] == 0 > high["bias"]
    assert low["quantity"] > fair["quantity"] + 5 > high["quantity"] + 10


def test_with_no_history_demand_varies_as_a_poisson_count():
    row = derived(shop([100] * 3, [], level=0.99), 0)
    assert (row["periods_seen"], row["error"], row["quantity"]) == (0, 10, 10)


def test_days_with_no_sale_count_for_a_slow_seller():
    row = after([-1, -1, -1, -1, 4] * 8, forecast=1)
    assert row["error"] == pytest.approx(2, abs=0.01) and row["quantity"] == 4


def test_shelf_life_and_max_stock_cap_it():
    errors = [90, -90] * 10
    assert after(errors, level=0.999)["quantity"] > 200
    for days, most in ((1, 0), (2, 100)):
        row = after(errors, level=0.999, products=dict(retailer_life_days=days))
        assert row["quantity"] == most < row["uncapped"]
    assert after(errors, level=0.999, retailer_products=at_store(max_stock=7))["quantity"] == 7


def test_a_given_safety_stock_stands_even_when_it_is_none():
    assert after([20, -20] * 5, retailer_products=at_store(safety_stock=0)) is None


def test_a_service_level_needs_a_safety_stock_cost():
    with pytest.raises(InputError, match=r"safety_stock_cost.*service_level"):
        read_inputs(week([1], products=dict(service_level=0.9)), horizon=1)


@pytest.mark.slow
def test_it_is_planned_for_published_explained_and_exported(tmp_path, vmi, check_plan):
    tables = shop([100] * 5, [130, 70], level=0.99, retailer_products=at_store(holding_cost=1))
    inputs, root = with_horizon(tables, tmp_path / "in"), tmp_path / "out"
    output = plan_into(inputs, root).output
    plan = output.plan(date(2))
    units = plan["safety_stock_plan"].filter(site_type="retailer")["quantity"].item()
    assert plan["stock_plan"].filter(site_type="retailer")["quantity"].sum() == units > 30
    check_plan(inputs, root, "check_stock_plan")

    said = vmi("explain", "--output", root, "--period", day(2), "--retailer", "R")
    assert f"is {units}, to meet 99% of demand" in said and "errors over 2 periods" in said
    vmi("trace", "--output", root, "--period", day(2), "--export", tmp_path / "again")
    assert read_inputs(tmp_path / "again")["retailer_products"]["safety_stock"].to_list() == [units]

    # A day's actual demand bears on the periods after it alone.
    write_csv(with_actual(tables, [130, 70, 160]), inputs)
    assert plan_into(inputs, root).planned == [date(3), date(4)]
