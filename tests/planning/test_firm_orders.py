"""A firm order that cannot hold is refused with its real cause, or is cut."""

import pytest

from tests.folders import query
from tests.networks import DAY, chain, changed, day, with_stores, write_csv
from tests.stock_networks import (
    at_store,
    counted,
    in_depot,
    outbound_order,
    random_stock_network,
    week,
)
from vmi_pipeline import InputError, plan, validate

SLOW_PLANT = dict(inbound_lanes=dict(lead_time_days=1))
TOO_MUCH = week(
    [10, 10, 10], **SLOW_PLANT, opening_stock=in_depot(108), firm_orders=[outbound_order(504)]
)


def inbound_order(quantity, on=0):
    return outbound_order(quantity, on) | dict(echelon="inbound", supplier="M", customer="W")


def cuts_of(tables, horizon):
    found = plan(tables, horizon=horizon, cores=1, gap=0.01, impossible_firm_orders="reduce")
    return found["firm_order_cuts"].select("customer", "agreed", "quantity", "reason").rows()


def test_validation_sees_an_order_for_more_than_the_warehouse_has(tmp_path):
    settings = 'horizon = 3\nimpossible_firm_orders = "refuse"'
    (write_csv(TOO_MUCH, tmp_path) / "settings.toml").write_text(settings)
    ((row, fix),) = validate(tmp_path).filter(severity="error")["row", "fix"].rows()
    assert row and f"W has 108 of P by {DAY}, and firm orders take 504" in fix
    assert f"before {day(1)}" in fix and "impossible_firm_orders" in fix


@pytest.mark.parametrize(
    "changes",
    [
        dict(inbound_lanes=dict(lead_time_days=0)),
        dict(open_orders=[inbound_order(396) | dict(arrival=DAY)]),
        dict(firm_orders=[outbound_order(504, on=1)]),
        dict(firm_orders=[outbound_order(108)]),
    ],
)
def test_validation_passes_one_that_can_be_supplied(changes):
    assert validate(changed(TOO_MUCH, **changes), horizon=3).filter(severity="error").is_empty()


def test_one_that_only_the_solve_can_see_is_refused_with_its_cause():
    tables = changed(TOO_MUCH, opening_stock=[], opening_retailer_stock=counted(30))
    with pytest.raises(InputError, match=f"0 can be sent: W has no P to send on {DAY}") as error:
        plan(tables, horizon=3, cores=1, impossible_firm_orders="refuse")
    assert "with the others" not in str(error.value)


CLOSED = [dict(date=DAY, site_type="warehouse", site="W")]


@pytest.mark.parametrize(
    ("horizon", "changes", "order", "sent", "cause"),
    [
        (2, dict(products=dict(case_pack=5)), outbound_order(12), 10, "multiples of 5"),
        (2, dict(closures=CLOSED), outbound_order(12), 0, f"W is closed on {DAY}"),
        (2, dict(outbound_lanes=dict(delivery_days="Tue")), outbound_order(5), 0, "only on Tue"),
        (2, dict(retailer_products=at_store(max_stock=7)), outbound_order(99), 17, "max_stock"),
        (2, dict(warehouses=dict(vehicles=1)), outbound_order(150), 100, "(vehicles)"),
        (2, dict(warehouses=dict(budget=50)), inbound_order(40), 25, "(budget)"),
        (2, dict(manufacturer_products=dict(max_production_qty=9)), outbound_order(30), 9, "max_"),
        (None, {}, outbound_order(30), 10, "R wants 10 of P"),
        (None, {}, inbound_order(30), 10, "W can pass 10 of P on"),
        (None, dict(warehouses=dict(budget=8)), outbound_order(9), 4, "(budget)"),
        (None, dict(warehouses=dict(min_order_qty=11)), outbound_order(9), 0, "min_order_qty"),
    ],
)
def test_it_is_cut_to_what_can_be_sent(horizon, changes, order, sent, cause):
    tables = week([10, 10], **changes) if horizon else chain(**changes)
    ((_, agreed, quantity, reason),) = cuts_of(changed(tables, firm_orders=[order]), horizon)
    assert (agreed, quantity) == (order["quantity"], sent) and cause in reason


@pytest.mark.parametrize("horizon", [None, 1])
def test_one_with_no_lane_is_dropped(horizon):
    tables = with_stores(chain(firm_orders=[outbound_order(4)]), dict(R=10, S=10))
    ((*cut, reason),) = cuts_of(
        changed(tables, outbound_lanes=tables["outbound_lanes"][1:]), horizon
    )
    assert cut == ["R", 4, 0] and "no such lane" in reason


def test_the_outsize_order_gives_way_to_the_others():
    tables = with_stores(TOO_MUCH, dict(R=10, S=10))
    tables["firm_orders"].append(outbound_order(8) | dict(customer="S"))
    assert [cut[:3] for cut in cuts_of(tables, 2)] == [("R", 504, 100)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_any_firm_orders_at_all_get_a_verified_plan(seed):
    tables = random_stock_network(seed, periods=3, firm=True)
    lanes = tables["outbound_lanes"]
    tables["firm_orders"] = [
        outbound_order(7 + 40 * at, on=at)
        | dict(supplier=lane["warehouse"], customer=lane["retailer"], product="P0")
        for at, lane in enumerate((lanes * 3)[:3])
    ]
    assert cuts_of(tables, 9)


@pytest.mark.slow
def test_the_night_goes_on_with_an_alert_and_is_not_planned_twice(vmi, tmp_path, webhook):
    inputs, output = write_csv(TOO_MUCH, tmp_path / "in"), tmp_path / "out"
    (inputs / "settings.toml").write_text(
        f'horizon = 3\nimpossible_firm_orders = "reduce"\nwebhook = "{webhook.address}"'
    )
    assert "It will be cut" in vmi("validate", "--input", inputs)
    folders = "--input", inputs, "--output", output, "--today", day(-1)
    assert "is cut to 108: W has only 108 of P" in vmi("run", *folders)
    assert "Planned 0 periods" in vmi("run", *folders)
    assert query(output, "select agreed, quantity from firm_order_cuts") == [(504, 108)]
    assert [call["event"] for call in webhook.calls] == ["firm_order_cut"]
    assert "is cut to 108" in (output / "reports" / f"{DAY}.html").read_text()
