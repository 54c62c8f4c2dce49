"""Seeded random networks that keep stock."""

import itertools
import random
import time
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks.cases import make_tables
from tests.conftest import seeds
from tests.folders import plan_into
from tests.networks import chain, soon, write_csv
from tests.stock_networks import (
    at_store,
    counted,
    search_of,
    usable,
    week,
    window_of,
)
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.solve.mip.highs import run_mip
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.mip.root_cuts import ROOT_ONLY, RootCuts
from vmi_pipeline.solve.runtime.messages import CostBound
from vmi_pipeline.solve.stock.lagrangian.dual_function import DualFunction
from vmi_pipeline.solve.stock.solver import solve_window
from vmi_pipeline.solve.stock.trips import TripTable
from vmi_pipeline.solve.stock.whole_window import WholeWindow, plan_of


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_units_are_conserved_from_night_to_night(tmp_path, request, seed):
    inputs = write_csv(tables := usable(seed, 3)[0], tmp_path / "in")
    (inputs / "settings.toml").write_text("horizon = 3\ndiagnosis_seconds = 0")
    output = plan_into(inputs, tmp_path / "out", gap=0.05, time_limit=1).output
    last = pl.col("period") == output.periods()[-1]

    def given(*names):
        return sum(row["quantity"] for name in names for row in tables[name])

    def published(name, *where):
        return output.history(name).filter(True, *where)["quantity"].sum()

    came = given("opening_stock", "opening_retailer_stock", "open_orders")
    came += published("order_plan", pl.col("echelon") == "inbound")
    sold = given("demand", "opening_backlog")
    sold -= published("shortfall") + published("backorder_plan", last)
    left = published("stock_plan", last) + published("in_transit", last)
    assert came == sold + published("waste") + left > 0
    request.getfixturevalue("check_plan")(inputs, output.root, "check_stock_plan")


@pytest.mark.parametrize("seed", seeds(range(20, 40), quick=12))
def test_the_model_and_the_simulator_put_the_same_cost_on_a_plan(seed):
    """The model chooses any plan, at random prices. Its true cost is then read both ways."""
    window = usable(seed, 4)[1]
    whole = WholeWindow(search_of(window), tight=seed % 2 == 0)
    true_cost, offset = whole.exact.cost.copy(), whole.exact.offset
    whole.exact.cost[whole.exact.at("total_shortfall")] = 100
    rng = np.random.default_rng(seed)
    whole.exact.cost[:] *= rng.uniform(0.2, 5, len(true_cost))
    values = run_mip(whole.exact, soon(), mip_rel_gap=0.2).values
    totals = StockTotals(window, plan_of(whole.exact, window, values))
    assert totals.valid
    assert totals.shortfall == round(values[whole.exact.at("total_shortfall")].item())
    # With the orders held, the model may only shed idle vehicles and needless penalties.
    whole.exact.cost[:] = true_cost
    for name, family in whole.exact.families.items():
        if name.endswith((".order", "backorder")):
            whole.exact.lower[family.at] = whole.exact.upper[family.at] = np.rint(values[family.at])
    least = run_mip(whole.exact, soon(), mip_rel_gap=0.0).values @ true_cost + offset
    assert least == pytest.approx(totals.cost, abs=1e-4)


def dual_values(window, shortfall, seed):
    """Bounds from many points of the dual function: along an ascent, and far from any."""
    dual, rng = DualFunction(window, TripTable(window)), np.random.default_rng(seed)
    dual.allow_losses(shortfall > 0)
    for step, rate in enumerate(np.geomspace(2, 0.05, 150)):
        if step == 60:
            dual.shares.branch()
        price = rng.choice([3.0, 20.0, 60.0, 200.0]) if step % 10 == 0 else 60.0
        yield dual.step(price, rate, step >= 60, lambda: None)[0] - price * shortfall


@pytest.mark.parametrize("seed", range(100, 160))
@pytest.mark.slow
def test_the_dual_function_never_exceeds_the_exact_optimum(seed):
    horizon = 3 + seed % 2
    window = usable(seed, horizon, firm=seed % 3 == 0)[1]
    exact = search_of(window)
    if not WholeWindow(exact).solve(soon()):
        assert exact.least_shortfall == np.inf, "only firm orders can rule out every plan"
        return
    cost, shortfall = exact.best.cost, exact.best.shortfall
    assert max(dual_values(window, shortfall, seed)) <= cost + 1e-6
    free = window.without_costs()
    dual = DualFunction(free, TripTable(free))
    dual.allow_losses(True)
    assert max(dual.step(1.0, 1.0, False, lambda: None)[0] for _ in range(60)) <= shortfall + 1e-6


def wider(seed):
    """Three or four stores and three products, with safety stocks that are dear to lack."""
    for attempt in itertools.count(100 * seed):
        tables = usable(attempt, 3, most=4)[0]
        if len({(row["retailer"], row["product"]) for row in tables["demand"]}) >= 9:
            for row in tables["warehouse_products"]:
                row["safety_stock"] = 6
            for row in tables["products"]:
                row |= dict(safety_stock_cost=40, waste_cost=9)
            return tables


@pytest.mark.parametrize("seed", range(200, 208))
@pytest.mark.slow
def test_the_bound_holds_on_wider_networks_and_at_negative_prices(seed):
    """A safety stock's multiplier pays a unit for each close that it spends at its warehouse."""
    window, rng = window_of(wider(seed), 3), np.random.default_rng(seed)
    exact = search_of(window)
    WholeWindow(exact).solve(time.monotonic() + 3)
    cost, shortfall = exact.best.cost, exact.best.shortfall
    dual, cheapest = DualFunction(window, TripTable(window)), 0
    dual.allow_losses(shortfall > 0)
    for step in range(120):
        if step % 20 == 0:
            safety = dual.rows["safety"]
            safety.values[:] = safety.most * rng.uniform(0.5, 1, safety.values.shape)
            dual.rows["lots"].values[:] *= rng.uniform()
        assert dual.step(60.0, 1.0, False, lambda: None)[0] - 60 * shortfall <= cost + 1e-6
        cheapest = min(cheapest, dual.r.shipping["price"].min() + dual.r.offers["price"].min())
    assert cheapest < 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_bound_holds_for_a_store_with_too_many_levels_for_whole_cases(seed):
    rng = random.Random(seed)
    tables = week(
        [rng.randint(300, 900) for _ in range(4)],
        products=dict(
            case_pack=rng.choice([97, 240]),
            retailer_life_days=2,
            waste_cost=2,
            warehouse_backorder_cost=1,
            manufacturer_backorder_cost=1,
            shortfall_cost=7,
        ),
        retailers=dict(max_backorder_share=0.4),
        retailer_products=at_store(holding_cost=0.3),
        warehouses=dict(vehicle_capacity_kg=1e9),
        outbound_lanes=dict(vehicle_cost=400),
    )
    window = window_of(tables, 4)
    dual, exact = DualFunction(window, TripTable(window)), search_of(window)
    dual.allow_losses(False)
    assert (dual.r.site_products["step"] < dual.r.site_products["pack"]).all() and WholeWindow(
        exact
    ).solve(soon())
    assert 0.8 * exact.best.cost <= max(dual_values(window, 0, seed)) <= exact.best.cost + 1e-6


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.slow
def test_the_dual_function_is_tight_for_one_store_and_one_product(seed):
    """The warehouse is supplied for nothing, so only the store's lot sizing is left."""
    rng = random.Random(seed)
    days = dict(delivery_days=rng.choice([None, "Mon Wed Fri", "Mon Tue Thu"]))
    tables = week(
        [rng.randint(1, rng.choice([6, 40])) for _ in range(5)],
        products=dict(
            case_pack=rng.choice([1, 4, 7]),
            retailer_life_days=rng.choice([None, 2, 3]),
            waste_cost=rng.choice([0, 2]),
            safety_stock_cost=0.5,
            warehouse_backorder_cost=4,
            shortfall_cost=rng.choice([6, 30]),
        ),
        retailers=dict(max_backorder_share=rng.choice([0, 0.3])),
        retailer_products=at_store(
            holding_cost=0.3, safety_stock=rng.choice([None, 3]), max_stock=rng.choice([None, 30])
        ),
        manufacturers=dict(order_cost=0),
        inbound_lanes=dict(vehicle_cost=0),
        warehouses=dict(vehicle_capacity_kg=1e9),
        outbound_lanes=days,
        opening_retailer_stock=counted(rng.randint(1, 9)),
    )
    window = window_of(tables, 5)
    exact = search_of(window)
    assert WholeWindow(exact).solve(soon())
    assert 0.97 * exact.best.cost <= max(dual_values(window, 0, seed)) <= exact.best.cost + 1e-6


@pytest.mark.parametrize("seed", range(160, 180))
@pytest.mark.slow
def test_the_tree_over_trips_never_exceeds_the_exact_optimum(seed):
    """It starts from a dear plan, so that the cutoff hides no fault of the cuts."""
    window = usable(seed, 3)[1]
    exact, bounds = search_of(window), []
    assert WholeWindow(exact).solve(soon())
    search = search_of(window)
    search.best, search.send = replace(exact.best, cost=2 * exact.best.cost + 1), bounds.append
    WholeWindow(search, tight=False).bound_by_trips(soon())
    bound = max(own.at(exact.best.shortfall) for own in bounds if isinstance(own, CostBound))
    assert 0.5 * exact.best.cost <= bound <= exact.best.cost + 1e-5


@pytest.mark.slow
def test_highs_s_root_cuts_tighten_the_relaxation_to_no_more_than_its_own_bound():
    window = window_of(make_tables("stock-tiny"), 4)
    program = WholeWindow(search_of(window), tight=False).stages[0]
    program.upper[program.at("total_shortfall")] = 0
    cuts = RootCuts(program)
    root = run_mip(program, soon(), None, cuts.watch, **ROOT_ONLY)
    plain, tight = (Relaxation(own).solve(soon()) for own in (program, cuts.tightened(soon())))
    assert plain + 0.5 * (root.bound - plain) < tight <= root.bound + 1e-3


def ring_of_makers(count):
    """Each plant makes two neighbours in a ring of products, so half a trip from each would do."""
    plants, goods = ([f"{letter}{at or ''}" for at in range(count)] for letter in "MP")
    return week(
        [1, 1],
        products=[
            chain()["products"][0] | dict(product=own, safety_stock_cost=90) for own in goods
        ],
        manufacturers=[dict(manufacturer=own, vehicle_capacity_kg=1e6) for own in plants],
        manufacturer_products=[
            dict(manufacturer=plant, product=goods[at - other], unit_cost=0.1)
            for at, plant in enumerate(plants)
            for other in (0, 1)
        ],
        warehouse_products=[
            dict(warehouse="W", product=own, unit_cost=0, safety_stock=5) for own in goods
        ],
        inbound_lanes=[dict(manufacturer=own, warehouse="W", vehicle_cost=100) for own in plants],
    )


@pytest.mark.parametrize(("makers", "trips", "least"), [(3, 2, 0.95), (5, 3, 0.95), (17, 9, 0.6)])
@pytest.mark.slow
def test_a_warehouse_s_safety_stock_takes_whole_trips(makers, trips, least):
    """Seventeen plants are too many to try every set of them."""
    window = window_of(ring_of_makers(makers), 2)
    cost = 100 * trips + 0.1 * (5 * makers + 2)
    assert least * cost <= max(dual_values(window, 0, makers)) <= cost + 1e-6


@pytest.mark.parametrize("seed", range(40, 48))
@pytest.mark.slow
def test_the_large_network_method_brackets_the_optimum(seed):
    window = usable(seed, 3)[1]
    exact = search_of(window)
    WholeWindow(exact).solve(soon())
    limits = dict(started=time.monotonic(), time_limit=1, gap=0, cores=1)
    found = solve_window(window, fair=False, decompose=True, **limits)
    assert not found.faults and StockTotals(window, found.best.plan).valid
    assert found.shortfall_bound <= exact.best.shortfall <= found.shortfall
    if found.shortfall == exact.best.shortfall:
        assert (found.lower_bound or 0) - 1e-5 <= exact.best.cost <= found.best.cost + 1e-5
