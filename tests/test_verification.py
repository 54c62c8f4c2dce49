"""The verifier must catch each broken rule, so each case tightens a limit under a sound plan."""

import polars as pl
import pytest

from tests.networks import DAY, chain, changed, first_period
from vmi_pipeline import VmiError, plan
from vmi_pipeline.model.verify import audit, verified_costs

BASE = chain(
    products=dict(manufacturer_backorder_cost=1, warehouse_backorder_cost=1),
    retailers=dict(max_backorder_share=0.3),
    manufacturers=dict(vehicle_capacity_kg=4),
)


@pytest.fixture(scope="module")
def sound():
    """7 are delivered, on two inbound vehicles, and 3 are backordered on both echelons."""
    return plan(BASE, cores=1)


def test_a_sound_plan_passes(sound):
    assert verified_costs(first_period(BASE).tables, sound)["amount"].sum() == 41


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        (dict(demand=dict(quantity=11)), "(2)"),
        (dict(retailers=dict(max_backorder_share=0.29)), "(5)"),
        (dict(manufacturer_products=dict(max_backorder_qty=2)), "(6)"),
        (dict(manufacturers=dict(min_order_qty=8)), "(7-10)"),
        (dict(warehouses=dict(min_order_qty=8)), "(7-10)"),
        (dict(manufacturer_products=dict(min_production_qty=8)), "(11, 12)"),
        (dict(manufacturer_products=dict(max_production_qty=6)), "(11, 12)"),
        (dict(manufacturers=dict(available_minutes=6.99)), "(13)"),
        (dict(warehouses=dict(budget=13.99)), "(14)"),
        (dict(warehouses=dict(storage_m3=6.99)), "(15)"),
        (dict(warehouses=dict(vehicle_capacity_kg=6)), "(16, 18)"),
        (dict(manufacturers=dict(vehicle_capacity_kg=7)), "(16, 18)"),
        (dict(manufacturers=dict(vehicles=1)), "(17, 19)"),
        (
            dict(opening_stock=[dict(period=DAY, warehouse="W", product="P", quantity=1)]),
            "closing_stock",
        ),
        (
            dict(
                firm_orders=[
                    dict(
                        period=DAY,
                        echelon="inbound",
                        supplier="M",
                        customer="W",
                        product="P",
                        quantity=0,
                    )
                ]
            ),
            "firm",
        ),
    ],
)
def test_a_broken_limit_is_caught(sound, changes, rule):
    broken, _ = audit(first_period(changed(BASE, **changes)).tables, sound)
    assert [line[: len(rule)] for line in broken] == [rule]


def inbound_plus(units):
    return pl.col("quantity") + units * (pl.col("echelon") == "inbound")


@pytest.mark.parametrize(
    ("table", "change", "rule"),
    [
        ("backorder_plan", inbound_plus(1), r"\(3\)"),
        ("backorder_plan", inbound_plus(-1), r"\(3\)"),
        ("order_plan", inbound_plus(-1), r"\(4\)"),
        ("order_plan", pl.lit("X").alias("supplier"), "lanes and ranges that exist"),
        ("order_plan", pl.col("quantity") - 0.5, "whole number"),
        ("production_plan", pl.col("quantity") + 1, "production_plan"),
        ("plan_summary", pl.col("total_cost") + 0.01, "cost"),
        ("plan_summary", pl.col("lower_bound") + 1, "lower bound"),
        ("plan_summary", pl.col("shortfall_units") + 1, "shortfall_units"),
    ],
)
def test_a_damaged_plan_is_caught(sound, table, change, rule):
    with pytest.raises(VmiError, match=rule):
        verified_costs(
            first_period(BASE).tables, sound | {table: sound[table].with_columns(change)}
        )
