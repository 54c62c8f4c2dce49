"""Reasons name the cause, and remedies remove it."""

import pytest

from tests.networks import DAY, chain, changed, random_network, with_stores
from vmi_pipeline import plan

LATE = dict(
    products=dict(manufacturer_backorder_cost=9, warehouse_backorder_cost=9),
    retailers=dict(max_backorder_share=0.5),
)


def remedied(tables, remedies):
    tables = changed(tables)
    for remedy in remedies.to_dicts():
        for row in tables[remedy["input_table"]]:
            if (
                row.get("manufacturer", row.get("warehouse")) == remedy["site"]
                and row.get("product") == remedy["product"]
            ):
                assert row[remedy["input_column"]] == remedy["current_value"]
                row[remedy["input_column"]] = remedy["needed_value"]
    return tables


@pytest.mark.parametrize(
    ("table", "column", "limit", "needed", "words"),
    [
        (
            "manufacturer_products",
            "max_production_qty",
            60,
            150,
            "M can make 60 of P (max_production_qty); 150 are wanted",
        ),
        (
            "manufacturer_products",
            "min_production_qty",
            200,
            150,
            "the smallest run of P at M is 200",
        ),
        ("manufacturers", "available_minutes", 90, 150, "M has used 90 of its 90 minutes"),
        ("manufacturers", "vehicles", 1, 2, "M is running all 1 of its vehicles"),
        ("manufacturers", "min_order_qty", 200, 150, "the smallest order from M is 200"),
        ("warehouses", "storage_m3", 80, 150, "W has filled 80 of its 80 m³"),
        ("warehouses", "budget", 101, 300, "W has spent 100 of its 101"),
        ("warehouses", "vehicles", 1, 2, "W is running all 1 of its vehicles"),
        (
            "warehouses",
            "min_order_qty",
            200,
            150,
            "R wants 150 units; the smallest order from W is 200",
        ),
    ],
)
def test_each_limit_is_named_and_its_remedy_works(table, column, limit, needed, words):
    tables = chain(demand=dict(quantity=150), **{table: {column: limit}})
    result = plan(tables, cores=1)
    assert words.lower() in result["shortfall"]["reason"].item().lower()
    assert result["remedies"].select(
        "input_table", "input_column", "current_value", "needed_value"
    ).rows() == [(table, column, limit, needed)]
    assert plan(remedied(tables, result["remedies"]), cores=1)["shortfall"].is_empty()


@pytest.mark.parametrize("seed", [2, 7, 8, 11, 13, 14, 16, 17])
def test_remedies_leave_only_what_no_limit_causes(seed):
    tables = random_network(seed)
    tables["warehouses"][0] |= dict(storage_m3=3, min_order_qty=6)
    tables["manufacturers"][0] |= dict(available_minutes=4)
    limits = (
        "vehicles",
        "min_order_qty",
        "storage_m3",
        "budget",
        "available_minutes",
        "min_production_qty",
        "max_production_qty",
    )
    lifted = {
        name: [{k: v for k, v in row.items() if k not in limits} for row in rows]
        for name, rows in tables.items()
    }
    after, least = (
        plan(own, cores=1)["shortfall"]["quantity"].sum()
        for own in (remedied(tables, plan(tables, cores=1)["remedies"]), lifted)
    )
    assert after == least


def test_what_no_limit_can_mend_is_named():
    tables = changed(
        with_stores(chain(), {"R": 1, "S": 2}), outbound_lanes=chain()["outbound_lanes"]
    )
    tables["products"] += [dict(product=name, weight_kg=1) for name in "QT"]
    tables["warehouse_products"].append(dict(warehouse="W", product="Q", unit_cost=1))
    tables["demand"] += [dict(period=DAY, retailer="R", product=name, quantity=3) for name in "QT"]
    result = plan(tables, cores=1)
    assert result["shortfall"]["reason"].to_list() == [
        "No plant makes Q; 3 are wanted and 0 are in stock.",
        "No warehouse with a lane to R (W) stocks T.",
        "No lane leads to S; it wants 2 of P.",
    ]
    assert result["remedies"].is_empty() and result["plan_summary"]["diagnosis"].item() == "partial"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (dict(manufacturer_products=dict(max_production_qty=8)), "Forced: M can make 8 of P"),
        (dict(warehouses=dict(vehicle_capacity_kg=9, vehicles=1)), "Forced: W is running all 1"),
        (
            dict(warehouses=dict(vehicle_capacity_kg=9), outbound_lanes=dict(vehicle_cost=20)),
            "Chosen: it saves a vehicle (20)",
        ),
        (
            dict(warehouses=dict(order_cost=500), retailers=dict(max_backorder_share=1)),
            "Chosen: it saves an order",
        ),
        (
            dict(warehouse_products=dict(unit_cost=30)),
            "Chosen: a backorder costs 9 a unit, and delivering costs 30",
        ),
    ],
)
def test_a_backorder_says_whether_it_was_forced(changes, words):
    late = plan(changed(chain(**LATE), **changes), cores=1)["backorder_plan"]
    assert late.filter(echelon="outbound")["reason"].item().startswith(words)
