"""Printed dates, batches, holds and tracing."""

import itertools
import random
import time

import numpy as np
import polars as pl
import pytest

from tests.networks import day
from tests.nights import Nights, date, received, sold
from tests.stock_networks import (
    Planned,
    at_store,
    counted,
    in_depot,
    outbound_order,
    random_stock_network,
    week,
    window_of,
)
from vmi_pipeline import InputError
from vmi_pipeline.model.stock.lots import Lots, Wanted, pick
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import StockPlan
from vmi_pipeline.solve.stock.solver import solve_window


def printed(wants, life=5, least=None, **changes):
    products = dict(shelf_life_days=life, min_life_days=least, waste_cost=1) | changes.pop(
        "products", {}
    )
    return week(wants, products=products, **changes)


def test_the_date_travels_from_the_plant_to_the_shelf():
    lanes = dict(
        inbound_lanes=dict(lead_time_days=1, vehicle_cost=50), outbound_lanes=dict(vehicle_cost=50)
    )
    found = Planned(printed([0, 5, 5, 5, 5], life=3, **lanes))
    assert found.daily("shortfall") == [0] * 5 and found.sent("inbound") == [10, 0, 10, 0, 0]
    assert found.tables["stock_plan"].select("site", "use_by").rows() == [
        ("R", date(2)),
        ("R", date(4)),
    ]


def test_a_lot_that_is_too_old_stays_in_the_warehouse_until_its_date():
    lots = in_depot(7, use_by=day(1)) + in_depot(4, use_by=day(2))
    found = Planned(printed([6, 0, 0], least=3, opening_stock=lots))
    picked = found.tables["order_lots"].filter(echelon="outbound")
    assert picked.select("use_by", "quantity").rows() == [(date(2), 4), (date(4), 2)]
    assert found.daily("waste", site="W") == [0, 7, 0]


def test_a_shortage_names_the_minimum_life():
    tables = printed(
        [6, 0, 0],
        least=3,
        opening_stock=in_depot(7, use_by=day(1)),
        inbound_lanes=dict(lead_time_days=1),
    )
    assert "min_life_days" in Planned(tables).tables["shortfall"]["reason"].item()


def test_a_printed_life_excludes_the_two_others():
    with pytest.raises(InputError, match=r"shelf_life_days.*stands beside"):
        Planned(printed([1], products=dict(retailer_life_days=2)))


@pytest.mark.parametrize("seed", range(20))
def test_picking_is_earliest_date_first(seed):
    random_ = np.random.default_rng(seed)
    lots, orders = (random_.integers(0, [[3], [5], [6]], (3, 8)) for _ in range(2))
    left, wanted = lots[2].copy(), np.zeros((8, 8), int)
    for order in np.lexsort((orders[1], orders[0])):
        for lot in np.lexsort((lots[1], lots[0])):
            if lots[0, lot] == orders[0, order] and lots[1, lot] >= orders[1, order]:
                wanted[order, lot] = min(left[lot], orders[2, order] - wanted[order].sum())
                left[lot] -= wanted[order, lot]
    order, lot, units = pick(Lots.plain(*lots), lots[1], Wanted(*orders))
    found = np.zeros((8, 8), int)
    np.add.at(found, (order, lot), units)
    assert (found == wanted).all()


def least_cost(window, shortfall):
    """Over every plan of up to two cases an order, with three rules for picking lots."""
    best, empty, shape = np.inf, StockPlan.empty(window), (len(window), 1, 1)
    orders = [
        [
            np.reshape(own, shape) * trips.multiple
            for own in itertools.product(*(range(1 + 2 * own) for own in trips.may_order.ravel()))
        ]
        for trips in (window.inbound, window.outbound)
    ]
    dates = [None, *(np.reshape(window.dates + own, shape) for own in (1, 2))]
    for inbound, outbound, least in itertools.product(*orders, dates):
        totals = StockTotals(window, StockPlan(inbound, outbound, empty.backorders, (), least))
        if totals.cost < best and totals.shortfall <= shortfall and totals.valid:
            best = totals.cost
    return best


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_below_the_optimum(seed):
    rng = random.Random(seed)
    tables = printed(
        [rng.randint(0, 4) for _ in range(3)],
        life=rng.choice([2, 3]),
        least=rng.choice([1, 2]),
        products=dict(
            case_pack=4,
            waste_cost=rng.choice([0, 3]),
            shortfall_cost=rng.choice([None, 12]),
            safety_stock_cost=4,
        ),
        inbound_lanes=dict(vehicle_cost=rng.choice([0, 15])),
        outbound_lanes=dict(vehicle_cost=rng.choice([0, 15])),
        warehouse_products=dict(holding_cost=rng.choice([0, 2]), safety_stock=rng.choice([0, 2])),
        retailer_products=at_store(
            holding_cost=rng.choice([0.2, 4]),
            safety_stock=rng.choice([0, 2]),
            max_stock=rng.choice([3, None]),
        ),
        opening_stock=in_depot(rng.choice([0, 3, 6]), use_by=day(rng.randint(0, 1))),
    )
    window = window_of(tables, 3)
    status = solve_window(
        window, started=time.monotonic(), time_limit=10, gap=0, fair=False, cores=1
    )
    assert StockTotals(window, status.best.plan).valid
    optimum = least_cost(window, status.shortfall)
    assert status.lower_bound <= optimum + 1e-6 and status.best.cost <= 1.25 * optimum


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_networks_pass_the_checker_after_a_replan(tmp_path, check_plan, seed):
    tables, rng = random_stock_network(seed), random.Random(seed)
    for row in tables["products"]:
        row |= dict(
            warehouse_life_days=None,
            retailer_life_days=None,
            shelf_life_days=rng.randint(3, 5),
            min_life_days=rng.choice([None, 2]),
        )
    nights = Nights(tmp_path, tables, "horizon = 4\ngap = 0.02\ndiagnosis_seconds = 1")
    nights.plan(-1)
    nights.plan(
        -1,
        demand=[row | dict(quantity=row["quantity"] + 1) for row in tables["demand"]],
    )
    check_plan(nights.inputs, nights.output, "check_stock_plan")


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    """Batch B, 40 units, is in the warehouse, on the road and in the store at the end of day 1."""
    tables = printed(
        [5] * 5,
        life=20,
        products=dict(barcode="4006381333931"),
        retailers=dict(gln="5412345000013", address="1 High Street"),
        outbound_lanes=dict(lead_time_days=1),
        retailer_products=at_store(holding_cost=0.1),
        opening_retailer_stock=counted(5),
        opening_stock=in_depot(40, use_by=day(9), batch="B")
        + in_depot(3, use_by=day(12), batch="C"),
        firm_orders=[outbound_order(12, 0), outbound_order(10, 1)],
    )
    nights = Nights(tmp_path_factory.mktemp("recall"), tables, "horizon = 5")
    nights.plan(-1)
    return nights


@pytest.fixture
def recall(first_night, tmp_path):
    return first_night.copied_to(tmp_path)


@pytest.mark.slow
def test_papers_name_the_batches(recall):
    recall.command("export", "--period", day(1), today=-1)
    papers = recall.output / "reports" / "papers" / day(1)
    assert pl.read_csv(papers / "pick_lists.csv")["lots"].item() == f"10 use by {day(9)} batch B"
    note = next(papers.glob("stores/*/delivery_notes.html")).read_text()
    assert all(
        own in note for own in ("batch B", "4006381333931", "5412345000013", "1 High Street")
    )


@pytest.mark.slow
def test_one_row_recalls_a_batch_wherever_it_is(recall):
    holds = [dict(product="P", batch="B", date=day(2), action="destroy")]
    recall.run(1, holds=holds)
    assert recall.table("held_stock", 2).select("site", "supplier", "quantity").rows() == [
        ("R", None, 7),
        ("W", None, 28),
    ]
    assert recall.query("select sum(quantity) from waste where reason like 'Recalled%'") == [(35,)]
    assert recall.query(
        f"select count(*) from order_lots where batch = 'B' and period >= '{day(1)}'"
    ) == [(0,)]
    assert "holds" in recall.table("shortfall", 2)["reason"].item() and recall.sent(2) >= 5
    listing = recall.output.parent / "trace.csv"
    assert "35 units should be left" in recall.command(
        "trace-lot", "--product", "P", "--batch", "B", "--list", listing
    )
    assert pl.read_csv(listing).filter(site="R").select(
        "address", "sold", "on_hand", "on_the_way"
    ).rows() == [("1 High Street", 5, 7, 0)]
    recall.plan(3)
    assert recall.query(
        "select sum(sold), sum(destroyed), sum(on_hand + on_the_way) from lot_trace where "
        "batch = 'B'"
    ) == [(5, 35, 0)]


@pytest.mark.slow
def test_a_released_hold_comes_back_as_stock(recall):
    recall.plan(
        1,
        holds=[
            dict(product="P", first_use_by=day(9), last_use_by=day(9), date=day(2), released=day(4))
        ],
    )
    assert [recall.table("held_stock", own)["quantity"].sum() for own in (2, 3, 4)] == [35, 35, 0]
    assert recall.table("opening_position", 4).filter(batch="B")["quantity"].sum() == 35
    assert recall.query("select count(*) from waste") == [(0,)]


def test_a_hold_on_a_whole_product_orders_none():
    found = Planned(week([5, 5], holds=[dict(product="P", date=day(1))]))
    assert (
        found.sent("inbound")[1] == 0
        and "none is made" in found.tables["shortfall"]["reason"].item()
    )


def test_a_receipts_batch_travels_with_a_two_life_product(tmp_path):
    tables = week(
        [5, 5],
        products=dict(warehouse_life_days=4, retailer_life_days=2),
        firm_orders=[
            outbound_order(10) | dict(echelon="inbound", supplier="M", customer="W"),
            outbound_order(5),
        ],
    )
    nights = Nights(tmp_path, tables, "horizon = 2")
    nights.plan(-1)
    nights.plan(0, receipts=[received(10, 0, "inbound", batch="K7")], sales=[sold(5, 0)])
    assert nights.table("order_lots", 1).select("batch", "quantity").rows() == [("K7", 5)]
