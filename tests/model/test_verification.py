"""The verifier must catch each broken rule, so each case tightens a limit under a sound plan."""

import polars as pl
import pytest

from tests.networks import DAY, chain, changed, first_period
from tests.stock_networks import FIVE_DAYS, counted, in_depot
from vmi_pipeline import VmiError, plan, read_inputs
from vmi_pipeline.model.common.verify import RULE_FAMILIES, audit, verified_costs
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import publish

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
    assert [line[: len(rule)] for own in broken.values() for line in own] == [rule]
    assert broken.keys() <= RULE_FAMILIES.keys()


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
        ("plan_summary", pl.col("shortfall_units") + 1, "shortfall_units"),
    ],
)
def test_a_damaged_plan_is_caught(sound, table, change, rule):
    with pytest.raises(VmiError, match=rule):
        verified_costs(
            first_period(BASE).tables, sound | {table: sound[table].with_columns(change)}
        )


@pytest.mark.parametrize(
    ("table", "damage", "words"),
    [
        ("order_plan", lambda rows: pl.concat([rows, rows]), "order_plan has a key twice"),
        ("order_plan", lambda rows: rows.with_columns(pl.col("quantity") * 0), "is too small"),
        ("order_plan", lambda rows: rows.with_columns(pl.col("quantity") * 1.0), "Float64"),
        ("order_plan", lambda rows: rows.drop("product"), "product"),
        ("fleet_plan", lambda rows: rows.with_columns(utilization=1.2), "is too large"),
        ("fleet_plan", lambda rows: rows.with_columns(load_kg=float("nan")), "load_kg"),
        ("backorder_plan", lambda rows: rows.with_columns(reason=pl.lit(None, str)), "is blank"),
        ("plan_summary", lambda rows: rows.with_columns(gap=0.5), "optimal without a proof"),
        ("plan_summary", lambda rows: rows.with_columns(status=pl.lit("short")), "contradicts"),
    ],
)
def test_a_malformed_table_is_not_published(sound, tmp_path, table, damage, words):
    with pytest.raises(VmiError, match=words):
        publish(Output(tmp_path), first_period(BASE), sound | {table: damage(sound[table])})
    assert Output(tmp_path).periods() == []


@pytest.fixture(scope="module")
def sound_window():
    found = plan(FIVE_DAYS, horizon=3, gap=0, cores=1)
    return {name: rows.filter(period=pl.lit(DAY).str.to_date()) for name, rows in found.items()}


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        (dict(products=dict(case_pack=2)), "case"),
        (dict(outbound_lanes=dict(delivery_days="Wed-Mon")), "deliver"),
        (dict(outbound_lanes=dict(lead_time_days=2)), "arriv"),
        (dict(closures=[dict(date=DAY, site_type="warehouse", site="W")]), "clos"),
        (dict(products=dict(retailer_life_days=2)), "waste"),
        (dict(products=dict(waste_cost=2)), "cost"),
        (dict(opening_retailer_stock=counted(9)), "short|demand"),
        (dict(opening_stock=in_depot(1)), "waste"),
        (dict(warehouses=dict(storage_m3=10)), r"\(15\)"),
        (dict(warehouses=dict(vehicle_capacity_m3=10)), r"\(16, 18\)"),
    ],
)
def test_the_verifier_replays_the_lots_for_itself(sound_window, changes, rule):
    timeline = Timeline(read_inputs(changed(FIVE_DAYS, **changes), horizon=3), 3)
    inputs = timeline.inputs(timeline.periods[0], Position())
    with pytest.raises(VmiError, match=rule):
        verified_costs(inputs.own_tables, sound_window)
