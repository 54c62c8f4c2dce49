"""The large-network methods of the stock model, on networks that are small enough to be quick."""

import itertools
import time

import numpy as np
import pytest

from benchmarks.cases import make_tables
from tests.stock_networks import window_of
from tests.test_stock_properties import search_of, usable
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import StockPlan
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.messages import Candidate, CostBound
from vmi_pipeline.solve.stock.annealing.adapting import adapt_soft_penalties, reweigh
from vmi_pipeline.solve.stock.annealing.exchanges import coarsen, exchange
from vmi_pipeline.solve.stock.annealing.finishing import harden
from vmi_pipeline.solve.stock.annealing.repair import repair
from vmi_pipeline.solve.stock.annealing.search import Annealing
from vmi_pipeline.solve.stock.annealing.starts import Guide
from vmi_pipeline.solve.stock.annealing.visits import sweep
from vmi_pipeline.solve.stock.compiling import compile_methods
from vmi_pipeline.solve.stock.lagrangian.ascent import ascend
from vmi_pipeline.solve.stock.lagrangian.dual_function import DualFunction
from vmi_pipeline.solve.stock.lagrangian.stores import plan_stores
from vmi_pipeline.solve.stock.solver import solve_window
from vmi_pipeline.solve.stock.trips import TripTable

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(300, 314))
def test_any_orders_at_all_are_repaired_to_a_valid_plan(seed):
    window, rng = window_of(usable(seed, 4), 4), np.random.default_rng(seed)
    wild = StockPlan.empty(window)
    for orders in (wild.inbound, wild.outbound):
        orders[:] = rng.integers(0, 40, orders.shape)
    assert Annealing(window, wild, seed).nearest_plan(window, False, 0).valid


@pytest.mark.parametrize(
    "shape", ["", "-closed_plant", "-promotion", "-empty_stores", "-short_lives"]
)
def test_a_hard_week_has_a_plan_that_serves_the_stores_and_a_bound(shape):
    window = window_of(make_tables(f"stock-small{shape}"), 7)
    with clock.counting_work(0):
        found = solve_window(window, started=0, time_limit=3, gap=0, fair=False, cores=1)
    unproved = 0.01 * window.need.sum() if shape else 0
    assert not found.faults and StockTotals(window, found.best.plan).valid
    assert found.shortfall_bound <= found.shortfall <= found.shortfall_bound + unproved
    assert 0.8 * found.best.cost < found.lower_bound <= found.best.cost


def penalized_cost(orders):
    lines = orders.lines
    return (
        orders.site_products["cost"].sum()
        + orders.trips["cost"].sum()
        + (lines["units"] * lines["cost"]).sum()
    )


def valid_search(window, seed):
    plan = Annealing(window, None, seed).nearest_plan(window, False, 0).plan
    search = Annealing(window, plan, seed, covering=False)
    search.weights.forbid_breaches()
    return search


@pytest.mark.parametrize("seed", range(330, 344))
def test_exchanges_keep_a_plan_valid_and_never_make_it_worse(seed):
    window = window_of(usable(seed, 4), 4)
    search = valid_search(window, seed)
    before = penalized_cost(search.orders)
    exchange(search.orders, 0.0, 5, False, 0, window.warehouses)
    assert search.totals(window).valid
    assert penalized_cost(search.orders) <= before + 1e-6


@pytest.mark.parametrize("seed", range(360, 370))
def test_the_running_costs_are_those_of_the_orders_after_any_moves(seed):
    window = window_of(usable(seed, 4), 4)
    search = Annealing(window, None, seed)
    orders, sites = search.orders, len(search.orders.sites)
    for _ in range(20):
        exchange(orders, 0.1, 2, True, 0, window.warehouses)
        sweep(orders, 1.0, True, 0, sites)
    plan = search.totals(window).plan
    fresh = Annealing(window, plan, seed, covering=False).orders
    assert (orders.lines["units"] == fresh.lines["units"]).all()
    assert orders.site_products["cost"] == pytest.approx(fresh.site_products["cost"])
    assert orders.ledger["demand"] == pytest.approx(fresh.ledger["demand"])
    assert orders.runs["made"] == pytest.approx(fresh.runs["made"])
    assert not orders.batches.any() and not orders.at_prices.any()


def test_rounds_of_guided_visits_come_near_the_bound():
    """Counted in rounds and not in seconds. 299,000 is a proved bound for this week."""
    window = window_of(make_tables("stock-small"), 7)
    search = Annealing(window, None, 0)
    orders, sites = search.orders, window.warehouses
    steps = orders.lines["step"][: search.table.inbound.sum()]
    multiples = steps.copy()
    steps[:] = np.gcd(steps, orders.items["pack"][0]) * (steps > 0)
    for left in np.linspace(1, 0, 30):
        for _ in range(10):
            sweep(orders, 0.4 * left**2, True, 0, sites)
        exchange(orders, 0.0, 1, True, 0, sites)
        sweep(orders, 0.1 * left**2, True, sites, len(orders.sites) - sites)
        reweigh(orders, 1.3, 1.0, False)
    for warehouse in range(sites):
        coarsen(orders, warehouse, multiples)
    harden(search.weights, None, lambda: True)
    totals = search.nearest_plan(window, False, 0)
    assert totals.valid and not totals.shortfall
    assert totals.cost < 1.05 * 299_000


def test_the_first_step_of_the_dual_sees_demand_that_outruns_production():
    window = window_of(make_tables("stock-small-promotion"), 7)
    found = Annealing(window, None, 0).nearest_plan(window, False, 0).shortfall
    free = window.without_costs()
    dual = DualFunction(free, TripTable(free))
    dual.allow_losses(True)
    assert 0.3 * found < dual.step(1.0, 0.0, False, lambda: None)[0] <= found


def test_a_scarce_product_is_not_overdrawn_while_the_search_is_hot():
    window = window_of(make_tables("stock-small-promotion"), 7)
    search = Annealing(window, None, 0)
    orders, costs = search.orders, search.orders.lines["cost"].copy()

    def overdrawn():
        made = np.maximum(orders.runs["made"] - orders.runs["most"], 0).sum()
        return made + orders.site_products["excess"][: window.warehouses].sum()

    before = overdrawn()
    search.weights.price_losses(0)
    for _ in range(5):
        exchange(orders, 0.0, 1, True, 0, window.warehouses)
        sweep(orders, 0.0, True, 0, len(orders.sites))
    assert overdrawn() < 0.4 * before
    search.weights.forbid_breaches()
    assert (orders.lines["cost"] == costs).all()


def test_a_dual_that_hears_late_of_a_short_plan_still_bounds_its_cost():
    window = window_of(make_tables("stock-tiny-promotion"), 7)
    plan = Candidate.of(Annealing(window, None, 0).nearest_plan(window, False, 0))

    def bound(steps_alone):
        state, bounds, checks = search_of(window), [], itertools.count()

        def left():
            state.best = plan if next(checks) >= 2 * steps_alone else None
            return 1e6

        state.send, state.left = bounds.append, left
        ascend(state, time.monotonic() + 1e6)
        return max(own.at(plan.shortfall) for own in bounds if isinstance(own, CostBound))

    assert 0.99 * bound(0) <= bound(100) <= plan.cost


def test_a_guided_search_keeps_to_the_trips_of_the_relaxation():
    window = window_of(make_tables("stock-tiny"), 7)
    dual = DualFunction(window, TripTable(window))
    for rate in np.geomspace(1.5, 0.1, 150):
        dual.step(1.0, rate, False, lambda: None)
    guide = Guide(dual.table.by_lane(dual.shares.vehicles, inbound=False))
    totals = Annealing(window, guide, 0).nearest_plan(window, False, 0)
    assert totals.valid and totals.shortfall < 0.02 * window.need.sum()
    assert 0 < guide.possible.sum() < window.outbound.may_order.any(axis=2).sum()
    assert not totals.plan.outbound[~guide.possible].any()


def test_a_guided_search_may_go_on_from_a_plan_that_has_other_trips():
    window = window_of(make_tables("stock-tiny"), 7)
    plan = Annealing(window, None, 0).nearest_plan(window, False, 0).plan
    guide = Guide(np.zeros(window.outbound.lands.shape), plan)
    found = Annealing(window, guide, 0, covering=False).totals(window).plan
    assert plan.outbound.any()
    assert (found.outbound == plan.outbound).all() and (found.inbound == plan.inbound).all()


def test_no_window_needs_code_that_was_not_compiled_ahead_of_the_time_limit():
    window = window_of(make_tables("stock-tiny"), 7)
    state = search_of(window)
    compile_methods(search_of(False))
    Annealing(window, None, 0).run(state, time.monotonic() + 0.3, 0.5)
    DualFunction(window, TripTable(window)).step(1.0, 1.0, False, lambda: None)
    for method in (sweep, exchange, coarsen, adapt_soft_penalties, reweigh, repair, plan_stores):
        assert len(method.signatures) == 1
