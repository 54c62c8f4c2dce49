"""Each cost and each rule, on a network to work out on paper. The plain chain costs 50."""

import pytest

from tests.networks import (
    DAY,
    chain,
    changed,
    day,
    over_days,
    with_second_plant,
    with_second_warehouse,
    with_stores,
)
from vmi_pipeline import InputError, plan

LATE = dict(manufacturer_backorder_cost=1, warehouse_backorder_cost=1)
STOCK = dict(period=DAY, warehouse="W", product="P")


def best(tables, **options):
    return plan(tables, gap=0, cores=1, **options)


def outcome(tables):
    return best(tables)["plan_summary"].select("total_cost", "shortfall_units").row(0)


def firm(echelon, supplier, customer, quantity):
    return [
        dict(
            period=DAY,
            echelon=echelon,
            supplier=supplier,
            customer=customer,
            product="P",
            quantity=quantity,
        )
    ]


@pytest.mark.parametrize(
    ("changes", "echelon", "category", "amount"),
    [
        (dict(manufacturers=dict(order_cost=7)), "inbound", "ordering", 7),
        (dict(warehouses=dict(order_cost=7)), "outbound", "ordering", 7),
        (
            dict(warehouses=dict(order_cost=7), outbound_lanes=dict(order_cost=2)),
            "outbound",
            "ordering",
            2,
        ),
        (
            dict(manufacturers=dict(vehicle_capacity_kg=4), inbound_lanes=dict(vehicle_cost=5)),
            "inbound",
            "transport",
            15,
        ),
        (
            dict(warehouses=dict(vehicle_capacity_kg=5), outbound_lanes=dict(vehicle_cost=5)),
            "outbound",
            "transport",
            10,
        ),
        (
            dict(products=dict(weight_kg=2), inbound_lanes=dict(cost_per_kg=0.5)),
            "inbound",
            "transport",
            10,
        ),
        (dict(outbound_lanes=dict(cost_per_kg=0.3)), "outbound", "transport", 3),
        (dict(manufacturer_products=dict(holding_cost=1)), "inbound", "holding", 5),
        (dict(warehouse_products=dict(holding_cost=0.4)), "inbound", "holding", 2),
        (
            dict(retailer_products=[dict(retailer="R", product="P", holding_cost=3)]),
            "outbound",
            "holding",
            15,
        ),
    ],
)
def test_each_cost_is_charged(changes, echelon, category, amount):
    result = best(chain(**changes))
    costs = {row[1:3]: row[3] for row in result["cost_breakdown"].rows()}
    assert costs == pytest.approx(
        {("inbound", "purchasing"): 20, ("outbound", "purchasing"): 30, (echelon, category): amount}
    )
    assert result["plan_summary"].select("total_cost", "lower_bound").row(0) == pytest.approx(
        (50 + amount,) * 2
    )


RULES = {
    "(2) backlog is served": (
        chain(opening_backlog=[dict(period=DAY, retailer="R", product="P", quantity=2)]),
        60,
        0,
    ),
    "(3) stock saves buying, and is held": (
        chain(opening_stock=[STOCK | dict(quantity=4)], warehouse_products=dict(holding_cost=1)),
        30 + 12 + 5,
        0,
    ),
    "(3) nothing is bought to keep": (chain(manufacturers=dict(min_order_qty=11)), 0, 10),
    "(4) a plant's backorder is not shipped": (
        chain(
            products=LATE | dict(warehouse_backorder_cost=100),
            retailers=dict(max_backorder_share=0.5),
        ),
        50,
        0,
    ),
    "(5) backorder share": (
        chain(products=LATE, retailers=dict(max_backorder_share=0.3)),
        35 + 6,
        0,
    ),
    "(5) 0.29 of 100 is 29": (
        chain(products=LATE, retailers=dict(max_backorder_share=0.29), demand=dict(quantity=100)),
        71 * 5 + 58,
        0,
    ),
    "(5) backlog is not put off twice": (
        chain(
            products=LATE,
            retailers=dict(max_backorder_share=1),
            opening_backlog=[dict(period=DAY, retailer="R", product="P", quantity=4)],
        ),
        20 + 20,
        0,
    ),
    "(6) plant backorders": (
        chain(
            products=LATE,
            retailers=dict(max_backorder_share=0.3),
            manufacturer_products=dict(max_backorder_qty=1),
        ),
        21 + 3 + 18 + 1,
        0,
    ),
    "(7, 8) inbound minimum": (
        with_second_plant(chain(manufacturers=dict(min_order_qty=11))),
        70,
        0,
    ),
    "(9, 10) outbound minimum": (
        with_second_warehouse(chain(warehouses=dict(min_order_qty=11))),
        70,
        0,
    ),
    "(9, 10) a minimum stops a backorder": (
        chain(
            products=LATE, retailers=dict(max_backorder_share=0.5), warehouses=dict(min_order_qty=8)
        ),
        40 + 4,
        0,
    ),
    "(7, 8) a minimum stops a backorder": (
        chain(
            products=LATE,
            retailers=dict(max_backorder_share=0.5),
            manufacturers=dict(min_order_qty=8),
        ),
        15 + 5 + 16 + 2,
        0,
    ),
    "(11) least production": (
        with_second_plant(chain(manufacturer_products=dict(min_production_qty=11))),
        70,
        0,
    ),
    "(12) most production": (
        with_second_plant(chain(manufacturer_products=dict(max_production_qty=6))),
        58,
        0,
    ),
    "(13) production time": (
        with_second_plant(chain(manufacturers=dict(available_minutes=7.5))),
        56,
        0,
    ),
    "(14) budget": (with_second_warehouse(chain(warehouses=dict(budget=13))), 58, 0),
    "(15) storage": (with_second_warehouse(chain(warehouses=dict(storage_m3=3))), 64, 0),
    "(15) stock takes room": (
        with_second_warehouse(
            chain(warehouses=dict(storage_m3=5), opening_stock=[STOCK | dict(quantity=4)])
        ),
        12 + 5 + 35,
        0,
    ),
    "(15) overfull is not infeasible": (
        chain(warehouses=dict(storage_m3=2), opening_stock=[STOCK | dict(quantity=4)]),
        12,
        6,
    ),
    "(16, 17) plant's fleet": (
        with_second_plant(chain(manufacturers=dict(vehicles=2, vehicle_capacity_kg=4))),
        54,
        0,
    ),
    "(18, 19) warehouse's fleet": (
        with_second_warehouse(chain(warehouses=dict(vehicles=1, vehicle_capacity_kg=7))),
        56,
        0,
    ),
    "a backorder saves a vehicle": (
        chain(
            products=dict(manufacturer_backorder_cost=9, warehouse_backorder_cost=9),
            retailers=dict(max_backorder_share=0.5),
            warehouses=dict(vehicle_capacity_kg=9),
            outbound_lanes=dict(vehicle_cost=20),
        ),
        20 + 27 + 9 + 20,
        0,
    ),
    "shortfall never saves money": (
        chain(warehouses=dict(vehicle_capacity_kg=9), outbound_lanes=dict(vehicle_cost=1e7)),
        2e7 + 50,
        0,
    ),
    "no lane": (
        changed(with_stores(chain(), {"R": 10, "S": 3}), outbound_lanes=chain()["outbound_lanes"]),
        50,
        3,
    ),
    "no demand": (chain(demand=dict(quantity=0)), 0, 0),
    "firm order": (
        changed(with_second_plant(chain()), firm_orders=firm("inbound", "M2", "W", 3)),
        56,
        0,
    ),
    "firm order of 0": (
        changed(with_second_warehouse(chain()), firm_orders=firm("outbound", "W", "R", 0)),
        70,
        0,
    ),
}


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_holds(rule):
    tables, cost, shortfall = RULES[rule]
    assert outcome(tables) == pytest.approx((cost, shortfall))


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        (dict(manufacturers=dict(available_minutes=14)), 100 + 6 * 2),
        (dict(manufacturers=dict(vehicles=1)), 100 + 10 * 2),
        (dict(manufacturer_products=dict(max_production_qty=15)), 100 + 5 * 2),
    ],
)
def test_a_plants_limits_cover_all_its_lanes(changes, cost):
    tables = with_stores(
        with_second_plant(with_second_warehouse(chain(**changes), unit_cost=3)), {"R": 10, "S": 10}
    )
    tables["outbound_lanes"][1]["warehouse"] = "W2"
    tables["inbound_lanes"].append(dict(manufacturer="M2", warehouse="W2", vehicle_cost=0))
    assert outcome(tables) == pytest.approx((cost, 0))


@pytest.mark.parametrize("limit", [dict(storage_m3=14), dict(budget=28)])
def test_a_warehouses_limits_cover_all_its_lanes(limit):
    tables = with_second_plant(chain(warehouses=limit, demand=dict(quantity=20)), unit_cost=2)
    assert outcome(tables) == pytest.approx((70, 6))


def test_stock_and_backlog_carry_and_counts_replace_them():
    tables = over_days(
        chain(
            products=LATE,
            retailers=dict(max_backorder_share=0.3),
            manufacturer_products=dict(max_backorder_qty=0),
        ),
        [10, 10, 0],
    )
    result = best(tables)
    assert result["closing_stock"]["quantity"].to_list() == [3, 3]
    assert result["order_plan"].filter(echelon="outbound")["quantity"].to_list() == [7, 10, 3]
    assert result["order_plan"].filter(echelon="inbound")["quantity"].to_list() == [10, 10]

    counts = dict(
        opening_stock=[STOCK | dict(period=day(2), quantity=0)],
        opening_backlog=[dict(period=day(2), retailer="R", product="P", quantity=5)],
    )
    assert best(changed(tables, **counts))["order_plan"]["quantity"].to_list()[-2:] == [5, 5]


def test_shortfall_is_not_carried():
    result = best(over_days(chain(manufacturer_products=dict(max_production_qty=6)), [10, 2]))
    assert result["plan_summary"].select("status", "total_cost").rows() == [
        ("short", 30),
        ("optimal", 10),
    ]


def test_the_latest_valid_row_applies():
    row = dict(manufacturer="M", product="P")
    prices = [
        row | dict(unit_cost=9, valid_from=day(2)),
        row | dict(unit_cost=2, valid_from=None),
        row | dict(unit_cost=4, valid_from=day(1)),
    ]
    result = best(over_days(chain(manufacturer_products=prices), [10, 10, 10]))
    assert result["plan_summary"]["total_cost"].to_list() == [50, 70, 120]


def test_a_site_that_opens_later_is_not_used_before():
    tables = over_days(with_second_warehouse(chain(), unit_cost=1), [10, 10])
    tables["warehouses"][1]["valid_from"] = day(1)
    assert best(tables)["plan_summary"]["total_cost"].to_list() == [50, 30]


@pytest.mark.parametrize("cheaper", ["W", "W2"])
def test_a_backorder_is_booked_on_a_lane_in_use(cheaper):
    tables = with_second_warehouse(
        chain(products=LATE, retailers=dict(max_backorder_share=0.3)),
        unit_cost=1 if cheaper == "W2" else 5,
    )
    result = best(with_second_plant(tables))
    assert result["backorder_plan"].select("supplier", "customer", "quantity").rows() == [
        ("M", cheaper, 3),
        (cheaper, "R", 3),
    ]


def test_a_scarce_product_is_shared_unless_least_cost_is_asked():
    tables = with_stores(
        chain(
            manufacturer_products=dict(max_production_qty=300), outbound_lanes=dict(vehicle_cost=10)
        ),
        {"A": 100, "B": 200, "C": 300},
    )
    fair, cheap = best(tables), best(tables, shortage="least_cost")
    assert fair["shortfall"]["quantity"].to_list() == [50, 100, 150]
    assert fair["plan_summary"].select("total_cost", "lower_bound").row(0) == pytest.approx(
        (1540, 1530)
    )
    assert cheap["plan_summary"].select("total_cost", "gap").row(0) == pytest.approx((1530, 0))


def test_sharing_never_adds_shortfall_and_skips_a_store_out_of_reach():
    tables = with_stores(
        chain(
            manufacturer_products=dict(max_production_qty=100), warehouses=dict(min_order_qty=20)
        ),
        {"A": 100, "B": 300, "Tiny": 12},
    )
    assert best(tables)["shortfall"]["quantity"].to_list() == [75, 225, 12]


@pytest.mark.parametrize(
    ("changes", "order", "words"),
    [
        ({}, ("outbound", "W", "R", 11), "exceeds demand"),
        ({}, ("inbound", "M", "W", 11), "exceeds what the warehouse can pass on"),
        (
            dict(manufacturer_products=dict(max_production_qty=4)),
            ("inbound", "M", "W", 5),
            "breaks max_production_qty",
        ),
        (
            dict(manufacturer_products=dict(max_production_qty=4)),
            ("outbound", "W", "R", 5),
            "breaks max_production_qty",
        ),
        (
            dict(manufacturer_products=dict(min_production_qty=8)),
            ("inbound", "M", "W", 5),
            "breaks min_production_qty",
        ),
        (dict(warehouses=dict(min_order_qty=8)), ("outbound", "W", "R", 5), "breaks min_order_qty"),
        (dict(warehouses=dict(budget=9)), ("inbound", "M", "W", 5), "breaks budget"),
        (dict(warehouses=dict(storage_m3=4)), ("outbound", "W", "R", 5), "breaks storage_m3"),
        (dict(warehouses=dict(vehicles=0)), ("outbound", "W", "R", 5), "breaks vehicles"),
    ],
)
def test_firm_orders_that_cannot_hold_are_named_with_their_rule(changes, order, words):
    with pytest.raises(
        InputError,
        match=f"'{order[3]} of P from {order[1]} to {order[2]}' is a firm order that {words}",
    ):
        plan(chain(**changes, firm_orders=firm(*order)), cores=1, impossible_firm_orders="refuse")
