"""Networks that are short for one known cause, which the reason and the warnings must name."""

import pytest

from tests.networks import DAY, changed, day, write_csv
from tests.stock_networks import Planned, at_store, counted, in_depot, outbound_order, week
from vmi_pipeline import validate

COLUMNS = (
    "closures lead_time_days delivery_days retailer_life_days warehouse_life_days max_stock "
    "max_production_qty min_production_qty available_minutes budget storage_m3 vehicles "
    "min_order_qty"
)


def closed(kind, site, *days):
    return [dict(date=day(own), site_type=kind, site=site) for own in days]


def on_days(tables, days):
    row = tables["demand"][0]
    return changed(tables, demand=[row | dict(period=day(own)) for own in days])


FRESH = dict(warehouse_life_days=1, retailer_life_days=1)
WEEKLY = on_days(
    week(
        [10],
        products=dict(retailer_life_days=6),
        outbound_lanes=dict(lead_time_days=1),
        opening_retailer_stock=counted(10),
    ),
    [0, 7, 14],
)
CAUSES = {
    "closed plant": (
        week([5, 5, 5], products=FRESH, closures=closed("manufacturer", "M", 1)),
        f"M is closed on {day(1)}",
        "closures warehouse_life_days",
    ),
    "plant closed for days": (
        week([5, 5, 5], opening_stock=in_depot(5), closures=closed("manufacturer", "M", 0, 1, 2)),
        f"M is closed from {DAY} to {day(2)}",
        "closures",
    ),
    "closed warehouse": (
        week([5, 5], closures=closed("warehouse", "W", 0)),
        f"W is closed on {DAY}",
        "closures",
    ),
    "closed store": (
        week([5, 5], closures=closed("retailer", "R", 0)),
        f"R is closed on {DAY}",
        "closures",
    ),
    "far store": (
        week([5, 5], outbound_lanes=dict(lead_time_days=1)),
        f"arrive only on {day(1)}",
        "lead_time_days",
    ),
    "far plant": (
        week([5, 5], inbound_lanes=dict(lead_time_days=1), opening_stock=in_depot(2)),
        f"W has only 2 of P to send on {DAY}, and no order from a plant could arrive before",
        "lead_time_days",
    ),
    "store's delivery days": (
        week([5, 5], outbound_lanes=dict(delivery_days="Tue")),
        "W delivers to R only on Tue",
        "delivery_days",
    ),
    "plant's delivery days": (
        week([5, 5], inbound_lanes=dict(delivery_days="Tue")),
        "M delivers to W only on Tue",
        "delivery_days",
    ),
    "weekly periods": (WEEKLY, "would expire on", "retailer_life_days"),
    "short life at the warehouse": (
        on_days(
            week(
                [5],
                products=dict(warehouse_life_days=3),
                inbound_lanes=dict(lead_time_days=1),
                opening_retailer_stock=counted(5),
            ),
            [0, 7],
        ),
        f"would expire on {day(3)}",
        "warehouse_life_days lead_time_days",
    ),
    "small shelf": (
        week([5], products=dict(case_pack=12), retailer_products=at_store(max_stock=3)),
        "limit of 3",
        "max_stock",
    ),
    "small plant": (
        week([9, 9], manufacturer_products=dict(max_production_qty=7)),
        "M makes its most of P, 7",
        "max_production_qty",
    ),
    "busy plant": (
        week([9], manufacturers=dict(available_minutes=7)),
        "7 of its 7 minutes",
        "available_minutes",
    ),
    "budget": (week([9], warehouses=dict(budget=10)), "10 of its 10", "budget"),
    "storage": (week([9], warehouses=dict(storage_m3=4)), "4 of its 4", "storage_m3"),
    "fleet": (week([150], warehouses=dict(vehicles=1)), "W is running all 1", "vehicles"),
    "minimum order": (
        week([5], warehouses=dict(min_order_qty=50), retailer_products=at_store(max_stock=9)),
        "smallest order from W is 50",
        "min_order_qty",
    ),
    "firm order": (week([9], firm_orders=[outbound_order(4)]), "a firm order holds", ""),
}


@pytest.mark.parametrize("name", CAUSES)
def test_the_reason_names_the_cause_and_no_other(name):
    tables, words, columns = CAUSES[name]
    reasons = Planned(tables, horizon=9).tables["shortfall"]["reason"]
    assert len(reasons)
    for reason in reasons:
        assert words in reason
        assert {own for own in COLUMNS.split() if f"({own})" in reason} <= set(columns.split())


def test_a_warehouse_that_is_refilled_in_time_for_the_close_has_not_run_out():
    lead = dict(lead_time_days=1)
    tables = week(
        [5, 5, 5], inbound_lanes=lead, outbound_lanes=lead, opening_retailer_stock=counted(5)
    )
    ((period, reason),) = Planned(tables).tables["shortfall"]["period", "reason"].rows()
    assert str(period) == day(1) and f"W has no P to send on {DAY}" in reason


MONDAYS = week(
    [5],
    outbound_lanes=dict(lead_time_days=1, delivery_days="Mon"),
    opening_retailer_stock=counted(5),
)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (on_days(MONDAYS, [0, 1, 2, 3, 4, 7, 8, 9, 10, 11]), "arrives on one of its delivery days"),
        (on_days(MONDAYS, [3, 4, 7, 8]), "arrives on one of its delivery days"),
        (week([5, 5], closures=closed("retailer", "R", 1)), "on a day when it is closed"),
        (WEEKLY, "before it expires"),
    ],
)
def test_validation_warns_of_demand_that_cannot_be_met(tables, words, tmp_path):
    settings = 'horizon = 14\nlead_times = "calendar_days"'
    (write_csv(tables, tmp_path) / "settings.toml").write_text(settings)
    problems = validate(tmp_path)
    assert set(problems["severity"]) == {"warning"}
    assert any(words in f"{cause} {fix}" for cause, fix in problems["cause", "fix"].rows())


def test_a_store_that_is_reached_on_sundays_orders_draws_no_warning():
    assert validate(on_days(MONDAYS, range(8)), horizon=14).is_empty()
    weekdays = on_days(MONDAYS, [3, 4, 7, 8])
    assert (
        not validate(weekdays, horizon=14, calendar="daily")["fix"].str.contains("No order").any()
    )
